"""Coarser spaces for a matrix, and the choice between factorisation and multigrid."""

from collections.abc import Sequence
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Sparse, Terms, combination, same_pattern
from .direct import Factorised
from .faces import Shiftable
from .floating import Floating
from .pivoting import Unsymmetric

if TYPE_CHECKING:
    from .galerkin import Transfer

DIRECT_LIMIT = 2500  # unknowns up to which factorisation wins, and Numba stays unloaded
# Once Numba is loaded, multigrid wins from fewer unknowns on coarse levels whose rows are long.
_SMALL, _LONG_ROW = 500, 10
# The second pass of Ruge–Stüben adds coarse nodes. Jumps of the diffusion need them; in 2D they are cheap.
# With the long rows of 3D they would make the levels five times as dear.
_SHORT_ROW = 12  # entries
_UNEVEN = 50  # ratio among the diagonal entries


class Hierarchy:
    """One level, linked to the next: by the first `known` prolongation, or else by Ruge–Stüben's.

    The known ones suit a plain Laplacian, and the first `trusted` of them, by default all, this matrix too.
    Where the entries of the matrix do not show its strong couplings, Ruge–Stüben reads them from `guides`:
    an M-matrix of about the same energy, and one for the plain Laplacian. A level is `compiled` if the one
    above it uses multigrid. The matrix is `floating` if it has the constants of a piece in its kernel.
    """

    def __init__(
        self,
        matrix: Sparse,
        known: Sequence[Sparse] = (),
        trusted: int | None = None,
        guides: tuple[Sparse, Sparse] | None = None,
        compiled: bool = False,
        symmetric: bool = True,
        floating: bool = False,
    ) -> None:
        self.matrix, self._known, self._guides = matrix, known, guides
        self.geometric_levels, self._compiled = len(known[:trusted]), compiled
        self.symmetric, self.floating = symmetric, floating
        self._kept: list[tuple[Sparse, Sparse]] = []

    @property
    def direct(self) -> bool:
        size = self.matrix.shape[0]
        crowded = self._compiled and size > _SMALL and self.matrix.nnz > _LONG_ROW * size
        return size <= DIRECT_LIMIT and not crowded

    def operator(self, matrix: Sparse) -> Shiftable:
        """A solver for `matrix`, which must be rough where the hierarchy's own matrix is."""
        return Floating(matrix, self._solver) if self.floating else self._solver(matrix)

    def summed(self, terms: Terms) -> Shiftable:
        """`operator` for Σ weight · matrix. These matrices should last, since their coarse ones are kept."""
        total = combination(terms)
        return self.operator(total) if self.floating else self._solver(total, terms)

    def _solver(self, matrix: Sparse, terms: Terms | None = None) -> Shiftable:
        if self.direct:
            return Factorised(matrix) if self.symmetric else Unsymmetric(matrix)
        from .drift import DriftMultigrid
        from .multigrid import Multigrid

        transfers, known, level = [], [], self
        terms = [(1.0, matrix)] if matrix is self.matrix else terms
        while level.prolongation is not None:
            transfers.append(level._transfer)
            terms = terms and level._coarse_terms(terms)
            known += [combination(terms)] if terms else []
            level = level.coarser
        return Multigrid(matrix, transfers, known) if self.symmetric else DriftMultigrid(matrix, transfers)

    def _coarse_terms(self, terms: Terms) -> Terms | None:
        """None unless their sum has room for every entry, which the cycles need. SciPy's drops zeros."""
        if self.direct:
            return None
        coarse = [(weight, self.below(matrix)) for weight, matrix in terms]
        return coarse if all(same_pattern(matrix, coarse[-1][1]) for _, matrix in coarse[:-1]) else None

    def below(self, matrix: Sparse) -> Sparse:
        """`restrict`, once for all, of a matrix that lasts as long as this level."""
        if matrix is self.matrix:
            return self.coarser.matrix
        for fine, coarse in self._kept:
            if fine is matrix:
                return coarse
        self._kept.append((matrix, coarse := self.restrict(matrix)))
        return coarse

    @cached_property
    def prolongation(self) -> Sparse | None:
        """From the next level; None on the last."""
        # Stop no sooner: smoothing cannot move a stiff inclusion of several unknowns.
        if self.matrix.shape[0] == 1:
            return None
        if self.geometric_levels:
            return self._known[0]
        guide = self.matrix if self._guides is None else self._guides[0]
        return _ruge_stuben(guide if self.symmetric or self._guides else symmetric_part(guide))

    @cached_property
    def coarser(self) -> "Hierarchy":
        level = partial(
            Hierarchy,
            self.restrict(self.matrix),
            compiled=not self.direct,
            symmetric=self.symmetric,
            floating=self.floating,
        )
        if self.geometric_levels:
            return level(self._known[1:], self.geometric_levels - 1)
        if self._guides is None:
            return level()
        own, plain = self._guides
        guide = self.restrict(own)
        return level(guides=(guide, guide if plain is own else self.restrict(plain)))

    def restrict(self, matrix: Sparse) -> Sparse:
        """PᵀAP, on the next level, with the diffusion that a drift needs there."""
        P = self.prolongation
        assert P is not None
        coarse = sp.csr_array(P.T) @ matrix @ P if self.direct else self._transfer.restrict(matrix)
        return coarse if self.symmetric else upwinded(coarse)

    def gathered(self, weights: Floats) -> Floats:
        """Positive weights, on the next level."""
        P = self.prolongation
        assert P is not None
        return np.asarray(weights @ (P if P.data.min(initial=0) >= 0 else abs(P)))

    def peaks(self) -> Indices:
        """For each function of the next level, the node of this one where it is largest."""
        P = sp.coo_array(self.prolongation)
        peaks, top = np.zeros(P.shape[1], dtype=np.intp), np.flatnonzero(P.data >= 1)
        peaks[P.col[top]] = P.row[top]
        return peaks

    def like(self, laplacian: Sparse) -> "Hierarchy":
        """The hierarchy for a plain Laplacian on the same unknowns."""
        if laplacian is self.matrix:
            return self
        guides = None if self._guides is None else (self._guides[1], self._guides[1])
        return Hierarchy(laplacian, self._known, guides=guides, compiled=self._compiled)

    @cached_property
    def _transfer(self) -> "Transfer":
        from .galerkin import Transfer

        return Transfer(self.prolongation)


