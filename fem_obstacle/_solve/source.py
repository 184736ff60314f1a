"""The load as the control."""

from typing import Any

import numpy as np

from .._answer.contact_sets import negligible
from .._discrete import SIGNS, interpolate
from .._discrete.source import of_the_control
from .._methods import Loop, Outcome
from .._methods.source.loop import SourceLoop
from .._methods.source.system import Loaded, SourceControl
from .._methods.system import Point
from .._problem.settings import Method
from .._solution import Solution
from .fields import contact_fields
from .kind import Kind


class OptimalLoad(Kind[SourceControl]):
    def loop(self, method: Method) -> Loop[Any]:
        return SourceLoop()

    def start(self, solution: Solution) -> Loaded:
        """A solution without a control gives none."""
        own, start = self.discretisation, self.system.zero()
        if solution.control is not None:
            control = interpolate(solution._space, solution.control[None], own.space, "start")[0]
            start = start._replace(control=self.system.feasible(of_the_control(own).values(control)))
        return start._replace(state=self.carried(solution, [solution.state])[0])

    def fields(self, outcome: Outcome) -> dict[str, Any]:
        own, system, least = self.discretisation, self.system, negligible(control=True)
        assert outcome.adjoint is not None
        sides = [side for side in SIGNS if side in own.data]
        point = Point(outcome.point.state, system.lower, system.upper)
        fields = own.data | contact_fields(own, point, outcome.force, sides, least)
        # Adding the lift must not push the state into an obstacle by round-off.
        within = np.clip(fields["state"], fields.get("lower", -np.inf), fields.get("upper", np.inf))
        pressure, measures = np.abs(fields["contact_force"]), own.cells.weights
        idle = (fields["contact"] != 0) & (pressure <= least * np.average(pressure, weights=measures))
        return fields | {
            "state": np.where(own.cells.fixed, fields["state"], within),
            "control": of_the_control(own).on_all_nodes(outcome.point.control),
            "adjoint": own.on_all_nodes(outcome.adjoint),
            "idle_contact": float(np.average(idle, weights=measures)),
        }
