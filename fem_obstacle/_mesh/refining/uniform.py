"""Uniform refinement: every edge is halved."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..checking.arguments import shown, whole_number
from ..checking.limits import check_size
from ..curved import bulges, node_coordinates, position
from ..domain import EDGES, Domain, Grid, Group
from ..making.box import box_domain, locate_in_box
from ..measures import distances
from ..topology import edge_ends, find_columns, number_edges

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
        domain = _refine_cells(domain) if domain.grid is None else _refine_box(domain, domain.grid)
    return domain


def _refine_cells(domain: Domain) -> Domain:
    vertices, count = domain.points.shape[1], domain.cells.shape[1]
    ends, edges = number_edges(domain.cells)
    nodes = np.vstack([domain.cells, vertices + edges]).astype(np.int32)
    points = np.hstack([domain.points, domain.points[:, ends].mean(axis=1)])
    if domain.midpoints is not None:
        points[:, vertices + edges] = domain.midpoints

    ways = np.zeros(count, dtype=np.intp)
    if domain.dim == 3:
        # Cutting along the shortest diagonal keeps the shapes from degenerating.
        ways = distances(points, *nodes[_DIAGONALS.T]).argmin(axis=0)
    # Child k of cell c becomes cell k * count + c.
    cells = np.empty((domain.dim + 1, 2**domain.dim, count), dtype=np.int32)
    for way, children in enumerate(_CHILDREN[domain.dim]):
        cells[:, :, ways == way] = nodes[:, ways == way][children.T]

    offsets = count * np.arange(2**domain.dim)[:, None]
    return Domain(
        points,
        cells.reshape(domain.dim + 1, -1),
        tuple(
            _halved(group, lambda pairs: vertices + find_columns(pairs, ends)) for group in domain.boundaries
        ),
        tuple(replace(region, members=(offsets + region.members).ravel()) for region in domain.regions),
        {name: np.append(values, values[ends].mean(axis=0)) for name, values in domain.point_data.items()},
        {name: np.tile(values, 2**domain.dim) for name, values in domain.cell_data.items()},
        frame=domain.frame,
        midpoints=None if domain.midpoints is None else _child_midpoints(domain, ways),
        parents=(*domain.parents, ends),
    )


def _child_midpoints(domain: Domain, ways: Indices) -> Floats:
    dim, bulge = domain.dim, bulges(domain)
    midpoints = np.empty((dim, len(EDGES[dim]), 2**dim, ways.size))
    for way, children in enumerate(_CHILDREN[dim]):
        chosen = ways == way
        corners, bend = domain.points[:, domain.cells[:, chosen]], bulge[:, :, chosen]
        places = node_coordinates(dim)[:, edge_ends(children.T)].mean(axis=1)
        for edge, child in np.ndindex(places.shape[1:]):
            midpoints[:, edge, child, chosen] = position(corners, bend, places[:, edge, child, None])
    return midpoints.reshape(dim, len(EDGES[dim]), -1)


def _halved(group: Group, between: Callable[[Indices], Indices]) -> Group:
    """Split the facets of a group. `between` gives the new vertices between pairs of old ones."""
    facets = group.members
    if len(facets) == 1:
        return group
    ends = edge_ends(facets)
    nodes = np.vstack([facets, between(ends.reshape(2, -1)).reshape(ends.shape[1:])]).astype(np.int32)
    return replace(group, members=nodes[_CHILDREN[len(facets) - 1][0].T].reshape(len(facets), -1))


def _refine_box(domain: Domain, grid: Grid) -> Domain:
    fine = box_domain(grid.bounds, 2 * grid.n + 1)
    vertices = np.arange(fine.points.shape[1], dtype=np.int32).reshape((2 * grid.n + 3,) * domain.dim)
    kept = vertices[(slice(None, None, 2),) * domain.dim].ravel()
    # The number of a grid point is linear in its place, so a midpoint has the mean number of the ends.
    boundaries = tuple(
        _halved(replace(group, members=kept[group.members]), lambda pairs: pairs.sum(axis=0) // 2)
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
