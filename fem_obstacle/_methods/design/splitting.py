"""Primal–dual sweeps (Chambolle and Pock) on one contact pattern, by solves that multigrid can do.

With the pattern fixed the problem is convex. Its multipliers are functions: the adjoint p for the signs of
the pushes, and a *pull* η, with the nodal forces Lη, for each gap and for the limits. A sweep moves the
states and obstacles by linear solves, held back by a tie tL, then each multiplier by an obstacle problem.
"""

import itertools
import math
from functools import partial
from typing import Any

import numpy as np

from ..._basics.arrays import Floats, Mask, combination
from ..._linalg import Operator, bounded_steps
from ..driver.loop import Step
from ..exact import ties
from ..system import Point
from .mixing import Mixing
from .system import SIGNS, Balanced, Design

_EVEN = 16  # a contrast of the diffusion up to which one multiple of K ties the adjoint
_FILTER_TOL, _SLOPE_TOL = 1e-3, 0.1  # the bending magnifies what the first leaves
_BENDING_TOL, _BENDING_STEPS = 1e-4, 30


class Splitting:
    """Each solve is one cycle, since more would save no sweep.

    The adjoint should be tied by K L⁻¹ K, which is dense. A sparse matrix stands for it unless it is to be
    `exact`. That can be far too stiff: on thin necks of a stiff part, or if the diffusion has a direction.
    """

    def __init__(self, design: Design, start: Balanced, exact: bool) -> None:
        self._design, count, limits = design, len(design.loads), design.limits
        self._sides = [side for side in range(2) if limits.exists[side].any()]
        self._limited = [s for s in self._sides if np.isfinite([limits.least[s], limits.most[s]]).any()]
        pulled = [*itertools.product(range(count), self._sides), *((count, side) for side in self._limited)]
        self._laplace = {which: design.laplacian.solver() for which in pulled}  # each keeps its contact set
        self._tie, self._solvers = 0.0, list[Operator]()
        self._filters: dict[int, tuple[float, float, Operator]] = {}
        self.restart(start)

        K, diffusion = design.K, design.K.diagonal() / design.L.diagonal()
        even = diffusion.max() <= _EVEN * diffusion.min() and not exact
        self._rho = 1 / math.sqrt(diffusion.min() * diffusion.max()) if even else 1.0
        if exact:
            self._ties = [ties.like(K, design.L, design.is_narrow) for _ in range(count)]
        elif even:
            self._ties = [ties.Tie(K, design.stiffness()) for _ in range(count)]
        else:
            self._ties = [ties.uneven(design, np.ones(design.size), diffusion) for _ in range(count)]

    def restart(self, start: Balanced) -> None:
        self._mixing, self._fresh = Mixing(np.vstack([*start[:4], *start.pulls])), True
        self._closed: Mask = (start.closed > 0) & self._design.limits.exists
        self._bounded = np.zeros_like(start.pulls)  # what each pull acts on, as it would be within its bounds
        for which in self._laplace:
            self._bounded[which] = _pulled(start.state, np.array(start[1:3]), *which)
        self._forces, self._bendings = np.zeros_like(start.state), np.zeros(2)

    def balanced(self) -> Balanced:
        """Where the last sweep ended."""
        y, (lower, upper), p, pulls = self._parts(self._mixing.z + self._mixing.step)
        return Balanced(y, lower, upper, p, pulls, np.where(self._closed, 1.0, -1.0))

    def debt(self) -> float:
        """What the Lagrangian adds to J: the price, to first order, of meeting the constraints."""
        design, (y, x, p, pulls) = self._design, self._parts(self._mixing.z + self._mixing.step)

        def of_pull(which: tuple[int, int]) -> float:
            return float(pulls[which] @ (design.L @ (self._bounded[which] - _pulled(y, x, *which))))

        debts = design.each([partial(of_pull, which) for which in self._laplace])
        debts += [p[k] @ (self._forces[k] + o.F - design.K @ y[k]) for k, o in enumerate(design.loads)]
        return float(sum(debts))

    def turn(self) -> bool:
        """Where a gap and its push are both zero, let go of the one that pulls. Returns whether any did."""
        design, (_, _, p, pulls) = self._design, self._parts(self._mixing.z + self._mixing.step)
        idle = (self._bounded[:-1] <= 0) & (SIGNS * self._forces[:, None] <= 0) & design.limits.exists
        of_gaps = np.apply_along_axis(design.L.dot, -1, pulls[:-1])
        turning = idle & (np.where(self._closed, of_gaps, SIGNS * p[:, None]) < 0)
        self._closed, self._fresh = self._closed ^ turning, True
        return bool(turning.any())

    def sweep(self, t: float) -> tuple[Step, Floats]:
        """Also returns the squares of the steps of the unknowns and of the multipliers, in the units of J."""
        design, count, mixing = self._design, len(self._design.loads), self._mixing
        design.each(mixing.advance(forget=self._fresh or t != self._tie))
        self._fresh = False
        if t != self._tie:
            self._solvers.clear()  # free the old ones first
            times = self._ties[0].times
            tie = combination([(t * self._rho, times), (design.count * t, design.L)])
            levels = design.hierarchy if times is design.K else design.laplacian.hierarchy
            self._solvers += [levels.operator(combination([(1, o.Q), (1, tie)])) for o in design.loads]
            self._tie = t
        moves = [partial(self._move_state, k) for k in range(count)]
        primal = design.each(moves + [partial(self._move_obstacle, side) for side in self._sides])
        ahead = mixing.z[: count + 2] + mixing.step[: count + 2]
        y, x = np.split(ahead + mixing.step[: count + 2], [count])
        moves = [partial(self._move_adjoint, k, y[k]) for k in range(count)]
        moves += [partial(self._move_pull, k, side, y, x) for k, side in self._laplace]
        *dual, step = design.each(
            [*moves, partial(design.as_step, Point(ahead[:count], *ahead[count:]), 0.0)]
        )
        return step, np.array([sum(primal), sum(dual)])

    def _parts(self, z: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """Views of the states, the obstacles, the adjoints and the pulls."""
        n = len(self._design.loads)
        return z[:n], z[n : n + 2], z[n + 2 : 2 * n + 2], z[2 * n + 2 :].reshape(n + 1, 2, -1)

    def _move_state(self, k: int) -> float:
        design, load, (y, _, p, pulls) = self._design, self._design.loads[k], self._parts(self._mixing.z)
        K, L, pull = design.K, design.L, pulls[k, 0] - pulls[k, 1]
        right = K @ (p[k] + pull) if K is L else K @ p[k] + L @ pull
        right += load.b - load.Q @ y[k]
        return self._mixing.record(k, self._solvers[k].solve(right, tol=1.0), right)

    def _move_obstacle(self, side: int) -> float:
        y, x, _, pulls = self._parts(self._mixing.z)
        tie = len(y) * self._tie * (1 + (side in self._limited))
        centre = tie * x[side] - SIGNS[side] * pulls[:-1, side].sum(axis=0) + pulls[-1, side]
        step = self._smoothed(side, x[side], centre, tie) - x[side]
        return self._mixing.record(len(y) + side, step, tie * (self._design.L @ step))

    def _smoothed(self, side: int, x: Floats, centre: Floats, tie: float) -> Floats:
        """Solves (νR + σLM⁻¹L + tie·L) φ = L·centre, out of which one L divides.

        σ is the multiplier of the limit on the bending. 1/‖Δφ‖ is nearly linear in it, so Newton finds it.
        """
        design, limit = self._design, self._design.limits.bending
        first, second = tie + design.nu * (1 - design.R.mixed), design.nu * design.R.mixed
        for _ in range(_BENDING_STEPS):
            sigma = self._bendings[side]
            solve = partial(self._filter, side, first, second + sigma)
            x = solve(design.M @ centre, x, _FILTER_TOL) if second + sigma else centre / first
            if math.isinf(limit):
                break
            w = design.laplacian(x)
            bending = math.sqrt(w @ (Mw := design.M @ w))
            if (excess := bending / limit - 1) <= _BENDING_TOL and (excess >= -_BENDING_TOL or not sigma):
                break
            slope = (design.L @ w) @ solve(Mw, None, _SLOPE_TOL) / bending**2 if bending else 1.0
            self._bendings[side] = max(self._bendings[side] + excess / slope, 0.0)
        return np.asarray(x)

    def _filter(self, side: int, mass: float, slope: float, *arguments: Any) -> Floats:
        """Solves with mass · M + slope · L."""
        if self._filters.get(side, ())[:2] != (mass, slope):
            matrix = combination([(mass, self._design.M), (slope, self._design.L)])
            self._filters[side] = mass, slope, self._design.laplacian.hierarchy.operator(matrix)
        return self._filters[side][2].solve(*arguments)

    def _move_adjoint(self, k: int, y: Floats) -> float:
        """It has the sign of the push that the pattern allows."""
        design, over, rho = self._design, self._ties[k].over, self._tie * self._rho
        lo, hi = np.where(self._closed[k], 0.0, -SIGNS * np.inf) - self._parts(self._mixing.z)[2][k]
        lack = design.loads[k].F - design.K @ y
        step, descent, *_ = next(bounded_steps(over, rho * lack, lo, hi, np.zeros(design.size)))
        force = descent / -rho
        self._forces[k] = force * np.where(force > 0, step <= lo, step >= hi)
        return self._mixing.record(len(design.loads) + 2 + k, step, lack + force)

    def _move_pull(self, k: int, side: int, y: Floats, x: Floats) -> float:
        L, limits, which, value = self._design.L, self._design.limits, (k, side), _pulled(y, x, k, side)
        if k == len(y):
            lo, hi, tie = limits.least[side], limits.most[side], k * self._tie
        else:
            lo, hi = np.where(limits.exists[side], 0, -np.inf), np.where(self._closed[which], 0, np.inf)
            tie = self._tie / 2
        right = L @ (value - self._parts(self._mixing.z)[3][which] / tie)
        self._bounded[which] = next(
            bounded_steps(self._laplace[which], right, lo, hi, self._bounded[which])
        ).x
        step = self._bounded[which] - value
        return self._mixing.record(2 * (len(y) + 1 + k) + side, tie * step, L @ step)


def _pulled(y: Floats, x: Floats, k: int, side: int) -> Floats:
    """What a pull acts on: the gap under load k, or after the last load the obstacle."""
    return np.asarray(x[side] if k == len(y) else SIGNS[side] * (y[k] - x[side]))
