"""Uniform refinement: every edge is halved."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..checking.arguments import shown, whole_number
from ..checking.limits import check_size
from ..curved import node_coordinates
from ..domain import Domain, Grid, Pairing
from ..making.box import box_domain, locate_in_box
from ..measures import distances
from ..topology import edge_ends, find_columns, number_edges
from .refinement import Refinement

_TIPS = [(0, 4, 6, 7), (4, 1, 5, 8), (6, 5, 2, 9), (7, 8, 9, 3)]
_DIAGONALS = np.array([(4, 9), (5, 7), (6, 8)])
# For each dimension the ways to split a cell, in its nodes: the corners, then the midpoints as in EDGES.
# Without its tips a tetrahedron is an octahedron, which can be cut along any of three diagonals.
_CHILDREN = {
    1: np.array([[(0, 2), (2, 1)]]),
    2: np.array([[(0, 3, 5), (3, 1, 4), (5, 4, 2), (3, 4, 5)]]),
    3: np.array(
        [
            [*_TIPS, (4, 9, 5, 6), (4, 9, 6, 7), (4, 9, 7, 8), (4, 9, 8, 5)],
            [*_TIPS, (5, 7, 6, 4), (5, 7, 9, 6), (5, 7, 8, 9), (5, 7, 4, 8)],
            [*_TIPS, (6, 8, 4, 5), (6, 8, 5, 9), (6, 8, 9, 7), (6, 8, 7, 4)],
        ]
    ),
}


def refine(domain: Domain, times: int) -> Domain:
    """Halve every edge `times` times. Groups, data, the frame and curved geometry are kept."""
    times = whole_number(times, "refine", least=0)
    if times:
        cells = domain.cells.shape[1] * 2 ** (domain.dim * min(times, 100))
        check_size(cells, domain.dim, 1, f"refine = {shown(times)}")
    for _ in range(times):
        domain = halve(domain).fine if domain.grid is None else _refine_box(domain, domain.grid)
    return domain


def halve(domain: Domain) -> Refinement:
    """Halve every edge once. A box becomes a mesh like any other."""
    vertices, count, children = domain.points.shape[1], domain.cells.shape[1], 2**domain.dim
    ends, edges = number_edges(domain.cells)
    nodes = np.vstack([domain.cells, vertices + edges]).astype(np.int32)
    points = np.hstack([domain.points, domain.points[:, ends].mean(axis=1)])
    if domain.midpoints is not None:
        points[:, vertices + edges] = domain.midpoints

    ways = np.zeros(count, dtype=np.int8)
    if domain.dim == 3:
        # Cutting along the shortest diagonal keeps the shapes from degenerating.
        ways[:] = distances(points, *nodes[_DIAGONALS.T]).argmin(axis=0)
    # Child k of cell c becomes cell k * count + c.
    cells = np.empty((domain.dim + 1, children, count), dtype=np.int32)
    for way, split in enumerate(_CHILDREN[domain.dim]):
        cells[:, :, ways == way] = nodes[:, ways == way][split.T]

    def halved(facets: Indices) -> Indices:
        return _halved(facets, lambda pairs: vertices + find_columns(pairs, ends))

    fine = Domain(
        points,
        cells.reshape(domain.dim + 1, -1),
        tuple(replace(group, members=halved(group.members)) for group in domain.boundaries),
        point_data={name: np.append(v, v[ends].mean(axis=0)) for name, v in domain.point_data.items()},
        parents=(*domain.parents, ends),
        periodic=tuple(Pairing(halved(p.first), halved(p.second), p.fault) for p in domain.periodic),
    )
    layouts = node_coordinates(domain.dim)[:, _CHILDREN[domain.dim].reshape(-1, domain.dim + 1).T]
    kinds = (children * ways + np.arange(children, dtype=np.int8)[:, None]).ravel()
    parents = np.tile(np.arange(count, dtype=np.int32), children)
    return Refinement(domain, fine, parents, layouts, kinds).completed()


def downward(halving: Refinement, cells: Indices, barycentric: Floats) -> tuple[Indices, Floats]:
    """Points of the mesh that `halve` took, one in each of `cells`, as points of the mesh that it gave."""
    count, children = halving.coarse.cells.shape[1], 2**halving.coarse.dim
    inverses = np.linalg.inv(halving.layouts.transpose(2, 0, 1))
    fine_cells, places = np.empty_like(cells), np.empty_like(barycentric)
    for first in range(0, len(inverses), children):
        chosen = np.flatnonzero(halving.kinds[cells] == first)
        in_each = inverses[first : first + children] @ barycentric[:, chosen]
        child = in_each.min(axis=1).argmax(axis=0)
        fine_cells[chosen] = child * count + cells[chosen]
        places[:, chosen] = in_each[child, :, np.arange(chosen.size)].T
    return fine_cells, places


def _halved(facets: Indices, between: Callable[[Indices], Indices]) -> Indices:
    """Split facets. `between` gives the new vertices between pairs of old ones."""
    if len(facets) == 1 or not facets.size:
        return facets
    ends = edge_ends(facets)
    nodes = np.vstack([facets, between(ends.reshape(2, -1)).reshape(ends.shape[1:])]).astype(np.int32)
    return nodes[_CHILDREN[len(facets) - 1][0].T].reshape(len(facets), -1)


def _refine_box(domain: Domain, grid: Grid) -> Domain:
    fine = box_domain(grid.bounds, [2 * count - 3 for count in grid.shape])
    assert fine.grid is not None
    vertices = np.arange(fine.points.shape[1], dtype=np.int32).reshape(fine.grid.shape)
    kept = vertices[(slice(None, None, 2),) * domain.dim].ravel()
    # The number of a grid point is linear in its place, so a midpoint has the mean number of the ends.
    boundaries = tuple(
        replace(group, members=_halved(kept[group.members], lambda pairs: pairs.sum(axis=0) // 2))
        for group in domain.boundaries
    )
    fine = replace(fine, boundaries=boundaries, frame=domain.frame)
    if domain.regions or domain.point_data or domain.cell_data:
        parents, _ = locate_in_box(grid, fine.points[:, fine.cells].mean(axis=1))
        return inherit(fine, domain, parents, *locate_in_box(grid, fine.points))
    return fine


def inherit(fine: Domain, coarse: Domain, parents: Indices, holders: Indices, weights: Floats) -> Domain:
    """Give `fine` the regions and data of `coarse`.

    Its cells lie in the cells `parents`, and its vertices in the cells `holders`, at barycentric `weights`.
    """
    corners = coarse.cells[:, holders]
    return replace(
        fine,
        regions=tuple(
            replace(r, members=np.flatnonzero(np.isin(parents, r.members))) for r in coarse.regions
        ),
        point_data={name: (data[corners] * weights).sum(axis=0) for name, data in coarse.point_data.items()},
        cell_data={name: data[parents] for name, data in coarse.cell_data.items()},
    )
