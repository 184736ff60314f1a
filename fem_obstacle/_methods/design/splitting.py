"""Primal–dual sweeps (Chambolle and Pock) on one contact pattern, by solves that multigrid can do.

With the pattern fixed the problem is convex. Its multipliers are functions: the adjoint p for the signs of
the pushes, and a *pull* η, with the nodal forces Lη, for each gap and for the limits. A sweep moves the
states and obstacles by linear solves, held back by a tie tL, then each multiplier by an obstacle problem.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._basics.arrays import Floats, Mask, combination
from ..._basics.threads import both
from ..._linalg import Operator, solve_bounded
from ..exact import ties
from .system import SIGNS, Balanced, Design

_RELAXATION = 1.5  # the sweeps converge up to 2
_REDUCTION = 0.1  # of the error in an inner solve; the next sweep takes up the rest
_THREADED = 20_000  # unknowns from which a second thread pays
_EVEN = 16  # a contrast of the diffusion up to which one multiple of K ties the adjoint
_FILTER_REDUCTION = 1e-3  # the bending magnifies what is left
_BENDING_TOL, _BENDING_STEPS = 1e-4, 30


class Splitting:
    def __init__(self, design: Design, start: Balanced) -> None:
        self._design, count, limits = design, len(design.loads), design.limits
        self._sides = [side for side in range(2) if limits.exists[side].any()]
        self._limited = [s for s in self._sides if np.isfinite([limits.least[s], limits.most[s]]).any()]
        self._y, self._x = start.state, np.array(start[1:3])
        self._p, self._pulls = start.adjoint.copy(), start.pulls.copy()
        self._closed: Mask = (start.closed > 0) & limits.exists
        # What each pull acts on, as it would be within its bounds: the gaps, and last the obstacles.
        self._bounded = np.concatenate([SIGNS * (self._y[:, None] - self._x), self._x[None]])
        self._forces, self._bendings = np.zeros_like(self._y), np.zeros(2)
        pulled = [*itertools.product(range(count), self._sides), *((count, side) for side in self._limited)]
        self._laplace = {which: design.laplacian.solver() for which in pulled}  # each keeps its contact set
        self._tie, self._solvers = 0.0, list[Operator]()
        self._filters: dict[int, tuple[float, float, Operator]] = {}
        self._ahead = self._y, self._x

        diffusion = design.K.diagonal() / design.L.diagonal()
        if diffusion.max() <= _EVEN * diffusion.min():
            self._rho, self._times = 1 / math.sqrt(diffusion.min() * diffusion.max()), design.K
            self._over = [design.stiffness() for _ in range(count)]
        else:
            each = [ties.by_edges(design.K, np.ones(design.size), diffusion) for _ in range(count)]
            self._rho, self._times, self._over = 1.0, each[0].times, [tie.over for tie in each]

    @property
    def point(self) -> Balanced:
        """Its multipliers change with the next sweep."""
        y, (lower, upper) = self._ahead
        return Balanced(y, lower, upper, self._p, self._pulls, np.where(self._closed, 1.0, -1.0))

    def turn(self) -> bool:
        """Where a gap and its push are both zero, let go of the one that pulls. Returns whether any did."""
        design = self._design
        idle = (self._bounded[:-1] <= 0) & (SIGNS * self._forces[:, None] <= 0) & design.limits.exists
        of_gaps = np.apply_along_axis(design.L.dot, -1, self._pulls[:-1])
        turning = idle & (np.where(self._closed, of_gaps, SIGNS * self._p[:, None]) < 0)
        self._closed = self._closed ^ turning
        return bool(turning.any())

    def sweep(self, t: float) -> tuple[float, float]:
        """Returns the squares of the steps of the unknowns and of the multipliers, in the units of J."""
        design, limits, count = self._design, self._design.limits, len(self._y)
        (dy, primal), dx = self._state_steps(t), np.zeros_like(self._x)
        for side in self._sides:
            tie, pulls = count * t * (1 + (side in self._limited)), self._pulls[:, side]
            centre = tie * self._x[side] - SIGNS[side] * pulls[:-1].sum(axis=0) + pulls[-1]
            dx[side] = self._smoothed(side, centre, tie) - self._x[side]
            primal += tie * dx[side] @ (design.L @ dx[side])
        self._ahead, y, x = (self._y + dy, self._x + dx), self._y + 2 * dy, self._x + 2 * dx
        self._y, self._x = self._y + _RELAXATION * dy, self._x + _RELAXATION * dx
        moves = [partial(self._move_adjoint, k, y[k], t * self._rho) for k in range(count)]
        for k, side in itertools.product(range(count), self._sides):
            lo, hi = np.where(limits.exists[side], 0, -np.inf), np.where(self._closed[k, side], 0, np.inf)
            moves.append(partial(self._move_pull, (k, side), SIGNS[side] * (y[k] - x[side]), lo, hi, t / 2))
        for side in self._limited:
            moves.append(
                partial(
                    self._move_pull, (count, side), x[side], limits.least[side], limits.most[side], count * t
                )
            )
        return primal, self._total(moves)

    def _total(self, parts: Sequence[Callable[[], float]]) -> float:
        """They are independent, so a large mesh shares them between two threads."""
        threaded = self._design.size >= _THREADED and len(parts) > 1
        first, second = both(lambda: [p() for p in parts[::2]], lambda: [p() for p in parts[1::2]], threaded)
        return sum(first + second)

    def _state_steps(self, t: float) -> tuple[Floats, float]:
        design, K, L = self._design, self._design.K, self._design.L
        if t != self._tie:
            self._solvers.clear()  # free the old ones first
            tie = combination([(t * self._rho, self._times), (design.count * t, L)])
            levels = design.hierarchy if self._times is K else design.laplacian.hierarchy
            self._solvers += [levels.operator(combination([(1, o.Q), (1, tie)])) for o in design.loads]
            self._tie = t
        steps = np.zeros_like(self._y)

        def step(k: int) -> float:
            load, (of_lower, of_upper) = design.loads[k], self._pulls[k]
            right = load.b - load.Q @ self._y[k] + K @ self._p[k] + L @ (of_lower - of_upper)
            steps[k] = self._solvers[k].solve(right, tol=_REDUCTION)
            return float(steps[k] @ right)

        return steps, self._total([partial(step, k) for k in range(len(steps))])

    def _smoothed(self, side: int, centre: Floats, tie: float) -> Floats:
        """Solves (νR + σLM⁻¹L + tie·L) φ = L·centre, out of which one L divides.

        σ is the multiplier of the limit on the bending. 1/‖Δφ‖ is nearly linear in it, so Newton finds it.
        """
        design, limit, x = self._design, self._design.limits.bending, self._x[side]
        first, second = tie + design.nu * (1 - design.R.mixed), design.nu * design.R.mixed
        for _ in range(_BENDING_STEPS):
            sigma = self._bendings[side]
            solve = partial(self._filter, side, first, second + sigma)
            x = solve(design.M @ centre, x, _FILTER_REDUCTION) if second + sigma else centre / first
            if math.isinf(limit):
                break
            w = design.laplacian(x)
            bending = math.sqrt(w @ (Mw := design.M @ w))
            if (excess := bending / limit - 1) <= _BENDING_TOL and (excess >= -_BENDING_TOL or not sigma):
                break
            slope = (design.L @ w) @ solve(Mw, None, _REDUCTION) / bending**2 if bending else 1.0
            self._bendings[side] = max(self._bendings[side] + excess / slope, 0.0)
        return np.asarray(x)

    def _filter(self, side: int, mass: float, slope: float, *arguments: Any) -> Floats:
        """Solves with mass · M + slope · L."""
        if self._filters.get(side, ())[:2] != (mass, slope):
            matrix = combination([(mass, self._design.M), (slope, self._design.L)])
            self._filters[side] = mass, slope, self._design.laplacian.hierarchy.operator(matrix)
        return self._filters[side][2].solve(*arguments)

    def _move_adjoint(self, k: int, y: Floats, rho: float) -> float:
        """It has the sign of the push that the pattern allows."""
        design, solver = self._design, self._over[k]
        lo, hi = np.where(self._closed[k], 0.0, -SIGNS * np.inf) - self._p[k]
        force = rho * (design.K @ y - design.loads[k].F)
        step = solve_bounded(solver, -force, lo, hi, np.zeros(design.size), reduction=_REDUCTION)
        force += (push := solver @ step)
        self._forces[k] = force * np.where(force > 0, step <= lo, step >= hi)
        self._p[k] += _RELAXATION * step
        return float(step @ push) / rho

    def _move_pull(self, which: tuple[int, int], value: Floats, lo: Floats, hi: Floats, tie: float) -> float:
        L, pull, bounded = self._design.L, self._pulls[which], self._bounded[which]
        bounded[:] = solve_bounded(
            self._laplace[which], L @ (value - pull / tie), lo, hi, bounded, reduction=_REDUCTION
        )
        step = bounded - value
        pull += _RELAXATION * tie * step
        return tie * float(step @ (L @ step))
