"""The error from data that jump inside a cell.

The assembly's rule integrates such a cell wrongly. What it adds or loses is a load, whose effect spreads over
the whole membrane, so that no cell shows it. The edge of a step in an obstacle can hide beside a node.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cache, cached_property, partial

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._discrete import SIGNS
from .._discrete.coefficients import field
from .._discrete.facets import Facets
from .._discrete.rules import Rule, cell_rule, composite_rule, facet_rule
from .._fields import Field, Sites
from .._mesh import EDGES
from .._problem import ControlProblem, Problem
from .._solution import Solution
from .norms import Cells
from .unseen import lying, piercing

_HALVINGS = {1: 11, 2: 4, 3: 3}  # of a cut simplex, for a rule that errs far less than the assembly's
_MOST_POINTS = 5e6  # for one field. A noisy scan looks cut everywhere, and gets a coarser rule.
_POINTS_PER_BATCH = 100_000
_INSET = 1e-4  # a jump on the cell's own boundary does no harm
_BENT = 0.5  # of the range of the values: a second difference along an edge that smooth data seldom reach
_HUGE = 1e100  # stands for an infinite obstacle
_BOXES = 4  # along each axis. Loads of opposite signs cancel only within one.


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Some cells, or one facet of each."""

    problem: Problem
    numbers: Indices
    corners: Indices | None = None  # of the facets

    @property
    def dim(self) -> int:
        return self.problem._space.domain.dim - (self.corners is not None)

    @cached_property
    def cells(self) -> Cells:
        return Cells(self.problem, self.numbers)

    @property
    def measures(self) -> Floats:
        if self.corners is None:
            return self.cells.measures
        return Facets(self.problem._space, self.corners).measures.sum(axis=1)

    @property
    def rule(self) -> Rule:
        """That of the assembly."""
        lumped = self.problem.lumped
        if self.corners is None:
            return cell_rule(self.dim, self.problem.degree, lumped)
        return facet_rule(self.dim, lumped)

    def sites(self, rule: Rule) -> Sites:
        return self.cells.sites_on(rule.barycentric, self.corners)

    def at(self, values: Floats, sites: Sites) -> Floats:
        return self.cells.at(values[self.cells.nodes], sites.barycentric)

    def cut(self, fields: Sequence[Field | None]) -> Iterator[tuple["_Pieces", Rule]]:
        """Those in which one of the fields jumps, in batches, with a fine rule."""
        varying = [one for one in fields if one is not None and one.constant is None]
        if not varying or self.dim == 0:
            return
        probe = _probe(self.dim, self.problem.lumped)
        jumps = []
        for part in self._batches(probe):
            sites = part.sites(probe)
            jumps.append(np.any([_jumps(one.at(sites), self.dim) for one in varying], axis=0))
        if count := (cut := self._part(np.concatenate(jumps))).numbers.size:
            affordable = max(int(math.log2(_MOST_POINTS / count) / self.dim), 1)
            fine = _inside(composite_rule(self.dim, min(_HALVINGS[self.dim], affordable)))
            yield from ((part, fine) for part in cut._batches(fine))

    def _batches(self, rule: Rule) -> Iterator["_Pieces"]:
        length = max(_POINTS_PER_BATCH // rule.weights.size, 1)
        return (self._part(slice(first, first + length)) for first in range(0, self.numbers.size, length))

    def _part(self, chosen: Mask | slice) -> "_Pieces":
        return _Pieces(
            self.problem, self.numbers[chosen], None if self.corners is None else self.corners[:, chosen]
        )


@cache
def _probe(dim: int, lumped: bool) -> Rule:
    """The corners and the midpoints of the edges. Lumping takes the data on the corners themselves."""
    corners = np.eye(dim + 1)
    points = np.vstack([corners, *((corners[a] + corners[b]) / 2 for a, b in EDGES[dim])]).T
    rule = Rule(points, np.full(points.shape[1], 1 / points.shape[1]))
    return rule if lumped else _inside(rule)


def _inside(rule: Rule) -> Rule:
    return Rule((1 - _INSET) * rule.barycentric + _INSET / len(rule.barycentric), rule.weights)


def _jumps(samples: Floats, dim: int) -> Mask:
    samples = np.ascontiguousarray(samples.clip(-_HUGE, _HUGE).T)
    first, second = np.array(EDGES[dim]).T
    bend = np.abs(samples[first] + samples[second] - 2 * samples[dim + 1 :]).max(axis=0)
    return np.asarray(bend > _BENT * np.ptp(samples, axis=0) + 1e-12 * np.abs(samples[0]))


Densities = Callable[[_Pieces, Sites], tuple[Floats, Floats]]  # of a load, and of the cost or the energy


class Jumps:
    """For each cell, what the assembly has wrong of the load, of the misfit's pull and of the cost."""

    def __init__(self, problem: Problem, solution: Solution) -> None:
        self._problem, self._solution = problem, solution
        count = problem._space.domain.cells.shape[1]
        self._load, self._pull, self._cost, self._pierced = np.zeros((4, count))
        cells = _Pieces(problem, np.arange(count))
        terms = [(cells, field(problem, name), name == "reaction") for name in ("source", "reaction")]
        for kind, given, corners in problem._boundary.of_kind("flux", "robin"):
            if given.constant is None:
                owners = Facets(problem._space, corners).sites.cells
                terms.append((_Pieces(problem, owners, corners), given, kind == "robin"))
        for pieces, given, spring in terms:
            self._integrate(pieces, [given], partial(self._force, given, spring), self._load)
        if isinstance(problem, ControlProblem):
            fields = problem._field("target"), problem._field("weight")
            self._integrate(cells, fields, self._misfit, self._pull)
        else:
            for side in SIGNS:
                self._pierce(cells, side)

    @property
    def cost_error(self) -> float:
        return self._net(self._cost) + float(self._pierced.sum())

    def of_state(self, energy: float) -> Floats:
        """The squared error that is due to each cell, given the state's own squared norm."""
        numbers = np.flatnonzero(self._load)
        cells = Cells(self._problem, numbers)
        for side in SIGNS:  # an obstacle bears it
            self._load[numbers[lying(self._solution, side, cells.nodes)]] = 0.0
        return self._pierced + self._response(self._load, energy, cells, cells.reaction)

    def of_obstacles(self, norm: float) -> Floats:
        """The same for the obstacles that are sought, given the squared norm of all fields."""
        problem, weight = self._problem, self._solution.weight
        if not isinstance(problem, ControlProblem):
            return self._pull
        cells = Cells(problem, np.flatnonzero(self._pull))
        bed = 1.0 if weight is None else weight[cells.nodes].mean(axis=0)
        return self._response(self._pull, problem.nu * norm, cells, bed) / problem.nu

    def _response(self, loads: Floats, energy: float, cells: Cells, bed: Floats | float) -> Floats:
        """The energy of the response to loads in these `cells`, shared among them.

        The membrane gives way to them as it does to its own load: by its height² over its energy. A `bed`
        of springs under the cells allows no more than it would alone.
        """
        if not loads.any():
            return loads
        yielding = np.ptp(self._solution.state) ** 2 / energy if energy else 0.0
        whole = yielding * self._net(loads) ** 2
        if np.all(bed > 0):
            whole = min(whole, (loads[cells.numbers] ** 2 / (cells.measures * bed)).sum())
        return np.asarray(whole * np.abs(loads) / np.abs(loads).sum())

    def _net(self, loads: Floats) -> float:
        if not (numbers := np.flatnonzero(loads)).size:
            return 0.0
        domain = self._problem._space.domain
        places = domain.points[:, domain.cells[:, numbers]].mean(axis=1).T - domain.points.min(axis=1)
        boxes = (places / np.ptp(domain.points, axis=1) * _BOXES).astype(int) @ _BOXES ** np.arange(
            domain.dim
        )
        return float(np.abs(np.bincount(boxes, loads[numbers])).sum())

    def _integrate(
        self, pieces: _Pieces, fields: Sequence[Field | None], densities: Densities, loads: Floats
    ) -> None:
        for part, fine in pieces.cut(fields):
            right, taken = (
                np.array(densities(part, part.sites(rule))) @ rule.weights for rule in (fine, part.rule)
            )
            for total, wrong in zip((loads, self._cost), (taken - right) * part.measures, strict=True):
                np.add.at(total, part.numbers, wrong)

    def _force(self, given: Field, spring: bool, part: _Pieces, sites: Sites) -> tuple[Floats, Floats]:
        state, adjoint = part.at(self._solution.state, sites), self._solution.adjoint
        load = -given.at(sites) * state if spring else given.at(sites)
        if adjoint is not None:
            return load, load * part.at(adjoint, sites)
        return load, -load * state * (0.5 if spring else 1.0)

    def _misfit(self, part: _Pieces, sites: Sites) -> tuple[Floats, Floats]:
        target, weight = (field(self._problem, name).at(sites) for name in ("target", "weight"))
        misfit = target - part.at(self._solution.state, sites)
        return weight * misfit, 0.5 * weight * misfit**2

    def _pierce(self, cells: _Pieces, side: str) -> None:
        """The state's kink lies on a node instead of the edge. That errs by the force times the depth."""
        solution, sign, obstacle = self._solution, SIGNS[side], self._problem._field(side)
        for part, fine in cells.cut([obstacle]):
            assert obstacle is not None
            sites, nodes = part.sites(fine), part.cells.nodes
            depth = piercing(solution, side, nodes, obstacle.at(sites) - part.at(solution.state, sites))
            # The pressure falls to zero across the cell, which bears half of the force on the node.
            force = 2 * part.measures * (sign * solution.contact_force[nodes]).clip(min=0).mean(axis=0)
            self._pierced[part.numbers] += force * depth