def symmetric_part(matrix: Sparse) -> Sparse:
    """With the sums of the rows kept, so that constants are interpolated as they are."""
    skew = (matrix - matrix.T) / 2
    return sp.csr_array(matrix - skew + sp.diags_array(skew.sum(axis=1)))


def upwinded(matrix: Sparse) -> Sparse:
    """Adds the least diffusion along each coupling with which its skew part cannot make it positive."""
    transposed = sp.csr_array(matrix.T)
    added = (abs(matrix - transposed) + (matrix + transposed).minimum(0)).maximum(0) / 2
    total = added.sum(axis=1)
    # Where the flow leaves through fixed nodes, the positive coupling shows only in the sum of the row.
    return sp.csr_array(matrix - added + sp.diags_array(total + np.clip(-matrix.sum(axis=1), 0, total)))


def _ruge_stuben(matrix: Sparse) -> Sparse | None:
    from pyamg.classical.interpolate import classical_interpolation
    from pyamg.classical.split import RS
    from pyamg.strength import classical_strength_of_connection

    entries = matrix.nnz / matrix.shape[0]
    # The method is made for M-matrices, so move positive couplings (P2, obtuse cells) to the diagonal.
    matrix = sp.csr_matrix(matrix / matrix.diagonal().max())
    negative = matrix.minimum(0)
    matrix = sp.csr_matrix(negative + sp.diags((matrix - negative) @ np.ones(matrix.shape[0])))
    matrix.indices, matrix.indptr = matrix.indices.astype(np.int32), matrix.indptr.astype(np.int32)
    strong = classical_strength_of_connection(matrix, theta=0.25, norm="min")
    soft, stiff = np.quantile(matrix.diagonal(), [0.01, 0.99])
    coarse = RS(strong, second_pass=bool(entries <= _SHORT_ROW or stiff > _UNEVEN * soft))
    if not 0 < coarse.sum() < 0.9 * coarse.size:
        return None
    return sp.csr_array(classical_interpolation(matrix, strong, coarse))
