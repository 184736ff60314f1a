"""The error of a solution, from what the mesh before the last halving could not hold of it."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np

from .._basics.arrays import Floats, Indices
from .._discrete.coefficients import has_drift
from .._mesh import twins
from .._mesh.curved import node_coordinates
from .._mesh.refining.refinement import Refinement
from .._mesh.scikit.space import Space
from .._problem import Problem
from .._solution import Solution
from .kinds import kind_of
from .limits import Limits
from .loaded import Loaded, by_load, unconfined
from .norms import Cells
from .unseen import unbent, unseen_errors

# The share of the squared error that is left when all edges are halved, by degree. For P2 it would be 1/16,
# were it not for the jump of the second derivatives at the free boundary.
_LEFT = {1: 1 / 4, 2: 1 / 8}
# In 2D and 3D the weights of a penalty differ from P2's shares of the load, so where it acts the state
# ripples from node to node. That is the error there, and interpolation misses all of it: q/(1 − q) = 1.
_RIPPLE_LEFT = 1 / 2
_WITHIN = 0.8  # of a cell's nodes touch, if it lies within the contact set; fixed nodes never do
# Shares at a vertex from which it counts as singular, and beyond which they are not believed.
_SINGULAR, _MOST_LEFT = 0.35, 0.85
# Of the energy around a singular vertex, P2 misses 2 % at a re-entrant right angle. A steep rise that is
# smooth may have the same share, but far less of it is missed.
_ROUGH = 0.01
# The squared error in a cell, at most, over the field's own squared norm there.
_MOST_OF_OWN = 1.5
# A state whose slope is this small against its size is constant, and its error is round-off.
_FLAT = 1e-6
_CELLS_PER_BATCH = 16_000
_TINY, _EPS = float(np.finfo(float).tiny), float(np.finfo(float).eps)

_Norm = Callable[[Floats], Floats]
_Solutions = tuple[Solution | None, ...]  # on one mesh: the solution, its start, and the coarse solution


@dataclass(frozen=True, eq=False)
class Estimate:
    """Errors are relative to the norm of the fields."""

    squares: Floats  # of the error in each cell
    singular: Floats  # for each coarse vertex: the share of `squares` around it that a halving leaves, or 0
    cost_scale: float  # the error of the cost or the energy is about this times the squared error
    cost_floor: float  # what round-off, and data that jump inside cells, add to that error
    change: float  # the distance to the start

    @property
    def error(self) -> float:
        return math.sqrt(self.squares.sum())


class _Squares:
    """Squared norms of one kind of field in each cell: of itself, and of what interpolation misses."""

    def __init__(self, count: int) -> None:
        self.own, self.missed, self.apart, self.thin = np.zeros((4, count))
        self.change = 0.0

    def add(self, cells: Cells, norm: _Norm, name: str, solutions: _Solutions, missed: Floats) -> None:
        field, start, coarse = (unconfined(one).get(name) if one else None for one in solutions)
        if field is None:
            return
        values = field[cells.nodes]
        self.own[cells.numbers] += norm(values)
        self.missed[cells.numbers] += norm(_missed(missed, values))
        if start is not None:
            self.change += float(norm(values - start[cells.nodes]).sum())
        if coarse is not None:
            self.apart[cells.numbers] += norm(values - coarse[cells.nodes])

    def add_layers(self, cells: Cells, state: Floats, missed: Floats) -> None:
        """A layer is hidden in a cell to the degree that the slope along the drift is rough there."""
        own, rough = (cells.layers(v) for v in (state[cells.nodes], _missed(missed, state[cells.nodes])))
        self.thin[cells.numbers] = rough**2 / (own + rough + _TINY)

    def spread(self) -> Floats:
        """What the coarse solution errs by beyond interpolation. At worst a halving leaves half of that."""
        beyond = (self.apart - self.missed).clip(min=0)
        return beyond * max(self.apart.sum() - self.missed.sum(), 0.0) / (beyond.sum() + _TINY)

    def errors(self, left: Floats) -> Floats:
        """`left` is for each coarse cell the share of the squared error that its halving has left."""
        own, missed = (squares.reshape(-1, left.size) for squares in (self.own, self.missed))
        # Across a jump of the diffusion, interpolation can miss many times what the solver does.
        most = _MOST_OF_OWN * own.sum(axis=0) / np.maximum(missed.sum(axis=0), 1e-3 * own.sum(axis=0) + _TINY)
        return (np.minimum(left / (1 - left), most) * missed).ravel()


class _Norms:
    """The squares of the states and of what is sought, in one pass over the cells."""

    def __init__(
        self, loads: list[Loaded], halving: Refinement, start: Solution | None, coarse: Solution | None
    ) -> None:
        kind, count, drift = loads[0].kind, halving.parents.size, has_drift(loads[0].problem)
        others = [
            [x.solution for x in by_load(kind, s)] if s else [None] * len(loads) for s in (start, coarse)
        ]
        solutions: list[_Solutions] = list(zip([x.solution for x in loads], *others, strict=True))
        self.states, self.sought = [_Squares(count) for _ in loads], _Squares(count)
        self.widths, self.least = np.empty(count), np.empty((len(loads), count))
        slope = size = stiffness = self.round_off = 0.0
        for numbers, missed in _batches(kind.problem._space, halving):
            cells = loads[0].cells(numbers)
            self.widths[numbers] = cells.widths
            stiffness += float(cells.measures @ cells.diffusion)
            for name in kind.sought:
                self.sought.add(cells, partial(kind.norm, cells), name, solutions[0], missed)
            for loaded, squares, least, own in zip(loads, self.states, self.least, solutions, strict=True):
                state, least[numbers] = loaded.solution.state, unbent(loaded, cells)
                squares.add(cells, cells.energy, "state", own, missed)
                if drift:
                    squares.add_layers(cells, state, missed)
                if kind.sought:
                    slope += float(cells.gradient(state[cells.nodes]).sum())
                    size += float(cells.mass(state[cells.nodes]).sum())
                else:  # of the energy; it grows as the cells shrink
                    self.round_off += _EPS * float(cells.lifting(state[cells.nodes] ** 2).sum())

        extent = float(np.ptp(halving.coarse.points, axis=1).max())
        height = max(float(np.abs(loaded.solution.state).max()) for loaded in loads)
        energy = max(
            sum(state.own.sum() for state in self.states), stiffness * (_FLAT * height / extent) ** 2
        )
        # Of each state: together they count for as much as one would.
        weight = kind.state_weight(energy, slope, size) if slope and size and energy else 1.0
        self.weight = weight / len(loads)
        self.whole = float(self.weight * energy + self.sought.own.sum())


def estimate(
    problem: Problem,
    halving: Refinement,
    solution: Solution,
    start: Solution | None,
    coarse: Solution | None,
    suspects: Indices,
) -> Estimate:
    """`solution` solves `problem`, whose mesh `halving` made. `start` lies on that mesh too.

    So does `coarse`, the solution on the mesh before the halving, for a kind whose errors spread.
    `suspects` are the vertices that have been refined as singular before.
    """
    kind = kind_of(problem)
    loads = by_load(kind, solution)
    norms = _Norms(loads, halving, start if kind.sought else None, coarse)
    sought, weight = norms.sought, norms.weight
    parts = [*((weight, state) for state in norms.states), (float(kind.shows_singularities), sought)]
    own, missed = np.sum([[share * part.own, share * part.missed] for share, part in parts], axis=0)
    twin = twins(Space(halving.coarse, 1), halving.coarse.periodic if problem._pairings else ())
    believed = singular = _singular(halving, own, missed, twin)
    if halving.coarse.dim == 3:  # there a coarse mesh makes a smooth peak of the slope look singular
        believed = np.minimum(singular, _LEFT[1])
        believed[suspects] = singular[suspects]
    left = np.maximum(believed[halving.coarse.cells].max(axis=0), _LEFT[problem.degree])
    if solution.penetration is not None and problem.degree == 2 and halving.coarse.dim > 1:
        for loaded in loads:
            touching = (loaded.solution.contact != 0)[problem._space.cell_nodes].reshape(-1, left.size)
            left = np.maximum(left, _RIPPLE_LEFT * (touching.mean(axis=0) >= _WITHIN))

    limits = Limits(loads, norms.widths)
    squares, hidden, floor = weight * limits.of_states, limits.of_sought, norms.round_off + limits.cost_error
    for loaded, state, least in zip(loads, norms.states, norms.least, strict=True):
        of_state, of_sought, jumps = unseen_errors(loaded, norms.widths)
        squares += weight * np.maximum(state.errors(left), np.maximum(of_state, least))
        squares += weight * jumps.of_state(float(state.own.sum())) + jumps.of_sought(norms.whole)
        squares += weight * (state.spread() + state.thin)
        hidden, floor = hidden + of_sought, floor + jumps.cost_error
    squares += np.maximum(sought.errors(left), hidden) + sought.spread()
    whole = max(norms.whole, float(squares.sum()), _TINY)
    change = math.sqrt((weight * sum(state.change for state in norms.states) + sought.change) / whole)
    return Estimate(squares / whole, singular, whole * kind.cost_factor(solution), floor, change)


def _missed(matrix: Floats, values: Floats) -> Floats:
    return (matrix @ values.reshape(len(matrix), -1)).reshape(values.shape)


def _batches(space: Space, halving: Refinement) -> Iterator[tuple[Indices, Floats]]:
    """The children of some cells that were cut alike, and the matrix of v − Iv on all their nodes."""
    dim, count = space.domain.dim, halving.coarse.cells.shape[1]
    children, nodes = 2**dim, node_coordinates(dim)[:, : len(space.cell_nodes)]
    for first in range(0, halving.layouts.shape[2], children):
        layouts = halving.layouts[:, :, first : first + children]
        places = np.einsum("ijk,jn->ink", layouts, nodes).reshape(dim + 1, -1)
        kept = (places[:, :, None] == nodes[:, None, :]).all(axis=0).argmax(axis=0)
        missed = np.eye(places.shape[1])
        missed[:, kept] -= space.shape_functions(places).T
        alike, length = np.flatnonzero(halving.kinds[:count] == first), _CELLS_PER_BATCH // children
        for begin in range(0, alike.size, length):
            yield (count * np.arange(children)[:, None] + alike[begin : begin + length]).ravel(), missed


def _singular(halving: Refinement, energies: Floats, missed: Floats, twin: Indices) -> Floats:
    """Where a field goes as r^α, a halving leaves 4^-α of the squared error.

    It also leaves 4^-α · 2^(2 - dim) of the field's own energy in the cells at the vertex, which tells α.
    `twin` names one vertex for all that periodic sides join.
    """
    corners, dim = twin[halving.coarse.cells], halving.coarse.dim

    def around(squares: Floats) -> Floats:
        return np.bincount(corners.ravel(), np.tile(squares.reshape(2**dim, -1).sum(axis=0), dim + 1)) * 1.0

    near = np.bincount(corners.ravel(), energies[: corners.size])  # child k holds corner k
    whole = np.maximum(around(energies), _TINY)
    left = 2.0 ** (dim - 2) * near / whole
    singular = (left > _SINGULAR) & (around(missed) > _ROUGH * whole)
    return np.where(singular, np.minimum(left, _MOST_LEFT), 0.0)[twin]
