"""Truncated nonsmooth Newton multigrid (Gräser and Kornhuber), accelerated as conjugate gradients are."""

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._basics.arrays import Floats, Indices, Mask, Sparse
from . import kernels
from .bounded import PATIENCE, BoxStep, SolveFailed
from .compiled import as_arrays, as_matrix
from .cycle import Cycle, Direction
from .direct import Factorised
from .galerkin import Transfer
from .kernels import Box

# What may be factorised: unknowns, and the band's half-width, about the nodes in a cut through the mesh.
_MOST_TO_FACTORISE, _WIDEST_TO_FACTORISE = 300_000, 1000
_MOST_CYCLES = 2000  # of a linear solve
_TELLING_SHARE = 0.1  # a step that takes less of its coarse correction says nothing of the error


class Multigrid:
    """A sparse matrix with the Galerkin hierarchy of its free rows and columns."""

    def __init__(self, matrix: Sparse, transfers: Sequence[Transfer], known: Sequence[Sparse]) -> None:
        """`known` are the first coarse matrices, where `Transfer.restrict` has already made them."""
        if not matrix.has_canonical_format:
            matrix, known = matrix.copy(), ()
            matrix.sum_duplicates()
        self._transfers = transfers
        self._cycle = Cycle(as_arrays(matrix), transfers, [as_arrays(one) for one in known])
        self._direct: Factorised | None = None
        self._diagonal: tuple[Indices, Floats] | None = None

    def set_shift(self, shift: Floats) -> None:
        """From now on stand for the matrix + diag(shift)."""
        indptr, indices, data = self._cycle.matrix
        if self._diagonal is None:
            places: Indices = np.flatnonzero(indices == np.repeat(np.arange(shift.size), np.diff(indptr)))
            self._diagonal, data = (places, data[places]), data.copy()
        places, plain = self._diagonal
        data[places] = plain + shift
        self._cycle = Cycle((indptr, indices, data), self._transfers)
        if self._direct is not None:
            self._direct = None
            self._harden()

    def __matmul__(self, x: Floats) -> Floats:
        return self._product(x, None)

    def _product(self, x: Floats, r: Floats | None) -> Floats:
        out = np.empty(x.size)
        kernels.multiply(self._cycle.matrix, x, r, out)
        return out

    def _harden(self) -> None:
        """Hand over to factorisation, unless the matrix is too large for that."""
        indptr, indices, data = self._cycle.matrix
        if indptr.size <= _MOST_TO_FACTORISE:
            width = (np.arange(indptr.size - 1) - indices[indptr[:-1]]).max()
            if width <= _WIDEST_TO_FACTORISE:
                self._direct = Factorised(as_matrix((indptr, indices, data.copy())))

    def precondition(self, r: Floats, held: Mask) -> Floats:
        if self._direct is not None:
            return self._direct.precondition(r, held)
        return self._cycle.linear(r, held).step

    def solve(self, r: Floats, start: Floats | None = None, tol: float = 1e-10) -> Floats:
        """Conjugate gradients. A cycle measures the error before its step; the rate so far tells the rest."""
        x, residual = (
            (np.zeros(r.size), r.copy()) if start is None else (start.copy(), self._product(start, r))
        )
        held = np.zeros(r.size, dtype=bool)
        first = previous = rate = 0.0
        for count in range(_MOST_CYCLES):
            if count == PATIENCE:
                self._harden()
            if self._direct is not None:
                return self._direct.solve(r)
            step, push, size, curvature = self._cycle.linear(residual, held)
            if count == 0:
                move, pull, first = step, push, size
            else:
                kernels.update(1.0, step, size / previous, move)
                kernels.update(1.0, push, size / previous, pull)
                curvature, rate = float(move @ pull), max(rate, size / previous)
            if size == 0:
                return x
            if not curvature > 0:
                break
            kernels.update(size / curvature, move, 1.0, x)
            if size * (min(4 * rate, 1.0) if count else 1.0) <= tol**2 * first:
                return x
            kernels.update(-size / curvature, pull, 1.0, residual)
            previous = size
        self._harden()
        if self._direct is not None:
            return self._direct.solve(r)
        raise SolveFailed("a linear system could not be solved by multigrid")

    def steps(self, r: Floats, lo: Floats, hi: Floats, x: Floats) -> Iterator[BoxStep]:
        descent, careful = self._product(x, r), False
        last: Direction | None = None
        for count in itertools.count():
            if count == PATIENCE and self._direct is None:
                self._harden()
            if self._direct is not None:
                break
            box = x, lo, hi
            new, share = self._cycle.bounded(descent, box, careful)
            if not careful and new.slope < 0.5 * new.curvature:  # the step would raise the energy
                careful = True
                new, share = self._cycle.bounded(descent, box, careful)
            last = new if last is None else self._accelerated(descent, box, new, last)
            x = np.empty(x.size)
            kernels.advance(box, last.step, x)
            descent -= last.push
            error = math.sqrt(max(new.curvature, last.curvature, 0.0))
            del new, box
            yield BoxStep(x, descent, error if share > _TELLING_SHARE else math.inf, share)
        assert self._direct is not None
        yield from self._direct.steps(r, lo, hi, x)

    def _accelerated(self, descent: Floats, box: Box, new: Direction, last: Direction) -> Direction:
        """The best step in the plane of the new and the last one, if within the box it still gains more.

        While the held unknowns stay the same, this is the step of conjugate gradients. It overwrites `last`.
        """
        move, pull = last.step, last.push
        if not (new.curvature > 0 and last.curvature > 0):
            return new
        # Relative to the two lengths, so that no product leaves the range of floating point.
        a, b = math.sqrt(new.curvature), math.sqrt(last.curvature)
        cosine = float(new.step @ pull) / a / b
        if 1 - cosine**2 < 1e-12:
            return new
        first, second = new.slope / a, (last.slope - last.curvature) / b
        alpha = (first - cosine * second) / (1 - cosine**2) / a
        beta = (second - cosine * first) / (1 - cosine**2) / b
        kernels.combine(self._cycle.matrix, box, alpha, new.step, new.push, beta, move, pull)
        both = Direction(move, pull, float(descent @ move), float(move @ pull))
        return both if both.slope - both.curvature / 2 > new.slope - new.curvature / 2 else new
