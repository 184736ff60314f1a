"""Gaussian elimination without pivoting, which counts the negative eigenvalues of a symmetric matrix."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from ..._basics.arrays import Floats, Indices, Sparse
from ..._linalg import Singular

EPSILON = float(
    np.finfo(float).eps
)  # twice the unit round-off, so every bound on errors has a factor in hand
_ON_THE_DIAGONAL = {"diag_pivot_thresh": 0.0, "options": {"SymmetricMode": True}}


class Order(NamedTuple):
    """An order of the nodes that gives little fill, and what one field on them costs to factorise."""

    nodes: Indices
    entries: float  # of the lower factor
    operations: float

    @classmethod
    def of(cls, couplings: Sparse) -> "Order":
        graph = sp.csc_array(couplings != 0, dtype=float)
        dominant = sp.csc_array(sp.diags_array(graph.sum(axis=0) + 2) - graph)
        factors = splu(dominant, "MMD_AT_PLUS_A", **_ON_THE_DIAGONAL)
        counts = np.diff(factors.L.indptr).astype(float)
        return cls(np.argsort(factors.perm_c), float(counts.sum()), float(counts @ counts))


class Factors:
    """A = LU, for a symmetric A on several fields. A node's fields are eliminated in the order given."""

    def __init__(self, matrix: Sparse, order: Order) -> None:
        size = order.nodes.size
        self._order = (order.nodes[:, None] + np.arange(0, matrix.shape[0], size)).ravel()
        self._back = np.argsort(self._order)
        ordered = sp.csc_array(sp.csr_array(matrix)[self._order][:, self._order])
        try:
            self._factors = splu(ordered, "NATURAL", **_ON_THE_DIAGONAL)
        except RuntimeError as error:
            raise Singular("a matrix is singular") from error
        if (self._factors.perm_r != self._factors.perm_c).any():  # SuperLU steps round a pivot that is zero
            raise Singular("a pivot is zero")

    def solve(self, right: Floats) -> Floats:
        return np.asarray(self._factors.solve(right[self._order])[self._back])

    def negative_pivots(self) -> int:
        """How many pivots are not positive."""
        return int(np.count_nonzero(~(self._factors.U.diagonal() > 0)))

    def error(self) -> float:
        """A bound on ‖A − LDLᵀ‖₂, where D holds the pivots. LDLᵀ has as many negative eigenvalues as D.

        |A − LU| ≤ γ|L||U| entry by entry, where γ is the unit round-off times the length of the longest
        sum (Higham, Accuracy and Stability of Numerical Algorithms, theorem 9.3). LU − LDLᵀ is
        L(U − DLᵀ). The norm of a symmetric matrix is at most its largest row sum.
        """
        L, U = self._factors.L, self._factors.U
        longest = np.bincount(L.indices).max() + 3
        unsymmetric = abs(U - sp.diags_array(U.diagonal()) @ L.T)
        ones = np.ones(L.shape[0])
        return float((abs(L) @ (longest * EPSILON * (abs(U) @ ones) + 2 * (unsymmetric @ ones))).max())
