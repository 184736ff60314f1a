"""The problem on the free unknowns."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Sparse
from ..inequality import exact_state
from ..system import Equation, Given


class Loaded(NamedTuple):
    """An iterate, and the soft obstacles that it belongs to."""

    state: Floats
    control: Floats
    adjoint: Floats
    softness: float = 1.0  # ε
    height: float = 0.0  # H; a start leaves it to the method


@dataclass(frozen=True, eq=False, kw_only=True)
class SourceControl(Equation):
    """J = ½yᵀQy − bᵀy + c₀ + ν/2 uᵀMu, where y is the state under the load F + Mu between the obstacles.

    The control u has a value at each unknown, and after those at the fixed nodes that it needs.
    """

    Q: Sparse
    b: Floats
    c0: float
    nu: float
    lower: Floats
    upper: Floats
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

    def under(self, control: Floats) -> Given:
        load = self.F + (self.M @ control)[: self.size]
        return Given(
            K=self.K,
            F=load,
            W=self.W,
            hierarchy=self.hierarchy,
            dim=self.dim,
            lower=self.lower,
            upper=self.upper,
        )

    def true(self, point: Loaded, tol: float = 1e-11) -> Loaded:
        """With the state that hard obstacles give its control."""
        return point._replace(
            state=exact_state(self.under(point.control), self.lower, self.upper, point.state, tol)
        )

    def tracking(self, state: Floats) -> float:
        return max(float(state @ (0.5 * (self.Q @ state) - self.b) + self.c0), 0.0)

    def effort(self, control: Floats) -> float:
        return 0.5 * self.nu * float(control @ (self.M @ control))

    def cost(self, point: Loaded) -> float:
        return self.tracking(point.state) + self.effort(point.control)

    def cost_scale(self, cost: float) -> float:
        """What errors of the cost are measured against: J, unless the round-off of c₀ would hide them."""
        return max(cost, 1e-8 * self.c0, np.finfo(float).tiny)

    @cached_property
    def height(self) -> float:
        """H: twice the mean distance from the target without a control."""
        return 2 * math.sqrt(
            2 * self.cost_scale(self.cost(self.true(self.zero(), 1e-6))) / self.watched.sum()
        )

    @cached_property
    def resolved(self) -> float:
        """The softness at which an obstacle is as stiff as the mesh."""
        return self.stiffness_scale / float(np.median(self.K.diagonal() / self.W))

    @cached_property
    def watched(self) -> Floats:
        """Q, lumped."""
        return np.asarray(self.Q.diagonal() * (self.weights / self.M.diagonal())[: self.size])

    @cached_property
    def stiffness_scale(self) -> float:
        """k: the even pressure that moves the free membrane by 1 at most."""
        return 1 / float(self.stiffness().solve(self.W, tol=1e-2).max())

    def coarser(self) -> "SourceControl":
        """A coarse value of the control stands for the fine ones around it that can vary, by their weight."""
        P, n = abs(self._P), self.size
        varies = self.least < self.most
        given = np.where(varies, 0.0, self.least)
        weights = (self.weights * varies)[:n]
        gathered = weights @ P
        idle = gathered == 0
        gathered[idle] = (self.W @ P)[idle]
        P.eliminate_zeros()  # or an infinite limit would give no number
        least, most = (
            (weights * np.where(varies, x, 0.0)[:n]) @ P / gathered for x in (self.least, self.most)
        )
        peaks = self.hierarchy.peaks()
        return SourceControl(
            Q=self.hierarchy.restrict(self.Q),
            b=self.b @ self._P,
            c0=self.c0 + self.effort(given),
            nu=self.nu,
            lower=self.lower[peaks],
            upper=self.upper[peaks],
            M=sp.diags_array(gathered, format="csr"),
            weights=gathered,
            least=least,
            most=most,
            **self._galerkin(self.under(given).F),
        )

    def prolong(self, point: Loaded) -> Loaded:
        control = self.feasible(self.padded(self._P @ point.control))
        return point._replace(state=self._P @ point.state, control=control, adjoint=self._P @ point.adjoint)
