"""Optimal obstacles within limits, and for several loads."""

from dataclasses import replace

import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle._methods.design import loop

DISH = "min(2*sin(pi*x)*sin(pi*y), 1)"
WAVE = {"source": "20*cos(3*pi*x)", "target": "0.3*sin(2*pi*x)*sin(pi*y)"}
WAVE_1D = WAVE | {"target": "0.3*sin(2*pi*x)"}
GAP = {"min": -0.15, "max": 0.15}
STROKES = {
    "suction": {"source": -30, "target": f"-0.2*{DISH}"},
    "delivery": {"source": 30, "target": f"0.1*{DISH}"},
}
HEIGHTS = WAVE | {"lower": {"max": 0.1}, "upper": {"min": -0.1}}
REGION = WAVE | {"lower": {"where": "x < 0.41"}, "upper": {"where": "x > 0.59"}}
TWO = WAVE_1D | {"loads": {"even": {"source": -10}, "ripple": {}}}


def stop(shape):
    steps = {"light": (-2, -0.05), "medium": (-10, -0.15), "heavy": (-40, -0.25)}
    return {
        "sides": "lower",
        "loads": {k: {"source": f, "target": f"{z}*{shape}"} for k, (f, z) in steps.items()},
    }


def stated(dim, n, **arguments):
    return fo.ControlProblem(fo.box_mesh([[0, 1]] * dim, n), **{"nu": 1e-3, "lumped": True} | arguments)


def check_states(problem, solution):
    """Each is that of the obstacles, solved anew as given ones."""
    shared = {
        key: getattr(problem, key) for key in ("diffusion", "degree", "lumped", "boundary_value", "periodic")
    }
    for name, own in (problem.loads or {None: {}}).items():
        source = own.get("source", problem.source)
        given = fo.ObstacleProblem(
            problem.mesh, source=source, lower=solution.lower, upper=solution.upper, **shared
        )
        state = getattr(solution, f"state_{name}" if name else "state")
        assert state == pytest.approx(fo.solve(given, fo.Exact(tol=1e-10)).state, abs=1e-7)


def bending(obstacle, n):
    """By the five-point scheme."""
    grid, h = obstacle.reshape(n + 2, n + 2), 1 / (n + 1)
    return np.linalg.norm(np.diff(grid, 2, axis=0)[:, 1:-1] + np.diff(grid, 2, axis=1)[1:-1]) / h


@pytest.mark.parametrize(
    ("dim", "arguments", "cost", "active"),
    [
        (1, WAVE_1D | {"lower": GAP, "upper": GAP}, 0.0047580227, 4),
        (1, TWO, 0.0016979295, 0),
        (1, stop("min(2*sin(pi*x), 1)"), 0.002969853, 0),
        (2, HEIGHTS, 0.0034790581, 2),
        (2, REGION, 0.00047274453, 0),
        (2, WAVE | {"max_bending": 3}, 0.004094097, 1),
        (2, STROKES["suction"] | {"sides": "lower", "lower": {"min": -0.18, "max": 0}}, 0.00031534965, 1),
        (2, {"loads": STROKES}, 0.00032052125, 0),
        (2, stop(DISH), 0.0017777923, 0),
    ],
)
def test_the_best_costs_that_ipopt_found(dim, arguments, cost, active):
    problem = stated(dim, 63 if dim == 1 else 15, **arguments)
    solution = fo.solve(problem)
    assert 0.97 * cost <= solution.cost <= 1.003 * cost
    assert len(solution.active_limits or ()) == active
    check_states(problem, solution)


def test_a_height_against_its_closed_form():
    """A heavy load, and a target of −1: ν φ″ = φ + 1 until φ meets −½ smoothly, where cosh(a/√ν) = 2."""
    problem = stated(1, 399, source=-1e3, target=-1, nu=0.01, sides="lower", lower={"min": -0.5})
    solution, a = fo.solve(problem), 0.1 * np.arccosh(2)
    x = solution.basis.doflocs[0]
    assert solution.lower == pytest.approx(
        0.5 * np.cosh(10 * (a - np.minimum(x, 1 - x)).clip(0)) - 1, abs=2e-4
    )
    assert solution.lower.min() >= -0.5 and solution.active_limits == ("control.lower.min",)


