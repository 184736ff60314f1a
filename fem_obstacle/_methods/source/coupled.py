"""Multigrid for a state and an adjoint together. Vectors have a row for each node, and a column for each."""

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from ..._basics.arrays import Floats
from ..._linalg import Hierarchy
from ..._linalg.compiled import as_arrays
from .sweep import add_product, residual, sweep

_DENSE = 60  # unknowns of the last level
_TWICE = (2, 4)  # the depths that are visited twice, since stiff springs slow a V-cycle with every level


class Coupled:
    """One cycle for the matrix [[2γK + a, −K − s], [−K − s, −c]], where a, s and c are diagonal."""

    def __init__(self, hierarchy: Hierarchy, depth: int = 0) -> None:
        self._K, self._visits = as_arrays(hierarchy.matrix), 1 + (depth in _TWICE)
        self._coarser = self._dense = None
        if hierarchy.matrix.shape[0] <= _DENSE:
            self._dense = hierarchy.matrix.toarray()
        elif (P := hierarchy.prolongation) is not None:  # without one the diagonal prevails
            R = sp.csr_array(P.T)
            self._P, self._R, self._lumping = as_arrays(P), as_arrays(R), abs(R)
            self._coarser = Coupled(hierarchy.coarser, depth + 1)

    def set(self, gamma: float, diagonals: Floats) -> None:
        """`diagonals` has the columns a, s and c."""
        self._terms = self._K, gamma, diagonals
        if self._coarser is not None:
            self._coarser.set(gamma, self._lumping @ diagonals)
        if self._dense is not None:
            a, s, c = map(np.diag, diagonals.T)
            S = self._dense + s
            self._factors = lapack.dgetrf(np.block([[2 * gamma * self._dense + a, -S], [-S, -c]]))[:2]

    def __call__(self, r: Floats) -> Floats:
        if self._dense is not None:
            return np.ascontiguousarray(lapack.dgetrs(*self._factors, r.T.ravel())[0].reshape(2, -1).T)
        x = np.zeros(r.shape)
        for _ in range(self._visits):
            sweep(*self._terms, r, x, True)
            if self._coarser is not None:
                coarse = np.zeros((self._lumping.shape[0], 2))
                add_product(
                    self._P, self._coarser(add_product(self._R, residual(*self._terms, r, x), coarse)), x
                )
            sweep(*self._terms, r, x, False)
        return x
