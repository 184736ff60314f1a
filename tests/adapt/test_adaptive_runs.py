"""What a user of `Adapt` gets: results, limits, interrupts and refusals."""

import json
import logging
from pathlib import Path

import numpy as np
import pytest
import skfem
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._adapt import meshes
from fem_obstacle._adapt.solves import Solves
from fem_obstacle._cli import app
from fem_obstacle._solution import Interrupted
from fem_obstacle._solve import evidence, single

SQUARE = fo.box_mesh([[0, 1], [0, 1]], 3)
SAGGING = fo.ObstacleProblem(SQUARE, source=-20, lower=-0.5)
CONTROL = fo.ControlProblem(fo.box_mesh([[0, 1]], 5), source="20*cos(3*x)", target="sin(6*x)", nu=0.1)


def short(problem, method=None, **adapt):
    with pytest.raises(fo.NotConverged) as failure:
        fo.solve(problem, method, adapt=fo.Adapt(**adapt))
    assert not failure.value.solution.converged and failure.value.solution.stop_reason in str(failure.value)
    return failure.value.solution


def test_the_result_tells_of_every_step_and_survives_saving(tmp_path, caplog):
    rows = []
    with caplog.at_level(logging.INFO, "fem_obstacle"):
        solution = fo.solve(SAGGING, adapt=fo.Adapt(tol=0.05), callback=rows.append)
    *earlier, last = solution.refinements
    assert last == {
        "unknowns": solution.unknowns,
        "cost": solution.energy,
        "error_estimate": solution.error_estimate,
    }
    assert 0.03 < solution.error_estimate <= 0.05 < earlier[-1]["error_estimate"]
    assert len(caplog.messages) == len(earlier) + 1
    assert tuple(rows) == solution.history and [row.iteration for row in rows] == [*range(1, len(rows) + 1)]
    assert solution.case["mesh"]["n"] == 3 and solution.case["adapt"]["tol"] == 0.05

    solution.save(tmp_path)
    loaded = fo.load(tmp_path)
    assert loaded.refinements == solution.refinements and loaded.cost_error == solution.cost_error
    assert np.linalg.norm(loaded.to_pyvista().cell_data["error"]) == pytest.approx(solution.error_estimate)
    again = fo.solve(fo.ObstacleProblem(loaded.mesh, source=-20, lower=-0.5))
    assert again.energy == pytest.approx(solution.energy, rel=1e-10)


def test_the_steps_do_not_depend_on_the_units():
    tiny = fo.ObstacleProblem(
        fo.box_mesh([[0, 2**-20]] * 2, 3), source=-20 * 2**50, diffusion=2**30, lower=-(2**-21)
    )
    first, second = (fo.solve(one, adapt=fo.Adapt(tol=0.06)) for one in (SAGGING, tiny))
    assert first.unknowns == second.unknowns and first.error_estimate == pytest.approx(second.error_estimate)


@pytest.mark.parametrize(
    "data",
    [
        {},
        {"boundary_value": 3},
        {"boundary_value": "x + y"},
        {"source": -1, "lower": 0},
        {"source": "1 + x", "upper": 0},
        {"source": -1, "lower": 0, "boundary": {"right": {"flux": "-y^2"}}},
        {"source": -1, "lower": "x + y", "upper": 3, "boundary_value": "x + y"},
    ],
)
@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (3, 1)])
def test_a_solution_that_the_mesh_holds_exactly_needs_one_step(data, dim, degree):
    problem = fo.ObstacleProblem(fo.box_mesh([[0, 1]] * dim, 3), degree=degree, **data)
    assert len(fo.solve(problem, adapt=fo.Adapt(tol=1e-6, max_unknowns=2000)).refinements) == 1


def test_a_load_that_fades_out_does_not_seem_to_lift_the_state():
    """For P1: the vertices of P2 do rise by a hair under it."""
    problem = fo.ObstacleProblem(SQUARE, source="-sin(pi*x)^2*sin(pi*y)^2", lower=0)
    assert fo.solve(problem, adapt=fo.Adapt(max_unknowns=2000)).error_estimate == 0


