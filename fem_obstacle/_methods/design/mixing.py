"""Anderson's acceleration: go on from that mean of the last sweeps which has the shortest step."""

from collections.abc import Callable
from functools import partial

import numpy as np

from ..._basics.arrays import Floats

_MEMORY = 7  # sweeps
_RELAXATION = 1.5  # sweeps that are not mixed converge up to 2
_RIDGE = 1e-3  # keeps the errors of the solves from being magnified


class Mixing:
    """A sweep starts at `z` and records its `step`, row by row. Threads may share the rows."""

    def __init__(self, z: Floats) -> None:
        self.z, self._count = z, 0
        self._steps, self._ends = np.zeros((2, _MEMORY, *z.shape))
        self._products = np.zeros((len(z), _MEMORY, _MEMORY))  # of the steps, in each row

    @property
    def step(self) -> Floats:
        return np.asarray(self._steps[self._count % _MEMORY])

    def record(self, row: int, step: Floats, moments: Floats) -> float:
        """The `moments` are the step times the matrix that measures it. Returns its square."""
        new, products = self._count % _MEMORY, self._products[row]
        self._steps[new, row] = step
        end = np.multiply(_RELAXATION, step, out=self._ends[new, row])
        end += self.z[row]
        known = slice(self._count + 1)
        products[new, known] = products[known, new] = self._steps[known, row] @ moments
        return float(products[new, new])

    def advance(self, forget: bool) -> list[Callable[[], object]]:
        """The calls that move `z` on to the start of the next sweep."""
        known = slice(self._count + 1)
        products = self._products.sum(axis=0)[known, known]
        if forget or not products.diagonal().min() > 0:
            self.z, self._count = self.z + self.step, 0
            return []
        scale = products.diagonal() ** -0.5
        values, vectors = np.linalg.eigh(scale[:, None] * products * scale)
        scale, self._count = scale / scale.max(), self._count + 1
        weights = scale * (vectors @ (scale @ vectors / (np.abs(values) + _RIDGE)))
        moving = np.flatnonzero(self._products.any(axis=(1, 2)))
        weights /= weights.sum()
        return [partial(np.matmul, weights, self._ends[known, row], out=self.z[row]) for row in moving]
