"""The compiled loops of multigrid. A matrix is the tuple (indptr, indices, data) of its CSR arrays."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event

from .._basics.arrays import Floats, Indices, Mask

Csr = tuple[Indices, Indices, Floats]
Function = TypeVar("Function", bound=Callable[..., Any])


class _Notice(event.Listener):
    """Says, once, that the kernels were not found in Numba's cache."""

    given = False

    def on_start(self, started: Any) -> None:
        if not self.given and started.data["dispatcher"].py_func.__module__ == __name__:
            self.given = True
            logging.getLogger("fem_obstacle").info(
                "Compiling the multigrid kernels; this takes a few seconds."
            )

    def on_end(self, ended: Any) -> None:
        """Nothing is left to say."""


event.register("numba:compile", _Notice())


def _kernel(function: Function) -> Function:
    # Not all of fastmath: bounds may be infinite, and the order of the sums is chosen.
    options = {"nogil": True, "error_model": "numpy", "fastmath": {"contract"}}
    try:
        return cast(Function, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # no folder to cache in: a read-only install without a home
        return cast(Function, numba.njit(**options)(function))


@_kernel
def multiply(A: Csr, x: Floats, out: Floats) -> None:
    indptr, indices, data = A
    for i in range(out.size):
        total = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            total += data[k] * x[indices[k]]
        out[i] = total


@numba.njit(inline="always")
def _defect(A: Csr, r: Floats, x: Floats, i: np.uint64, forward: bool) -> float:
    """Row i of r − Ax. The neighbour that a sweep has just changed is summed late, to shorten the wait."""
    indptr, indices, data = A
    one = np.uint64(1)
    total, first, last = r[i], np.uint64(indptr[i]), np.uint64(indptr[i + one])
    if forward:
        while last > first:
            last -= one
            total -= data[last] * x[indices[last]]
    else:
        while first < last:
            total -= data[first] * x[indices[first]]
            first += one
    return total


@_kernel
def relax(A: Csr, inverse: Floats, r: Floats, x: Floats, forward: bool) -> None:
    """One Gauss–Seidel sweep. `inverse` is the reciprocal diagonal, zero for a row that is to be left."""
    for count in range(x.size):
        i = np.uint64(count if forward else x.size - 1 - count)
        x[i] += inverse[i] * _defect(A, r, x, i, forward)


@_kernel
def relax_within(
    A: Csr, inverse: Floats, r: Floats, x: Floats, lo: Floats, hi: Floats, step: Floats, forward: bool
) -> None:
    """One projected Gauss–Seidel sweep on A step = r, which keeps lo ≤ x + step ≤ hi."""
    for count in range(x.size):
        i = np.uint64(count if forward else x.size - 1 - count)
        low, high = lo[i] - x[i], hi[i] - x[i]
        step[i] = (
            low
            if low >= high
            else min(max(step[i] + inverse[i] * _defect(A, r, step, i, forward), low), high)
        )


@_kernel
def mark_held(x: Floats, lo: Floats, hi: Floats, step: Floats, held: Mask, changed: Mask) -> int:
    """Hold the nodes that `step` puts on a bound, flag those whose state changes, and count them."""
    count = 0
    for i in range(x.size):
        now = (step[i] <= lo[i] - x[i]) | (step[i] >= hi[i] - x[i])
        changed[i] = now != held[i]
        count += changed[i]
        held[i] = now
    return count


@_kernel
def advance(x: Floats, lo: Floats, hi: Floats, step: Floats, out: Floats) -> None:
    """x + step, exactly on a bound where the step reaches it."""
    for i in range(x.size):
        inside = min(max(x[i] + step[i], lo[i]), hi[i])
        out[i] = lo[i] if step[i] <= lo[i] - x[i] else hi[i] if step[i] >= hi[i] - x[i] else inside


@_kernel
def restrict_residual(A: Csr, P: Csr, held: Mask, r: Floats, x: Floats, out: Floats) -> None:
    """Pᵀ(r − Ax), without the held rows."""
    out[:] = 0.0
    for i in range(x.size):
        if not held[i]:
            total = _defect(A, r, x, np.uint64(i), False)
            for k in range(P[0][i], P[0][i + 1]):
                out[P[1][k]] += P[2][k] * total


@_kernel
def add_prolonged(P: Csr, held: Mask, coarse: Floats, x: Floats) -> None:
    indptr, indices, data = P
    for i in range(x.size):
        if not held[i]:
            total = x[i]
            for k in range(indptr[i], indptr[i + 1]):
                total += data[k] * coarse[indices[k]]
            x[i] = total


@_kernel
def project(x: Floats, lo: Floats, hi: Floats, step: Floats) -> None:
    for i in range(x.size):
        step[i] = min(max(step[i], lo[i] - x[i]), hi[i] - x[i])


@_kernel
def reach(A: Csr, P: Csr, changed: Mask, spread: bool, out: Mask) -> None:
    """Flag the rows of PᵀAP that depend on the changed rows of A; with `spread`, on those columns too."""
    out[:] = False
    for i in range(changed.size):
        if changed[i]:
            for m in range(P[0][i], P[0][i + 1]):
                out[P[1][m]] = True
            if spread:
                for k in range(A[0][i], A[0][i + 1]):
                    j = np.int64(A[1][k])
                    for m in range(P[0][j], P[0][j + 1]):
                        out[P[1][m]] = True


@_kernel
def galerkin(A: Csr, P: Csr, R: Csr, held: Mask, rows: Mask, C: Csr, inverse: Floats, work: Floats) -> None:
    """Recompute the flagged rows of C = RAP, without A's held rows and columns. `work` is and stays zero."""
    for row in range(rows.size):
        if not rows[row]:
            continue
        for m in range(R[0][row], R[0][row + 1]):
            i = np.int64(R[1][m])
            if held[i]:
                continue
            for k in range(A[0][i], A[0][i + 1]):
                j = np.int64(A[1][k])
                if not held[j]:
                    value = R[2][m] * A[2][k]
                    for n in range(P[0][j], P[0][j + 1]):
                        work[P[1][n]] += value * P[2][n]
        inverse[row] = 1.0 / work[row] if work[row] > 0.0 else 0.0
        for k in range(C[0][row], C[0][row + 1]):
            C[2][k] = work[C[1][k]]
            work[C[1][k]] = 0.0


@_kernel
def galerkin_pattern(A: Csr, P: Csr, R: Csr) -> tuple[Indices, Indices]:
    """The indptr and the sorted indices of RAP."""
    size = R[0].size - 1
    indptr, indices = np.zeros(size + 1, dtype=np.uint32), np.empty(12 * size, dtype=np.uint32)
    reached_fine, reached = np.full(A[0].size, -1, dtype=np.int32), np.full(size, -1, dtype=np.int32)
    found = np.empty(size, dtype=np.uint32)
    for row in range(size):
        count = 0
        for m in range(R[0][row], R[0][row + 1]):
            i = np.int64(R[1][m])
            for k in range(A[0][i], A[0][i + 1]):
                j = np.int64(A[1][k])
                if reached_fine[j] == row:
                    continue
                reached_fine[j] = row
                for n in range(P[0][j], P[0][j + 1]):
                    column = P[1][n]
                    if reached[column] != row:
                        reached[column], place = row, count
                        while place > 0 and found[place - 1] > column:
                            found[place] = found[place - 1]
                            place -= 1
                        found[place] = column
                        count += 1
        first = np.int64(indptr[row])
        while first + count > indices.size:
            indices = np.concatenate((indices, indices))
        for n in range(count):
            indices[first + n] = found[n]
        indptr[row + 1] = first + count
    return indptr, indices[: indptr[size]].copy()
