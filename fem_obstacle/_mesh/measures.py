"""Sizes and shapes of cells."""

from math import factorial

import numpy as np

from .._basics.arrays import Floats, Indices
from .domain import EDGES, Domain
from .topology import ascending, edge_ends


def determinants(vectors: Floats) -> Floats:
    """The determinants of matrices of shape (dim, dim, …); `np.linalg.det` is slow on small ones."""
    if len(vectors) == 1:
        return vectors[0, 0]
    if len(vectors) == 2:
        return vectors[0, 0] * vectors[1, 1] - vectors[0, 1] * vectors[1, 0]
    a, b, c = vectors
    return (
        a[0] * (b[1] * c[2] - b[2] * c[1])
        + a[1] * (b[2] * c[0] - b[0] * c[2])
        + a[2] * (b[0] * c[1] - b[1] * c[0])
    )


def signed_measures(points: Floats, cells: Indices) -> Floats:
    """Length, area or volume of straight cells, negative where the corners are in left-handed order."""
    sides = points.take(cells[1:], axis=1)
    sides -= points.take(cells[:1], axis=1)
    return determinants(sides) / factorial(len(points))


def cell_measures(domain: Domain) -> Floats:
    """The signed length, area or volume of each cell, taken as straight-sided."""
    return signed_measures(domain.points, domain.cells)


def distances(points: Floats, first: Indices, second: Indices) -> Floats:
    return np.sqrt(sum((axis[first] - axis[second]) ** 2 for axis in points))


def edge_lengths(points: Floats, cells: Indices) -> Floats:
    """The length of each edge of each cell, (edges of a cell, cells)."""
    return np.array([distances(points, cells[i], cells[j]) for i, j in EDGES[len(cells) - 1]])


def mesh_size(domain: Domain) -> float:
    """h: on a box the geometric mean of the grid spacings, else the mean length of the edges."""
    if domain.grid is not None:
        spacing = domain.grid.spacing
        # Dividing first keeps h exact where all spacings are the same.
        return float(spacing[0] * np.prod(spacing / spacing[0]) ** (1 / domain.dim))
    vertices = domain.points.shape[1]
    first, second = edge_ends(ascending(domain.cells))
    keys = np.sort(first.astype(np.int64) * vertices + second, axis=None)
    return float(distances(domain.points, *np.divmod(keys[np.diff(keys, prepend=-1) > 0], vertices)).mean())


def regular_measure(edge: Floats, dim: int) -> Floats:
    """The measure of a simplex whose edges all have this length."""
    return edge**dim / factorial(dim) * np.sqrt((dim + 1) / 2**dim)


def quality(domain: Domain) -> dict[str, float]:
    """The extreme edges, and the shape: a cell's measure over that of a regular cell on its longest edge."""
    lengths = edge_lengths(domain.points, domain.cells)
    shape = np.abs(cell_measures(domain)) / regular_measure(lengths.max(axis=0), domain.dim)
    return {
        "shortest_edge": float(lengths.min()),
        "longest_edge": float(lengths.max()),
        "worst_shape": float(shape.min()),
        "mean_shape": float(shape.mean()),
    }


def chord_midpoints(points: Floats, cells: Indices) -> Floats:
    """Where the midpoints of straight cells lie, (dim, edges of a cell, cells)."""
    first, second = edge_ends(cells)
    return (points[:, first] + points[:, second]) / 2
