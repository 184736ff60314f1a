"""ADMM for `H2`, in which every solve is of second order.

Each obstacle has two copies: a smooth one, which carries ν/2 ‖Δφ‖², and a contact one, which meets the
state. They are tied in the inner product of L with the weight τ = tν. For the contact copies and the state
this leaves an `H1` problem with the weight τ, of which a sweep makes one step. For a smooth copy it leaves
(νR + τL) φ = τL x, and since L divides out, that is the filter (L + tM) φ = tM x. The multiplier of the tie
is νw, with the w = −Δφ of the mixed form, so no sweep inverts M.
"""

from functools import partial

import numpy as np

from ...._basics.arrays import Floats
from ...._basics.threads import both
from ...._linalg import Operator
from ...driver.loop import Step, relative
from ...regularisers import ROUGH
from ...system import Control, Point
from ..scales import Scales
from ..schedule import FINAL
from ..splitting import NEAR, RELAXATION, Splitting, adjoint

_ADJOINT_REDUCTION = 1e-3  # for the first multiplier of a warm start


class FilteredSplitting(Splitting):
    """The sweeps for `H1`, with the obstacles drawn to smooth copies. `point` has the contact copies."""

    def __init__(self, control: Control, start: Point, t: float, warm: bool) -> None:
        self._problem, self._t = control, t
        twin = control.under_h1(t * control.nu)
        super().__init__(twin, start, False, Scales.of(twin, start))
        self._sides = np.flatnonzero([control.has_lower, control.has_upper])
        self._smooth = np.array(start[1:])
        self._w = np.array([control.laplacian(x, ROUGH) for x in self._smooth])
        self._helmholtz = self._filters(t)
        self.cost = self._cost()
        if warm:
            self.p, self.residual = adjoint(control, start, _ADJOINT_REDUCTION), NEAR

    def weigh(self, t: float) -> None:
        if t != self._t:
            control = self._problem
            self.reweigh(
                control.under_h1(t * control.nu), self.scales._replace(rho=self.scales.rho * t / self._t)
            )
            self._helmholtz, self._t = self._filters(t), t

    def _filters(self, t: float) -> list[Operator]:
        """A solver with L + tM for each side. Two threads cannot share one."""
        control = self._problem
        make = partial(control.laplacian.hierarchy.summed, [(t, control.M), (1, control.L)])
        return [make(), make()] if self._threaded else [make()] * 2

    @property
    def smooth(self) -> Point:
        """The iterate with the smooth copies."""
        return Point(self.y, *self._smooth)

    def as_step(self, residual: float) -> Step:
        return super().as_step(residual)._replace(point=self.smooth)

    def distance(self, other: Point) -> float:
        """From `smooth` to an earlier value of it, in the norm of the steps and against √(2J)."""
        assert self._metric is not None
        state, metric = self.y - other.state, self._metric[1]
        squares = both(
            lambda: state @ (metric @ state), lambda: self._tied(self._smooth - other[1:]), self._threaded
        )
        return relative(sum(squares), 2 * self._problem.cost_scale(self.cost))

    def distance_alone(self, other: Point) -> float:
        """The part of it that the obstacles have gone without the state."""
        alone = self._smooth - other[1:] - (self.y - other.state)
        return relative(self._tied(alone), 2 * self._problem.cost_scale(self.cost))

    def advance(self, firmness: float, relaxed: bool = True) -> None:
        """A sweep, with g and ρ times the `firmness`."""
        self.centres = tuple(self._problem.L @ x for x in self._smooth - self._w / self._t)
        moved, mismatch = self._steps(firmness * FINAL.g, firmness * FINAL.rho)
        before, contact = self._smooth, np.array(self.point[1:])
        self._filter(before + (RELAXATION if relaxed else 1.0) * (contact - before))
        self.cost, tied = both(
            self._cost,
            lambda: self._tied(self._smooth - before) + self._tied(self._smooth - contact),
            self._threaded,
        )
        self.residual = relative(moved + mismatch + tied, 2 * self._problem.cost_scale(self.cost))

    def _filter(self, contact: Floats) -> None:
        """(L + tM) φ = M(t·contact + w), and w ← w + t(contact − φ), which makes Mw = Lφ."""
        smooth, right = self._smooth.copy(), self._t * contact + self._w

        def solve(side: int) -> None:
            if side in self._sides:
                smooth[side] = self._helmholtz[side].solve(
                    self._problem.M @ right[side], smooth[side], self._reduction
                )

        both(partial(solve, 0), partial(solve, 1), self._threaded)
        self._smooth, self._w = smooth, right - self._t * smooth

    def _tied(self, obstacles: Floats) -> float:
        """The square of their norm in the tie."""
        return self._control.nu * sum(float(x @ (self._problem.L @ x)) for x in obstacles[self._sides])

    def _cost(self) -> float:
        control = self._problem
        rough = sum(float(w @ (control.M @ w)) for w in self._w[self._sides])
        return control.tracking(self.y) + 0.5 * control.nu * rough
