"""Refinement within limits, for several loads, and with the load as the control."""

from dataclasses import replace

import control_cases as cases
import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle import _adapt as adaptive

LINE = fo.box_mesh([[0, 1]], 7)


@pytest.mark.parametrize(
    ("known", "unknowns", "reached"),
    [(cases.table(1, dim=1), 160, 0.08), (cases.pressure(1, reach=0.63), 1500, 0.06)],
    ids=["table", "pressure"],
)
def test_both_estimates_hold_in_every_step(known, unknowns, reached):
    steps = []
    adaptive.run(known.problem, fo.Exact(), fo.Adapt(tol=1e-9, max_unknowns=unknowns), on_step=steps.append)
    assert len(steps) > 2 and steps[-1].converged and known.error(steps[-1]) <= reached
    for step in steps:
        assert 0.5 <= step.error_estimate / known.error(step) <= 2
        assert 1 / 3 <= step.cost_error / abs(step.cost - known.cost) <= 10


def test_a_narrow_peak_in_a_limit_is_found():
    peak = "exp(-((x - 0.41)/0.003)^2) - 0.5"
    problem = fo.ControlProblem(LINE, source=-1, target="-0.1*sin(pi*x)", nu=0.01, sides="lower")
    solution = fo.solve(replace(problem, lower={"min": peak}), adapt=fo.Adapt(tol=0.1))
    assert solution.at(np.array([[0.41]]))[0] == pytest.approx(0.5, rel=0.02)


def test_a_narrow_patch_of_control_is_found():
    """A force F at a gives the state F·G, and costs νF²/2w on a patch of the width w."""
    a, width, nu = 0.41, 0.004, 1e-4
    control = {"where": f"abs(x - {a}) < {width / 2} or x == 0.125"}
    problem = fo.SourceControlProblem(LINE, target=1, nu=nu, control=control)
    height = a * (1 - a)
    solution = fo.solve(problem, adapt=fo.Adapt(tol=0.05))
    assert solution.cost == pytest.approx(0.5 - height**2 / 8 / (height**2 / 3 + nu / width), rel=0.01)


@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-5)], ids=["exact", "gauss-seidel"])
def test_the_last_load_is_refined_for_too(method):
    """It alone has a feature, where no obstacle is."""
    loads = {"plain": {"source": -1}, "sharp": {"source": "0.1 + exp(-((x - 0.8)/0.002)^2)/0.002/sqrt(pi)"}}
    problem = fo.ControlProblem(
        LINE, target=0, nu=0.01, sides="lower", lower={"where": "x < 0.2"}, loads=loads
    )
    solution = fo.solve(problem, method, adapt=fo.Adapt(tol=0.02))
    peak = 1.05 * 0.8 * 0.2 - 0.002 / np.sqrt(np.pi) / 2
    assert solution.state_sharp.max() == pytest.approx(peak, rel=2e-3)
    assert np.isinf(solution.lower).any() and solution.state_plain.min() < -0.05
