"""Refinement against known solutions: the error that it reaches, and the error that it claims."""

from dataclasses import replace

import adapt_cases as cases
import numpy as np
import pytest
import skfem

import fem_obstacle as fo
from fem_obstacle import _adapt as adaptive
from fem_obstacle._adapt.solves import Solves

SQUARE = fo.box_mesh([[0, 1], [0, 1]], 3)
CONTROL_COST = 0.3009312


def steps(problem, max_unknowns, method=None):
    """The solution of each step, up to a size."""
    found, adapt = [], fo.Adapt(tol=1e-9, max_unknowns=max_unknowns)
    adaptive.run(problem, method or fo.Exact(), adapt, on_step=found.append)
    assert all(step.converged for step in found) and 0.8 < found[-1].unknowns / max_unknowns <= 1
    return found


def assert_honest(known, solutions):
    ratios = [s.error_estimate / known.errors(s)[1] for s in solutions if s.unknowns >= 1000]
    assert len(ratios) >= 2 and all(0.5 <= ratio <= 2 for ratio in ratios), ratios


@pytest.mark.parametrize(("degree", "unknowns", "error"), [(1, 20_000, 3.5e-2), (2, 30_000, 4e-3)])
def test_the_l_shaped_benchmark(degree, unknowns, error):
    known = cases.lshape(degree)
    solutions = steps(known.problem, unknowns)
    assert known.errors(solutions[-1])[0] <= error
    assert_honest(known, solutions)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("name", ["ball", "signorini", "layers", "inclusion", "checkerboard", "octant"])
def test_the_estimate_is_within_a_factor_of_two(name, degree):
    known = getattr(cases, name)(degree)
    assert_honest(known, steps(known.problem, 10_000))


def test_a_free_boundary_is_not_lost_in_a_cell_that_shows_no_error():
    """In 1D, P2 solves the first mesh as if the free boundary lay on a vertex, and P1 a later one."""
    known = cases.string(1)
    assert_honest(known, steps(known.problem, 4000))
    known = cases.string(2)
    assert known.errors(fo.solve(known.problem, adapt=fo.Adapt(tol=1e-5)))[1] < 4e-5


def test_the_cost_of_the_control_problem():
    solutions = steps(cases.control(), 20_000)
    assert abs(solutions[-1].cost - CONTROL_COST) <= 2e-6
    for solution in solutions + steps(cases.control(degree=1), 10_000):
        assert abs(solution.cost - CONTROL_COST) / 3 <= solution.cost_error < 1e-3


@pytest.mark.parametrize("degree", [1, 2])
def test_the_error_of_the_energy(degree):
    exact = 2 * (100 / 6 * 0.1**1.5 - 100 / 3 * 0.1**1.5) - 5 * (1 - 2 * 0.1**0.5)
    for solution in steps(cases.string(degree).problem, 200)[1:]:
        assert abs(solution.energy - exact) / 3 <= solution.cost_error < 0.01


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("centre", [(0.31, 0.57), (0.5, 0.5)])
def test_narrow_peaks_are_found(degree, centre):
    """The peaks are a fortieth of a cell wide. Without them the first mesh is almost good enough."""
    width, (a, b) = 0.003, centre
    peak = f"exp(-((x - {a})^2 + (y - {b})^2)/{width}^2)"
    adapt, plane = fo.Adapt(tol=0.03), {"boundary_value": "x", "degree": degree}

    loaded = fo.solve(fo.ObstacleProblem(SQUARE, source=f"{peak}/(pi*{width}^2)", **plane), adapt=adapt)
    # Between a distance R and the centre, a Gaussian load of mass 1 lifts the state by this much.
    rise = (np.log(0.05 / width) + np.euler_gamma / 2) / (2 * np.pi)
    angles = np.linspace(0, 2 * np.pi, 24, endpoint=False)
    ring = loaded.at(np.array([a + 0.05 * np.cos(angles), b + 0.05 * np.sin(angles)])).mean()
    assert loaded.at([a, b]) - ring == pytest.approx(rise, rel=0.02)

    pierced = fo.solve(fo.ObstacleProblem(SQUARE, lower=f"2*{peak} - 1", **plane), adapt=adapt)
    assert pierced.at([a, b]) == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("centre", [(0.31, 0.57), (0.97, 0.03), (0.03, 0.03)])
