"""Units, stiff operators and degenerate data, all with the default settings."""

import importlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skfem
from scipy.sparse.linalg import spsolve
from solver_cases import WAVE, crooked, paper, unit_box

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._linalg import DIRECT_LIMIT

CASES = {
    "stiff half": {"diffusion": "where(x > 0.5, 100, 1)"},
    "stiff inclusion": {"diffusion": "where(max(abs(x - 0.7), abs(y - 0.7)) < 0.15, 100, 1)"},
    "soft half under a large load": {"diffusion": "where(x > 0.5, 1, 100)", "source": f"3000*x^3*y*{WAVE}"},
    "strong reaction": {"reaction": 1e5},
    "anisotropic": {"diffusion": [[50.5, 49.5], [49.5, 50.5]]},
    "jump in the target": {"target": "where(x + y < 0.8, 1, -0.5)"},
    "no load": {"source": 0},
    "no target": {"target": 0},
    "no target, one side": {"target": 0, "sides": "lower"},
    "nothing at all": {"source": 0, "target": 0},
    "tiny weight": {"nu": 1e-9},
    "huge weight": {"nu": 1e4},
}


@pytest.mark.parametrize(("n", "regularization"), [(20, "H1"), (55, "H1"), (12, "H2")])
@pytest.mark.parametrize("case", CASES)
def test_exact_converges_with_the_defaults(case, n, regularization):
    nu = 0.1 if regularization == "H1" else 1e-3
    problem = paper("2d-x100", n, **{"nu": nu, "regularization": regularization} | CASES[case])
    solution = fo.solve(problem)
    equation = {name: getattr(problem, name) for name in ("source", "diffusion", "reaction", "lumped")}
    given = fo.solve(fo.ObstacleProblem(problem.mesh, lower=solution.lower, upper=solution.upper, **equation))
    assert solution.state == pytest.approx(given.state, abs=1e-8 * np.abs(given.state).max())


@pytest.mark.parametrize("case", CASES)
def test_gauss_seidel_converges_with_the_defaults(case):
    solution = fo.solve(paper("2d-x100", 15, **CASES[case]), fo.GaussSeidel())
    assert solution.residual <= 1e-7
    assert solution.upper is None or (solution.lower <= solution.upper).all()


@pytest.mark.parametrize(
    ("n", "regularization", "method"),
    [(20, "H1", "exact"), (63, "H1", "exact"), (12, "H2", "exact"), (20, "H1", "gauss-seidel")],
)
def test_units_do_not_matter(n, regularization, method):
    def solve(length, diffusion, height):
        def wave(x):
            return np.sin(2 * np.pi * (x[0] / length) ** 2) * np.cos(2 * np.pi * (x[1] / length) ** 2)

        load = diffusion * height / length**2
        problem = fo.ControlProblem(
            fo.box_mesh([[0, length]] * 2, n),
            source=lambda x: load * 100 * x[0] ** 3 * x[1] / length**4 * wave(x),
            target=lambda x: height * wave(x),
            diffusion=diffusion,
            nu=0.1 * length**2 if regularization == "H1" else 1e-3 * length**4,
            regularization=regularization,
        )
        penalised = fo.GaussSeidel(delta=1e-4 * height**2 / load)
        return fo.solve(problem, fo.Exact(bound=n == 20) if method == "exact" else penalised)

    unit = solve(1, 1, 1)
    for length in (1e3, 1e-3):
        scaled = solve(length, 2e11, 1e-6)
        factor = (1e-6 * length) ** 2
        assert scaled.cost / factor == pytest.approx(unit.cost, rel=1e-7)
        assert scaled.lower / 1e-6 == pytest.approx(unit.lower, abs=1e-5)
        assert abs(scaled.iterations - unit.iterations) <= 2
        if unit.lower_bound is not None:
            assert scaled.lower_bound / factor == pytest.approx(unit.lower_bound, rel=1e-6)


