"""Steps for `solve_bounded` from solves on the faces of the box."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._basics.arrays import Floats, Mask
from .bounded import BoxStep

_EXCURSIONS = 100


def _pressing(x: Floats, descent: Floats, lo: Floats, hi: Floats) -> Mask:
    """The unknowns that rest on a bound and would go on through it."""
    return ((x <= lo) & (descent <= 0)) | ((x >= hi) & (descent >= 0))


class FaceSolver(ABC):
    """An operator that can solve with any set of unknowns held."""

    exact = True  # whether `solve_free` leaves only round-off
    negligible = 0.0  # a step shorter than this, in the operator's norm, is not worth another factorisation
    _reached: tuple[Floats, Mask] | None = None  # the last proposal, and the face that it minimises on

    @abstractmethod
    def __matmul__(self, x: Floats) -> Floats: ...

    @abstractmethod
    def solve_free(self, r: Floats, held: Mask) -> Floats:
        """Return the x that is zero where `held` and has Ax = r elsewhere. r is zero where `held`."""

    def solve(self, r: Floats, start: Floats | None = None, tol: float = 1e-10) -> Floats:
        return self.solve_free(r, np.zeros(r.size, dtype=bool))

    def precondition(self, r: Floats, held: Mask) -> Floats:
        return self.solve_free(r, held)

    def steps(self, r: Floats, lo: Floats, hi: Floats, x: Floats) -> Iterator[BoxStep]:
        descent = r - self @ x
        while True:
            trial, error = self._propose(x, descent, lo, hi)
            if trial is x:
                yield BoxStep(x, descent, 0.0, 0.0)
                continue
            descent -= self @ (trial - x)
            x = trial
            yield BoxStep(x, descent, error, 1.0)

    def _propose(self, x: Floats, descent: Floats, lo: Floats, hi: Floats) -> tuple[Floats, float]:
        """A feasible point of lower energy, and the error of x. Where nothing is left to gain, x itself."""
        held = _pressing(x, descent, lo, hi)
        reached = self._reached
        if self.exact and reached is not None and reached[0] is x and not (reached[1] > held).any():
            return x, 0.0  # no bound that was held lets go: x is the minimiser
        newton = self.solve_free(np.where(held, 0.0, descent), held)
        trial: Floats = x + newton
        error = math.sqrt(max(float(descent @ newton), 0.0))
        if not ((trial < lo) | (trial > hi)).any():
            self._reached = trial, held
            return trial, error
        if error <= self.negligible:
            return x, 0.0
        if self.exact:  # go on to the minimiser itself, which a few more steps reach
            error = math.inf

        # Active sets, which may climb on the way and may cycle: only a lower energy than x's counts.
        face = held
        tried: set[bytes] = set()
        while face.tobytes() not in tried and len(tried) < _EXCURSIONS:
            tried.add(face.tobytes())
            while (outside := (trial < lo) | (trial > hi)).any():
                face = face | outside
                trial = self._on_face(np.minimum(np.maximum(trial, lo), hi), face, x, descent)
            residual = descent - self @ (trial - x)
            if (trial - x) @ (descent + residual) > 0:
                self._reached = trial, face
                return trial, error
            face = _pressing(trial, residual, lo, hi)
            trial = self._on_face(trial, face, x, descent)
        return self._cautious(x, descent, lo, hi, newton, held), error

    def _on_face(self, point: Floats, face: Mask, x: Floats, descent: Floats) -> Floats:
        """The minimiser, bounds aside, among the points that equal `point` on `face`."""
        return point + self.solve_free(np.where(face, 0.0, descent - self @ (point - x)), face)

    def _cautious(
        self, x: Floats, descent: Floats, lo: Floats, hi: Floats, newton: Floats, held: Mask
    ) -> Floats:
        """The classical active-set step, which always descends: go to the first bound, hold it, go on."""
        trial = x
        while True:
            bound = np.where(newton < 0, lo, hi)
            room = np.divide(bound - trial, newton, out=np.full(x.size, np.inf), where=newton != 0)
            length = min(room.min(), 1.0)
            blocked = room <= length
            trial = np.clip(np.where(blocked, bound, trial + length * newton), lo, hi)
            if length == 1.0:
                break
            held = held | blocked
            newton = self._on_face(trial, held, x, descent) - trial
        if (trial - x) @ (2 * descent - self @ (trial - x)) <= 0:
            return x  # what is left to gain is below round-off
        self._reached = trial, held
        return trial


class Shiftable(FaceSolver):
    @abstractmethod
    def set_shift(self, shift: Floats) -> None:
        """From now on stand for the matrix + diag(shift)."""
