"""Continuous piecewise linear or quadratic functions on a domain."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import skfem

from ..._basics.arrays import Floats, Indices
from ..domain import EDGES, Domain

_MESHES = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}
_CURVED_MESHES = {2: skfem.MeshTri2, 3: skfem.MeshTet2}
ELEMENTS = {
    (1, 1): skfem.ElementLineP1,
    (1, 2): skfem.ElementLineP2,
    (2, 1): skfem.ElementTriP1,
    (2, 2): skfem.ElementTriP2,
    (3, 1): skfem.ElementTetP1,
    (3, 2): skfem.ElementTetP2,
}


@dataclass(frozen=True, eq=False)
class Space:
    """The nodes are numbered as scikit-fem numbers them: the vertices, then for P2 the edges."""

    domain: Domain
    degree: int

    @property
    def size(self) -> int:
        return int(self.nodes.shape[1])

    def place(self, node: int | np.integer) -> str:
        """Where a node lies, for a message."""
        return self.domain.place(self.nodes[:, node])

    @property
    def element(self) -> skfem.Element:
        return ELEMENTS[self.domain.dim, self.degree]()

    @property
    def curved(self) -> bool:
        return self.degree == 2 and self.domain.dim > 1 and self.domain.midpoints is not None

    @cached_property
    def cell_nodes(self) -> Indices:
        """The nodes of each cell, (nodes of a cell, cells): its corners, then its edges as in `EDGES`."""
        cells, vertices = self.domain.cells, self.domain.points.shape[1]
        if self.degree == 1:
            return cells
        if self.domain.dim == 1:
            return np.vstack([cells, vertices + np.arange(cells.shape[1])])
        ends = np.sort(cells[np.array(EDGES[self.domain.dim]).T], axis=0).astype(np.int64)
        _, edges = np.unique(ends[0] * vertices + ends[1], return_inverse=True)
        return np.vstack([cells, vertices + edges.reshape(ends.shape[1:])])

    @cached_property
    def edge_ends(self) -> Indices:
        """For P2: the two vertices, (2, edges), between which each further node lies."""
        domain = self.domain
        edges = self.cell_nodes[domain.dim + 1 :] - domain.points.shape[1]
        ends = np.empty((2, edges.max() + 1), dtype=domain.cells.dtype)
        ends[:, edges] = domain.cells[np.array(EDGES[domain.dim]).T]
        return ends

    @cached_property
    def nodes(self) -> Floats:
        """Coordinates of shape (dim, nodes), in the plane of the mesh."""
        points = self.domain.points
        if self.degree == 1:
            return points
        nodes = np.hstack([points, points[:, self.edge_ends].mean(axis=1)])
        if self.curved:
            nodes[:, self.cell_nodes[self.domain.dim + 1 :]] = self.domain.midpoints
        return nodes

    @cached_property
    def mesh(self) -> skfem.Mesh:
        """The scikit-fem mesh, without groups, with the corners of each cell in the domain's order."""
        dim, cells = self.domain.dim, np.ascontiguousarray(self.domain.cells)
        if self.curved:
            # Handed corners only, scikit-fem takes the further points in its own order of edges.
            return _CURVED_MESHES[dim](np.ascontiguousarray(self.nodes), cells, sort_t=False)
        return _MESHES[dim](np.ascontiguousarray(self.domain.points), cells, sort_t=False)

    @cached_property
    def basis(self) -> skfem.CellBasis:
        return skfem.CellBasis(self.mesh, self.element)

    def shape_functions(self, barycentric: Floats) -> Floats:
        """Values, (nodes of a cell, …), at barycentric coordinates of shape (dim + 1, …)."""
        if self.degree == 1:
            return barycentric
        first, second = np.array(EDGES[self.domain.dim]).T
        return np.concatenate(
            [barycentric * (2 * barycentric - 1), 4 * barycentric[first] * barycentric[second]]
        )
