"""Optimal obstacles without a penalty: sweeps of the splitting, then Newton steps if they do not settle."""

import math
from collections.abc import Generator
from itertools import count
from typing import NamedTuple

import numpy as np

from .._arrays import Floats
from .._linalg import DIRECT_LIMIT
from .._system import Control, Point
from .inequality import contact_force, exact_state, touching
from .loop import Loop, Outcome, Stage, Step, Steps
from .pattern import descend
from .splitting import Splitting, adjoint

_WINDOW = 20  # sweeps between two looks at the progress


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
        system, tol = system.normalised, stage.tol
        start = stage.start or system.pinched_start()
        point, settled = yield from _sweeps(system, start, _schedule(system, start.state, stage), stage)
        if stage.last:
            # The sweeps are no descent method, so they may end above a start. Then go on from that start.
            starts = (
                [start]
                if stage.start is None
                else [system.pinched_start(), *[start] * (stage.origin == "user")]
            )
            fallback = min(
                (_feasible(system, start, 1e-7) for start in starts), key=lambda p: system.cost(*p)
            )
            ceiling = system.cost(*fallback)
            slack = tol * system.cost_scale(ceiling)
            if system.cost(*point) > ceiling + slack:
                schedule = _schedule(system, fallback.state, stage)._replace(ramp=[])
                point, settled = yield from _sweeps(system, fallback, schedule, stage._replace(origin="user"))
            if (cost := system.cost(*point)) > ceiling:
                point, settled = fallback, settled if cost <= ceiling + slack else None
        if settled is not None:
            yield _step(system, point, settled)
        if not _factorised(system):
            yield _step(system, point, 1.0)
            return "the sweeps settled above the cost of the start"
        for better, residual in descend(system, point, stage.tol):
            yield _step(system, better, residual)
        raise AssertionError("the steps have no end")

    def outcome(self, system: Control, point: Point, as_is: bool) -> Outcome:
        point = _feasible(system, point)
        if not as_is:  # a sweep's obstacles may cost more, with their true state, than the sweep reckons
            point = min(point, _feasible(system, system.pinched_start()), key=lambda p: system.cost(*p))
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


class _Schedule(NamedTuple):
    """The pairs (g, ρ/ν) of the sweeps. While the weight g is low, the contact set can still move freely."""

    ramp: list[tuple[float, float]]
    final: tuple[float, float]
    patience: int  # sweeps after the ramp, before Newton steps take over where factorisation allows them


def _schedule(control: Control, state: Floats, stage: Stage) -> _Schedule:
    cold = stage.origin == "cold"
    if control.regularization == "H2":
        top = 100 * control.lowest_eigenvalue()
        ramp = [(g, 0.8 * g) for g in np.geomspace(0.015 * top, top, 60 if cold else 0)]
        return _Schedule(ramp, (top, 0.8 * top), 0 if cold else 5)

    # The constants suit K = L. Where K is stiffer they are too high by that factor, which would freeze
    # the contact set there and slow the sweeps, so the ramp begins lower by as much.
    smooth = state @ (control.L @ state)
    ratio = min(max(control.stiffest, state @ (control.K @ state) / smooth if smooth else 1.0), 1e6)
    first, narrow = 1.5 if cold else 1.7, control.dim == 1
    length = int((12 if cold else 6) * math.log(ratio))
    ramp = [(g, 0.8 * g) for g in np.geomspace(first / ratio, first, length, endpoint=False)]
    ramp += [(g, 2.0) for g in np.linspace(first, 2.5, 10 if not cold else 25 if narrow else 40)]
    return _Schedule(ramp, (2.5, 2.0 if cold else 2.3), 0 if narrow else 100)


def _sweeps(
    control: Control, start: Point, schedule: _Schedule, stage: Stage
) -> Generator[Step, None, tuple[Point, float | None]]:
    """Returns a feasible point, with its residual if the sweeps have settled there."""
    cold, tol = stage.origin == "cold", stage.tol
    splitting = Splitting(control, start, warm=not cold)
    ramp, (g, rho), patience = schedule
    if not cold:
        ramp = [(g, rho), *ramp]
    residuals: list[float] = []
    for sweep in count():
        ramping = sweep < len(ramp)
        weight, stiffness = ramp[sweep] if ramping else (g, rho)
        splitting.sweep(weight, stiffness * control.nu)
        point, residual = splitting.point, splitting.residual
        if sweep == 0 and not cold and residual <= min(20 * tol, 1e-2):
            ramp = []  # the contact set is in place already
        if _factorised(control) and sweep >= len(ramp) + patience and residual > tol:
            return _feasible(control, point), None

        if residual <= tol:
            # Settled, but only if y is the true state of its obstacles.
            residual = max(residual, splitting.violation(g))
            if residual <= tol and stage.last:
                feasible = _snug(control, point)
                mismatch = abs(control.cost(*feasible) - splitting.cost) / control.cost_scale(splitting.cost)
                if (residual := max(residual, mismatch)) <= tol:
                    return feasible, residual
            if residual > tol and not ramping:
                g, rho = 1.2 * g, 1.2 * rho
        yield Step(point, splitting.cost, residual, 1.0, int(np.count_nonzero(splitting.force)))

        residuals += [residual] * (not ramping)
        if len(residuals) == _WINDOW:
            if (
                residuals[-1] > 0.5 * residuals[0]
                and np.count_nonzero(np.diff(residuals) > 0) >= _WINDOW // 4
            ):
                rho *= 1.5  # the sweeps oscillate
                splitting.tighten()
            residuals = []
    raise AssertionError("the sweeps have no end")


def _factorised(control: Control) -> bool:
    return control.hierarchy.direct or control.regularization == "H2"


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
