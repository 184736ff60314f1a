"""The load as the control."""

import importlib
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import spsolve
from skfem.models import laplace, mass

import fem_obstacle as fo

WAVE = "0.3*sin(2*pi*x)*sin(pi*y)"
RIDGE = "0.25 - abs(x*y - 0.5)"
PATCH = {"source": -8, "lower": -0.05, "nu": 1e-4, "control": {"where": "x < 0.41"}}
SLOT = {
    "source": "20*cos(3*pi*x)",
    "lower": -0.15,
    "upper": "0.1 + 0.2*x",
    "target": "0.3*sin(2*pi*x)",
    "nu": 1e-4,
}
SUCTION = {
    "source": 10,
    "lower": -0.2,
    "upper": 0.2,
    "target": WAVE,
    "nu": 1e-5,
    "control": {"min": -25, "max": 0},
}


def box(dim, n):
    return fo.box_mesh([[0, 1]] * dim, n)


def solved(dim, n, method=None, start=None, **arguments):
    return fo.solve(fo.SourceControlProblem(box(dim, n), **arguments), method, start=start)


@pytest.mark.parametrize(
    ("dim", "n", "arguments", "cost"),
    [
        (1, 63, SLOT, 0.0152010483),
        (1, 63, PATCH | {"target": "0.2*sin(pi*x)"}, 0.0138126305),
        (2, 15, PATCH | {"target": "0.2*sin(pi*x)*sin(pi*y)"}, 0.00895146223),
        (2, 15, {"source": -5, "lower": -0.1, "target": WAVE, "nu": 1e-4}, 0.00435573966),
        (2, 15, SUCTION, 0.00107018767),
        (
            2,
            63,
            {"source": RIDGE, "lower": 0, "target": RIDGE, "nu": 0.01, "control": {"min": 0.01, "max": 0.03}},
            0.01208336,
        ),
    ],
)
def test_the_cost_is_that_of_ipopt(dim, n, arguments, cost):
    solution = solved(dim, n, lumped=True, **arguments)
    assert solution.cost == pytest.approx(cost, rel=1e-5)
    assert solution.iterations <= 25


@pytest.mark.parametrize(("dim", "n", "degree"), [(1, 40, 2), (2, 10, 1), (2, 20, 2), (3, 7, 1)])
@pytest.mark.parametrize("walls", [{}, {"lower": -5, "upper": 5}])
def test_out_of_reach_it_solves_the_linear_optimality_system(dim, n, degree, walls):
    nu = 1e-4
    solution = solved(dim, n, source=3, target="x", nu=nu, degree=degree, **walls)
    basis = solution.basis
    K, M, free = laplace.assemble(basis), mass.assemble(basis), basis.complement_dofs(basis.get_dofs())
    right = np.concatenate([(M @ np.full(basis.N, 3.0))[free], -(M @ basis.doflocs[0])[free]])
    K, M = K[free][:, free], M[free][:, free]
    state, adjoint = spsolve(sp.block_array([[K, M / nu], [-M, K]], format="csc"), right).reshape(2, -1)
    for found, wanted in (
        (solution.state, state),
        (solution.adjoint, adjoint),
        (solution.control, -adjoint / nu),
    ):
        assert np.abs(found[free] - wanted).max() <= 1e-4 * np.abs(wanted).max()
    assert solution.idle_contact == 0 and not solution.contact.any()


def test_the_adjoint_gives_the_gradient():
    """A Taylor test about a prescribed control, with the costs from solves with given obstacles."""
    mesh, nu, walls = box(2, 11), 1e-3, {"lower": -0.1, "upper": 0.05}
    x, y = mesh.p
    control, direction, target = 20 * np.sin(7 * x), np.cos(3 * x + y), x * y
    limits = {"min": control, "max": control}
    problem = fo.SourceControlProblem(mesh, target=target, nu=nu, control=limits, **walls)
    solution = fo.solve(problem, fo.Exact(tol=1e-10))
    M = mass.assemble(solution.basis)

    def cost(u):
        misfit = fo.solve(fo.ObstacleProblem(mesh, source=u, **walls)).state - target
        return 0.5 * misfit @ M @ misfit + 0.5 * nu * u @ M @ u

    assert {-1, 1} <= set(solution.contact)
    slope = (nu * control + solution.adjoint) @ M @ direction
    rests = np.array([cost(control + t * direction) - solution.cost - t * slope for t in (4e-3, 2e-3, 1e-3)])
    assert rests[:-1] / rests[1:] == pytest.approx(4, rel=0.02)


