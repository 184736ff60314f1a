"""The data that vary, each sampled once on a lattice in every cell or facet where it acts."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._discrete import SIGNS
from .._discrete.facets import Facets
from .._fields import Field, Sites
from .._mesh import EDGES
from .loaded import Loaded
from .norms import Cells

# However coarse the mesh, the data are sampled as finely as on a grid with so many points a side.
_PROBES_ACROSS = {1: 4000, 2: 300, 3: 50}
_POINTS_PER_BATCH = 100_000
_INSET = 1e-4  # keeps the samples off the cell's boundary, where a jump does no harm
_BENT = 0.5  # of the range of the values: a second difference that smooth data seldom reach
_HUGE = 1e100  # stands for an infinite obstacle


class Term(NamedTuple):
    """A datum by what it does: "load", "spring", "value", a side, or "misfit" of a target and a weight."""

    role: str
    fields: tuple[Field, ...]


class Lattice(NamedTuple):
    points: Floats  # barycentric coordinates, (dim + 1, q)
    fit: Floats  # on them, an orthonormal basis of the polynomials below the degree of the elements
    rows: Indices  # (3, count): points that follow each other along a line

    def rest(self, samples: Floats) -> Floats:
        """What a polynomial fit in each cell leaves."""
        return samples - (samples @ self.fit) @ self.fit.T

    def jumps(self, samples: Floats) -> Mask:
        samples = np.ascontiguousarray(samples.clip(-_HUGE, _HUGE).T)
        before, middle, after = samples[self.rows]
        bend = np.abs(before + after - 2 * middle).max(axis=0)
        return np.asarray(bend > _BENT * np.ptp(samples, axis=0) + 1e-12 * np.abs(samples[0]))


@dataclass(frozen=True, eq=False)
class Pieces:
    """Some cells, or one facet of each."""

    loaded: Loaded
    numbers: Indices
    corners: Indices | None = None  # of the facets

    @property
    def dim(self) -> int:
        return self.loaded.solution._space.domain.dim - (self.corners is not None)

    @cached_property
    def cells(self) -> Cells:
        return self.loaded.cells(self.numbers)

    @property
    def measures(self) -> Floats:
        if self.corners is None:
            return self.cells.measures
        return Facets(self.loaded.solution._space, self.corners).measures.sum(axis=1)

    def sites(self, barycentric: Floats) -> Sites:
        return self.cells.sites_on(barycentric, self.corners)

    def at(self, values: Floats, sites: Sites) -> Floats:
        return self.cells.at(values[self.cells.nodes], sites.barycentric)

    def batches(self, chosen: Indices, points: int) -> Iterator[tuple[Indices, "Pieces"]]:
        """Those at the places `chosen`, in parts, for so many points in each."""
        length = max(_POINTS_PER_BATCH // points, 1)
        for first in range(0, chosen.size, length):
            part = chosen[first : first + length]
            corners = None if self.corners is None else self.corners[:, part]
            yield part, replace(self, numbers=self.numbers[part], corners=corners)

    def lattices(self, widths: Floats) -> Iterator[tuple[Indices, "Pieces", Lattice]]:
        """Batches that share a lattice. `widths` are those of all cells of the mesh."""
        problem = self.loaded.problem
        dim = problem._space.domain.dim
        spacing = ((widths**dim).sum() / math.factorial(dim)) ** (1 / dim) / _PROBES_ACROSS[dim]
        # Few different orders make long batches.
        orders = np.round(2 ** (np.ceil(2 * np.log2(widths[self.numbers] / spacing)) / 2))
        orders = np.maximum(orders, problem.degree + 1).astype(int)
        for order in np.flatnonzero(np.bincount(orders)).tolist():
            lattice = _lattice(self.dim, order, problem.degree, problem.lumped)
            for places, part in self.batches(np.flatnonzero(orders == order), len(lattice.fit)):
                yield places, part, lattice


def varying(loaded: Loaded) -> Iterator[tuple[Pieces, list[Term]]]:
    """The data that are not constant, by where they act."""
    problem, load = loaded.problem, loaded.load
    space = problem._space
    in_cells: dict[str, list[Field | None]] = {"load": [load.source], "spring": [problem._field("reaction")]}
    in_cells["misfit"] = [load.target, load.weight]
    if not loaded.kind.seeks_obstacles:
        in_cells |= {side: [problem._field(side)] for side in SIGNS}
    terms = [Term(role, tuple(filter(None, fields))) for role, fields in in_cells.items()]
    if terms := [term for term in terms if any(field.constant is None for field in term.fields)]:
        yield Pieces(loaded, np.arange(space.domain.cells.shape[1])), terms
    boundary = problem._boundary
    for kind, field, corners in (*boundary.values, *boundary.of_kind("flux", "robin", *SIGNS)):
        if field.constant is None and space.domain.dim > 1:
            role = {"flux": "load", "robin": "spring"}.get(kind, kind)
            yield Pieces(loaded, Facets(space, corners).sites.cells, corners), [Term(role, (field,))]


def inside(barycentric: Floats) -> Floats:
    return (1 - _INSET) * barycentric + _INSET / len(barycentric)


@cache
def _lattice(dim: int, order: int, degree: int, lumped: bool) -> Lattice:
    """It cuts each edge into `order` parts. Lumping takes the data on the corners themselves."""
    steps = np.indices((order + 1,) * dim).reshape(dim, -1)
    steps = steps[:, steps.sum(axis=0) <= order]
    steps = np.vstack([order - steps.sum(axis=0), steps])
    strides = np.append(0, (order + 1) ** np.arange(dim)[::-1])
    keys, rows = strides @ steps, []
    for first, second in EDGES[dim]:
        middles = keys[(steps[first] > 0) & (steps[second] > 0)]
        rows.append(np.searchsorted(keys, middles + (strides[first] - strides[second]) * np.c_[-1:2]))
    points = steps / order
    polynomials = points.T if degree == 2 else np.ones((keys.size, 1))
    return Lattice(points if lumped else inside(points), np.linalg.qr(polynomials)[0], np.hstack(rows))
