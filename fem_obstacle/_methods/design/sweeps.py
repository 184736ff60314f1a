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
_STUCK = 40  # sweeps on one pattern, after which it is changed anyway: it may admit no solution
_AGREE = 0.05  # of the tolerance: the least gain, and the most by which the true states may change the cost
_STIFFEST = 1e4  # of the tie, over the first one
_TRUE = 1e-7  # the accuracy of states that are only compared


def sweep_down(design: Design, start: Balanced, tol: float, patience: float) -> Search:
    """Settle on one pattern after another, until that gains little, or `patience` sweeps do not settle.

    Returns the cheapest point, with its true states. Its residual is infinite if they did not.
    """
    splitting, (softest, t) = Splitting(design, start), _ties(design)
    best, least, first, needed, since, unsettled = start, math.inf, t, tol, 0, 0
    while True:
        squares = np.zeros(2)
        for _ in range(_REST):
            squares += (last := splitting.sweep(t))
            step = design.as_step(splitting.point, 0.0)
            residual = relative(sum(last), 2 * design.cost_scale(step.cost))
            yield step._replace(residual=residual)
        since, unsettled, before = since + _REST, unsettled + _REST, t
        if squares.max() > _UNEVEN * squares.min():
            t = float(np.clip(t * (2 if squares.argmax() else 0.5), softest, _STIFFEST * first))
        short = residual <= needed and t >= before  # a tie that is too stiff shortens every step
        if not short and since < _STUCK:
            continue
        true = design.with_true_states(Point(*step.point[:3]), _TRUE)
        cost = design.cost(*true)
        gain = 1 - cost / least if least else 0.0
        if (
            residual <= tol
            and abs(cost - step.cost) <= _AGREE * tol * design.cost_scale(cost) + 1e-13 * design.c0
        ):
            needed, unsettled = tol, 0
        elif since < _STUCK:
            needed = 0.7 * residual
            continue
        if cost < least:
            best, least = Balanced(*true, *copy.deepcopy(step.point[3:])), cost
        if unsettled >= patience:
            return best, math.inf
        if (not splitting.turn() or gain < _AGREE * tol) and not unsettled:
            return best, residual
        since = 0


def _ties(design: Design) -> tuple[float, float]:
    """The softest and the first: the curvature of J over L in a free obstacle, and midway to a loaded one."""
    lowest, weight, nu = design.laplacian.lowest_eigenvalue(), design.Q.sum() / design.M.sum(), design.nu
    weight, share = weight / len(design.loads), nu / len(design.loads)
    free = 3 * (nu * lowest + math.sqrt(nu * weight)) if design.R.mixed else nu
    return 0.3 * (share * lowest if design.R.mixed else share), math.sqrt(free * (free + weight / lowest))