@pytest.mark.parametrize(
    "more",
    [
        {"boundary_value": "100 + 0.1*y", "lower": 99.95},
        {"boundary": {"right": {"flux": -1, "lower": -0.01}}, "lower": -0.1, "degree": 2},
        {"boundary": {"top": {"robin": 3, "flux": 1}}, "upper": "where(y > 0.5, 0.02, inf)"},
        {"periodic": [["left", "right"]], "lower": -0.05, "upper": 0.1},
        {"dirichlet": [], "reaction": 5, "diffusion": "1 + 9*x", "lower": -0.05},
        {"lower": "-0.1*max(x - 0.5, 0)", "upper": "0.1*max(x - 0.5, 0)"},
    ],
)
def test_the_state_and_the_cost_are_those_of_the_control(more):
    level, nu = 100 * ("boundary_value" in more), 1e-4
    limits = {"min": -3, "max": "10 + y", "where": "y < 0.8"}
    solution = solved(
        2, 8, source=-4, target=f"{level} + 0.2*x - 0.1", weight="1 + y", nu=nu, control=limits, **more
    )
    u, y = solution.control, solution.basis.doflocs[1]
    given = fo.solve(fo.ObstacleProblem(box(2, 8), source=u - 4, **more))
    assert solution.state == pytest.approx(given.state, abs=1e-9)
    assert solution.contact.any()
    assert solution.lower is None or (solution.state >= solution.lower).all()
    assert (u[y >= 0.8] == 0).all() and (u >= -3).all() and (u <= 10 + y).all()

    @skfem.Functional
    def cost(w):
        return 0.5 * (1 + w.x[1]) * (w.state - level - 0.2 * w.x[0] + 0.1) ** 2 + 0.5 * nu * w.u**2

    basis = skfem.Basis(solution.basis.mesh, solution.basis.elem, intorder=6)
    fields = {"state": basis.interpolate(given.state), "u": basis.interpolate(u)}
    assert solution.cost == pytest.approx(cost.assemble(basis, **fields), rel=1e-4)


def test_a_control_that_is_pressed_on_a_limit_takes_its_value():
    control = solved(2, 15, lumped=True, **SUCTION | {"control": {"min": -15, "max": 0}}).control
    assert (control.min(), control.max(), control[0]) == (-15, 0, 0)


def test_idle_contact_is_contact_without_force():
    idle, pressed = (solved(1, 30, source=source, lower=0, target=-1, nu=0.01) for source in (0, -1))
    assert idle.idle_contact == 1 and pressed.idle_contact == 0
    for solution in idle, pressed:
        assert solution.cost == pytest.approx(0.5) and not solution.control.any()


def test_a_long_interval_starts_from_coarser_ones():
    solution = solved(1, 6000, lumped=True, **SLOT)
    assert solution.history[0].unknowns < 6000
    assert solution.cost == pytest.approx(solved(1, 2000, lumped=True, **SLOT).cost, rel=2e-5)


def test_finite_differences_agree_with_lumped_elements():
    assert solved(2, 9, scheme="fd", **SUCTION).cost == pytest.approx(
        solved(2, 9, lumped=True, **SUCTION).cost, rel=1e-5
    )


def test_starts(tmp_path):
    arguments = PATCH | {"target": "0.2*sin(pi*x)"}
    first = solved(1, 63, **arguments)
    first.save(tmp_path)
    saved = fo.load(tmp_path)
    assert np.array_equal(saved.control, first.control) and saved.idle_contact == first.idle_contact
    again = solved(1, 63, start=saved, **arguments)
    assert again.cost == pytest.approx(first.cost, rel=1e-5) and again.iterations < first.iterations
    on_the_plateau = solved(1, 63, **arguments | {"nu": 10})
    assert solved(1, 63, start=on_the_plateau, **arguments).cost == pytest.approx(first.cost, rel=1e-5)
    several = solved(1, 63, fo.Exact(starts=4), **arguments)
    assert len(several.start_costs) == 4 and several.cost <= first.cost and not several.notes


def test_an_unfinished_run_says_so_and_has_a_true_state():
    with pytest.raises(fo.NotConverged) as caught:
        solved(1, 63, fo.Exact(max_iterations=3), **SLOT | {"source": 0})
    solution = caught.value.solution
    given = fo.ObstacleProblem(box(1, 63), source=solution.control, lower=-0.15, upper=SLOT["upper"])
    assert solution.state == pytest.approx(fo.solve(given).state, abs=1e-9)


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ({"method": fo.GaussSeidel()}, "finds obstacles"),
        ({"method": fo.AsPrinted()}, "finds obstacles"),
        ({"method": fo.Exact(bound=True)}, "solver.bound"),
        ({"control": {"min": "x", "max": 0.5}}, "limits cross"),
        ({"control": {"where": "x > 2"}}, "cannot act"),
        ({"dirichlet": []}, "only hold"),
    ],
)
def test_what_makes_no_sense_is_refused(more, message):
    with pytest.raises(fo.InputError, match=message):
        solved(1, 9, **SLOT | more)


@pytest.mark.parametrize("seed", [15, 24, 60, 125, 137, 141])
def test_random_problems_that_are_hard(seed, monkeypatch):
    """Bang-bang controls, obstacles that nearly coincide, and an optimum that costs more than no control."""
    monkeypatch.syspath_prepend(Path(__file__).parents[2] / "scripts")
    stress = importlib.import_module("stresses.source")
    trial = stress.draw(seed)
    assert stress.faults(trial, fo.solve(trial.problem)) == []


@pytest.mark.parametrize(
    "more", [{}, {"lower": 0}, {"lower": 0, "source": -1}, {"lower": -1, "control": {"min": -1}}]
)
def test_an_optimum_that_costs_nothing(more):
    solution = solved(2, 5, target=0, nu=1, **more)
    assert solution.cost == 0 and not solution.control.any()
