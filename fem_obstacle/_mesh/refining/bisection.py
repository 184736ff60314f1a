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
from ..measures import distances
from ..periodic import leaders
from ..topology import edge_ends
from .refinement import Refinement

_LAST = np.iinfo(np.int64).max


def bisect(domain: Domain, depths: Indices, around: Indices | None = None) -> Refinement:
    """Halve cell c `depths[c]` times over, and its neighbours as often as leaves no hanging vertex.

    The cells at vertex v are halved `around[v]` times at least, which grades the mesh towards it.
    Groups, data, the frame and curved geometry are kept, and periodic sides are cut alike. The multigrid
    levels are not kept: on graded meshes those of the bisections took up to five times as many cycles as
    algebraic ones.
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


def _ends(keys: Indices) -> Indices:
    return np.array([keys >> 32, keys & 0xFFFFFFFF], dtype=np.int32)


def _halves(values: NDArray[Any], ends: Indices, middle: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any]]:
    """Two copies of values of shape (…, corners, simplices), each with `middle` in place of one end."""
    first, second = values.copy(), values.copy()
    each = np.arange(values.shape[-1])
    first[..., ends[0], each] = second[..., ends[1], each] = middle
    return first, second


class _Twins:
    """The edges of periodic sides that are one. The edge with the lowest key leads the others."""

    def __init__(self) -> None:
        self.pairs: Indices = np.empty((2, 2, 0), dtype=np.int32)  # (ends, sides, count)
        self._keys, self._leaders = np.array([_LAST]), np.array([_LAST])

    def add(self, pairs: Indices) -> None:
        if pairs.size:
            self.pairs = np.concatenate([self.pairs, pairs], axis=2)
            self._keys, self._leaders = (np.append(part, _LAST) for part in leaders(_keys(self.pairs)))

    def leading(self, keys: Indices) -> Indices:
        if not self.pairs.size:
            return keys
        found = np.searchsorted(self._keys, keys)
        return np.where(self._keys[found] == keys, self._leaders[found], keys)

    def completed(self, keys: Indices) -> Indices:
        """These edges and their twins, ascending."""
        return np.union1d(keys, self._keys[np.isin(self._leaders, self.leading(keys))])


class _Bisection:
    """A mesh in the course of its refinement, when it may have hanging vertices, and has straight cells."""

    def __init__(self, domain: Domain) -> None:
        count = domain.cells.shape[1]
        self._domain, self._points = domain, domain.points
        self.cells = domain.cells.astype(np.int32)
        self.parents, self.generations = np.arange(count), np.zeros(count, dtype=int)
        self._layouts = np.repeat(np.eye(domain.dim + 1)[:, :, None], count, axis=2)
        self._ends: list[Indices] = [np.empty((2, 0), dtype=np.int32)]  # of the edges that each round halved
        # The halved edges by ascending key, and their middle vertices. The last entry ends every search.
        self._halved, self._middles = np.array([_LAST]), np.array([-1])
        self._seams, self._twins = [pairing.sides for pairing in domain.periodic], _Twins()
        for sides in self._seams if domain.dim > 1 else ():
            self._twins.add(np.stack([edge_ends(side).reshape(2, -1) for side in sides], axis=1))

    def hanging(self, cells: Indices) -> Mask:
        return self._middle(_keys(edge_ends(cells))).max(axis=0) >= 0

    def halve(self, chosen: Indices) -> Indices:
        """Returns the cells that may have to follow: the halves, and those around the newly halved edges."""
        cells, each = self.cells[:, chosen], np.arange(chosen.size)
        ends = self._longest(cells)
        keys, layouts = _keys(cells[ends, each]), self._layouts[:, :, chosen]
        places = (layouts[:, ends[0], each] + layouts[:, ends[1], each]) / 2
        halved = self._add_vertices(keys)
        touched = np.zeros(self._points.shape[1], dtype=bool)
        touched[halved] = True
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
            self._points if domain.midpoints is None else self._curved_points(),
            self.cells[:, order],
            tuple(replace(group, members=self._split(group.members[None])[0]) for group in domain.boundaries),
            point_data=point_data,
            periodic=tuple(
                replace(pairing, first=first, second=second)
                for pairing, (first, second) in zip(domain.periodic, self._seams, strict=True)
            ),
        )
        return Refinement(domain, fine, self.parents[order], self._layouts, order).completed()

    def _curved_points(self) -> Floats:
        domain, first = self._domain, np.unique(self.cells, return_index=True)[1]
        corner, cell = np.divmod(first, self.parents.size)
        corners, bulge = domain.points[:, domain.cells[:, self.parents[cell]]], bulges(domain)
        return position(corners, bulge[:, :, self.parents[cell]], self._layouts[:, corner, cell])

    def _longest(self, simplices: Indices) -> Indices:
        """The two corners, (2, count), at the ends of each simplex's longest edge.

        Keys break ties and twins count as their leader, so all cells and facets rank their common edges
        alike, and cut a common face alike.
        """
        keys = _keys(edge_ends(simplices))
        leading = self._twins.leading(keys)
        lengths = distances(self._points, *_ends(leading))
        leading = np.where(lengths < lengths.max(axis=0), _LAST, leading)
        keys[leading > leading.min(axis=0)] = _LAST
        return np.array(EDGES[len(simplices) - 1]).T[:, keys.argmin(axis=0)]

    def _middle(self, keys: Indices) -> Indices:
        """The vertex that halves each edge, or -1."""
        found = np.searchsorted(self._halved, keys)
        return np.where(self._halved[found] == keys, self._middles[found], -1)

    def _add_vertices(self, keys: Indices) -> Indices:
        """Halve those edges that are still whole, and their twins. Returns their ends."""
        keys, known = self._twins.completed(keys[self._middle(keys) < 0]), self._points.shape[1]
        ends, before = _ends(keys), np.searchsorted(self._halved, keys)
        self._halved = np.insert(self._halved, before, keys)
        self._middles = np.insert(self._middles, before, known + np.arange(keys.size))
        self._points = np.hstack([self._points, self._points[:, ends].mean(axis=1)])
        self._ends.append(ends)

        middles = self._middle(_keys(self._twins.pairs))
        new = middles[0] >= known
        self._twins.add(np.concatenate([[end[:, new], middles[:, new]] for end in self._twins.pairs], axis=2))
        self._seams = [self._split(sides) for sides in self._seams]
        return ends

    def _split(self, facets: Indices) -> Indices:
        """Cut facets, (sides, dim, count), as the cells at them are cut. Two sides are twins."""
        done = [facets[..., :0]]
        while facets.shape[1] > 1 and facets.size:
            ends, each = self._longest(facets[0]), np.arange(facets.shape[2])
            middles = self._middle(_keys(facets[:, ends, each].swapaxes(0, 1)))
            cut = middles[0] >= 0
            if facets.shape[:2] == (2, 3):  # the cuts through twin triangles are twins
                self._twins.add(np.array([middles, facets[:, 3 - ends.sum(axis=0), each]])[..., cut])
            done.append(facets[..., ~cut])
            facets = np.concatenate(_halves(facets[..., cut], ends[:, cut], middles[:, cut]), axis=2)
        return np.concatenate([*done, facets], axis=2)
