"""Steps for `box` from exact solves on the faces of the box."""

from abc import ABC, abstractmethod

import numpy as np

from .._arrays import Floats, Mask


class FaceSolver(ABC):
    """An operator that can solve exactly with any set of unknowns held."""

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

    def propose(self, x: Floats, descent: Floats, lo: Floats, hi: Floats) -> tuple[Floats, bool]:
        at_lo, at_hi = x <= lo, x >= hi
        held = (at_lo & (descent <= 0)) | (at_hi & (descent >= 0))
        if self._reached is not None and self._reached[0] is x and not (self._reached[1] > held).any():
            return x, True  # no bound that was held lets go: x is the minimiser
        newton = self.solve_free(np.where(held, 0.0, descent), held)

        # Hold whatever the step carries out of the box and solve again, until it stays inside.
        trial, face, whole = x + newton, held, True
        while (outside := (trial < lo) | (trial > hi)).any():
            if whole and descent @ newton <= self.negligible**2:
                return x, True
            face, whole = face | outside, False
            trial = np.minimum(np.maximum(trial, lo), hi)
            residual = descent - self @ (trial - x)
            trial += self.solve_free(np.where(face, 0.0, residual), face)
        if whole or self._gain(trial - x, descent) > 0:
            self._reached = trial, face
            return trial, whole
        return self._cautious(x, descent, lo, hi, newton, held), False

    def _gain(self, step: Floats, descent: Floats) -> float:
        return float(step @ (descent - 0.5 * (self @ step)))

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
            newton = self.solve_free(np.where(held, 0.0, descent - self @ (trial - x)), held)
        if self._gain(trial - x, descent) <= 0:
            return x  # what is left to gain is below round-off
        self._reached = trial, held
        return trial
