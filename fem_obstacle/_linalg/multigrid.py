"""Truncated nonsmooth Newton multigrid (Gräser and Kornhuber), accelerated as conjugate gradients are."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np

from .._basics.arrays import Floats, Indices, Mask, Sparse
from . import kernels
from .bounded import BoxStep, SolveFailed
from .compiled import as_arrays
from .cycle import Cycle, Direction
from .direct import NARROW_BAND, Factorised, cut, price
from .faces import Shiftable
from .galerkin import Transfer
from .halves import by_rows
from .kernels import Box

_PATIENCE = 60  # cycles before another way is tried; where multigrid works, it needs under half of them
_TELLING_SHARE = 0.1  # a cycle that takes less of its coarse correction says nothing of the error
_MOST_SPOILED = 8  # such cycles in one solve, before active sets take over
_FACE_TOL = 1e-4  # for their solves, so that the sign of a small contact force comes out right
_MOST_CYCLES = 2000  # of a linear solve


class Multigrid(Shiftable):
    """A sparse matrix with the Galerkin hierarchy of its free rows and columns.

    Where the cycles stall at the bounds, it goes on by active sets, with conjugate gradients on each face.
    Where those are slow too, it factorises, if the factors fit.
    """

    _Cycle: type[Cycle] = Cycle
    _Direct: type[Factorised] = Factorised

    def __init__(self, matrix: Sparse, transfers: Sequence[Transfer], known: Sequence[Sparse]) -> None:
        """`known` are the first coarse matrices, where `Transfer.restrict` has already made them."""
        if not matrix.has_canonical_format:
            matrix, known = matrix.copy(), ()
            matrix.sum_duplicates()
        self._matrix, self._transfers = matrix, transfers
        self._shift: Floats | None = None
        self.exact = False
        self._cycle = self._Cycle(as_arrays(matrix), transfers, [as_arrays(one) for one in known])
        self._direct: Factorised | None = None
        self._diagonal: tuple[Indices, Floats] | None = None

    def set_shift(self, shift: Floats) -> None:
        indptr, indices, data = self._cycle.matrix
        if self._diagonal is None:
            places: Indices = np.flatnonzero(indices == np.repeat(np.arange(shift.size), np.diff(indptr)))
            self._diagonal, data = (places, data[places]), data.copy()
        places, plain = self._diagonal
        data[places] = plain + shift
        self._cycle, self._shift = self._Cycle((indptr, indices, data), self._transfers), shift
        if self._direct is not None:
            self._direct.set_shift(shift)

    def __matmul__(self, x: Floats) -> Floats:
        return self._product(x, None)

    def _product(self, x: Floats, r: Floats | None) -> Floats:
        out = np.empty(x.size)
        by_rows(kernels.multiply, self._cycle.matrix, x, r, out)
        return out

    @cached_property
    def _cut(self) -> float:
        return cut(self._matrix)

    @cached_property
    def _price(self) -> float:
        return price(self._matrix)

    def _factorise(self) -> None:
        self._direct, self.exact, self._reached = self._Direct(self._matrix), True, None
        if self._shift is not None:
            self._direct.set_shift(self._shift)

    def precondition(self, r: Floats, held: Mask) -> Floats:
        if self._direct is not None:
            return self._direct.precondition(r, held)
        return self._cycle.linear(r, held).step

    def solve(self, r: Floats, start: Floats | None = None, tol: float = 1e-10) -> Floats:
        none_held = np.zeros(r.size, dtype=bool)
        if start is None:
            return self._solve(r, none_held, tol)
        return start + self._solve(self._product(start, r), none_held, tol)

    def solve_free(self, r: Floats, held: Mask, tol: float = _FACE_TOL) -> Floats:
        if self._direct is None and self._cut <= NARROW_BAND:
            self._factorise()
        return self._solve(r, held, tol)

    def _solve(self, residual: Floats, held: Mask, tol: float) -> Floats:
        """Iterations, until they have cost as much as a factorisation."""
        if self._direct is None:
            x, done = self._iterate(
                residual, held, tol, math.ceil(min(max(_PATIENCE, self._price), _MOST_CYCLES))
            )
            if done:
                return x
            if self._price == math.inf:
                raise SolveFailed("a linear system could not be solved by multigrid")
            self._factorise()
        assert self._direct is not None
        return self._direct.solve_free(np.where(held, 0.0, residual), held)

    def _iterate(self, residual: Floats, held: Mask, tol: float, most: int) -> tuple[Floats, bool]:
        """Conjugate gradients, and whether they reached `tol`.

        A cycle measures the error before its step, and the worst rate so far tells what the step leaves.
        """
        x, residual = np.zeros(residual.size), residual.copy()
        first = previous = rate = 0.0
        for count in range(most):
            step, push, size, curvature = self._cycle.linear(residual, held)
            if size == 0:
                return x, True
            if count == 0:
                move, pull, first = step, push, size
            else:
                kernels.update(1.0, step, size / previous, move)
                kernels.update(1.0, push, size / previous, pull)
                curvature, rate = float(move @ pull), max(rate, size / previous)
            if not curvature > 0:
                break
            kernels.update(size / curvature, move, 1.0, x)
            if size * (min(4 * rate, 1.0) if count else 1.0) <= tol**2 * first:  # twice the rate, squared
                return x, True
            kernels.update(-size / curvature, pull, 1.0, residual)
            previous = size
        return x, False

    def steps(self, r: Floats, lo: Floats, hi: Floats, x: Floats) -> Iterator[BoxStep]:
        descent, careful, spoiled = self._product(x, r), False, 0
        last: Direction | None = None
        # Active sets move by a layer of nodes a step, so the cycles come first unless they have failed.
        for _ in range(_PATIENCE if self._direct is None or self._cut <= NARROW_BAND else 0):
            box = x, lo, hi
            new, share = self._cycle.bounded(descent, box, careful)
            if not careful and new.slope < 0.5 * new.curvature:  # the step would raise the energy
                careful = True
                new, share = self._cycle.bounded(descent, box, careful)
            last = new if last is None else self._accelerated(descent, box, new, last)
            x = _advanced(box, last.step)
            descent -= last.push
            error = math.sqrt(max(new.curvature, last.curvature, 0.0))
            del new, box  # the caller may keep this generator waiting
            yield BoxStep(x, descent, error if share > _TELLING_SHARE else math.inf, share)
            spoiled += share <= _TELLING_SHARE
            if spoiled == _MOST_SPOILED:
                break
        yield from super().steps(r, lo, hi, x)

    def _cautious(
        self, x: Floats, descent: Floats, lo: Floats, hi: Floats, newton: Floats, held: Mask
    ) -> Floats:
        """One bound at a time would take too many solves here, and a careful cycle descends too."""
        if self._direct is not None:
            return super()._cautious(x, descent, lo, hi, newton, held)
        box = x, lo, hi
        return _advanced(box, self._cycle.bounded(descent, box, careful=True)[0].step)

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


def _advanced(box: Box, step: Floats) -> Floats:
    x = np.empty(step.size)
    kernels.advance(box, step, x)
    return x
