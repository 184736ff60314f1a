"""Terms so stiff that they hold nearly all of the energy, or all of the digits."""

import numpy as np
import pytest
from solver_cases import unit_box

import fem_obstacle as fo

METHODS = [fo.Exact(), fo.GaussSeidel(delta=1e-6)]


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
@pytest.mark.parametrize("n", [15, 63])
@pytest.mark.parametrize("stiffness", [1e12, 1e30])
def test_a_stiff_spring_acts_as_a_boundary_value(stiffness, n, method):
    sprung, fixed = (
        fo.solve(
            fo.ObstacleProblem(
                unit_box(2, n), source=-8, lower=-0.5, dirichlet=["left"], boundary={"right": right}
            ),
            method,
        )
        for right in ({"robin": stiffness, "flux": stiffness}, {"value": 1})
    )
    assert sprung.state == pytest.approx(fixed.state, abs=1e-7)
    assert sprung.force_lower == pytest.approx(fixed.force_lower, rel=1e-5)


@pytest.mark.parametrize("method", METHODS, ids=lambda method: method.name)
@pytest.mark.parametrize("contrast", [1e12, 1e30])
def test_a_rigid_strip_moves_the_frame(contrast, method):
    """The membrane leaves a table at −0.2 on parabolas, whose slopes at the frame give their load."""
    problem = fo.ObstacleProblem(
        fo.box_mesh([[0, 1]], 399),
        source=-8,
        lower=-0.2,
        diffusion=f"1 + {contrast}*(x > 0.75)",
        boundary={"right": {"value": 0.1}},
    )
    force = 8 * 0.75 - np.sqrt(16 * 0.2) - np.sqrt(16 * 0.3)
    assert fo.solve(problem, method).force_lower == pytest.approx(force, rel=0.02)


@pytest.mark.parametrize(
    ("data", "key"),
    [
        ({"diffusion": "1 + 1e12*(x > 0.75)", "dirichlet": ["left"]}, "equation.diffusion"),
        ({"reaction": 1e-11, "dirichlet": []}, "equation.reaction"),
    ],
)
def test_round_off_that_no_residual_shows_is_warned_of(data, key):
    with pytest.warns(fo.InputWarning, match=f"{key}: .* round-off may"):
        fo.solve(fo.ObstacleProblem(unit_box(2, 15), source=-1, lower=-1, **data))


def test_a_contrast_of_a_million_is_as_good_as_rigid():
    problem = fo.ObstacleProblem(
        unit_box(2, 15), source=1, diffusion="1 + 1e6*(x > 0.75)", dirichlet=["left"]
    )
    assert fo.solve(problem).at([0.9, 0.5]) == pytest.approx(0.75 - 0.75**2 / 2, rel=1e-4)