def test_sweeps_that_end_above_the_pinched_start_go_on_from_it():
    mesh = fo.read_mesh(Path(__file__).parents[2] / "meshes" / "plate.msh").refined()
    diffusion = {"regions": {"steel": 50, "rubber": 1}}
    problem = fo.ControlProblem(mesh, diffusion=diffusion, source=10, target="sin(3*x)*y", nu=0.01)
    tight, loose = fo.solve(problem, fo.Exact(tol=1e-5)), fo.solve(problem)
    assert tight.cost <= loose.cost * (1 + 1e-9)


@pytest.mark.parametrize(("load", "nu"), [(12, 1e-4), (15, 1e-5)])
def test_a_load_that_nearly_attains_the_target(load, nu):
    """The contact force is small, so the exact penalty needs a large weight."""
    solution = fo.solve(fo.ControlProblem(unit_box(2, 51), source=load, target="sin(pi*x)*sin(pi*y)", nu=nu))
    pinched = 0.125 * (1 - 1 / (1 + 4 * np.pi**2 * nu))
    assert solution.cost < 0.95 * pinched


@pytest.mark.parametrize("n", [20, 51])
def test_an_unfinished_run_is_no_worse_than_its_start(n):
    problem = fo.ControlProblem(unit_box(2, n), source=12, target="sin(pi*x)*sin(pi*y)", nu=1e-4)
    start = fo.solve(problem)
    with pytest.raises(fo.NotConverged) as failure:
        fo.solve(problem, fo.Exact(tol=1e-30, max_iterations=3), start=start)
    assert failure.value.solution.cost <= start.cost * (1 + 1e-9)


def test_a_zero_target_from_a_warm_start():
    assert fo.solve(paper("2d-x100", 51, target=0), start=fo.solve(paper("2d-x100", 9))).cost == 0


@pytest.mark.parametrize(
    ("mesh", "more"),
    [
        (lambda: fo.box_mesh([[0, 1], [0, 1e-3]], 30), {"degree": 2}),
        (lambda: crooked(2, 30).scaled([1, 0.01]), {"degree": 2}),
        (lambda: unit_box(2, 30), {"degree": 2, "diffusion": [[1, 0], [0, 1e-4]]}),
        (lambda: unit_box(2, 70), {"diffusion": "where((x - 0.5)^2 + (y - 0.5)^2 < 0.04, 1e4, 1)"}),
        (lambda: unit_box(2, 35), {"degree": 2, "diffusion": "where(sin(20*x)*sin(20*y) > 0.5, 1e4, 1)"}),
    ],
    ids=["thin box", "stretched cells", "directed diffusion", "stiff inclusion", "jumps inside cells"],
)
def test_operators_that_are_hard_for_multigrid(mesh, more):
    problem = fo.ObstacleProblem(mesh(), source=-10, **more)
    solution, found = fo.solve(problem), discretise(problem)
    expected = spsolve(found.system.K.tocsc(), found.system.F)
    assert solution.unknowns > DIRECT_LIMIT and solution.iterations < 200
    assert solution.state[found.free] == pytest.approx(expected, abs=1e-9 * np.abs(expected).max())


@pytest.mark.parametrize(
    ("key", "more", "method"),
    [
        ("equation.source", {"source": 1e300}, fo.Exact()),
        ("equation.source", {"source": -1e-170}, fo.Exact()),
        ("control.target", {"target": 1e200}, fo.Exact()),
        ("control.target", {"target": 1e200, "scheme": "fd"}, fo.Exact()),
        ("control.nu", {"nu": 1e-300}, fo.Exact()),
        ("solver.delta", {}, fo.GaussSeidel(delta=1e-300)),
    ],
)
def test_sizes_that_would_overflow_or_pass_for_zero_are_refused(key, more, method):
    with pytest.raises(fo.InputError, match=f"{key}: has the size"):
        fo.solve(paper("2d", 5, **more), method)


