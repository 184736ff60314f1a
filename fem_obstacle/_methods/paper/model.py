"""Convex models of the penalised cost, for where a tiny δ or ν makes the metric H a poor guide.

Where the adjoint p wishes an obstacle would pull, J grows by (W|p|/δ) s² as soon as the state sinks into it
to the depth s. That is a wall, which H does not know, and nor does the Hessian until the node touches.
"""

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Mask
from ..._linalg import FaceSolver, MaskedLU, solve_bounded
from ..system import Control
from .reduced import Coordinates, Linearisation

_SIGNS = np.array([[1], [-1]])  # of the lower and the upper obstacle's push
_GUESSES = 15  # of the nodes that a step brings into contact; about five are needed


class ConvexHessian(FaceSolver):
    """The Hessian of J in the coordinates, without the concave terms, and with the walls of `entering` nodes.

    Its form is ν δφᵀRδφ + δyᵀQδy + Σ wall · (δφ − δy)², and the same for ψ, with S δy = W(βₗ′ δφ + βᵤ′ δψ).
    It is dense, but each solve with it is one sparse saddle-point system. For `H2` it lumps the mass in R.
    """

    def __init__(
        self, control: Control, coordinates: Coordinates, at: Linearisation, entering: Mask | bool = False
    ) -> None:
        self._solver, diagonal = at.solver, sp.diags_array
        R = control.nu * control.R.sparse
        walls = _walls(at) * (entering | (at.depths > 0))
        shares = np.array(coordinates.obstacles(np.eye(control.count))).T  # of each coordinate in φ and ψ
        self._xx = sp.block_array([[diagonal((i * j) @ walls) for j in shares] for i in shares], format="csr")
        self._xx += sp.block_diag([control.count * R] * control.count, format="csr")
        self._yx = sp.hstack([diagonal(-i @ walls) for i in shares], format="csr")
        self._yy = control.Q + diagonal(walls.sum(axis=0))
        self._px = sp.hstack([diagonal(i @ at.slopes) for i in shares], format="csr")
        S = control.K + diagonal(at.slopes.sum(axis=0))
        blocks = [[self._xx, self._yx.T, self._px.T], [self._yx, self._yy, -S], [self._px, -S, None]]
        of_state = self._yy.diagonal() + R.diagonal()
        self._scale = 1 / np.sqrt(
            np.concatenate([self._xx.diagonal(), of_state, S.diagonal() ** 2 / of_state])
        )
        scaled = diagonal(self._scale) @ sp.block_array(blocks, format="csr") @ diagonal(self._scale)
        self._factors = MaskedLU(sp.csr_array(scaled), definite=False, fields=control.count + 2)

    def __matmul__(self, x: Floats) -> Floats:
        y = self._solver.solve(self._px @ x)
        p = self._solver.solve(self._yx @ x + self._yy @ y)
        return np.asarray(self._xx @ x + y @ self._yx + p @ self._px)

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        more = (0, self._scale.size - r.size)
        whole = self._scale * self._factors.solve(self._scale * np.pad(r, more), np.pad(held, more))
        return whole[: r.size]


def model_step(control: Control, coordinates: Coordinates, at: Linearisation, x: Floats) -> Floats:
    """The minimiser of the convex model under φ ≤ ψ, with a wall at each node that it brings into contact."""
    walls, free = _walls(at), np.full(control.size, np.inf)
    lo, hi = np.concatenate([-free, *-x[1:]]), np.tile(free, len(x))
    entering = np.zeros(walls.shape, dtype=bool)
    step: Floats = np.zeros(x.size)
    downhill, slope = step, coordinates.gradient(*at.gradient).ravel()
    for count in range(_GUESSES):
        pull = _SIGNS * walls * np.where(entering, at.depths, 0.0)
        gradient = at.gradient + pull - at.slopes * at.solver.solve(pull.sum(axis=0))
        hessian = ConvexHessian(control, coordinates, at, entering)
        step = solve_bounded(hessian, -coordinates.gradient(*gradient).ravel(), lo, hi, step, reduction=1e-3)
        if count == 0 or slope @ step < 0:  # a wall that is wrongly guessed pulls, and may lead uphill
            downhill = step
        lower, upper = coordinates.obstacles(step.reshape(x.shape))
        depths = at.depths + _SIGNS * (np.array([lower, upper]) - at.state_change(lower, upper))
        guess, entering = entering, (at.depths <= 0) & (depths > 0) & (walls > 0)
        if np.array_equal(guess, entering):
            break
    return downhill.reshape(x.shape)


def _walls(at: Linearisation) -> Floats:
    """The curvature of J in the depth, once the node touches, where it is positive. Deep down β is linear."""
    return np.asarray(np.maximum(_SIGNS * at.bending_in_contact, 0.0) * (at.depths <= 0.5))
