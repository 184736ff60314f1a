"""The error from what both meshes miss between their nodes: a narrow peak in the data, or a free boundary."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._discrete import SIGNS
from .._discrete.coefficients import is_uniform
from .._discrete.facets import Facets
from .._fields import Field
from .._problem import ControlProblem, Problem
from .._solution import Solution
from .norms import Cells

# However coarse the mesh, the data are sampled as finely as on a grid with so many points a side.
_PROBES_ACROSS = {1: 4000, 2: 300, 3: 50}
_POINTS_PER_BATCH = 100_000
# A kink at a random place in a quadratic cell leaves force² h³/420, or 0.38 force² h / wave.
# Interpolation sees that as a rule, so this is only a floor: half the error, shared by two cells.
_AT_FRONT = 0.38 / 8
_UNBENT = 0.5  # low enough to stay below what interpolation shows, where it shows anything
_INSET = 1e-3  # keeps the samples off the cell's boundary, where the data may jump


class _Lattice(NamedTuple):
    points: Floats  # barycentric coordinates, (dim + 1, q)
    fit: Floats  # on them, an orthonormal basis of the polynomials below the degree of the elements


def unseen_errors(problem: Problem, solution: Solution, widths: Floats) -> tuple[Floats, Floats]:
    """For each cell, the squared error of the state and of the obstacles that are sought, in their norms."""
    space, dim = problem._space, problem._space.domain.dim
    of_state, of_obstacles = _at_front(problem, solution), np.zeros(widths.size)
    spacing = ((widths**dim).sum() / math.factorial(dim)) ** (1 / dim) / _PROBES_ACROSS[dim]
    varying = {
        name: field
        for name in ("source", "lower", "upper", "target", "weight")
        if (field := problem._field(name)) is not None and field.constant is None
    }
    for numbers, lattice in _batches(widths / spacing, dim, space.degree) if varying else ():
        probe = _Probe(Cells(problem, numbers), solution, lattice)
        if "source" in varying:
            of_state[numbers] += probe.load(varying["source"])
        for side in varying.keys() & SIGNS:
            of_state[numbers] += probe.obstacle(varying[side], side)
        if isinstance(problem, ControlProblem) and varying.keys() & {"target", "weight"}:
            of_obstacles[numbers] = probe.misfit(problem)

    boundary = problem._boundary
    for kind, field, corners in (*boundary.values, *boundary.of_kind("flux", *SIGNS)):
        if field.constant is not None or dim == 1:
            continue
        owners = Facets(space, corners).sites.cells
        for facets, lattice in _batches(widths[owners] / spacing, dim - 1, space.degree):
            cells = Cells(problem, owners[facets])
            probe = _Probe(cells, solution, lattice, corners[:, facets])
            by_kind = {"value": probe.value, "flux": probe.flux}
            errors = by_kind[kind](field) if kind in by_kind else probe.obstacle(field, kind)
            np.add.at(of_state, cells.numbers, errors)
    return of_state, of_obstacles


def unbent(problem: Problem, cells: Cells, solution: Solution) -> Floats | float:
    """A linear element cannot bend under its own load. This counts where a mesh has too few free nodes."""
    if problem.degree == 2 or not is_uniform(problem):
        return 0.0
    load = (solution.source[cells.nodes] - cells.reaction * solution.state[cells.nodes]).mean(axis=0)
    free = (solution.contact[cells.nodes] == 0).all(axis=0)
    for side, sign in SIGNS.items():  # it can sag no further than to an obstacle
        room = _clearance(solution, side, cells.nodes).max(axis=0)
        load = sign * np.maximum(sign * load, -room * cells.resistance)
    return _UNBENT * free * cells.measures * load**2 / cells.resistance


def _clearance(solution: Solution, side: str, nodes: Indices) -> Floats:
    """Unlike `contact`, it also tells which fixed nodes lie on the obstacle."""
    if (wall := getattr(solution, side)) is None:
        return np.full(nodes.shape, np.inf)
    clearance = np.maximum(SIGNS[side] * (solution.state[nodes] - wall[nodes]), 0.0)
    if solution.cost is not None:  # a sought obstacle meets every fixed node, so those alone tell nothing
        clearance[:, ~solution.contact[nodes].any(axis=0)] = np.inf
    return clearance


def piercing(solution: Solution, side: str, nodes: Indices, excess: Floats) -> Floats:
    """How far an obstacle pierces the state in each cell, beyond what a penalty allows at the nodes.

    `excess` is the obstacle less the state, at some points of each cell.
    """
    sign = SIGNS[side]
    sunk = sign * (getattr(solution, side)[nodes] - solution.state[nodes])
    return ((sign * excess).max(axis=1) - sunk.max(axis=0).clip(min=0)).clip(min=0)


def lying(solution: Solution, side: str, nodes: Indices) -> Mask:
    """The cells with all their nodes on that obstacle."""
    contact = solution.contact[nodes]
    touching = (contact == -SIGNS[side]) | (contact == 2) | (_clearance(solution, side, nodes) == 0)
    return np.asarray(touching.all(axis=0))


def _at_front(problem: Problem, solution: Solution) -> Floats:
    """The free boundary may lie anywhere in the cells at the edge of the contact set, and leave no trace.

    The curvature jumps there by the force within the contact set. That at its edge may be a line's.
    """
    nodes, touching = problem._space.cell_nodes, solution.contact != 0
    inside, front = touching[nodes].all(axis=0), np.zeros(touching.size, dtype=bool)
    front[nodes[:, ~inside]] = True
    front &= touching
    errors, numbers = np.zeros(inside.size), np.flatnonzero(front[nodes].any(axis=0))
    if numbers.size == 0:
        return errors
    cells = Cells(problem, numbers)

    def nearby(values: Floats) -> Floats:
        """The largest in each cell and in those that share a node with it."""
        at_nodes = np.zeros(touching.size)
        np.maximum.at(at_nodes, cells.nodes.ravel(), np.tile(values.max(axis=0), len(cells.nodes)))
        return at_nodes[cells.nodes].max(axis=0)

    force = (np.abs(solution.contact_force) * (touching & ~front))[cells.nodes]
    walls = [wall[cells.nodes] for wall in (solution.lower, solution.upper) if wall is not None]
    clearance = np.abs(np.array(walls) - solution.state[cells.nodes]).min(axis=0)
    # Where the state hardly leaves the obstacle, it is the load that jumps.
    jump = np.minimum(nearby(force), nearby(clearance * cells.resistance / problem.degree**2))
    errors[numbers] = _AT_FRONT * cells.measures * jump**2 / cells.resistance
    return errors


class _Probe:
    """The data and the state on a lattice of points in some cells, or on one facet of each."""

    def __init__(
        self, cells: Cells, solution: Solution, lattice: _Lattice, facets: Indices | None = None
    ) -> None:
        self._cells, self._solution, self._fit = cells, solution, lattice.fit
        self._sites = cells.sites_on(lattice.points, facets)
        self._state = cells.at(solution.state[cells.nodes], self._sites.barycentric)

    def load(self, source: Field) -> Floats:
        cells, solution = self._cells, self._solution
        load = source.at(self._sites)
        # A fixed node has no contact force of its own. If it lies on an obstacle, that bears the load.
        fixed = solution.contact[cells.nodes] == 0
        force = np.abs(np.where(fixed, solution.source[cells.nodes], solution.contact_force[cells.nodes]))
        net = load - cells.reaction[:, None] * self._state
        return (
            self._spread(self._moving(self._rest(load), force.mean(axis=0)[:, None], net)) / cells.resistance
        )

    def flux(self, flux: Field) -> Floats:
        cells, load = self._cells, flux.at(self._sites)
        on_facet = self._spread(self._moving(self._rest(load), 0.0, load)) / cells.widths
        return on_facet / np.sqrt(cells.diffusion * cells.resistance)

    def _moving(self, rest: Floats, force: Floats | float, load: Floats) -> Floats:
        """Where the state lies on an obstacle, only what overcomes the contact force can move it.

        If the obstacle is level there, that is no more than the part of the whole `load` that lifts it off.
        """
        solution, nodes = self._solution, self._cells.nodes
        on_lower, on_upper = (lying(solution, side, nodes)[:, None] for side in ("lower", "upper"))
        if not (on_lower.any() or on_upper.any()):
            return rest
        level = np.ptp(solution.state[nodes], axis=0)[:, None] == 0
        up = np.where(level & on_lower, np.minimum(rest - force, load), rest - force * on_lower)
        down = np.where(level & on_upper, np.maximum(rest + force, load), rest + force * on_upper)
        return up.clip(min=0) * ~on_upper + down.clip(max=0) * ~on_lower

    def obstacle(self, obstacle: Field, side: str) -> Floats:
        excess = obstacle.at(self._sites) - self._state
        return self._cells.lifting(piercing(self._solution, side, self._cells.nodes, excess) ** 2)

    def value(self, value: Field) -> Floats:
        return self._cells.lifting(np.abs(value.at(self._sites) - self._state).max(axis=1) ** 2)

    def misfit(self, problem: ControlProblem) -> Floats:
        """The misfit pulls at the obstacles as at a pinched membrane: (count · νR + w) φ = w u_d."""
        target, given = problem._field("target"), problem._field("weight")
        assert target is not None
        weight = np.ones((1, 1)) if given is None else given.at(self._sites)
        count = 2 if problem.sides == "both" else 1
        stiffness = self._cells.wave ** (1 if problem.regularization == "H1" else 2)
        pull = self._spread(self._rest(weight * (target.at(self._sites) - self._state)))
        return count * stiffness * pull / (count * problem.nu * stiffness + weight.mean(axis=1)) ** 2

    def _rest(self, samples: Floats) -> Floats:
        """What a polynomial fit in each cell leaves."""
        return samples - (samples @ self._fit) @ self._fit.T

    def _spread(self, samples: Floats) -> Floats:
        """∫v², had v the same size all over the cell: a peak counts by its mass, and not by its height."""
        return self._cells.measures * np.abs(samples).mean(axis=1) ** 2


def _batches(widths: Floats, dim: int, degree: int) -> Iterator[tuple[Indices, _Lattice]]:
    """Simplices that share a lattice. Their `widths` are in units of its spacing."""
    # Few different orders make long batches.
    orders = np.maximum(np.round(2 ** (np.ceil(2 * np.log2(widths)) / 2)), degree + 1).astype(int)
    for order in np.flatnonzero(np.bincount(orders)).tolist():
        numbers, lattice = np.flatnonzero(orders == order), _lattice(dim, order, degree)
        length = max(_POINTS_PER_BATCH // len(lattice.fit), 1)
        for first in range(0, numbers.size, length):
            yield numbers[first : first + length], lattice


def _lattice(dim: int, order: int, degree: int) -> _Lattice:
    """It cuts each edge into `order` parts."""
    steps = np.indices((order + 1,) * dim).reshape(dim, -1)
    steps = steps[:, steps.sum(axis=0) <= order]
    points = np.vstack([order - steps.sum(axis=0), steps]) / order
    polynomials = points.T if degree == 2 else np.ones((points.shape[1], 1))
    return _Lattice((1 - _INSET) * points + _INSET / (dim + 1), np.linalg.qr(polynomials)[0])
