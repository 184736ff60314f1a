"""Piecewise linear functions on simplices, which can be cut and thinned out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._mesh import Domain, refine
from .._mesh.scikit.space import Space
from .._mesh.topology import distinct, number_columns

# By the number of corners of a cell and of those below a level: the edges whose crossings span the cut.
_CUTS = {
    (2, 1): [[(0, 1)]],
    (3, 1): [[(0, 1), (0, 2)]],
    (3, 2): [[(0, 2), (1, 2)]],
    (4, 1): [[(0, 1), (0, 2), (0, 3)]],
    (4, 2): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (4, 3): [[(0, 3), (1, 3), (2, 3)]],
}
# Likewise for the part of a cell that is above the level. The edge from a corner to itself is that corner.
_REMAINS = {
    (1, 0): [[(0, 0)]],
    (2, 0): [[(0, 0), (1, 1)]],
    (2, 1): [[(0, 1), (1, 1)]],
    (3, 0): [[(0, 0), (1, 1), (2, 2)]],
    (3, 1): [[(0, 1), (1, 1), (2, 2)], [(0, 1), (2, 2), (0, 2)]],
    (3, 2): [[(0, 2), (1, 2), (2, 2)]],
}


@dataclass(frozen=True, eq=False)
class Simplices:
    points: Floats  # (coordinates, points)
    cells: Indices  # (corners, cells)
    fields: Mapping[str, Floats]

    def where(self, chosen: Mask) -> "Simplices":
        """Keep some cells."""
        return self.with_cells(self.cells[:, chosen])

    def with_cells(self, cells: Indices) -> "Simplices":
        """Other cells between the same points, less the points that they do not use."""
        used = np.zeros(self.points.shape[1], dtype=bool)
        used[cells] = True
        fields = {name: values[used] for name, values in self.fields.items()}
        return Simplices(self.points[:, used], (np.cumsum(used) - 1)[cells], fields)

    def cut(self, values: Floats, level: float) -> "Simplices":
        """The level set of a function: points in lines, lines in triangles, triangles in tetrahedra."""
        return self._split(values, level, _CUTS)

    def above(self, values: Floats, level: float) -> "Simplices":
        """The part of points, lines or triangles on which a function is at least at a level."""
        return self._split(values, level, _REMAINS)

    def _split(
        self, values: Floats, level: float, table: Mapping[tuple[int, int], list[list[tuple[int, int]]]]
    ) -> "Simplices":
        count = (values < level)[self.cells].sum(axis=0, dtype=np.int8)
        pieces = []
        for (corners, below), parts in table.items():
            if corners == len(self.cells):
                cells = self.cells[:, count == below]
                cells = np.take_along_axis(cells, np.argsort(values[cells], axis=0), axis=0)
                pieces += [cells[np.array(edges).T] for edges in parts]
        ends = np.concatenate(pieces, axis=2)
        (low, high), numbers = number_columns(ends.reshape(2, -1))
        share = (level - values[low]) / np.where(low == high, np.inf, values[high] - values[low])

        def crossing(given: Floats) -> Floats:
            with np.errstate(invalid="ignore"):  # an absent obstacle stays absent, as inf or as NaN
                return (1 - share) * given[..., low] + share * given[..., high]

        fields = {name: crossing(given) for name, given in self.fields.items()}
        return Simplices(crossing(self.points), numbers.reshape(ends.shape[1:]), fields)

    def thinned(self, bins: int) -> "Simplices":
        """Where there are more than bins² cells, merge the points in each box of a grid of so many a side."""
        if self.cells.shape[1] <= bins**2:
            return self
        low, extent = self.points.min(axis=1), np.ptp(self.points, axis=1)
        place = (self.points.T - low) / np.where(extent > 0, extent, 1) * (bins - 1)
        boxes = np.ravel_multi_index(tuple(place.round().astype(int).T), (bins,) * len(low))
        _, first, box = np.unique(boxes, return_index=True, return_inverse=True)
        cells = first[box][self.cells]
        cells = cells[:, (cells != np.roll(cells, 1, axis=0)).all(axis=0)]
        return self.with_cells(cells[:, distinct(cells)[0]]) if cells.size else self


def linear_domain(space: Space) -> Domain:
    """Straight cells whose vertices are the nodes of a space: those of P2 are split at their midpoints."""
    domain = space.domain
    if space.degree == 1:
        return domain
    if domain.dim == 1:
        return Domain(space.nodes, np.hstack([space.cell_nodes[[0, 2]], space.cell_nodes[[2, 1]]]))
    # The vertices of the refined mesh are the nodes of P2, in their order.
    return Domain(space.nodes, refine(Domain(domain.points, domain.cells), 1).cells)
