"""The terms without derivatives, on some cells: by a rule of scikit-fem's, or lumped at the vertices."""

from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem

from .._basics.arrays import Floats, Indices, Sparse
from .._fields import Sites
from .._mesh.scikit.space import Space


@skfem.BilinearForm
def _mass(u: Any, v: Any, w: Any) -> Any:
    return w.density * u * v


@skfem.LinearForm
def _load(v: Any, w: Any) -> Any:
    return w.density * v


def sites_of(basis: skfem.CellBasis, numbers: Indices) -> Sites:
    """The points of its rule. `numbers` are those of its cells in the whole mesh."""
    barycentric = np.vstack([1 - basis.X.sum(axis=0), basis.X])
    return Sites(np.asarray(basis.global_coordinates()), numbers, barycentric[:, None])


class Consistent:
    """Each density is given at the `sites`, whose shares of the cells are `dx`."""

    def __init__(self, basis: skfem.CellBasis, numbers: Indices) -> None:
        self._basis = basis
        self.sites, self.dx = sites_of(basis, numbers), basis.dx
        # Each cell's mass diagonal, scaled to its measure. For P1 these are the row sums of the mass.
        diagonal = np.array([(np.asarray(shape[0]) ** 2 * basis.dx).sum(axis=1) for shape in basis.basis])
        shares = diagonal * (basis.dx.sum(axis=1) / diagonal.sum(axis=0))
        self.weights = np.bincount(basis.element_dofs.ravel(), shares.ravel(), basis.N).astype(float)

    def at_sites(self, values: Floats) -> Floats:
        return np.asarray(self._basis.interpolate(values))

    def load(self, density: Floats | float) -> Floats:
        return np.asarray(_load.assemble(self._basis, density=density))

    def mass(self, density: Floats | float) -> Sparse:
        return _mass.assemble(self._basis, density=density)


class Lumped:
    """The same with the corners as sites. One shape function is 1 at each, so it needs no basis."""

    def __init__(self, space: Space, measures: Floats, numbers: Indices) -> None:
        self._corners, self._size = space.cell_nodes.T.astype(np.intp, order="C"), space.size
        count = space.domain.dim + 1
        self.sites = Sites(space.nodes.take(self._corners, axis=1), numbers, np.eye(count)[:, None])
        self.dx = np.repeat(measures / count, count).reshape(-1, count)
        self.weights = self.load(1.0)

    def at_sites(self, values: Floats) -> Floats:
        return values[self._corners]

    def load(self, density: Floats | float) -> Floats:
        return np.bincount(self._corners.ravel(), (density * self.dx).ravel(), self._size).astype(float)

    def mass(self, density: Floats | float) -> Sparse:
        return sp.diags_array(self.load(density), format="csr")
