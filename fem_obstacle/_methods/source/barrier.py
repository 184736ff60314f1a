"""The relaxed problem, and Newton's step for it.

The forces λ of the obstacles are unknowns, with Ky = F + Mu ± Wλ. With the clearances s of the state and d of
the control, and sums weighted by W, it minimises

    J + γ Σ sλ − μ Σ (log s + log λ + log d).

So a force may act across a gap, at the price γ. The duals z tend to μ/s, μ/λ and μ/d.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats
from .newton import NewtonSystem
from .system import Loaded, SourceControl

_GAP = 1e-8  # of the height: obstacles that coincide are opened by this much
_HARDER = 3  # the factor on γ
_RAISED = 0.5  # of the slack that a greater γ leaves: the next step aims no lower
_CURVED = 0.1  # the share of its positive curvature that a step must keep
_LEAST_DAMPING = 0.01  # it moves by factors of ten
_BLOCKED = 2e-3  # so short a step may come from an inexact direction
_STRIDE = 3  # a step goes up to so many times as far as to the first bound,
_BEND = 0.8  # and a value that has lost this share goes on along a hyperbola


class Bounds:
    """The finite ones of a field, lower and upper in one row."""

    def __init__(self, lower: Floats, upper: Floats, weights: Floats) -> None:
        both = np.array([lower, upper])
        side, self.nodes = np.nonzero(np.isfinite(both))
        self.signs, self.values = 1.0 - 2 * side, both[side, self.nodes]
        self.weights, self._size = weights[self.nodes], weights.size

    def inward(self, field: Floats) -> Floats:
        return self.signs * field[self.nodes]

    def clearance(self, field: Floats) -> Floats:
        return self.signs * (field[self.nodes] - self.values)

    def moments(self, values: Floats) -> Floats:
        return np.bincount(self.nodes, self.weights * values, self._size).astype(float, copy=False)

    def push(self, forces: Floats) -> Floats:
        return self.moments(self.signs * forces)


class Progress(NamedTuple):
    """What a step has left, in units of the cost."""

    length: float
    promise: float  # twice what Newton's step expected to gain
    slack: float  # what the barriers keep from the optimum, Σxz
    cheat: float  # what the forces across gaps gain, to first order


class Barrier:
    """Holds an iterate. `x` is s, λ and d in one row."""

    def __init__(self, system: SourceControl, start: Loaded) -> None:
        self._system, self._newton, self._damping = system, NewtonSystem(system), 0.0
        start = start._replace(state=np.clip(start.state, system.lower, system.upper))
        height = system.height(start)
        self._gamma = start.gamma or system.convex
        self._mu = (
            start.mu or height * (system.mean_weight * height + self._gamma * system.pressure(start)) / 8
        )
        self._first_mu = self._mu
        lower = np.minimum(system.lower, system.upper - _GAP * height)
        walls = self._walls = Bounds(lower, system.upper, system.W)
        least, most = np.where(system.varies, [system.least, system.most], np.inf)
        limits = self._limits = Bounds(least, most, system.weights)
        self._weights = np.concatenate([walls.weights, walls.weights, limits.weights])
        self._measure = float(self._weights.sum()) or 1.0

        clearance, room = walls.clearance(start.state), (system.upper - lower)[walls.nodes] / 2
        product = self._mu / self._gamma
        if start.mu:  # keep the state and its forces, as far as sλ = μ/γ allows
            force = (system.K @ start.state - system.under(start.control).F) / system.W
            force = np.maximum(walls.inward(force), 0.0)
            slight = np.sqrt(product * system.K.diagonal() / system.W)[walls.nodes]
            s = np.maximum(clearance, np.minimum(product / (force + slight), room))
            force = np.maximum(force, self._mu / (self._gamma * s + np.abs(start.adjoint[walls.nodes])))
        else:
            s = np.minimum(np.maximum(clearance, height), room)
            force = product / s
        pressed = np.abs(system.nu * start.control + system.padded(start.adjoint))
        margin = self._mu / (pressed + math.sqrt(system.nu * self._mu))
        margin = np.minimum(margin, (system.most - system.least) / 3)
        self.point = start._replace(
            control=np.clip(start.control, system.least + margin, system.most - margin)
        )
        d = np.maximum(limits.clearance(self.point.control), margin[limits.nodes])
        self._x = np.concatenate([s, force, d])
        self._z = self._mu / self._x

    def _split(self, row: Floats) -> tuple[Floats, Floats, Floats]:
        count = self._walls.nodes.size
        return row[:count], row[count : 2 * count], row[2 * count :]

    @property
    def _slack(self) -> float:
        return float(self._weights @ (self._x * self._z))

    def aim(self, slack: float) -> None:
        """Lower μ to where the path has this slack."""
        self._mu = min(self._mu, slack / self._measure)

    def widen(self, slack: float) -> None:
        """Raise μ towards where the path has this slack, to lead the iterate away from its bounds."""
        self._mu = max(self._mu, min(slack / self._measure, _HARDER * self._mu, self._first_mu))

    def harden(self) -> None:
        """Raise γ. The duals take up the change of the gradient."""
        s, force, d = self._split(self._x)
        self._z = self._z + (_HARDER - 1) * self._gamma * np.concatenate([force, s, 0 * d])
        self._gamma *= _HARDER
        self._mu = max(self._mu, _RAISED * self._slack / self._measure)

    def snapped(self) -> Loaded:
        """With the control on those limits from which only the barrier keeps it."""
        system, limits, control = self._system, self._limits, self.point.control.copy()
        curvature = system.nu + system.mean_weight / system.softest_mode**2
        near = curvature * self._split(self._x)[2] < self._split(self._z)[2]
        control[limits.nodes[near]] = limits.values[near]
        return self.point._replace(control=system.feasible(control))

    def step(self, tol: float) -> Progress:
        walls, (y, u, p), x, z = self._walls, self.point[:3], self._x, self._z
        dy, du, dp, dx, promise = self._direction(tol)
        primal, dual = dx / x, self._mu / (x * z) - 1 - dx / x  # relative changes
        length, dual_length = _length(primal), _length(dual)
        if length < _BLOCKED:
            self._newton.distrust()
        self._x, self._z = x * _bent(length * primal), z * _bent(dual_length * dual)
        self.point = Loaded(y + length * dy, u + length * du, p + length * dp, self._gamma, self._mu)
        s, force, _ = self._split(self._x)
        gain = np.minimum(self._gamma * s, -walls.inward(self.point.adjoint)) * force
        cheat = walls.weights @ np.maximum(gain - self._mu, 0.0)
        return Progress(min(length, dual_length), promise, self._slack, float(cheat))

    def _direction(self, tol: float) -> tuple[Floats, Floats, Floats, Floats, float]:
        """The changes of y, u, p and x, and the curvature along them.

        Where that is not positive, the state is held by a share of what makes each node convex.
        """
        system, walls, limits, gamma = self._system, self._walls, self._limits, self._gamma
        (y, u, p), n = self.point[:3], system.size
        springs, pushes = self._z / self._x, self._mu / self._x
        (s, force, d), (on_s, on_force, on_d) = self._split(self._x), self._split(springs)
        off_s, off_force, off_d = self._split(pushes)
        clearance = walls.clearance(y)
        lag, lag_d = clearance - s, limits.clearance(u) - d  # a bent step leaves these
        loose = (off_force - gamma * clearance - walls.inward(p)) / on_force  # dλ, if q stays
        net = system.F + (system.M @ u)[:n] - system.K @ y
        right = (
            system.b - system.Q @ y + system.K @ p + gamma * net + walls.push(off_s - on_s * lag),
            -net - walls.push(force + loose),
            limits.push(off_d - on_d * lag_d) - system.M @ (system.nu * u + system.padded(p)),
        )
        held, give, stiff = walls.moments(on_s), walls.moments(1 / on_force), limits.moments(on_d)
        concave = np.maximum(gamma**2 * give - held, 0.0)
        while True:
            added = self._damping * concave
            dy, dq, du = self._newton.solve(gamma, (held + added, give, stiff), right, tol)
            ds, dforce = walls.inward(dy) + lag, loose - walls.inward(dq) / on_force
            dx = np.concatenate([ds, dforce, limits.inward(du) + lag_d])
            positive = dy @ (system.Q @ dy) + 2 * system.effort(du) + self._weights @ (springs * dx * dx)
            curvature = positive + 2 * gamma * walls.weights @ (ds * dforce) + added @ (dy * dy)
            if self._damping == 1 or curvature >= _CURVED * positive:
                break
            self._damping = min(max(10 * self._damping, _LEAST_DAMPING), 1.0)
        self._damping = self._damping / 10 if self._damping > _LEAST_DAMPING else 0.0
        return dy, du, dq - gamma * dy, dx, max(float(curvature), 0.0)


def _length(change: Floats) -> float:
    return _STRIDE / max(-float(change.min(initial=0.0)), _STRIDE)


def _bent(change: Floats) -> Floats:
    """1 + change, but positive."""
    beyond = np.maximum(-change - _BEND, 0.0)
    return np.where(beyond > 0, (1 - _BEND) ** 2 / (1 - _BEND + beyond), 1 + change)
