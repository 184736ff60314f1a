"""Primal–dual interior-point steps on a `Programme`."""

import math
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import SolveFailed
from ..regularisers import H2
from ..system import Point
from .programme import Programme

_LEAST_COST = 1e-4  # of the first: with states that are not yet true, J may fall to zero
_INSIDE = 0.1  # the least first slack, in its unit, under a barrier of 1
_BENDING_PART = 0.1  # of the barrier, for each obstacle
# Limits and patterns may leave no interior. So a gap gives way to a change of its multiplier, by this share
# of what its node alone would.
_GIVE = 1e-5
_DAMPING = 1e-2  # a charge on the pushes, against the barrier: two that cancel would grow without end
_TO_THE_BOUND = 0.995
_SHORT, _FULL = 0.2, 0.8  # lengths of a step: below these the next is made more convex, and this is corrected
_LEAST_SHIFT = 0.02
_OFF_CENTRE = 1e4  # the most that a slack times its multiplier may differ from its part of the barrier


class _Direction(NamedTuple):
    x: Floats
    s: Floats
    z: Floats
    primal: float  # the lengths that keep s and z positive
    dual: float

    @property
    def error(self) -> Floats:
        """What it leaves in the products of s and z, beyond the linear term."""
        return self.primal * self.dual * self.s * self.z


