"""ADMM for J + γ(aᵀμ⁺ + eᵀμ⁻), where a = y − φ ≥ 0, e = ψ − y ≥ 0 and μ = Ky − F.

The added term vanishes exactly when y = T(φ, ψ), and for a large enough γ = gν it vanishes at the minimum.
The state is split into y = v, tied by ρK, which makes the step for v an obstacle problem. With another
`Tie`, the same steps are Chambolle and Pock's primal–dual method, with its two metrics for y and for p.
"""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.threads import both
from ..._linalg import Operator, solve_bounded
from ..driver.loop import Step, relative
from ..system import Control, Point
from .scales import Scales

RELAXATION = 1.5  # ADMM converges up to 2; this takes a third fewer sweeps than 1
# Inner errors, as a share of the last sweep's step. With a fixed count of cycles the sweeps would drift.
_INNER = 0.3
NEAR = 1e-2  # a warm start counts as this near, and no inner solve is looser than it would be there
_REDUCTION = 0.1  # of the error in a linear step; the next sweep takes up the rest
# A solve knows only the error before its last cycle. On a plain Laplacian that cycle cuts it by this much.
_PLAIN_GAIN = 4
_FINE = 20_000  # unknowns from which the sweeps count on that; on fewer a stray node shows in the cost
_ADJOINT_REDUCTION = 1e-4  # for the first multiplier of a warm start
# μ⁺ and μ⁻ rectify the noise in v, which makes it weigh 1/h times more from so many nodes across.
_NOISY = 30
_THREADED = 100_000  # entries of K from which a second thread pays
# From so many unknowns on, only one solver exists at a time. That spares a fifth of the memory.
_HUGE = 4_000_000


def adjoint(control: Control, point: Point, tol: float) -> Floats:
    """The multiplier p of y = v: Kp = Qy − b + νR(φ + ψ). It is the limit of the penalised adjoint."""
    right = control.Q @ point.state - control.b + control.nu * control.regularise(point.lower + point.upper)
    return control.stiffness().solve(right, tol=tol)


def _is_plain(control: Control) -> bool:
    return math.isclose(control.stiffest, control.softest) and control.dim > 1


def is_fine_and_plain(control: Control) -> bool:
    """Whether the mesh is fine and the diffusion the same everywhere, so that the fields are smooth."""
    return _is_plain(control) and control.size >= _FINE


def _kept(make: Callable[[], Operator], control: Control) -> Callable[[], Operator]:
    """Gives the same solver at each call, or on a huge mesh a new one."""
    if control.size >= _HUGE:
        return make
    solver = make()
    return lambda: solver


