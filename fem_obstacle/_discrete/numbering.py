"""Which unknown each node has: none if it is fixed, and the same as its twins if it is periodic."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._basics.arrays import Floats, Indices, Sparse
from .._basics.errors import InputError
from .._fields.field import Merge
from .assembled import Assembled


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Every array passes between the nodes and the unknowns through one of these methods."""

    nodes: int
    free: Indices  # a node of each unknown
    others: Indices  # the further nodes of periodic unknowns,
    of_others: Indices  # their unknowns,
    shares: Floats  # and the part of each unknown's measure that lies with them

    @property
    def of_node(self) -> Indices:
        """−1 at a fixed node."""
        return self.on_all_nodes(np.arange(1, self.free.size + 1, dtype=np.int32)) - 1

    def matrix(self, matrix: Sparse) -> Sparse:
        part = self.columns(self.columns(matrix.T).T if self.others.size else matrix[self.free])
        part.sort_indices()
        return part

    def columns(self, matrix: Sparse) -> Sparse:
        """The matrix as it acts on the unknowns."""
        if not self.others.size:
            return sp.csr_array(matrix[:, self.free])
        nodes, own = np.concatenate([self.free, self.others]), np.arange(self.free.size)
        places = nodes.astype(np.int32), np.concatenate([own, self.of_others]).astype(np.int32)
        return sp.csr_array(
            matrix @ sp.csr_array((np.ones(nodes.size), places), shape=(self.nodes, own.size))
        )

    def moments(self, moments: Floats) -> Floats:
        """For integrals against the shape functions, such as a load."""
        return self._merged(moments, np.add)

    def values(self, values: Floats, merge: Merge = "mean") -> Floats:
        """For the values of a field. `merge` joins those of nodes that share an unknown."""
        if merge != "mean":
            return self._merged(values, np.maximum if merge == "max" else np.minimum)
        return self.moments(values) / (1 + np.bincount(self.of_others, minlength=self.free.size))

    def on_all_nodes(self, values: NDArray[Any]) -> NDArray[Any]:
        """Zero at the fixed nodes."""
        whole = np.zeros(self.nodes, dtype=values.dtype)
        whole[self.free], whole[self.others] = values, values[self.of_others]
        return whole

    def shared_out(self, moments: Floats) -> Floats:
        """The same for moments, which twins share."""
        whole = self.on_all_nodes(moments)
        whole[self.others] *= self.shares
        np.subtract.at(whole, self.free[self.of_others], whole[self.others])
        return whole

    def among(self, nodes: Indices) -> "Unknowns":
        """Those of a coarser mesh, whose nodes coincide with these. They keep their order."""
        own = self.of_node[nodes]
        loose = np.flatnonzero(own >= 0)
        _, first, numbers = np.unique(own[loose], return_index=True, return_inverse=True)
        later = loose != loose[first][numbers]
        return Unknowns(nodes.size, loose[first], loose[later], numbers[later], np.zeros(later.sum()))

    def _merged(self, values: Floats, merge: np.ufunc) -> Floats:
        merged = values[self.free]
        merge.at(merged, self.of_others, values[self.others])
        return merged


def numbered(whole: Assembled) -> Unknowns:
    size, free = whole.space.size, np.flatnonzero(~whole.fixed)
    if free.size == 0:
        raise InputError(
            "mesh: there is no free unknown: the mesh has no interior vertex, and every node lies on the "
            "Dirichlet boundary. Set mesh.refine = 1 or more, or use a finer mesh."
        )
    others = firsts = free[:0]
    if whole.twins is not None:
        free, others = free[whole.twins[free] == free], free[whole.twins[free] != free]
        firsts = whole.twins[others]
    shares = whole.W[others] / (whole.W[firsts] + np.bincount(firsts, whole.W[others])[firsts])

    def in_order(free: Indices) -> Unknowns:
        numbers = np.empty(size, dtype=np.int32)
        numbers[free] = np.arange(free.size)
        return Unknowns(size, free, others, numbers[firsts], shares)

    if whole.space.domain.grid is not None and whole.space.degree == 1 and not others.size:
        return in_order(free)
    # Neighbours close in memory: narrow bands for factorisation, and fewer cache misses for multigrid.
    return in_order(free[reverse_cuthill_mckee(in_order(free).matrix(whole.K), symmetric_mode=True)])
