"""The weights of the sweeps for `H2`, and the residual that does not depend on them.

A large t settles fine detail, and a small one lets the obstacles and the contact sets travel. So a short step
proves nothing: a large t shortens every step. The residual is the drift, the mean of the last steps, scaled
to the standard t. The mean also leaves out the trembling of fine detail, which the closing sweeps remove.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ...._basics.arrays import Floats
from ...system import Control, Point
from .splitting import FilteredSplitting

# The standard t, over 1/ℓ² for the length ℓ on which the obstacles bend. Less leaves the penalty inexact.
_STANDARD = 32
_FINEST = 4  # the most that it may be, over 1/h²: more only slows the sweeps
_COLD_START = 100  # a cold start begins at a t so many times lower, where the contact sets move freely
_RAMP_FACTOR, _RAMP_SWEEPS = 1.3, 4  # from one t of that ramp to the next, and the sweeps at each
_CLOSING_FACTOR, _LEAST_CLOSING = 3, 20  # of t, from one closing sweep to the next and in all
_WINDOW = 8  # the steps that make a mean; about one period of the trembling
_TREMBLING, _STEADY = 0.25, 0.8  # the mean step over the last one, below and above which the weights change
_VIOLATION_WEIGHT = 10  # a violation is an error of the cost itself, where a step counts by its square
_HARDEST = 1e6  # of the ratios of K to L that the ramp makes up for


class Schedule:
    def __init__(self, control: Control, state: Floats) -> None:
        self._finest = float((control.L.diagonal() / control.M.diagonal()).max())  # about 1/h²
        bending = control.lowest_eigenvalue() + math.sqrt(control.Q.sum() / control.M.sum() / control.nu)
        self._standard = self.t = min(_STANDARD * bending, _FINEST * self._finest)
        # The weights suit K = L. Where K is stiffer, the tie of the state would hold it back.
        smooth = state @ (control.L @ state)
        ratio = max(control.stiffest, state @ (control.K @ state) / smooth if smooth else 1.0)
        self.softening = min(ratio, _HARDEST) ** -0.5
        self._window: deque[Point] = deque(maxlen=_WINDOW + 1)
        # The sweeps since the weights changed, and how many it takes before they may be lowered.
        self._held, self._patience = 0, _WINDOW
        self._lowered = False
        self.sweeps = 0

    def ramp(self) -> Iterator[float]:
        """The t of the sweeps from a cold start."""
        lowest = _COLD_START / self.softening
        rungs = np.geomspace(self.t / lowest, self.t, int(math.log(lowest, _RAMP_FACTOR)), endpoint=False)
        return iter(np.repeat(rungs, _RAMP_SWEEPS))

    def closing(self) -> Iterator[tuple[float, float]]:
        """The weights of the sweeps that join the two copies of each obstacle, down to single cells."""
        t, softening = self.t, self.softening
        while softening < 1:
            softening = min(_CLOSING_FACTOR * softening, 1.0)
            yield t, softening
        while t < max(self._finest, _LEAST_CLOSING * self.t):
            t *= _CLOSING_FACTOR
            yield t, softening

    def sweep(self, splitting: FilteredSplitting) -> float:
        """Make a sweep, and return the residual."""
        if not self._held:
            splitting.weigh(self.t, self.softening)
            self._window.clear()
            self._window.append(splitting.smooth)
        splitting.sweep()
        self._held += 1
        self.sweeps += 1
        self._window.append(splitting.smooth)
        count = len(self._window) - 1
        mean = splitting.distance(self._window[0]) / count
        drift = mean * math.sqrt(self.t / self._standard)
        unrest = max(splitting.residual / count, _VIOLATION_WEIGHT * splitting.violation())
        if self._held > _WINDOW:
            if unrest > drift or mean < _TREMBLING * splitting.residual:
                self.stiffen()
            elif mean > _STEADY * splitting.residual and self._held > self._patience:
                self._relax()
        return max(drift, unrest)

    def stiffen(self) -> None:
        if self.softening < 1:
            self.softening = min(2 * self.softening, 1.0)
        else:
            self.t *= 2
        if self._lowered:  # that went too far; the weights must not swing to and fro for ever
            self._patience *= 2
        self._held, self._lowered = 0, False

    def _relax(self) -> None:
        if self.t > self._standard:
            self.t /= 2
        else:
            self.softening /= 2
        self._held, self._lowered = 0, True
