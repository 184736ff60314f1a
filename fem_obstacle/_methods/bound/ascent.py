"""Better multipliers for a large problem, by interior-point steps with sparse factors. Nothing is trusted.

The bound d(g, η) = min 𝓛 is concave. Its slope is the value c(x) of the constraints at the minimiser, and
its curvature is −BH⁻¹Bᵀ, where B holds their gradients. A barrier τ Σ log keeps the multipliers positive,
and a second one keeps H definite: the energy Σ zᵀH⁻¹z of a few random loads z, which grows without limit as
H turns singular. So each load adds to the slope and the curvature just as the problem's own right side does.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Sparse
from ..._linalg import conjugate_gradients
from .elimination import Factors
from .lagrangian import Lagrangian
from .sizes import Sizes

_LOADS = 8  # more than the directions in which H turns singular at once
_TO_THE_EDGE = 0.99  # the share of the way to zero that a step with fixed g may go
_MOST_FALL = 0.1  # a step of the ascent leaves each multiplier and slack at least this share
_CG_TOL, _CG_STEPS = 0.01, 30  # a looser solve misses the directions in which the preconditioner is poor
_BACKTRACK, _TRIALS = 0.4, 8
_CENTRED = 3.0  # τ is halved after a long step whose gain, to first order, is below so many τ
_SLACK_RANGE = 100.0  # how far multiplier · slack may stray from its share of τ


class Settled(NamedTuple):
    x: Floats
    eta: Floats
    slack: Floats


class _Newton:
    """Solves H dx + Bᵀdλ = r, B dx − D dλ = −v. B begins with −C and D with a diagonal; more may follow."""

    def __init__(
        self, lagrangian: Lagrangian, H: Sparse, diagonal: Floats, more: tuple[Sparse, Sparse] | None = None
    ) -> None:
        # The clearances' multipliers only add to the diagonal. The others would widen the stencil.
        self._clearances, self._count = lagrangian.clearances, lagrangian.loads.size
        self._weights = 1 / diagonal[: self._count]
        H = H + self._clearances.T @ sp.diags_array(self._weights) @ self._clearances
        kept = [] if more is None else [more]
        if diagonal.size > self._count:
            kept.insert(0, (-lagrangian.pushes, sp.diags_array(diagonal[self._count :])))
        if kept:
            B, D = sp.vstack([B for B, _ in kept]), sp.block_diag([D for _, D in kept])
            H = sp.block_array([[H, B.T], [B, -D]])
        self._factors = Factors(H, lagrangian.order)

    def solve(self, r: Floats, v: Floats) -> tuple[Floats, Floats]:
        first, rest = v[: self._count], v[self._count :]
        both = self._factors.solve(np.concatenate([r + self._clearances.T @ (self._weights * first), -rest]))
        dx = both[: r.size]
        return dx, np.concatenate([self._weights * (first - self._clearances @ dx), both[r.size :]])


def _shares(lagrangian: Lagrangian, count: int) -> Floats:
    """Of τ, for so many multipliers. They go by the measure of the nodes, and sum to 1."""
    shares = np.resize(lagrangian.control.W, count)
    return np.asarray(shares / shares.sum())


def settle(lagrangian: Lagrangian, g: Floats, x: Floats, sizes: Sizes, loss: float) -> Settled:
    """Minimise 𝓛 over Cx ≥ h for a fixed g, to about `loss` of the cost: Mehrotra's method, from `x`."""
    C, h, H, pairs = lagrangian.C, lagrangian.h, lagrangian.hessian(g), g.size
    shares, least = _shares(lagrangian, h.size), loss * sizes.cost
    typical = np.concatenate([np.full(pairs, sizes.clearance), sizes.force * lagrangian.control.W])
    slack = np.maximum(C @ x - h, 0) + 0.1 * typical[: h.size]
    # From multipliers that are too small the steps would be tiny, so start with what the slope of 𝓛 asks.
    A = lagrangian.clearances
    slope = A @ (H @ x - lagrangian.right(g, np.zeros(h.size))) / A.sum(axis=1) ** 2
    eta, infeasible = max(0.1 * sizes.cost, abs(slope) @ slack[:pairs]) * shares / slack, 1.0
    for _ in range(40):
        newton = _Newton(lagrangian, H, slack / eta)
        descent, target = lagrangian.right(g, eta) - H @ x, np.zeros(h.size)
        for predicting in (True, False):
            dx, change = newton.solve(descent, h - C @ x + target / eta)
            widening = (target - slack * change) / eta - slack
            length = _TO_THE_EDGE / max(_TO_THE_EDGE, (-change / eta).max(), (-widening / slack).max())
            if predicting:
                now, then = slack @ eta, (slack + length * widening) @ (eta + length * change)
                target = max(then**2 / now, least) * shares - length * widening * change
        del newton  # before the next factors take as much memory
        x, eta, slack = x + length * dx, eta + length * change, slack + length * widening
        infeasible *= 1 - length
        if not (infeasible > min(loss, 1e-3) or slack @ eta > 1.5 * least):
            break
    return Settled(x, eta, slack)


class _Iterate(NamedTuple):
    multipliers: Floats  # η, then g
    H: Sparse
    factors: Factors
    x: Floats  # the minimiser of 𝓛, then the response to each load, in columns
    bound: float
    energy: float  # of the loads


