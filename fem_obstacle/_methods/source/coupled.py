"""The state and the adjoint together: (K + s)y + cp = f and (K + s)p − ay = g, for diagonal s, a, c ≥ 0."""

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats
from ..._linalg import Hierarchy, MaskedLU

_FACTORISED = 100  # unknowns of the last level below a large one
_TWICE = (1, 2, 3)  # the depths that are visited twice


class Coupled:
    """Solves it, or on a large mesh comes near by one cycle. Vectors have a row for each node."""

    def __init__(self, hierarchy: Hierarchy, diagonals: Floats, depth: int = 0) -> None:
        """`diagonals` has the columns s, a and c."""
        K, self._hierarchy, self._diagonals, self._depth = hierarchy.matrix, hierarchy, diagonals, depth
        self._coarser = None
        if (K.shape[0] <= _FACTORISED if depth else hierarchy.direct) or hierarchy.prolongation is None:
            s, a, c = diagonals.T
            n = s.size
            local = sp.diags_array([-a, np.tile(s, 2), c], offsets=[-n, 0, n])
            self._factors = MaskedLU(sp.csr_array(sp.block_diag([K, K]) + local), definite=False, fields=2)
        else:
            self._R = hierarchy.prolongation.T
            self._coarser = Coupled(hierarchy.coarser, abs(self._R) @ diagonals, depth + 1)

    def __call__(self, r: Floats) -> Floats:
        if self._coarser is None:
            return self._factors.solve(r.T.ravel(), np.zeros(r.size, dtype=bool)).reshape(2, -1).T
        from ..._linalg.compiled import as_arrays
        from .sweep import residual, sweep

        K, x = as_arrays(self._hierarchy.matrix), np.zeros(r.shape)
        for _ in range(2 if self._depth in _TWICE else 1):
            sweep(K, self._diagonals, r, x, True)
            x += self._R.T @ self._coarser(self._R @ residual(K, self._diagonals, r, x))
            sweep(K, self._diagonals, r, x, False)
        return x
