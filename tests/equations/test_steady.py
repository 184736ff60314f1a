"""Periodic meshes, a loose membrane, a drift and nonlinear coefficients, against closed forms."""

import importlib
import warnings
from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.optimize import brentq
from scipy.spatial import Delaunay

import fem_obstacle as fo

AROUND = [("left", "right")]


def solve(mesh, method=None, **arguments):
    return fo.solve(fo.ObstacleProblem(mesh, **arguments), method)


def line(n, low=0, high=1):
    return fo.box_mesh([[low, high]], n)


def square(n):
    return fo.box_mesh([[0, 1], [0, 1]], n)


def scattered(n, low=0.0, high=1.0):
    """A Delaunay mesh of shaken points, whose opposite sides match."""
    points = square(n).p.copy()
    inner = ((points > 0) & (points < 1)).all(axis=0)
    points[:, inner] += np.random.default_rng(n).uniform(-0.25, 0.25, (2, inner.sum())) / (n + 1)
    mesh = skfem.MeshTri1(low + (high - low) * points, Delaunay(points.T).simplices.T.copy())
    sides = {"left": (0, low), "right": (0, high), "bottom": (1, low), "top": (1, high)}
    return mesh.with_boundaries({k: lambda x, s=s: np.isclose(x[s[0]], s[1]) for k, s in sides.items()})


def error(solution, exact):
    values = solution.basis.interpolate(solution.state)
    return np.sqrt(skfem.Functional(lambda w: (w.u - exact(w.x)) ** 2).assemble(solution.basis, u=values))


def wave(x):
    return np.maximum(np.sin(2 * np.pi * x[0] + 1), 0) ** 3


def bowl(x):
    return np.maximum(x[0] ** 2 + x[1] ** 2 - 0.25, 0) ** 2


def catenoid(x):
    r = np.hypot(*x)
    beyond = 0.8 - 0.36 * (np.arccosh(np.maximum(r, 0.6) / 0.36) - np.arccosh(1 / 0.6))
    return np.where(r < 0.6, np.sqrt(np.maximum(1 - r**2, 0)), beyond)


SINE, RING = "sin(2*pi*x + 1)", "max(r^2 - 0.25, 0)"
BOWL = "where(r > 0.5, 2 - 16*r^2, -2)"
CLOSED_FORMS = {
    "periodic": (
        wave,
        {"source": f"where({SINE} > 0, 12*pi^2*{SINE}*(3*{SINE}^2 - 2), -1)", "periodic": AROUND},
    ),
    "drift": (bowl, {"source": f"{BOWL} + 4*{RING}*(3*x - x*y)", "velocity": [3, "-x"]}),
    "sink": (bowl, {"source": f"{BOWL} + 5*({RING}^6 - u^3)"}),
    "heat": (bowl, {"diffusion": "1 + u", "source": f"(1 + {RING}^2)*{BOWL} - 16*r^2*{RING}^2"}),
}


@pytest.mark.parametrize(("degree", "order"), [(1, 1.85), (2, 2.3)])
@pytest.mark.parametrize("make", [square, scattered])
@pytest.mark.parametrize("name", CLOSED_FORMS)
def test_orders_of_convergence(name, make, degree, order):
    exact, arguments = CLOSED_FORMS[name]
    coarse, fine = (
        error(solve(make(n // degree - 1), degree=degree, lower=0, boundary_value=exact, **arguments), exact)
        for n in (12, 48)
    )
    assert np.log2(coarse / fine) / 2 > order


def test_a_soap_film_over_a_ball_is_a_catenoid():
    film = {"diffusion": "1/sqrt(1 + slope^2)", "lower": "where(r < 0.99, sqrt(max(1 - r^2, 0)), -inf)"}
    coarse, fine = (solve(scattered(n, -2, 2), boundary_value=catenoid, **film) for n in (15, 63))
    assert np.log2(error(coarse, catenoid) / error(fine, catenoid)) / 2 > 1.7
    assert fine.force_lower == pytest.approx(2 * np.pi * 0.36, rel=0.01)
    assert fine.energy is None and fine.summary.get("energy") is None


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-4)], ids=["exact", "gauss-seidel"])
@pytest.mark.parametrize("control", [False, True])
def test_a_shift_by_half_a_period_shifts_the_answer(control, method, degree):
    def shifted(by):
        x = f"2*pi*(x + {by})"
        own = (
            {"target": f"sin({x} + 1)*y*(1 - y)", "nu": 1e-2}
            if control
            else {"lower": f"0.02*(cos({x}) - 1)"}
        )
        kind = fo.ControlProblem if control else fo.ObstacleProblem
        return fo.solve(
            kind(square(7), source=f"9*sin({x} + 2)", periodic=AROUND, degree=degree, **own), method
        )

    first, second = shifted(0), shifted(0.5)
    x, y = first.basis.doflocs
    assert np.abs(first.state[x == 0]).max() > 0.01 and first.force_lower > 0
    assert first.at([(x + 0.5) % 1, y]) == pytest.approx(second.state, abs=2e-4 if control else 1e-9)


