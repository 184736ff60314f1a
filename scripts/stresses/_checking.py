"""Checks of an answer that share only the assembled matrices with the solvers."""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import splu

import fem_obstacle as fo
from fem_obstacle._basics.arrays import Floats, Sparse
from fem_obstacle._discrete import Discretisation
from fem_obstacle._methods.paper.penalty import Penalty
from fem_obstacle._methods.system import Control, Equation

STATE_ERROR = 1e-6  # allowed, against the largest value of the state


def unknowns(found: Discretisation, field: Floats | None, absent: float = 0.0) -> Floats:
    """A field as the system sees it: on the free nodes, less the lift of the boundary values."""
    if field is None:
        return np.full(found.free.size, absent)
    return np.asarray((field - found.on_all_nodes(np.zeros(found.free.size)) - found.lift)[found.free])


def state_faults(
    system: Equation,
    method: fo.Exact | fo.GaussSeidel,
    state: Floats,
    lower: Floats,
    upper: Floats,
    lift: Floats | float = 0.0,
) -> list[str]:
    """Whether this is the state of these obstacles, which are infinite where absent. It reads K, F and W.

    Taking off a `lift` has left its round-off in them.
    """
    allowed = STATE_ERROR * np.abs(state).max() + np.finfo(float).eps * np.abs(lift).max() + 1e-20
    if isinstance(method, fo.Exact):
        error = _error_of_inequality(system.K, system.F, state, lower, upper)
    else:
        penalty, below, above = Penalty(float(method.delta)), state - lower, upper - state
        residual = system.K @ state + system.W * (penalty.value(below) - penalty.value(above)) - system.F
        slope = sp.diags_array(system.W * (penalty.slope(below) + penalty.slope(above)))
        error = np.abs(solve_directly(system.K + slope, residual)).max()
    wrong = {
        f"the state is off by {error:.1e}": not error <= allowed,
        "the obstacles cross": (lower > upper).any(),
    }
    return [fault for fault, holds in wrong.items() if holds]


def solve_directly(matrix: Sparse, right: Floats) -> Floats:
    factors = splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(right))


def _error_of_inequality(K: Sparse, F: Floats, state: Floats, lower: Floats, upper: Floats) -> float:
    """Hold the nodes that an obstacle pushes, solve for the others, and see how far that moves the state.

    The answer is T(φ, ψ) if it lies between the obstacles and no obstacle pulls.
    """
    diagonal = K.diagonal()
    relaxed = state + (F - K @ state) / diagonal
    hair = 1e-10 * np.abs(state).max()  # a node that only touches may be held as well
    free = np.flatnonzero((relaxed > lower + hair) & (relaxed < upper - hair))
    exact = np.clip(relaxed, lower, upper)
    if free.size:
        exact[free] += solve_directly(K[free][:, free], (F - K @ exact)[free])
    relaxed = np.clip(exact + (F - K @ exact) / diagonal, lower, upper)
    return float(max(np.abs(exact - state).max(), np.abs(relaxed - state).max()))


def tracking(system: Control, state: Floats) -> float:
    return float(0.5 * state @ (system.Q @ state) - system.b @ state + system.c0)


def roughness(system: Control, obstacle: Floats) -> float:
    moments = system.L @ obstacle
    other = solve_directly(system.M, moments) if system.R.mixed else obstacle
    return float(0.5 * system.nu * moments @ other)
