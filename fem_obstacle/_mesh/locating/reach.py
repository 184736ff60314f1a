"""How far a smooth boundary may lie from the facets that stand for it."""

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..measures import edge_lengths
from ..topology import cell_facets, pair_up

_CORNER = np.radians(50)  # a sharper bend is meant; a circle of eight edges bends by 45°


def boundary_reach(points: Floats, facets: Indices, curved: bool) -> Floats:
    """A distance for each facet, from its bend against its neighbours. It is zero on a flat boundary."""
    if len(points) == 1:
        return np.zeros(facets.shape[1])
    sides = points[:, facets[1:]] - points[:, facets[:1]]
    normals = sides[::-1, 0] * [[1], [-1]] if len(points) == 2 else np.cross(sides[:, 0], sides[:, 1], axis=0)
    normals = normals / np.linalg.norm(normals, axis=0)
    pairs = pair_up(cell_facets(facets))[1] % facets.shape[1]
    angles = np.arccos(abs(normals[:, pairs].prod(axis=1).sum(axis=0)).clip(max=1))
    bend = np.zeros(facets.shape[1])
    for side in pairs:
        np.maximum.at(bend, side, np.where(angles < _CORNER, angles, 0))
    # An arc over a chord h that turns by θ is hθ/8 away from it, and hθ³/512 from a parabola. The larger
    # factors allow for triangles, uneven facets, and curvature that varies.
    return edge_lengths(points, facets).max(axis=0) * (bend**2 / 16 if curved else bend / 3)
