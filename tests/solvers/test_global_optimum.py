"""The lower bound and `exact` on a handful of unknowns, where every contact pattern can be tried."""

from itertools import product

import numpy as np
import pytest
from solver_cases import DenseControl, bounded_minimiser, crooked, paper

import fem_obstacle as fo


def random_problem(seed, sides="both"):
    """Four or five unknowns, with rough data, in 1D (P1 and P2) and 2D."""
    rng = np.random.default_rng(seed)
    dim, n, degree = [(1, 5, 1), (1, 2, 2), (2, 2, 1)][seed % 3]
    mesh = crooked(dim, n, seed)
    return fo.ControlProblem(
        mesh,
        source=rng.normal(size=mesh.nvertices) * 10 ** rng.uniform(0, 2),
        target=rng.normal(size=mesh.nvertices),
        diffusion=rng.uniform(1, 3, mesh.nvertices) if seed % 4 == 3 else rng.uniform(0.5, 2),
        nu=10 ** rng.uniform(-3, 0),
        degree=degree,
        sides=sides,
    )


def true_optimum(problem):
    """J is a convex quadratic in (μ⁺, a, μ⁻, e) ≥ 0, and at each node one of each pair is zero."""
    model = DenseControl(problem)
    size, nu = model.system.size, model.nu
    inverse, best = np.linalg.inv(model.K), np.inf
    signs = {"both": [1, -1], "lower": [1], "upper": [-1]}[problem.sides]
    free_state, count = inverse @ model.system.F, len(signs)
    for pattern in product([0, 1], repeat=size * count):
        pushes = np.reshape(pattern, (count, size))
        # One unknown for each node and side: the force where that side pushes, else its gap.
        to_state = np.hstack([sign * inverse * push for sign, push in zip(signs, pushes, strict=True)])
        gaps = np.diag(1.0 - pushes.ravel()).reshape(count, size, -1)
        to_obstacles = [to_state - sign * gap for sign, gap in zip(signs, gaps, strict=True)]
        A = to_state.T @ model.M @ to_state + nu * sum(B.T @ model.R @ B for B in to_obstacles)
        r = (
            to_state.T @ (model.system.b - model.M @ free_state)
            - nu * sum(to_obstacles).T @ model.R @ free_state
        )
        lo = np.zeros((count, size))
        hi = lo + np.inf
        if count == 2:  # where both push, one force of either sign will do
            both = pushes.all(axis=0)
            lo[0, both], hi[1, both] = -np.inf, 0
        x = bounded_minimiser(A, r, lo.ravel(), hi.ravel())
        obstacles = [free_state + B @ x for B in to_obstacles] + [None]
        best = min(best, model.cost(*obstacles[:2], free_state + to_state @ x))
    return best


def test_the_bound_is_below_the_true_optimum_which_exact_mostly_finds():
    found = {1: 0, 8: 0}
    for seed in range(30):
        problem = random_problem(seed)
        optimum = true_optimum(problem)
        for starts in found:
            solution = fo.solve(problem, fo.Exact(bound=starts == 1, starts=starts))
            assert solution.cost >= optimum * (1 - 1e-10)
            assert starts > 1 or 0 < solution.lower_bound <= optimum
            found[starts] += solution.cost <= optimum * (1 + 1e-7)
    assert found[1] >= 27 and found[8] == 30  # as docs/verification.md states


@pytest.mark.parametrize("sides", ["lower", "upper"])
@pytest.mark.parametrize("seed", range(12))
def test_with_one_side_too_the_bound_is_below_the_true_optimum(seed, sides):
    problem = random_problem(seed, sides)
    solution, optimum = fo.solve(problem, fo.Exact(bound=True)), true_optimum(problem)
    assert solution.lower_bound <= optimum <= solution.cost * (1 + 1e-10)


@pytest.mark.parametrize("seed", range(6))
def test_no_feasible_pair_costs_less_than_the_bound_even_after_an_unfinished_run(seed):
    rng = np.random.default_rng(seed)
    problem = paper("2d-x100", 3, 10 ** rng.uniform(-3, 0), degree=1 + seed % 2, source=rng.normal(0, 20, 25))
    model, best = DenseControl(problem), fo.solve(problem, fo.Exact(starts=4))
    try:
        bound = fo.solve(problem, fo.Exact(bound=True, max_iterations=1)).lower_bound
    except fo.NotConverged as failure:
        bound = failure.solution.lower_bound
    assert 0.5 * best.cost < bound <= best.cost
    for spread in np.logspace(-5, 0, 30):
        pair = np.sort(model.obstacles(best) + spread * rng.normal(size=(2, model.system.size)), axis=0)
        assert bound <= model.cost(*pair)
