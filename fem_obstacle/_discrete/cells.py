"""Cells as plain arrays, for what scikit-fem's forms cannot do: scale a cell's entries, or be run many times.

A cell's matrix has the shape (nodes, nodes, cells), with the test function first.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp
import skfem

from .._basics.arrays import Floats, Indices, Sparse
from .._fields import Sites
from .._mesh.scikit.space import Space
from .rules import Rule


@dataclass(frozen=True, eq=False)
class Cells:
    nodes: Indices  # (nodes of a cell, m)
    corners: Floats  # (dim, dim + 1, m)
    sites: Sites
    dx: Floats  # (m, q)
    shapes: Floats  # (nodes of a cell, q)
    gradients: Floats  # (nodes of a cell, dim, m, q); for P1 with 1 for q

    @classmethod
    def of(cls, space: Space, basis: skfem.CellBasis, numbers: Indices, rule: Rule | None = None) -> "Cells":
        """`basis` is on the cells of `space`, which have these `numbers`. P1 may take another `rule`."""
        corners = space.nodes[:, space.domain.cells]
        if rule is None:
            barycentric, dx = np.vstack([1 - basis.X.sum(axis=0), basis.X]), basis.dx
            points = np.asarray(basis.global_coordinates())
        else:
            barycentric, dx = rule.barycentric, basis.dx.sum(axis=1, keepdims=True) * rule.weights
            points = corners.swapaxes(1, 2) @ barycentric
        gradients = np.array(
            [shape[0].grad[..., : 1 if space.degree == 1 else None] for shape in basis.basis]
        )
        sites = Sites(points, numbers, barycentric[:, None])
        return cls(space.cell_nodes, corners, sites, dx, space.shape_functions(barycentric), gradients)

    @property
    def is_linear(self) -> bool:
        return len(self.nodes) == self.corners.shape[1]

    def weighted(self, values: Floats) -> Floats:
        """Times dx, in the shape of the gradients: so for P1 integrated over each cell."""
        if not self.is_linear:
            return values * self.dx
        if np.shape(values)[-1:] in ((), (1,)):
            return values * np.einsum("mq->m", self.dx)[:, None]
        return np.einsum("...mq,mq->...m", values, self.dx)[..., None]

    def stiffness(self, diffusion: Floats) -> Floats:
        """∫ κ∇u·∇v."""
        return np.einsum("idmq,jdmq->ijm", self.gradients, flux(self.weighted(diffusion), self.gradients))

    def along(self, vectors: Floats) -> Floats:
        """vectors · ∇v for each shape function v."""
        return np.einsum("idmq,dmq->imq", self.gradients, vectors)

    def tested(self, values: Floats) -> Floats:
        """∫ values · v, with the axis of v first."""
        return np.moveaxis((values * self.dx) @ self.shapes.T, -1, 0)

    def mass(self, density: Floats, lumped: bool) -> Floats:
        if lumped:
            return np.eye(len(self.nodes))[..., None] * self.tested(density)
        return self.tested(density * self.shapes[:, None])

    def summed(self, matrices: Floats, size: int) -> Sparse:
        rows, columns = np.broadcast_arrays(self.nodes[:, None], self.nodes)
        return sp.csr_array((matrices.ravel(), (rows.ravel(), columns.ravel())), shape=(size, size))


def flux(diffusion: Floats, gradients: Floats) -> Floats:
    """κ∇u, for gradients of shape (…, dim, m, q), and a diffusion that may be a matrix."""
    return (
        np.einsum("demq,...emq->...dmq", diffusion, gradients)
        if np.ndim(diffusion) == 4
        else diffusion * gradients
    )
