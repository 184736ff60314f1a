"""The best multipliers g of a small problem, from a semidefinite programme. Nothing here is trusted.

In x = (μ, clearances, 1) the cost is xᵀCx. The programme puts a semidefinite matrix X in the place of xxᵀ,
and g are the multipliers of its constraints X(clearanceᵢ, pushᵢ) ≤ 0.
"""

import logging
import math
import threading

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Sparse
from ..system import Control, Point
from .lagrangian import between, signs
from .sizes import Sizes

_TOLERANCE = 1e-5  # the ascent does the rest
# Many g are equally good here, and a large one does harm where it is carried to a node with another sign of
# the force. So g has a price: this share of the cost, for an ample g on all nodes.
_PRICE = 1e-3
_MOST = 30.0  # times an ample g, for loads so large that the price is lost in the tolerance
_ONE_AT_A_TIME = threading.Lock()  # Numba may abort if two threads enter QICS's parallel loops at once

_log = logging.getLogger("fem_obstacle")


def solve_programme(control: Control, sizes: Sizes) -> tuple[Floats, Point] | None:
    """g, and the last column of X as a point; None if the library fails."""
    size, pairs = control.size, control.count * control.size
    scale = np.concatenate([sizes.force * control.W, np.full(pairs, sizes.clearance), [1.0]])
    cost, to_state = _cost_matrix(control)
    # Each constraint is factor · X(row, column) ≤ limit.
    node, sign, one = np.arange(pairs), np.repeat(signs(control), size), np.full(pairs, scale.size - 1)
    constraints = [(sign, size + node, node % size), (-abs(sign), size + node, one)]
    if control.count == 1:
        constraints.append((-sign, node, one))
    factors, rows, columns = np.hstack([*constraints, np.array([[1], one[:1], one[:1]])])
    places = np.concatenate([rows * scale.size + columns, columns * scale.size + rows])
    entries = np.tile(factors / 2, 2), (np.tile(np.arange(rows.size), 2), places)
    units, limits = (scale[rows] * scale[columns])[:pairs], np.zeros(rows.size)
    limits[:pairs] = _PRICE * sizes.cost / sizes.ample * np.resize(control.W / control.W.sum(), pairs) / units
    limits[-1] = 1
    try:
        multipliers, last = _interior_point(
            cost * scale * scale[:, None] / sizes.cost,
            sp.csr_matrix(entries, (rows.size, scale.size**2)),
            limits,
        )
    except MemoryError:
        raise
    except Exception as error:  # QICS has no error of its own, and cannot be imported without a cache folder
        _log.warning("the bound may be less tight, since QICS failed: %s", error)
        return None
    g, x = multipliers[:pairs] * sizes.cost / units, scale * last
    if not (np.isfinite(g).all() and np.isfinite(x).all()):
        return None
    return np.clip(g, 0, _MOST * sizes.ample), between(control, to_state @ x, x[size:-1])


def _cost_matrix(control: Control) -> tuple[Floats, Floats]:
    """C, and the matrix that takes x to the state."""
    K, Q, R = control.K.toarray(), control.Q.toarray(), control.R.dense()
    size, length = control.size, (control.count + 1) * control.size + 1
    moments = np.eye(size, length)
    moments[:, -1] = control.F
    state = np.linalg.solve(K, moments)
    cost = 0.5 * state.T @ Q @ state
    cost[-1] -= control.b @ state
    cost[-1, -1] += control.c0
    for k, sign in enumerate(signs(control), start=1):
        obstacle = state - sign * np.eye(size, length, k * size)
        cost += 0.5 * control.nu * obstacle.T @ R @ obstacle
    return (cost + cost.T) / 2, state


def _interior_point(cost: Floats, constraints: Sparse, limits: Floats) -> tuple[Floats, Floats]:
    """Minimise ⟨cost, X⟩. The last of the `constraints` on X meets its limit; the others may stay below."""
    import numba
    import qics

    count = constraints.shape[0]
    model = qics.Model(
        c=np.concatenate([np.zeros(count - 1), cost.ravel()])[:, None],
        A=sp.hstack([sp.eye(count, count - 1), constraints], format="csr"),
        b=limits[:, None],
        cones=[qics.cones.NonNegOrthant(count - 1), qics.cones.PosSemidefinite(len(cost))],
    )
    with _ONE_AT_A_TIME:
        threads = numba.get_num_threads()
        numba.set_num_threads(1)  # the loops are too short to share
        try:
            found = qics.Solver(
                model, max_time=math.inf, tol_gap=_TOLERANCE, tol_feas=_TOLERANCE, verbose=0, ir=False
            ).solve()
        finally:
            numba.set_num_threads(threads)
    return found["y_opt"].ravel(), found["x_opt"].ravel()[-len(cost) :]
