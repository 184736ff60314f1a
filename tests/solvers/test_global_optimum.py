"""The lower bounds against true optima, found by trying every contact pattern, and against other starts."""

from itertools import product

import numpy as np
import pytest
from solver_cases import DenseControl, crooked, dense, paper

import fem_obstacle as fo
from fem_obstacle._methods.bound import quick_bound, quick_bound_holds, tight_bound
from fem_obstacle._methods.system import Point

SPRING = {"right": {"robin": 30, "flux": 2}}
# What sets each kind of problem apart, and the dimension in which it is tried.
KINDS = {
    "H2, consistent mass": (2, {"regularization": "H2", "lumped": False, "nu": 1e-4}),
    "H2, P2": (1, {"regularization": "H2", "degree": 2, "nu": 1e-4}),
    "H2, one side": (2, {"regularization": "H2", "sides": "upper", "nu": 1e-4}),
    "reaction, differences": (2, {"reaction": 100, "scheme": "fd", "lumped": False}),
    "contrast, P2": (1, {"diffusion": "1 + 30*(x > 0.4)", "degree": 2}),
    "matrix diffusion": (2, {"diffusion": [[5, 1], [1, 0.5]]}),
    "Robin, boundary values": (1, {"boundary": SPRING, "boundary_value": 0.3}),
    "flux, boundary values": (1, {"boundary": {"right": {"flux": 2}}, "boundary_value": 0.3}),
    "singular weight": (2, {"weight": "0.1*(x < 0.4)", "lumped": False, "nu": 1e-3}),
    "singular weight, one side": (1, {"weight": "0.01*(x < 0.4)", "sides": "lower", "nu": 1e-4}),
}


def of_kind(kind, unknowns_across, seed=0):
    dim, more = KINDS[kind]
    n, phase = unknowns_across[dim] // more.get("degree", 1), np.random.default_rng(seed).uniform(0, 6)
    data = {"source": f"60*cos(9*x + {phase})", "target": f"sin(7*x^2 + {phase}{' - 4*y' * (dim == 2)})"}
    return paper(f"{dim}d", n, **{"nu": 0.03} | data | more)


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
    """J is a convex quadratic in the force and the clearances, so its least value is that on some face."""
    model, signs = DenseControl(problem), {"both": [1, -1], "lower": [1], "upper": [-1]}[problem.sides]
    control, size = model.system, model.system.size
    # Everything is a matrix on x = (force, each obstacle's clearance, 1).
    *fields, one = np.split(np.eye((len(signs) + 1) * size + 1), size * np.arange(1, len(signs) + 2))
    state = np.linalg.solve(model.K, fields[0] + np.outer(control.F, one))
    obstacles = [state - sign * clearance for sign, clearance in zip(signs, fields[1:], strict=True)]
    A = state.T @ dense(control.Q) @ state + model.nu * sum(B.T @ model.R @ B for B in obstacles)
    r = control.b @ state - A[-1]

    # At a node, each unknown is zero (0), at least zero (1), at most zero (−1), or of either sign (2).
    choices = [(2, 0, 0), (1, 0, 1), (-1, 1, 0), (0, 1, 0), (0, 0, 1), (0, 1, 1)]
    if len(signs) == 1:
        choices = [(0, 0), (signs[0], 0), (0, 1)]
    faces = np.array(list(product(choices, repeat=size))).transpose(0, 2, 1).reshape(-1, len(A) - 1)
    free = faces != 0
    on_faces = np.where(free[:, None] & free[:, :, None], A[:-1, :-1], np.eye(len(A) - 1))
    x = np.linalg.solve(on_faces, (free * r[:-1])[..., None])[..., 0]
    x = np.column_stack([x, np.ones(len(x))])[((faces == 2) | (faces * x >= 0)).all(axis=1)]
    # From the fields, since under a large load the terms of xᵀAx cancel.
    states, obstacles = x @ state.T, np.array([x @ B.T for B in obstacles])
    rough = (obstacles * (obstacles @ model.R)).sum(axis=(0, 2))
    tracking = (states * (states @ dense(control.Q) / 2 - control.b)).sum(axis=1) + control.c0
    return float((tracking + model.nu * rough / 2).min())


def test_the_bound_is_below_the_true_optimum_which_exact_then_finds():
    found = {1: 0, 8: 0}
    for seed in range(30):
        problem = random_problem(seed)
        optimum = true_optimum(problem)
        for starts in found:
            solution = fo.solve(problem, fo.Exact(bound=starts == 1, starts=starts))
            assert solution.cost >= optimum * (1 - 1e-10)
            assert starts > 1 or 0 < solution.lower_bound <= optimum
            found[starts] += solution.cost <= optimum * (1 + 1e-7)
    assert found == {1: 30, 8: 30}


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


@pytest.mark.parametrize("kind", KINDS)
def test_each_bound_of_each_kind_is_below_the_true_optimum_whatever_it_starts_from(kind):
    problem = of_kind(kind, {1: 3, 2: 2}, seed=1)
    control, optimum = DenseControl(problem).system, true_optimum(problem)
    rng = np.random.default_rng(0)
    state, below, above = rng.normal(size=control.size), *rng.random((2, control.size))
    wild = Point(state, (state - below) * control.has_lower, (state + above) * control.has_upper)
    assert 0.98 * optimum < tight_bound(control, wild).bound <= optimum
    assert quick_bound_holds(control) == (not kind.startswith(("H2", "reaction", "Robin")))
    if quick_bound_holds(control):
        assert quick_bound(control, wild) <= optimum


@pytest.mark.parametrize("kind", KINDS)
def test_on_larger_problems_the_gap_is_narrow_and_no_start_ends_below_the_bound(kind):
    problem = of_kind(kind, {1: 70, 2: 9})
    solution = fo.solve(problem, fo.Exact(bound=True))
    # For one kind the relaxation itself leaves more: 0.03259, by QICS on the whole mesh.
    assert 0 <= solution.gap < (0.0327 if kind == "H2, consistent mass" else 0.02)
    assert solution.lower_bound <= min(fo.solve(problem, fo.Exact(starts=3)).start_costs)


@pytest.mark.parametrize(
    ("nu", "ipopt"), [(1, 0.279329205), (0.1, 0.266597288), (0.01, 0.201700559), (0.001, 0.089625820)]
)
def test_the_papers_1d_problem_ends_no_higher_than_with_ipopt(nu, ipopt):
    """At ν = 0.1 a local optimum that is dearer by 4.7e-5 differs by single nodes at the rims."""
    data = {"source": "100*x*cos(3*pi*x)", "target": "cos(4*pi*x^2)", "lumped": True}
    assert (
        ipopt * (1 - 1e-5)
        <= fo.solve(fo.ControlProblem(fo.box_mesh([[0, 1]], 200), nu=nu, **data)).cost
        <= ipopt
    )
