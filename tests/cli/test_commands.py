import csv
import json
import os
import signal
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._cli import app, outcome, recorder

ROOT = Path(__file__).parents[2]
COMMAND = [sys.executable, "-m", "fem_obstacle"]
CASE = """
[mesh]
box = [[0, 1], [0, 1]]
n = 7
[equation]
source = "100*x*cos(3*pi*x)"
[control]
target = "sin(2*pi*x)*y"
nu = 0.01
[solver]
delta = 1e-3
"""
GIVEN = "[mesh]\nbox = [0, 1]\nn = 9\n[equation]\nsource = -8\n[obstacles]\nlower = -0.5"


@pytest.fixture(autouse=True)
def folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("plate.toml").write_text(CASE)


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)))
    assert result.exit_code == status, result.output
    return result


def names(folder):
    return sorted(path.name for path in Path(folder).iterdir())


def test_the_example_gives_progress_and_three_files():
    result = run("solve", ROOT / "examples" / "lshape.toml")
    assert names("lshape") == ["history.csv", "solution.vtu", "summary.json"]
    solution = fo.load("lshape")
    assert (solution.method, solution.converged) == ("gauss-seidel", True)
    for shown in (f"{solution.cost:.9g}", f"{solution.exact_cost:.9g}", "penetration"):
        assert shown in result.stdout
    with Path("lshape/history.csv").open() as file:
        numbers = [row["iteration"] for row in csv.DictReader(file)]
    assert numbers == [line.split()[0] for line in result.stderr.splitlines() if line.split()[0].isdigit()]


def test_json_is_the_summary_and_agrees_with_python():
    summary = json.loads(
        run("solve", "plate.toml", "--json", "--out", "a b/é", "--set", "mesh.refine=1").stdout
    )
    assert summary == json.loads(Path("a b/é/summary.json").read_text())
    assert min(summary["seconds"][stage] for stage in ("mesh", "assemble", "solve", "write")) > 0
    assert (summary["case"]["mesh"]["n"], summary["case"]["mesh"]["refine"]) == (7, 1)
    assert summary["case"]["solver"]["tol"] > 0
    Path("fine.toml").write_text(CASE.replace("n = 7", "n = 15"))
    assert summary["cost"] == pytest.approx(fo.solve(*fo.read_case("fine.toml")).cost, rel=1e-12)


def test_bound_and_starts_are_shown():
    settings = ("solver.method=exact", "solver.bound=true", "solver.starts=2")
    shown = run("solve", "plate.toml", *(f"--set={setting}" for setting in settings)).stdout
    solution = fo.load("plate")
    for text in (f"{solution.lower_bound:.9g}", f"{solution.gap:.3g}", f"{max(solution.start_costs):.9g}"):
        assert text in shown


def test_given_obstacles():
    Path("given.toml").write_text(GIVEN)
    assert "energy" in run("solve", "given.toml").stdout
    solution = fo.load("given")
    assert (solution.state.min(), solution.upper, solution.cost) == (-0.5, None, None)


def test_no_convergence_saves_a_marked_iterate_to_start_from():
    result = run("solve", "plate.toml", "--set", "solver.max_iterations=1", status=1)
    assert "NOT CONVERGED" in result.stdout
    assert not fo.load("plate").converged
    run("solve", "plate.toml", "--start", "plate", "--set", "mesh.n=10")
    assert (fo.load("plate").converged, fo.load("plate").unknowns) == (True, 100)


