"""The load as the control."""

import math
from typing import Any

import numpy as np

from .._answer.contact_sets import negligible
from .._discrete import SIGNS, interpolate
from .._discrete.source import of_the_control
from .._methods import Loop, Outcome
from .._methods.source.loop import SourceLoop
from .._methods.source.system import Loaded, SourceControl
from .._methods.system import Point
from .._problem.describe import describe
from .._problem.settings import Exact, Method
from .._solution import Solution
from .fields import contact_fields
from .kind import Kind

_STATEMENT = "parameters", "equation", "boundary", "obstacles", "control"
_AGREE = 0.05
_ROUGH = 1e-6  # for the states that judge a start
_TOUCHING = 1e-6  # of the state's size: without a force, the barrier may leave such a clearance


class OptimalLoad(Kind[SourceControl]):
    def loop(self, method: Method) -> Loop[Any]:
        return SourceLoop()

    def start(self, solution: Solution) -> Loaded:
        """Only a solution of the same problem is followed. That of another may lie on this one's plateau."""
        own, system = self.discretisation, self.system
        start = system.zero()._replace(state=self.carried(solution, [solution.state])[0])
        case = describe(self.problem, Exact())
        same = all(solution.case.get(table) == case.get(table) for table in _STATEMENT)
        if not same or solution.control is None or solution.adjoint is None:
            return start
        control, adjoint = interpolate(
            solution._space, np.array([solution.control, solution.adjoint]), own.space, "start"
        )
        control = system.feasible(of_the_control(own).values(control))
        given = system.true(start._replace(control=control, adjoint=own.values(adjoint)), _ROUGH)
        # Functions and arrays pass for the same, and a mesh may have been too coarse. So the cost must agree.
        cost, uncontrolled = system.cost(given), system.cost(system.true(start, _ROUGH))
        fits = cost < uncontrolled and math.isclose(cost, solution.cost or 0.0, rel_tol=_AGREE)
        return system.near(given) if fits else start

    def fields(self, outcome: Outcome) -> dict[str, Any]:
        own, system, (state, control) = self.discretisation, self.system, outcome.point[:2]
        assert outcome.adjoint is not None
        # The obstacles may hardly push at all, so a force is weighed against the load too.
        mean = float(np.abs(outcome.force).sum() / system.W.sum())
        slight = negligible(control=True) * max(mean, system.pressure(outcome.point))
        sides = [side for side in SIGNS if side in own.data]
        point = Point(state, system.lower, system.upper)
        fields = own.data | contact_fields(own, point, outcome.force, sides, slight / mean if mean else 1.0)
        near = np.minimum(state - system.lower, system.upper - state) <= _TOUCHING * np.abs(state).max()
        idle = near & (np.abs(own.values(fields["contact_force"])) <= slight)
        # Adding the lift must not push the state into an obstacle by round-off.
        within = np.clip(fields["state"], fields.get("lower", -np.inf), fields.get("upper", np.inf))
        return fields | {
            "state": np.where(own.cells.fixed, fields["state"], within),
            "control": of_the_control(own).on_all_nodes(control),
            "adjoint": own.on_all_nodes(outcome.adjoint),
            "idle_contact": float(np.average(idle, weights=system.W)),
        }
