"""Given obstacles."""

from typing import Any

import numpy as np

from .._answer.contact_sets import negligible
from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._discrete import SIGNS
from .._methods import InequalityLoop, Loop, Outcome, PenalisedLoop
from .._methods.nonlinear import NewtonLoop, Nonlinear
from .._methods.system import Given, Point
from .._problem import Problem
from .._problem.settings import Exact, Method
from .._solution import Solution
from .fields import contact_fields
from .kind import Kind


class GivenObstacles(Kind[Given]):
    def loop(self, method: Method) -> Loop[Any]:
        if isinstance(method, Exact):
            return NewtonLoop() if isinstance(self.system, Nonlinear) else InequalityLoop()
        if self.system.hierarchy.floating or isinstance(self.system, Nonlinear):
            what = (
                "coefficients that depend on the state"
                if self.problem._is_nonlinear
                else "an obstacle as the only hold"
            )
            raise InputError(f'solver.method: "gauss-seidel" cannot take {what}. Use "exact".')
        return PenalisedLoop(self.delta(method))

    def start(self, solution: Solution) -> Point:
        return Point.zero(self.system.size)._replace(state=self.carried(solution, [solution.state])[0])

    def fields(self, outcome: Outcome) -> dict[str, Any]:
        own, least = self.discretisation, negligible(control=False)
        sides = [side for side in SIGNS if side in own.data]
        fields = own.data | contact_fields(own, outcome.point, outcome.force, sides, least)
        if self.problem._uses("source"):
            fields["source"] = np.nan_to_num(source_at(self.problem, fields["state"]))
        return fields


def source_at(problem: Problem, state: Floats) -> Floats:
    """On all nodes, for a source that may depend on the state."""
    source = problem._at_state(state)._fields["source"].values.at_nodes(problem._space, "mean")
    return source + np.zeros(state.size)