@pytest.mark.parametrize(
    ("settings", "key"),
    [
        ("control.mu=1", "control.mu"),
        ("control.nu=0", "control.nu"),
        ("solver.delta=0", "solver.delta"),
        ("solver.delta=h-1", "solver.delta"),
        ("control.target=sinn(x)", "control.target"),
        ("control.target=1/x", "control.target"),
        ("equation.source=9^9^9^9", "equation.source"),
        ("equation.dirichlet=north", "equation.dirichlet"),
        ("equation.dirichlet=[]", "equation.dirichlet"),
        ("equation.diffusion=x-0.5", "equation.diffusion"),
        ("equation.diffusion=[[1,2],[2,1]]", "equation.diffusion"),
        ("equation.reaction=-1", "equation.reaction"),
        ("mesh.refine=30", "mesh.refine"),
        ("mesh.box= mesh.n= mesh.file=triangle.vtu", "mesh"),
        ("mesh.box= mesh.n= mesh.file=pieces.msh mesh.refine=2 equation.dirichlet=1", "equation.dirichlet"),
    ],
)
def test_bad_input_exits_2_with_the_key_and_writes_nothing(settings, key):
    points = np.array([[0, 0, 0], [1, 0, 0], [0, 1, 0], [2, 0, 0], [3, 0, 0], [2, 1, 0]], dtype=float)
    meshio.write_points_cells("triangle.vtu", points[:3], {"triangle": [[0, 1, 2]]})
    cells = {"line": [[0, 1]], "triangle": [[0, 1, 2], [3, 4, 5]]}
    tags = {name: [[1], [2, 2]] for name in ("gmsh:physical", "gmsh:geometrical")}
    meshio.write_points_cells("pieces.msh", points, cells, cell_data=tags, file_format="gmsh22", binary=False)
    result = run("solve", "plate.toml", *(f"--set={setting}" for setting in settings.split()), status=2)
    assert f"error: {key}" in result.stderr
    assert result.stdout == ""
    assert not Path("plate").exists()


def test_the_folders_are_checked_with_the_case_before_the_solve():
    result = run("solve", "absent.toml", "--out", "plate.toml/x", "--start", ".", "--json", status=2)
    assert [line.split()[1] for line in result.stderr.splitlines()] == ["there", "--out:", "--start:"]
    assert "absent.toml" in json.loads(result.stdout)["error"]


def test_warnings_are_plain_lines():
    Path("samples.csv").write_text("x,y,u\n0,0,1\n1,0,1\n0,1,1")
    result = run("solve", "plate.toml", "--set", "control.target={file = 'samples.csv'}")
    assert result.stderr.startswith("warning: control.target: ")
    assert result.stderr.count("outside the samples") == 1


def test_series_is_written_and_goes_with_its_result():
    for _ in range(2):
        run("solve", "plate.toml", "--series")
    solution = fo.load("plate")
    frames = [entry.get("file") for entry in ElementTree.parse("plate/series.pvd").iter("DataSet")]
    assert len(frames) == len(solution.history) > 1
    first, last = (meshio.read(Path("plate", frames[i])).point_data["state"] for i in (0, -1))
    np.testing.assert_allclose(last, solution.state, atol=1e-6)
    assert not np.allclose(first, last, atol=1e-6)
    run("solve", "plate.toml")
    assert names("plate") == ["history.csv", "solution.vtu", "summary.json"]


