"""The terms that change with the state or in time, assembled again and again on cells that are kept."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Sparse
from .._fields import Field
from .._mesh import Domain
from .._mesh.scikit.space import Space
from .._mesh.topology import distinct
from .batches import Batch, cell_ranges
from .cells import Cells
from .coefficients import not_negative
from .numbering import Unknowns
from .rules import cell_rule
from .transfers import on_all_nodes


@dataclass(frozen=True, eq=False)
class Level:
    """The problem's mesh, or a coarser one whose nodes are some of its own."""

    space: Space
    unknowns: Unknowns
    lumped: bool
    finest: Space
    depth: int = 0
    origins: Indices | None = None  # for each cell one of the finest mesh within it, where fields are read

    @cached_property
    def batches(self) -> list[tuple[Cells, Cells]]:
        """With the rule for the diffusion, and with that for the terms without derivatives."""
        space, found = self.space, []
        rules = [cell_rule(space.domain.dim, 1, lumped) for lumped in {False, self.lumped}]
        for cells in cell_ranges(space, lumped=False):
            batch = Batch(space, cells, lumped=space.degree == 1, uniform=space.degree == 1)
            numbers = batch.stiffness_sites.cells if self.origins is None else self.origins[cells]
            own = [
                replace(
                    Cells.of(batch.space, batch.stiffness, numbers, rule), nodes=space.cell_nodes[:, cells]
                )
                for rule in (rules if space.degree == 1 else [None])
            ]
            found.append((own[0], own[-1]))
        return found

    def load(self, density: Field) -> Floats:
        """∫ density · v, on all nodes."""
        return self.moments([terms.tested(density.at(terms.sites)) for _, terms in self.batches])

    def mass(self, density: Field, why: str) -> Sparse:
        """∫ density · u v, on all nodes; lumped for P1. `why` says why the density must not be negative."""
        parts = [(c, not_negative(density, density.at(c.sites), c.sites, why)) for _, c in self.batches]
        if self.space.degree == 1:
            return sp.diags_array(self.moments([c.tested(values) for c, values in parts]), format="csr")
        return sum(c.summed(c.mass(values, False), self.space.size) for c, values in parts)

    def moments(self, local: Sequence[Floats]) -> Floats:
        """The sum of the batches' vectors, on all nodes."""
        return np.bincount(self.space.cell_nodes.ravel(), np.hstack(local).ravel(), self.space.size).astype(
            float
        )

    def matrix(self, local: Sequence[Floats]) -> Sparse:
        """The sum of the batches' matrices, on the unknowns."""
        pattern, places = self._pattern
        entries = np.bincount(places, np.concatenate(local, axis=None), pattern.nnz + 1)[1:]
        matrix = sp.csr_array((entries, pattern.indices.copy(), pattern.indptr.copy()), shape=pattern.shape)
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _pattern(self) -> tuple[Sparse, Indices]:
        """And the place in it, from 1, of each entry of each cell; 0 for one at a fixed node."""
        size, of_node = self.unknowns.free.size, self.unknowns.of_node + 1
        own = of_node[self.space.cell_nodes]
        starts = np.arange(0, own.size + 1, len(own))
        cells = sp.csr_array(
            (np.ones(own.size, dtype=bool), own.T.ravel(), starts), shape=(own.shape[1], size + 1)
        )
        pattern = sp.csr_array(cells.T @ cells)[1:, 1:].sorted_indices()
        indptr, indices = pattern.indptr.astype(np.int32), pattern.indices.astype(np.int32)
        numbers = sp.csr_array(
            (np.arange(1, pattern.nnz + 1), indices + 1, np.append(0, indptr)), shape=(size + 1,) * 2
        )
        pairs = (np.broadcast_arrays(of_node[c.nodes][:, None], of_node[c.nodes]) for c, _ in self.batches)
        places = np.concatenate([numbers[rows.ravel(), columns.ravel()] for rows, columns in pairs])
        return sp.csr_array((pattern.data, indices, indptr), shape=pattern.shape), places

    def coarser(self) -> tuple["Level", Sparse, Indices]:
        """With the prolongation from it on all nodes, and the nodes that it keeps.

        Move each vertex to the first coarse one that it is interpolated from. Of the cells within a coarse
        cell, all but one then collapse, and that one becomes the coarse cell.
        """
        P, kept = next(islice(on_all_nodes(self.finest), self.depth, None))
        moved = np.minimum.reduceat(P.indices, P.indptr[:-1])[self.space.domain.cells]
        whole = np.flatnonzero(np.diff(np.sort(moved, axis=0), axis=0).all(axis=0))
        whole = whole[distinct(moved[:, whole])[0]]
        space = Space(Domain(self.space.nodes[:, kept], moved[:, whole]), 1)
        origins = whole if self.origins is None else self.origins[whole]
        return (
            Level(space, self.unknowns.among(kept), self.lumped, self.finest, self.depth + 1, origins),
            P,
            kept,
        )