class Splitting:
    def __init__(self, control: Control, start: Point, warm: bool, scales: Scales | None = None) -> None:
        self.reweigh(control, scales or Scales())
        self.y = start.state
        self._zero, self._infinite = np.zeros(control.size), np.full(control.size, np.inf)
        below, above = control.walls(self._zero, self._zero)
        self.floors = below, -above  # of a and e: none where the obstacle is absent
        self.a = np.maximum(start.state - start.lower, self.floors[0]) * control.has_lower
        self.e = np.maximum(start.upper - start.state, self.floors[1]) * control.has_upper
        self.p = adjoint(control, self.point, _ADJOINT_REDUCTION) if warm else np.zeros(control.size)
        self._Ry, self._Qy = control.regularise(self.y), control.Q @ self.y
        self.force: Floats = np.zeros(control.size)
        self.cost = control.cost(*self.point)
        self.residual = NEAR if warm else 1.0
        self.imbalance = 1.0  # the distance from y to v, over the last step of y
        # If set, it replaces the penalty: where each obstacle may part from the state, and so may not push.
        self.parted: Mask | None = None

        # R times the fields that the regulariser draws the obstacles to.
        self.centres: tuple[Floats | float, ...] = (0.0, 0.0)

        self._apart = self._zero  # v − y
        tie = self.scales.tie
        self._stiffness = _kept(control.stiffness if tie is None else lambda: tie.over, control)
        self._regularisers = [
            _kept(partial(control.operator, regulariser=1), control) for _ in range(control.count)
        ]
        self._threaded = control.K.nnz >= _THREADED and control.size < _HUGE
        plain = _is_plain(control) and not tie
        self._reduction = 1.0 if plain else _REDUCTION  # 1 is one cycle
        self._gain = _PLAIN_GAIN if plain and control.size >= _FINE else 1
        self._fineness = min(1.0, _NOISY / control.nodes_across)

    def reweigh(self, control: Control, scales: Scales) -> None:
        """Go on with a problem that differs in ν alone, and with scales that have the same tie."""
        self._control, self.scales = control, scales
        self._metric: tuple[float, Operator] | None = None
        self._lead: Floats | float = 0.0  # of y over its relaxed copy; with one ρ, p absorbs it

    @property
    def point(self) -> Point:
        control = self._control
        return Point(self.y, (self.y - self.a) * control.has_lower, (self.y + self.e) * control.has_upper)

    def close(self) -> Point:
        """The point, with each obstacle on the state wherever it pushes. It is most likely the last."""
        self._metric = None  # makes room for the solve of its true state
        y, lower, upper = self.point
        return Point(y, np.where(self.force > 0, y, lower), np.where(self.force < 0, y, upper))

    def as_step(self, residual: float) -> Step:
        touching = self.a <= self.floors[0], self.e <= self.floors[1]
        return Step(self.point, self.cost, residual, 1.0, touching)

    def violation(self, g: float) -> float:
        """The exact penalty, against J."""
        force = self.scales.g * self.force
        pushing = self.a @ np.maximum(force, 0) - self.e @ np.minimum(force, 0)
        return float(g * self._control.nu * pushing / self._control.cost_scale(self.cost))

    def sweep(self, g: float, rho: float) -> None:
        """With the weights in the units of the scales."""
        self._measure(*self._steps(g, rho))
        if self._control.size >= _HUGE:
            self._metric = None

    def _steps(self, g: float, rho: float) -> tuple[float, float]:
        """Returns the squares of the step of y, and of its distance from v."""
        control, nu = self._control, self._control.nu
        weight, rho = g * self.scales.g, rho * self.scales.rho
        # What the inner solves may leave, in the norm of J.
        error = _INNER * min(self.residual, NEAR) * math.sqrt(2 * control.cost_scale(self.cost))
        shift, push = self._find_force(weight, rho, self._fineness * error / math.sqrt(rho))
        self._open_clearances(weight, self._gain * error / math.sqrt(nu))
        return self._move_state(rho, shift, push)

    def _measure(self, moved: float, mismatch: float) -> None:
        control, nu, y, Ry = self._control, self._control.nu, self.y, self._Ry
        rough = control.count * (y @ Ry) - 2 * (self.a @ Ry - self.e @ Ry) + self._of_clearances
        self.cost = max(float(0.5 * (y @ self._Qy) - y @ control.b + control.c0 + 0.5 * nu * rough), 0.0)
        self.residual = relative(moved + mismatch, 2 * control.cost_scale(self.cost))
        self.imbalance = relative(mismatch, moved)

    def _find_force(self, g: Floats | float, rho: float, tol: float) -> tuple[Floats, Floats]:
        """The obstacle problem for v = y + shift, in which p + ρ·shift stays within −γa and γe."""
        # On a large mesh each new array costs as much time as a pass over it, so these work in place.
        control, tied = self._control, self.scales.tie is not None
        ahead = self.y + self._lead if tied else self.y
        if self.parted is None:
            lo, hi = -control.nu * g * self.a, control.nu * g * self.e
        else:
            lo, hi = np.where(self.parted, [[-np.inf], [np.inf]], 0.0)
        for bound in lo, hi:
            bound -= self.p
            bound /= rho
        lo, hi = control.walls(lo, hi)
        shift: Floats = np.zeros(control.size) if tied else self._apart.copy()
        np.copyto(shift, lo, where=(self.force > 0) & (lo > -np.inf))
        np.copyto(shift, hi, where=(self.force < 0) & (hi < np.inf))
        self._apart = self.force = self._zero  # frees them
        load = control.F - control.K @ ahead
        solver = self._stiffness()
        shift = solve_bounded(solver, load, lo, hi, shift, tol=tol)
        push = solver @ shift
        force = np.subtract(push, load, out=load)
        force *= np.where(force > 0, shift <= lo, shift >= hi)
        self.force = force
        return shift, push if tied else self._zero

    def _open_clearances(self, g: Floats | float, tol: float) -> None:
        """a = solve_bounded(R, Ry − gμ⁺, 0, ∞) and e = solve_bounded(R, −Ry − gμ⁻, 0, ∞)."""

        def clearance(side: int, start: Floats) -> Floats:
            sign, room = (1, -1)[side], self._infinite
            right = sign * (self._Ry - self.centres[side])
            if self.parted is None:
                right -= g * np.maximum(sign * self.force, 0)
            else:
                room = np.where(self.parted[side], np.inf, 0.0)
            return solve_bounded(self._regularisers[-side](), right, self.floors[side], room, start, tol=tol)

        control = self._control
        if control.count == 2:
            calls = partial(clearance, 0, self.a), partial(clearance, 1, self.e)
            self.a, self.e = both(*calls, self._threaded)
        elif control.has_lower:
            self.a = clearance(0, self.a)
        else:
            self.e = clearance(1, self.e)

    def _descent(self) -> Floats:
        """Minus the gradient in y of the Lagrangian. On the way it notes aᵀRa + eᵀRe."""
        control = self._control
        pull, Re = both(
            lambda: control.regularise(self.a), lambda: control.regularise(self.e), self._threaded
        )
        self._of_clearances = float(self.a @ pull + self.e @ Re)
        pull -= Re
        pull += sum(self.centres)
        pull -= np.multiply(control.count, self._Ry, out=Re)
        pull *= control.nu
        pull += control.b
        pull -= self._Qy
        pull += control.K @ self.p
        return pull

    def _move_state(self, rho: float, shift: Floats, push: Floats) -> tuple[float, float]:
        """The step for y is written for its change, so that an inexact solve costs no accuracy in the end."""
        control, tie, K = self._control, self.scales.tie, self._control.K
        self.p += RELAXATION * rho * shift
        solver, right = self._state_solver(rho), self._descent()
        lead = (1 - RELAXATION) * self._lead
        if tie is not None:
            right -= rho * (tie.times @ (lead + self._zero))
        self._Ry = self._Qy = self._zero  # frees them
        change = solver.solve(right, tol=self._reduction)
        self.y = self.y + change
        self._Ry, self._Qy = control.regularise(self.y), control.Q @ self.y
        if tie is None:
            self.p -= rho * change
            self._apart = shift - change
            mismatch = self._apart @ (K @ self._apart)
        else:
            beyond, self._lead = change - self._lead, lead + change
            mismatch = beyond @ (tie.times @ beyond - 2 * (K @ shift)) + shift @ push
        return float(change @ right), rho * abs(float(mismatch))

    def _state_solver(self, rho: float) -> Operator:
        if self._metric is None or self._metric[0] != rho:
            self._metric = None  # free the old one first
            control, tie = self._control, self.scales.tie
            smooth = control.count * control.nu
            if tie is None:
                solver = control.operator(tracking=1, regulariser=smooth, stiffness=rho)
            else:
                solver = control.laplacian.hierarchy.operator(
                    control.Q + smooth * control.L + rho * tie.times
                )
            self._metric = rho, solver
        return self._metric[1]
