"""A finer mesh that knows where its cells lie in the mesh that it came from."""

from dataclasses import dataclass, replace

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..curved import bulges, node_coordinates, position
from ..domain import Domain


@dataclass(frozen=True, eq=False)
class Refinement:
    """Points pass between the two meshes without a search, and stay on their side of a slit."""

    coarse: Domain
    fine: Domain
    parents: Indices  # the coarse cell of each fine one
    # Fine cell c lies in its parent as layouts[:, :, kinds[c]]: each column is the barycentric coordinates
    # of one corner.
    layouts: Floats
    kinds: Indices

    def upward(self, cells: Indices, barycentric: Floats) -> tuple[Indices, Floats]:
        """Points of the fine mesh, one in each of `cells`, as points of the coarse mesh."""
        layouts = self.layouts.take(self.kinds[cells], axis=2)
        return self.parents[cells], np.einsum("ijm,jm->im", layouts, barycentric)

    def completed(self) -> "Refinement":
        """With the regions, the data of the cells, the frame and the curved edges of the coarse mesh."""
        coarse = self.coarse
        fine = replace(
            self.fine,
            regions=tuple(replace(r, members=self._children(r.members)) for r in coarse.regions),
            cell_data={name: values[..., self.parents] for name, values in coarse.cell_data.items()},
            frame=coarse.frame,
            midpoints=None if coarse.midpoints is None else self._midpoints(),
        )
        return replace(self, fine=fine)

    def _children(self, cells: Indices) -> Indices:
        chosen = np.zeros(self.coarse.cells.shape[1], dtype=bool)
        chosen[cells] = True
        return np.flatnonzero(chosen[self.parents])

    def _midpoints(self) -> Floats:
        coarse, dim = self.coarse, self.coarse.dim
        corners = coarse.points[:, coarse.cells[:, self.parents]]
        bulge = bulges(coarse).take(self.parents, axis=2)
        places = np.einsum("ijk,je->eik", self.layouts, node_coordinates(dim)[:, dim + 1 :])
        return np.stack([position(corners, bulge, place[:, self.kinds]) for place in places], axis=1)
