"""A sparse matrix solved by factorisation."""

import math

import numpy as np

from .._basics.arrays import Floats, Mask, Sparse
from .faces import Shiftable
from .lu import MaskedLU

NARROW_BAND = 10  # up to this half-width a face is factorised faster than a few cycles solve it
_MOST_FILL = 1.2e8  # entries of factors, which then take some 2 GB


def cut(matrix: Sparse) -> float:
    """About the nodes in a cut through the mesh."""
    return float(np.mean(np.arange(matrix.shape[0]) - matrix.indices[matrix.indptr[:-1]]))


def price(matrix: Sparse) -> float:
    """Of a factorisation, in cycles; infinite if it would not fit. Both are fits to SuperLU's figures."""
    size, across = matrix.shape[0], cut(matrix)
    fits = 60 * size + 45 * across**2 <= _MOST_FILL
    return (250 * size + 0.7 * across**3) / matrix.nnz if fits else math.inf


class Factorised(Shiftable):
    def __init__(self, matrix: Sparse, definite: bool = True) -> None:
        self._matrix = matrix
        self._shift: Floats | None = None
        self.factors = MaskedLU(matrix, definite)

    def set_shift(self, shift: Floats) -> None:
        self._shift = shift
        self.factors.set_shift(shift)

    def __matmul__(self, x: Floats) -> Floats:
        return self._matrix @ x if self._shift is None else self._matrix @ x + self._shift * x

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        return self.factors.solve(r, held)
