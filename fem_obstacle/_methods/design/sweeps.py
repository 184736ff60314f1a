"""The descent from pattern to pattern on a large mesh, by sweeps of the splitting."""

import math

import numpy as np

from ..driver.loop import relative
from ..system import Point
from .splitting import Splitting
from .system import Balanced, Design, Search

_REST, _LOOKS = 4, 4  # sweeps between two looks at their progress, and looks between two at the true states
_UNEVEN = 10  # the ratio of the squared steps of the unknowns and the multipliers at which the tie changes
_SOFTEST, _STIFFEST = 0.3, 1e5  # of the tie: over that of a free obstacle, and over the first
_AFRESH = 10  # likewise the stiffest, on a pattern that is taken from the true states
_FALL = 0.7  # of the residual from one look at the true states to the next, unless it stalls
_AGREE = 0.05  # of the tolerance: the least gain, and the most that may part the true cost and the Lagrangian
_LAST_GAIN = 0.25  # of that gain, to end with: a free obstacle creeps on, and the Lagrangian does not show it


def sweep_down(
    design: Design, start: Balanced, best: Point, tol: float, patience: float, exact: bool = False
) -> Search:
    """Settle on one pattern after another, until that gains little, or `patience` sweeps do not settle.

    Returns the cheapest point with true states, `best` among them. Its residual is infinite if they did not.
    The Lagrangian nears the least cost on a pattern much sooner than J does, so it tells what is left.
    """
    splitting, (softest, first) = Splitting(design, start, exact), _ties(design)
    t, floor, least, settled, unsettled, doubtful = first, softest, design.cost(*best), math.inf, 0, True
    residuals: list[float] = []  # on this pattern
    squares = np.zeros(2)

    def on_true_pattern() -> Balanced:
        """It admits a solution. The multipliers of one that does not have grown without end."""
        return Balanced(*best, start.adjoint, start.pulls, design.touching(best) - 0.5)

    while True:
        for _ in range(_REST):
            step, last = splitting.sweep(t)
            squares += last
            residual = relative(last.sum(), 2 * design.cost_scale(step.cost))
            yield step._replace(residual=residual)
        residuals.append(residual)
        unsettled, before, due = unsettled + _REST, t, len(residuals) % _LOOKS == 0
        if retune := len(residuals) % 2 == 0:  # no sooner: the steps swing between the two kinds
            if squares.max() > _UNEVEN * squares.min():
                t = float(np.clip(t * (2 if squares.argmax() else 0.5), floor, _STIFFEST * first))
            squares[:] = 0
        short = residual <= tol and t >= before  # a tie that is too stiff shortens every step
        stalled = due and residual > _FALL * residuals[-_LOOKS]
        if short or stalled or (due and unsettled >= patience):  # true states can be dearer than the sweeps
            true = design.comparable(step.point, tol)
            cost, lagrangian = design.cost(*true), step.cost + splitting.debt()
            if cost < least:
                best, least = true, cost
            enough = _AGREE * tol * cost + 1e-13 * design.c0
            if doubtful and (short or stalled) and lagrangian - least > max(enough, residual**2 * cost):
                splitting.restart(on_true_pattern())
                t, floor, residuals, doubtful = min(t, _AFRESH * first), softest, [], False
            elif short and abs(cost - lagrangian) <= enough:
                start, gain, settled, unsettled = splitting.balanced(), settled - cost, cost, 0
                if gain < _LAST_GAIN * enough:
                    return Balanced(*best, *start[3:]), residual
                if gain > enough and splitting.turn():
                    floor, residuals, doubtful = softest, [], True
            elif unsettled >= patience:
                sound = lagrangian < (1 + tol) * least
                return Balanced(*best, *splitting.balanced()[3:]) if sound else on_true_pattern(), math.inf
            elif retune and (short or stalled) and cost - lagrangian > enough:
                floor = t = min(3 * before, _STIFFEST * first)  # it is the multipliers that lag
            elif stalled:
                floor, t = softest, max(t / 2, softest)


def _ties(design: Design) -> tuple[float, float]:
    """The softest and the first: the curvature of J over L in a free obstacle, and midway to a loaded one."""
    lowest, count = design.laplacian.lowest_eigenvalue(), len(design.loads)
    weight, nu = design.Q.sum() / design.M.sum() / count, design.nu
    free = 3 * (nu * lowest + math.sqrt(nu * weight)) if design.R.mixed else nu
    first = math.sqrt(free * (free + weight / lowest)) / (count + 1)
    return _SOFTEST * nu * lowest**design.R.mixed / count, first
