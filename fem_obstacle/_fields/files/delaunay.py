"""Linear interpolation on the Delaunay triangulation of points, without building all of it.

Qhull would take minutes and gigabytes for a scan. So it triangulates only the hull and some of the points.
The simplex around a place then shrinks: while a point lies inside its circumsphere, that point replaces the
corner whose loss keeps the place inside. This is the simplex method on min Σλᵢ|pᵢ|² with Σλᵢpᵢ = place.
"""

import numpy as np
from scipy.spatial import ConvexHull, Delaunay, KDTree
from threadpoolctl import threadpool_limits

from ..._basics.arrays import Floats, Indices, Mask

_TRIANGULATED = {2: 200_000, 3: 50_000}  # points, which take Qhull a few seconds
_BATCH = 200_000  # places
_EXCHANGES = 200  # about ten are needed; ties on a regular grid could go round for ever
_ROUND_OFF = 1e-9


class Triangulated:
    """Of distinct `points`, (count, 2 or 3). Raises `QhullError` if they are flat."""

    def __init__(self, points: Floats) -> None:
        self._points, most = points, _TRIANGULATED[points.shape[1]]
        self.tree = KDTree(points, balanced_tree=False, compact_nodes=False)
        self._some, self.centre = np.arange(len(points)), points.mean(axis=0)
        if len(points) > most:  # in the order of the tree, every so-manieth point is an even choice
            self._some = np.union1d(
                ConvexHull(points).vertices, self.tree.indices[:: -(-len(points) // most)]
            )
        self._coarse = Delaunay(points[self._some])
        with threadpool_limits(1, user_api="blas"):  # threads slow the many tiny factorisations down
            self._coarse.transform  # noqa: B018

    def covers(self, places: Floats) -> Mask:
        order, inside = self._order(places), np.empty(len(places), dtype=bool)
        inside[order] = self._coarse.find_simplex(places[order]) >= 0
        return inside

    def interpolate(self, values: Floats, places: Floats) -> Floats:
        """NaN outside the hull."""
        result = np.full(len(places), np.nan)
        for batch in np.array_split(self._order(places), 1 + len(places) // _BATCH):
            simplices = self._coarse.find_simplex(places[batch])
            batch, simplices = batch[simplices >= 0], simplices[simplices >= 0]
            maps = self._coarse.transform[simplices]
            weights = np.einsum("nij,nj->ni", maps[:, :-1], places[batch] - maps[:, -1])
            weights = np.column_stack([weights, 1 - weights.sum(axis=1)])
            corners = self._some[self._coarse.simplices[simplices]]
            if len(self._some) < len(self._points):
                self._shrink(corners, weights)
            result[batch] = (values[corners] * weights).sum(axis=1)
        return result

    def _order(self, places: Floats) -> Indices:
        """SciPy walks to each place from the one before it, so neighbours should follow each other."""
        bins = np.clip(places / (self.tree.maxes - self.tree.mins), -1, 1)
        return np.lexsort((bins * len(self._some) ** (1 / places.shape[1])).astype(np.int16).T)

    def _shrink(self, corners: Indices, weights: Floats) -> None:
        active = np.arange(len(corners))
        for _ in range(_EXCHANGES):
            last = self._points[corners[active, -1]]
            sides = self._points[corners[active, :-1]] - last[:, None]
            inverse = _inverse(sides)
            centre = np.einsum("nij,nj->ni", inverse, (sides**2).sum(axis=2) / 2)
            distance, nearest = self.tree.query(last + centre)
            within = distance < (1 - _ROUND_OFF) * np.linalg.norm(centre, axis=1)
            within &= (nearest[:, None] != corners[active]).all(axis=1)
            active, nearest, rows = active[within], nearest[within], np.arange(np.count_nonzero(within))
            if not active.size:
                return
            # The new point in terms of the corners, and the corner whose weight it uses up first.
            parts = np.einsum("nji,nj->ni", inverse[within], self._points[nearest] - last[within])
            parts = np.column_stack([parts, 1 - parts.sum(axis=1)])
            usable = parts > _ROUND_OFF * abs(parts).max(axis=1, keepdims=True)
            ratios = np.where(usable, weights[active].clip(min=0) / np.where(usable, parts, 1), np.inf)
            leaving = ratios.argmin(axis=1)
            weights[active] -= ratios[rows, leaving, None] * parts
            weights[active, leaving], corners[active, leaving] = ratios[rows, leaving], nearest


def _inverse(matrices: Floats) -> Floats:
    """LAPACK takes five times as long over 2 by 2."""
    if matrices.shape[1] > 2:
        return np.linalg.inv(matrices)
    a, b, c, d = matrices.reshape(-1, 4).T
    return (np.array([d, -b, -c, a]) / (a * d - b * c)).T.reshape(-1, 2, 2)
