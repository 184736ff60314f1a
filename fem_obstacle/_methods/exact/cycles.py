"""The Newton steps on the contact pattern, with sweeps in place of the factorisation.

With the pattern fixed the problem is convex, and the sweeps converge for every ρ. But one ρ damps only those
errors on which the Hessian of J is about ρK. So ρ goes down a ladder and up again, as the shifts of an
alternating-direction method do. After each such cycle the pattern changes wherever an obstacle touches
without pushing.
"""

import math
from collections.abc import Generator

import numpy as np

from ..._basics.arrays import Floats
from ..driver.loop import Step
from ..inequality import contact_force
from ..system import Control, Point
from .feasible import distance_in_cost, snug
from .scales import range_of_rho
from .splitting import Splitting

_RUNG = 6  # the ratio of neighbouring ρ; an error midway between them still halves in a sweep
# Sweeps on a rung. A change of ρ magnifies some errors, so a cycle that gains nothing adds as many.
_DWELL = 4


def cycle(
    control: Control, start: Point, tol: float, patient: bool, most: float = math.inf
) -> Generator[Step, None, tuple[Point, float]]:
    """From a feasible point to a stationary one, which is returned with its residual.

    It gives up with the cheapest point if it is not near after the `most` sweeps, or, unless `patient`,
    after a cycle that gains nothing.
    """
    best, cheapest, dwell, residual = start, control.cost(*start), _DWELL, math.inf
    splitting, shown, sweeps = _held(control, start), 1.0, 0
    while True:
        assert splitting.parted is not None
        worst = 0.0
        for rho in np.repeat(_ladder(control, splitting.force), dwell):
            splitting.sweep(0.0, rho)
            worst, sweeps = max(worst, splitting.residual), sweeps + 1
            # Only a whole cycle shows all errors.
            yield splitting.as_step(max(worst, shown))
        # Under a contrast, the last digits of a state take as long as the whole cycle.
        accuracy = control.state_tol(splitting.cost, tol)
        feasible = snug(control, splitting.point, splitting.force, accuracy)
        before, residual = residual, max(worst, distance_in_cost(control, feasible, splitting.cost))
        shown = residual if residual > tol else shown
        signed = np.array([splitting.force, -splitting.force])
        idle = (signed <= 0) & (np.array([splitting.a, splitting.e]) <= splitting.floors)
        # An obstacle that touches without pushing must have had its chance both to part and to push.
        if residual <= tol and (before <= tol or not idle.any()):
            return snug(control, splitting.point, splitting.force), residual
        cost = control.cost(*feasible)
        stalled = residual > tol and residual >= before and cost >= cheapest
        if cost < cheapest:
            best, cheapest = feasible, cost
        if (stalled and not patient) or (sweeps >= most and residual > 2 * tol):
            return snug(control, best), math.inf
        dwell += _DWELL * stalled
        splitting.parted ^= idle


def _held(control: Control, start: Point) -> Splitting:
    splitting = Splitting(control, start, warm=True)
    splitting.force = contact_force(control, start.state, *control.walls(start.lower, start.upper))
    splitting.parted = np.array([splitting.force <= 0, splitting.force >= 0])
    return splitting


def _ladder(control: Control, force: Floats) -> list[float]:
    least, most = range_of_rho(control, free=force == 0)
    rungs = 2 * np.geomspace(most, least, 1 + round(math.log(most / least, _RUNG)))
    return [*rungs, *rungs[-2:0:-1]]
