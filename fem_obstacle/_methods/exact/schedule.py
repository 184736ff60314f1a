"""How the weight g of the exact penalty and the stiffness ρ of the splitting change from sweep to sweep."""

import math
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats
from ..system import Control
from .splitting import Splitting

_WINDOW = 20  # sweeps between two looks for oscillation


class Schedule(NamedTuple):
    """The pairs (g, ρ/ν) of the sweeps. While the weight g is low, the contact set can still move freely."""

    ramp: list[tuple[float, float]]
    final: tuple[float, float]
    patience: int  # sweeps after the ramp, before Newton steps take over where factorisation allows them


def plan(control: Control, state: Floats, cold: bool) -> Schedule:
    if control.regularization == "H2":
        top = 100 * control.lowest_eigenvalue()
        ramp = [(g, 0.8 * g) for g in np.geomspace(0.015 * top, top, 60 if cold else 0)]
        return Schedule(ramp, (top, 0.8 * top), 0 if cold else 5)

    # The constants suit K = L. Where K is stiffer they are too high by that factor, which would freeze
    # the contact set there and slow the sweeps, so the ramp begins lower by as much.
    smooth = state @ (control.L @ state)
    ratio = min(max(control.stiffest, state @ (control.K @ state) / smooth if smooth else 1.0), 1e6)
    first, narrow = 1.5 if cold else 1.7, control.dim == 1
    length = int((12 if cold else 6) * math.log(ratio))
    ramp = [(g, 0.8 * g) for g in np.geomspace(first / ratio, first, length, endpoint=False)]
    ramp += [(g, 2.0) for g in np.linspace(first, 2.5, 10 if not cold else 25 if narrow else 40)]
    return Schedule(
        ramp, (2.5, 2.0 if cold else 2.3), (0 if narrow else 100) if control.hierarchy.direct else 200
    )


class Weights:
    """The g and ρ/ν of the next sweep: along the ramp, and then as the sweeps turn out to need."""

    def __init__(self, schedule: Schedule, warm: bool, tol: float) -> None:
        # A warm start gets one sweep at the final weights, to see whether it needs the ramp.
        self._ahead = [*[schedule.final] * warm, *schedule.ramp, schedule.final]
        self._schedule, self._probing, self._tol = schedule, warm, tol
        self.g, self.rho = self._ahead.pop(0)
        self._feasible_sweeps = 0
        self._least_rho = schedule.final[1]
        self._residuals: list[float] = []  # since the ramp

    @property
    def out_of_patience(self) -> bool:
        return len(self._residuals) > self._schedule.patience

    def adapt(self, splitting: Splitting) -> None:
        """Take note of the sweep just made."""
        if self._probing and splitting.residual <= min(20 * self._tol, 1e-2):
            del self._ahead[:-1]  # the contact set is in place already
        self._probing = False
        if self._schedule.patience == 0:  # once the penalty is exact, Newton steps do the rest sooner
            self._feasible_sweeps = 0 if splitting.violation(self.g) else self._feasible_sweeps + 1
            if self._feasible_sweeps == 3:
                del self._ahead[:-1]
        if self._ahead:
            self.g, self.rho = self._ahead.pop(0)
            return

        self._residuals.append(splitting.residual)
        if len(self._residuals) % _WINDOW == 0:
            window = self._residuals[-_WINDOW:]
            if window[-1] > 0.5 * window[0] and np.count_nonzero(np.diff(window) > 0) >= _WINDOW // 4:
                self._least_rho *= 1.5  # the sweeps oscillate
                splitting.tighten()
        if len(self._residuals) % 3 == 0:
            # A small contact force needs a large weight, for the penalty to be exact.
            if splitting.violation(self.g) > max(self._tol, 10 * splitting.residual):
                self.g *= 1.5
            # Under a small ν the mass outweighs ρK, and y and v close up slowly.
            self.rho *= 2 if splitting.imbalance > 3 else 0.5 if splitting.imbalance < 0.1 else 1
        self.rho = max(self.rho, self._least_rho, 0.8 * self.g)
