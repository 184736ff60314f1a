"""Data that jump inside the cells, against closed forms."""

from itertools import combinations_with_replacement
from math import factorial

import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle._discrete.rules import composite_rule

PLACES = [0.21, 0.33, 0.4503, 0.52, 0.77, 0.91]
LINE = fo.box_mesh([[0, 1]], 4)


def true_error(solution, slope, jumps):
    """The relative error of a state that depends on x alone, between all nodes and the jumps of its slope."""
    ends = np.unique([*solution.basis.doflocs[0], *jumps])
    half = np.diff(ends) / 2
    squares = np.zeros(2)
    for gauss in -(3**-0.5), 3**-0.5:
        x = ends[:-1] + half * (1 + gauss)
        found = (solution.at([x + half / 4]) - solution.at([x - half / 4])) / (half / 2)
        squares += np.array([found - slope(x), slope(x)]) ** 2 @ half
    return np.sqrt(squares[0] / squares[1])


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("halvings", [1, 3])
def test_the_fine_rule_is_exact_for_quadratics(dim, halvings):
    points, weights = composite_rule(dim, halvings)
    assert (points >= 0).all() and (weights > 0).all()
    for i, j in combinations_with_replacement(range(dim + 1), 2):
        exact = (1 + (i == j)) * factorial(dim) / factorial(dim + 2)
        assert (points[i] * points[j]) @ weights == pytest.approx(exact, rel=1e-13)


@pytest.mark.parametrize(("degree", "lumped", "tol"), [(1, False, 1e-2), (1, True, 1e-2), (2, False, 1e-3)])
@pytest.mark.parametrize("a", PLACES)
def test_a_load_that_ends_inside_a_cell(a, degree, lumped, tol):
    problem = fo.ObstacleProblem(LINE, source=f"x < {a}", dirichlet=["left"], degree=degree, lumped=lumped)
    solution = fo.solve(problem, adapt=fo.Adapt(tol=tol))
    assert 0.5 < solution.error_estimate / true_error(solution, lambda x: np.maximum(a - x, 0), [a]) < 2
    assert abs(solution.energy + a**3 / 6) / 2 < solution.cost_error < 0.01 * a**3 / 6


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("a", PLACES)
def test_the_edge_of_a_block_cannot_hide_beside_a_node(a, degree):
    b = a + 0.04
    problem = fo.ObstacleProblem(LINE, lower=f"where({a} < x < {b}, 1, -inf)", degree=degree)
    solution = fo.solve(problem, adapt=fo.Adapt(tol=1e-3))
    error = true_error(solution, lambda x: (x < a) / a - (x > b) / (1 - b), [a, b])
    assert 0.5 < solution.error_estimate / error < 2
    assert abs(solution.energy - 0.5 / a - 0.5 / (1 - b)) / 2 < solution.cost_error < 1e-4


@pytest.mark.parametrize(("dim", "n", "tol"), [(2, 4, 1e-3), (3, 2, 0.03)])
def test_a_load_that_ends_on_a_plane(dim, n, tol):
    problem = fo.ObstacleProblem(
        fo.box_mesh([[0, 1]] * dim, n), source="x < 0.33", dirichlet=["left"], degree=2
    )
    solution = fo.solve(problem, adapt=fo.Adapt(tol=tol))
    assert 0.5 < solution.cost_error / abs(solution.energy + 0.33**3 / 6) < 10


def test_a_flux_that_ends_inside_a_facet():
    square, k = fo.box_mesh([[0, 1], [0, 1]], 3), np.pi * np.arange(1, 10_000)
    energy = -(0.33**2) / 2 - (np.sin(0.33 * k) ** 2 * np.tanh(k) / k**3).sum()  # by a cosine series
    problem = fo.ObstacleProblem(
        square, dirichlet=["left"], boundary={"right": {"flux": "y < 0.33"}}, degree=2
    )
    solution = fo.solve(problem, adapt=fo.Adapt(tol=0.01))
    assert 0.5 < solution.cost_error / abs(solution.energy - energy) < 3


@pytest.mark.parametrize("data", [{"target": "x < 0.33"}, {"target": 1, "weight": "x < 0.33"}])
def test_a_target_or_a_weight_that_ends_inside_a_cell(data):
    """The reference has a node on the jump."""
    cost = fo.solve(fo.ControlProblem(fo.box_mesh([[0, 1]], 499), nu=0.01, degree=2, **data)).cost
    solution = fo.solve(fo.ControlProblem(LINE, nu=0.01, degree=2, **data), adapt=fo.Adapt(tol=0.01))
    assert 0.5 < solution.cost_error / abs(solution.cost - cost) < 3
