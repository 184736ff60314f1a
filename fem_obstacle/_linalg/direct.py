"""A sparse matrix solved by factorisation."""

from .._basics.arrays import Floats, Mask, Sparse
from .faces import Shiftable
from .lu import MaskedLU


class Factorised(Shiftable):
    def __init__(self, matrix: Sparse, definite: bool = True) -> None:
        self._matrix = matrix
        self._shift: Floats | None = None
        self._factors = MaskedLU(matrix, definite)

    def set_shift(self, shift: Floats) -> None:
        self._shift = shift
        self._factors.set_shift(shift)

    def __matmul__(self, x: Floats) -> Floats:
        return self._matrix @ x if self._shift is None else self._matrix @ x + self._shift * x

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        return self._factors.solve(r, held)