def test_a_bending_against_its_closed_form():
    problem = stated(1, 99, source=-50, target="sin(pi*x)", sides="lower", max_bending=2)
    assert fo.solve(problem).lower.max() == pytest.approx(2 * np.sqrt(2) / np.pi**2, rel=2e-4)


@pytest.mark.parametrize(
    "arguments",
    [
        HEIGHTS | {"max_bending": 3},
        {"loads": STROKES, "regularization": "H2", "nu": 1e-5, "lower": {"min": -0.15}},
        {
            "loads": STROKES,
            "diffusion": "where(x + y > 0.9, 30, 1)",
            "upper": {"max": 0.05, "where": "y < 0.8"},
        },
    ],
)
def test_sweeps_agree_with_interior_points(arguments, monkeypatch):
    problem = stated(2, 19, **arguments)
    factorised = fo.solve(problem)
    for name in ("_NARROW", "_WIDEST", "_PATIENCE"):  # without the last, a diffusion gets its exact tie
        monkeypatch.setattr(loop, name, 0)
    swept = fo.solve(problem)
    assert swept.cost == pytest.approx(factorised.cost, rel=5e-3) and swept.cost != factorised.cost
    assert swept.active_limits == factorised.active_limits != ()
    check_states(problem, swept)
    for side in ("lower", "upper"):
        values, limits = getattr(swept, side), arguments.get(side, {})
        values = values[np.isfinite(values)]
        assert limits.get("min", -1) <= values.min() and values.max() <= limits.get("max", 1)
        assert not problem.max_bending or 2.99 < bending(values, 19) < 3 * (1 + 1e-9)


def test_sweeps_leave_a_coarse_pattern_that_a_rough_diffusion_does_not_suit(monkeypatch):
    """The cost is that of interior points on the whole mesh."""
    monkeypatch.setattr(loop, "_NARROW", 0)
    monkeypatch.setattr(loop, "_WIDEST", 0)
    monkeypatch.setitem(loop._COARSEST, 2, 60)
    rough = {"degree": 2, "lumped": False, "diffusion": "where(sin(9*x + 5*y) > 0, 3000, 1)"}
    problem = stated(2, 7, nu=1e-6, target=WAVE["target"], lower={"max": 0}, upper={"max": 0}, **rough)
    assert fo.solve(problem, fo.Exact(max_iterations=500)).cost == pytest.approx(0.005608, rel=2e-3)


@pytest.mark.filterwarnings("ignore:equation.diffusion")
def test_interior_points_keep_their_digits_beside_a_stiff_free_end():
    """The obstacle stays flat. The second load lifts the state to 2x − x², and the stiff half to ¾."""
    stiff = {"diffusion": "where(x < 0.5, 1, 1e8)", "boundary": {"right": {"flux": 0}}}
    loads = {"down": {"source": -1}, "up": {"source": 2}}
    problem = stated(1, 199, loads=loads, target=0, sides="lower", **stiff)
    assert fo.solve(problem).cost == pytest.approx(47 / 240, rel=1e-3)


@pytest.mark.parametrize(
    ("dim", "n", "more"),
    [
        (2, 4, {"degree": 2, "lumped": False, "regularization": "H2", "nu": 1e-5}),
        (3, 3, {"diffusion": [[2, 1, 0], [1, 2, 0], [0, 0, 1]]}),
        (2, 7, {"periodic": [("left", "right")], "max_bending": 2}),
    ],
)
def test_everything_together_above_a_raised_frame(dim, n, more):
    loads = {"down": {"source": -30, "target": 1.7}, "up": {"source": 40, "target": 2.3, "weight": "1 + y"}}
    limits = {"lower": {"min": 1.95, "where": "y < 0.7"}, "upper": {"max": "2.02 + 0.02*y"}}
    problem = stated(dim, n, boundary_value=2, loads=loads, **limits, **more)
    solution = fo.solve(problem)
    y = solution.basis.doflocs[1]
    assert np.array_equal(np.isfinite(solution.lower), y < 0.7)
    assert solution.lower[y < 0.7].min() == pytest.approx(1.95, abs=1e-6)
    assert (solution.upper <= 2.02 + 0.02 * y + 1e-15).all()
    assert sum(load["misfit"] for load in solution.loads.values()) == pytest.approx(solution.tracking)
    check_states(problem, solution)


