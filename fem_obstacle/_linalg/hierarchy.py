"""Coarser spaces for a matrix, and the choice between factorisation and multigrid."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Indices, Sparse
from .direct import Factorised

if TYPE_CHECKING:
    from .galerkin import Transfer
    from .multigrid import Multigrid

DIRECT_LIMIT = 2500  # unknowns up to which factorisation wins, and Numba stays unloaded


class Hierarchy:
    """One level, linked to the next: by the first `known` prolongation, or else by Ruge–Stüben's.

    Unless `trusted`, the known ones suit a plain Laplacian but not this matrix.
    """

    def __init__(self, matrix: Sparse, known: Sequence[Sparse] = (), trusted: bool = True) -> None:
        self.matrix, self._known = matrix, known
        self.geometric_levels = len(known) if trusted else 0

    @property
    def direct(self) -> bool:
        return self.matrix.shape[0] <= DIRECT_LIMIT

    def operator(self, matrix: Sparse) -> "Factorised | Multigrid":
        """A solver for `matrix`, which must be rough where the hierarchy's own matrix is."""
        if self.direct:
            return Factorised(matrix)
        from .multigrid import Multigrid

        transfers, known, level = [], [], self
        while level.prolongation is not None:
            transfers.append(level._transfer)
            if matrix is self.matrix and not level.direct:
                known.append(level.coarser.matrix)
            level = level.coarser
        return Multigrid(matrix, transfers, known)

    @cached_property
    def prolongation(self) -> Sparse | None:
        """From the next level; None on the last."""
        # Stop no sooner: smoothing cannot move a stiff inclusion of several unknowns.
        if self.matrix.shape[0] == 1:
            return None
        return self._known[0] if self.geometric_levels else _ruge_stuben(self.matrix)

    @cached_property
    def coarser(self) -> "Hierarchy":
        known = self._known[1:] if self.geometric_levels else ()
        return Hierarchy(self.restrict(self.matrix), known)

    def restrict(self, matrix: Sparse) -> Sparse:
        """PᵀAP, on the next level."""
        if not self.direct:
            return self._transfer.restrict(matrix)
        P = self.prolongation
        assert P is not None
        return sp.csr_array(P.T) @ matrix @ P

    def peaks(self) -> Indices:
        """For each function of the next level, the node of this one where it is largest."""
        P = sp.coo_array(self.prolongation)
        peaks, top = np.zeros(P.shape[1], dtype=np.intp), P.data >= 1
        peaks[P.col[top]] = P.row[top]
        return peaks

    def like(self, laplacian: Sparse) -> "Hierarchy":
        """The hierarchy for a plain Laplacian on the same unknowns."""
        return self if laplacian is self.matrix else Hierarchy(laplacian, self._known)

    @cached_property
    def _transfer(self) -> "Transfer":
        from .galerkin import Transfer

        return Transfer(self.prolongation)


def _ruge_stuben(matrix: Sparse) -> Sparse | None:
    from pyamg.classical.interpolate import classical_interpolation
    from pyamg.classical.split import RS
    from pyamg.strength import classical_strength_of_connection

    # The method is made for M-matrices, so move positive couplings (P2, obtuse cells) to the diagonal.
    matrix = sp.csr_matrix(matrix / matrix.diagonal().max())
    negative = matrix.minimum(0)
    matrix = sp.csr_matrix(negative + sp.diags((matrix - negative) @ np.ones(matrix.shape[0])))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    strong = classical_strength_of_connection(matrix, theta=0.25, norm="min")
    coarse = RS(strong, second_pass=True)
    if not 0 < coarse.sum() < 0.9 * coarse.size:
        return None
    return sp.csr_array(classical_interpolation(matrix, strong, coarse))
