"""`exact` under `H2`: sweeps until the drift is small, closing sweeps, and on small meshes Newton steps."""

from collections.abc import Generator

from ...driver.loop import Stage, Step
from ...system import Control, Point
from ..feasible import as_step, snug, with_true_state
from ..newton import descend
from ..sweeps import ExactLoop
from .schedule import Schedule
from .splitting import FilteredSplitting

_SWEPT = 5e-4  # the residual that sweeps reach soon. The error of the cost is of the order of its square
_COARSEST = 500
# Sweeps, before Newton steps take over where they are affordable. On a wide mesh those cost a thousand.
_PATIENCE, _WIDE_PATIENCE = 300, 900


class H2Loop(ExactLoop):
    def default_tol(self, system: Control) -> float:
        return 1e-6 if system.hierarchy.direct else _SWEPT

    def coarsest(self, system: Control) -> float:
        return _COARSEST

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, _SWEPT)

    def settle(
        self, control: Control, start: Point, stage: Stage, ramp: bool
    ) -> Generator[Step, None, tuple[Point, float]]:
        cold = ramp and stage.origin == "cold"
        point, residual = yield from _sweeps(control, start, stage, cold)
        if cold and control.cost(*point) > control.cost(*control.pinched_start):
            # On the ramp the penalty is inexact, and an obstacle that should push a little may fall away.
            point, residual = yield from _sweeps(control, control.pinched_start, stage, cold=False)
        if residual <= stage.tol:
            return point, residual
        # Newton steps only descend, so they start from the cheaper of the two.
        if stage.origin == "user":
            point = min(point, with_true_state(control, start), key=lambda one: control.cost(*one))
        for better, residual in descend(control, point, stage.tol):
            if residual <= stage.tol:
                break
            yield as_step(control, better, residual)
        return better, residual


def _sweeps(
    control: Control, start: Point, stage: Stage, cold: bool
) -> Generator[Step, None, tuple[Point, float]]:
    """Returns a point and its residual. Unless that meets the tolerance, Newton steps are to go on."""
    schedule = Schedule(control, start.state)
    splitting = FilteredSplitting(control, start, schedule.t, warm=not cold)
    for t in schedule.ramp() if cold else ():
        splitting.weigh(t)
        splitting.advance(schedule.firmness)
        if splitting.residual > stage.tol:  # a short step on the ramp is no convergence
            yield splitting.as_step(splitting.residual)

    tol = max(stage.tol, _SWEPT) if control.hierarchy.direct else stage.tol
    affordable = stage.last and control.is_factorisable
    while True:
        residual = schedule.sweep(splitting)
        if residual <= tol and not stage.last:
            return splitting.smooth, residual
        stalled = affordable and schedule.sweeps >= (_PATIENCE if control.is_narrow else _WIDE_PATIENCE)
        if residual <= tol or stalled:
            reckoned = splitting.cost
            for t, firmness in schedule.closing():
                splitting.weigh(t)
                splitting.advance(firmness, relaxed=False)
            point = snug(control, splitting.point, None if stalled else splitting.force)
            residual = max(residual, abs(control.cost(*point) - reckoned) / control.cost_scale(reckoned))
            if residual <= tol or stalled:
                return point, residual
            schedule.stiffen()
        yield splitting.as_step(residual)
