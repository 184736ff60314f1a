"""Truncated nonsmooth Newton multigrid (Gräser and Kornhuber), and the linear V-cycle within it."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Mask, Sparse
from . import kernels
from .bounded import PATIENCE, SolveFailed
from .direct import Factorised
from .kernels import Csr
from .krylov import conjugate_gradients

_COARSEST_SWEEPS = 8
# What may be factorised: unknowns, and the band's half-width, about the nodes in a cut through the mesh.
_MOST_TO_FACTORISE, _WIDEST_TO_FACTORISE = 300_000, 1000


def _arrays(matrix: Sparse) -> Csr:
    # Unsigned indices spare the kernels Numba's test for negative ones.
    indptr, indices = (
        a.astype(np.int32, copy=False).view(np.uint32) for a in (matrix.indptr, matrix.indices)
    )
    return indptr, indices, matrix.data


class Transfer:
    """The prolongation P between two levels, and the patterns of PᵀAP for the patterns of A met so far."""

    def __init__(self, prolongation: Sparse) -> None:
        self.P, self.R = _arrays(prolongation), _arrays(sp.csr_array(prolongation.T))
        self._patterns: list[tuple[Csr, tuple[Indices, Indices]]] = []

    def room_for(self, matrix: Csr) -> Csr:
        """A zero matrix with an entry wherever PᵀAP can have one, whichever rows of A are held."""
        for fine, pattern in self._patterns:
            if all(a is b or np.array_equal(a, b) for a, b in zip(fine[:2], matrix[:2], strict=True)):
                return *pattern, np.zeros(pattern[1].size)
        self._patterns.append((matrix, kernels.galerkin_pattern(matrix, self.P, self.R)))
        return self.room_for(matrix)

    def restrict(self, matrix: Sparse) -> Sparse:
        fine, coarse = _arrays(matrix), _Level(self.room_for(_arrays(matrix)))
        held = np.zeros(matrix.shape[0], dtype=bool)
        kernels.galerkin(
            fine, self.P, self.R, held, coarse.changed, coarse.matrix, coarse.inverse, coarse.work
        )
        indptr, indices, data = coarse.matrix
        return sp.csr_array((data, indices.view(np.int32), indptr.view(np.int32)), shape=(coarse.r.size,) * 2)


class _Level:
    def __init__(self, matrix: Csr) -> None:
        size = matrix[0].size - 1
        self.matrix = matrix
        self.inverse, self.work = np.zeros(size), np.zeros(size)
        self.r, self.x = np.empty(size), np.empty(size)
        self.held = np.zeros(size, dtype=bool)  # only ever set on the finest level
        self.changed = np.ones(size, dtype=bool)
        self.stale = True  # whether every row must be computed anew


class Multigrid:
    """A sparse matrix with the Galerkin hierarchy of its free rows and columns."""

    def __init__(
        self, matrix: Sparse, transfers: Sequence[Transfer], known: Sequence[Sparse], sweeps: int
    ) -> None:
        """`known` are the first coarse matrices, where `Transfer.restrict` has already made them."""
        self._sweeps = sweeps
        self._direct: Factorised | None = None
        self._transfers = [(transfer.P, transfer.R) for transfer in transfers]
        self._levels = [_Level(_arrays(matrix))]
        for transfer in transfers:
            self._levels.append(_Level(transfer.room_for(self._levels[-1].matrix)))
        for level, ready in zip(self._levels, [matrix, *known], strict=False):
            level.inverse, level.stale = 1 / ready.diagonal(), False
        for level, ready in zip(self._levels[1:], known, strict=False):
            level.matrix[2][:] = ready.data
        self._diagonal: tuple[Indices, Floats] | None = None

    def set_shift(self, shift: Floats) -> None:
        """From now on stand for the matrix + diag(shift)."""
        fine = self._levels[0]
        indptr, indices, data = fine.matrix
        if self._diagonal is None:
            places: Indices = np.flatnonzero(indices == np.repeat(np.arange(shift.size), np.diff(indptr)))
            self._diagonal, data = (places, data[places]), data.copy()
            fine.matrix = indptr, indices, data
        places, plain = self._diagonal
        data[places] = plain + shift
        fine.inverse = 1 / (plain + shift)
        for level in self._levels[1:]:
            level.stale = True
        if self._direct is not None:
            self._direct = None
            self.harden()

    def __matmul__(self, x: Floats) -> Floats:
        out = np.empty(x.size)
        kernels.multiply(self._levels[0].matrix, x, out)
        return out

    def harden(self) -> None:
        """Hand over to factorisation, unless the matrix is too large for that."""
        indptr, indices, data = self._levels[0].matrix
        if self._direct is not None or indptr.size > _MOST_TO_FACTORISE:
            return
        matrix = sp.csr_array((data.copy(), indices.view(np.int32), indptr.view(np.int32)))
        if np.abs(np.subtract(*matrix.nonzero())).max() <= _WIDEST_TO_FACTORISE:
            self._direct = Factorised(matrix)

    def solve(self, r: Floats, start: Floats | None = None, tol: float = 1e-10) -> Floats:
        defect = r if start is None else r - self @ start
        for budget in (PATIENCE, 2000):
            if self._direct is not None:
                return self._direct.solve(r)
            self._hold(np.zeros(r.size, dtype=bool))
            x, converged = conjugate_gradients(self.__matmul__, self._cycle, defect, tol, budget)
            if converged:
                return x if start is None else start + x
            self.harden()
        raise SolveFailed("a linear system could not be solved by multigrid")

    def precondition(self, r: Floats, held: Mask) -> Floats:
        if self._direct is not None:
            return self._direct.precondition(r, held)
        self._hold(held)
        return self._cycle(r, np.where(held, 0.0, self._levels[0].inverse))

    def _hold(self, held: Mask) -> None:
        fine = self._levels[0]
        if np.not_equal(fine.held, held, out=fine.changed).any() or self._levels[-1].stale:
            fine.held[:] = held
            self._update()

    def _cycle(self, r: Floats, inverse: Floats | None = None) -> Floats:
        fine, x = self._levels[0], np.zeros(r.size)
        inverse = fine.inverse if inverse is None else inverse
        kernels.relax(fine.matrix, inverse, r, x, True)
        self._correct(0, r, x)
        kernels.relax(fine.matrix, inverse, r, x, False)
        return x

    def propose(
        self, x: Floats, descent: Floats, lo: Floats, hi: Floats, careful: bool
    ) -> tuple[Floats, bool]:
        """Projected Gauss–Seidel, a V-cycle on the nodes that it leaves free, and projected Gauss–Seidel."""
        if self._direct is not None:
            return self._direct.propose(x, descent, lo, hi, careful)
        fine = self._levels[0]
        step = fine.x
        step[:] = 0.0
        kernels.relax_within(fine.matrix, fine.inverse, descent, x, lo, hi, step, True)
        if kernels.mark_held(x, lo, hi, step, fine.held, fine.changed) or self._levels[-1].stale:
            self._update()
        smoothed = step.copy() if careful else step
        self._correct(0, descent, step)
        kernels.project(x, lo, hi, step)
        length = 1.0
        if careful:  # projection can spoil the correction; a line search keeps at least the gain of smoothing
            correction = step - smoothed
            push = self @ correction
            slope, curvature = float(descent @ correction - smoothed @ push), float(correction @ push)
            if slope < curvature and curvature > 0:
                length = max(slope, 0.0) / curvature
                step[:] = smoothed + length * correction
        kernels.relax_within(fine.matrix, fine.inverse, descent, x, lo, hi, step, False)
        trial = np.empty(x.size)
        kernels.advance(x, lo, hi, step, trial)
        return trial, length > 0.1

    def _update(self) -> None:
        """Recompute the coarse rows that the changes on the finest level reach."""
        for depth, (P, R) in enumerate(self._transfers):
            fine, coarse = self._levels[depth : depth + 2]
            if coarse.stale:
                coarse.changed[:], coarse.stale = True, False
            else:
                kernels.reach(fine.matrix, P, fine.changed, depth == 0, coarse.changed)
            kernels.galerkin(
                fine.matrix, P, R, fine.held, coarse.changed, coarse.matrix, coarse.inverse, coarse.work
            )

    def _correct(self, depth: int, r: Floats, x: Floats) -> None:
        """Add to x the correction from the levels below `depth`."""
        if depth == len(self._transfers):
            return
        fine, coarse = self._levels[depth : depth + 2]
        P = self._transfers[depth][0]
        sweeps = _COARSEST_SWEEPS if coarse is self._levels[-1] else self._sweeps
        kernels.restrict_residual(fine.matrix, P, fine.held, r, x, coarse.r)
        coarse.x[:] = 0.0
        for _ in range(sweeps):
            kernels.relax(coarse.matrix, coarse.inverse, coarse.r, coarse.x, True)
        self._correct(depth + 1, coarse.r, coarse.x)
        for _ in range(sweeps):
            kernels.relax(coarse.matrix, coarse.inverse, coarse.r, coarse.x, False)
        kernels.add_prolonged(P, fine.held, coarse.x, x)