@pytest.mark.parametrize("sides", ["both", "upper"])
def test_obstacles_that_meet_the_target_exactly_are_not_refined_for_ever(sides):
    problem = fo.ControlProblem(SQUARE, source="1 + x", target=0, nu=1, sides=sides)
    solution = fo.solve(problem, adapt=fo.Adapt(max_unknowns=2000))
    assert solution.cost == 0 and len(solution.refinements) == 2


@pytest.mark.parametrize("degree", [1, 2])
def test_arrays_stay_the_functions_that_they_were(degree):
    x, y = fo.solve(fo.ObstacleProblem(SQUARE, degree=degree)).basis.doflocs
    bend = degree - 1

    def solved(source, lower, kappa, flux):
        diffusion, boundary = [[kappa, 0], [0, 1]], {"top": {"flux": flux}}
        data = {"source": source, "lower": lower, "diffusion": diffusion, "boundary": boundary}
        return fo.solve(
            fo.ObstacleProblem(SQUARE, degree=degree, **data), adapt=fo.Adapt(tol=0.06 / degree**3)
        )

    arrays = solved(-9 * x - bend * y**2, np.where(y <= 0.5, -0.1, -np.inf), 1 + SQUARE.p[0], x)
    x, y = arrays.basis.doflocs
    assert len(arrays.refinements) > 1 and arrays.source == pytest.approx(-9 * x - bend * y**2)
    assert arrays.lower == pytest.approx(np.where(y <= 0.5, -0.1, -np.inf))
    formulas = solved(f"-9*x - {bend}*y^2", "where(y <= 0.5, -0.1, -inf)", "1 + x", "x")
    assert arrays.energy == pytest.approx(formulas.energy, abs=arrays.cost_error)


def test_arrays_stay_on_their_side_of_a_slit():
    half = skfem.MeshTri.init_tensor([0, 0.5, 1], [0, 0.5, 1])
    count = half.nvertices
    two = skfem.MeshTri(
        np.hstack([half.p, half.p + np.array([[1], [0]])]), np.hstack([half.t, half.t + count])
    )
    with pytest.warns(fo.InputWarning):
        problem = fo.ObstacleProblem(two, source=np.repeat([1.0, 2.0], count))
    solution = fo.solve(problem, adapt=fo.Adapt(tol=0.1))
    cells = solution.basis.mesh.t
    right = solution.basis.doflocs[0, cells].mean(axis=0) > 1
    assert (solution.source[cells] == 1 + right).all()


def test_the_bound_and_the_starts():
    solution = fo.solve(CONTROL, fo.Exact(bound=True, starts=2), adapt=fo.Adapt(tol=0.05))
    assert 0 <= solution.gap < 0.2 and solution.lower_bound == pytest.approx(
        (1 - solution.gap) * solution.cost
    )
    assert len(solution.start_costs) == 2 and solution.refinements[-1]["cost"] == solution.cost
    sizes = [step["unknowns"] for step in solution.refinements]
    assert sizes == sorted(set(sizes))


def test_a_loose_solver_is_tightened():
    loose, tight = (
        fo.solve(CONTROL, fo.GaussSeidel(tol=tol), adapt=fo.Adapt(tol=0.01)) for tol in (0.5, 1e-8)
    )
    assert loose.residual < 0.2 * 0.01 and loose.cost == pytest.approx(tight.cost, abs=tight.cost_error)


def test_limits_give_the_last_step_and_say_why(monkeypatch):
    full = short(SAGGING, tol=1e-3, max_unknowns=1000)
    assert 800 < full.unknowns <= 1000 and "max_unknowns = 1,000" in full.stop_reason
    assert f"{full.error_estimate:.3g}" in full.stop_reason
    assert "limit of 1 iterations" in short(SAGGING, fo.Exact(max_iterations=1)).stop_reason

    # Values that jump along the boundary leave a state of infinite energy.
    lid = fo.ObstacleProblem(SQUARE, boundary={"top": {"value": 1}})
    monkeypatch.setattr("fem_obstacle._adapt.marking._SHORTEST", 1e-4)
    assert "too singular" in short(lid).stop_reason


