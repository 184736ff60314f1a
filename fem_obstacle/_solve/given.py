"""Given obstacles."""

from typing import Any

import numpy as np

from .._answer.contact_sets import negligible
from .._basics.errors import InputError
from .._discrete import SIGNS
from .._methods import InequalityLoop, Loop, Outcome, PenalisedLoop
from .._methods.nonlinear import NewtonLoop, Nonlinear
from .._methods.system import Given, Point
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
            source = (
                self.problem._at_state(fields["state"])._fields["source"].values.at_nodes(own.space, "mean")
            )
            fields["source"] = np.nan_to_num(source) + np.zeros(own.space.size)
        return fields
