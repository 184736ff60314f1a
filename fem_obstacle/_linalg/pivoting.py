"""Steps for `solve_bounded` where the matrix is not symmetric, so that no energy guards the active sets."""

import math
from collections.abc import Callable, Iterator

import numpy as np

from .._basics.arrays import Floats, Mask, Sparse
from .bounded import BoxStep
from .direct import Factorised
from .faces import FaceSolver

_ROUGH, _FINE = 0.3, 1e-3  # for an iterative solve on a new face, and on one that has been met before


def pivoting_steps(
    A: FaceSolver,
    solve: Callable[[Floats, Mask, float], Floats],
    diagonal: Floats,
    r: Floats,
    lo: Floats,
    hi: Floats,
    x: Floats,
) -> Iterator[BoxStep]:
    """Primal–dual active sets. Errors are in the norm of the diagonal, since xᵀAx may have any sign.

    Where a face comes round again, only a random half of the wrong unknowns changes sides. Murty's rule,
    which ends for every matrix with positive principal minors, is among these choices, so no cycle lasts.
    """
    point: Floats = x  # the point may leave the box; x is its projection
    residual: Floats = r - A @ x
    below, above = np.zeros((2, x.size), dtype=bool)
    new_below, new_above = (x <= lo) & (residual <= 0), (x >= hi) & (residual >= 0)
    pinched, seen, chance = lo == hi, set(), np.random.default_rng(0)
    while True:
        face = hash((new_below.tobytes(), new_above.tobytes()))
        tol = _FINE if face in seen else _ROUGH
        if face in seen:
            stay: Mask = chance.random(x.size) < 0.5
            new_below, new_above = np.where(stay, below, new_below), np.where(stay, above, new_above)
        seen.add(face)
        below, above = new_below, new_above
        held = below | above

        point, residual = _moved(A, point, residual, np.where(below, lo, np.where(above, hi, point)))
        point, residual = _moved(A, point, residual, point + solve(residual * ~held, held, tol))
        before, (x, descent) = x, _moved(A, point, residual, np.clip(point, lo, hi))
        left = np.clip(x + descent / diagonal, lo, hi) - x
        error = math.sqrt(max(diagonal @ (x - before) ** 2, diagonal @ left**2))
        yield BoxStep(x, descent, error, 1.0, float(diagonal @ x**2))
        new_below = np.where(below, residual <= 0, point < lo) | pinched
        new_above = np.where(above, residual >= 0, point > hi) & ~pinched


def _moved(A: FaceSolver, point: Floats, residual: Floats, to: Floats) -> tuple[Floats, Floats]:
    """A residual that is updated, and not computed anew, brings no new round-off to the next solve."""
    change = to - point
    return to, residual - A @ change if change.any() else residual


class Unsymmetric(Factorised):
    def __init__(self, matrix: Sparse) -> None:
        super().__init__(matrix, definite=False)

    def steps(self, r: Floats, lo: Floats, hi: Floats, x: Floats) -> Iterator[BoxStep]:
        diagonal = self._matrix.diagonal() + (0.0 if self._shift is None else self._shift)
        return pivoting_steps(
            self, lambda r, held, _: self.solve_free(r, held), np.abs(diagonal), r, lo, hi, x
        )