def test_a_tiny_nu_where_factorisation_is_too_dear():
    """The optimum for ν = 1e-8 is proven to lie between these values."""
    data = {"source": "100*x*cos(3*pi*x)", "target": "sin(2*pi*x)*sin(2*pi*y)*sin(pi*z)"}
    assert 6.6490e-6 <= fo.solve(fo.ControlProblem(unit_box(3, 19), nu=1e-8, **data)).cost <= 6.6789e-6
    assert fo.solve(fo.ControlProblem(unit_box(3, 19), nu=1e-6, **data)).iterations < 100


def test_a_small_nu_does_not_end_in_a_poor_local_optimum():
    problem = fo.ControlProblem(
        unit_box(2, 12),
        source="-44*sin(-5*x + 5.9*y + 4.6) - 16*sin(-4.6*x - 3.9*y + 4.9) - 28*sin(5.4*x + 2.4*y + 0.4)"
        " - 24*sin(0.9*x - 0.8*y + 2.7)",
        target="sin(pi*x)*sin(pi*y)*(-0.11*sin(2.8*x + 1.3*y + 2.5) + 0.19*sin(-4.9*x - 0.2*y + 2.3)"
        " + 0.07*sin(-4.7*x + 2.8*y + 2.8) + 0.6*sin(-3.3*x + 3.4*y + 2.4))",
        nu=1e-5,
    )
    assert 1.7104e-5 <= fo.solve(problem).cost <= 1.7122e-5  # which holds the global optimum


def test_obtuse_cells_under_a_large_contrast_on_a_short_frame():
    square = unit_box(2, 40)
    pin = square.facets_satisfying(lambda x: (x[0] == 0) & (x[1] < 2 / 41), boundaries_only=True)
    mesh = skfem.MeshTri(np.array([[1, 2], [0, 1]]) @ square.p, square.t).with_boundaries({"pin": pin})
    data = {"source": "6*sin(4*x + 3*y)", "diffusion": "where(sin(4*x)*cos(3*y) > 0, 1e5, 1)"}
    problem = fo.ControlProblem(
        mesh, dirichlet=["pin"], target="sin(5*x - 2*y)", nu=2e-3, sides="lower", **data
    )
    assert fo.solve(problem).cost <= 0.234007


def test_gauss_seidel_at_a_tiny_delta():
    problem = fo.ControlProblem(
        unit_box(2, 20),
        source="3.015*sin(0.8*x + 1.7*y + 3.5) + 2.415*sin(4.4 - 4.5*x - 2.2*y)"
        " + 0.78*sin(4.7*x + 5.4*y + 0.2)",
        target="1.08*sin(2.1*x + 1.5*y + 3.8) + 0.02*sin(1.5*x + 3.4*y) + 0.19*sin(3.3 - 4.4*x - 1.5*y)",
        nu=0.0013,
        sides="lower",
    )
    solution = fo.solve(problem, fo.GaussSeidel(delta=4e-7))
    assert solution.iterations < 40
    assert solution.exact_cost == pytest.approx(fo.solve(problem).cost, rel=1e-3)


def test_the_model_of_gauss_seidel_is_not_misled_by_light_contacts():
    """A model in which they pull the state along needs 26 passes to the same cost."""
    data = {"source": "20*sin(3.3 - 7*x)", "target": "sin(7*x)", "weight": "x < 0.5", "sides": "lower"}
    problem = fo.ControlProblem(fo.box_mesh([[0, 1]], 60), nu=1e-8, lumped=True, **data)
    solution = fo.solve(problem, fo.GaussSeidel(delta=1e-7))
    assert solution.iterations <= 22 and solution.cost == pytest.approx(0.00706888017, rel=1e-7)


def test_gauss_seidel_goes_on_where_round_off_hides_the_gain():
    problem = fo.ControlProblem(
        unit_box(1, 199),
        source="130*(0.028*sin(4.9 + 2.8*x) + 0.631*sin(1.5 + 1.4*x) - 1.122*sin(1.7 - 4.2*x))",
        target="1.22*sin(4.2 - 4*x) - 0.63*sin(2.2 - 4.4*x) + 0.03*sin(4.1 + 2.1*x) > 0",
        reaction=29,
        nu=4.9e-4,
        sides="lower",
    )
    assert fo.solve(problem, fo.GaussSeidel(delta=1.2e-4)).residual <= 1e-7