def test_a_long_run_saves_checkpoints(monkeypatch):
    saved, write = [], recorder.write_result

    def write_and_load(result, folder, **options):
        summary = write(result, folder, **options)
        saved.append(fo.load(folder))
        return summary

    monkeypatch.setattr(recorder, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(recorder, "write_result", write_and_load)
    run("solve", "plate.toml")
    assert [solution.converged for solution in saved] == [False] * len(saved[-1].history) + [True]


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
def test_ctrl_c_saves_the_best_iterate():
    endless = ["--set=mesh.n=30", "--set=solver.starts=10000"]
    with subprocess.Popen(
        [*COMMAND, "solve", "plate.toml", "--json", *endless],
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
    ) as process:
        try:
            next(line for line in process.stderr if line.split()[0] == "2")
            process.send_signal(signal.SIGINT)
            output, _ = process.communicate(timeout=60)
        finally:
            process.kill()
    assert process.returncode == 130
    assert json.loads(output)["converged"] is False
    assert fo.load("plate").cost == json.loads(output)["cost"]


def test_ctrl_c_during_the_last_save_does_not_cost_the_result(monkeypatch):
    write = recorder.write_result

    def interrupted_write(result, folder, **options):
        signal.raise_signal(signal.SIGINT)
        return write(result, folder, **options)

    monkeypatch.setattr(recorder, "write_result", interrupted_write)
    run("solve", "plate.toml")
    assert fo.load("plate").converged


def test_neither_a_closed_pipe_nor_an_ascii_terminal_costs_the_result():
    reader, writer = os.pipe()
    os.close(reader)
    environment = {**os.environ, "PYTHONIOENCODING": "ascii"}
    command = [*COMMAND, "solve", "plate.toml", "--out", "é"]
    status = subprocess.run(command, stdout=writer, stderr=writer, env=environment).returncode
    os.close(writer)
    assert status == 0
    assert fo.load("é").converged


def test_init_writes_a_case_that_solves_and_never_overwrites():
    run("init", "new")
    report = json.loads(run("mesh", "new/lshape.msh", "--json").stdout)
    assert (report["dim"], report["measure"], report["warnings"]) == (2, pytest.approx(0.75), [])
    assert (report["boundaries"], report["regions"]) == ({"outer": 96, "notch": 32}, {"plate": 1536})
    run("solve", "new/case.toml")
    assert fo.load("case").converged
    Path("new/lshape.msh").unlink()
    assert "exists already" in run("init", "new", status=2).stderr
    assert names("new") == ["case.toml"]


def test_users_text_is_neither_markup_nor_escapes():
    run("init")
    mesh = Path("lshape.msh")
    mesh.write_text(mesh.read_text().replace("notch", "[/red]:smile:\x1b[2J"))
    assert r"[/red]:smile:\x1b[2J" in run("mesh", mesh).stdout
    assert r"[/red]:smile:\x1b[2J" in run("solve", "case.toml", status=2).stderr


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], ["--version"]])
def test_help_loads_no_numerical_library(arguments):
    command = [sys.executable, "-X", "importtime", *COMMAND[1:], *arguments]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split("|")[-1].strip().partition(".")[0] for line in result.stderr.splitlines()}
    assert "fem-obstacle" in result.stdout
    assert loaded & {"typer", "numpy", "scipy", "numba", "vtk", "vtkmodules", "pyvista"} == {"typer"}


def test_adapt_gives_a_line_a_step_and_exits_1_at_its_limit():
    Path("given.toml").write_text(f"{GIVEN}\n[adapt]\ntol = 0.01")
    lines = run("solve", "given.toml").stderr.splitlines()
    accurate = fo.load("given")
    assert accurate.error_estimate <= 0.01 and len(lines) == len(accurate.refinements) > 1
    result = run("solve", "given.toml", "--set=adapt.max_unknowns=20", status=1)
    assert "max_unknowns" in result.stderr and fo.load("given").error_estimate > 0.01
    assert fo.load("given/earlier-1").energy == accurate.energy


@pytest.mark.parametrize("stage", ["adapt.tol=0.01", "solver.bound=true"])
def test_ctrl_c_after_the_first_solve_keeps_it(stage, monkeypatch):
    """It comes with the first line that the refinement or the bound logs."""

    def emit(self, record):
        if "kernels" not in record.getMessage():
            monkeypatch.undo()
            signal.raise_signal(signal.SIGINT)

    Path("rod.toml").write_text('mesh = {box = [0, 1], n = 20}\n[control]\ntarget = "sin(9*x)"\nnu = 1e-3')
    case, out = Path("rod.toml").absolute(), Path("out").absolute()
    monkeypatch.setattr(outcome._Handler, "emit", emit)
    run("solve", case, "--out", out, "--set", stage, "--set=equation.source=100*x*cos(9*x)", status=130)
    saved = fo.load(out)
    assert (
        saved.converged if "bound" in stage else saved.error_estimate > 0.01 and len(saved.refinements) == 1
    )
