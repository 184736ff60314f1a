"""The coarse matrices PᵀAP, made once and mended where the held unknowns change."""

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.threads import both
from .compiled import AHEAD, Csr, as_arrays, as_matrix, fetch, kernel

Pattern = tuple[Indices, Indices]  # indptr and indices
_THREADED = 4000  # rows for each of two threads, from which the second pays


class Transfer:
    """The prolongation P between two levels, and the patterns of PᵀAP for the patterns of A met so far."""

    def __init__(self, prolongation: Sparse) -> None:
        self.P, self.R = as_arrays(prolongation), as_arrays(sp.csr_array(prolongation.T))
        self.size = int(prolongation.shape[1])
        self._zeros: list[tuple[Floats, Floats]] = []  # room for `_product` that no thread is using
        self._patterns: list[tuple[Pattern, Pattern]] = []

    def restrict(self, matrix: Sparse) -> Sparse:
        return as_matrix(self.coarse(as_arrays(matrix), np.zeros(matrix.shape[0], dtype=bool)))

    def coarse(self, A: Csr, held: Mask) -> Csr:
        """PᵀAP without the held rows and columns of A, but with an entry wherever they could give one."""
        indptr, indices = self._pattern_for(A)
        C = indptr, indices, np.empty(indices.size)
        self._compute(A, held, np.ones(self.size, dtype=bool), C)
        return C

    def mend(self, A: Csr, held: Mask, changed: Mask, columns: bool, C: Csr) -> Mask:
        """Recompute and flag the rows of C that depend on the changed rows of A, or on its `columns` too."""
        rows = np.zeros(self.size, dtype=bool)
        _reach(A, self.P, changed, columns, rows)
        self._compute(A, held, rows, C)
        return rows

    def _compute(self, A: Csr, held: Mask, rows: Mask, C: Csr) -> None:
        def compute(chosen: Indices) -> None:
            try:
                zeros = self._zeros.pop()
            except IndexError:
                zeros = np.zeros(held.size), np.zeros(self.size)
            # Only the pages that are touched cost time or memory.
            columns = np.empty(A[1].size + 1, dtype=np.uint32)
            _product(A, self.P, self.R, held, chosen, C, (*zeros, columns))
            self._zeros.append(zeros)

        chosen = np.flatnonzero(rows)
        if (half := chosen.size // 2) < _THREADED:
            compute(chosen)
        else:
            both(lambda: compute(chosen[:half]), lambda: compute(chosen[half:]), threaded=True)

    def _pattern_for(self, A: Csr) -> Pattern:
        for fine, coarse in self._patterns:
            if _same(fine, A[:2]):
                return coarse
        half = self.size // 2
        (ends, first), (more, second) = both(
            lambda: _pattern(A, self.P, self.R, 0, half),
            lambda: _pattern(A, self.P, self.R, half, self.size),
            half >= _THREADED,
        )
        new = np.concatenate([ends, ends[-1] + more[1:]]), np.concatenate([first, second])
        coarse = next((known for _, known in self._patterns if _same(known, new)), new)
        self._patterns.append((A[:2], coarse))
        return coarse


def _same(first: Pattern, second: Pattern) -> bool:
    return all(
        a.size == b.size and (a.ctypes.data == b.ctypes.data or np.array_equal(a, b))
        for a, b in zip(first, second, strict=True)
    )


@kernel
def _reach(A: Csr, P: Csr, changed: Mask, spread: bool, out: Mask) -> None:
    """Flag the rows of PᵀAP that depend on the changed rows of A; with `spread`, on those columns too."""
    for i in range(changed.size):
        if changed[i]:
            for m in range(P[0][i], P[0][i + 1]):
                out[P[1][m]] = True
            if spread:
                for k in range(A[0][i], A[0][i + 1]):
                    j = np.int64(A[1][k])
                    for m in range(P[0][j], P[0][j + 1]):
                        out[P[1][m]] = True


@kernel
def _product(
    A: Csr, P: Csr, R: Csr, held: Mask, rows: Indices, C: Csr, work: tuple[Floats, Floats, Indices]
) -> None:
    """Recompute these rows of C = RAP, without A's held rows and columns.

    `work` has a fine and a coarse vector, which are and stay zero, and room for the columns of a row of RA.
    """
    fine, coarse, columns = work
    one = np.uint64(1)
    for row in rows:
        count = np.uint64(0)
        for m in range(R[0][row], R[0][row + 1]):
            i, weight = R[1][m], R[2][m]
            if held[i]:
                continue
            k, last = np.uint64(A[0][i]), np.uint64(A[0][i + one])
            fetch(A[1], k + AHEAD)
            fetch(A[2], k + AHEAD)
            while k < last:
                j = A[1][k]
                columns[count] = j
                count += np.uint64(fine[j] == 0.0)  # a column that is listed twice adds zero the second time
                fine[j] += weight * A[2][k]
                k += one
        for place in range(count):
            j = columns[place]
            value, fine[j] = fine[j], 0.0
            if not held[j]:
                k, last = np.uint64(P[0][j]), np.uint64(P[0][j + one])
                while k < last:
                    coarse[P[1][k]] += value * P[2][k]
                    k += one
        k, last = np.uint64(C[0][row]), np.uint64(C[0][row + 1])
        while k < last:
            C[2][k] = coarse[C[1][k]]
            coarse[C[1][k]] = 0.0
            k += one


@kernel
def _pattern(A: Csr, P: Csr, R: Csr, begin: int, end: int) -> tuple[Indices, Indices]:
    """The indptr and the sorted indices of these rows of RAP."""
    size, rows = R[0].size - 1, end - begin
    indptr, indices = np.zeros(rows + 1, dtype=np.uint32), np.empty(12 * rows, dtype=np.uint32)
    reached_fine, reached = np.full(A[0].size, -1, dtype=np.int32), np.full(size, -1, dtype=np.int32)
    found = np.empty(size, dtype=np.uint32)
    for row in range(begin, end):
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
        first = np.int64(indptr[row - begin])
        while first + count > indices.size:
            indices = np.concatenate((indices, indices))
        for n in range(count):
            indices[first + n] = found[n]
        indptr[row - begin + 1] = first + count
    return indptr, indices[: indptr[rows]]
