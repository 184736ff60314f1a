"""Which vertices, edges and facets belong together. Sets of vertices are compared by sorting integer keys."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from .._basics.arrays import Indices
from .domain import EDGES, Domain


def ascending(corners: Indices) -> Indices:
    """Sort each column. On so few rows a sorting network is several times as fast as `np.sort`."""
    rows = list(corners)
    for last in range(1, len(rows)):
        for i in range(last, 0, -1):
            rows[i - 1], rows[i] = np.minimum(rows[i - 1], rows[i]), np.maximum(rows[i - 1], rows[i])
    return np.array(rows)


def column_keys(columns: Indices) -> Indices:
    """One integer for each column, equal for equal columns and in their lexicographic order."""
    base = int(columns.max(initial=0)) + 1
    keys = columns[0].astype(np.int64)
    for row in columns[1:]:
        if (int(keys.max(initial=0)) + 1) * base >= 2**63:
            keys = np.unique(keys, return_inverse=True)[1]
        keys = keys * base + row
    return keys


def distinct(corners: Indices) -> tuple[Indices, Indices]:
    """The first column with each set of vertices, in the given order, and which of those each column is."""
    keys = column_keys(ascending(corners))
    if np.diff(np.sort(keys)).all():
        return np.arange(keys.size), np.arange(keys.size)
    _, first, inverse = np.unique(keys, return_index=True, return_inverse=True)
    order = np.argsort(first)
    return first[order], np.argsort(order)[inverse]


def find_columns(wanted: Indices, among: Indices) -> Indices:
    """For each column of `wanted`, a column of `among` with the same set of vertices, or -1."""
    # Few vertices are wanted as a rule, and leaving out the rest makes the sort short.
    near = np.flatnonzero(np.isin(among, wanted).all(axis=0))
    if near.size == 0:
        return np.full(wanted.shape[1], -1)
    keys = column_keys(ascending(np.hstack([wanted, among[:, near]])))
    wanted_keys, keys = np.split(keys, [wanted.shape[1]])
    order = np.argsort(keys)
    found = order[np.searchsorted(keys[order], wanted_keys).clip(max=keys.size - 1)]
    return np.where(keys[found] == wanted_keys, near[found], -1)


def number_columns(columns: Indices) -> tuple[Indices, Indices]:
    """The different columns in lexicographic order, and which of those each column is."""
    keys, numbers = np.unique(column_keys(columns), return_inverse=True)
    different = np.empty((len(columns), keys.size), dtype=columns.dtype)
    different[:, numbers] = columns
    return different, numbers


def edge_ends(cells: Indices) -> Indices:
    """The two ends of each edge of each cell, (2, edges of a cell, cells)."""
    return cells[np.array(EDGES[len(cells) - 1]).T]


def number_edges(cells: Indices) -> tuple[Indices, Indices]:
    """The ends of the edges, (2, edges), in scikit-fem's order, and the edges of each cell."""
    ends, numbers = number_columns(ascending(edge_ends(cells).reshape(2, -1)))
    return ends, numbers.reshape(-1, cells.shape[1])


def cell_facets(cells: Indices) -> Indices:
    """The facets of all cells, with ascending vertices.

    Column `k * cells + c` is the facet of cell `c` that lacks its `k`-th smallest vertex.
    """
    corners = ascending(cells)
    return np.hstack([np.delete(corners, k, axis=0) for k in range(len(cells))])


def boundary_facets(domain: Domain) -> Indices:
    """The facets that belong to one cell only, (dim, count)."""
    return boundary_with_cells(domain)[0]


def boundary_with_cells(domain: Domain) -> tuple[Indices, Indices]:
    """The facets that belong to one cell only, (dim, count), and that cell."""
    candidates = np.arange(domain.cells.shape[1])
    if domain.grid is not None:
        # Every facet in a face of the box is on the boundary, and no other is.
        shape = np.array(domain.grid.shape)
        interior = np.pad(np.ones(shape - 2, dtype=bool), 1).ravel()
        candidates = np.flatnonzero(interior[domain.cells].sum(axis=0, dtype=np.int8) <= 1)
        facets = cell_facets(domain.cells[:, candidates])
        place = np.array(np.unravel_index(facets, domain.grid.shape))
        in_face = (place == 0).all(axis=1) | (place == shape[:, None, None] - 1).all(axis=1)
        single: Indices = np.flatnonzero(in_face.any(axis=0))
    else:
        facets = cell_facets(domain.cells)
        single = pair_up(facets)[0]
    return facets[:, single], candidates[single % candidates.size]


def pair_up(columns: Indices) -> tuple[Indices, Indices]:
    """The columns that occur once, and the pairs, (2, count), of equal ones: k equal columns give k - 1."""
    keys = column_keys(columns)
    order = np.argsort(keys)
    repeats = np.diff(keys[order]) == 0
    single = ~(np.append(repeats, False) | np.append(False, repeats))
    return np.sort(order[single]), np.array([order[:-1][repeats], order[1:][repeats]])


def pieces(domain: Domain) -> Indices:
    """For each vertex, the number from 0 of the connected piece of the mesh that it lies in."""
    count = domain.points.shape[1]
    if domain.grid is not None:
        return np.zeros(count, dtype=np.int32)
    return components(domain.cells, count)


def components(simplices: Indices, vertices: int) -> Indices:
    """For each vertex a number that it shares with those that `simplices` connect it to."""
    first, others = np.tile(simplices[0], len(simplices) - 1), simplices[1:].ravel()
    graph = coo_array((np.ones(first.size, dtype=bool), (first, others)), shape=(vertices, vertices))
    return connected_components(graph, directed=False)[1]
