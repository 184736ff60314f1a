"""The geometry of quadratic cells.

The *bulge* of an edge is the offset of its midpoint from the middle of its chord. The point of a cell with
barycentric coordinates λ is Σ λᵢ cornerᵢ + 4 Σ λᵢ λⱼ bulgeᵢⱼ.
"""

import numpy as np

from .._basics.arrays import Floats, Mask
from .domain import EDGES, Domain
from .measures import chord_midpoints, determinants, edge_lengths

# Relative to the edge. Files in single precision or with six digits stay below it on all but fine meshes.
_STRAIGHT = 1e-6


def bulges(domain: Domain) -> Floats:
    """Of shape (dim, edges of a cell, cells), for a domain that has midpoints."""
    assert domain.midpoints is not None
    return domain.midpoints - chord_midpoints(domain.points, domain.cells)


def is_curved(domain: Domain) -> bool:
    if domain.midpoints is None or domain.dim == 1:
        return False
    offsets = np.linalg.norm(bulges(domain), axis=0)
    return bool((offsets > _STRAIGHT * edge_lengths(domain.points, domain.cells)).any())


def node_coordinates(dim: int) -> Floats:
    """The barycentric coordinates, (dim + 1, nodes), of the corners and then the midpoints of a cell."""
    corners = np.eye(dim + 1)
    return np.hstack([corners, corners[:, EDGES[dim]].mean(axis=2)])


def position(corners: Floats, bulge: Floats, barycentric: Floats) -> Floats:
    """The points, (dim, cells), of cells with `corners` of shape (dim, dim + 1, cells)."""
    first, second = np.array(EDGES[len(corners)]).T
    bend = (bulge * (barycentric[first] * barycentric[second])).sum(axis=1)
    return (corners * barycentric).sum(axis=1) + 4 * bend


def jacobian(corners: Floats, bulge: Floats, barycentric: Floats) -> Floats:
    """The derivative of `position`, (dim, dim, cells), by all barycentric coordinates but the first."""
    partial = corners.copy()
    for edge, (i, j) in enumerate(EDGES[len(corners)]):
        partial[:, i] += 4 * barycentric[j] * bulge[:, edge]
        partial[:, j] += 4 * barycentric[i] * bulge[:, edge]
    return partial[:, 1:] - partial[:, :1]


def folded(domain: Domain) -> Mask:
    """The cells whose curved edges turn them inside out at one of their nodes."""
    corners, bulge = domain.points[:, domain.cells], bulges(domain)
    straight = determinants(corners[:, 1:] - corners[:, :1])
    # Quarter-point cells at a crack tip have a Jacobian of zero at one corner, and are sound.
    return np.any(
        [
            determinants(jacobian(corners, bulge, node)) / straight < -1e-3
            for node in node_coordinates(domain.dim).T
        ],
        axis=0,
    )