def test_what_does_not_bind_changes_nothing():
    problem = stated(1, 63, **WAVE_1D)
    plain = fo.solve(problem)
    wide = fo.solve(replace(problem, lower={"min": -1}, upper={"max": 1}, max_bending=1e3))
    assert wide.cost == pytest.approx(plain.cost, rel=1e-9) and wide.active_limits == ()
    twice = fo.solve(replace(problem, loads={"a": {"weight": 0.25}, "b": {"weight": 0.75}}))
    assert twice.cost == pytest.approx(plain.cost, rel=1e-9) and plain.active_limits is None
    assert twice.loads["b"]["misfit"] == pytest.approx(0.75 * plain.tracking)


def test_a_saved_result_keeps_its_loads_and_is_a_start(tmp_path):
    problem = stated(2, 7, loads=STROKES, lower={"min": -0.1, "where": "x < 0.7"})
    (solution := fo.solve(problem)).save(tmp_path)
    saved = fo.load(tmp_path)
    assert (saved.loads, saved.active_limits) == (solution.loads, ("control.lower.min",))
    assert np.array_equal(saved.state_delivery, solution.state_delivery) and saved.lower.min() == -np.inf
    assert saved.loads["delivery"]["force_upper"] > 0 == saved.loads["suction"]["force_upper"]
    assert fo.solve(problem, start=saved).cost == pytest.approx(solution.cost, rel=1e-6)


def test_other_methods_starts_and_the_bound():
    problem = stated(1, 31, **TWO, lower={"max": 0.2})
    exact = fo.solve(problem, fo.Exact(bound=True, starts=3))
    assert 0.3 * exact.cost < exact.lower_bound < exact.cost == min(exact.start_costs)
    penalised = fo.solve(problem, fo.GaussSeidel(delta=1e-6))
    assert penalised.exact_cost == pytest.approx(exact.cost, rel=0.05) and penalised.lower.max() <= 0.2
    assert fo.solve(replace(problem, scheme="fd", n=31)).cost == pytest.approx(exact.cost, rel=1e-3)


def test_a_run_cut_short_says_so_and_meets_the_limits():
    problem = stated(2, 7, **WAVE, lower={"max": 0.05}, max_bending=1)
    with pytest.raises(fo.NotConverged) as failure:
        fo.solve(problem, fo.Exact(max_iterations=3))
    solution = failure.value.solution
    assert solution.lower.max() <= 0.05 and bending(solution.upper, 7) <= 1 + 1e-9
    check_states(problem, solution)


@pytest.mark.filterwarnings("error")
def test_a_target_of_zero_that_the_obstacle_cannot_reach():
    """For a large ν the obstacle is flat, and the right half hangs in a parabola."""
    problem = stated(1, 63, source=-1, target=0, nu=1e3, sides="lower", lower={"where": "x <= 0.5"})
    assert fo.solve(problem).cost == pytest.approx(0.5**5 / 240, rel=1e-3)


BUMP = {"min": "0.3*sin(pi*x)"}


@pytest.mark.parametrize(
    ("arguments", "method", "message"),
    [
        (
            {"lower": BUMP, "upper": {"max": 0.1}},
            None,
            r"lower.min, control.upper.max: leave no room at \(0.5\)",
        ),
        ({"upper": BUMP | {"max": 0.2}}, None, r"upper.min, control.upper.max: leave no room"),
        ({"lower": {"max": -0.1}}, None, r"control.lower.max excludes the boundary values.*at \(0\)"),
        ({"lower": {"where": "x > 2"}}, None, "control.lower.where: is zero"),
        ({"lower": BUMP, "max_bending": 1}, None, r"control.max_bending: leaves no room.*by 2.0"),
        ({"loads": {"a": {}, "b": {"weight": 0}}}, None, "loads.b.weight: is zero"),
        ({"lower": {"where": "x < 0.5"}}, fo.Exact(bound=True), "solver.bound: no proof"),
        ({"max_bending": 1}, fo.GaussSeidel(), "control.max_bending"),
        ({"loads": {"a": {}}}, fo.AsPrinted(), "loads: the printed loop"),
    ],
)
def test_refusals(arguments, method, message):
    with pytest.raises(fo.InputError, match=message):
        fo.solve(stated(1, 15, target=0, **arguments), method or fo.Exact())
