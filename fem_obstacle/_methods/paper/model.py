"""A convex model of the penalised cost, for where a tiny δ or ν makes the metric H a poor guide.

Where the adjoint p wishes an obstacle would pull, J grows by (W|p|/δ) s² as soon as the state sinks into it
to the depth s. That is a wall, which H does not know, and nor does the Hessian until the node touches.
Nor does either know that an obstacle which is drawn back lets go of the state.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Mask
from ..._linalg import Fronts, MaskedLU
from .admissible import Admissible, Chart
from .reduced import SIGNS, Linearisation, loads_of

# A step may take so much of a firm contact's depth. To first order that is all but 2 % of its force.
_RELIEF = 0.49
_GAP = 1e-3  # of the model's gain, which the interior point method may leave
_MOST_STEPS = 40  # of that method; about eight are needed
_CORRECTORS = 8  # in one step; they save a third of the factorisations
_AIM = 0.02  # of the mean product of force and slack; the correctors make up for so bold an aim
# After a first step shorter than this, the method starts again as if for so many times the gain.
_JAMMED, _FURTHER = 0.25, 100
_INSIDE = 0.99  # of the way to the boundary


class ConvexHessian:
    """The Hessian of J in a chart, without the concave terms. For `H2` it lumps the mass in R.

    Its form is ν δφᵀRδφ + δyᵀQδy + Σ wall · (δφ − δy)², and the same for ψ, with S δy = W(βₗ′ δφ + βᵤ′ δψ).
    It is dense, but each solve with it is one sparse saddle-point system, in δx, δy and δp.
    """

    _factors: Fronts | MaskedLU

    def move(self, at: Linearisation, chart: Chart) -> None:
        """To another point on the same mesh. `weigh` must follow."""
        control, diagonal, loads = at.control, sp.diags_array, loads_of(at.control)
        R, self._fields = control.nu * control.R.sparse, control.count + 2 * len(loads)
        parts = [sp.hstack([diagonal(axis) for axis in side]) for side in chart.axes.swapaxes(0, 1)]
        each = [sp.vstack([part] * len(loads)) for part in parts]
        px = sp.hstack([diagonal(slopes.ravel()) for slopes in at.slopes]) @ sp.vstack(each)
        S = sp.block_diag([control.K] * len(loads)) + diagonal(at.slopes.sum(axis=0).ravel())
        xx, yy = sum(part.T @ R @ part for part in parts), sp.block_diag([load.Q for load in loads])
        self._plain = sp.block_array([[xx, None, px.T], [None, yy, -S], [px, -S, None]], format="csr")
        one = sp.eye_array(S.shape[0])
        self._depths = sp.block_array([[part, -one, 0 * one] for part in each], format="csr")
        self._S, self._R, self._line = S.diagonal(), np.tile(R.diagonal(), len(loads)), control.dim == 1
        # About the curvature in each depth and each coordinate. A contact's depth moves the state too.
        of_state = control.count * R.diagonal() + yy.diagonal().reshape(len(loads), -1)
        of_depths = R.diagonal() + of_state * (at.slopes / control.K.diagonal()) ** 2
        self.stiffness = np.concatenate([of_depths.ravel(), np.tile(R.diagonal(), control.count)])

    def weigh(self, walls: Floats, shift: Floats) -> None:
        """From now on stand for the Hessian with these walls, plus diag(shift)."""
        diagonal, size = sp.diags_array, self._S.size
        whole = self._plain + self._depths.T @ diagonal(walls.ravel()) @ self._depths
        own = whole.diagonal()[: shift.size] + shift
        of_state = whole.diagonal()[shift.size : -size] + self._R
        self._scale = 1 / np.sqrt(np.concatenate([own, of_state, self._S**2 / of_state]))
        whole = sp.csr_array(whole + diagonal(np.pad(shift, (0, 2 * size))))
        whole.data *= np.repeat(self._scale, np.diff(whole.indptr)) * self._scale[whole.indices]
        if self._line:
            # With S on the diagonal, and not Q and 0, no pivot has to spoil the order of the factorisation.
            own, states, adjoints = np.split(np.arange(whole.shape[0]), [-2 * size, -size])
            swapped = whole[np.concatenate([own, adjoints, states])]
            self._factors = MaskedLU(swapped, definite=False, fields=self._fields, pivot=0.0)
        elif isinstance(fronts := getattr(self, "_factors", None), Fronts):
            fronts.set_matrix(whole)  # the dissection serves again
        else:
            self._factors = Fronts(whole, self._fields)

    def solve(self, r: Floats, held: Mask | None = None) -> Floats:
        more, held = (0, self._scale.size - r.size), np.zeros(r.size, dtype=bool) if held is None else held
        whole = self._scale * self._factors.solve(self._scale * np.pad(r * ~held, more), np.pad(held, more))
        return whole[: r.size]


class Proposal(NamedTuple):
    step: Floats
    gain: float  # the most that the model promises; infinite if a contact that must not let go hides some
    forces: Floats  # against a fall and a rise of each depth and coordinate


class _Direction(NamedTuple):
    step: Floats
    force: Floats
    slack: Floats
    length: float


class Model:
    """½sᵀBs + gᵀs + Σ (As + b)₊² / 2c, where B is the convex Hessian without walls, and c = 0 forbids.

    Each row of A is plus or minus a depth or a coordinate. The rows are the walls, the firm contacts, which
    may lose their force but not pull, and the bounds of the chart.
    """

    def __init__(self, hessian: ConvexHessian, at: Linearisation, chart: Chart, light: float) -> None:
        self._at, self._chart, self._hessian = at, chart, hessian
        hessian.move(at, chart)
        depths, walls, lo, hi = (array.ravel() for array in (at.depths, at.walls, chart.lo, chart.hi))
        wall = np.flatnonzero((walls > 0) & np.isfinite(depths))
        firm = np.flatnonzero((at.depths > at.light_depth(light)) & (at.depths < 0.5))
        low, high = np.flatnonzero(np.isfinite(lo)), np.flatnonzero(np.isfinite(hi))
        self._places = np.concatenate([wall, firm, depths.size + low, depths.size + high])
        self._signs = np.repeat([1.0, -1.0, -1.0, 1.0], [wall.size, firm.size, low.size, high.size])
        self._b = np.concatenate([depths[wall], -_RELIEF * depths[firm], lo[low], -hi[high]])
        self._walls = np.pad(walls[wall], (0, self._b.size - wall.size))
        self._slope = chart.gradient(at.gradient)

    def minimise(self, forces: Floats, expected: float, cost: float, tol: float) -> Proposal:
        """By Mehrotra's interior point method, since guesses of so many stiff walls would cycle.

        It starts from the `forces` of the last proposal, as far inside as suits the `expected` gain.
        """
        b, walls, hessian, negligible = self._b, self._walls, self._hessian, tol**2 * cost
        compliance = np.divide(1, walls, out=np.zeros(b.size), where=walls > 0)
        pushed = walls * np.maximum(b, 0.0)  # the forces that the gradient holds already
        every, own = np.zeros((2, hessian.stiffness.size)), ((self._signs > 0).astype(int), self._places)
        if not b.size:
            hessian.weigh(*self._gathered(walls))
            free = hessian.solve(-self._slope)
            return Proposal(self._chart.obstacles(free), abs(float(self._slope @ free)) / 2, every)
        known, give = (every + forces)[own], 1 / hessian.stiffness[self._places]
        lead = (give * known + b) / (give + compliance)  # the force of each row, if the others kept theirs
        force, slack = _inside(lead, give + compliance, expected := max(expected, negligible))
        step, unmet = np.zeros(self._slope.size), 1.0
        curved: Floats = np.zeros(step.size)
        rows: Floats = np.zeros(b.size)
        bound = self._places - self._at.depths.size

        def direction(target: Floats) -> _Direction:
            wanted = weights * (rows + b - compliance * force + target / force)
            d_step = hessian.solve(-self._slope - curved - self._transposed(force - pushed + wanted))
            d_force = weights * self._rows(d_step) + wanted
            d_slack = (target - slack * d_force) / force - slack
            length = 1 / max(1.0, -(d_force / force).min() / _INSIDE, -(d_slack / slack).min() / _INSIDE)
            return _Direction(d_step, d_force, d_slack, length)

        for _ in range(_MOST_STEPS):
            weights = 1 / (compliance + slack / force)
            hessian.weigh(*self._gathered(weights))
            d_step, d_force, d_slack, length = _centred(direction, force, slack)
            active = d_slack / slack < d_force / force - 0.5
            if unmet == 1 and length < _JAMMED and expected < cost:
                force, slack = _inside(lead, give + compliance, expected := _FURTHER * expected)
                continue
            step, force, slack = step + length * d_step, force + length * d_force, slack + length * d_slack
            curved, rows, unmet = self._curved(step), self._rows(step), unmet * (1 - length)
            depth, before = np.maximum(rows + b, 0.0), np.maximum(b, 0.0)
            charge = (0.5 * walls * (depth - before) * (depth + before) - pushed * rows).sum()
            gain = -float(step @ (self._slope + 0.5 * curved) + charge)
            hidden = active & (bound < 0) & (walls == 0)
            # Until its slack is below its depth, a shallow contact may only seem to be letting go.
            in_doubt = gain < negligible and (slack > -b / 2)[hidden].any()
            if unmet < _GAP and force @ slack < _GAP * max(gain, negligible) and not in_doubt:
                break
        else:
            gain = math.inf
        # End on the active bounds, unless a wall at that node would make the last bit of the way dear.
        stiffest = self._at.walls.max(axis=(0, 1))[self._places % self._at.control.size]
        reached = active & (bound >= 0) & (stiffest * slack < force)
        step[bound[reached]] = -(self._signs * b)[reached]
        every[own], gain = force, math.inf if hidden.any() else abs(gain) + float(force @ slack)
        return Proposal(self._chart.obstacles(step), gain, every)

    def _rows(self, step: Floats) -> Floats:
        depths = self._at.depth_change(self._chart.obstacles(step))
        return np.asarray(self._signs * np.concatenate([depths.ravel(), step])[self._places])

    def _gathered(self, values: Floats) -> tuple[Floats, Floats]:
        """Sums over the rows of each depth, and of each coordinate."""
        depths = self._at.depths
        sums = np.bincount(self._places, values, depths.size + self._slope.size).astype(float)
        return sums[: depths.size].reshape(depths.shape), sums[depths.size :]

    def _transposed(self, forces: Floats) -> Floats:
        at, (on_depths, on_coordinates) = self._at, self._gathered(self._signs * forces)
        pull = SIGNS * on_depths
        return self._chart.gradient((pull - at.slopes * at.solve(pull.sum(axis=0))).sum(1)) + on_coordinates

    def _curved(self, step: Floats) -> Floats:
        at, moved = self._at, self._chart.obstacles(step)
        tracking = (at.slopes * at.solve(at.weighted(at.state_change(moved)))).sum(axis=1)
        return self._chart.gradient(at.control.nu * (at.control.R.sparse @ moved.T).T + tracking)


def _inside(lead: Floats, give: Floats, gap: float) -> tuple[Floats, Floats]:
    """Forces and slacks with force − slack / give = lead, whose products are equal and add up to `gap`."""
    mean = gap / lead.size
    larger = (np.abs(lead) + np.sqrt(lead**2 + 4 * mean / give)) / 2
    force = np.where(lead > 0, larger, mean / give / larger)
    return force, mean / force


def _centred(direction: Callable[[Floats], _Direction], force: Floats, slack: Floats) -> _Direction:
    """Mehrotra's corrector, and then Gondzio's. `direction` aims at the given products of force and slack."""

    def products(d: _Direction, length: float) -> Floats:
        return (force + length * d.force) * (slack + length * d.slack)

    best, mean = direction(np.zeros(force.size)), force @ slack / force.size
    aim = mean * min((products(best, best.length).mean() / mean) ** 3, _AIM)
    best = direction(target := aim - best.length**2 * best.force * best.slack)
    for _ in range(_CORRECTORS):
        if best.length > 0.9:
            break
        reached = products(best, min(best.length + 0.3, 1.0))
        target = target + np.maximum(np.clip(reached, aim / 10, aim * 10) - reached, -10 * aim)
        if (other := direction(target)).length <= best.length:
            break
        best = other
    return best


def bent(x: Floats, at: Linearisation, sinking: Floats, light: float) -> Floats:
    """Draw the obstacles x back until the forces, and not the depths, have changed as the model has it.

    A force is the square of its depth, so on a straight path a light contact would overshoot by far.
    """
    depths, straight = np.maximum(at.depths, 0.0), np.maximum(at.depths + sinking, 0.0)
    wanted = np.sqrt(np.maximum(depths * (depths + 2 * sinking), at.light_depth(light) ** 2))
    excess = np.maximum(straight - wanted, 0.0) * (depths < 0.5)
    # The loads share one obstacle, and the deepest have the most say.
    back = SIGNS[:, 0] * (straight * excess).sum(1) / np.maximum(straight.sum(1), np.finfo(float).tiny)
    meeting = (x[0] >= x[1]) & np.isfinite(at.depths).all(axis=(0, 1))
    return np.asarray(x - back - meeting * back[::-1])


def engaged(x: Floats, at: Linearisation, allowed: Admissible, light: float, share: float) -> Floats:
    """Bring the obstacles x into the state at each node where, by itself, a push would pay for the move.

    No derivative shows that gain. A push takes this share of the force that is best if the neighbours stay.
    """
    control, nodes, result = at.control, np.arange(x.shape[1]), x
    K, R, slope = control.K.diagonal(), control.nu * control.R.diagonal(), at.regularised(x)
    masses = np.array([load.Q.diagonal() for load in loads_of(control)])
    idle, present = (at.depths <= at.light_depth(light)).all(axis=(0, 1)), np.isfinite(at.depths[:, 0])
    for side, sign in enumerate(SIGNS.ravel()):
        first = at.depths[side].argmax(axis=0), nodes  # the load that this obstacle would meet
        wish, Q = np.maximum(-sign * at.adjoint[first], 0.0) * K, masses[first]
        lift = share * wish / (Q + R)
        depth = np.minimum(np.sqrt(at.delta * K * lift / control.W), 0.5)
        height = x[side] + sign * np.where(idle & present[side], lift + depth - at.depths[side][first], 0.0)
        moved = np.where(present & (sign * (height - x) > 0), height, x)  # the other obstacle must make way
        gain = lift * (wish - Q * lift / 2) - ((moved - x) * (slope + R * (moved - x) / 2)).sum(axis=0)
        pays = (wish > 0) & (gain > 0) & (allowed.clip(moved) == moved).all(axis=0)
        result = np.where(pays, moved, result)
    return result
