"""A field from the triangles of a surface or a solid: the highest or the lowest of them over each place."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats, Indices, Mask
from ..._mesh.locating.boxtree import BoxTree
from .measured import Measured, Projection

_DIGITS = 1e-6  # of the width: how far round-off may move a corner
_UPRIGHT = 1e-3  # the cosine of the slope of a wall that round-off has tilted


def lying(points: Floats, heights: Floats, triangles: Indices, single: float) -> tuple[Indices, float]:
    """The triangles that are no walls, and how far outside one a place still counts as inside.

    `single` is the round-off of coordinates in single precision, or 0.
    """
    width = np.ptp(points, axis=0).max()
    slack = min(_DIGITS * width + single, 0.01 * width)
    corners = np.vstack([points.T, heights])[:, triangles]
    sides = corners[:, 1:] - corners[:, :1]
    normals = np.cross(sides[:, 0], sides[:, 1], axis=0)
    wide = abs(normals[2]) > slack * np.linalg.norm(sides[:2], axis=0).max(axis=0)
    return triangles[:, wide | (abs(normals[2]) > _UPRIGHT * np.linalg.norm(normals, axis=0))], slack


@dataclass(eq=False)
class FromSurface(Measured):
    """On the edge of a step the outer level counts. Beyond the surface, its nearest point does."""

    projection: Projection
    corners: Floats  # (2, 3, triangles)
    heights: Floats  # (3, triangles)
    slack: float
    sign: int  # 1 for the top, -1 for the bottom

    def __post_init__(self) -> None:
        self._tree = BoxTree(self.corners)

    def covers(self, x: Floats) -> Mask:
        return np.isfinite(self._outermost(self.projection(x).T))

    def evaluate(self, x: Floats) -> Floats:
        places = self.projection(x).T
        values = self._outermost(places)
        if (outside := np.isinf(values)).any():
            values[outside] = self._outermost(self._nearest(places[:, outside]))
        return values.reshape(x.shape[1:])

    def _edges(self, places: Floats, reach: Floats) -> Iterator[tuple[Indices, Indices, Floats, Floats]]:
        """For places and the triangles near them: the edge facing each corner, and the way from its start."""
        for which, triangles in self._tree.near(places, reach):
            starts = self.corners.take(triangles, axis=2)[:, [1, 2, 0]]
            yield which, triangles, starts[:, [1, 2, 0]] - starts, places[:, None, which] - starts

    def _outermost(self, places: Floats) -> Floats:
        best = np.full(places.shape[1], -np.inf)
        for which, triangles, edges, ways in self._edges(places, np.full(len(best), self.slack)):
            areas = edges[0] * ways[1] - edges[1] * ways[0]
            total = edges[0, 0] * edges[1, 1] - edges[1, 0] * edges[0, 1]
            inside = (areas * np.sign(total) >= -self.slack * np.hypot(*edges)).all(axis=0)
            heights = self.sign * self.heights[:, triangles[inside]]
            found = heights[0] + ((heights - heights[0]) * areas[:, inside]).sum(axis=0) / total[inside]
            np.maximum.at(best, which[inside], found.clip(heights.min(axis=0), heights.max(axis=0)))
        return self.sign * best

    def _nearest(self, places: Floats) -> Floats:
        feet = self.corners[:, :, self._tree.nearest_centres(places)].mean(axis=1)
        gaps = np.hypot(*(places - feet))
        for which, _, edges, ways in self._edges(places, gaps.copy()):
            along = ((edges * ways).sum(axis=0) / (edges**2).sum(axis=0)).clip(0, 1)
            across, which = (ways - along * edges).reshape(2, -1), np.tile(which, 3)
            np.minimum.at(gaps, which, lengths := np.hypot(*across))
            best = lengths == gaps[which]
            feet.T[which[best]] = (places[:, which[best]] - across[:, best]).T
        return feet
