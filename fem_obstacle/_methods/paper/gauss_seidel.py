"""The paper's sweep (state, adjoint, obstacles), with an obstacle step that keeps φ ≤ ψ and lowers J."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import DIRECT_LIMIT, conjugate_gradients
from ..driver.loop import Loop, Outcome, Stage, Step, Steps
from ..inequality import touching
from ..system import Control, Point
from .model import ConvexHessian, model_step
from .penalty import PenalisedEquation
from .reduced import Coordinates, Linearisation

_MEMORY = 8  # the projected step is measured against the worst of so many costs
# After so many passes that did not halve the residual, steps on a factorised model replace those in H.
_SLOW_PASSES = 12
_EXACT = 1e-13  # the tolerance of the state and the adjoint, once a pass has found no step


class _Trial(NamedTuple):
    x: Floats
    point: Point
    cost: float


@dataclass(frozen=True)
class GaussSeidelLoop(Loop[Control]):
    delta: float
    omega: float

    keeps_cheapest = True

    def default_tol(self, system: Control) -> float:
        return 1e-7 if system.size <= DIRECT_LIMIT else 1e-5

    def coarsest(self, system: Control) -> float:
        return DIRECT_LIMIT

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, 1e-4)

    def steps(self, system: Control, stage: Stage) -> Steps:
        sweep = _Sweep(system, self.delta, self.omega, stage.tol)
        start = stage.start or system.pinched_start
        now = sweep.evaluate(
            sweep.coordinates.feasible(sweep.coordinates.of(start.lower, start.upper)), start
        )
        costs, t = deque([now.cost], _MEMORY), 1.0
        derivatives, gradient = sweep.derivatives(now)
        step = sweep.coordinates.projected_step(now.x, gradient, 1.0)
        slow_passes, least = 0, math.inf
        while True:
            before, old_gradient = now, gradient
            stiff = slow_passes >= _SLOW_PASSES and system.is_factorisable
            if stiff:
                step = model_step(system, sweep.coordinates, derivatives, now.x)
            elif t != 1:
                step = sweep.coordinates.projected_step(now.x, gradient, t)
            now, length = sweep.search(now, step, gradient, now.cost if stiff else max(costs), tries=40)
            derivatives, gradient = sweep.derivatives(now)
            # The Barzilai–Borwein length, in the metric H.
            curvature = np.vdot(now.x - before.x, gradient - old_gradient)
            t = sweep.coordinates.squared_norm(now.x - before.x) / curvature if curvature > 0 else 1.0
            t = float(np.clip(t, 1e-4, 1e4))

            step = sweep.newton_step(now, derivatives, gradient, stiff)
            now, newton_length = sweep.search(now, step, gradient, now.cost, tries=12)
            derivatives, gradient = sweep.derivatives(now)
            costs.append(now.cost)

            step = sweep.coordinates.projected_step(now.x, gradient, 1.0)
            contact = touching(now.point.state, *system.walls(*now.point[1:]))
            residual = sweep.coordinates.residual(step, now.cost)
            yield Step(now.point, now.cost, residual, newton_length or length, contact)
            slow_passes += residual > least * max(0.5, 1 - self.omega)  # damping is slow by design
            least = min(least, residual)
            if not (length or newton_length):
                if sweep.inner_tol == _EXACT and (stiff or not system.is_factorisable):
                    return "no step lowers the cost any further"
                # An error of the state may have flattered the cost, or turned the gradient uphill.
                slow_passes, sweep.inner_tol = _SLOW_PASSES, _EXACT
                now = sweep.evaluate(now.x, now.point)
                derivatives, gradient = sweep.derivatives(now)
                step = sweep.coordinates.projected_step(now.x, gradient, 1.0)

    def outcome(self, system: Control, point: Point) -> Outcome:
        equation = PenalisedEquation(system, self.delta)
        if system.count == 2:  # interpolation from a coarse level need not keep the order
            point = point._replace(lower=np.minimum(point.lower, point.upper))
        point = point._replace(state=equation.solve(point.state, *system.walls(*point[1:]), tol=1e-10))
        derivatives = Linearisation(system, equation, point)
        lower, upper = derivatives.gradient
        pinched = (point.lower >= point.upper) & (system.count == 2)
        return derivatives.outcome(np.minimum(lower - upper, 0.0) / 2 * pinched)


class _Sweep:
    """The parts of one pass."""

    def __init__(self, control: Control, delta: float, omega: float, tol: float) -> None:
        self._control, self._omega = control, omega
        self._equation = PenalisedEquation(control, delta)
        self.inner_tol = min(1e-2 * tol, 1e-7)
        self.coordinates = Coordinates(control)

    def evaluate(self, x: Floats, near: Point) -> _Trial:
        """Solve the state equation for the obstacles x."""
        control = self._control
        lower, upper = self.coordinates.obstacles(x)
        walls, old_walls = control.walls(lower, upper), control.walls(near.lower, near.upper)
        # Where the state has sunk into an obstacle, it will follow that obstacle.
        guess = np.clip(near.state, *walls)
        guess = np.where(near.state < old_walls[0], near.state + lower - near.lower, guess)
        guess = np.where(near.state > old_walls[1], near.state + upper - near.upper, guess)
        point = Point(self._equation.solve(guess, *walls, tol=self.inner_tol), lower, upper)
        return _Trial(x, point, control.cost(*point))

    def derivatives(self, at: _Trial) -> tuple[Linearisation, Floats]:
        derivatives = Linearisation(self._control, self._equation, at.point, self.inner_tol)
        return derivatives, self.coordinates.gradient(*derivatives.gradient)

    def search(
        self, now: _Trial, step: Floats, gradient: Floats, ceiling: float, tries: int
    ) -> tuple[_Trial, float]:
        """Backtrack from ω until Armijo's rule holds against `ceiling`. Length zero: it never did."""
        length = self._omega
        # Round-off in J: that of its sums, and that of the state, which grows with the condition of K.
        noise = (1e-14 + 1e-17 * self._control.nodes_across**2) * (self._control.c0 + now.cost)
        for _ in range(tries):
            x = self.coordinates.feasible(now.x + length * step)
            trial = self.evaluate(x, now.point)
            promise = max(float(np.vdot(gradient, now.x - x)), 0.0)
            if trial.cost <= ceiling - 1e-4 * promise + noise:
                return trial, length
            if -length * np.vdot(gradient, step) <= noise:
                break  # a shorter step would only hide its harm in the round-off
            length /= 2
        return now, 0.0

    def newton_step(self, now: _Trial, derivatives: Linearisation, gradient: Floats, stiff: bool) -> Floats:
        """For m, and for g where it is positive: CG, left at negative curvature.

        The preconditioner is H, or for a `stiff` problem the convex part of the Hessian.
        """
        coordinates, shape = self.coordinates, now.x.shape
        held = np.vstack([np.zeros_like(now.x[:1], dtype=bool), now.x[1:] <= 0])

        def hessian(direction: Floats) -> Floats:
            change = derivatives.hessian(*coordinates.obstacles(direction.reshape(shape)), tol=1e-4)
            return np.where(held, 0.0, coordinates.gradient(*change)).ravel()

        convex = ConvexHessian(self._control, coordinates, derivatives) if stiff else None

        def precondition(r: Floats) -> Floats:
            if convex is not None:
                return convex.precondition(r, held.ravel())
            rows = zip(coordinates.metrics, r.reshape(shape), held, strict=True)
            return np.concatenate([metric.precondition(row, fixed) for metric, row, fixed in rows])

        step, _ = conjugate_gradients(hessian, precondition, np.where(held, 0.0, -gradient).ravel(), 1e-2, 50)
        return step.reshape(shape)
