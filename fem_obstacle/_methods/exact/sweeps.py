"""Optimal obstacles without a penalty: sweeps of the splitting, then Newton steps if they do not settle."""

import math
from collections.abc import Generator

import numpy as np

from ..._linalg import DIRECT_LIMIT
from ..driver.loop import Loop, Outcome, Stage, Step, Steps
from ..inequality import contact_force
from ..system import Control, Point
from .feasible import as_step, snug, with_true_state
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
        point, residual = yield from self.settle(system, start, stage, ramp=True)
        if stage.last:
            # The sweeps are no descent method, so they may end above a start. Then go on from that start.
            rivals = self.rivals(system, stage.start if stage.origin == "user" else None)
            rival = min(
                (with_true_state(system, one, 1e-7) for one in rivals), key=lambda one: system.cost(*one)
            )
            ceiling = system.cost(*rival)
            slack = stage.tol * system.cost_scale(ceiling)
            if system.cost(*point) > ceiling + slack:
                point, residual = yield from self.settle(
                    system, rival, stage._replace(origin="user"), ramp=False
                )
            if system.cost(*point) > ceiling + slack:
                return "the sweeps settled above the cost of the start"
            point = min(point, rival, key=lambda one: system.cost(*one))
        yield as_step(system, point, residual)
        return ""

    def settle(
        self, control: Control, start: Point, stage: Stage, ramp: bool
    ) -> Generator[Step, None, tuple[Point, float]]:
        """Yield all iterates but the last, which is feasible and stationary, and comes with its residual.

        Without the `ramp`, stay as near to `start` as may be.
        """
        schedule = plan(control, start.state, stage.origin == "cold")
        return _settle(control, start, schedule if ramp else schedule._replace(ramp=[], patience=0), stage)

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
            adjoint=adjoint(system, point, 1e-7),
            multiplier=np.minimum(multiplier, 0.0) * ((lower >= upper) & (system.count == 2)),
            figures={"cost": tracking + roughness, "tracking": tracking, "regularization": roughness},
        )


def _settle(
    control: Control, start: Point, schedule: Schedule, stage: Stage
) -> Generator[Step, None, tuple[Point, float]]:
    point, settled = yield from _sweeps(control, start, schedule, stage)
    if settled is not None:
        return point, settled
    # Newton steps only descend, so they start from the cheaper of the two.
    if stage.origin == "user":
        point = min(point, with_true_state(control, start), key=lambda one: control.cost(*one))
    for better, residual in descend(control, point, stage.tol):
        if residual <= stage.tol:
            break
        yield as_step(control, better, residual)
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
            feasible = snug(control, point)
            mismatch = abs(control.cost(*feasible) - splitting.cost) / control.cost_scale(splitting.cost)
            if (residual := max(residual, mismatch)) <= tol:
                return feasible, residual
        weights.adapt(splitting)
        if residual > tol and weights.out_of_patience and newton_affordable(control):
            return with_true_state(control, point), None
        yield Step(point, splitting.cost, residual, 1.0, int(np.count_nonzero(splitting.force)))


def _factorised(control: Control) -> bool:
    return control.hierarchy.direct or control.regularization == "H2"


def newton_affordable(control: Control) -> bool:
    """The work of a factorisation goes with the cube of the number of nodes in a cut through the mesh."""
    return _factorised(control) or control.size / control.nodes_across <= 300
