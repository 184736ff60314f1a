"""The path from soft obstacles to hard ones."""

import math

import numpy as np

from ..._basics.arrays import Floats
from ..driver.loop import Loop, Outcome, Stage, Step, Steps, relative
from ..inequality import contact_force, touching
from .newton import Direction, Model
from .smoothed import Smoothed
from .system import Loaded, SourceControl

_TOL = 1e-4
_COARSEST = 300
_HARDER = 0.3  # the factor on the softness
_CENTRED = 0.1  # the obstacles harden once a step promises less than this share of the cost, times ε
_SOFT = 0.01  # above this softness the path still chooses among the optima
_ARMIJO, _HALVINGS = 1e-4, 20


class SourceLoop(Loop[SourceControl]):
    """The residual is the greater of two shares of the cost: what Newton's step promises to gain, and what
    the distance between the soft state and the true one can be worth."""

    def default_tol(self, system: SourceControl) -> float:
        return _TOL

    def coarsest(self, system: SourceControl) -> float:
        return _COARSEST

    def steps(self, system: SourceControl, stage: Stage) -> Steps:
        smoothed, point = Smoothed(system), stage.start or system.zero()
        if not point.height:
            point = point._replace(height=system.height)
        if stage.origin == "user":
            point = point._replace(softness=system.resolved)
        point, gap, length = smoothed.settled(point, 1e-11), 1.0, 0.0
        while True:
            point, slope, bending = smoothed.derivatives(point, 1e-4)
            model, cost = Model(system, point, slope, bending), system.cost(point)
            tol = min(1e-2, 0.1 * math.sqrt(point.softness))
            directions = model.directions(tol)
            smoothed.expect(directions[0].state)
            promise = max(-float(model.gradient @ one.control) for one in directions) / 2
            promise /= system.cost_scale(cost)
            centred, shown = promise <= _CENTRED * min(point.softness, _SOFT), point
            if centred and stage.last and point.softness < _SOFT:
                shown = system.true(point, 1e-8)
                distance = shown.state - point.state
                gap = relative(distance @ (system.Q @ distance), 2 * system.cost_scale(cost))
            contact = touching(shown.state, system.lower, system.upper)
            yield Step(shown, system.cost(shown), max(gap, promise), length, contact)
            if centred and not stage.last and point.softness <= system.resolved:
                return ""
            if centred and gap > stage.tol:
                ahead = model.directions(tol, smoothed.drift(point, _HARDER))[0]
                point = point._replace(softness=point.softness * _HARDER)
                trials = {t: smoothed.settled(_moved(system, point, ahead, t), 1e-11) for t in (0.0, 1.0)}
                length, point = min(trials.items(), key=lambda trial: system.cost(trial[1]))
            elif found := _search(smoothed, point, model.gradient, directions):
                length, point = found
            else:
                return "no step lowers the cost any further"

    def outcome(self, system: SourceControl, point: Loaded) -> Outcome:
        point = system.true(point)
        tracking, effort = system.tracking(point.state), system.effort(point.control)
        return Outcome(
            point=point,
            force=contact_force(system.under(point.control), point.state, system.lower, system.upper),
            adjoint=point.adjoint,
            figures={"cost": tracking + effort, "tracking": tracking, "regularization": effort},
        )

    def random_start(self, system: SourceControl, seed: int) -> Loaded:
        """A smooth load of the size of the data. Very soft obstacles would forget it."""
        rng, start = np.random.default_rng(seed), system.zero()
        noise = system.stiffness().solve(rng.standard_normal(system.size) * np.sqrt(system.W), tol=1e-6)
        size = system.stiffness_scale * system.height + np.abs(system.F).sum() / system.W.sum()
        control = system.feasible(system.padded(noise * (2 * size / np.abs(noise).max())))
        return start._replace(control=control, softness=10 ** rng.uniform(-2.5, -0.5))


def _moved(system: SourceControl, point: Loaded, direction: Direction, length: float) -> Loaded:
    control = system.feasible(point.control + length * direction.control)
    return point._replace(state=point.state + length * direction.state, control=control)


def _search(
    smoothed: Smoothed, point: Loaded, gradient: Floats, directions: list[Direction]
) -> tuple[float, Loaded] | None:
    """The length of a step that lowers the cost, and where it leads."""
    system, cost = smoothed.system, smoothed.system.cost(point)
    for direction in directions:
        for length in 0.5 ** np.arange(_HALVINGS if gradient @ direction.control < 0 else 0):
            trial = smoothed.settled(_moved(system, point, direction, length), 1e-11)
            if system.cost(trial) < cost + _ARMIJO * min(
                float(gradient @ (trial.control - point.control)), 0
            ):
                return length, trial
    return None