@pytest.mark.parametrize(("side", "sign"), [("lower", 1), ("upper", -1)])
def test_a_narrow_peak_lifts_a_state_that_lay_wholly_on_its_obstacle(side, sign, centre):
    source = f"{sign}*(exp(-((x - {centre[0]})^2 + (y - {centre[1]})^2)/0.003^2)/(pi*0.003^2) - 100)"
    solution = fo.solve(fo.ObstacleProblem(SQUARE, source=source, **{side: 0}), adapt=fo.Adapt(tol=0.2))
    # It comes down again at R = 0.056, at a depth of (log(R/0.003) + γ/2 − ½)/2π = 0.43; less by the frame.
    assert 0.35 < sign * solution.at(list(centre)) < 0.45


@pytest.mark.parametrize("kind", ["value", "lower", "flux"])
def test_narrow_peaks_on_the_boundary_are_found(kind):
    peak = "exp(-(x - 0.31)^2/0.002^2)"
    field = {"value": peak, "lower": f"2*{peak} - 1", "flux": f"{peak}/(0.002*sqrt(pi))"}[kind]
    problem = fo.ObstacleProblem(SQUARE, boundary={"bottom": {kind: field}}, source=1e-3)
    top = fo.solve(problem, adapt=fo.Adapt(tol=0.1)).state.max()
    assert top > 1.5 if kind == "flux" else top == pytest.approx(1, abs=0.02)


def test_a_narrow_peak_in_the_target_is_found():
    line = fo.box_mesh([[0, 1]], 3)
    problem = fo.ControlProblem(line, target="sin(pi*x) + 10*exp(-(x - 0.31)^2/0.001^2)", nu=1e-3, degree=2)
    fine = fo.solve(fo.ControlProblem(fo.box_mesh([[0, 1]], 1000), target=problem.target, nu=1e-3, degree=2))
    assert fo.solve(problem, adapt=fo.Adapt(tol=0.003)).cost == pytest.approx(fine.cost, rel=1e-4)


@pytest.mark.parametrize("degree", [1, 2])
def test_a_disc_stays_round_and_its_radius_of_contact_converges(degree):
    # Outside the radius a, u = 2(r² − 1) − 4a² log r, and u(a) = −1.
    radius = 0.4320675
    assert 2 * (radius**2 - 1) - 4 * radius**2 * np.log(radius) == pytest.approx(-1, abs=1e-6)
    disc = fo.read_mesh(cases.MESHES / "disc.msh")
    solutions = steps(fo.ObstacleProblem(disc, source=-8, lower=-1, degree=degree), 20_000)
    areas = np.array([solution.basis.dx.sum() for solution in solutions])
    if degree == 2:
        assert areas == pytest.approx(skfem.CellBasis(disc, skfem.ElementTriP2()).dx.sum(), rel=1e-12)
    assert areas[-1] == pytest.approx(np.pi, rel=2e-4)

    def miss(solution):
        return np.abs(np.linalg.norm(solution.free_boundary().points, axis=1) - radius).max()

    assert miss(solutions[-1]) < min(0.015, miss(solutions[0]) / 2)
    assert np.sqrt(solutions[-1].force_lower / 8 / np.pi) == pytest.approx(radius, rel=3e-4)


def test_a_jump_to_another_optimum_is_not_called_accurate(monkeypatch):
    """The third step stands in for one that lands elsewhere, by solving for another target."""
    line, plain, count = fo.box_mesh([[0, 1]], 30), Solves.next, iter(range(2, 99))

    def elsewhere(self, problem, start, error):
        if next(count) >= 3:
            problem = problem._restated(problem._space.domain, None, target="1.2*sin(pi*x)")
        return plain(self, problem, start, error)

    monkeypatch.setattr(Solves, "next", elsewhere)
    _, before, jumped, *_, last = steps(fo.ControlProblem(line, target="sin(pi*x)", nu=0.1), 2000)
    assert before.error_estimate < 0.01 and not before.notes
    assert jumped.error_estimate == pytest.approx(1 / 6, rel=0.02)
    assert jumped.cost_error >= abs(jumped.cost - before.cost)
    assert last.error_estimate < 1e-3 and "(step 3)" in last.notes[0] and "local optimum" in last.notes[0]


def test_the_optimum_of_a_coarse_first_mesh_is_not_followed_blindly():
    """Followed from five cells, this one costs 8e-4 more than that of a fine mesh."""
    data = {
        "source": "-77*sin(5.4*x + 0.6) - 6*sin(4.4 - 0.4*x) + 100*sin(2.6 - 2*x)",
        "target": "-0.2*sin(4.3*x + 1.7) - 0.07*sin(3.5*x) + 0.46*sin(5.4 - 3.6*x)",
        "nu": 2e-4,
        "degree": 2,
    }
    fine = fo.solve(fo.ControlProblem(fo.box_mesh([[0, 1]], 500), **data))
    assert steps(fo.ControlProblem(fo.box_mesh([[0, 1]], 2), **data), 800)[-1].cost < fine.cost * (1 + 1e-4)


