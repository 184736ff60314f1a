"""What refinement asks of each kind of problem. No other module here tells the kinds apart."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._discrete import SIGNS
from .._problem import ControlProblem, Problem
from .._problem.base import Load
from .._solution import Solution
from .norms import Cells


class Kind:
    """Given obstacles, and what the other kinds share with them."""

    nu = 0.0  # the price of what is sought, if anything is
    sought: tuple[str, ...] = ()  # the fields whose `norm` has that price
    seeks_obstacles = False
    shows_singularities = False  # whether that norm is an energy, whose gathering tells a singular vertex
    # The solver's residual may be this share of the mesh's error. It then changes the estimate and the cost,
    # which go with the squares of both, by about a hundredth.
    share = 0.1

    def __init__(self, problem: Problem) -> None:
        self.problem = problem

    def norm(self, cells: Cells, values: Floats) -> Floats:
        """Squared, in each cell."""
        return cells.mass(values)

    def stiffness(self, cells: Cells) -> Floats:
        """The squared norm of what is sought over that of the state, for the wave that the elements miss."""
        raise NotImplementedError

    def state_weight(self, energy: float, slope: float, size: float) -> float:
        """Makes the state count as much as a control of its shape, from its energy, ∫|∇u|² and ∫u²."""
        return 1.0

    def cost_factor(self, solution: Solution) -> float:
        """The error of the cost or the energy, over the squared error of the fields."""
        if self.sought:
            return self.nu / 3
        # Between its nodes a quadratic state can dip into the obstacle, and gain more energy than it errs by.
        return 2.0 if self.problem.degree == 2 and solution.contact.any() else 0.5

    def loaded(self, solution: Solution) -> list["Loaded"]:
        plain = [name for name in solution._nodal() if name not in solution._by_load]

        def own(name: str | None) -> dict[str, Any]:
            keys = {field: f"{field}_{name}" for field in (*plain, "weight")}
            return {field: solution._by_load[key] for field, key in keys.items() if key in solution._by_load}

        return [Loaded(self, load, replace(solution, **own(load.name))) for load in self.problem._loads]


class _Sloping(Kind):
    """Optimal obstacles, charged for their slopes."""

    sought: tuple[str, ...] = ("lower", "upper")
    seeks_obstacles = shows_singularities = True

    def __init__(self, problem: ControlProblem) -> None:
        super().__init__(problem)
        self.nu, self._count = problem.nu, 2 if problem.sides == "both" else 1

    def norm(self, cells: Cells, values: Floats) -> Floats:
        return cells.gradient(values)

    def stiffness(self, cells: Cells) -> Floats:
        return self._count * cells.wave

    def state_weight(self, energy: float, slope: float, size: float) -> float:
        return slope / energy


class _Bending(_Sloping):
    """Optimal obstacles, charged for their Laplacians."""

    sought = ("laplacian_lower", "laplacian_upper")
    shows_singularities = False
    share = 0.3  # the last digits take the longest by far; the estimate includes the residual

    def norm(self, cells: Cells, values: Floats) -> Floats:
        return cells.mass(values)

    def stiffness(self, cells: Cells) -> Floats:
        return self._count * cells.wave**2

    def state_weight(self, energy: float, slope: float, size: float) -> float:
        return slope / energy * slope / size


def kind_of(problem: Problem) -> Kind:
    if isinstance(problem, ControlProblem):
        return {"H1": _Sloping, "H2": _Bending}[problem.regularization](problem)
    return Kind(problem)


@dataclass(frozen=True, eq=False)
class Loaded:
    """One load, and the solution with that load's fields under the plain names."""

    kind: Kind
    load: Load
    solution: Solution

    def cells(self, numbers: Indices) -> Cells:
        return Cells(self.kind.problem, numbers)

    def clearance(self, side: str, nodes: Indices) -> Floats:
        """Unlike `contact`, it also tells which fixed nodes lie on the obstacle."""
        solution = self.solution
        if (wall := getattr(solution, side)) is None:
            return np.full(nodes.shape, np.inf)
        clearance = np.maximum(SIGNS[side] * (solution.state[nodes] - wall[nodes]), 0.0)
        if self.kind.seeks_obstacles:  # they meet every fixed node, so those alone tell nothing
            clearance[:, ~solution.contact[nodes].any(axis=0)] = np.inf
        return clearance

    def lying(self, side: str, nodes: Indices) -> Mask:
        """The cells with all their nodes on that obstacle."""
        contact = self.solution.contact[nodes]
        touching = (contact == -SIGNS[side]) | (contact == 2) | (self.clearance(side, nodes) == 0)
        return np.asarray(touching.all(axis=0))

    def piercing(self, side: str, nodes: Indices, excess: Floats) -> Floats:
        """How far an obstacle pierces the state in each cell, beyond what a penalty allows at the nodes.

        `excess` is the obstacle less the state, at some points of each cell.
        """
        sign = SIGNS[side]
        sunk = sign * (getattr(self.solution, side)[nodes] - self.solution.state[nodes])
        return ((sign * excess).max(axis=1) - sunk.max(axis=0).clip(min=0)).clip(min=0)
