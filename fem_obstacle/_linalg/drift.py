"""Multigrid for a matrix that is not symmetric: upwinded levels, sweeps along the flow, and GMRES."""

from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Mask, Sparse
from . import kernels
from .bounded import BoxStep
from .compiled import Csr, kernel
from .cycle import Cycle
from .galerkin import Transfer
from .halves import by_rows
from .krylov import gmres
from .multigrid import Multigrid
from .pivoting import Unsymmetric, pivoting_steps

_UPSTREAM = 0.1  # of the diagonal: by so much more a node depends on one upstream than that one on it
_ONE = np.uint64(1)


class DriftCycle(Cycle):
    """Galerkin's coarse matrices oscillate under a drift, so each is smoothed in its upwinded form."""

    def __init__(self, matrix: Csr, transfers: Sequence[Transfer], known: Sequence[Csr] = ()) -> None:
        super().__init__(matrix, transfers)
        self._stable: dict[int, tuple[Csr, Floats]] = {}
        self._orders: dict[int, Indices] = {}

    def apply(self, r: Floats, held: Mask) -> Floats:
        """About the solution that is zero where `held`, and linear in r."""
        return self._cycle(0, r, held)

    def hold(self, held: Mask) -> None:
        if self._stable and np.array_equal(held, self._held):
            return
        super().hold(held)
        for depth, A in enumerate([self.matrix, *self._coarse]):
            if depth or not self._stable:
                data, inverse = _upwinded(A)
                self._stable[depth] = (A[0], A[1], data), inverse
            if depth not in self._orders:
                self._orders[depth] = _downstream(*self._stable[depth])

    def _smoothed(self, depth: int) -> Csr:
        return self._stable[depth][0]

    def _coarse_cycle(self, depth: int, r: Floats) -> Floats:
        return self._cycle(depth, r, self._none_held[: r.size])

    def _cycle(self, depth: int, r: Floats, held: Mask) -> Floats:
        (A, inverse), order = self._stable[depth], self._orders[depth]
        x, residual = np.zeros(r.size), np.empty(r.size)
        _sweep(A, inverse, order, r, held, x)
        by_rows(kernels.multiply, A, x, r, residual)
        self._correct(depth, residual, None, held, x)
        _sweep(A, inverse, order, r, held, x)
        return x


class DriftMultigrid(Multigrid):
    _cycle: DriftCycle
    _Cycle, _Direct = DriftCycle, Unsymmetric

    def __init__(self, matrix: Sparse, transfers: Sequence[Transfer]) -> None:
        super().__init__(_mirrored(matrix), transfers, ())

    def precondition(self, r: Floats, held: Mask) -> Floats:
        self._cycle.hold(held)
        return self._cycle.apply(r, held)

    def _iterate(self, residual: Floats, held: Mask, tol: float, most: int) -> tuple[Floats, bool]:
        self._cycle.hold(held)
        return gmres(self.__matmul__, lambda r: self._cycle.apply(r, held), residual, tol, most)

    def steps(self, r: Floats, lo: Floats, hi: Floats, x: Floats) -> Iterator[BoxStep]:
        return pivoting_steps(
            self,
            self.solve_free,
            np.abs(self._plain + (0.0 if self._shift is None else self._shift)),
            r,
            lo,
            hi,
            x,
        )

    @cached_property
    def _plain(self) -> Floats:
        return np.asarray(self._matrix.diagonal())


def _mirrored(matrix: Sparse) -> Sparse:
    """With zeros stored where the pattern lacks a mirror image."""
    mirror = sp.csr_array(matrix.T)
    if np.array_equal(mirror.indptr, matrix.indptr) and np.array_equal(mirror.indices, matrix.indices):
        return matrix
    own = matrix.tocoo()
    places = np.concatenate([own.row, own.col]), np.concatenate([own.col, own.row])
    return sp.csr_array((np.concatenate([own.data, np.zeros(own.nnz)]), places), shape=matrix.shape)


@kernel
def _upwinded(A: Csr) -> tuple[Floats, Floats]:
    """The entries of `hierarchy.upwinded` on A's own pattern, and the inverse of their diagonal, or zero."""
    indptr, indices, data = A
    out, inverse, mirror = np.empty(data.size), np.zeros(indptr.size - 1), indptr[:-1].copy()
    for i in range(inverse.size):
        total, added, middle = 0.0, 0.0, indptr[i]
        for k in range(indptr[i], indptr[i + 1]):
            j = indices[k]
            own, other = data[k], data[mirror[j]]
            mirror[j] += 1
            diffusion = max(abs(own - other) + min(own + other, 0.0), 0.0) / 2
            out[k], total, added = own - diffusion, total + own, added + diffusion
            if j == i:
                middle = k
        out[middle] += added + min(max(-total, 0.0), added)
        if out[middle] > 0:
            inverse[i] = 1 / out[middle]
    return out, inverse


@kernel
def _downstream(A: Csr, inverse: Floats) -> Indices:
    """An order in which each node follows those upstream of it, but where a closed streamline is cut."""
    indptr, indices, data = A
    size = inverse.size
    upstream, mirror = np.empty(data.size, dtype=np.bool_), indptr[:-1].copy()
    for i in range(size):
        for k in range(indptr[i], indptr[i + 1]):
            upstream[k] = (data[mirror[indices[k]]] - data[k]) * inverse[i] > _UPSTREAM
            mirror[indices[k]] += 1
    order, path = np.empty(size, dtype=np.uint32), np.empty(size, dtype=np.uint32)
    seen, cursor, count = np.zeros(size, dtype=np.bool_), indptr[:-1].copy(), 0
    for first in range(size):
        top = -1 if seen[first] else 0
        path[0], seen[first] = first, True
        while top >= 0:
            node = path[top]
            k = cursor[node]
            cursor[node] += 1
            if k == indptr[node + 1]:
                order[count], count, top = node, count + 1, top - 1
            elif upstream[k] and not seen[indices[k]]:
                top += 1
                path[top], seen[indices[k]] = indices[k], True
    return order


@kernel
def _sweep(A: Csr, inverse: Floats, order: Indices, r: Floats, held: Mask, x: Floats) -> None:
    indptr, indices, data = A
    for i in order:
        if not held[i]:
            total, k, last = r[i], np.uint64(indptr[i]), np.uint64(indptr[i + _ONE])
            while k < last:
                total -= data[k] * x[indices[k]]
                k += _ONE
            x[i] += total * inverse[i]
