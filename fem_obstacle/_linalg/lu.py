"""Factorisations of a sparse symmetric matrix with some unknowns held at zero."""

from collections.abc import Callable
from threading import get_ident
from typing import Any, ClassVar

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import reverse_cuthill_mckee
from scipy.sparse.linalg import SuperLU, spilu, splu

from .._basics.arrays import Floats, Indices, Mask, Sparse

Solver = Callable[[Floats], Floats]

# Up to these half-widths LAPACK's band routines beat SuperLU, for all their fill.
_WIDEST_DEFINITE = 150
_WIDEST_INDEFINITE = 50


class Singular(ArithmeticError):
    """A matrix could not be factorised."""


class SparseFactors:
    """SuperLU's, as `lu`. SciPy frees them only on the thread that made them, so others hand them back."""

    _returned: ClassVar[dict[int, list[SuperLU]]] = {}

    def __init__(self, matrix: Sparse, pivot: float, **settings: Any) -> None:
        """In the order of the matrix, with `pivot` as in `MaskedLU`."""
        self._thread = get_ident()
        self._returned.pop(self._thread, None)
        try:
            self.lu = splu(matrix, "NATURAL", pivot, **settings)
        except RuntimeError as error:
            raise Singular("a matrix is singular") from error

    def __del__(self) -> None:
        if get_ident() != self._thread and hasattr(self, "lu"):
            self._returned.setdefault(self._thread, []).append(self.lu)


