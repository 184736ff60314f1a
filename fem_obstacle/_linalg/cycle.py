"""A V-cycle on the Galerkin hierarchy of a matrix without its held rows and columns."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Floats, Mask
from . import kernels
from .compiled import Csr
from .galerkin import Transfer
from .halves import Band, by_rows, postsmooth, presmooth
from .kernels import Box

_COARSEST_CYCLES = 8  # of smoothing alone; the last level has one unknown, or a dominant diagonal
# Holding unknowns slows a V-cycle with every level. Visiting so many levels twice mends that. It costs little
# if each has at most this share of the entries of the one before.
_DOUBLED, _CHEAP = 2, 1 / 8


class Direction(NamedTuple):
    step: Floats
    push: Floats  # A step
    slope: float  # r·step
    curvature: float  # step·push


class Cycle:
    def __init__(self, matrix: Csr, transfers: Sequence[Transfer], known: Sequence[Csr] = ()) -> None:
        """`known` are the first coarse matrices with nothing held, where they have been made already."""
        self.matrix, self._transfers = matrix, transfers
        self._coarse, self._borrowed = list(known), len(known)
        self._bands = [Band.of(A) for A in (matrix, *known)]
        self._held = np.zeros(matrix[0].size - 1, dtype=bool)
        self._none_held = np.zeros(transfers[0].size if transfers else 0, dtype=bool)

    def linear(self, r: Floats, held: Mask) -> Direction:
        """About the solution that is zero where `held`: linear and symmetric in r."""
        step, spare = np.empty(r.size), np.empty(r.size)
        presmooth(self.matrix, self._bands[0], r, None, held, step, spare)
        self.hold(held)
        self._correct(0, spare, None, held, step)
        return Direction(step, spare, *postsmooth(self.matrix, self._bands[0], r, None, held, step, spare))

    def bounded(self, r: Floats, box: Box, careful: bool) -> tuple[Direction, float]:
        """Projected Gauss–Seidel, a correction on the nodes that it leaves free, and projected Gauss–Seidel.

        Projection can spoil the correction. When `careful`, a line search keeps at least the gain of the
        smoothing; the share of the correction that it takes is returned too.
        """
        step, spare, held = np.empty(r.size), np.empty(r.size), np.empty(r.size, dtype=bool)
        presmooth(self.matrix, self._bands[0], r, box, held, step, spare)
        self.hold(held)
        smoothed = step.copy() if careful else step
        self._correct(0, spare, box, held, step)
        share = 1.0
        if careful:
            correction = step - smoothed
            slope = float(spare @ correction)
            by_rows(kernels.multiply, self.matrix, correction, None, spare)
            curvature = float(correction @ spare)
            if slope < curvature and curvature > 0:
                share = max(slope, 0.0) / curvature
                step = smoothed + share * correction
        return Direction(
            step, spare, *postsmooth(self.matrix, self._bands[0], r, box, held, step, spare)
        ), share

    def hold(self, held: Mask) -> None:
        """Bring the coarse matrices up to date: only the rows that a change of the held unknowns reaches."""
        changed = held != self._held
        if any_changed := changed.any():
            self._held = held.copy()
            for depth in range(self._borrowed):
                indptr, indices, data = self._coarse[depth]
                self._coarse[depth] = indptr, indices, data.copy()
            self._borrowed = 0
        fine = self.matrix
        for depth, transfer in enumerate(self._transfers):
            if depth == len(self._coarse):
                self._coarse.append(transfer.coarse(fine, held))
                self._bands.append(Band.of(self._coarse[-1]))
            elif any_changed:
                changed = transfer.mend(fine, held, changed, depth == 0, self._coarse[depth])
            fine, held = self._coarse[depth], self._none_held[: transfer.size]

    def _correct(self, depth: int, residual: Floats, box: Box | None, held: Mask, step: Floats) -> None:
        """Add to `step` the correction from the levels below `depth`."""
        if depth == len(self._transfers):
            return
        transfer = self._transfers[depth]
        r = np.empty(transfer.size)
        by_rows(kernels.restrict, transfer.R, held, residual, r)
        x = self._coarse_cycle(depth + 1, r)
        last = depth + 1 == len(self._transfers) and r.size > 1
        for _ in range(1, _COARSEST_CYCLES if last else 1 + (depth + 1 in self._twice)):
            rest = np.empty(r.size)
            by_rows(kernels.multiply, self._smoothed(depth + 1), x, r, rest)
            x += self._coarse_cycle(depth + 1, rest)
        by_rows(kernels.add_prolonged, transfer.P, x, box, held, step)

    @cached_property
    def _twice(self) -> list[int]:
        entries, depths = [A[1].size for A in (self.matrix, *self._coarse)], [0]
        for depth, count in enumerate(entries):
            if depth >= depths[-1] + 2 and count <= _CHEAP * entries[depths[-1]]:
                depths.append(depth)
        return depths[1 : 1 + _DOUBLED]

    def _smoothed(self, depth: int) -> Csr:
        return self._coarse[depth - 1]

    def _coarse_cycle(self, depth: int, r: Floats) -> Floats:
        A, held = self._smoothed(depth), self._none_held[: r.size]
        x, residual = np.empty(r.size), np.empty(r.size)
        presmooth(A, self._bands[depth], r, None, held, x, residual)
        self._correct(depth, residual, None, held, x)
        postsmooth(A, self._bands[depth], r, None, held, x, None)
        return x
