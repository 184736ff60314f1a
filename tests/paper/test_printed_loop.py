"""The paper's loop as it is printed."""

from pathlib import Path

import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle._run import run
from fem_obstacle._studies.paper.studies import SOURCES, TARGETS

LSHAPE = Path(__file__).parents[2] / "meshes" / "lshape.msh"


def papers_problem(dim, n, **more):
    mesh = fo.box_mesh([[0, 1]] * dim, n)
    return fo.ControlProblem(mesh, source=SOURCES[dim], target=TARGETS[dim], nu=1, **more)


@pytest.mark.parametrize("scheme", [{"scheme": "fd"}, {"lumped": True}])
@pytest.mark.parametrize(
    ("dim", "n", "delta", "omega", "costs"),
    [
        # The first state is exactly zero at the grid points h and 1/3, and at zero β″ jumps.
        (1, 200, "h^2", 0.75, [0.461371716, 0.334239060, 0.304824682, 0.292037104, 0.285865208]),
        (2, 40, "h^4", 0.5, [0.121204769, 0.121038756, 0.121023889, 0.121635927, 0.121360099]),
    ],
)
def test_the_first_costs_and_that_the_lower_obstacle_never_moves(scheme, dim, n, delta, omega, costs):
    iterates = []
    solution = run(
        papers_problem(dim, n, **scheme),
        fo.AsPrinted(delta=delta, omega=omega, max_iterations=5),
        observer=lambda row, snapshot: iterates.append(snapshot(False)),
    )
    assert [row.cost for row in solution.history] == pytest.approx(costs, rel=0, abs=1e-9)
    assert all(each.upper.any() and not each.lower.any() for each in iterates)
    assert not solution.converged and "limit of 5 iterations" in solution.stop_reason


def test_three_dampings_against_a_dense_transcription_of_the_algorithm():
    n, nu, delta, omega = 27, 0.5, 1e-2, {"state": 0.9, "lower": 0.3, "upper": 0.6}
    x = np.arange(1, n + 1) / (n + 1)
    A = (2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)) * (n + 1) ** 2
    f, z = 100 * x * np.cos(9 * x), np.cos(4 * np.pi * x**2)

    def beta(r, order=0):
        middle, deep = ((-(r**2), r + 0.25), (-2 * r, 1), (-2, 0))[order]
        return np.select([r >= 0, r >= -0.5], [0, middle], deep) / delta

    def newton(matrix, diagonal, right):
        return np.linalg.solve(matrix + np.diag(diagonal), right)

    y, phi, psi = np.zeros((3, n))
    for _ in range(4):
        defect = A @ y + beta(y - phi) - beta(psi - y) - f
        y = y - omega["state"] * newton(A, beta(y - phi, 1) + beta(psi - y, 1), defect)
        p = newton(A, beta(y - phi, 1) + beta(psi - y, 1), y - z)
        multiplier = nu * A @ phi + beta(y - phi, 1) * p
        right = nu * A @ psi + beta(psi - y, 1) * p + multiplier
        psi = psi - omega["upper"] * newton(nu * A, beta(psi - y, 2) * p, right)
        right = nu * A @ phi + beta(y - phi, 1) * p - multiplier
        phi = phi - omega["lower"] * newton(nu * A, -beta(y - phi, 2) * p, right)

    problem = fo.ControlProblem(
        fo.box_mesh([[0, 1]], n), source="100*x*cos(9*x)", target=TARGETS[1], nu=nu, scheme="fd"
    )
    solution = run(problem, fo.AsPrinted(delta=delta, omega=omega, max_iterations=4))
    found = np.array([solution.state, solution.lower, solution.upper])[:, 1:-1]
    np.testing.assert_allclose(found, [y, phi, psi], rtol=0, atol=1e-11)


def test_a_stalled_cost_with_crossed_obstacles_is_no_optimum():
    problem = papers_problem(1, 50, scheme="fd")
    with pytest.raises(fo.NotConverged, match="stalled with the obstacles crossed") as failure:
        fo.solve(problem, fo.AsPrinted())
    solution = failure.value.solution
    assert abs(solution.history[-1].cost - solution.history[-2].cost) <= 1e-8
    assert (solution.lower > solution.upper).any() and solution.exact_cost is None
    assert solution.cost > fo.solve(problem, fo.GaussSeidel()).cost


def test_a_stalled_cost_is_no_optimum_even_if_nothing_crosses():
    solution = run(papers_problem(1, 50, sides="lower"), fo.AsPrinted())
    assert not solution.converged and "stalled, but the residual" in solution.stop_reason


def test_a_true_optimum_is_reported_as_one():
    problem = fo.ControlProblem(fo.box_mesh([[0, 1]], 20), source=10, target="x*(1 - x)", nu=1, sides="upper")
    printed = fo.solve(problem, fo.AsPrinted(delta=1e-2, omega=1, tol=1e-14))
    assert printed.cost == pytest.approx(fo.solve(problem, fo.GaussSeidel(delta=1e-2)).cost, rel=1e-8)


def test_a_singular_matrix_stops_the_first_pass_with_an_iterate():
    # One unknown, with A = 8: y = 1/4, p = 1/4, and νA + β″p = 8 − 32/4.
    problem = fo.ControlProblem(fo.box_mesh([[0, 1]], 1), source=2, target=-3.75, nu=1, scheme="fd")
    solution = run(problem, fo.AsPrinted(delta=1 / 16, omega=1))
    assert not solution.converged and "singular" in solution.stop_reason
    assert solution.iterations == 1 and solution.state[1] == 0.25 and not solution.upper.any()


@pytest.mark.parametrize(("degree", "regularization"), [(1, "H1"), (2, "H1"), (1, "H2")])
def test_it_runs_on_an_unstructured_mesh(degree, regularization):
    problem = fo.ControlProblem(
        fo.read_mesh(LSHAPE),
        source=SOURCES[1],
        target=TARGETS[2],
        nu=1,
        degree=degree,
        regularization=regularization,
    )
    solution = run(problem, fo.AsPrinted(max_iterations=4))
    assert not solution.converged and solution.upper.any() and not solution.lower.any()
    assert solution.history[-1].cost < solution.history[0].cost
