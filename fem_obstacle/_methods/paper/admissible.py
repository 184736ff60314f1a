"""The obstacles that are allowed, and steps among them in the metric H = Q + νR, with νR for each obstacle.

A pair of obstacles is an array of two rows; one that is not sought is zero. At each node the limits and
φ ≤ ψ leave a polygon, whose edges run along φ, ψ or their midline. In any one such direction it is a box.
"""

from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._linalg import solve_bounded
from ..design.system import Design, Limits
from ..driver.loop import relative
from ..system import Control

_MIDLINE, _GAP, _LOWER, _UPPER = np.array([[1.0, 1.0], [-1.0, 1.0], [1.0, 0.0], [0.0, 1.0]])
# The inward normals of the edges: the least φ and ψ, the greatest φ and ψ, and φ ≤ ψ.
_NORMALS = np.array([_LOWER, _UPPER, -_LOWER, -_UPPER, _GAP])
_HAIR = 4 * np.finfo(float).eps  # of the largest height: so far may a step that ends on an edge miss it


class Chart(NamedTuple):
    """Coordinates at each node, in which the nearest edges are simple bounds on a step."""

    axes: Floats  # by coordinate, obstacle and node
    lo: Floats  # by coordinate and node
    hi: Floats

    def obstacles(self, coordinates: Floats) -> Floats:
        return np.asarray(np.einsum("con,cn->on", self.axes, coordinates.reshape(self.lo.shape)))

    def gradient(self, gradient: Floats) -> Floats:
        return np.asarray(np.einsum("con,on->cn", self.axes, gradient).ravel())


class Admissible:
    def __init__(self, control: Control) -> None:
        self._control = control
        if isinstance(control, Design):
            self._limits = control.limits
        else:
            far = np.full((2, control.size), np.inf)
            self._limits = Limits(np.isfinite(control.walls(*np.zeros_like(far))), -far, far)
        self._offsets = _offsets(self._limits)
        if control.count == 1:
            self._directions = [_LOWER if control.has_lower else _UPPER]
        else:  # the first two are orthogonal in H, and suffice where there are no limits
            self._directions = [_MIDLINE, _GAP, _LOWER, _UPPER][
                : 2 + 2 * np.isfinite(self._offsets[:4]).any()
            ]
        # One solver for each direction, since each remembers the nodes that it holds.
        self._metrics = [control.metric() for _ in self._directions]

    def clip(self, x: Floats) -> Floats:
        return self._limits.clip(x)

    def squared_norm(self, x: Floats) -> float:
        return sum(float(row @ (self._metrics[0] @ row)) for row in x) / self._control.count

    def residual(self, step: Floats, cost: float) -> float:
        """The projected step at t = 1, in the norm of H, against √(2J)."""
        return relative(self.squared_norm(step), 2 * self._control.cost_scale(cost))

    def projected_step(self, x: Floats, gradient: Floats, t: float, tol: float = 1e-3) -> Floats:
        """Lower t Gᵀs + ½‖s‖² along each direction in turn. The step is zero only at a stationary point."""
        step, zero, count = np.zeros_like(x), np.zeros(x.shape[1]), self._control.count
        for direction, metric in zip(self._directions, self._metrics, strict=True):
            descent = -t * count * (direction @ gradient)
            if not direction.all():
                descent -= metric @ (direction @ step)
            descent /= direction @ direction
            lo, hi = _reach(self._slack(x + step), direction)
            if np.isinf(lo).all() and np.isinf(hi).all():
                step += np.outer(direction, metric.solve(descent, tol=tol))
            else:
                step += np.outer(direction, solve_bounded(metric, descent, lo, hi, zero, reduction=tol))
        return step

    def held(self, x: Floats) -> Mask:
        """For each direction, the nodes at which it leaves an edge that x lies on."""
        return np.asarray((self._directions @ _NORMALS.T != 0) @ (self._slack(x) == 0))

    def precondition(self, r: Floats, held: Mask) -> Floats:
        """About H⁻¹r among the steps that stay on those edges."""
        parts = zip(self._directions, self._metrics, held, strict=True)
        return np.sum([np.outer(e, H.precondition(e @ r * ~fixed, fixed)) for e, H, fixed in parts], axis=0)

    def chart(self, x: Floats) -> Chart:
        """The second of two coordinates is ψ − φ, unless the limits of both obstacles are nearer."""
        slack, one = self._slack(x), np.ones(x.shape[1])
        if self._control.count == 1:
            side = int(self._control.has_upper)
            return Chart(np.outer(self._directions, one)[None], -slack[None, side], slack[None, side + 2])
        room = np.minimum(slack[:2], slack[2:4])
        share = np.select([room[0] < room[1], np.isfinite(room[1])], [0.0, 1.0], 0.5)  # of φ in the gap
        down, up = np.where(share == 0, slack[0:4:2], slack[1:4:2])
        apart = slack[4] > room.max(axis=0)
        return Chart(
            np.where(apart, np.eye(2)[:, :, None], [[one, one], [-share, 1 - share]]),
            -np.where(apart, slack[:2], [down, slack[4]]),
            np.where(apart, slack[2:4], [up, np.inf * one]),
        )

    def multiplier(self, x: Floats, gradient: Floats) -> Floats:
        """Mλ: what is left of the gradient where the obstacles meet."""
        along_gap = self.chart(x).gradient(gradient)[-x.shape[1] :]
        return np.asarray(np.minimum(-along_gap, 0.0) * (self._slack(x)[4] == 0))

    def _slack(self, x: Floats) -> Floats:
        slack = _NORMALS @ x + self._offsets
        return np.where(np.abs(slack) > _HAIR * np.abs(x).max(), slack, 0.0)


def _offsets(limits: Limits) -> Floats:
    """Those of the edges. An edge that the others imply is infinitely far, so that at most two meet."""
    both, least, most = limits.exists.all(axis=0), limits.least.copy(), limits.most.copy()
    pinned = both & (least[0] >= most[1])
    most[0, pinned], least[1, pinned] = least[0, pinned], most[1, pinned]
    ordered = both & (most[0] > least[1])
    least[1, ordered & (least[1] <= least[0])] = -np.inf
    most[0, ordered & (most[0] >= most[1])] = np.inf
    return np.vstack([-least, most, np.where(ordered, 0.0, np.inf)])


def _reach(slack: Floats, direction: Floats) -> tuple[Floats, Floats]:
    """How far each node may move along a direction, backwards and forwards."""
    rates = _NORMALS @ direction
    back, forth = (slack[own] / np.abs(rates[own, None]) for own in (rates > 0, rates < 0))
    return -back.min(axis=0), forth.min(axis=0)
