"""Refinement for periodic problems, a loose membrane, a drift and nonlinear coefficients."""

import equation_cases as cases
import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle import _adapt as adaptive

pytestmark = pytest.mark.filterwarnings("ignore:equation.velocity")  # the first mesh is too coarse for P2


@pytest.mark.parametrize(
    ("name", "degree", "reached", "most"),
    [
        ("torus", 1, 0.09, 1.1),
        ("torus", 2, 0.03, 2.0),
        ("dome", 1, 0.05, 1.1),
        ("outflow", 1, 0.16, 1.5),
        ("whirl", 1, 0.11, 2.0),
        ("soap", 1, 0.035, 1.1),
        ("soap", 2, 0.006, 1.5),
        ("ice", 1, 0.02, 1.5),
        ("aquifer", 1, 0.015, 2.0),
        ("sink", 2, 0.006, 1.7),
    ],
)
def test_the_error_falls_and_the_estimate_tells_it(name, degree, reached, most):
    known, steps = getattr(cases, name)(degree), []
    unknowns = 1500 if name in ("ice", "aquifer", "sink") else 5000  # Newton's steps take longer
    adaptive.run(known.problem, fo.Exact(), fo.Adapt(tol=1e-9, max_unknowns=unknowns), on_step=steps.append)
    error = known.errors(steps[-1])[1]
    assert steps[-1].converged and error <= reached
    assert 0.8 <= steps[-1].error_estimate / error <= most


def test_a_layer_within_one_cell_is_not_taken_for_a_smooth_fall():
    data = {"diffusion": 1e-6, "velocity": [1], "source": 1, "upper": 0.5}
    solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], 49), **data), adapt=fo.Adapt(tol=0.05))
    assert solution.at(np.array([[1 - 1e-6]]))[0] == pytest.approx(0.5 * (1 - 1 / np.e), rel=0.01)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_seam_does_not_change_the_estimate(degree):
    """The tip of a wall, and the edge of the contact set, lie on the seam or half a period from it."""

    def first_estimate(shift):
        def wall(x):
            return np.where((np.abs((x[0] - shift + 0.5) % 1 - 0.5) < 1e-4) & (x[1] < 0.51), 0, -0.3)

        problem = fo.ObstacleProblem(
            fo.box_mesh([[0, 1]] * 2, 7),
            source=f"-8 + 6*sin(2*pi*(x - {shift}))",
            lower=wall,
            periodic=[["left", "right"]],
            degree=degree,
        )
        return fo.solve(problem, adapt=fo.Adapt(tol=1)).error_estimate

    assert first_estimate(0) == pytest.approx(first_estimate(0.5), rel=1e-4)


def test_without_an_energy_none_is_reported(tmp_path):
    fo.solve(cases.soap(1).problem, adapt=fo.Adapt(tol=0.1)).save(tmp_path / "soap")
    solution = fo.load(tmp_path / "soap")
    assert solution.cost_error is None and len(solution.refinements) > 1
    assert all(set(step) == {"unknowns", "error_estimate"} for step in solution.refinements)
