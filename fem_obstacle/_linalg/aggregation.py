"""Levels by smoothed aggregation, for a matrix whose motions of little energy are known, as in elasticity."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Sparse
from .hierarchy import Hierarchy

_DAMPING, _POWER_STEPS = 1.2, 8  # 4/3 over the largest eigenvalue, of which so few steps find nine tenths


class Aggregated(Hierarchy):
    """A coarse unknown is one of the `modes` on a patch of fine ones, so it has no node and no bound."""

    def __init__(self, matrix: Sparse, modes: Floats, floating: bool, compiled: bool = False) -> None:
        super().__init__(matrix, compiled=compiled, floating=floating)
        self._modes = modes

    @cached_property
    def prolongation(self) -> Sparse | None:
        rough, A = self._patches[0], self.matrix
        if not 0 < rough.shape[1] < rough.shape[0]:
            return None
        diagonal, x = A.diagonal(), np.random.default_rng(0).normal(size=A.shape[0])
        for _ in range(_POWER_STEPS):
            x = A @ (x / np.linalg.norm(x)) / diagonal
        smoothing = sp.diags_array(_DAMPING / np.linalg.norm(x) / diagonal)
        return sp.csr_array(rough - smoothing @ (A @ rough))

    @cached_property
    def coarser(self) -> Hierarchy:
        return Aggregated(self.restrict(self.matrix), self._patches[1], self.floating, not self.direct)

    @cached_property
    def _patches(self) -> tuple[Sparse, Floats]:
        """The modes cut into patches, and the modes in terms of those."""
        from pyamg.aggregation import fit_candidates, standard_aggregation

        graph = sp.csr_array(self.matrix)
        graph.indices, graph.indptr = graph.indices.astype(np.int32), graph.indptr.astype(np.int32)
        rough, modes = fit_candidates(standard_aggregation(graph)[0], self._modes)
        rough = sp.csr_array(rough)
        used = np.flatnonzero(abs(rough).sum(axis=0))  # on a small patch some modes are alike
        return rough[:, used], modes[used]
