"""Local refinement by bisection of the longest edge (Rivara), the same in every dimension.

scikit-fem's `refined(cells)` does not serve. It does not tell where the new cells lie in the old ones,
which the start of each step and the file's data need. It drops the boundary groups
and straightens curved cells. On tetrahedra it also reseeds NumPy's global random numbers, and takes three
times as long for the same shapes.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._basics.arrays import Floats, Indices, Mask
from ..curved import bulges, position
from ..domain import EDGES, Domain
from ..measures import edge_lengths
from ..topology import edge_ends
from .refinement import Refinement

_LAST = np.iinfo(np.int64).max


def bisect(domain: Domain, depths: Indices, around: Indices | None = None) -> Refinement:
    """Halve cell c `depths[c]` times over, and its neighbours as often as leaves no hanging vertex.

    The cells at vertex v are halved `around[v]` times at least, which grades the mesh towards it.
    Groups, data, the frame and curved geometry are kept. The multigrid levels are not: on graded meshes
    those of the bisections took up to five times as many cycles as algebraic ones.
    """
    work = _Bisection(domain)
    around = np.zeros(domain.points.shape[1], dtype=int) if around is None else around
    doubtful: Indices = np.arange(domain.cells.shape[1])
    while doubtful.size:
        corners = work.cells[:, doubtful]
        at_corners = np.append(around, 0).take(corners, mode="clip").max(axis=0)
        wanted = np.maximum(depths[work.parents[doubtful]], at_corners)
        doubtful = work.halve(doubtful[(work.generations[doubtful] < wanted) | work.hanging(corners)])
    return work.result()


def _keys(ends: Indices) -> Indices:
    """One integer for each edge, whichever end comes first."""
    return (np.minimum(*ends).astype(np.int64) << 32) + np.maximum(*ends)


def _longest(points: Floats, simplices: Indices) -> tuple[Indices, Indices]:
    """Each simplex's longest edge: the two corners at its ends, (2, count), and its key.

    Keys break ties, so all cells and facets rank their common edges alike, and cut a common face alike.
    """
    lengths, keys = edge_lengths(points, simplices), _keys(edge_ends(simplices))
    keys[lengths < lengths.max(axis=0)] = _LAST
    return np.array(EDGES[len(simplices) - 1]).T[:, keys.argmin(axis=0)], keys.min(axis=0)


def _halves(values: NDArray[Any], ends: Indices, middle: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Two copies of values of shape (…, corners, simplices), each with `middle` in place of one end."""
    first, second = values.copy(), values.copy()
    each = np.arange(values.shape[-1])
    first[..., ends[0], each] = second[..., ends[1], each] = middle
    return first, second


class _Bisection:
    """A mesh in the course of its refinement, when it may have hanging vertices."""

    def __init__(self, domain: Domain) -> None:
        count = domain.cells.shape[1]
        self._domain, self._points = domain, domain.points
        self._bulges = None if domain.midpoints is None else bulges(domain)
        self.cells = domain.cells.astype(np.int32)
        self.parents, self.generations = np.arange(count), np.zeros(count, dtype=int)
        self._layouts = np.repeat(np.eye(domain.dim + 1)[:, :, None], count, axis=2)
        self._ends = [np.empty((2, 0), dtype=np.int32)]  # of the edges that each round halved
        # The halved edges by ascending key, and their middle vertices. The last entry ends every search.
        self._halved, self._middles = np.array([_LAST]), np.array([-1])

    def hanging(self, cells: Indices) -> Mask:
        return self._middle(_keys(edge_ends(cells))).max(axis=0) >= 0

    def halve(self, chosen: Indices) -> Indices:
        """Returns the cells that may have to follow: the halves, and those around the newly halved edges."""
        cells, each = self.cells[:, chosen], np.arange(chosen.size)
        ends, keys = _longest(self._points, cells)
        layouts = self._layouts[:, :, chosen]
        places = (layouts[:, ends[0], each] + layouts[:, ends[1], each]) / 2
        touched = np.zeros(self._points.shape[1] + chosen.size, dtype=bool)
        touched[self._add_vertices(keys, self.parents[chosen], places)] = True
        doubtful = touched[self.cells].sum(axis=0, dtype=np.int8) >= 2
        doubtful[chosen] = True

        self.cells[:, chosen], more_cells = _halves(cells, ends, self._middle(keys))
        self._layouts[:, :, chosen], more_layouts = _halves(layouts, ends, places)
        self.generations[chosen] += 1
        self.cells = np.hstack([self.cells, more_cells])
        self._layouts = np.concatenate([self._layouts, more_layouts], axis=2)
        self.parents = np.append(self.parents, self.parents[chosen])
        self.generations = np.append(self.generations, self.generations[chosen])
        return np.append(np.flatnonzero(doubtful), doubtful.size + each)

    def result(self) -> Refinement:
        domain, point_data = self._domain, dict(self._domain.point_data)
        for ends in self._ends:
            point_data = {name: np.append(v, v[ends].mean(axis=0)) for name, v in point_data.items()}
        order = np.argsort(self.parents, kind="stable")  # neighbours stay close in memory
        fine = Domain(
            self._points,
            self.cells[:, order],
            tuple(replace(group, members=self._split(group.members)) for group in domain.boundaries),
            point_data=point_data,
        )
        return Refinement(domain, fine, self.parents[order], self._layouts, order).completed()

    def _middle(self, keys: Indices) -> Indices:
        """The vertex that halves each edge, or -1."""
        found = np.searchsorted(self._halved, keys)
        return np.where(self._halved[found] == keys, self._middles[found], -1)

    def _add_vertices(self, keys: Indices, parents: Indices, places: Floats) -> Indices:
        """Halve those edges that are still whole, at `places` in the cells `parents`. Returns their ends."""
        whole = np.flatnonzero(self._middle(keys) < 0)
        keys, first = np.unique(keys[whole], return_index=True)
        ends = np.array(np.divmod(keys, 1 << 32), dtype=np.int32)
        if self._bulges is None:
            points = self._points[:, ends].mean(axis=1)
        else:
            parents, places = parents[whole[first]], places[:, whole[first]]
            corners = self._points[:, self._domain.cells[:, parents]]
            points = position(corners, self._bulges[:, :, parents], places)
        before = np.searchsorted(self._halved, keys)
        self._halved = np.insert(self._halved, before, keys)
        self._middles = np.insert(self._middles, before, self._points.shape[1] + np.arange(keys.size))
        self._points = np.hstack([self._points, points])
        self._ends.append(ends)
        return ends

    def _split(self, facets: Indices) -> Indices:
        """Cut facets as the cells at them were cut."""
        done = [facets[:, :0]]
        while len(facets) > 1 and facets.size:
            ends, keys = _longest(self._points, facets)
            cut = (middles := self._middle(keys)) >= 0
            done.append(facets[:, ~cut])
            facets = np.hstack(_halves(facets[:, cut], ends[:, cut], middles[cut]))
        return np.hstack([*done, facets])
