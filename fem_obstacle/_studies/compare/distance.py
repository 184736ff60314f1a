"""L² norms of functions that live on different meshes."""

import numpy as np
import skfem

from ..._basics.arrays import Floats
from ..._mesh import locate
from ..._mesh.scikit.space import Space

# Exact for the square of a quadratic. scikit-fem's rule of order 4 on tetrahedra has a negative weight.
_ORDER = {1: 4, 2: 4, 3: 5}


class Quadrature:
    """A rule on the finest mesh. It covers the true domain, so what a staircase adds outside is left out."""

    def __init__(self, finest: Space) -> None:
        dim = finest.domain.dim
        mapping = finest.mesh.mapping()
        points, weights = skfem.quadrature.get_quadrature(finest.element, _ORDER[dim])
        self._points = mapping.F(points).reshape(dim, -1)
        self._weights = (np.abs(mapping.detDF(points)) * weights).ravel()

    def sample(self, space: Space, values: Floats) -> Floats:
        """Where its mesh falls short of the domain, a function goes on with its boundary values."""
        cells, barycentric, _ = locate(space.domain, self._points, curved=space.curved)
        return (values[space.cell_nodes[:, cells]] * space.shape_functions(barycentric)).sum(axis=0)

    def norm(self, samples: Floats) -> float:
        return float(np.sqrt(self._weights @ samples**2))
