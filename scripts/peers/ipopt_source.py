"""The load as the control by IPOPT through CasADi, on the product's own matrices."""

import time

import casadi
import numpy as np
import scipy.sparse as sp

from fem_obstacle._methods.source.system import SourceControl


def solve(system: SourceControl, price: float) -> tuple[float, float]:
    """Minimise J + price · Σ force · clearance, from zero.

    Returns the seconds in IPOPT, without CasADi's building of the derivatives, and the true cost.
    """
    size, volume, nodes = system.size, system.W.mean(), system.weights.size
    K, Q, M = (casadi.DM(sp.csc_matrix(matrix / volume)) for matrix in (system.K, system.Q, system.M))
    walls = [
        (sign, wall) for sign, wall in ((1, system.lower), (-1, system.upper)) if np.isfinite(wall).all()
    ]
    x = casadi.MX.sym("x", size + nodes + len(walls) * size)
    y, u, forces = x[:size], x[size : size + nodes], casadi.vertsplit(x[size + nodes :], size)
    cost = (
        0.5 * casadi.bilin(Q, y, y)
        - casadi.dot(system.b / volume, y)
        + 0.5 * system.nu * casadi.bilin(M, u, u)
    )
    balance = K @ y - system.F / volume - (M @ u)[:size]
    for (sign, wall), force in zip(walls, forces, strict=True):
        cost += price * sign * casadi.dot(force, y - wall)
        balance -= sign * force
    options = {"print_level": 0, "sb": "yes", "hessian_constant": "yes", "jac_c_constant": "yes", "tol": 1e-6}
    solver = casadi.nlpsol(
        "peer", "ipopt", {"x": x, "f": cost, "g": balance}, {"print_time": False, "ipopt": options}
    )

    none = np.zeros(len(walls) * size)
    least = np.concatenate([system.lower, system.least, none])
    most = np.concatenate([system.upper, system.most, none + np.inf])
    began = time.perf_counter()
    found = np.array(solver(x0=0, lbx=least, ubx=most, lbg=0, ubg=0)["x"]).ravel()
    seconds = time.perf_counter() - began
    if not solver.stats()["success"]:
        raise RuntimeError(f"IPOPT did not converge: {solver.stats()['return_status']}")
    point = system.zero()._replace(state=found[:size], control=system.feasible(found[size : size + nodes]))
    return seconds, system.cost(system.true(point))
