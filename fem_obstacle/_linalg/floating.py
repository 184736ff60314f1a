"""A matrix with the constants of a piece in its kernel, so that only the bounds hold that piece."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._basics.arrays import Floats, Mask, Sparse
from .bounded import BoxStep
from .faces import Shiftable

_SPRING = 1e-14  # of the diagonal: just above the round-off of a row's sum
_NOISE = 1e-8  # of the diagonal: a smaller sum of a row is round-off, which coarse levels have gathered
_SETTLED = 1e-3  # of the way from the anchor; at such an error the anchor moves


class Floating(Shiftable):
    """Ties each unknown by a feeble spring to an anchor, which follows the steps until no spring pulls."""

    def __init__(self, matrix: Sparse, solver: Callable[[Sparse], Shiftable]) -> None:
        diagonal, sums = np.abs(matrix.diagonal()), matrix @ np.ones(matrix.shape[0])
        self._springs = _SPRING * diagonal - sums * ((sums < 0) & (sums > -_NOISE * diagonal))
        self._diagonal, self._tied = diagonal, solver(matrix)
        self._tied.set_shift(self._springs)

    def set_shift(self, shift: Floats) -> None:
        self._tied.set_shift(self._springs + shift)

    def __matmul__(self, x: Floats) -> Floats:
        return self._tied @ x - self._springs * x

    def solve(self, r: Floats, start: Floats | None = None, tol: float = 1e-10) -> Floats:
        return self._tied.solve(r, start, tol)

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        return self._tied.solve_free(r, held)

    def steps(self, r: Floats, lo: Floats, hi: Floats, x: Floats) -> Iterator[BoxStep]:
        while True:
            anchor = x
            for step in self._tied.steps(r + self._springs * anchor, lo, hi, anchor.copy()):
                x = step.x
                # xᵀAx does not see a constant, but the round-off of x does.
                size = step.squared_size(r) + _NOISE * float(self._diagonal @ x**2)
                doubt = _SETTLED * math.sqrt(abs((x - anchor) @ (self._tied @ (x - anchor))))
                yield step._replace(error=max(step.error, doubt), size=size)
                if step.error <= doubt:
                    break
