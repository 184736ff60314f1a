"""Optimal obstacles by IPOPT through CasADi, on the product's own matrices."""

import time

import casadi
import numpy as np
import scipy.sparse as sp

from fem_obstacle._methods.inequality import exact_state
from fem_obstacle._methods.system import Control

# The fastest found for the same cost, among barrier strategies and parameters, tolerances and orderings.
TUNED = {"tol": 1e-6}


def solve(control: Control, options: dict = TUNED) -> tuple[float, float]:
    """Minimise J + γ(aᵀμ⁺ + eᵀμ⁻) with Ky − F = μ⁺ − μ⁻, from the pinched start.

    Returns the seconds in IPOPT, without CasADi's building of the sparse exact derivatives, and the cost
    of the obstacles with their true state.
    """
    size, nu, volume = control.size, control.nu, control.W.mean()
    K, M = (casadi.DM(sp.csc_matrix(matrix / volume)) for matrix in (control.K, control.M))
    x = casadi.MX.sym("x", 5 * size)
    y, a, e, up, down = casadi.vertsplit(x, size)
    cost = 0.5 * casadi.bilin(M, y, y) - casadi.dot(control.b / volume, y)
    cost += 0.5 * nu * (casadi.bilin(K, y - a, y - a) + casadi.bilin(K, y + e, y + e))
    cost += 2.5 * nu * (casadi.dot(a, up) + casadi.dot(e, down))
    program = {"x": x, "f": cost, "g": K @ y - control.F / volume - up + down}
    quiet = {"print_level": 0, "sb": "yes", "hessian_constant": "yes", "jac_c_constant": "yes"}
    solver = casadi.nlpsol("peer", "ipopt", program, {"print_time": False, "ipopt": quiet | options})

    pinched = control.pinched_start.state
    force, zero = (control.K @ pinched - control.F) / volume, np.zeros(size)
    start = np.concatenate([pinched, zero, zero, np.maximum(force, 0), np.maximum(-force, 0)])
    began = time.perf_counter()
    found = solver(x0=start, lbx=np.concatenate([zero - np.inf, np.zeros(4 * size)]), lbg=0, ubg=0)
    seconds = time.perf_counter() - began
    if not solver.stats()["success"]:
        raise RuntimeError(f"IPOPT did not converge: {solver.stats()['return_status']}")
    y, a, e = np.array(found["x"]).reshape(5, size)[:3]
    lower, upper = y - np.maximum(a, 0), y + np.maximum(e, 0)
    return seconds, control.cost(exact_state(control, lower, upper, y), lower, upper)
