"""Given obstacles: the variational inequality, or its penalised equation."""

import math
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats
from .._linalg.bounded import COARSE_TOL, COARSEST, ROUND_OFF, bounded_steps
from .driver.loop import Loop, Outcome, Stage, Step, Steps, nodal_error, relative
from .inequality import coarser_start, contact_force, penetration, touching
from .paper.penalty import PenalisedEquation
from .system import Given, Point

# The default tolerance is what round-off leaves of the digits. That grows with the condition number, 1/h²,
# up to where the errors start to cancel; beyond it more slowly; and with the root of the contrast.
_PER_CONDITION, _MOST_EVEN, _PER_SUM = 2e-16, 2e-10, 1e-17
_PER_CONTRAST, _MOST_UNEVEN = 1e-15, 1e-8
_OF_A_PENALTY = 100  # times as much, since its slope adds to the condition number


class _GivenLoop(Loop[Given]):
    def default_tol(self, system: Given) -> float:
        across, diagonal = system.nodes_across, np.abs(system.K.diagonal())
        uneven = min(_PER_CONTRAST * across * math.sqrt(diagonal.max() / diagonal.min()), _MOST_UNEVEN)
        return max(ROUND_OFF, min(_PER_CONDITION * across**2, _MOST_EVEN), _PER_SUM * across**1.5, uneven)

    def coarsest(self, system: Given) -> float:
        return COARSEST

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, COARSE_TOL)


def _energy(given: Given, state: Floats, descent: Floats | None = None) -> float:
    """Zero for a matrix that is not symmetric, which has none."""
    if not given.hierarchy.symmetric:
        return 0.0
    descent = given.F - given.K @ state if descent is None else descent
    return given.boundary_energy - 0.5 * float(state @ given.F + state @ descent)


def _figures(given: Given, state: Floats) -> dict[str, float]:
    return {"energy": _energy(given, state)} if given.hierarchy.symmetric else {}


class InequalityLoop(_GivenLoop):
    def steps(self, system: Given, stage: Stage) -> Steps:
        zero, lower, upper = np.zeros(system.size), system.lower, system.upper
        state = zero if stage.start is None else stage.start.state
        restart = coarser_start(system) if stage.origin == "user" else None
        for step in bounded_steps(system.stiffness(), system.F, lower, upper, state, restart):
            before, state = state, step.x
            residual = relative(step.error**2, step.squared_size(system.F))
            if residual <= stage.tol:
                residual = max(residual, nodal_error(state - before, state))
            residual = min(residual, 1.0)  # 1 for a step that does not tell the error
            energy = _energy(system, state, step.descent)
            yield Step(Point(state, zero, zero), energy, residual, step.length, touching(state, lower, upper))
        raise AssertionError("the steps have no end")

    def outcome(self, system: Given, point: Point) -> Outcome:
        state = np.clip(point.state, system.lower, system.upper)
        return Outcome(
            point=Point(state, system.lower, system.upper),
            force=contact_force(system, state, system.lower, system.upper),
            figures=_figures(system, state),
        )


@dataclass(frozen=True)
class PenalisedLoop(_GivenLoop):
    delta: float

    def default_tol(self, system: Given) -> float:
        return _OF_A_PENALTY * super().default_tol(system)

    def steps(self, system: Given, stage: Stage) -> Steps:
        zero, lower, upper = np.zeros(system.size), system.lower, system.upper
        before = np.clip(zero, lower, upper) if stage.start is None else stage.start.state
        for state, error, length in PenalisedEquation(system, self.delta).newton(before, lower, upper):
            if system.hierarchy.floating or not system.hierarchy.symmetric:  # K gives no norm
                error = nodal_error((state - before) / length, state) if length else 1.0
            before = state
            point = Point(state, zero, zero)
            yield Step(point, _energy(system, state), min(error, 1.0), length, touching(state, lower, upper))
        raise AssertionError("the steps have no end")

    def outcome(self, system: Given, point: Point) -> Outcome:
        point = Point(point.state, system.lower, system.upper)
        return Outcome(
            point=point,
            force=PenalisedEquation(system, self.delta).force(*point),
            figures=_figures(system, point.state) | {"penetration": penetration(*point)},
        )
