"""The cells in batches that fit the processor's cache: that is faster, and the memory stays level."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import skfem

from .._basics.arrays import Indices
from .._basics.errors import InputError
from .._mesh import Domain
from .._mesh.scikit.space import Space
from .integrals import Consistent, Lumped, sites_of
from .rules import cell_rule, centre_rule

_POINTS_PER_BATCH = 100_000
_SCATTERED = 20  # a range of numbers so many times wider than their count is slower to scan than to sort


def cell_ranges(space: Space, lumped: bool) -> Iterator[slice]:
    dim, count = space.domain.dim, space.domain.cells.shape[1]
    length = _POINTS_PER_BATCH // cell_rule(dim, space.degree, lumped).weights.size
    return (slice(first, min(first + length, count)) for first in range(0, count, length))


class Batch:
    """Some cells as a mesh of their own."""

    def __init__(self, space: Space, cells: slice, lumped: bool, uniform: bool) -> None:
        """`uniform` says that the diffusion is constant, and needs no accurate rule."""
        domain = space.domain
        vertices, corners = _renumbered(domain.cells[:, cells])
        midpoints = None if domain.midpoints is None else domain.midpoints[:, :, cells]
        part = Domain(domain.points[:, vertices], corners, midpoints=midpoints)
        self.space, numbers = Space(part, space.degree), np.arange(cells.start, cells.stop)
        self.nodes = np.empty(self.space.size, dtype=np.int32)
        self.nodes[self.space.cell_nodes] = space.cell_nodes[:, cells]
        if space.curved:
            self._refuse_folds(domain)
        self.stiffness = self.gradients if uniform else self.accurate
        self.stiffness_sites = sites_of(self.stiffness, numbers)
        self.terms = (
            Lumped(self.space, self.stiffness.dx.sum(axis=1), numbers)
            if lumped
            else Consistent(self.accurate, numbers)
        )

    def _basis(self, **rule: Any) -> skfem.CellBasis:
        return skfem.CellBasis(self.space.mesh, self.space.element, disable_doflocs=True, **rule)

    @cached_property
    def accurate(self) -> skfem.CellBasis:
        """For integrands that hold a field of the user's."""
        return self._basis(quadrature=cell_rule(self.space.domain.dim, self.space.degree).on_reference)

    @cached_property
    def gradients(self) -> skfem.CellBasis:
        """The cheapest rule that is exact for ∇u·∇v."""
        if self.space.degree == 1:
            return self._basis(quadrature=centre_rule(self.space.domain.dim).on_reference)
        return self.accurate if self.space.curved else self._basis(intorder=2)

    def _refuse_folds(self, whole: Domain) -> None:
        jacobians = self.accurate.mapping.detDF(self.accurate.X)
        if (folded := jacobians.min(axis=1) * jacobians.max(axis=1) <= 0).any():
            corner = self.space.nodes[:, self.space.cell_nodes[0, folded.argmax()]]
            raise InputError(
                f"mesh: the curved cell at {whole.place(corner)} overlaps itself. "
                "Mesh more finely there, or use degree = 1, which takes the cells as straight."
            )


def _renumbered(cells: Indices) -> tuple[Indices, Indices]:
    """The vertices that occur, and the cells in terms of them."""
    first = cells.min()
    if cells.max() - first > _SCATTERED * cells.size:
        vertices, corners = np.unique(cells, return_inverse=True)
        return vertices, corners.reshape(cells.shape)
    cells = cells - first
    used = np.zeros(cells.max() + 1, dtype=bool)
    used[cells] = True
    return first + np.flatnonzero(used), (np.cumsum(used, dtype=np.int32) - 1)[cells]
