"""Soft obstacles, which make the cost a smooth function of the control."""

from dataclasses import dataclass

import numpy as np

from ..._basics.arrays import Floats
from ..paper.penalty import PenalisedEquation, Penalty
from .system import Loaded, SourceControl

_SIGNS = np.array([[1.0], [-1.0]])  # of the state in its clearance from the lower obstacle, and the upper
_NUDGE = 1e-4  # of the softness, for a difference quotient


@dataclass(frozen=True)
class Cushion(Penalty):
    """δβ(r) = (r − √(r² + width²))/2. It is felt from afar, so the cost has no plateau."""

    width: float

    def root(self, r: Floats) -> Floats:
        return np.sqrt(r * r + self.width**2)

    def value(self, r: Floats) -> Floats:
        return (np.minimum(r, 0.0) - 0.5 * self.width**2 / (self.root(r) + np.abs(r))) / self.delta

    def slope(self, r: Floats) -> Floats:
        return -self.value(r) / self.root(r)

    def curvature(self, r: Floats) -> Floats:
        return -0.5 * self.width**2 / self.delta / self.root(r) ** 3


class Smoothed(PenalisedEquation):
    """The state equation between soft obstacles, with δ = ε/k and the width Hε^(3/2)."""

    beta: Cushion

    def __init__(self, system: SourceControl) -> None:
        super().__init__(system, 1.0)
        self.system, self._walls = system, (system.lower, system.upper)
        self._expected: Floats | None = None

    def _soften(self, point: Loaded, factor: float = 1.0) -> None:
        softness = factor * point.softness
        self.beta = Cushion(softness / self.system.stiffness_scale, point.height * softness**1.5)

    def _clearances(self, state: Floats) -> Floats:
        return np.array([state - self.system.lower, self.system.upper - state])

    def settled(self, point: Loaded, tol: float) -> Loaded:
        """With the state that soft obstacles give its control."""
        self._soften(point)
        self.equation = self.system.under(point.control)
        return point._replace(state=self.solve(point.state, *self._walls, tol))

    def derivatives(self, point: Loaded, tol: float) -> tuple[Loaded, Floats, Floats]:
        """The point with its adjoint, Sp = Qy − b; S − K; and what the obstacles add to Q in the Hessian.

        With the contact t = δβ′, from 0 to 1, that is 2Wp·t(1 − t)/(δ·root). Beside a kink it is tiny, and
        Newton's step would jump across. So at a kink that holds the optimum, one factor t is the one that the
        last step expected, as in primal-dual methods. The two agree in the end.
        """
        self._soften(point)
        system, state, delta = self.system, point.state, self.beta.delta
        slopes = np.array(self.linearise(state, *self._walls))
        adjoint = self.S.solve(system.Q @ state - system.b, point.adjoint, tol)
        own = self._contact = slopes * (delta / system.W)
        other = own if self._expected is None else np.where(_SIGNS * adjoint > 0, self._expected, own)
        self._rates = (
            _SIGNS * (other * (1 - own) + own * (1 - other)) / self.beta.root(self._clearances(state))
        )
        bending = system.W * adjoint * self._rates.sum(axis=0) / delta
        return point._replace(adjoint=adjoint), slopes.sum(axis=0), bending

    def expect(self, change: Floats) -> None:
        """Take note of Newton's step for the state, from the point of the last `derivatives`."""
        self._expected = np.clip(self._contact - self._rates * change, 0, 1)

    def drift(self, point: Loaded, factor: float) -> Floats:
        """To first order, what this factor on the softness adds to the force and to −(S − K)p."""
        ends, clearances = [], self._clearances(point.state)
        for nudged in (1.0, 1 + _NUDGE):
            self._soften(point, nudged)
            slope = self.system.W * self.beta.slope(clearances).sum(axis=0)
            ends.append(np.array([self.force(point.state, *self._walls), -slope * point.adjoint]))
        return np.asarray((ends[1] - ends[0]) * ((factor - 1) / _NUDGE))
