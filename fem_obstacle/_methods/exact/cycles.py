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
_DWELL = (
    4  # sweeps on a rung. A change of ρ magnifies some errors, so a cycle that gains nothing adds as many
)


def cycle(control: Control, start: Point, tol: float) -> Generator[Step, None, tuple[Point, float]]:
    """From a feasible point to a stationary one, which is returned with its residual."""
    cheapest, dwell, residual = control.cost(*start), _DWELL, math.inf
    splitting = _held(control, start)
    while True:
        assert splitting.parted is not None
        worst = 0.0
        for rho in np.repeat(_ladder(control, splitting.force), dwell):
            splitting.sweep(0.0, rho)
            worst = max(worst, splitting.residual)
            # Only a whole cycle shows all errors.
            yield splitting.as_step(max(worst, residual if math.isfinite(residual) else 1.0))
        feasible = snug(control, splitting.point)
        before, residual = residual, max(worst, distance_in_cost(control, feasible, splitting.cost))
        if residual <= tol:
            return feasible, residual
        cost = control.cost(*feasible)
        if residual >= before and cost >= cheapest:
            dwell += _DWELL
        cheapest = min(cheapest, cost)
        signed = np.array([splitting.force, -splitting.force])
        splitting.parted ^= (signed <= 0) & (np.array([splitting.a, splitting.e]) <= 0)


def _held(control: Control, start: Point) -> Splitting:
    splitting = Splitting(control, start, warm=True)
    splitting.force = contact_force(control, start.state, *control.walls(start.lower, start.upper))
    splitting.parted = np.array([splitting.a, splitting.e]) > 0
    return splitting


def _ladder(control: Control, force: Floats) -> list[float]:
    least, most = range_of_rho(control, free=force == 0)
    rungs = 2 * np.geomspace(most, least, 1 + round(math.log(most / least, _RUNG)))
    return [*rungs, *rungs[-2:0:-1]]