def test_pairs_meet_in_the_corners_of_a_torus():
    cube, pairs = fo.box_mesh([[0, 1]] * 3, 7), [*AROUND, ("bottom", "top"), ("front", "back")]
    solution = solve(cube, periodic=pairs, reaction=1, source="cos(2*pi*(x + y + z))", lumped=True)
    eigenvalue = 1 + 3 * 64 * (2 - 2 * np.cos(2 * np.pi / 8))
    assert solution.unknowns == 8**3
    assert solution.state == pytest.approx(np.cos(2 * np.pi * cube.p.sum(axis=0)) / eigenvalue, abs=1e-12)


def test_obstacles_that_cross_only_between_twins_are_refused():
    with pytest.raises(fo.InputError, match="periodic side opposite"):
        solve(square(3), periodic=AROUND, dirichlet=["top"], lower="x*(1 - y)", upper="x + 0.5")


def test_a_rope_on_a_dome_is_held_by_contact_alone():
    rope = solve(line(239, -1), source=-1, dirichlet=[], lower="-x^2")
    assert (rope.at(1), rope.force_lower) == pytest.approx((-1 / 3, 2), abs=1e-4)


@pytest.mark.parametrize(("source", "reason"), [(1, "lifts it off"), ("x", "not unique")])
def test_a_loose_rope_needs_a_load_that_presses_it(source, reason):
    with pytest.raises(fo.InputError, match=reason):
        solve(line(9, -1), source=source, dirichlet=[], lower="-x^2")


@pytest.mark.parametrize("diffusion", [1e-2, 1e-6, 1e-30])
@pytest.mark.parametrize("mesh", [square(15), scattered(15)], ids=["box", "scattered"])
def test_a_drift_makes_no_wiggle_and_no_false_contact(mesh, diffusion):
    flow = {"velocity": [1, 0.3], "boundary_value": "y > 0.3"}
    free = solve(mesh, diffusion=diffusion, lower=-1e-9, upper=1 + 1e-9, **flow)
    assert not free.contact.any() and free.energy is None
    assert (free.at([0.5, 0.15]), free.at([0.5, 0.8])) == pytest.approx((0, 1), abs=0.05)


@pytest.mark.filterwarnings("ignore:.*far from Delaunay")
def test_a_strong_drift_is_monotone_on_obtuse_cells_too():
    box = square(15)
    sheared = skfem.MeshTri1(np.array([box.p[0] + 2 * box.p[1], box.p[1]]), box.t)
    for velocity in ([1, 0], [1, 0.3], [-0.2, 1]):
        state = solve(sheared, diffusion=1e-4, velocity=velocity, boundary_value="sin(5*x + 9*y) > 0").state
        assert state.min() > -1e-12 and state.max() < 1 + 1e-12


def test_the_fitting_is_exact_at_the_nodes_of_a_line():
    solution = solve(line(9), diffusion=0.02, velocity=[1], boundary_value="x")
    assert solution.state == pytest.approx(np.expm1(solution.mesh.p[0] / 0.02) / np.expm1(50), abs=1e-13)


def test_the_perpetual_put():
    exact = lambda x: np.where(x[0] < 5, 10 - x[0], 25 / x[0])  # noqa: E731
    model = {"diffusion": "0.08*x^2", "velocity": ["0.08*x"], "reaction": 0.08, "lower": "max(10 - x, 0)"}
    put = solve(line(779, 1, 40), boundary_value=exact, **model)
    assert put.state == pytest.approx(exact(put.mesh.p), abs=5e-4)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"degree": 2, "diffusion": 1e-5}, "degree = 2"),
        ({"degree": 2, "diffusion": "1e-3*(1 + u^2)"}, "degree = 2"),
        ({"diffusion": [[1, -0.99], [-0.99, 1]]}, "far from Delaunay"),
    ],
)
def test_a_drift_that_may_oscillate_is_warned_of(arguments, cause):
    with pytest.warns(fo.InputWarning, match=cause):
        solution = solve(square(9), velocity=[1, 0.3], source=1, **arguments)
    assert solution.converged


