"""Optimal obstacles without a penalty: sweeps of the splitting, then Newton steps if they do not settle."""

import math
from collections.abc import Generator
from contextlib import suppress
from operator import itemgetter

import numpy as np

from ..._linalg import DIRECT_LIMIT, Singular, SolveFailed
from ..driver.loop import Loop, Outcome, Stage, Step, Steps
from ..inequality import contact_force
from ..system import Control, Point
from .cycles import cycle
from .feasible import as_step, distance_in_cost, snug, with_true_state
from .newton import descend
from .scales import Scales
from .schedule import FINAL, schedule
from .splitting import Splitting, adjoint, is_fine_and_plain

# The error of the cost is of the order of the residual's square. With a factorisation more digits are cheap.
_FACTORISED_TOL, _MULTIGRID_TOL = 1e-6, 5e-4
# The coarsest level chooses the local optimum. The next ones need only be as good as interpolation is.
_COARSEST_TOL, _LEVEL_TOL = 1e-4, 1e-3
_COARSEST = 460  # unknowns: enough to show the shape of the contact set, and narrow in 3D too
# In 3D the Newton steps take as long as one sweep for every few unknowns, so they are the last resort.
_PER_SWEEP, _LEAST_SWEEPS = 8, 400
_MOST_NEWTON = 12_000  # unknowns, at which their factors take some 2 GB
_KINKED = 1.3e-5  # of the misfit: kinks that cost more would call for a ramp
_ENOUGH = 1e-7  # the accuracy of a state that is only compared, and of the adjoint


class ExactLoop(Loop[Control]):
    thinning = 0.8  # in 3D an algebraic level may have half the unknowns, and yet more entries

    def default_tol(self, system: Control) -> float:
        return _FACTORISED_TOL if system.hierarchy.direct else _MULTIGRID_TOL

    def coarsest(self, system: Control) -> float:
        return math.inf if system.size <= DIRECT_LIMIT and system.dim == 2 else _COARSEST

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, _COARSEST_TOL if coarsest else _LEVEL_TOL)

    def steps(self, system: Control, stage: Stage) -> Steps:
        system = system.normalised
        start = stage.start or system.pinched_start
        if system.count == 2 and system.c0 == 0:  # J = 0 there, and no relative residual falls on the way
            start = system.pinched_start
        point, residual = yield from self.settle(system, start, stage, ramp=True)
        if stage.last and not (stage.origin == "coarser" and system.beats_pinching(point)):
            # The sweeps are no descent method, so they may end above a start. Then go on from that start.
            rivals = self.rivals(system, stage.start if stage.origin == "user" else None)
            feasible = (with_true_state(system, one, _ENOUGH) for one in rivals)
            ceiling, rival = min(((system.cost(*one), one) for one in feasible), key=itemgetter(0))
            slack, cost = stage.tol * system.cost_scale(ceiling), system.cost(*point)
            if cost > ceiling + slack:
                point, residual = yield from self.settle(
                    system, rival, stage._replace(origin="user"), ramp=False
                )
                cost = system.cost(*point)
            if cost > ceiling + slack:
                return "the sweeps settled above the cost of the start"
            point = point if cost <= ceiling else rival
        yield as_step(system, point, residual)
        return ""

    def settle(
        self, control: Control, start: Point, stage: Stage, ramp: bool
    ) -> Generator[Step, None, tuple[Point, float]]:
        """Yield all iterates but the last, which is feasible and stationary, and comes with its residual.

        Without the `ramp`, stay as near to `start` as may be.
        """
        point, residual = (yield from _sweeps(control, start, stage)) if ramp else (start, math.inf)
        if residual <= stage.tol:
            return point, residual
        # What follows only descends, so it starts from the cheapest point at hand.
        if stage.origin != "cold":
            starts = (with_true_state(control, one) for one in self.rivals(control, start))
            point = min(point, *starts, key=lambda one: control.cost(*one))
        return (yield from finish(control, point, stage.tol))

    def rivals(self, system: Control, start: Point | None) -> list[Point]:
        # A sweep's obstacles may cost more, with their true state, than the sweep reckons.
        return [system.pinched_start] + ([] if start is None else [start])

    def outcome(self, system: Control, point: Point) -> Outcome:
        point = with_true_state(system, point)
        state, lower, upper = point
        force = contact_force(system, state, *system.walls(lower, upper))
        # An obstacle that does not push is held up by the other alone.
        on_lower, on_upper = system.nu * system.regularise(lower), -system.nu * system.regularise(upper)
        multiplier = np.where(
            force > 0, on_upper, np.where(force < 0, on_lower, np.maximum(on_lower, on_upper))
        )
        tracking, roughness = system.tracking(state), system.roughness(lower, upper)
        return Outcome(
            point=point,
            force=force,
            adjoint=adjoint(system, point, _ENOUGH),
            multiplier=np.minimum(multiplier, 0.0) * ((lower >= upper) & (system.count == 2)),
            figures={"cost": tracking + roughness, "tracking": tracking, "regularization": roughness},
        )


def finish(control: Control, point: Point, tol: float) -> Generator[Step, None, tuple[Point, float]]:
    """Descend from a feasible point to a stationary one."""
    if not control.is_narrow:
        most = max(_LEAST_SWEEPS, control.size / _PER_SWEEP) if control.size <= _MOST_NEWTON else math.inf
        point, residual = yield from cycle(control, point, tol, not control.is_factorisable, most)
        if residual <= tol:
            return point, residual
    # Under a large contrast the Newton matrix may be singular to round-off. The cycles do without it.
    with suppress(Singular, SolveFailed):
        for point, residual in descend(control, point, tol):  # noqa: B020
            if residual <= tol:
                return point, residual
            yield as_step(control, point, residual)
    return (yield from cycle(control, with_true_state(control, point), tol, patient=True))


def _sweeps(control: Control, start: Point, stage: Stage) -> Generator[Step, None, tuple[Point, float]]:
    """Returns a feasible point with its residual, which is infinite unless the sweeps have settled there."""
    tol, cold = stage.tol, stage.origin == "cold"
    if stage.origin == "coarser" and is_fine_and_plain(control):
        start = _rounded(control, start)
    splitting = Splitting(control, start, not cold, Scales.of(control, start))
    for weights in schedule(control, splitting, cold, tol):
        splitting.sweep(*weights)
        residual = splitting.residual
        if residual <= tol:  # settled, but only if y is the true state of its obstacles
            residual = max(residual, splitting.violation(FINAL.g))
        if residual <= tol and stage.last:
            feasible = snug(control, splitting.close(), splitting.force)
            if (residual := max(residual, distance_in_cost(control, feasible, splitting.cost))) <= tol:
                return feasible, residual
        yield splitting.as_step(residual)
    return snug(control, splitting.close()), math.inf


def _rounded(control: Control, start: Point) -> Point:
    """Without the kinks of interpolation. Slight ones stay, since rounding blurs the true kinks too."""
    state = control.laplacian.rounded(start.state)
    kinks = control.roughness(state - start.state, np.zeros(control.size))
    if kinks < _KINKED * control.cost_scale(control.tracking(state)):
        return start
    return Point(state, *map(control.laplacian.rounded, start[1:]))
