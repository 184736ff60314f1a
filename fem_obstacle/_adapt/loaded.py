"""A solution load by load, each with the linear equation that its state solves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._discrete import SIGNS
from .._fields import Field, Sites
from .._fields.field import Values
from .._fields.kinds import Cellwise
from .._problem import Problem
from .._problem.base import Load
from .._solution import Solution
from .kinds import Kind
from .norms import Cells

# A diffusion that depends on the state may vanish or be infinite. In the norm it stays within this factor
# of its usual value.
_CONTRAST = 1e3


def by_load(kind: Kind, solution: Solution) -> list["Loaded"]:
    problem = kind.problem
    if problem._is_nonlinear:
        problem = problem._changed(_defined)._at_state(solution.state)

    def own(name: str | None) -> dict[str, Any]:
        keys = {field: f"{field}_{name}" for field in (*solution._nodal(), "weight")}
        return {field: solution._by_load[key] for field, key in keys.items() if key in solution._by_load}

    return [Loaded(kind, problem, load, replace(solution, **own(load.name))) for load in problem._loads]


def unconfined(solution: Solution) -> dict[str, Floats]:
    """Its fields. A sought obstacle is priced, and so has an error, also where it does not exist."""
    return {**solution._nodal(), **solution._unconfined}


@dataclass(eq=False)
class _Defined(Cellwise):
    """A field of the state, taken as 0 where the state between the nodes leaves it undefined."""

    inner: Values
    least: float

    def __post_init__(self) -> None:
        self.uses = self.inner.uses

    def at(self, sites: Sites) -> Floats:
        return np.maximum(np.nan_to_num(self.inner.at(sites), posinf=0, neginf=0), self.least)


def _defined(field: Field) -> Field:
    least = 0.0 if field.name.endswith("reaction") else -np.inf
    return replace(field, values=_Defined(field.values, least)) if field.uses else field


@dataclass(frozen=True, eq=False)
class Loaded:
    """The solution has this load's fields under the plain names."""

    kind: Kind
    problem: Problem
    load: Load
    solution: Solution

    def cells(self, numbers: Indices) -> Cells:
        return Cells(self.problem, numbers, None if self._diffusion is None else self._diffusion[numbers])

    @cached_property
    def _diffusion(self) -> Floats | None:
        """In each cell, if it depends on the state. Of a matrix, the mean of the eigenvalues."""
        if not self.kind.problem._uses("diffusion"):
            return None
        given = self.problem._diffusion
        cells = Cells(self.problem, np.arange(self.problem._space.cell_nodes.shape[1]))
        diagonal = [row[i] for i, row in enumerate(given)] if isinstance(given, tuple) else [given]
        kappa = np.mean([entry.at(cells.centres)[:, 0] for entry in diagonal], axis=0).clip(min=0)
        slopes = cells.gradient(self.solution.state[cells.nodes])
        usual = (kappa @ slopes / slopes.sum() if slopes.any() else 0.0) or 1.0
        return np.asarray(kappa.clip(usual / _CONTRAST, usual * _CONTRAST))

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