def test_a_penalty_keeps_the_delta_of_the_cases_own_mesh():
    data = {"source": "20*cos(3*x)", "target": "sin(6*x)", "nu": 0.1}
    problem = fo.ControlProblem(fo.box_mesh([[0, 1]], 15), **data)
    solution = fo.solve(problem, fo.GaussSeidel(delta="h^2"), adapt=fo.Adapt(tol=3e-3))
    fine = fo.ControlProblem(fo.box_mesh([[0, 1]], 600), degree=2, **data)
    error = abs(solution.cost - fo.solve(fine, fo.GaussSeidel(delta=16**-2)).cost)
    assert error / 3 <= solution.cost_error < 1e-5 * solution.cost
    assert solution.case["solver"]["delta"] == "h^2"


@pytest.mark.parametrize(("dim", "unknowns"), [(2, 4000), (3, 5000)])
def test_the_ripple_of_p2_under_a_penalty_is_counted(dim, unknowns):
    """A strip has the solution of a string, on which P2 does not ripple."""
    method, data = fo.GaussSeidel(delta=1e-2), {"source": -20, "lower": -0.5, "degree": 2}
    string, x = (
        fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], 499), **data), method),
        np.linspace(0, 1, 1001),
    )
    slope = np.gradient(string.at(x[None]), x, edge_order=2)
    strip = fo.ObstacleProblem(fo.box_mesh([[0, 1]] * dim, 2), dirichlet=["left", "right"], **data)
    known = cases.Known(strip, lambda at: np.array([np.interp(at[0], x, slope), *0 * at[1:]]))
    assert_honest(known, steps(strip, unknowns, method))


@pytest.mark.parametrize(
    ("dim", "finer", "more"),
    [
        (2, 11, {"regularization": "H2", "nu": 1e-3}),
        (2, 15, {"weight": "x < 0.5", "boundary_value": "x/9", "boundary": {"top": {"flux": 1, "robin": 2}}}),
        (3, 5, {"sides": "lower"}),
    ],
)
def test_the_error_of_the_cost_for_other_control_problems(dim, finer, more):
    data = {"source": "30*x*cos(3*pi*x)", "target": "cos(2*x) + y", "nu": 0.01} | more
    last = steps(fo.ControlProblem(fo.box_mesh([[0, 1]] * dim, 3), **data), 900)[-1]
    error = abs(
        last.cost - fo.solve(fo.ControlProblem(fo.box_mesh([[0, 1]] * dim, finer), degree=2, **data)).cost
    )
    assert error / 3 <= last.cost_error <= 3 * error


def test_the_error_of_the_cost_covers_what_the_solver_leaves(monkeypatch):
    """The target is out of reach, so the cost is large beside the obstacles' norms."""
    monkeypatch.setattr("fem_obstacle._adapt.kinds.Kind.share", 1e3)
    problem = fo.ControlProblem(
        fo.box_mesh([[0, 1]], 200), source="20*cos(3*x)", target="sin(6*x)", nu=0.1, degree=2
    )
    loose = fo.solve(problem, fo.GaussSeidel(delta=1e-3, tol=1e-2), adapt=fo.Adapt(tol=0.1, max_unknowns=810))
    tight = fo.solve(replace(problem, mesh=loose.mesh), fo.GaussSeidel(delta=1e-3), start=loose)
    assert 1e-9 < loose.cost - tight.cost <= loose.cost_error


def test_bending_obstacles():
    data = {"source": "20*cos(3*x)", "target": "sin(6*x)", "nu": 1e-3, "regularization": "H2"}
    solution = fo.solve(fo.ControlProblem(fo.box_mesh([[0, 1]], 9), **data), adapt=fo.Adapt(tol=0.02))
    fine = fo.solve(fo.ControlProblem(fo.box_mesh([[0, 1]], 200), degree=2, **data))
    assert abs(solution.cost - fine.cost) / 3 <= solution.cost_error < 1e-3 * fine.cost
    x = np.linspace(0, 1, 2001)[None]
    slopes, true = (np.diff(one.at(x)) for one in (solution, fine))
    assert np.linalg.norm(slopes - true) / np.linalg.norm(true) < 2 * solution.error_estimate
