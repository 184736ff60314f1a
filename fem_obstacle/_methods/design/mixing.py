"""Anderson's acceleration: go on from that mean of the last sweeps which has the shortest step."""

import numpy as np

from ..._basics.arrays import Floats

_MEMORY = 7  # sweeps
_RELAXATION = 1.5  # sweeps that are not mixed converge up to 2
_RIDGE = 1e-3  # keeps the errors of the solves from being magnified


class Mixing:
    def __init__(self, size: int) -> None:
        self.count = 0  # of the sweeps so far; at zero it forgets them
        self._kept, self._products = np.empty((2, _MEMORY, size)), np.empty((_MEMORY, _MEMORY))

    def advance(self, z: Floats, step: Floats, moments: Floats) -> None:
        """In place. The `moments` are the step times the matrix that measures steps."""
        new, known = self.count % _MEMORY, min(self.count + 1, _MEMORY)
        (steps, ends), products = self._kept[:, :known], self._products[:known, :known]
        steps[new], self.count = step, self.count + 1
        np.add(z, np.multiply(step, _RELAXATION, out=ends[new]), out=ends[new])
        products[new] = products[:, new] = steps @ moments
        if not products.diagonal().min() > 0:
            z[:], self.count = ends[new], 0
            return
        scale = products.diagonal() ** -0.5
        values, vectors = np.linalg.eigh(scale[:, None] * products * scale)
        scale /= scale.max()
        weights = scale * (vectors @ (scale @ vectors / (np.abs(values) + _RIDGE)))
        np.dot(weights / weights.sum(), ends, out=z)
