"""Optimal obstacles without a penalty: sweeps of the splitting, then Newton steps if they do not settle."""

import math
from collections.abc import Generator

import numpy as np

from ..._linalg import DIRECT_LIMIT
from ..driver.loop import Loop, Outcome, Stage, Step, Steps
from ..inequality import contact_force, exact_state, touching
from ..system import Control, Point
from .newton import descend
from .schedule import Schedule, Weights, plan
from .splitting import Splitting, adjoint


class ExactLoop(Loop[Control]):
    def default_tol(self, system: Control) -> float:
        # The error of the cost is of the order of the residual's square.
        return 1e-6 if _factorised(system) else 5e-4

    def coarsest(self, system: Control) -> float:
        if system.regularization == "H2":
            return 200
        return math.inf if system.size <= DIRECT_LIMIT and system.dim > 1 else 500

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, 1e-4 if coarsest else 1e-3)

    def steps(self, system: Control, stage: Stage) -> Steps:
        system = system.normalised
        start = stage.start or system.pinched_start
        if system.count == 2 and system.c0 == 0:  # J = 0 there, and no relative residual falls on the way
            start = system.pinched_start
        point, residual = yield from _settle(
            system, start, plan(system, start.state, stage.origin == "cold"), stage
        )
        if stage.last:
            # The sweeps are no descent method, so they may end above a start. Then go on from that start.
            rivals = self.rivals(system, stage.start if stage.origin == "user" else None)
            rival = min((_feasible(system, one, 1e-7) for one in rivals), key=lambda one: system.cost(*one))
            ceiling = system.cost(*rival)
            slack = stage.tol * system.cost_scale(ceiling)
            if system.cost(*point) > ceiling + slack:
                schedule = plan(system, rival.state, cold=False)._replace(ramp=[], patience=0)
                point, residual = yield from _settle(system, rival, schedule, stage._replace(origin="user"))
            if system.cost(*point) > ceiling + slack:
                return "the sweeps settled above the cost of the start"
            point = min(point, rival, key=lambda one: system.cost(*one))
        yield _step(system, point, residual)
        return ""

    def rivals(self, system: Control, start: Point | None) -> list[Point]:
        # A sweep's obstacles may cost more, with their true state, than the sweep reckons.
        return [system.pinched_start] + ([] if start is None else [start])

    def outcome(self, system: Control, point: Point) -> Outcome:
        point = _feasible(system, point)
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
            adjoint=adjoint(system, point, 1e-7),
            multiplier=np.minimum(multiplier, 0.0) * ((lower >= upper) & (system.count == 2)),
            figures={"cost": tracking + roughness, "tracking": tracking, "regularization": roughness},
        )


def _settle(
    control: Control, start: Point, schedule: Schedule, stage: Stage
) -> Generator[Step, None, tuple[Point, float]]:
    """Yield all iterates but the last, a feasible and stationary one, which is returned with its residual."""
    point, settled = yield from _sweeps(control, start, schedule, stage)
    if settled is not None:
        return point, settled
    # Newton steps only descend, so they start from the cheaper of the two.
    if stage.origin == "user":
        point = min(point, _feasible(control, start), key=lambda one: control.cost(*one))
    for better, residual in descend(control, point, stage.tol):
        if residual <= stage.tol:
            break
        yield _step(control, better, residual)
    return better, residual


def _sweeps(
    control: Control, start: Point, schedule: Schedule, stage: Stage
) -> Generator[Step, None, tuple[Point, float | None]]:
    """Returns a feasible point, with its residual if the sweeps have settled there."""
    tol, warm = stage.tol, stage.origin != "cold"
    splitting, weights = Splitting(control, start, warm), Weights(schedule, warm, tol)
    while True:
        splitting.sweep(weights.g, weights.rho * control.nu)
        point, residual = splitting.point, splitting.residual
        if residual <= tol:  # settled, but only if y is the true state of its obstacles
            residual = max(residual, splitting.violation(schedule.final[0]))
        if residual <= tol and stage.last:
            feasible = _snug(control, point)
            mismatch = abs(control.cost(*feasible) - splitting.cost) / control.cost_scale(splitting.cost)
            if (residual := max(residual, mismatch)) <= tol:
                return feasible, residual
        weights.adapt(splitting)
        if residual > tol and weights.out_of_patience and _newton_affordable(control):
            return _feasible(control, point), None
        yield Step(point, splitting.cost, residual, 1.0, int(np.count_nonzero(splitting.force)))


def _factorised(control: Control) -> bool:
    return control.hierarchy.direct or control.regularization == "H2"


def _newton_affordable(control: Control) -> bool:
    """The work of a factorisation goes with the cube of the number of nodes in a cut through the mesh."""
    return _factorised(control) or control.size / control.nodes_across <= 300


def _feasible(control: Control, point: Point, tol: float = 1e-10) -> Point:
    """The same obstacles with their true state."""
    state, lower, upper = point
    if control.count == 2:  # interpolation need not keep their order
        lower = np.minimum(lower, upper)
    return Point(exact_state(control, *control.walls(lower, upper), state, tol), lower, upper)


def _snug(control: Control, point: Point) -> Point:
    """The true state, with the obstacles moved after it wherever they touched the sweeps' state.

    An obstacle that touches without pushing would otherwise be left a hair away, and the contact set in
    shreds. Moving it towards the state does not change the state.
    """
    state, lower, upper = _feasible(control, point, 1e-10)
    shift = state - point.state
    lower = np.where(lower >= point.state, state, np.minimum(lower + np.maximum(shift, 0), state))
    upper = np.where(upper <= point.state, state, np.maximum(upper + np.minimum(shift, 0), state))
    return Point(state, lower * control.has_lower, upper * control.has_upper)


def _step(control: Control, point: Point, residual: float) -> Step:
    contact = touching(point.state, *control.walls(point.lower, point.upper))
    return Step(point, control.cost(*point), residual, 1.0, contact)
