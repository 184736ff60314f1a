"""The penalised cost as a function of the obstacles alone: its adjoint, gradient and Hessian."""

from functools import cached_property

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import solve_bounded
from ..driver.loop import Outcome, relative
from ..inequality import exact_state, penetration
from ..system import Control, Point
from .penalty import PenalisedEquation


class Linearisation:
    """The derivatives of J at a point. They hold until the equation is linearised elsewhere."""

    def __init__(
        self, control: Control, equation: PenalisedEquation, point: Point, tol: float = 1e-10
    ) -> None:
        self._control, self._equation, self._point = control, equation, point
        self._walls = control.walls(point.lower, point.upper)
        self._below, self._above = equation.linearise(point.state, *self._walls)
        self.solver = equation.S
        self.adjoint = self.solver.solve(control.Q @ point.state - control.b, tol=tol)

    @cached_property
    def gradient(self) -> tuple[Floats, Floats]:
        """Gφ = νRφ + Wβₗ′p and Gψ = νRψ + Wβᵤ′p."""
        control, (_, lower, upper), p = self._control, self._point, self.adjoint
        return (
            control.nu * control.regularise(lower) + self._below * p,
            control.nu * control.regularise(upper) + self._above * p,
        )

    @cached_property
    def bending(self) -> tuple[Floats, Floats]:
        """Wβₗ″p and Wβᵤ″p."""
        y, (lower, upper), beta = self._point.state, self._walls, self._equation.beta
        weighted = self._control.W * self.adjoint
        return beta.curvature(y - lower) * weighted, beta.curvature(upper - y) * weighted

    @property
    def bending_in_contact(self) -> Floats:
        """−Wβ″p, as it is where the state has sunk in a little."""
        return 2 / self._equation.beta.delta * self._control.W * self.adjoint

    @cached_property
    def slopes(self) -> Floats:
        """Wβₗ′ and Wβᵤ′."""
        return np.array([self._below, self._above])

    @cached_property
    def depths(self) -> Floats:
        """φ − y and y − ψ."""
        state, (lower, upper) = self._point.state, self._walls
        return np.array([lower - state, state - upper])

    def state_change(self, d_lower: Floats, d_upper: Floats, tol: float = 1e-10) -> Floats:
        """δy = S⁻¹ W(βₗ′ δφ + βᵤ′ δψ)."""
        return self.solver.solve(self._below * d_lower + self._above * d_upper, tol=tol)

    def hessian(self, d_lower: Floats, d_upper: Floats, tol: float = 1e-10) -> tuple[Floats, Floats]:
        """The change of the gradient along (δφ, δψ): two solves with S."""
        control = self._control
        dy = self.state_change(d_lower, d_upper, tol)
        c_lower, c_upper = self.bending[0] * (dy - d_lower), self.bending[1] * (d_upper - dy)
        dp = self.solver.solve(control.Q @ dy - c_lower - c_upper, tol=tol)
        return (
            control.nu * control.regularise(d_lower) + self._below * dp + c_lower,
            control.nu * control.regularise(d_upper) + self._above * dp + c_upper,
        )

    def outcome(self, multiplier: Floats) -> Outcome:
        control, (state, lower, upper) = self._control, self._point
        tracking, roughness = control.tracking(state), control.roughness(lower, upper)
        figures = {
            "cost": tracking + roughness,
            "tracking": tracking,
            "regularization": roughness,
            "penetration": penetration(state, *self._walls),
        }
        if (self._walls[0] <= self._walls[1]).all():  # between crossed obstacles there is no true state
            figures["exact_cost"] = (
                control.tracking(exact_state(control, *self._walls, state, 1e-9)) + roughness
            )
        force = self._equation.force(state, *self._walls)
        return Outcome(
            point=self._point, force=force, adjoint=self.adjoint, multiplier=multiplier, figures=figures
        )


class Coordinates:
    """The midline m = (φ + ψ)/2 and the half gap g = (ψ − φ)/2 ≥ 0, as the two rows of an array.

    In them φ ≤ ψ is a simple bound. A single obstacle is its own midline, and has no gap.
    The metric is H = 2νR + Q, or νR + Q for one obstacle.
    """

    def __init__(self, control: Control) -> None:
        self._control, self._two = control, control.count == 2
        # One solver for each row, since each remembers the nodes that it holds.
        self.metrics = [control.metric() for _ in range(control.count)]

    def of(self, lower: Floats, upper: Floats) -> Floats:
        return np.array([lower + upper, upper - lower]) / 2 if self._two else np.array([lower + upper])

    def obstacles(self, x: Floats) -> tuple[Floats, Floats]:
        if self._two:
            return x[0] - x[1], x[0] + x[1]
        return x[0] * self._control.has_lower, x[0] * self._control.has_upper

    def gradient(self, lower: Floats, upper: Floats) -> Floats:
        """Gm = Gφ + Gψ and Gg = Gψ − Gφ."""
        return np.array([lower + upper, upper - lower][: self._control.count])

    def feasible(self, x: Floats) -> Floats:
        return np.vstack([x[:1], np.maximum(x[1:], 0.0)])

    def squared_norm(self, x: Floats) -> float:
        return sum(float(row @ (self.metrics[0] @ row)) for row in x)

    def projected_step(self, x: Floats, gradient: Floats, t: float, tol: float = 1e-3) -> Floats:
        """Δm = −t H⁻¹Gm and Δg = solve_bounded(H, Hg − t Gg, 0, ∞) − g."""
        step = [self.metrics[0].solve(-t * gradient[0], tol=tol)]
        if self._two:
            zero = np.zeros(x.shape[1])
            step.append(
                solve_bounded(self.metrics[1], -t * gradient[1], -x[1], zero + np.inf, zero, reduction=tol)
            )
        return np.array(step)

    def residual(self, step: Floats, cost: float) -> float:
        """The projected step at t = 1, in the norm of H, against √(2J)."""
        return relative(self.squared_norm(step), 2 * self._control.cost_scale(cost))
