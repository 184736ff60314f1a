"""What a solve asks of a kind of problem."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, Generic

import numpy as np

from .._basics.arrays import Floats
from .._discrete import Discretisation, check_range, discretise, interpolate
from .._fields import formula_in_h
from .._methods.driver.loop import Iterate, Loop, Outcome, System
from .._problem import Problem
from .._problem.settings import AsPrinted, GaussSeidel, Method
from .._solution import Solution


class Kind(ABC, Generic[System]):
    def __init__(self, problem: Problem, discretisation: Discretisation[System] | None = None) -> None:
        self.problem = problem
        self.discretisation: Discretisation[System] = discretisation or discretise(problem)
        self.system: System = self.discretisation.system

    @abstractmethod
    def loop(self, method: Method) -> Loop[Any]: ...

    @abstractmethod
    def start(self, solution: Solution) -> Iterate:
        """From a solution of any kind of problem, on any mesh."""

    @abstractmethod
    def fields(self, outcome: Outcome) -> dict[str, Any]:
        """The fields of a solution on all nodes, and the figures that come from them."""

    def delta(self, method: GaussSeidel | AsPrinted) -> float:
        delta = formula_in_h(method.delta, self.discretisation.h, "solver.delta")
        check_range({"solver.delta": delta})
        return delta

    def carried(self, solution: Solution, fields: Sequence[Floats], heights: bool = True) -> Floats:
        """Fields of a solution at the unknowns, a row each. `heights` are taken less the lift."""
        own = self.discretisation
        values = interpolate(solution._space, np.array(fields), own.space, "start")
        return np.array([own.values(row - own.lift * heights) for row in values])
