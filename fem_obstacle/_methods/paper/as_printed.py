"""The paper's discrete algorithm, step for step, multiplied through by W. docs/paper.md has its defects."""

import math
from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import Factorised, Mixed, Singular
from ..driver.loop import Loop, Outcome, Stage, Step, Steps, relative
from ..inequality import touching
from ..system import Control, Point
from .admissible import Admissible
from .penalty import PenalisedEquation
from .reduced import Linearisation

_OPTIMAL = 1e-5  # the residual below which a stalled cost is taken for an optimum
_RUNAWAY = 1e50  # far beyond any obstacle, and far enough from overflow


@dataclass(frozen=True)
class AsPrintedLoop(Loop[Control]):
    delta: float
    omega_state: float
    omega_lower: float
    omega_upper: float

    criterion = "change of the cost"

    def default_tol(self, system: Control) -> float:
        return 1e-8  # the paper's ε, on |Jₙ − Jₙ₋₁|

    def coarsest(self, system: Control) -> float:
        return math.inf

    def steps(self, system: Control, stage: Stage) -> Steps:
        equation, admissible = PenalisedEquation(system, self.delta), Admissible(system)
        newton = system.R.shifted(system.nu)
        point = stage.start or Point.zero(system.size)
        cost = system.cost(*point)
        _, correction = _linearise(system, equation, point)
        while True:
            point = point._replace(state=point.state + self.omega_state * correction)
            failure = ""
            try:
                moved = self._move_obstacles(system, equation, newton, point)
            except Singular:
                failure = "the matrix of an obstacle step is singular; this is no optimum"
            else:
                if np.abs(moved.upper).max() < _RUNAWAY:
                    point = moved
                else:
                    failure = "the iterates grow without bound; this is no optimum"
            previous, cost = cost, system.cost(*point)

            derivatives, correction = _linearise(system, equation, point)
            residual = _residual(admissible, point, derivatives, correction, cost)
            contact = touching(point.state, *system.walls(point.lower, point.upper))
            yield Step(point, cost, residual, self.omega_state, contact)
            if failure:
                return failure
            if abs(cost - previous) <= stage.tol:
                return _verdict(system, point, residual)

    def _move_obstacles(
        self, system: Control, equation: PenalisedEquation, newton: Factorised | Mixed, point: Point
    ) -> Point:
        """The adjoint, the multiplier, then one damped Newton step for ψ and one for φ."""
        y, lower, upper = point
        derivatives = Linearisation(system, [equation], point, tol=1e-13)
        (g_lower, g_upper), (bending_lower, bending_upper) = derivatives.gradient, derivatives.bending[:, 0]
        multiplier = g_lower
        # β″ jumps at 0. Where the state just meets an obstacle, round-off must not choose the side.
        noise = 1e-11 * np.abs(y).max()
        if system.has_upper:
            step = _newton_step(newton, bending_upper * (y - upper > noise), g_upper + multiplier)
            upper = upper - self.omega_upper * step
        if system.has_lower:  # the right side is zero, by the multiplier's definition
            step = _newton_step(newton, bending_lower * (lower - y > noise), g_lower - multiplier)
            lower = lower - self.omega_lower * step
        return Point(y, lower, upper)

    def outcome(self, system: Control, point: Point) -> Outcome:
        derivatives = Linearisation(system, [PenalisedEquation(system, self.delta)], point)
        return derivatives.outcome(derivatives.gradient[0])


def _newton_step(newton: Factorised | Mixed, shift: Floats, right: Floats) -> Floats:
    """Solve with νR + diag(shift). It is singular too where the two terms cancel to round-off."""
    newton.set_shift(shift)
    step = newton.solve(right)
    if np.abs(shift * step).max() > 1e13 * np.abs(right).max():
        raise Singular("a matrix is singular to working precision")
    return step


def _linearise(control: Control, equation: PenalisedEquation, at: Point) -> tuple[Linearisation, Floats]:
    """The derivatives of J, and Newton's correction of the state. They share one factorisation."""
    derivatives = Linearisation(control, [equation], at)
    defect = equation.defect(at.state, *control.walls(at.lower, at.upper))
    return derivatives, equation.S.solve(defect, tol=1e-13)


def _residual(
    admissible: Admissible, at: Point, derivatives: Linearisation, correction: Floats, cost: float
) -> float:
    """How far the state equation or the optimality conditions are from holding. The paper does not ask."""
    step = admissible.projected_step(np.array(at[1:]), derivatives.gradient, 1.0)
    state_error = relative(derivatives.control.count * admissible.squared_norm(correction[None]), 2 * cost)
    return max(admissible.residual(step, cost), state_error)


def _verdict(control: Control, at: Point, residual: float) -> str:
    """Why a point that meets the paper's stopping rule is no optimum; nothing if it is one."""
    if control.count == 2 and (at.lower > at.upper).any():
        return "the cost has stalled with the obstacles crossed; this is no optimum"
    return "" if residual <= _OPTIMAL else "the cost has stalled, but the residual shows no optimum"