@pytest.mark.parametrize("foreseen", [True, False])
def test_when_the_memory_runs_out(monkeypatch, foreseen):
    plain = single.run

    def check_size(cells, *more):
        if cells > 2000:
            raise fo.InputError("too large")

    def run(problem, *more, **settings):
        if problem._space.size > 1000:
            raise MemoryError
        return plain(problem, *more, **settings)

    monkeypatch.setattr(*((meshes, "check_size", check_size) if foreseen else (single, "run", run)))
    solution = short(SAGGING)
    assert "memory" in solution.stop_reason and 100 < solution.unknowns < 1000 and solution.error_estimate


def test_an_interrupt_keeps_the_last_whole_step():
    def interrupt(row):
        if row.unknowns > 1000:
            raise KeyboardInterrupt

    with pytest.raises(Interrupted) as stopped:
        fo.solve(SAGGING, adapt=fo.Adapt(), callback=interrupt)
    solution = stopped.value.solution
    assert not solution.converged and solution.residual < 1e-10
    assert 100 < solution.unknowns == solution.refinements[-1]["unknowns"] <= 1000


@pytest.mark.parametrize("stage", ["solve", "tight bound"])
def test_an_interrupt_of_the_bound_keeps_the_finished_refinement(monkeypatch, stage):
    def interrupt(*arguments):
        raise KeyboardInterrupt

    monkeypatch.setattr(*((Solves, "bounded") if stage == "solve" else (evidence, "tight_bound")), interrupt)
    with pytest.raises(Interrupted) as stopped:
        fo.solve(CONTROL, fo.Exact(bound=True), adapt=fo.Adapt(tol=0.05))
    solution = stopped.value.solution
    assert solution.converged and solution.error_estimate <= 0.05 and "interrupted" in solution.notes[-1]
    assert solution.gap is None if stage == "solve" else 0 < solution.lower_bound < solution.cost


@pytest.mark.parametrize("stage", ["next", "bounded"])
def test_a_lack_of_memory_does_not_call_an_accurate_step_inaccurate(monkeypatch, stage):
    def fail(*arguments):
        raise MemoryError

    monkeypatch.setattr(Solves, stage, fail)
    solution = fo.solve(CONTROL, fo.Exact(bound=True), adapt=fo.Adapt(tol=0.9))
    assert solution.lower_bound is None and "memory" in solution.notes[-1]


@pytest.mark.parametrize(
    ("problem", "method", "adapt", "message"),
    [
        (fo.ObstacleProblem(SQUARE, scheme="fd"), None, fo.Adapt(), "finite differences"),
        (CONTROL, fo.AsPrinted(), fo.Adapt(), "as-printed"),
        (SAGGING, None, 0.01, "must be an Adapt"),
        (SAGGING, None, fo.Adapt(max_unknowns=48), "at least 49 unknowns"),
    ],
)
def test_refusals(problem, method, adapt, message):
    with pytest.raises(fo.InputError, match=message):
        fo.solve(problem, method, adapt=adapt)


def test_the_command_saves_the_last_step_and_exits_with_1_at_the_limit(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("case.toml").write_text(
        "[mesh]\nbox = [0, 1]\nn = 3\n[equation]\nsource = -10\n[obstacles]\nlower = -0.5\n"
        "[adapt]\ntol = 1e-4\nmax_unknowns = 200\n"
    )
    result = CliRunner().invoke(app, ["solve", "case.toml", "--out", "out", "--json"])
    summary = json.loads(result.stdout)
    assert result.exit_code == 1 and result.stderr.count("step ") >= len(summary["refinements"]) > 2
    assert fo.load("out").error_estimate == summary["error_estimate"] > 1e-4
