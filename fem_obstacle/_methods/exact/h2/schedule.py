"""The weights of the sweeps for `H2`, and the residual that does not depend on them.

A large t settles fine detail, and a small one lets the obstacles and the contact sets travel. So a short step
proves nothing: a large t shortens every step. The residual is the drift, the mean of the last steps, scaled
to the standard t. The mean also leaves out the trembling of fine detail, which the closing sweeps remove.

The weights g and ρ of the sweeps for `H1` go with t, times a factor of their own, the `firmness`.
"""

import math
from collections import deque
from collections.abc import Iterator

import numpy as np

from ...._basics.arrays import Floats
from ...system import Control, Point
from ..schedule import FINAL
from .splitting import FilteredSplitting

# The standard t, over 1/ℓ² for the length ℓ on which the obstacles bend. Less leaves the penalty inexact.
_STANDARD = 32
_FINEST = 4  # the most that it may be, over 1/h²: more only slows the sweeps
_COLD_START = 100  # a cold start begins at a t so many times lower, where the contact sets move freely
_HARDEST = 1e6  # it begins lower still where K is stiffer than L, up to this ratio
_RAMP_FACTOR, _RAMP_SWEEPS = 1.3, 4  # from one t of that ramp to the next, and the sweeps at each
_CLOSING_FACTOR, _LEAST_CLOSING = 3, 20  # of t, from one closing sweep to the next and in all
_WINDOW = 8  # the steps that make a mean; about one period of the trembling
_ANCHORS = 3  # iterates, a window apart, for a longer mean that leaves out more of the trembling
# The mean step over the last one, below which the longer mean is taken, and above which a weight falls.
_TREMBLING, _STEADY = 0.5, 0.8
_ALONE = 0.5  # where the obstacles go this share of the way without the state, it is t that holds them back
_SOFTEST = 1e-9  # firmness, below which the step for v loses its digits
_VIOLATION_WEIGHT = 10  # a violation is an error of the cost itself, where a step counts by its square


class Schedule:
    def __init__(self, control: Control, state: Floats) -> None:
        self._finest = float((control.L.diagonal() / control.M.diagonal()).max())  # about 1/h²
        bending = control.laplacian.lowest_eigenvalue() + math.sqrt(
            control.Q.sum() / control.M.sum() / control.nu
        )
        self._standard = self.t = min(_STANDARD * bending, _FINEST * self._finest)
        smooth = state @ (control.L @ state)
        self._ratio = max(control.stiffest, state @ (control.K @ state) / smooth if smooth else 1.0)
        self.firmness = 1.0
        self._window: deque[Point] = deque(maxlen=_WINDOW + 1)
        self._anchors: deque[tuple[int, Point]] = deque(maxlen=_ANCHORS)
        # The sweeps since the weights changed, and how many it takes before they may be lowered.
        self._held, self._patience = 0, _WINDOW
        self._lowered = False
        self.sweeps = 0

    def ramp(self) -> Iterator[float]:
        """The t of the sweeps from a cold start."""
        lowest = _COLD_START * math.sqrt(min(self._ratio, _HARDEST))
        rungs = np.geomspace(self.t / lowest, self.t, int(math.log(lowest, _RAMP_FACTOR)), endpoint=False)
        return iter(np.repeat(rungs, _RAMP_SWEEPS))

    def closing(self) -> Iterator[tuple[float, float]]:
        """t and the firmness of the sweeps that join the copies of each obstacle, down to single cells."""
        t, firmness = self.t, self.firmness
        while firmness < 1:
            firmness = min(_CLOSING_FACTOR * firmness, 1.0)
            yield t, firmness
        while t < max(self._finest, _LEAST_CLOSING * self.t * max(self.firmness, 1.0)):
            t, firmness = _CLOSING_FACTOR * t, max(firmness / _CLOSING_FACTOR, 1.0)
            yield t, firmness

    def sweep(self, splitting: FilteredSplitting) -> float:
        """Make a sweep, and return the residual."""
        if not self._held:
            splitting.weigh(self.t)
            self._window.clear()
            self._anchors.clear()
            self._window.append(splitting.smooth)
        splitting.advance(self.firmness)
        self._held += 1
        self.sweeps += 1
        self._window.append(splitting.smooth)
        count = len(self._window) - 1
        mean = splitting.distance(self._window[0]) / count
        if self._held % _WINDOW == _WINDOW // 2:  # the first steps after a change tell nothing of the drift
            self._anchors.append((self._held, splitting.smooth))
        if len(self._anchors) > 1 and mean < _TREMBLING * splitting.residual:
            then, anchor = self._anchors[0]
            mean = min(mean, splitting.distance(anchor) / (self._held - then))
        drift, trembling = mean * math.sqrt(self.t / self._standard), splitting.residual / count
        violation = _VIOLATION_WEIGHT * splitting.violation(self.firmness * FINAL.g)
        if self._held > _WINDOW:
            if max(trembling, violation) > drift:  # not sooner, since a larger t slows the drift
                self.stiffen(inexact=violation > max(drift, trembling))
            elif mean > _STEADY * splitting.residual and self._held > self._patience:
                self._relax(obstacles=splitting.distance_alone(self._window[0]) / count > _ALONE * mean)
        return max(drift, trembling, violation)

    def stiffen(self, inexact: bool = False) -> None:
        """Take back the last easing, or else double t. Only the firmness mends an `inexact` penalty."""
        if self.firmness < 1 or (inexact and self.firmness > 1):
            self.firmness *= 2
        else:
            self.t, self.firmness = 2 * self.t, max(self.firmness / 2, 1.0)
        if self._lowered:  # that went too far; the weights must not swing to and fro for ever
            self._patience *= 2
        self._held, self._lowered = 0, False

    def _relax(self, obstacles: bool) -> None:
        """Ease the tie that holds the drift back: that of the `obstacles`, or that of the state."""
        if self.t > self._standard:
            self.t /= 2
        elif obstacles:
            self.t, self.firmness = self.t / 2, 2 * self.firmness
        elif self.firmness > _SOFTEST:
            self.firmness /= 2
        else:
            return
        self._held, self._lowered = 0, True
