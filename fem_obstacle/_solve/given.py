"""Given obstacles."""

from typing import Any

from .._answer.contact_sets import negligible
from .._discrete import SIGNS
from .._methods import InequalityLoop, Loop, Outcome, PenalisedLoop
from .._methods.system import Given, Point
from .._problem.settings import Exact, Method
from .._solution import Solution
from .fields import contact_fields
from .kind import Kind


class GivenObstacles(Kind[Given]):
    def loop(self, method: Method) -> Loop[Any]:
        return InequalityLoop() if isinstance(method, Exact) else PenalisedLoop(self.delta(method))

    def start(self, solution: Solution) -> Point:
        return Point.zero(self.system.size)._replace(state=self.carried(solution, [solution.state])[0])

    def fields(self, outcome: Outcome) -> dict[str, Any]:
        own, least = self.discretisation, negligible(control=False)
        sides = [side for side in SIGNS if side in own.data]
        return own.data | contact_fields(own, outcome.point, outcome.force, sides, least)
