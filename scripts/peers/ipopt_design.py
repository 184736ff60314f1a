"""Optimal obstacles with limits and loads by IPOPT through CasADi, on the product's own matrices."""

import time

import casadi
import numpy as np
import scipy.sparse as sp

from fem_obstacle._methods.design.system import Design
from fem_obstacle._methods.system import Point

# The complementarity is penalised with these multiples of ν in turn, until it holds.
PENALTIES = (2.5, 10, 40, 160, 640, 2560, 1e4, 1e5)
HOLDS = 1e-4  # of the cost


def solve(design: Design, start: Point | None = None, penalties: tuple = PENALTIES) -> tuple[float, float]:
    """Minimise J + γ Σₖ (aₖᵀμₖ⁺ + eₖᵀμₖ⁻) within the limits, by default from the pinched start.

    Returns the seconds in IPOPT, without CasADi's building of the sparse exact derivatives, and the cost
    of the obstacles with their true states.
    """
    size, limits, volume = design.size, design.limits, design.W.mean()
    start = start or design.pinched_start
    unknowns, rows, cost, penalty = [], [], 0, 0

    def matrix(entries: sp.csr_array) -> casadi.DM:
        return casadi.DM(sp.csc_matrix(entries / volume))

    def unknown(first: np.ndarray, least: np.ndarray | float = -np.inf, most: np.ndarray | float = np.inf):
        unknowns.append((casadi.MX.sym("x", size), *np.broadcast_arrays(first, least, most)))
        return unknowns[-1][0]

    K, L, M = map(matrix, (design.K, design.L, design.M))
    states = [unknown(row) for row in start.state]
    balances = [K @ y - load.F / volume for y, load in zip(states, design.loads, strict=True)]
    for y, load in zip(states, design.loads, strict=True):
        cost += 0.5 * casadi.bilin(matrix(load.Q), y, y) - casadi.dot(load.b / volume, y)
    places = {}
    for side in np.flatnonzero([design.has_lower, design.has_upper]):
        sign, exists, places[side] = 1 - 2 * int(side), limits.exists[side], len(unknowns)
        obstacle = unknown(start[1 + side], limits.least[side], limits.most[side])
        if design.R.mixed or limits.bending < np.inf:
            w = unknown(design.laplacian(start[1 + side]))
            rows.append((M @ w - L @ obstacle, 0, 0))
            rows.append((casadi.bilin(M, w, w), -np.inf, limits.bending**2 / volume))
        rough = casadi.bilin(M, w, w) if design.R.mixed else casadi.bilin(L, obstacle, obstacle)
        cost += 0.5 * design.nu * rough
        for k, (y, load) in enumerate(zip(states, design.loads, strict=True)):
            gap = unknown(sign * (start.state[k] - start[1 + side]), np.where(exists, 0, -np.inf))
            force = sign * (design.K @ start.state[k] - load.F) / volume
            push = unknown(np.maximum(force, 0), 0, np.where(exists, np.inf, 0))
            rows.append((sign * (y - obstacle) - gap, 0, 0))
            balances[k] -= sign * push
            penalty += casadi.dot(gap, push)
    rows += [(balance, 0, 0) for balance in balances]

    gamma, x = casadi.MX.sym("gamma"), casadi.vertcat(*(one[0] for one in unknowns))
    program = {"x": x, "p": gamma, "f": cost + gamma * penalty, "g": casadi.vertcat(*(r[0] for r in rows))}
    quiet = {"print_level": 0, "sb": "yes", "tol": 1e-7, "mu_init": 1e-4, "max_iter": 1000}
    solver = casadi.nlpsol("peer", "ipopt", program, {"print_time": False, "ipopt": quiet})
    x0, lbx, ubx = (np.concatenate([one[i] for one in unknowns]) for i in (1, 2, 3))
    lbg, ubg = (np.concatenate([np.full(row[0].numel(), row[i]) for row in rows]) for i in (1, 2))
    seconds = 0.0
    for g in penalties:
        began = time.perf_counter()
        x0 = solver(x0=x0, p=g * design.nu, lbx=lbx, ubx=ubx, lbg=lbg, ubg=ubg)["x"]
        seconds += time.perf_counter() - began
        found = np.array(x0).reshape(-1, size)
        obstacles = (found[places[side]] if side in places else np.zeros(size) for side in range(2))
        reckoned = Point(found[: len(states)], *obstacles)
        true = design.cost(*design.with_true_states(reckoned))
        if abs(true - design.cost(*reckoned)) <= HOLDS * true:
            break
    return seconds, true
