"""The paper's sweep (state, adjoint, obstacles), with an obstacle step that keeps φ ≤ ψ and lowers J."""

import math
from collections import deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import DIRECT_LIMIT, conjugate_gradients
from ..driver.loop import Loop, Outcome, Stage, Step, Steps, relative
from ..system import Control, Point
from .admissible import Admissible
from .model import ConvexHessian, Model, bent, engaged
from .reduced import Linearisation, penalised

_MEMORY = 8  # the projected step is measured against the worst of so many costs
# After so many passes that did not halve the residual, steps on a factorised model replace those in H.
_SLOW_PASSES = 12
# A mesh in 3D that is too wide for that, up to so many unknowns, waits longer, as its model is dear.
_MOST_MODELLED, _WIDE_SLOW_PASSES = 10_000, 24
# A contact is light while its penalty is softer than at most this share of the membrane at its node.
_LIGHT = 1e-2
_PUSHES = 0.3, 0.03, 0.003  # shares of a node's own best force; neighbours that push together need less
_STIFF_TRIES = 6  # lengths of a Newton step; after a step on the model, shorter ones gain next to nothing
_STRAIGHT = 2 / 3  # on a parabola, a step that gains this share of its slope's promise is better doubled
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
        start, admissible = stage.start or system.pinched_start, sweep.admissible
        before = now = sweep.evaluate(np.array(start[1:]), start)
        costs, t = deque([now.cost], _MEMORY), 1.0
        at = sweep.derivatives(now)
        step = admissible.projected_step(now.x, at.gradient, 1.0)
        slow_passes, least = 0, math.inf
        forces: Floats = np.zeros((2, 1))  # of the last model
        modelled = system.is_factorisable or system.size <= _MOST_MODELLED
        patience = _SLOW_PASSES if system.is_factorisable else _WIDE_SLOW_PASSES
        while True:
            earlier, before, old_gradient = before, now, at.gradient
            stiff = slow_passes >= patience and modelled
            if slow_passes >= _SLOW_PASSES and not stage.last and system.dim == 3:
                return "a coarse level in 3D costs as much to factorise as the next"
            if stiff:
                now = sweep.engage(now, at)
                at = sweep.derivatives(now).detached(sweep.light)
                model = Model(sweep.convex, at, admissible.chart(now.x), sweep.light)
                expected = abs(earlier.cost - now.cost) + sweep.noise(now)
                step, gain, forces = model.minimise(forces, expected, now.cost, stage.tol)
            elif t != 1:
                step = admissible.projected_step(now.x, at.gradient, t)
            now, length = sweep.search(now, step, at, now.cost if stiff else max(costs), stiff, tries=40)
            if stiff:
                sweep.trust(length)
            at = sweep.derivatives(now)
            # The Barzilai–Borwein length, in the metric H.
            curvature = np.vdot(now.x - before.x, at.gradient - old_gradient)
            t = admissible.squared_norm(now.x - before.x) / curvature if curvature > 0 else 1.0
            t = float(np.clip(t, 1e-4, 1e4))

            step = sweep.newton_step(now, at, stiff)
            ceiling = now.cost - stiff * sweep.noise(now)  # lest it undo the model's step within round-off
            now, newton_length = sweep.search(now, step, at, ceiling, stiff, _STIFF_TRIES if stiff else 12)
            at = sweep.derivatives(now)
            costs.append(now.cost)

            step = admissible.projected_step(now.x, at.gradient, 1.0)
            below, above = (at.depths >= 0).any(axis=1)
            residual = admissible.residual(step, now.cost)
            slow_passes += residual > least * max(0.5, 1 - self.omega)  # damping is slow by design
            least = min(least, residual)
            if stiff:  # at a wall, round-off in the depth may be all that the gradient holds
                gain = max(gain, before.cost - now.cost - sweep.noise(now))
                residual = min(residual, relative(gain, system.cost_scale(now.cost)))
            yield Step(now.point, now.cost, residual, newton_length or length, (below, above))
            if stiff and not stage.last and before.cost - now.cost < stage.tol * now.cost:
                return "the next level would undo such small gains"
            if now is before:
                if sweep.inner_tol == _EXACT and (stiff or not modelled):
                    return "no step lowers the cost any further"
                # An error of the state may have flattered the cost, or turned the gradient uphill.
                slow_passes, sweep.inner_tol = patience, _EXACT
                now = sweep.evaluate(now.x, now.point)
                at = sweep.derivatives(now)
                step = admissible.projected_step(now.x, at.gradient, 1.0)

    def outcome(self, system: Control, point: Point) -> Outcome:
        sweep = _Sweep(system, self.delta, self.omega, 1e-8)
        now = sweep.evaluate(np.array(point[1:]), point)  # one from a coarse level need not be admissible
        at = sweep.derivatives(now)
        return at.outcome(sweep.admissible.multiplier(now.x, at.gradient))