def test_a_state_that_must_leave_its_obstacle_over_thousands_of_nodes():
    """The pinched start lies on the obstacle everywhere, and bounds let go of one node a step."""
    data = {"source": "20*(x < 0.33)", "target": "x", "nu": 0.01, "sides": "lower"}
    coarse, fine = (fo.solve(fo.ControlProblem(unit_box(1, n), **data)).cost for n in (999, 19_999))
    assert fine == pytest.approx(coarse, rel=1e-4)


def test_given_obstacles_from_a_start_that_is_far_off():
    heavy, light = (fo.ObstacleProblem(unit_box(1, 19_999), source=load, lower=-1) for load in (-900, -9))
    solution = fo.solve(light, start=fo.solve(heavy))
    assert solution.iterations < 40 and solution.force_lower == pytest.approx(9 - 2 * np.sqrt(18), rel=1e-4)


def test_newton_steps_settle_under_h2_with_half_a_weight_and_a_contrast(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    plain = importlib.import_module("stresses.plain")
    trial = plain.draw(5422)
    assert plain.faults(trial, fo.solve(trial.problem, trial.method)) == []


@pytest.mark.parametrize("seed", [654, 722, 729, 4289])
def test_gauss_seidel_does_not_stall_on_round_off(seed, monkeypatch):
    """At 654 and 4289 a Newton step would undo each pass. At 722 an error of the state flatters the cost.

    At 729 guesses of the nodes that a step brings into contact would cycle.
    """
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    stress = importlib.import_module("stresses.plain")
    trial = stress.draw(seed)
    solution = fo.solve(trial.problem, replace(trial.method, max_iterations=80))
    assert stress.faults(trial, solution) == []


@pytest.mark.parametrize("lumped", [False, True])
def test_the_sweeps_of_a_huge_problem_keep_no_solver_and_find_the_same(lumped, monkeypatch):
    problem = fo.ControlProblem(
        unit_box(2, 63), source="100*x*cos(3*pi*x)", target="x*y", nu=0.01, lumped=lumped
    )
    usual = fo.solve(problem)
    monkeypatch.setattr("fem_obstacle._methods.exact.splitting._HUGE", 0)
    assert fo.solve(problem).state == pytest.approx(usual.state, abs=1e-9)


def test_newton_steps_take_over_from_a_ladder_that_magnifies_errors(monkeypatch):
    """ν is tiny, and the weight is zero on a part. The mesh counts as too wide to factorise early."""
    monkeypatch.setattr("fem_obstacle._methods.system._WIDEST_CUT", 0)
    monkeypatch.setattr("fem_obstacle._methods.system._NARROW_CUT", 30)
    monkeypatch.setattr("fem_obstacle._methods.exact.sweeps._LEAST_SWEEPS", 0)
    problem = fo.ControlProblem(
        skfem.MeshTet(np.array([[1, 1, 0], [0, 1, 0], [0, 0, 1]]) @ unit_box(3, 6).p, unit_box(3, 6).t),
        source=-0.3,
        target="sin(pi*x)*sin(pi*y)*sin(pi*z)*sin(4.4 - 4.1*x + 3.9*y - 4.6*z)",
        weight="280*(0.84*x + 1.95*z < 1.85)",
        nu=1.5e-8,
        sides="lower",
        lumped=True,
    )
    solution = fo.solve(problem, fo.Exact(max_iterations=250))
    assert solution.cost == pytest.approx(1.88630655, rel=1e-8)  # the proven lower bound


def test_contact_at_every_other_node_is_not_searched_rim_by_rim(monkeypatch):
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    problem = importlib.import_module("stresses.plain").draw(1986).first
    assert fo.solve(problem, fo.Exact(max_iterations=60)).converged
