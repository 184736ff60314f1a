"""Coarser spaces for a matrix, and the choice between factorisation and multigrid."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from .._arrays import Indices, Sparse
from .direct import Factorised

if TYPE_CHECKING:
    from .multigrid import Multigrid, Plan

DIRECT_LIMIT = 2500  # unknowns up to which factorisation wins, and Numba stays unloaded
_COARSEST = 8


class Hierarchy:
    """Prolongations for `matrix`, finest first: the `known` ones, then Ruge–Stüben's below them.

    `trusted` of the known ones suit this matrix; the rest suit only a plain Laplacian.
    """

    def __init__(
        self, matrix: Sparse, known: Sequence[Sparse] = (), trusted: int | None = None, narrow: bool = False
    ) -> None:
        self.matrix, self._known = matrix, known
        self._trusted = len(known) if trusted is None else trusted
        self.narrow = narrow  # as in 1D, where a factorisation has no fill at any size
        self._plans: list[tuple[Sparse, Plan]] = []

    @property
    def direct(self) -> bool:
        return self.narrow or self.matrix.shape[0] <= DIRECT_LIMIT

    @cached_property
    def prolongations(self) -> list[Sparse]:
        known, matrix = list(self._known[: self._trusted]), self.matrix
        if (known[-1].shape[1] if known else matrix.shape[0]) <= _COARSEST:
            return known
        for P in known:
            matrix = _galerkin(matrix, P)
        return known + _algebraic(matrix)

    def restrict(self, matrix: Sparse) -> Sparse:
        """PᵀAP on the next level."""
        return _galerkin(matrix, self.prolongations[0])

    def coarser(self) -> "Hierarchy":
        """The hierarchy from the next level down."""
        below = Hierarchy(
            self.restrict(self.matrix), self._known[1:] if self._trusted else (), narrow=self.narrow
        )
        below._trusted = max(self._trusted - 1, 0)
        below.prolongations = self.prolongations[1:]
        return below

    def peaks(self) -> Indices:
        """For each function of the next level, the node of this one where it is largest."""
        P = self.prolongations[0].tocoo()
        largest = np.zeros(P.shape[1])
        np.maximum.at(largest, P.col, P.data)
        peaks, top = np.zeros(P.shape[1], dtype=np.intp), P.data == largest[P.col]
        peaks[P.col[top]] = P.row[top]
        return peaks

    def like(self, laplacian: Sparse) -> "Hierarchy":
        """The hierarchy for a plain Laplacian on the same unknowns."""
        return self if laplacian is self.matrix else Hierarchy(laplacian, self._known, narrow=self.narrow)

    def operator(self, matrix: Sparse) -> "Factorised | Multigrid":
        """A solver for `matrix`, which must be rough where the hierarchy's own matrix is."""
        if self.direct:
            return Factorised(matrix)
        from .multigrid import Multigrid, Plan

        for other, plan in self._plans:
            if np.array_equal(other.indptr, matrix.indptr) and np.array_equal(other.indices, matrix.indices):
                return Multigrid(matrix, plan)
        self._plans.append((matrix, Plan.of(matrix, self.prolongations)))
        return Multigrid(matrix, self._plans[-1][1])


def _galerkin(matrix: Sparse, P: Sparse) -> Sparse:
    coarse = sp.csr_array(P.T) @ matrix @ P
    coarse.sort_indices()
    return coarse


def _algebraic(matrix: Sparse) -> list[Sparse]:
    import pyamg

    matrix = sp.csr_array(
        (
            matrix.data / matrix.diagonal().max(),
            matrix.indices.astype(np.int32),
            matrix.indptr.astype(np.int32),
        )
    )
    solver = pyamg.ruge_stuben_solver(
        matrix,
        strength=("classical", {"theta": 0.25, "norm": "min"}),
        CF=("RS", {"second_pass": True}),
        max_coarse=_COARSEST,
        presmoother=None,
        postsmoother=None,
    )
    return [sp.csr_array(level.P) for level in solver.levels[:-1]]
