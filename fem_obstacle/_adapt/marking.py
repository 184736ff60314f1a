"""How often to halve each cell, so that all come to hold about the same error."""

import math
from collections.abc import Callable

import numpy as np

from .._basics.arrays import Floats, Indices
from .._mesh.measures import edge_lengths
from .._mesh.refining.refinement import Refinement
from .estimate import Estimate

# The growth of the mesh in a step. More would trust one estimate too far; less would take many steps that
# each cost as much as the last.
_MOST_GROWTH, LEAST_GROWTH = 3.0, 1.2
_MARGIN = 1.2  # more cells than the tolerance seems to need, since a near miss costs a whole step
_DEEPEST, _DEEPEST_AT_VERTEX = 3, 6  # halvings of the edges in one step
_DEEPEST_ON_SUSPICION = {1: 3, 2: 3, 3: 1}  # in 3D each halving around a vertex costs hundreds of cells
_SHORTEST = 1e-11  # edge, against the coordinates: the shape of such a cell is still known to four digits


class Marking:
    """A cell is bisected until the squared error of each part is expected below a common threshold."""

    def __init__(self, halving: Refinement, estimate: Estimate, degree: int, suspects: Indices) -> None:
        """`suspects` are the vertices that have been refined as singular before."""
        domain = halving.coarse
        self._dim, self._corners, self._singular = domain.dim, domain.cells, estimate.singular
        # A layer that the mesh does not resolve yet looks singular too, but only once.
        self._deepest_at = np.full(self._singular.size, _DEEPEST_ON_SUSPICION[domain.dim])
        self._deepest_at[suspects] = _DEEPEST_AT_VERTEX
        self._squares = np.bincount(halving.parents, estimate.squares).astype(float)
        self._gain = 2 * degree / domain.dim  # a bisection divides the squared error by 2 to this power
        # Equal errors would all pass the threshold at once, and leave no choice of the size.
        spread = np.random.default_rng(0).uniform(0, 1e-2, self._squares.size)
        self._logs = np.log2(np.maximum(self._squares, 1e-30 * self._squares.max() + 1e-300)) + spread
        longest = edge_lengths(domain.points, domain.cells).max(axis=0)
        halvings = np.log2(longest / (_SHORTEST * np.abs(domain.points).max()))
        self._room: Floats = (domain.dim * np.floor(halvings)).clip(min=0)
        # The error in the cells that are too small to be halved, and where it is largest.
        stuck = self._squares * (self._room == 0)
        self.stuck, self.worst_stuck = (
            math.sqrt(stuck.sum()),
            domain.points[:, domain.cells[0, stuck.argmax()]],
        )

    def growth(self, tol: float, room: float) -> float:
        """The factor for this step, of equal ones that lead to `tol`, or to `room` times the cells."""
        enough = self._threshold(lambda t: self._error(self._depths(t, np.inf)) <= tol)
        needed = min(max(_MARGIN * self._cells(self._depths(enough, np.inf)), LEAST_GROWTH), room)
        return float(needed ** (1 / math.ceil(math.log(needed, _MOST_GROWTH))))

    def depths(self, growth: float) -> tuple[Indices, Indices, float]:
        """The bisections of each cell and around each vertex for so many cells, and the error they leave."""
        threshold = self._threshold(lambda t: self._cells(self._depths(t, _DEEPEST)) >= growth)
        depths = self._depths(threshold, _DEEPEST)

        # At a singular vertex the error falls more slowly, and the cells must shrink towards it.
        at_corners = self._singular[self._corners]
        corner, cell = np.nonzero(at_corners)
        halvings = (self._logs[cell] - threshold) / -np.log2(at_corners[corner, cell])
        vertex = self._corners[corner, cell]
        wanted = np.minimum(self._dim * np.minimum(halvings, self._deepest_at[vertex]), self._room[cell])
        around = np.zeros(self._singular.size, dtype=int)
        np.maximum.at(around, vertex, wanted.astype(int))
        return depths.astype(int), around, self._error(depths)

    def _depths(self, threshold: float, deepest: float) -> Floats:
        depths = np.ceil((self._logs - threshold) / (1 + self._gain))
        return depths.clip(0, np.minimum(self._room, self._dim * deepest))

    def _cells(self, depths: Floats) -> float:
        return float(np.exp2(depths).mean())

    def _error(self, depths: Floats) -> float:
        return math.sqrt(self._squares @ np.exp2(-self._gain * depths))

    def _threshold(self, suffices: Callable[[float], bool]) -> float:
        """The highest that suffices, as a logarithm to base 2."""
        low, high = self._logs.max() - 80, self._logs.max()
        for _ in range(16):
            middle = (low + high) / 2
            low, high = (middle, high) if suffices(middle) else (low, middle)
        return float(low)