@pytest.mark.parametrize(
    ("diffusion", "exact", "tolerance"),
    [
        ("slope^2", "0.75*max(0.6 - x, 0)^(4/3)", 1e-3),
        (lambda x, slope: slope**-0.5, "max(0.6 - x, 0)^3/3", 1e-5),
        ("u", "max(0.6 - x, 0)", 5e-3),
    ],
)
def test_a_diffusion_that_vanishes_or_is_infinite_needs_no_epsilon(diffusion, exact, tolerance):
    solution = solve(line(199), diffusion=diffusion, source=-1, boundary_value=exact, lower=0)
    assert solution.state == pytest.approx(
        solve(line(199), lower=exact, upper=exact, boundary_value=exact).state, abs=tolerance
    )


def test_an_ice_sheet_has_vialovs_profile():
    ice = solve(line(399, -1), diffusion="u^5*slope^2", source=1, lower=0)
    assert ice.at([0, 0.5]) == pytest.approx((2 * (1 - np.array([0, 0.5]) ** (4 / 3))) ** (3 / 8), rel=5e-3)


def test_an_aquifer_may_be_dry_throughout():
    dry = solve(line(20), diffusion="u", source=-1, lower=0, degree=2)
    assert not dry.state.any() and dry.force_lower > 0.9


def test_bratus_problem_just_below_its_fold():
    theta = brentq(lambda theta: theta - np.sqrt(2 * 3.5) * np.cosh(theta / 4), 0, 4.8)
    assert solve(line(399), source="3.5*exp(u)").at(0.5) == pytest.approx(
        2 * np.log(np.cosh(theta / 4)), rel=1e-3
    )


@pytest.mark.parametrize(
    ("arguments", "value"),
    [
        ({"source": "1/u", "lower": 0}, 1 / np.sqrt(2 * np.pi)),
        ({"source": "1 - u^3", "dirichlet": []}, 1),
        ({"source": "100*exp(u)", "upper": 1}, 1),
    ],
)
def test_the_state_zero_need_not_be_a_good_start(arguments, value):
    assert solve(line(399), **arguments).at(0.5) == pytest.approx(value, rel=1e-3)


@pytest.mark.parametrize(
    ("arguments", "reason"),
    [
        ({"source": "100*exp(u)", "lower": 0}, "without bound"),
        ({"diffusion": "1/sqrt(1 + slope^2)", "source": 20}, "no solution"),
        ({"diffusion": "u - 1", "source": 1}, "diffusion is negative"),
    ],
)
def test_a_problem_without_a_solution_says_why_and_soon(arguments, reason):
    with pytest.raises(fo.NotConverged, match=reason) as failure:
        solve(square(31), **arguments)
    assert failure.value.solution.iterations < 100 and np.isfinite(failure.value.solution.state).all()


@pytest.mark.parametrize(
    ("arguments", "key"), [({"diffusion": "1 + u^2"}, "uses u"), ({"dirichlet": []}, "Dirichlet")]
)
def test_a_control_problem_refuses_them(arguments, key):
    with pytest.raises(fo.InputError, match=key):
        fo.solve(fo.ControlProblem(line(9), target=1, nu=1, **arguments))


def test_a_parameter_named_u_keeps_its_meaning():
    with pytest.warns(fo.InputWarning, match="parameter of that name"):
        assert solve(line(9), source="u", parameters={"u": 8}).at(0.5) == pytest.approx(1)


@pytest.mark.parametrize(("kind", "seed"), [("equations", s) for s in (69, 109, 462, 631)] + [("time", 3)])
def test_random_problems_that_were_hard(kind, seed, monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    stress = importlib.import_module(f"stresses.{kind}")
    trial = stress.draw(seed)
    with warnings.catch_warnings(action="ignore"):
        assert stress.faults(trial, fo.solve(trial.problem)) == []


def test_a_flow_that_cuts_the_state_off_from_its_hold_is_warned_of():
    free_inflow = {"dirichlet": ["right"], "boundary_value": 1, "lower": 0}
    assert solve(line(99), velocity=[15], **free_inflow).state == pytest.approx(1, abs=1e-6)
    assert solve(line(99), velocity=[30], source=-1, **free_inflow).at(0) == 0  # here the obstacle holds it
    with pytest.warns(fo.InputWarning, match=r"at \(0\) the flow leads away"):
        solve(line(99), velocity=[25], **free_inflow)


def test_a_root_of_the_state_needs_no_guard():
    """u'' = 12√u has the dead core of (x − ½)⁴."""
    solution = solve(line(199), source="-12*sqrt(u)", boundary_value="(x > 0.5)/16", lower=0)
    assert solution.state == pytest.approx(np.maximum(solution.mesh.p[0] - 0.5, 0) ** 4, abs=2e-6)
    with pytest.raises(fo.NotConverged, match="source is undefined"):
        solve(line(19), source="-1 - sqrt(u)")
