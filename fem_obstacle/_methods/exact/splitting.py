"""ADMM for J + γ(aᵀμ⁺ + eᵀμ⁻), where a = y − φ ≥ 0, e = ψ − y ≥ 0 and μ = Ky − F.

The added term vanishes exactly when y = T(φ, ψ), and for a large enough γ = gν it vanishes at the minimum.
The state is split into y = v in the inner product of K, which makes the step for v an obstacle problem.
"""

import math
import os
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import Operator, solve_bounded
from ..driver.loop import relative
from ..inequality import contact_force
from ..system import Control, Point

_RELAXATION = 1.5
# Inner errors, as a share of the last sweep's step. With a fixed count of cycles the sweeps would drift.
_INNER = 0.3
_THREADED = 20_000  # unknowns from which a second thread pays


def adjoint(control: Control, point: Point, tol: float) -> Floats:
    """The multiplier p of y = v: Kp = My − b + νR(φ + ψ). It is the limit of the penalised adjoint."""
    right = control.Q @ point.state - control.b + control.nu * control.regularise(point.lower + point.upper)
    return control.stiffness().solve(right, tol=tol)


class Splitting:
    def __init__(self, control: Control, start: Point, warm: bool) -> None:
        self._control = control
        self.y = self._v = start.state
        self.a = np.maximum(start.state - start.lower, 0.0) * control.has_lower
        self.e = np.maximum(start.upper - start.state, 0.0) * control.has_upper
        self.p = adjoint(control, self.point, 1e-4) if warm else np.zeros(control.size)
        self._Ry = control.regularise(self.y)
        self.force: Floats = np.zeros(control.size)
        self.cost = control.cost(*self.point)
        self.residual = 1e-2 if warm else 1.0
        self.imbalance = 1.0  # the distance from y to v, over the last step of y

        self._zero, self._infinite = np.zeros(control.size), np.full(control.size, np.inf)
        self._stiffness = control.stiffness()
        self._regularisers = [control.operator(regulariser=1) for _ in range(control.count)]
        self._metric: tuple[float, Operator] | None = None
        # μ⁺ and μ⁻ rectify the noise in v, which makes it weigh 1/h times more than other errors.
        self._fineness = min(1.0, 30 / control.nodes_across)
        self._threaded = control.size >= _THREADED and os.environ.get("OMP_NUM_THREADS") != "1"

    @property
    def point(self) -> Point:
        control = self._control
        return Point(self.y, (self.y - self.a) * control.has_lower, (self.y + self.e) * control.has_upper)

    def violation(self, g: float) -> float:
        """The exact penalty, against J."""
        pushing = self.a @ np.maximum(self.force, 0) - self.e @ np.minimum(self.force, 0)
        return float(g * self._control.nu * pushing / self._control.cost_scale(self.cost))

    def tighten(self) -> None:
        """Solve for v more accurately from now on."""
        self._fineness = max(self._fineness / 3, 1e-5)

    def sweep(self, g: float, rho: float) -> None:
        control, nu, y, p = self._control, self._control.nu, self.y, self.p
        K, gamma = control.K, g * nu
        # What the inner solves may leave, in the norm of J.
        error = _INNER * min(self.residual, 1e-2) * math.sqrt(2 * control.cost_scale(self.cost))

        centre = y - p / rho
        lo, hi = control.walls(centre - gamma / rho * self.a, centre + gamma / rho * self.e)
        guess = np.where(self.force > 0, lo, np.where(self.force < 0, hi, self._v))
        self._v = v = solve_bounded(
            self._stiffness, control.F, lo, hi, guess, tol=self._fineness * error / math.sqrt(rho)
        )
        self.force = contact_force(control, v, lo, hi)

        self._open_gaps(g, error / math.sqrt(nu))

        # The step for y, written for its change so that an inexact solve costs no accuracy in the end.
        v = y + _RELAXATION * (v - y)
        rough = control.count * self._Ry - control.regularise(self.a - self.e)
        right = control.b - control.Q @ y - nu * rough + K @ (rho * (v - y) + p)
        if self._metric is None or self._metric[0] != rho:
            self._metric = rho, control.operator(tracking=1, regulariser=control.count * nu, stiffness=rho)
        change = self._metric[1].solve(right, tol=0.1)
        self.y = y + change
        self.p = p - rho * (self.y - v)

        self._Ry = control.regularise(self.y)
        self.cost = control.cost(*self.point)
        apart = self.y - self._v
        moved, mismatch = float(change @ right), float(rho * apart @ (K @ apart))
        self.residual = relative(moved + mismatch, 2 * control.cost_scale(self.cost))
        self.imbalance = relative(mismatch, moved)

    def _open_gaps(self, g: float, tol: float) -> None:
        """a = solve_bounded(R, Ry − gμ⁺, 0, ∞) and e = solve_bounded(R, −Ry − gμ⁻, 0, ∞)."""

        def gap(solver: Operator, sign: int, start: Floats) -> Floats:
            right = sign * self._Ry - g * np.maximum(sign * self.force, 0)
            return solve_bounded(solver, right, self._zero, self._infinite, start, tol=tol)

        control, first, last = self._control, self._regularisers[0], self._regularisers[-1]
        if control.count == 2 and self._threaded:
            with ThreadPoolExecutor(1) as thread:
                other = thread.submit(gap, last, -1, self.e)
                self.a, self.e = gap(first, 1, self.a), other.result()
            return
        if control.has_lower:
            self.a = gap(first, 1, self.a)
        if control.has_upper:
            self.e = gap(last, -1, self.e)