class MaskedLU:
    """Solves with a CSR matrix + diag(shift), its held rows and columns replaced by those of the identity.

    The last factors are kept, so solves on the same face cost one substitution each. The unknowns
    may be several `fields` on the same nodes, one after the other; a node's are eliminated in that order.
    """

    def __init__(self, matrix: Sparse, definite: bool, fields: int = 1, pivot: float = 1e-4) -> None:
        """In an indefinite matrix, a diagonal entry below the share `pivot` of its column is passed over."""
        self._matrix, self._pivot = matrix, pivot
        self._definite = definite
        self._shift: Floats | float = 0.0
        self._face = b""
        self._solver: Solver | None = None
        self._superlu: SparseFactors | None = None

        rows, columns = (
            np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr)),
            matrix.indices.astype(np.intp),
        )
        self._order: Indices | slice = slice(None)
        self._width = int(np.abs(rows - columns).max(initial=0))
        if self._width > 1:
            order = reverse_cuthill_mckee(self._matrix, symmetric_mode=True)
            place = np.argsort(order)
            width = int(np.abs(place[rows] - place[columns]).max())
            if width < self._width:
                self._order, self._width, rows, columns = order, width, place[rows], place[columns]
        self._banded = self._width <= (_WIDEST_DEFINITE if definite else _WIDEST_INDEFINITE)
        if self._banded:
            kept = rows >= columns if definite else slice(None)
            rows, columns, middle = rows[kept], columns[kept], 0 if definite else 2 * self._width
            places = (
                middle + rows - columns + columns * (middle + self._width + 1)
            )  # in LAPACK's band storage
            self._entries = rows, columns, matrix.data[kept], places
        else:
            self._order = _minimum_degree(graph_of_nodes(matrix, fields), fields)
            self._matrix = self._matrix[self._order][:, self._order].tocsc()

    def set_shift(self, shift: Floats) -> None:
        self._shift, self._face = shift, b""

    def solve(self, r: Floats, held: Mask) -> Floats:
        face, order = held.tobytes(), self._order
        if face != self._face or self._solver is None:
            self._solver = self._superlu = None  # free the old factors first
            diagonal = np.where(held, 1.0, self._shift)
            factorise = self._band if self._banded else self._sparse
            self._solver = factorise(held[order], diagonal[order])
            self._face = face
        x = np.empty_like(r)
        x[order] = self._solver(r[order])
        return x

    def is_definite(self) -> bool:
        try:
            self._hold_none()
        except Singular:
            return False
        lu = self._superlu.lu if self._superlu else None
        return lu is None or bool(np.array_equal(lu.perm_r, lu.perm_c) and (lu.U.diagonal() > 0).all())

    def inverse_root(self) -> Callable[[int], Sparse] | None:
        """Gives cheaply a row of the sparse Y with YYᵀ = A⁻¹. None for a band, whose Y is dense."""
        if self._banded:
            return None
        from .compiled import as_arrays
        from .kernels import substitute

        self._hold_none()
        assert self._superlu is not None
        lu = self._superlu.lu
        places = lu.perm_c[np.argsort(np.arange(self._matrix.shape[0])[self._order])]
        columns, scale = as_arrays(lu.L), lu.U.diagonal() ** -0.5

        def row(unknown: int) -> Sparse:
            x = np.zeros(places.size)
            substitute(columns, int(places[unknown]), x)
            reached = np.flatnonzero(x != 0)
            return sp.csr_array((x[reached] * scale[reached], reached, [0, reached.size]), shape=(1, x.size))

        return row

    def _hold_none(self) -> None:
        self.solve(np.zeros(self._matrix.shape[0]), np.zeros(self._matrix.shape[0], dtype=bool))

    def _band(self, held: Mask, diagonal: Floats) -> Solver:
        (rows, columns, values, places), width = self._entries, self._width
        middle = 0 if self._definite else 2 * width
        band = np.zeros((middle + width + 1, held.size), order="F")
        band.T.ravel()[places] = np.where(held[rows] | held[columns], 0.0, values)
        band[middle] += diagonal

        if not self._definite:
            factors, pivots, info = lapack.dgbtrf(band, width, width, overwrite_ab=True)
            solver = lambda r: lapack.dgbtrs(factors, width, width, r, pivots)[0]  # noqa: E731
        elif width == 1:
            main, side, info = lapack.dpttrf(band[0], band[1, :-1])
            solver = lambda r: lapack.dpttrs(main, side, r)[0]  # noqa: E731
        else:
            factors, info = lapack.dpbtrf(band, lower=True, overwrite_ab=True)
            solver = lambda r: lapack.dpbtrs(factors, r, lower=True)[0]  # noqa: E731
        if info != 0:
            raise Singular("a matrix is singular")
        return solver

    def _sparse(self, held: Mask, diagonal: Floats) -> Solver:
        free = np.flatnonzero(~held)
        if free.size == 0:
            return np.zeros_like
        shifted = self._matrix + sp.diags_array(diagonal)
        matrix, pivot = sp.csc_array(shifted[free][:, free]), 0.0 if self._definite else self._pivot
        self._superlu = factors = SparseFactors(matrix, pivot, options={"SymmetricMode": True})

        def solver(r: Floats) -> Floats:
            x = np.zeros_like(r)
            x[free] = factors.lu.solve(r[free])
            return x

        return solver


def graph_of_nodes(matrix: Sparse, fields: int) -> Sparse:
    """The number of entries that couple two nodes."""
    entries, nodes = matrix.tocoo(), matrix.shape[0] // fields
    return sp.csc_array(
        (np.ones(entries.nnz), (entries.row % nodes, entries.col % nodes)), shape=(nodes, nodes)
    )


def _minimum_degree(graph: Sparse, fields: int) -> Indices:
    """An order of little fill, found once for all faces, that keeps the fields of each node together."""
    nodes = graph.shape[0]
    dominant = sp.csc_array(graph + sp.diags_array(graph.sum(axis=0) + 1))
    # SciPy gives the order only with factors. Those that drop everything cost next to nothing.
    place = spilu(
        dominant,
        drop_tol=1e30,
        fill_factor=1,
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=0.0,
        options={"SymmetricMode": True},
    ).perm_c
    return (np.argsort(place)[:, None] + nodes * np.arange(fields)).ravel()
