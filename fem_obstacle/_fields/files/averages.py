"""One value for the many samples around each vertex, so that noise is not taken for shape."""

from itertools import combinations_with_replacement

import numpy as np
from scipy.spatial import KDTree

from ..._basics.arrays import Floats
from ..._mesh import Domain, boundary_facets
from ..._mesh.measures import edge_lengths

_RIDGE = 1e-10  # of the squared size of a cell: samples in a line say nothing of the slope across it


def averaged(points: Floats, values: Floats, vertices: Floats, domain: Domain) -> tuple[Floats, Floats]:
    """Replace the samples, (count, dim), that are nearest to a vertex by one. Those beyond the mesh stay.

    It is the value at the vertex of the plane that fits them best, for their mean would be biased on a slope,
    above all at the boundary. Where that value is less certain than a single sample, it is the mean after
    all, at the centre of the samples; or at the boundary, which that would uncover, the samples stay.
    """
    reach, longest = np.zeros(len(vertices)), edge_lengths(domain.points, domain.cells).max(axis=0)
    for corner in domain.cells:
        np.maximum.at(reach, corner, longest)
    distance, nearest = KDTree(vertices).query(points, distance_upper_bound=reach.max())
    near = distance < np.append(reach, 0)[nearest]
    used = np.bincount(nearest[near], minlength=len(vertices)) > 0
    owner, vertices, dim = (np.cumsum(used) - 1)[nearest[near]], vertices[used], points.shape[1]
    counts = np.bincount(owner)

    def mean(each: Floats) -> Floats:
        return np.bincount(owner, each) / counts

    offsets, heights = (points[near] - vertices[owner]).T, values[near]
    centres, means = np.transpose([mean(offset) for offset in offsets]), mean(heights)
    offsets -= centres[owner].T
    spread = _RIDGE * reach[used, None, None] ** 2 * np.eye(dim)
    for i, j in combinations_with_replacement(range(dim), 2):
        spread[:, i, j] = spread[:, j, i] = spread[:, i, j] + mean(offsets[i] * offsets[j])
    lever = np.linalg.solve(spread, centres[..., None])[..., 0]
    fitted = means - (lever * np.transpose([mean(offset * heights) for offset in offsets])).sum(axis=1)
    certain = 1 + (lever * centres).sum(axis=1) <= counts  # the variance of the fit, against a sample's
    places = np.where(certain[:, None], vertices, vertices + centres)
    merged = certain | ~np.isin(np.flatnonzero(used), boundary_facets(domain))
    near[near] = merged[owner]
    means = np.where(certain, fitted, means)
    return np.vstack([places[merged], points[~near]]), np.append(means[merged], values[~near])
