"""The problem on the free unknowns."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Mask, Sparse
from ..inequality import exact_state
from ..system import Given

_RESOLVED = 1e-8  # of c₀: the round-off of that would hide the errors of a smaller cost
_WARM = 3e-3  # of the cost: the barrier for a start nearby


class Loaded(NamedTuple):
    """An iterate, with its place on the path. A start from afar has none."""

    state: Floats
    control: Floats
    adjoint: Floats
    gamma: float = 0.0
    mu: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class SourceControl(Given):
    """J = ½yᵀQy − bᵀy + c₀ + ν/2 uᵀMu, where y is the state under the load F + Mu between the obstacles.

    The control u has a value at each unknown, and after those at the fixed nodes.
    """

    Q: Sparse
    b: Floats
    c0: float
    nu: float
    M: Sparse
    weights: Floats  # M, lumped
    least: Floats
    most: Floats

    def zero(self) -> Loaded:
        return Loaded(np.zeros(self.size), self.feasible(np.zeros(self.weights.size)), np.zeros(self.size))

    def feasible(self, control: Floats) -> Floats:
        return np.clip(control, self.least, self.most)

    def padded(self, values: Floats) -> Floats:
        """From the unknowns to the nodes of the control."""
        return np.concatenate([values, np.zeros(self.weights.size - self.size)])

    def under(self, control: Floats) -> Self:
        return replace(self, F=self.F + (self.M @ control)[: self.size])

    def true(self, point: Loaded, tol: float = 1e-11) -> Loaded:
        """With the state that hard obstacles give its control."""
        state = exact_state(self.under(point.control), self.lower, self.upper, point.state, tol)
        return point._replace(state=state)

    def tracking(self, state: Floats) -> float:
        return max(float(state @ (0.5 * (self.Q @ state) - self.b) + self.c0), 0.0)

    def effort(self, control: Floats) -> float:
        return 0.5 * self.nu * float(control @ (self.M @ control))

    def cost(self, point: Loaded) -> float:
        return self.tracking(point.state) + self.effort(point.control)

    def cost_scale(self, cost: float) -> float:
        """What errors of the cost are measured against."""
        return max(cost, _RESOLVED * self.c0, np.finfo(float).tiny)

    def pressure(self, point: Loaded) -> float:
        """The mean size of its load."""
        return float(np.abs(self.under(point.control).F).sum() / self.W.sum())

    def height(self, point: Loaded) -> float:
        """About how far its state may have to move: to the target, or under its load."""
        misfit = math.sqrt(2 * self.cost(point) / self.watched.sum())
        return max(2 * misfit, self.pressure(point) / self.softest_mode) or 1.0

    def near(self, point: Loaded, hardness: float = 1.0) -> Loaded:
        """A true state as a start, with obstacles so hard and a barrier so low that the path stays near."""
        mu = _WARM * self.cost_scale(self.cost(point)) / float(self.W.sum())
        return point._replace(gamma=self.convex + hardness * self.mean_weight / self.softest_mode, mu=mu)

    def coarser(self) -> "SourceControl":
        """A coarse value of the control stands for the fine ones around it that can vary, by their weight."""
        P, n, peaks = abs(self._P), self.size, self.hierarchy.peaks()
        given = np.where(self.varies, 0.0, self.least)
        weights = (self.weights * self.varies)[:n] @ P
        acts = weights > 0
        weights[~acts] = (self.W @ P)[~acts]
        least, most = (np.where(acts, limit[peaks] - given[peaks], 0.0) for limit in (self.least, self.most))
        return SourceControl(
            Q=self.hierarchy.restrict(self.Q),
            b=self.b @ self._P,
            c0=self.c0 + self.effort(given),
            nu=self.nu,
            lower=self.lower[peaks],
            upper=self.upper[peaks],
            M=sp.diags_array(weights, format="csr"),
            weights=weights,
            least=least,
            most=most,
            **self._galerkin(self.under(given).F),
        )

    def prolong(self, point: Any) -> Any:
        state, control, adjoint = (self._P @ values for values in point[:3])
        return point._replace(state=state, control=self.feasible(self.padded(control)), adjoint=adjoint)

    @property
    def convex(self) -> float:
        """About the greatest γ at which the relaxed problem is convex, if the weight is even."""
        return math.sqrt(self.nu * self.mean_weight) + self.nu * self.softest_mode

    @cached_property
    def varies(self) -> Mask:
        return self.least < self.most

    @cached_property
    def watched(self) -> Floats:
        """Q, lumped."""
        return np.asarray(self.Q.diagonal() * (self.weights / self.M.diagonal())[: self.size])

    @cached_property
    def mean_weight(self) -> float:
        return float(self.watched.sum() / self.W.sum())

    @cached_property
    def softest_mode(self) -> float:
        """k: the even pressure that moves the free membrane by 1 at most; about K's least eigenvalue."""
        return 1 / float(self.stiffness().solve(self.W, tol=0.1).max())
