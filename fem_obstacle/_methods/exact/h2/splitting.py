"""ADMM for `H2`, in which every solve is of second order.

Each obstacle has two copies: a smooth one, which carries ν/2 ‖Δφ‖², and a contact one, which meets the
state. They are tied in the inner product of L with the weight τ = tν. For the contact copies and the state
this leaves an `H1` problem with the weight τ, of which a sweep makes one step. For a smooth copy it leaves
(νR + τL) φ = τL x, and since L divides out, that is the filter (L + tM) φ = tM x. The multiplier of the tie
is νw, with the w = −Δφ of the mixed form, so M is never inverted.
"""

import math

import numpy as np

from ...._basics.arrays import Floats
from ...._linalg import solve_bounded
from ...driver.loop import Step, relative
from ...inequality import contact_force
from ...system import Control, Point

_PENALTY, _STIFFNESS = 2.5, 2.0  # γ and ρ over τ, as for `H1`
_RELAXATION = 1.5
_INNER = 0.3  # inner errors, as a share of the last sweep's step


class FilteredSplitting:
    def __init__(self, control: Control, start: Point, warm: bool) -> None:
        self._control = control
        self._present = np.array([control.has_lower, control.has_upper])
        self._signs = np.array([[1.0], [-1.0]])[self._present]
        obstacles = np.array(start[1:])[self._present]
        self.y = self._v = start.state
        self._clearances = np.maximum(self._signs * (self.y - obstacles), 0.0)
        self._stiffness = control.stiffness()
        self._laplacians = [control.smooth_hierarchy.operator(control.L) for _ in obstacles]
        self._zero, self._infinite = np.zeros(control.size), np.full(control.size, np.inf)
        self._fineness = min(1.0, 30 / control.nodes_across)
        self.t = self._softening = math.nan

        self._smooth, self._w = obstacles, np.array([control.laplacian(x) for x in obstacles])
        self._p: Floats = self._zero
        if warm:
            right = control.Q @ self.y - control.b + control.nu * (control.L @ self._w.sum(axis=0))
            self._p = self._stiffness.solve(right, tol=1e-3)
        self.force: Floats = self._zero
        self.cost = self._cost()
        self.residual = 1e-2 if warm else 1.0

    def weigh(self, t: float, softening: float = 1.0) -> None:
        if (t, softening) == (self.t, self._softening):
            return
        control, tau = self._control, t * self._control.nu
        if t != self.t:
            self._helmholtz = control.smooth_hierarchy.operator(control.L + t * control.M)
        self.t, self._softening = t, softening
        rough = control.count * tau * control.L + softening * _STIFFNESS * tau * control.K
        self._metric = control.hierarchy.operator(control.Q + rough)

    @property
    def smooth(self) -> Point:
        """The iterate with the smooth copies."""
        return self._point(self._smooth)

    @property
    def contact(self) -> Point:
        """The iterate with the contact copies."""
        return self._point(self.y - self._signs * self._clearances)

    def _point(self, present: Floats) -> Point:
        obstacles = np.zeros((2, self._control.size))
        obstacles[self._present] = present
        return Point(self.y, *obstacles)

    def distance(self, other: Point) -> float:
        """From `smooth` to an earlier value of it, in the norm of the steps and against √(2J)."""
        control, (state, *obstacles) = self._control, np.subtract(self.smooth, other)
        squared = state @ (self._metric @ state) + self.t * control.nu * sum(
            x @ (control.L @ x) for x in obstacles
        )
        return relative(squared, 2 * control.cost_scale(self.cost))

    def violation(self) -> float:
        """The exact penalty, against J."""
        pushing = np.vdot(self._clearances, np.maximum(self._signs * self.force, 0))
        control = self._control
        return float(_PENALTY * self.t * control.nu * pushing / control.cost_scale(self.cost))

    def as_step(self, residual: float) -> Step:
        return Step(self.smooth, self.cost, residual, 1.0, int((self._clearances <= 0).any(axis=0).sum()))

    def sweep(self, relaxed: bool = True) -> None:
        relaxation = _RELAXATION if relaxed else 1.0
        control, y, signs = self._control, self.y, self._signs
        K, L, tau = control.K, control.L, self.t * control.nu
        g, rho = self._softening * _PENALTY, self._softening * _STIFFNESS * tau
        error = _INNER * min(self.residual, 1e-2) * math.sqrt(2 * control.cost_scale(self.cost))

        middle, room = y - self._p / rho, g * tau / rho * self._clearances
        lo, hi = control.walls(middle - room[0], middle + room[-1])
        guess = np.where(self.force > 0, lo, np.where(self.force < 0, hi, self._v))
        tol = self._fineness * error / math.sqrt(rho)
        self._v = solve_bounded(self._stiffness, control.F, lo, hi, guess, tol=tol)
        self.force = contact_force(control, self._v, lo, hi)

        centres = self._smooth - self._w / self.t
        for solver, sign, centre, clearance in zip(
            self._laplacians, signs, centres, self._clearances, strict=True
        ):
            right = sign * (L @ (y - centre)) - g * np.maximum(sign * self.force, 0)
            clearance[:] = solve_bounded(
                solver, right, self._zero, self._infinite, clearance, tol=error / math.sqrt(tau)
            )

        v = y + relaxation * (self._v - y)
        pull = (y - signs * self._clearances - centres).sum(axis=0)
        right = control.b - control.Q @ y - tau * (L @ pull) + K @ (rho * (v - y) + self._p)
        change = self._metric.solve(right, tol=0.1)
        self.y = y + change
        self._p = self._p - rho * (self.y - v)

        before, contact = self._smooth, self.y - signs * self._clearances
        self._filter(before + relaxation * (contact - before), 0.1)
        self.cost = self._cost()

        apart = self.y - self._v
        moved = float(change @ right) + tau * sum(float(x @ (L @ x)) for x in self._smooth - before)
        mismatch = rho * float(apart @ (K @ apart)) + tau * sum(
            float(x @ (L @ x)) for x in contact - self._smooth
        )
        self.residual = relative(moved + mismatch, 2 * control.cost_scale(self.cost))

    def _filter(self, contact: Floats, tol: float) -> None:
        """(L + tM) φ = M(t·contact + w), and w ← w + t(contact − φ), which makes Mw = Lφ."""
        M, t = self._control.M, self.t
        self._smooth = np.array(
            [
                self._helmholtz.solve(M @ (t * x + w), start=smooth, tol=tol)
                for x, w, smooth in zip(contact, self._w, self._smooth, strict=True)
            ]
        )
        self._w = self._w + t * (contact - self._smooth)

    def _cost(self) -> float:
        control = self._control
        return control.tracking(self.y) + 0.5 * control.nu * sum(float(w @ (control.M @ w)) for w in self._w)
