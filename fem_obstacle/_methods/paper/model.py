"""Convex models of the penalised cost, for where a tiny δ or ν makes the metric H a poor guide.

Where the adjoint p wishes an obstacle would pull, J grows by (W|p|/δ) s² as soon as the state sinks into it
to the depth s. That is a wall, which H does not know, and nor does the Hessian until the node touches.
"""

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Mask, Sparse
from ..._linalg import FaceSolver, MaskedLU, solve_bounded
from .admissible import Chart
from .reduced import SIGNS, Linearisation, loads_of

_GUESSES = 15  # of the nodes that a step brings into contact; about five are needed


class ConvexHessian(FaceSolver):
    """The Hessian of J in a chart, without the concave terms, and with the walls of `entering` nodes.

    Its form is ν δφᵀRδφ + δyᵀQδy + Σ wall · (δφ − δy)², and the same for ψ, with S δy = W(βₗ′ δφ + βᵤ′ δψ).
    It is dense, but each solve with it is one sparse saddle-point system. For `H2` it lumps the mass in R.
    """

    def __init__(self, at: Linearisation, chart: Chart, entering: Mask | bool = False) -> None:
        self._at, control, diagonal = at, at.control, sp.diags_array
        R, loads = control.nu * control.R.sparse, loads_of(control)
        walls = at.walls * (entering | (at.depths > 0))
        obstacles = sp.block_array([[diagonal(axis) for axis in side] for side in chart.axes.swapaxes(0, 1)])

        def coupling(weights: Floats) -> Sparse:
            rows = [[diagonal(row) for row in load] for load in weights.swapaxes(0, 1)]
            return sp.block_array(rows, format="csr") @ obstacles

        self._xx = obstacles.T @ sp.block_diag([R + diagonal(own.sum(axis=0)) for own in walls]) @ obstacles
        self._yx, self._px = coupling(-walls), coupling(at.slopes)
        self._yy = sp.block_diag([load.Q for load in loads]) + diagonal(walls.sum(axis=0).ravel())
        S = sp.block_diag([control.K] * len(loads)) + diagonal(at.slopes.sum(axis=0).ravel())
        blocks = [[self._xx, self._yx.T, self._px.T], [self._yx, self._yy, -S], [self._px, -S, None]]
        of_state = self._yy.diagonal() + np.tile(R.diagonal(), len(loads))
        self._scale = 1 / np.sqrt(
            np.concatenate([self._xx.diagonal(), of_state, S.diagonal() ** 2 / of_state])
        )
        scaled = diagonal(self._scale) @ sp.block_array(blocks, format="csr") @ diagonal(self._scale)
        self._factors = MaskedLU(sp.csr_array(scaled), definite=False, fields=control.count + 2 * len(loads))

    def __matmul__(self, x: Floats) -> Floats:
        at = self._at
        y = at.solve((self._px @ x).reshape(at.adjoint.shape)).ravel()
        p = at.solve((self._yx @ x + self._yy @ y).reshape(at.adjoint.shape)).ravel()
        return np.asarray(self._xx @ x + y @ self._yx + p @ self._px)

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        more = (0, self._scale.size - r.size)
        whole = self._scale * self._factors.solve(self._scale * np.pad(r, more), np.pad(held, more))
        return whole[: r.size]


def model_step(at: Linearisation, chart: Chart) -> Floats:
    """The minimiser of the convex model in a chart, with a wall at each node that it brings into contact."""
    lo, hi = chart.lo.ravel(), chart.hi.ravel()
    entering = np.zeros(at.walls.shape, dtype=bool)
    step: Floats = np.zeros(lo.size)
    downhill, slope = step, chart.gradient(at.gradient)
    for count in range(_GUESSES):
        pull = SIGNS * at.walls * np.where(entering, at.depths, 0.0)
        gradient = at.gradient + (pull - at.slopes * at.solve(pull.sum(axis=0))).sum(axis=1)
        hessian = ConvexHessian(at, chart, entering)
        step = solve_bounded(hessian, -chart.gradient(gradient), lo, hi, step, reduction=1e-3)
        if count == 0 or slope @ step < 0:  # a wall that is wrongly guessed pulls, and may lead uphill
            downhill = step
        moved = chart.obstacles(step)
        depths = at.depths + SIGNS * (moved[:, None] - at.state_change(moved))
        guess, entering = entering, (at.depths <= 0) & (depths > 0) & (at.walls > 0)
        if np.array_equal(guess, entering):
            break
    return chart.obstacles(downhill)
