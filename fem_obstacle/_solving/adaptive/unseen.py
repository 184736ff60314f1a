"""The error from what the data do between the nodes, such as a narrow peak that both meshes miss."""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..._fields import Field, Sites
from ..._problem import ControlProblem, Problem
from ..._solution import Solution
from .norms import Cells

# However coarse the mesh, the data are sampled as finely as on a grid with so many points a side.
_PROBES_ACROSS = {1: 4000, 2: 300, 3: 50}
_POINTS_PER_BATCH = 100_000
_INSET = 1e-3  # keeps the samples off the cell's boundary, where the data may jump


def unseen_errors(problem: Problem, solution: Solution, widths: Floats) -> tuple[Floats, Floats]:
    """For each cell, the squared error of the state and of the obstacles that are sought, in their norms."""
    of_state, of_obstacles = np.zeros((2, widths.size))
    varying = {
        name: field
        for name in ("source", "lower", "upper", "target", "weight")
        if (field := problem._field(name)) is not None and field.constant is None
    }
    if not varying:
        return of_state, of_obstacles
    for numbers, order in _batches(problem, widths):
        probe = _Probe(problem, solution, numbers, order)
        if "source" in varying:
            of_state[numbers] += probe.load(varying["source"])
        for name, sign in (("lower", 1), ("upper", -1)):
            if name in varying:
                of_state[numbers] += probe.obstacle(varying[name], sign, getattr(solution, name))
        if isinstance(problem, ControlProblem) and varying.keys() & {"target", "weight"}:
            of_obstacles[numbers] = probe.misfit(problem)
    return of_state, of_obstacles


class _Probe:
    """The data and the state on a lattice of points in some cells."""

    def __init__(self, problem: Problem, solution: Solution, numbers: Indices, order: int) -> None:
        space, self._cells, self._solution = problem._space, Cells(problem, numbers), solution
        lattice, self._fit = _lattice(space.domain.dim, order, space.degree)
        self._sites: Sites = self._cells.sites(lattice)
        self._state = solution.state[self._cells.nodes].T @ space.shape_functions(lattice)
        # What the elements miss acts like a wave that is as long as their nodes are apart.
        self._wave = (2 * np.pi * space.degree / self._cells.widths) ** 2

    def load(self, source: Field) -> Floats:
        """No load moves a state that is pinched between its obstacles."""
        cells = self._cells
        loose = (self._solution.contact[cells.nodes] != 2).any(axis=0)
        return loose * self._rough(source.at(self._sites)) / (cells.diffusion * self._wave + cells.reaction)

    def obstacle(self, obstacle: Field, sign: int, at_nodes: Floats) -> Floats:
        """The energy of lifting the state over the obstacle, but for what a penalty lets it sink in."""
        cells, state = self._cells, self._solution.state
        sunk = (sign * (at_nodes[cells.nodes] - state[cells.nodes])).max(axis=0).clip(min=0)
        height = ((sign * (obstacle.at(self._sites) - self._state)).max(axis=1) - sunk).clip(min=0)
        return cells.measures * height**2 * (cells.diffusion / cells.widths**2 + cells.reaction)

    def misfit(self, problem: ControlProblem) -> Floats:
        """The misfit pulls at the obstacles as at a pinched membrane: (count · νR + w) φ = w u_d."""
        target, given = problem._field("target"), problem._field("weight")
        assert target is not None
        weight = np.ones((1, 1)) if given is None else given.at(self._sites)
        count = 2 if problem.sides == "both" else 1
        stiffness = self._wave ** (1 if problem.regularization == "H1" else 2)
        pull = self._rough(weight * (target.at(self._sites) - self._state))
        return count * stiffness * pull / (count * problem.nu * stiffness + weight.mean(axis=1)) ** 2

    def _rough(self, samples: Floats) -> Floats:
        """∫r² for the rest r that a polynomial fit leaves, spread evenly: a peak counts by its mass."""
        rest = samples - (samples @ self._fit) @ self._fit.T
        return self._cells.measures * np.abs(rest).mean(axis=1) ** 2


def _batches(problem: Problem, widths: Floats) -> Iterator[tuple[Indices, int]]:
    """Cells, and the number of parts into which their lattice cuts an edge."""
    dim, degree = problem._space.domain.dim, problem._space.degree
    spacing = ((widths**dim).sum() / math.factorial(dim)) ** (1 / dim) / _PROBES_ACROSS[dim]
    # Few different orders make long batches.
    rounded = np.round(2 ** (np.ceil(2 * np.log2(widths / spacing)) / 2))
    orders = np.maximum(rounded, degree + 1).astype(int)
    for order in np.flatnonzero(np.bincount(orders)).tolist():
        numbers = np.flatnonzero(orders == order)
        length = max(_POINTS_PER_BATCH // math.comb(order + dim, dim), 1)
        for first in range(0, numbers.size, length):
            yield numbers[first : first + length], order


@cache
def _lattice(dim: int, order: int, degree: int) -> tuple[Floats, Floats]:
    """Barycentric coordinates, and on them an orthonormal basis of the polynomials below `degree`."""
    steps = np.indices((order + 1,) * dim).reshape(dim, -1)
    steps = steps[:, steps.sum(axis=0) <= order]
    points = np.vstack([order - steps.sum(axis=0), steps]) / order
    polynomials = points.T if degree == 2 else np.ones((points.shape[1], 1))
    return (1 - _INSET) * points + _INSET / (dim + 1), np.linalg.qr(polynomials)[0]
