"""The descent from pattern to pattern on a large mesh, by sweeps of the splitting."""

import copy
import math

import numpy as np

from ..driver.loop import relative
from ..system import Point
from .splitting import Splitting
from .system import Balanced, Design, Search

_REST = 4  # sweeps between two looks at their progress
_UNEVEN = 10  # the ratio of the squared steps of the unknowns and the multipliers at which the tie changes
_SOFTEST, _STIFFEST = 0.3, 1e5  # of the tie: over that of a free obstacle, and over the first
_LOOKS, _FALL = 6, 0.7  # in so many looks the residual should fall so far
_ASTRAY = 100  # if it stalls with a tie so many times the first, the pattern may admit no solution
_AGREE = 0.05  # of the tolerance: the least gain, and the most by which the true states may change the cost
TRUE = 1e-7  # the accuracy of states that are only compared


def sweep_down(design: Design, start: Balanced, tol: float, patience: float) -> Search:
    """Settle on one pattern after another, until that gains little, or `patience` sweeps do not settle.

    Returns the cheapest point, with its true states. Its residual is infinite if they did not.
    """
    splitting, (softest, t) = Splitting(design, start), _ties(design)
    best, least, settled, floor, unsettled = start, math.inf, math.inf, softest, 0
    first, stiffest = t, _STIFFEST * t
    residuals: list[float] = []  # on this pattern
    while True:
        squares = np.zeros(2)
        for _ in range(_REST):
            squares += (last := splitting.sweep(t))
            step = design.as_step(splitting.point, 0.0)
            residual = relative(sum(last), 2 * design.cost_scale(step.cost))
            yield step._replace(residual=residual)
        residuals.append(residual)
        unsettled, before = unsettled + _REST, t
        if squares.max() > _UNEVEN * squares.min():
            t = float(np.clip(t * (2 if squares.argmax() else 0.5), floor, stiffest))
        short = residual <= tol and t >= before  # a tie that is too stiff shortens every step
        due = len(residuals) % _LOOKS == 0
        if not (short or due):
            continue
        true = design.with_true_states(Point(*step.point[:3]), TRUE)
        cost, noise = design.cost(*true), 1e-13 * design.c0
        apart = (abs(cost - step.cost) - noise) / design.cost_scale(cost)
        if cost < least:
            best, least = Balanced(*true, *copy.deepcopy(step.point[3:])), cost
        lagging, stalled = apart > _AGREE * tol, due and residual > _FALL * residuals[-_LOOKS]
        if short and not lagging:
            if settled - cost < _AGREE * tol * cost + noise or not splitting.turn():
                return best, residual
            settled, floor, unsettled, residuals = cost, softest, 0, []
        elif unsettled >= patience:
            return best, math.inf
        elif stalled and t > _ASTRAY * first:  # the pattern of true states admits a solution
            splitting = Splitting(design, best._replace(closed=design.touching(Point(*best[:3])) - 0.5))
            t, floor, residuals = _ASTRAY * first / 4, softest, []
            first *= 2 if lagging else 1
        elif lagging and (short or stalled or apart > residual):  # it is the multipliers that lag
            floor = t = min(before * (4 if apart > residual else 2), stiffest)
        elif stalled:
            floor, t = softest, max(t / 2, softest)


def _ties(design: Design) -> tuple[float, float]:
    """The softest and the first: the curvature of J over L in a free obstacle, and midway to a loaded one."""
    lowest, count = design.laplacian.lowest_eigenvalue(), len(design.loads)
    weight, nu = design.Q.sum() / design.M.sum() / count, design.nu
    free = 3 * (nu * lowest + math.sqrt(nu * weight)) if design.R.mixed else nu
    return _SOFTEST * nu * lowest**design.R.mixed / count, math.sqrt(free * (free + weight / lowest)) / count
