"""What a matrix tells of itself, and the operator and the start that suit it."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
import scipy.sparse as sp
from scipy.linalg import orth
from scipy.sparse.csgraph import connected_components, reverse_cuthill_mckee

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._linalg import Factorised, Hierarchy, bounded_steps, conjugate_gradients
from .._linalg.aggregation import Aggregated
from .._linalg.direct import NARROW_BAND, cut, price
from .._linalg.faces import Shiftable
from .._linalg.floating import Floating
from .checks import indefinite
from .starts import few_contacts, interior_point, nested

_EQUAL = 1e-13  # of the diagonal: a smaller difference of entries, or energy, is round-off
_SEMIDEFINITE = 1e-11  # of the diagonal: with so much more, a singular matrix has Cholesky factors
_ROUNDED = 1e-14  # of x in the norm of the diagonal: no step tells a smaller error
_ROWS_TRIED, _SINGLE = 200, 1e-6  # to tell a vector's components; the round-off of single precision in a row
# A trial solve must gain these digits in a share of the cycles that a factorisation costs, within limits.
_TRIAL_TOL, _TRIAL_SHARE, _TRIAL_CYCLES = 1e-4, 0.3, (15, 100)


class Plan:
    """The matrix without the unknowns that are settled, in an order that keeps neighbours close.

    It serves all bounds that are equal where `pinned`.
    """

    def __init__(self, matrix: Sparse, modes: Floats | None, pinned: Mask) -> None:
        self.pinned = pinned
        # A row with only its diagonal entry is how many codes fix an unknown. Its column spoils the symmetry.
        self._settled = np.flatnonzero(settled := pinned | (np.diff(matrix.indptr) == 1))
        self._pivots, self._columns = matrix.diagonal()[self._settled], matrix[:, self._settled]
        self._kept, self._matrix = _reordered(matrix, np.flatnonzero(~settled))
        self._weights, self._matrix, self._symmetric = _balanced(self._matrix)
        self._diagonal = self._matrix.diagonal()
        self._levels: Hierarchy | None = None  # if they give a start
        self._factors: Factorised | None = None  # if they do
        self._floating = self._factorised = False
        if self._kept.size:
            modes = _translations(matrix) if modes is None else modes
            self._operator = self._choose(None if modes is None else orth(modes[self._kept]))

    @property
    def advice(self) -> str:
        if self._floating:
            return "The matrix seems singular: check that the load presses every loose part onto a bound."
        if not self._symmetric:
            return "The matrix is not symmetric, so only an M-matrix is sure to converge."
        return "Raise max_iterations, or for elasticity pass the rigid modes."

    def iterates(
        self, load: Floats, lower: Floats, upper: Floats, start: Floats | None
    ) -> Iterator[tuple[Floats, float]]:
        """Without end, x and the relative size of the step to it, by its energy and at the nodes."""
        kept, settled, x = self._kept, self._settled, np.zeros(load.size)
        x[settled] = np.clip(load[settled] / self._pivots, lower[settled], upper[settled])
        while not kept.size:
            yield x, 0.0
        r, lo, hi = self._weights * (load - self._columns @ x[settled])[kept], lower[kept], upper[kept]
        guess = partial(self._guess, r, lo, hi)
        before = guess() if start is None else start[kept]
        restart = None if start is None else guess
        while True:
            for step in bounded_steps(self._operator, r, lo, hi, before, restart):
                x[kept], noise = step.x, _ROUNDED * math.sqrt(self._diagonal @ step.x**2)
                energy = _share(step.error - noise, math.sqrt(step.squared_size(r)))
                nodal = _share(np.abs(step.x - before).max(), np.abs(step.x).max())
                before = step.x.copy()
                yield x, nodal if step.error <= noise else max(energy, nodal)
                if step.error <= _ROUNDED * noise:  # yet not done: the updated residual has left the true one
                    break
            restart = None

    def _guess(self, r: Floats, lo: Floats, hi: Floats) -> Floats:
        if self._levels is not None:
            return nested(self._levels, r, lo, hi)
        if not self._factorised:
            return np.zeros(r.size)
        found = None if self._factors is None else few_contacts(self._factors, r, lo, hi)
        return interior_point(self._operator, self._diagonal, r, lo, hi) if found is None else found

    def _choose(self, modes: Floats | None) -> Shiftable:
        A, diagonal = self._matrix, self._diagonal
        dominant = (abs(A).sum(axis=1) <= (2 + _EQUAL) * diagonal).all()  # so at least semidefinite
        self._floating = _floats(A, diagonal, modes)
        nodal = modes is None or not modes.size or not self._symmetric
        levels = (
            Hierarchy(A, symmetric=self._symmetric, floating=self._floating)
            if modes is None or nodal
            else Aggregated(A, modes, self._floating)
        )
        small = levels.direct or cut(A) <= NARROW_BAND
        if not self._symmetric or (not small and (dominant or self._suits(levels))):
            self._levels = levels if nodal else None
            return levels.operator(A)
        self._factorised, factors = True, Factorised(A)
        if not self._floating and self._regular(factors):
            self._factors = None if small else factors
            return factors
        factors.set_shift(_SEMIDEFINITE * diagonal)
        if not factors.factors.is_definite():
            raise indefinite("its factorisation has a negative pivot")
        self._floating = True
        return Floating(A, lambda _: factors)

    def _regular(self, factors: Factorised) -> bool:
        if not factors.factors.is_definite():
            return False
        x = factors.solve(r := self._noise())  # nearly the softest motion
        return bool(x @ r > np.finfo(float).eps * (self._diagonal @ x**2))

    def _suits(self, levels: Hierarchy) -> bool:
        """Whether multigrid beats factorisation. The trial also looks for a direction of negative energy."""

        def apply(x: Floats) -> Floats:
            image = self._matrix @ x
            if x @ image < -_SEMIDEFINITE * (self._diagonal @ x**2):
                raise indefinite("xᵀAx is negative for some x")
            return image

        cost, noise = price(self._matrix), self._noise()
        r = self._matrix @ (noise / self._diagonal) if self._floating else noise
        cycle = partial(levels.operator(self._matrix).precondition, held=np.zeros(r.size, dtype=bool))
        x, done = conjugate_gradients(
            apply, cycle, r, _TRIAL_TOL, int(np.clip(_TRIAL_SHARE * cost, *_TRIAL_CYCLES))
        )
        apply(x)
        apply(cycle(r - self._matrix @ x))  # a cycle that is not definite ends the trial early, as if done
        return done or cost == math.inf

    def _noise(self) -> Floats:
        return np.sqrt(self._diagonal) * np.random.default_rng(0).normal(size=self._diagonal.size)


def _share(part: float, whole: float) -> float:
    return 0.0 if part <= 0 else float(part / whole) if whole > 0 else math.inf


def _reordered(matrix: Sparse, kept: Indices) -> tuple[Indices, Sparse]:
    if kept.size < matrix.shape[0]:
        matrix = matrix[kept][:, kept]
    if not kept.size or cut(matrix) <= math.sqrt(kept.size):  # as good as a square grid, row by row
        return kept, matrix
    order = reverse_cuthill_mckee(matrix, symmetric_mode=True)
    return kept[order], matrix[order][:, order].sorted_indices()


def _balanced(matrix: Sparse) -> tuple[Floats | float, Sparse, bool]:
    """Factors for the rows, which leave the solution as it is, their product, and whether that is symmetric.

    Differences have a coefficient or a cell's size in each row. Multigrid would take its jumps for a drift.
    """

    def skew(A: Sparse) -> Floats:
        return np.asarray(abs(A - A.T).sum(axis=1) / abs(A).sum(axis=1))

    if ((given := skew(matrix)) <= _EQUAL).all():
        return 1.0, matrix, True
    weights = 1 / matrix.diagonal()
    scaled = sp.csr_array(sp.diags_array(weights) @ matrix).sorted_indices()
    if (left := skew(scaled)) @ left < given @ given / 2:
        return weights, scaled, bool((left <= _EQUAL).all())
    return 1.0, matrix, False


def _translations(matrix: Sparse) -> Floats | None:
    """The shifts of a body, if the unknowns are the components of a vector, node by node or axis by axis."""
    size = matrix.shape[0]
    rows = np.random.default_rng(0).integers(size, size=_ROWS_TRIED)
    tried = matrix[rows]
    least = _SINGLE * abs(tried).sum(axis=1)
    for count in (2, 3):
        for axis in (np.arange(size) % count, np.arange(size) * count // size):
            shifts = np.eye(count)[axis]
            idle = (np.abs(tried @ shifts).max(axis=1) <= least).mean()
            coupled = ((abs(tried) @ shifts > least[:, None]).sum(axis=1) > 1).mean()
            if min(idle, coupled) > 0.5:
                return shifts
    return None


def _floats(matrix: Sparse, diagonal: Floats, modes: Floats | None) -> bool:
    """Whether a constant on one piece, or a combination of the modes, costs no energy."""
    _, pieces = connected_components(matrix, connection="strong")
    tied = np.abs(matrix.sum(axis=1)) > _EQUAL * diagonal
    if not np.bincount(pieces, tied).all():
        return True
    if modes is None or not modes.size:
        return False
    return bool(np.abs(np.linalg.eigvalsh(modes.T @ (matrix @ modes))).min() <= _EQUAL * diagonal.mean())
