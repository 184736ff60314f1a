"""Optimal obstacles without a penalty: sweeps of the splitting, then Newton steps if they do not settle."""

from collections.abc import Generator
from itertools import count

import numpy as np

from .._linalg import DIRECT_LIMIT
from .._system import Control
from .inequality import contact_force, exact_state, touching
from .loop import Loop, Outcome, Point, Step, Steps, relative
from .pattern import descend
from .splitting import Splitting, adjoint

RAMP = 40  # sweeps over which the weight g rises
PATIENCE = 60
H2_RAMP = 60
H2_TOP = 100
H2_WARM = 20
H2_COARSE = 200


class ExactLoop(Loop[Control]):
    def default_tol(self, system: Control) -> float:
        return 1e-6 if system.size <= DIRECT_LIMIT else 3e-4

    def coarsest(self, system: Control) -> float:
        if system.hierarchy.narrow:
            return 500
        return DIRECT_LIMIT if system.regularization == "H1" else H2_COARSE

    def level_tol(self, tol: float) -> float:
        return max(tol, 1e-4)

    def steps(self, system: Control, start: Point | None, tol: float, warm: bool, last: bool) -> Steps:
        point, settled = yield from _sweeps(system.normalised, start or _pinched(system), tol, warm, last)
        if last:
            pinched = _feasible(system, _pinched(system), 1e-9)
            excess = relative(system.cost(*point) - system.cost(*pinched), system.cost(*pinched)) ** 2
            if excess > 0:
                point, settled = pinched, settled if excess <= tol**2 else None
        if settled is not None:
            yield _step(system, point, settled)
        if not _factorised(system):
            return "the sweeps settled above the cost of the pinched start"
        for point, residual in descend(system.normalised, point, tol):
            yield _step(system, point, residual)
        raise AssertionError("the steps have no end")

    def outcome(self, system: Control, point: Point) -> Outcome:
        state, lower, upper = point = _feasible(system, point)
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
            adjoint=adjoint(system, point, 1e-8),
            multiplier=np.minimum(multiplier, 0.0) * ((lower >= upper) & (system.count == 2)),
            figures={"cost": tracking + roughness, "tracking": tracking, "regularization": roughness},
        )


def _sweeps(
    control: Control, start: Point, tol: float, warm: bool, last: bool
) -> Generator[Step, None, tuple[Point, float | None]]:
    """Returns a feasible point, with its residual if the sweeps have settled there."""
    splitting, nu = Splitting(control, start, warm), control.nu
    if control.regularization == "H1":
        ramp = np.linspace(1.5, 2.5, 0 if warm else RAMP)
        g, floor, patience = 2.5, 2.0, 20 if control.hierarchy.narrow else PATIENCE
    else:
        g = H2_TOP * control.lowest_eigenvalue()
        ramp = np.geomspace(1.5 * g / H2_TOP, g, 0 if warm else H2_RAMP)
        floor, patience = 0.0, H2_WARM if warm else 0
    for sweep in count():
        weight = ramp[sweep] if sweep < ramp.size else g
        splitting.sweep(weight, nu * max(floor, 0.8 * weight))
        point, residual = splitting.point, splitting.residual
        if _factorised(control) and sweep >= ramp.size + patience:
            return _feasible(control, point), None
        if residual <= tol and not last and sweep >= ramp.size:
            yield Step(point, splitting.cost, residual, 1.0, int(np.count_nonzero(splitting.force)))
        if residual <= tol:
            feasible = _feasible(control, point, 1e-7)
            residual = max(
                residual, relative(abs(control.cost(*feasible) - splitting.cost), splitting.cost) ** 2
            )
            if residual <= tol and last:
                return feasible, residual
            if sweep >= ramp.size and splitting.violation(g) > tol:
                g *= 1.5
        yield Step(point, splitting.cost, residual, 1.0, int(np.count_nonzero(splitting.force)))


def _factorised(control: Control) -> bool:
    return control.hierarchy.direct or control.regularization == "H2"


def _pinched(control: Control) -> Point:
    state = control.pinched()
    return Point(state, state * control.has_lower, state * control.has_upper)


def _feasible(control: Control, point: Point, tol: float = 1e-11) -> Point:
    """The same obstacles with their true state."""
    lower = np.minimum(point.lower, point.upper) if control.count == 2 else point.lower
    return Point(
        exact_state(control, *control.walls(lower, point.upper), point.state, tol), lower, point.upper
    )


def _step(control: Control, point: Point, residual: float) -> Step:
    return Step(point, control.cost(*point), residual, 1.0, touching(point.state, *control.walls(*point[1:])))
