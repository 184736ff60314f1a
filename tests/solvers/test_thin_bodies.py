"""Cells a thousand times wider than thick, in any direction. The solution is that of the cross-section."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.spatial.transform import Rotation
from solver_cases import crooked, unit_box

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._linalg import direct
from fem_obstacle._linalg.cycle import Cycle

TURNED = Rotation.from_rotvec([0.3, 0.5, 0.7]).as_matrix()
# Under the load −10 over the floor −0.3, u = −0.3 + 5 max(a − min(s, 1 − s), 0)² with a² = 0.06.
ENERGY = 200 / 3 * 0.06**1.5 - 3


@pytest.fixture
def multigrid_alone(monkeypatch):
    monkeypatch.setattr(direct, "_MOST_FILL", 0)


def squashed(cube, sides, turn=None):
    """A unit cube with these sides, and the group "ends" across the first side of length 1."""
    long = sides.index(1)
    mesh = cube.with_boundaries({"ends": lambda x: np.abs(x[long] - 0.5) > 0.499})
    points = np.array(sides)[:, None] * mesh.p
    return replace(mesh, doflocs=points if turn is None else turn @ points)


def sagging(mesh, degree, **more):
    return fo.ObstacleProblem(mesh, degree=degree, source=-10, lower=-0.3, dirichlet=["ends"], **more)


@pytest.mark.parametrize(
    ("sides", "turn", "degree"),
    [
        ([1, 1, 1e-2], None, 2),
        ([1e-3, 1, 1], None, 2),
        ([1, 1, 1e-3], TURNED, 2),
        ([1e-3, 3e-2, 1], TURNED, 2),
        ([1, 1e-3, 1], TURNED, 1),
    ],
)
def test_a_slab_sags_like_a_string(sides, turn, degree, multigrid_alone):
    solution = fo.solve(sagging(squashed(unit_box(3, 7 if degree == 2 else 15), sides, turn), degree))
    assert solution.energy / np.prod(sides) == pytest.approx(ENERGY, rel=1e-3 if degree == 2 else 1e-2)
    assert solution.iterations < 200


@pytest.mark.parametrize("cause", ["cells", "diffusion"])
def test_a_linear_solve_takes_as_few_cycles_as_on_a_cube(cause, multigrid_alone, monkeypatch):
    sides, diffusion = ([1, 1, 1e-3], 1) if cause == "cells" else ([1, 1, 1], np.diag([1, 1, 1e6]).tolist())
    system = discretise(sagging(squashed(unit_box(3, 7), sides), 2, diffusion=diffusion)).system
    cycles, linear = [], Cycle.linear
    monkeypatch.setattr(Cycle, "linear", lambda *arguments: cycles.append(1) or linear(*arguments))
    state = system.stiffness().solve(system.F, tol=1e-8)
    assert state.min() == pytest.approx(-10 / 8, rel=1e-6)  # the parabola, which P2 holds exactly
    assert len(cycles) <= 12


@pytest.mark.parametrize("degree", [1, 2])
def test_optimal_obstacles_do_not_depend_on_the_thickness(degree, multigrid_alone):
    """The data vary along one axis alone, so the thickness only scales the cost."""
    data = {"source": "100*x*cos(3*pi*x)", "target": "cos(4*pi*x^2)", "nu": 0.1, "degree": degree}
    n = 7 if degree == 2 else 15
    slab = fo.ControlProblem(squashed(unit_box(3, n), [1, 1e-3, 1]), dirichlet=["ends"], **data)
    thicker = fo.ControlProblem(squashed(unit_box(3, n), [1, 0.1, 1]), dirichlet=["ends"], **data)
    assert 100 * fo.solve(slab).cost == pytest.approx(fo.solve(thicker).cost, rel=2e-3)


def test_flat_cells_without_an_edge_across_fall_back_on_factorisation():
    """No coarse space follows such cells, so multigrid alone takes thousands of cycles."""
    found = discretise(problem := sagging(squashed(crooked(2, 26), [1, 1e-3]), 2))
    solution = fo.solve(problem)
    assert solution.iterations < 300
    state, system = solution.state[found.free], found.system
    force = (system.K @ state - system.F) / system.K.diagonal()
    assert np.abs(np.minimum(force, state + 0.3)).max() < 1e-13
