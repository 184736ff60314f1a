"""The meshes of one step, and the way to the next."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._basics.arrays import Floats, Indices
from .._basics.errors import InputError
from .._discrete import SIGNS
from .._discrete.interpolation import evaluate, nodes_within, restated
from .._mesh import boundary_facets, check_size
from .._mesh.refining.bisection import bisect
from .._mesh.refining.refinement import Refinement
from .._mesh.refining.uniform import downward, halve
from .._mesh.scikit.space import Space
from .._mesh.topology import number_edges
from .._problem import Problem
from .._solution import Solution
from .estimate import Estimate
from .kinds import kind_of
from .loaded import unconfined
from .marking import LEAST_GROWTH, Marking

_FILL = 0.97  # of the room that max_unknowns leaves, since the size of a mesh is not foreseen exactly
_MOST_CAUTION = 0.7  # a step that fell short of its aim makes the next aim lower, down to this share
_TRIES = 6  # to find a mesh that fits that room
OUT_OF_MEMORY = "a finer mesh would not fit in memory. Raise adapt.tol"


class Limit(Exception):
    """The mesh may not grow further. The message says why, and what to do."""


@dataclass(frozen=True, eq=False)
class Meshes:
    """A mesh that bisections have graded, and the problem on its halving."""

    original: Problem
    bisections: tuple[Refinement, ...]
    halving: Refinement
    problem: Problem
    suspects: Indices  # the vertices that have been refined as singular before
    expected: float = 1.0  # the error that the solution should have
    inflation: float = 1.0  # the nodes that the last bisection added, over those that were planned

    @classmethod
    def first(cls, original: Problem, max_unknowns: int) -> "Meshes":
        domain, cause = original._space.domain, "adapt: the first step halves every edge of the mesh, which"
        check_size(domain.cells.shape[1] * 2**domain.dim, domain.dim, original.degree, cause)
        halving = halve(replace(domain, periodic=original._pairings or domain.periodic))
        problem = restated(original, halving.fine, [halving])
        if problem._space.size > max_unknowns and (inner := _inner_nodes(problem._space)) > max_unknowns:
            raise InputError(
                f"{cause} gives at least {inner:,} unknowns, but max_unknowns is {max_unknowns:,}. "
                "Start from a coarser mesh, or raise max_unknowns."
            )
        return cls(original, (), halving, problem, np.empty(0, dtype=int))

    def next(self, solution: Solution, estimate: Estimate, tol: float, max_unknowns: int) -> "Meshes":
        """Refine on the way to an error of `tol`, or raise `Limit`."""
        kept, degree, nodes = self.halving.coarse, self.original.degree, self.problem._space.size
        marking = Marking(self.halving, estimate, degree, self.suspects)
        if marking.stuck > tol and marking.stuck > estimate.error / 2:
            raise Limit(
                f"the cells at {kept.place(marking.worst_stuck)} are as small as double precision allows. "
                "The solution is too singular there: raise adapt.tol, or smooth the data"
            )
        # The nodes with boundary values do not get fewer, so a mesh within this has not too many unknowns.
        room = 1 + (max_unknowns - solution.unknowns) / nodes
        inflation = self.inflation
        tol *= np.clip(self.expected / (estimate.error or 1.0), _MOST_CAUTION, 1)
        for _ in range(_TRIES if room >= LEAST_GROWTH else 0):
            growth = marking.growth(tol, 1 + (_FILL * room - 1) / inflation)
            depths, around, expected = marking.depths(growth)
            bisection = bisect(kept, depths, around)
            try:
                check_size(bisection.parents.size * 2**kept.dim, kept.dim, degree, "")
            except InputError:
                raise Limit(OUT_OF_MEMORY) from None
            bisections, halving = (*self.bisections, bisection), halve(bisection.fine)
            problem = restated(self.original, halving.fine, [*bisections, halving])
            grown = problem._space.size / nodes
            inflation = max((grown - 1) / (growth - 1), 1.0)
            if 1 < grown <= room:
                suspects = np.union1d(self.suspects, np.flatnonzero(around >= kept.dim))
                return Meshes(self.original, bisections, halving, problem, suspects, expected, inflation)
        raise Limit(f"a finer mesh would exceed max_unknowns = {max_unknowns:,}. Raise that or adapt.tol")

    def start(self, before: "Meshes", solution: Solution) -> Solution:
        """The solution of the step before, on this step's mesh, with the fields that a start needs."""
        space = self.problem._space
        places = downward(before.halving, *nodes_within(space, [self.bisections[-1], self.halving]))
        return _moved(solution, space, places, bool(kind_of(self.problem).sought))

    def coarse(self, solution: Solution, solve: Callable[[Problem, Solution], Solution]) -> Solution:
        """The solution on the graded mesh, sought from this one, and interpolated on the halving.

        If that mesh is too coarse to have one, a state of zero stands for it.
        """
        space, whole = self.problem._space, bool(kind_of(self.problem).sought)
        with suppress(InputError):
            problem = (
                restated(self.original, self.halving.coarse, self.bisections)
                if self.bisections
                else self.original
            )
            places = downward(self.halving, *nodes_within(problem._space, []))
            found = solve(problem, _moved(solution, problem._space, places, whole))
            if found.converged:
                return _moved(found, space, nodes_within(space, [self.halving]), whole)
        return replace(solution, state=np.zeros(space.size))


def _moved(solution: Solution, space: Space, places: tuple[Indices, Floats], whole: bool) -> Solution:
    """On another space, whose nodes lie at `places`: the state, or with `whole` all fields."""
    fields: dict[str, Any] = dict.fromkeys(SIGNS)
    for name, values in unconfined(solution).items():
        if name == "state" or (whole and np.isfinite(values).all()):
            fields[name] = evaluate(solution._space, values, *places)
    by_load = {name: fields.pop(name) for name in solution._by_load}
    return replace(solution, _space=space, _by_load=by_load, _unconfined={}, **fields)


def _inner_nodes(space: Space) -> int:
    facets = boundary_facets(space.domain)
    edges = number_edges(facets)[0].shape[1] if space.degree == 2 and len(facets) > 1 else 0
    return int(space.size - np.unique(facets).size - edges)
