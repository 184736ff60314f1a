"""Newton steps on the contact pattern: a descent through feasible points that ends at a local optimum.

Take the force μ = Ky − F and the gaps a = y − φ and e = ψ − y as unknowns. J is a convex quadratic in them,
and y = T(φ, ψ) says that a, e ≥ 0, that μ > 0 only where a = 0, and that μ < 0 only where e = 0. Choosing at
each node which of a pair may leave zero gives a problem with bounds. Where both rest at zero, the choice can
change, and J falls further.
"""

import math
from collections.abc import Iterator

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Mask, Sparse
from ..._linalg import FaceSolver, Factorised, Fronts, MaskedLU, solve_bounded
from ..driver.loop import relative
from ..inequality import contact_force
from ..system import Control, Point
from .rims import best_swap

_GAIN = 1e-8  # of J: the least for which a rim moves


class _Hessian(FaceSolver):
    """Of J in (μ, a, e). It is dense, but each solve with it is one sparse saddle-point system."""

    def __init__(self, control: Control) -> None:
        self._control, self.stiffness = control, Factorised(control.K)
        K, L, M, nu = control.K, control.L, control.M, control.nu
        # The unknowns are a, e, y and the multiplier q of μ = 0; for H2, w = −Δφ and −Δψ come before them.
        obstacles = np.array([[-1.0, 0, 1, 0], [0, 1, 1, 0]])[[control.has_lower, control.has_upper]]
        mixed = control.count * control.R.mixed
        # Each block, as a multiple of these matrices.
        of_Q, of_M, of_K, of_L = np.zeros((4, mixed + 4, mixed + 4))
        of_Q[-2, -2], of_K[-2, -1], of_K[-1, -2] = 1, -1, -1
        if mixed:
            of_M[:mixed, :mixed] = -nu * np.eye(mixed)
            of_L[:mixed, mixed:], of_L[mixed:, :mixed] = nu * obstacles, nu * obstacles.T
        else:
            of_L[:] = nu * obstacles.T @ obstacles
        mass = M.diagonal()
        rough = nu * control.R.diagonal()
        of_state = rough + control.Q.diagonal()
        sizes = [*[nu * mass] * mixed, rough, rough, of_state, K.diagonal() ** 2 / of_state]
        self._scale = 1 / np.sqrt(sizes)
        matrix = _scaled_blocks([(of_Q, control.Q), (of_M, M), (of_K, K), (of_L, L)], self._scale.ravel())
        fields = len(sizes)
        # SuperLU is no faster on these systems, and with its pivots the active sets may not settle.
        self._factors = MaskedLU(matrix, False, fields) if control.dim == 1 else Fronts(matrix, fields)

    def gradient(self, state: Floats, a: Floats, e: Floats, b: Floats | float) -> Floats:
        control = self._control
        lower = control.nu * control.regularise(state - a) * control.has_lower
        upper = control.nu * control.regularise(state + e) * control.has_upper
        return np.concatenate([self.stiffness.solve(control.Q @ state - b + lower + upper), -lower, upper])

    def __matmul__(self, x: Floats) -> Floats:
        force, a, e = x.reshape(3, -1)
        return self.gradient(self.stiffness.solve(force), a, e, 0.0)

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        K, scale = self._control.K, self._scale
        (r_force, *r_gaps), (held_force, *held_gaps) = r.reshape(3, -1), held.reshape(3, -1)
        right, zero = np.zeros(scale.shape), np.zeros(scale.shape, dtype=bool)
        right[-4:-1] = *r_gaps, K @ r_force
        zero[-4:-2], zero[-1] = held_gaps, ~held_force
        *_, a, e, y, _ = scale * self._factors.solve((scale * right).ravel(), zero.ravel()).reshape(
            scale.shape
        )
        return np.where(held, 0.0, np.concatenate([K @ y, a, e]))


def _scaled_blocks(terms: list[tuple[Floats, Sparse]], scale: Floats) -> Sparse:
    """Σ blocks ⊗ matrix, scaled on both sides. On small problems `sp.kron` would outlast the solve."""
    parts = []
    for blocks, matrix in terms:
        entries, (i, j) = matrix.tocoo(), np.nonzero(blocks)
        rows, columns = (
            i[:, None] * matrix.shape[0] + entries.row,
            j[:, None] * matrix.shape[0] + entries.col,
        )
        parts.append((blocks[i, j, None] * entries.data * scale[rows] * scale[columns], rows, columns))
    values, rows, columns = (np.concatenate(part, axis=None) for part in zip(*parts, strict=True))
    return sp.csr_array((values, (rows, columns)), shape=(scale.size, scale.size))


def descend(control: Control, start: Point, tol: float) -> Iterator[tuple[Point, float]]:
    """From a feasible point, yield better ones, each with the length of its step against √(2J)."""
    hessian, size, state = _Hessian(control), control.size, start.state
    present, sign = np.array([[control.has_lower], [control.has_upper]]), np.array([[1], [-1]])
    force = contact_force(control, state, *control.walls(start.lower, start.upper))
    x = np.concatenate([force, *(present * np.array([state - start.lower, start.upper - state]))])
    scale = 2 * control.cost_scale(control.cost(*start))
    hessian.negligible = 0.1 * tol * math.sqrt(scale)

    def best_step(opens: Mask, descent: Floats) -> tuple[Floats, float]:
        """Within the pattern, and the square of its length."""
        pushes = present & ~opens
        lo = np.concatenate([np.where(pushes[1], -np.inf, 0), np.zeros(2 * size)])
        hi = np.where(np.concatenate([pushes[0], opens.ravel()]), np.inf, 0)
        step = solve_bounded(hessian, descent, lo - x, hi - x, np.zeros(3 * size), tol=hessian.negligible)
        return step, abs(float(step @ (hessian @ step))) if step.any() else 0.0

    while True:
        squared = 0.0
        # Where both of a pair would leave zero only one may, so each gets its turn.
        for prefer_gap in (True, False):
            force, gaps = x[:size], x[size:].reshape(2, -1)
            descent = -hessian.gradient(state, gaps[0], gaps[1], control.b)
            wish = descent[size:].reshape(2, -1) > 0 if prefer_gap else sign * descent[:size] <= 0
            opens = present & ((gaps > 0) | ((sign * force <= 0) & wish))
            step, length = best_step(opens, descent)
            squared, x, state = squared + length, x + step, state + hessian.stiffness.solve(step[:size])
        settled = relative(squared, scale) <= tol
        if (
            settled
            and control.is_short_line
            and (swap := best_swap(hessian, x, descent, control.L, _GAIN * scale))
        ):
            descent, opens[swap] = descent - hessian @ step, not opens[swap]
            step, length = best_step(opens, descent)
            if 2 * (descent @ step) - length > hessian.negligible**2:
                squared, x, state = squared + length, x + step, state + hessian.stiffness.solve(step[:size])
        lower, upper = present * (state - sign * x[size:].reshape(2, -1))
        yield Point(state, lower, upper), relative(squared, scale)
