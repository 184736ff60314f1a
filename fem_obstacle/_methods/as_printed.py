"""The paper's discrete algorithm, step for step, multiplied through by W. See docs/paper.md for its defects."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Floats
from .._linalg import Singular
from .._system import Control
from .inequality import touching
from .loop import Loop, Outcome, Point, Step, Steps, relative
from .penalty import PenalisedEquation
from .reduced import Coordinates, Linearisation

_OPTIMAL = 1e-5  # the residual below which a stalled cost is taken for an optimum


@dataclass(frozen=True)
class AsPrintedLoop(Loop[Control]):
    delta: float
    omega_state: float
    omega_lower: float
    omega_upper: float

    stops_on_residual = False

    def default_tol(self, system: Control) -> float:
        return 1e-8  # the paper's ε, on |Jₙ − Jₙ₋₁|

    def coarsest(self, system: Control) -> float:
        return math.inf

    def steps(self, system: Control, start: Point | None, tol: float, warm: bool, last: bool) -> Steps:
        equation, coordinates = PenalisedEquation(system, self.delta), Coordinates(system)
        newton = system.shifted_regulariser()
        point = start or Point(*np.zeros((3, system.size)))
        cost = system.cost(*point)

        def obstacle_step(shift: Floats, right: Floats) -> Floats:
            newton.set_shift(shift)
            return newton.solve(right)

        while True:
            y, lower, upper = point
            walls = system.walls(lower, upper)
            equation.linearise(y, *walls)
            y = y + self.omega_state * equation.S.solve(equation.defect(y, *walls), tol=1e-13)
            derivatives = Linearisation(system, equation, Point(y, lower, upper), tol=1e-13)
            (g_lower, g_upper), (bending_lower, bending_upper) = derivatives.gradient, derivatives.bending
            multiplier = g_lower
            try:
                if system.has_upper:
                    upper = upper - self.omega_upper * obstacle_step(bending_upper, g_upper + multiplier)
                if system.has_lower:  # the right side is zero, by the multiplier's definition
                    lower = lower - self.omega_lower * obstacle_step(-bending_lower, g_lower - multiplier)
            except Singular:
                return "the matrix of an obstacle step is singular; this is no optimum"
            if not np.abs(upper).max() < 1e50:
                return "the iterates grow without bound; this is no optimum"

            point, previous, cost = Point(y, lower, upper), cost, system.cost(y, lower, upper)
            residual = _residual(system, equation, coordinates, point, cost)
            yield Step(point, cost, residual, self.omega_state, touching(y, *system.walls(lower, upper)))
            if abs(cost - previous) <= tol:
                if system.count == 2 and (lower > upper).any():
                    return "the cost has stalled with the obstacles crossed; this is no optimum"
                return (
                    "" if residual <= _OPTIMAL else "the cost has stalled, but the residual shows no optimum"
                )

    def outcome(self, system: Control, point: Point) -> Outcome:
        derivatives = Linearisation(system, PenalisedEquation(system, self.delta), point)
        return derivatives.outcome(derivatives.gradient[0])


def _residual(
    control: Control, equation: PenalisedEquation, coordinates: Coordinates, at: Point, cost: float
) -> float:
    """How far the state equation or the optimality conditions are from holding. The paper does not ask."""
    gradient = coordinates.gradient(*Linearisation(control, equation, at).gradient)
    step = coordinates.projected_step(coordinates.of(at.lower, at.upper), gradient, 1.0)
    error = equation.S.solve(equation.defect(at.state, *control.walls(at.lower, at.upper)))
    return max(coordinates.residual(step, cost), relative(coordinates.squared_norm(error[None]), 2 * cost))