class _Sweep:
    """The parts of one pass."""

    def __init__(self, control: Control, delta: float, omega: float, tol: float) -> None:
        self._control, self._omega = control, omega
        self._equations = penalised(control, delta)
        self.inner_tol = min(1e-2 * tol, 1e-7)
        self.admissible, self.convex = Admissible(control), ConvexHessian()
        self.light = _LIGHT

    def evaluate(self, x: Floats, near: Point) -> _Trial:
        """Solve the state equations for the admissible obstacles that are nearest to x."""
        control, x = self._control, self.admissible.clip(x)
        lower, upper = x
        walls, old_walls = control.walls(lower, upper), control.walls(near.lower, near.upper)
        # Where the state has sunk into an obstacle, it will follow that obstacle.
        guess = np.clip(near.state, *walls)
        guess = np.where(near.state < old_walls[0], near.state + lower - near.lower, guess)
        guess = np.where(near.state > old_walls[1], near.state + upper - near.upper, guess)
        pairs = zip(self._equations, np.atleast_2d(guess), strict=True)
        states = [equation.solve(row, *walls, tol=self.inner_tol) for equation, row in pairs]
        point = Point(np.reshape(states, guess.shape), lower, upper)
        return _Trial(x, point, control.cost(*point))

    def derivatives(self, at: _Trial) -> Linearisation:
        return Linearisation(self._control, self._equations, at.point, self.inner_tol)

    def noise(self, now: _Trial) -> float:
        """Round-off in J: that of its sums, and that of the state, which grows with the condition of K."""
        return (1e-14 + 1e-17 * self._control.nodes_across**2) * (self._control.c0 + now.cost)

    def engage(self, now: _Trial, at: Linearisation) -> _Trial:
        """An obstacle that has let go lies on a plateau of J, which steps leave only by chance."""
        for share in _PUSHES:
            x = engaged(now.x, at, self.admissible, self.light, share)
            trial = now if np.array_equal(x, now.x) else self.evaluate(x, now.point)
            if trial.cost < now.cost - self.noise(now):
                return trial
        return now

    def trust(self, length: float) -> None:
        """The model lets light contacts pull. Where that has cut its step short, fewer count as light."""
        if length >= self._omega:
            self.light = min(2 * self.light, _LIGHT)
        elif length < self._omega / 4:
            self.light /= 10

    def search(
        self, now: _Trial, step: Floats, at: Linearisation, ceiling: float, stiff: bool, tries: int
    ) -> tuple[_Trial, float]:
        """Backtrack from ω until Armijo's rule holds against `ceiling`. Length zero: it never did.

        A `stiff` step ignores the concave terms of J. So it is doubled for as long as J hardly curves up.
        """
        length, noise, gradient = self._omega, self.noise(now), at.gradient
        sinking = at.depth_change(step) if stiff else None

        def reach(length: float) -> _Trial:
            x = now.x + length * step
            trial = self.evaluate(x, now.point)
            if sinking is None or np.array_equal(x, other := bent(x, at, length * sinking, self.light)):
                return trial
            return min(trial, self.evaluate(other, now.point), key=lambda own: own.cost)

        for _ in range(tries):
            trial = reach(length)
            promise = max(float(np.vdot(gradient, now.x - trial.x)), 0.0)
            if trial.cost <= ceiling - 1e-4 * promise + noise:
                while stiff and length >= 1 and now.cost - trial.cost > _STRAIGHT * promise + noise:
                    if (further := reach(2 * length)).cost >= trial.cost:
                        break
                    trial, length, promise = further, 2 * length, 2 * promise
                return trial, length
            if -length * np.vdot(gradient, step) <= noise:
                break  # a shorter step would only hide its harm in the round-off
            length /= 2
        return now, 0.0

    def newton_step(self, now: _Trial, at: Linearisation, stiff: bool) -> Floats:
        """Along the limits that are active, and with φ = ψ where they meet: CG, left at negative curvature.

        The preconditioner is H, or for a `stiff` problem the convex part of the Hessian.
        """
        if stiff:
            chart = self.admissible.chart(now.x)
            held = ((chart.lo == 0) | (chart.hi == 0)).ravel()
            self.convex.move(at, chart)
            self.convex.weigh(at.walls * (at.depths > 0), np.zeros(held.size))
        else:
            held = self.admissible.held(now.x)

        def precondition(r: Floats) -> Floats:
            if stiff:
                return chart.obstacles(self.convex.solve(chart.gradient(r.reshape(2, -1)), held)).ravel()
            return self.admissible.precondition(r.reshape(2, -1), held).ravel()

        def hessian(direction: Floats) -> Floats:
            return at.hessian(direction.reshape(2, -1), tol=1e-4).ravel()

        return conjugate_gradients(hessian, precondition, -at.gradient.ravel(), 1e-2, 50)[0].reshape(2, -1)
