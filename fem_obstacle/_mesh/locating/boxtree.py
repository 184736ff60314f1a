"""A tree of bounding boxes, searched for many points at once."""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from ..._basics.arrays import Floats, Indices

_BRANCHES = 4
_MOST_PAIRS = 50_000  # in one step of a search, which bounds its memory


class BoxTree:
    """Boxes around items, such as cells, given by points of shape (dim, points of an item, items)."""

    def __init__(self, hulls: Floats) -> None:
        self._centres = KDTree(hulls.mean(axis=1).T, balanced_tree=False, compact_nodes=False)
        # In the order of the k-d tree neighbours follow each other, so runs of items have small boxes.
        self._order = self._centres.indices
        low, high = hulls.min(axis=1)[:, self._order], hulls.max(axis=1)[:, self._order]
        self._levels: list[tuple[Floats, Floats]] = []
        while low.shape[1] > 1 or not self._levels:
            padding = ((0, 0), (0, -low.shape[1] % _BRANCHES))
            low = np.pad(low, padding, constant_values=np.inf).reshape(len(low), -1, _BRANCHES)
            high = np.pad(high, padding, constant_values=-np.inf).reshape(len(high), -1, _BRANCHES)
            self._levels.insert(0, (low, high))
            low, high = low.min(axis=2), high.max(axis=2)

    def nearest_centres(self, points: Floats) -> Indices:
        return self._centres.query(points.T)[1]

    def near(self, points: Floats, reach: Floats) -> Iterator[tuple[Indices, Indices]]:
        """In batches, the pairs of a point and an item whose box is within the point's `reach`."""
        pending = [(0, np.arange(points.shape[1]), np.zeros(points.shape[1], dtype=np.intp))]
        while pending:
            level, which, boxes = pending.pop()
            if which.size > _MOST_PAIRS:
                half = which.size // 2
                pending += [(level, which[:half], boxes[:half]), (level, which[half:], boxes[half:])]
            elif level == len(self._levels):
                yield which, self._order[boxes]
            elif which.size:
                squared = np.zeros((which.size, _BRANCHES))
                for axis, low, high in zip(points, *self._levels[level], strict=True):
                    place = axis[which, None]
                    gap = np.maximum(low.take(boxes, axis=0) - place, place - high.take(boxes, axis=0))
                    squared += np.maximum(gap, 0) ** 2
                pair, branch = np.nonzero(squared <= reach[which, None] ** 2)
                pending.append((level + 1, which[pair], boxes[pair] * _BRANCHES + branch))
