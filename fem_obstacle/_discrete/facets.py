"""Nodes and integrals on groups of facets, flat or curved, on the boundary or inside."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import scipy.sparse as sp
import skfem

from .._basics.arrays import Floats, Indices, Sparse
from .._fields import Sites
from .._mesh.scikit.space import ELEMENTS, Space
from .._mesh.topology import cell_facets, edge_ends, find_columns
from .rules import facet_rule


@dataclass(frozen=True, eq=False)
class Facets:
    """scikit-fem's `FacetBasis` would number all facets of the mesh, which takes longer than assembly."""

    space: Space
    corners: Indices  # (dim, count)
    lumped: bool = False

    @cached_property
    def nodes(self) -> Indices:
        """(nodes of a facet, count): the corners, then for P2 the edges."""
        space = self.space
        if space.degree == 1 or space.domain.dim == 1:
            return self.corners
        ends = edge_ends(self.corners)
        edges = find_columns(ends.reshape(2, -1), space.edge_ends).reshape(ends.shape[1:])
        return np.vstack([self.corners, space.domain.points.shape[1] + edges])

    @cached_property
    def sites(self) -> Sites:
        """The points of the rule, in a cell beside each facet."""
        cells = self.space.domain.cells
        touched = np.zeros(self.space.domain.points.shape[1], dtype=bool)
        touched[self.corners] = True
        near = np.flatnonzero(touched[cells].sum(axis=0, dtype=np.int8) >= len(self.corners))
        owners = near[find_columns(self.corners, cell_facets(cells[:, near])) % near.size]
        places, _, shapes, _ = self._rule
        on_facet = np.vstack([1 - places.sum(axis=0), places])
        barycentric = np.einsum("ckm,kq->cmq", cells[:, None, owners] == self.corners, on_facet)
        points = np.einsum("dkm,kq->dmq", self._coordinates - self._coordinates[:, :1], shapes)
        return Sites(self._coordinates[:, 0, :, None] + points, owners, barycentric)

    def load(self, density: Floats | float) -> Floats:
        """∫ density · v for each shape function v of the space. `density` is given at the `sites`."""
        moments = np.einsum("mq,kq->km", density * self.measures, self._rule[2])
        return np.bincount(self.nodes.ravel(), moments.ravel(), self.space.size).astype(float)

    def mass(self, density: Floats) -> Sparse:
        """∫ density · u v."""
        shapes = self._rule[2]
        entries = np.einsum("mq,kq,lq->klm", density * self.measures, shapes, shapes)
        rows, columns = np.broadcast_arrays(self.nodes[:, None], self.nodes[None])
        places = rows.ravel().astype(np.int32), columns.ravel().astype(np.int32)
        return sp.csr_array((entries.ravel(), places), shape=(self.space.size,) * 2)

    @cached_property
    def _coordinates(self) -> Floats:
        return self.space.nodes[:, self.nodes]

    @cached_property
    def _rule(self) -> tuple[Floats, Floats, Floats, Floats]:
        """On the reference facet: points, weights, and the shape functions with their derivatives."""
        dim = len(self.corners) - 1
        if dim == 0:
            return np.empty((0, 1)), np.ones(1), np.ones((1, 1)), np.empty((1, 0, 1))
        element: skfem.Element = ELEMENTS[dim, self.space.degree]()
        places, weights = facet_rule(dim, self.lumped).on_reference
        shapes, slopes = zip(*(element.lbasis(places, k) for k in range(len(self.nodes))), strict=True)
        return places, weights, np.array(shapes), np.array(slopes)

    @cached_property
    def measures(self) -> Floats:
        """The weights of the rule on each facet, (count, points)."""
        _, weights, _, slopes = self._rule
        tangents = np.einsum("dkm,ktq->mqtd", self._coordinates - self._coordinates[:, :1], slopes)
        return weights * np.sqrt(np.linalg.det(tangents @ tangents.swapaxes(-1, -2)))
