"""`gauss-seidel` within limits and for several loads, against dense algebra on a string."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import minimize

import fem_obstacle as fo
from fem_obstacle._methods.paper import gauss_seidel

N, NU, DELTA = 11, 1e-3, 1e-3
X, H = np.arange(1, N + 1) / (N + 1), 1 / (N + 1)
K = (2 * np.eye(N) - np.eye(N, k=1) - np.eye(N, k=-1)) / H
LOADS = {"even": (-10 + 0 * X, 0.3), "ripple": (20 * np.cos(3 * np.pi * X), 0.1)}
LIMITS = {
    "heights": {"lower": {"min": -0.15, "max": 0.1}, "upper": {"min": -0.1, "max": 0.15}},
    "where": {"lower": {"where": "x < 0.6", "max": 0.15}, "upper": {"where": "x > 0.3"}},
}


def cost(obstacles, exists):
    lower, upper = np.where(exists, obstacles.reshape(2, N), [[-9], [9]])
    total = NU / 2 * sum(row @ K @ row for row in obstacles.reshape(2, N))
    for source, height in LOADS.values():
        state = np.zeros(N)
        for _ in range(25):
            below, above = np.maximum(lower - state, 0), np.maximum(state - upper, 0)
            defect = H * (source + (below**2 - above**2) / DELTA) - K @ state
            state += np.linalg.solve(K + np.diag(2 * H * (below + above) / DELTA), defect)
        total += H / 2 * ((state - height * np.sin(2 * np.pi * X)) ** 2).sum()
    return total


@pytest.mark.parametrize("modelled", [False, True])
@pytest.mark.parametrize("name", LIMITS)
def test_no_admissible_obstacles_nearby_cost_less(name, modelled, monkeypatch):
    if modelled:
        monkeypatch.setattr(gauss_seidel, "_SLOW_PASSES", 0)
    loads = {
        key: {"source": np.pad(source, 1), "target": f"{height}*sin(2*pi*x)"}
        for key, (source, height) in LOADS.items()
    }
    problem = fo.ControlProblem(fo.box_mesh([[0, 1]], N), nu=NU, lumped=True, loads=loads, **LIMITS[name])
    solution = fo.solve(problem, fo.GaussSeidel(delta=DELTA))
    exists = np.isfinite([solution.lower, solution.upper])[:, 1:-1]
    assert np.array_equal(exists, [X < 0.6, X > 0.3] if name == "where" else np.ones((2, N)))
    found = np.array([solution._unconfined.get(s, getattr(solution, s))[1:-1] for s in ("lower", "upper")])
    least, most = (
        np.where(exists, [[own.get(end, far)] for own in LIMITS[name].values()], far)
        for end, far in (("min", -5), ("max", 5))
    )
    assert (least <= found).all() and (found <= most).all() and (solution.lower <= solution.upper).all()
    assert solution.active_limits and solution.cost == pytest.approx(cost(found, exists), rel=1e-8)

    gaps = np.hstack([-np.eye(N), np.eye(N)])[exists.all(axis=0)]
    best = minimize(
        lambda x: cost(x, exists) / solution.cost,
        found.ravel(),
        method="SLSQP",
        bounds=[*zip(least.ravel(), most.ravel(), strict=True)],
        constraints={"type": "ineq", "fun": gaps.__matmul__},
        options={"ftol": 1e-12, "maxiter": 5},
    )
    assert best.fun > 1 - 1e-7


@pytest.mark.parametrize(("side", "sign"), [("lower", 1), ("upper", -1)])
def test_the_model_brings_an_idle_obstacle_back_to_the_state(side, sign, monkeypatch):
    """The start touches nothing, so its gradient is zero."""
    monkeypatch.setattr(gauss_seidel, "_SLOW_PASSES", 0)
    idle, problem = (
        fo.ControlProblem(fo.box_mesh([[0, 1]] * 2, 5), source=sign, target=target, nu=1e-6, sides=side)
        for target in (-sign, f"{sign}*sin(pi*x)*sin(pi*y)")
    )
    start = fo.solve(idle)
    start = replace(start, **{side: 0 * start.state})
    solution = fo.solve(problem, fo.GaussSeidel(delta=1e-6), start=start)
    assert solution.cost == pytest.approx(fo.solve(problem).cost, rel=1e-2)