class Ascent:
    def __init__(self, lagrangian: Lagrangian, g: Floats, start: Settled, sizes: Sizes) -> None:
        self._lagrangian, self._linear = lagrangian, start.eta.size
        self._shares = _shares(lagrangian, self._linear + g.size)
        self.tau = float(start.eta @ start.slack / self._shares[: self._linear].sum())
        self._slack = np.concatenate([start.slack, self.tau * self._shares[self._linear :] / g])
        control = lagrangian.control
        noise = np.random.default_rng(0).standard_normal((g.size + control.size, _LOADS))
        self._loads = lagrangian.loads_on(np.sqrt(np.resize(control.W, len(noise)))[:, None] * noise)
        # Without a price the barrier would drive g far beyond what is ample, wherever that costs nothing.
        self._price = np.concatenate([np.zeros(self._linear), np.full(g.size, 1 / sizes.ample)])
        self._start = np.concatenate([start.eta, g])

    def steps(self) -> Iterator[tuple[Floats, Floats, float]]:
        """Yield g, the minimiser of 𝓛 and the bound, for as long as the steps gain."""
        now = self._at(self._start)
        while now is not None and (now := self._step(now)) is not None:
            yield now.multipliers[self._linear :], now.x[:, 0], now.bound

    def _at(self, multipliers: Floats) -> _Iterate | None:
        lagrangian, (eta, g) = self._lagrangian, np.split(multipliers, [self._linear])
        if (factors := lagrangian.convex_factors(H := lagrangian.hessian(g))) is None:
            return None
        right = lagrangian.right(g, eta)
        x = factors.solve(np.column_stack([right, self._loads]))
        bound = lagrangian.control.c0 + eta @ lagrangian.h - 0.5 * right @ x[:, 0]
        return _Iterate(multipliers, H, factors, x, float(bound), 0.5 * float(np.sum(self._loads * x[:, 1:])))

    def _step(self, now: _Iterate) -> _Iterate | None:
        weight, multipliers, slack = self.tau / now.energy, now.multipliers, self._slack
        centre = self.tau * self._shares

        def merit(one: _Iterate) -> float:
            return float(
                one.bound
                - weight * one.energy
                + centre @ (np.log(one.multipliers) - self._price * one.multipliers)
            )

        change, gain = self._direction(now, weight, centre * (1 / multipliers - self._price))
        for trial in range(_TRIALS):
            length = _BACKTRACK**trial
            # Each multiplier stops short of zero by itself: a common length would be tiny.
            new = self._at(np.maximum(multipliers + length * change, _MOST_FALL * multipliers))
            if new is not None and merit(new) > merit(now):
                break
        else:
            return None
        widening = (centre - slack * change) / multipliers - slack
        slack, centred = np.maximum(slack + length * widening, _MOST_FALL * slack), centre / new.multipliers
        self._slack = np.clip(slack, centred / _SLACK_RANGE, centred * _SLACK_RANGE)
        if trial <= 1 and gain < _CENTRED * self.tau:
            self.tau /= 2
        return new

    def _direction(self, now: _Iterate, weight: float, barrier: Floats) -> tuple[Floats, float]:
        """Newton's step for the merit, by conjugate gradients, and its gain to first order."""
        lagrangian, linear, diagonal = self._lagrangian, self._linear, self._slack / now.multipliers
        C, A, P = lagrangian.C, lagrangian.clearances, lagrangian.pushes
        x = now.x * np.array([1.0] + [weight**0.5] * _LOADS)
        clearance, push = A @ x, P @ x
        push[:, 0] -= lagrangian.loads
        slope = np.concatenate([lagrangian.h - C @ x[:, 0], (clearance * push).sum(axis=1)]) + barrier

        def curvature(change: Floats) -> Floats:
            of_g = change[linear:, None]
            moments = A.T @ (of_g * push) + P.T @ (of_g * clearance)
            moments[:, 0] -= C.T @ change[:linear]
            dx = now.factors.solve(moments)
            products = (push * (A @ dx) + clearance * (P @ dx)).sum(axis=1)
            return np.concatenate([-(C @ dx[:, 0]), products]) + diagonal * change

        # The preconditioner is exact but for the loads.
        g, zero = now.multipliers[linear:], np.zeros(len(x))
        B = sp.diags_array(push[:, 0]) @ A + sp.diags_array(clearance[:, 0]) @ P
        D = self._local_curvature(g, clearance[:, 1:], push[:, 1:]) + sp.diags_array(diagonal[linear:])
        newton = _Newton(lagrangian, now.H, diagonal[:linear], (B, D))
        change, _ = conjugate_gradients(
            curvature, lambda v: newton.solve(zero, v)[1], slope, _CG_TOL, _CG_STEPS
        )
        return change, float(slope @ change)

    def _local_curvature(self, g: Floats, clearance: Floats, push: Floats) -> Sparse:
        """That of the loads' energy in g, at short wavelengths, where the state's stiffness is about gK."""
        control = self._lagrangian.control
        K, count = control.K, control.count
        stiffness = g.reshape(count, -1).sum(axis=0) + control.Q.diagonal() / K.diagonal()
        softness = 1 / (stiffness * K.diagonal()) + 1 / (control.nu * control.R.diagonal())
        spread = sp.diags_array(np.sqrt((clearance**2).sum(axis=1) / np.tile(stiffness, count)))
        own = sp.diags_array((push**2).sum(axis=1) * np.tile(softness, count))
        return spread @ sp.block_diag([K] * count) @ spread + own