class Interior:
    """The slacks s are those of the programme, and then 1 − (bending / limit)² of each obstacle."""

    def __init__(self, programme: Programme, start: Point, barrier: float) -> None:
        """A `barrier` is the sum of all slacks times their multipliers, over J."""
        self._programme, design, nodes = programme, programme.design, programme.nodes
        self.x, self.cost = programme.vector(start), design.cost_scale(design.cost(*start))
        height = max(np.abs(start.state).max(), math.sqrt(2 * self.cost / design.Q.sum()))
        stiff, share = design.K.diagonal() / design.L.diagonal(), design.W / design.W.sum()
        sources = np.array([load.F for load in design.loads])
        forces = np.abs(start.state @ design.K - sources) + np.abs(sources)
        force = (forces / stiff).sum(axis=1).mean() or height * design.L.sum()
        bent = np.ones(programme.mixed * math.isfinite(design.limits.bending))

        # The typical size of each slack, and its part of the barrier.
        self.units = np.append(np.full(nodes.size, height), bent)
        self.units[programme.pushes] = (force * share * stiff)[nodes[programme.pushes]]
        self.parts = np.append(share[nodes] / share[nodes].sum(), _BENDING_PART * bent)
        curvature = design.nu * design.R.diagonal() + design.Q.diagonal() + self.cost * share / height**2
        self._give = np.append(_GIVE / curvature[nodes], 0 * bent)
        self._give[programme.pushes] = 0
        self.s = np.maximum(self._slacks()[0], _INSIDE * math.sqrt(barrier) * self.units)
        self.z = barrier * self.cost * self.parts / self.s
        self.charges = np.zeros(self.s.size)
        self._missing = 1.0  # the share that is left of the first errors of the equations
        self._shift, self._length, self._least = 0.0, 1.0, _LEAST_COST * self.cost

    @property
    def point(self) -> Point:
        return self._programme.point(self.x)

    @property
    def error(self) -> float:
        """Of the cost of a convex problem, relative."""
        return max(float(self.s @ self.z) / self.cost, self._missing)

    @property
    def is_slow(self) -> bool:
        return self._length < _SHORT

    def step(self, barrier: float | None, prices: Floats) -> float:
        """For J + charges · slacks + prices · gaps · pushes. Without a `barrier`, Mehrotra's rule sets it.

        Returns how far it was from the minimiser: the mean change of the slacks, each against its size.
        """
        programme, design, s, z = self._programme, self._programme.design, self.s, self.z
        C, linear, gaps, pushes = programme.C, programme.nodes.size, programme.gaps, programme.pushes
        slacks, bent, border = self._slacks()
        soft, smooth, charges = s + self._give * z, design.nu * design.R.mixed, self.charges.copy()
        charges[gaps] += prices * slacks[pushes]
        charges[pushes] += prices * slacks[gaps] + _DAMPING * (s @ z) * (self.parts / self.units)[pushes]
        descent = programme.right - programme.H @ self.x - smooth * bent.sum(axis=0) - charges[:linear] @ C
        bendings = 2 * z[linear:] / design.limits.bending**2 if border.size else np.zeros(programme.mixed)
        self._factorise(soft, prices, smooth + bendings)
        solved = np.array([programme.solve(row) for row in border]).reshape(border.shape)
        schur = np.diag(s[linear:] / z[linear:]) + border @ solved.T

        def direction(products: Floats | float) -> _Direction:
            pull = z + (products - z * slacks) / soft
            dx = programme.solve(descent + pull[:linear] @ C + pull[linear:] @ border)
            dx -= np.linalg.solve(schur, border @ dx) @ solved
            dx[programme.laplacians] = 0  # they serve the solve alone
            change = np.append(C @ dx, border @ dx)
            dz = pull - z - z / soft * change
            ds = (products - s * dz) / z - s  # from the change of x, a tiny slack would lose its digits
            return _Direction(dx, ds, dz, _length(s, ds), _length(z, dz))

        if barrier is None:
            d = direction(0.0)
            fall = np.clip(((s + d.primal * d.s) @ (z + d.dual * d.z) / (s @ z)) ** 3, 1e-3, 1)
            d = direction(fall * (s @ z) * self.parts - d.error)
            self._length = min(d.primal, d.dual)
            self.s, self.z = s + self._length * d.s, z + self._length * d.z
        else:
            d = direction(aim := barrier * self.cost * self.parts)
            if min(d.primal, d.dual) < _FULL:
                d = max(d, direction(aim - d.error), key=lambda one: min(one.primal, one.dual))
            self._length, self.s = d.primal, s + d.primal * d.s
            self.z = np.clip(z + d.dual * d.z, aim / self.s / _OFF_CENTRE, aim / self.s * _OFF_CENTRE)
        if not np.isfinite(d.x).all():
            raise SolveFailed("an interior-point step is not finite")
        self.x, self._missing = self.x + self._length * d.x, self._missing * (1 - self._length)
        self.cost = max(design.cost(*self.point), self._least)
        return math.sqrt(self.parts @ (d.s / s) ** 2) if self._length > 0.5 else math.inf

    def _slacks(self) -> tuple[Floats, Floats, Floats]:
        """Those of x; the gradient of ½‖Δφ‖² for each obstacle in mixed form; and of the last slacks."""
        programme, design = self._programme, self._programme.design
        bent = np.zeros((programme.mixed, self.x.size))
        for i, row in enumerate(bent):
            own = slice(first := programme.laplacians.stop + i * design.size, first + design.size)
            row[own] = H2(design.laplacian) @ self.x[own]
        border = -2 / design.limits.bending**2 * bent[: self.units.size - programme.nodes.size]
        return np.append(programme.C @ self.x - programme.floor, 1 + 0.5 * border @ self.x), bent, border

    def _factorise(self, soft: Floats, prices: Floats, bendings: Floats) -> None:
        """With as much of a stiffness as it takes to be convex. The whole of it makes each product so."""
        programme, convex = self._programme, np.zeros(soft.size)
        convex[programme.gaps] = prices * self.s[programme.pushes]
        convex[programme.pushes] = prices * self.s[programme.gaps]
        shift = 2 * self._shift if self.is_slow else self._shift / 3 * (self._shift > _LEAST_SHIFT / 2)
        while True:
            self._shift = min(shift, 1.0)
            programme.factorise(
                ((self.z + self._shift * convex) / soft)[: programme.nodes.size], prices, bendings
            )
            if shift >= 1 or not prices.any() or programme.is_convex():
                return
            shift = max(4 * shift, _LEAST_SHIFT)


def _length(values: Floats, changes: Floats) -> float:
    return _TO_THE_BOUND / max(_TO_THE_BOUND, float((-changes / values).max()))
