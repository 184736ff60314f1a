"""The bound with one multiplier g for each obstacle. It needs no factorisation, so it suits any mesh."""

import math
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import solve_bounded
from ..exact.splitting import Splitting
from ..system import Control, Point
from .elimination import EPSILON
from .lagrangian import signs

# With a weight the misfit may not be strictly convex, and g must stay this share below its limit.
_ROOM = 1e-3
_NEAR = 0.999  # of the cost. From further below, unequal weights will not spare us the tight bound.


class _Side(NamedTuple):
    """One obstacle's share of the Lagrangian. `sign` is 1 for the lower obstacle and −1 for the upper."""

    sign: int
    g: float
    eta: Floats  # ≥ 0: the multiplier of gap ≥ 0


def quick_bound_holds(control: Control) -> bool:
    """Its proof needs K ≤ stiffest · R, which a reaction or a Robin term breaks, and solves with R = L."""
    return not control.R.mixed and not control.has_reaction


def quick_bound(control: Control, best: Point) -> float:
    """No pair of obstacles costs less. `best` only serves as a start: the bound holds whatever it is."""
    search = _Search(control.normalised, best)
    return max(search.two_sides() if control.count == 2 else search.one_side(), 0.0)


class _Search:
    def __init__(self, control: Control, best: Point) -> None:
        self._control, self._best = control, best
        self._signs = signs(control)
        self._y = best.state
        self._gaps: dict[int, Floats] = {1: best.state - best.lower, -1: best.upper - best.state}
        self._solvers = {sign: control.operator(regulariser=1) for sign in (1, 0, -1)}
        self._cost = control.cost(*best)
        self._tol = 1e-9 if control.hierarchy.direct else 1e-6  # on the bound, against the cost
        self._metric = control.operator(tracking=1, regulariser=control.count * control.nu)
        self._highest = -math.inf
        self._sizes_of_K, self._sizes_of_L = abs(control.K), abs(control.L)
        self._rounding = EPSILON * (np.diff(control.K.indptr).max() + math.log2(control.size) + 20)

    def two_sides(self) -> float:
        """The bound is concave in the two weights: search them together, then their ratio."""
        from scipy.optimize import minimize_scalar  # slow to load, and most solves seek no bound

        top = 2 / self._control.stiffest
        options = {"xatol": (2e-3 if self._control.hierarchy.direct else 3e-2) * top}
        g = minimize_scalar(lambda g: -self._relaxed(g, g), bounds=(0, top), options=options).x
        room = min(g, top - g)
        if self._control.hierarchy.direct and room > options["xatol"] and self._highest > _NEAR * self._cost:
            minimize_scalar(lambda d: -self._relaxed(g + d, g - d), bounds=(-room, room), options=options)
        return self._highest

    def one_side(self) -> float:
        """μ has one sign, so the exact penalty is itself convex, and the splitting finds its multipliers."""
        control, (sign,) = self._control, self._signs
        g = 2 / control.stiffest * (1 if control.Q is control.M else 1 - _ROOM)
        splitting = Splitting(control, self._best, warm=True)
        for _ in range(50):
            for _ in range(20):
                splitting.sweep(g, 2 * control.nu)
            self._y, self._gaps[sign] = splitting.y, splitting.a + splitting.e
            zeta = np.maximum(g * control.nu * self._gaps[sign] + sign * splitting.p, 0.0)
            if self._dual([self._side(sign, g)], sign * zeta)[1] <= self._tol * self._cost:
                break
        return self._highest

    def _relaxed(self, g_lower: float, g_upper: float) -> float:
        """Minimise J + ν(gₐa − gₑe)ᵀμ over a, e ≥ 0, by turns in the gaps and in y, with momentum."""
        control, previous, momentum = self._control, self._y, 0
        for count in range(1, 201):
            sides = [self._side(1, g_lower), self._side(-1, g_upper)]
            if count % 5 == 0:
                value, shortfall = self._dual(sides, np.zeros(control.size))
                if shortfall <= self._tol * self._cost:
                    break
            a, e = self._gaps[1], self._gaps[-1]
            right = control.b + control.nu * (control.L @ (a - e) - control.K @ (g_lower * a - g_upper * e))
            y = self._metric.solve(right, self._y, tol=1e-3)
            momentum = momentum + 1 if (y - self._y) @ (control.L @ (y - previous)) > 0 else 0
            self._y, previous = y + momentum / (momentum + 3) * (y - previous), y
        return value

    def _side(self, sign: int, g: float) -> _Side:
        control, y = self._control, self._y
        right = sign * (control.L @ y - g * (control.K @ y - control.F))
        zero = np.zeros(control.size)
        tol = 0.01 * self._tol * math.sqrt(self._cost / control.nu)
        gap = self._gaps[sign] = solve_bounded(
            self._solvers[sign], right, zero, zero + np.inf, self._gaps[sign], tol=tol
        )
        return _Side(sign, g, np.maximum(control.L @ gap - right, 0.0) * (gap <= 0))

    def _dual(self, sides: list[_Side], zeta: Floats) -> tuple[float, float]:
        """A bound from any multipliers of the right sign, and what it loses because y is not their minimiser.

        With the obstacles minimised out, the Lagrangian is a quadratic in y whose Hessian is at least
        Q + ν Σ g(2 − gΛ) K, where K ≤ ΛL. Its value and slope at one y therefore bound it from below.
        """
        control, y, nu = self._control, self._y, self._control.nu
        force, forces = control.K @ y - control.F, self._sizes_of_K @ abs(y) + abs(control.F)
        value = y @ (0.5 * (control.Q @ y) - control.b) + control.c0 - zeta @ force
        terms = control.c0 + abs(y) @ (abs(control.Q) @ abs(y) + abs(control.b)) + abs(zeta) @ forces
        slope = control.Q @ y - control.b - control.K @ zeta
        for sign, g, eta in sides:
            load = g * force - sign * eta
            obstacle = self._solvers[0].solve(load, tol=1e-12)
            value += nu * (load @ (y - obstacle) + 0.5 * obstacle @ (control.L @ obstacle))
            terms += nu * (g * forces + eta) @ (abs(y) + abs(obstacle))
            terms += nu * abs(obstacle) @ (self._sizes_of_L @ abs(obstacle))
            slope += nu * (load + g * (control.K @ (y - obstacle)))
        stiffness = nu * sum(g * max(2 - g * control.stiffest, 0.0) for _, g, _ in sides)
        if control.Q is control.M and stiffness == 0:
            shortfall = 0.5 * slope @ control.laplacian.function(slope)
        else:
            shortfall = 0.5 * slope @ control.operator(tracking=1, stiffness=stiffness).solve(slope)
        # Twice the shortfall covers the error of its solve.
        bound = float(value - 2 * shortfall - self._rounding * terms)
        self._highest = max(self._highest, bound)
        return bound, float(shortfall)
