"""What a sweep computes and writes. A thread stands in for the worker processes."""

import csv
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._cli import app
from fem_obstacle._studies import workers
from fem_obstacle._studies.sweep import fingerprint, task
from fem_obstacle._studies.sweep import study as sweep
from fem_obstacle._studies.sweep.points import parse_variation, points_of

CASE = """
[mesh]
box = [0, 1]
n = 15
[equation]
source = "100*x*cos(3*pi*x)"
[control]
target = "cos(4*pi*x^2)"
nu = 0.01
[solver]
delta = 1e-3
"""


class OneThread(workers.Workers):
    slots = 1

    def __init__(self):
        super().__init__()
        self.solved = 0
        self.thread = ThreadPoolExecutor(1)

    def _send(self, packed):
        return self.thread.submit(pickle.loads(packed))


@pytest.fixture(autouse=True)
def pool(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("rod.toml").write_text(CASE)
    pool = OneThread()

    def run(*arguments, original=task.run, **options):
        pool.solved += 1
        return original(*arguments, **options)

    monkeypatch.setattr(task, "run", run)
    monkeypatch.setattr(workers, "Local", lambda count: pool)
    yield pool
    pool.thread.shutdown()


@pytest.fixture
def no_plot(monkeypatch):
    monkeypatch.setattr("fem_obstacle._studies.sweep.report._plot", lambda rows, keys: b"")


def command(*arguments, status=0):
    result = CliRunner().invoke(app, ["sweep", "rod.toml", *arguments])
    assert result.exit_code == status, result.output
    return result


def table(folder="rod-sweep"):
    with Path(folder, "sweep.csv").open(encoding="utf-8", newline="") as file:
        return list(csv.DictReader(file))


def test_every_combination_is_what_solve_gives():
    command("--vary", "control.nu=1,0.01", "--vary", "mesh.n=7,9", "--set", "control.sides=lower")
    rows = table()
    assert [(row["control.nu"], row["mesh.n"]) for row in rows] == [
        (nu, n) for nu in ("1", "0.01") for n in ("7", "9")
    ]
    fields = {"source": "100*x*cos(3*pi*x)", "target": "cos(4*pi*x^2)", "sides": "lower"}
    for row in rows:
        mesh = fo.box_mesh([[0, 1]], n=int(row["mesh.n"]))
        problem = fo.ControlProblem(mesh, nu=float(row["control.nu"]), **fields)
        saved = fo.load(Path("rod-sweep", row["folder"]))
        assert float(row["cost"]) == saved.cost == fo.solve(problem, fo.GaussSeidel(delta=1e-3)).cost
        assert saved.case["mesh"]["n"] == int(row["mesh.n"])
    assert Path("rod-sweep/sweep.png").read_bytes().startswith(b"\x89PNG")


def test_bad_points_are_recorded_and_the_rest_go_on():
    result = command("--vary", "solver.max_iterations=0,1,500", status=1)
    failed, short, good = table()
    assert [row["status"] for row in table()] == ["failed", "not converged", "converged"]
    assert "whole number" in failed["message"] and failed["folder"] == failed["cost"] == ""
    assert not fo.load(Path("rod-sweep", short["folder"])).converged
    assert good["message"] == "" and result.stderr.count("warning") == 2


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--vary", "control.mu=1,2"], "control.mu: unknown key"),
        (["--vary", "nu=1,2"], "TABLE.KEY"),
        (["--vary", "control.target.fiel=a,b"], "Did you mean"),
        (["--vary", "parameters.laod=1,2", "--set", "parameters.load=1"], "Did you mean 'load'"),
        (["--vary", "boundary.left.flox=1,2"], "Did you mean 'flux'"),
        (["--vary", "boundary.lefft.flux=1,2"], "Did you mean 'left'"),
        (["--vary", "solver.omega=1,0.5", "--set", "solver.method=exact"], "does not apply"),
        (["--vary", "control.nu=1,2", "--set", "control.target=sinn(x)"], "control.target"),
        (["--vary", "control.nu=1,,2"], "empty value"),
        (["--vary", "control.nu=0.1,1e-1"], "more than once"),
        (["--vary", "control.target=min(x,1"], "brackets"),
        (["--vary", "control.nu=1", "--vary", "Control.Nu=2"], "varied twice"),
        (["--vary", "control.nu=1", "--workers", "0"], "workers: must be"),
        (["--vary", "control.nu=1", "--workers", "2", "--scheduler", ""], "either workers or scheduler"),
        (["--vary", "control.nu=1", "--out", "rod.toml"], "not a folder"),
    ],
)
def test_a_bad_sweep_is_refused_and_leaves_nothing(arguments, words, pool):
    pool._send = None  # no worker gets anything
    assert words in command(*arguments, status=2).stderr
    assert [path.name for path in Path().iterdir()] == ["rod.toml"]


@pytest.mark.parametrize(
    ("vary", "words"),
    [
        ({"control.nu": 0.1}, "list of values"),
        ({"control.target": "x"}, "list of values"),
        ({"control.nu": []}, "no values"),
        ({"nu": [1]}, "TABLE.KEY"),
        ({}, "empty"),
        ([1], "dictionary"),
        ({"control.nu": range(1, 1000), "mesh.n": range(1, 1000)}, "Split the sweep"),
    ],
)
def test_bad_arguments_in_python(vary, words):
    with pytest.raises(fo.InputError, match=words):
        fo.sweep("rod.toml", vary, "out")


@pytest.mark.parametrize(
    ("text", "values"),
    [
        ("1, 1e-2,h^2", [1, 0.01, "h^2"]),
        ("min(x,1-x),where(x<1,max(x,0),0)", ["min(x,1-x)", "where(x<1,max(x,0),0)"]),
        ("[[0,1],[0,2]],[0,1]", [[[0, 1], [0, 2]], [0, 1]]),
        (
            '"a,(b.msh",\'c,d\',{file="e,f.csv",column="g"}',
            ["a,(b.msh", "c,d", {"file": "e,f.csv", "column": "g"}],
        ),
    ],
)
def test_commas_inside_values(text, values):
    assert parse_variation(f"a.b={text}") == ("a.b", values)


def test_folder_names_are_safe_and_distinct():
    values = ["../../x", "x*y", "x/y", "H1", "h1", "1", 1, "é" * 500, "con.", "a\0b", True, -1e-5]
    names = [point.folder for point in points_of([("a.b", values)])]
    assert len({name.lower() for name in names}) == len(values)
    assert all(len(name) < 120 and Path(name).name == name and name.isascii() for name in names)
    (one,), (other,) = points_of([("a.b", [1]), ("a.c", [2])]), points_of([("a.c", [2]), ("a.b", [1])])
    assert one.folder == other.folder == "a.b=1_a.c=2"


def test_text_stays_text_in_the_table_and_the_plot():
    targets = ["-x", "=1+1", "@SUM(A1)", "x;=1+1", "\t+1+", r"$\nonsense$", -1]
    rows = fo.sweep("rod.toml", {"control.target": targets}, "out")
    assert [row["control.target"] for row in rows] == targets
    cells = ["'-x", "'=1+1", "'@SUM(A1)", "x;'=1+1", r"\t+1+", r"$\nonsense$", "-1"]
    assert [row["control.target"] for row in table("out")] == cells


def test_a_second_run_computes_only_what_is_missing_or_changed(pool, monkeypatch, no_plot):
    def solved(*values):
        before = pool.solved
        rows = fo.sweep("rod.toml", {"control.nu": values}, "out")
        assert {row["status"] for row in rows} == {"converged"}
        return pool.solved - before

    assert solved(1, 0.1) == 2
    first = table("out")
    Path("rod.toml").write_text(f"{CASE}# a remark")
    assert solved(1, 0.1) == 0 and table("out") == first
    assert solved(0.5, 0.1, 1) == 1
    shutil.rmtree("out/control.nu=1")
    Path("out/control.nu=0.1/history.csv").unlink()
    assert solved(0.5, 0.1, 1) == 2
    Path("out/control.nu=0.5/solution.vtu").unlink()
    assert solved(0.5, 0.1, 1) == 1
    Path("rod.toml").write_text(CASE.replace("1e-3", "2e-3"))
    assert solved(1) == 1
    monkeypatch.setattr(fingerprint, "__version__", "99")
    assert solved(1) == 1


def test_the_content_of_samples_and_of_a_meshs_companion_counts(pool, no_plot, monkeypatch):
    def write_mesh(height):
        square = skfem.MeshTri().refined(2)
        meshio.write_points_cells("m.xdmf", square.p.T * (1, height), [("triangle", square.t.T)])

    def energy():
        return fo.sweep("case.toml", {"obstacles.upper": [0.05]}, "out")[0]["energy"], pool.solved

    Path("a").mkdir()
    monkeypatch.chdir("a")
    write_mesh(1)
    Path("f.csv").write_text("x,y,f\n0,0,1\n1,0,1\n0,1,1\n1,1,1\n")
    Path("case.toml").write_text('mesh.file = "m.xdmf"\nequation.source.file = "f.csv"\n[obstacles]')
    first, index = energy(), Path("m.xdmf").read_bytes()
    monkeypatch.chdir(shutil.copytree(".", "../moved"))
    assert energy() == first
    write_mesh(0.9)
    assert Path("m.xdmf").read_bytes() == index
    second = energy()
    Path("f.csv").write_text("x,y,f\n0,0,1\n1,0,1\n0,1,1\n1,1,2\n")
    energies, counts = zip(first, second, energy(), strict=True)
    assert counts == (1, 2, 3) and len(set(energies)) == 3


def test_a_problem_is_swept_and_a_function_is_never_taken_for_unchanged(pool, no_plot):
    problem = fo.ControlProblem(fo.box_mesh([[0, 1]], n=9), target="x", nu=1)
    vary = {"control.target": [np.ones(11), lambda x: x[0] ** 2], "solver.omega": np.array([0.5])}
    for solved in (2, 3):
        rows = fo.sweep(problem, vary, "out", method=fo.GaussSeidel())
        assert pool.solved == solved
    saved = fo.load(Path("out", rows[1]["folder"]))
    assert saved.case["solver"]["omega"] == 0.5
    assert np.array_equal(saved.target, saved.basis.doflocs[0] ** 2)
    with pytest.raises(fo.InputError, match="no setting of this problem"):
        fo.sweep(problem, {"solver.omega": [1]}, "out")


def test_an_interrupt_keeps_the_finished_points(pool, monkeypatch, no_plot):
    def send(packed, original=pool._send):
        if pool.thread.submit(lambda: pool.solved).result() == 2:
            raise KeyboardInterrupt
        return original(packed)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(pool, "_send", send)
        sweep.sweep("rod.toml", {"control.nu": [1, 2, 3]}, "rod-sweep")
    assert [row["status"] for row in table()] == ["converged", "converged", "pending"]
    assert "reused  2" in command("--vary", "control.nu=1,2,3").stdout


def test_other_peoples_files_are_kept(no_plot):
    mine = Path("rod-sweep/control.nu=1/summary.json")
    mine.parent.mkdir(parents=True)
    mine.write_text("mine")
    command("--vary", "control.nu=1,2", status=1)
    assert "in the way" in table()[0]["message"] and mine.read_text() == "mine"
    Path("rod-sweep/sweep.csv").write_text("edited")
    assert "in the way" in command("--vary", "control.nu=2", status=2).stderr
    assert Path("rod-sweep/sweep.csv").read_text() == "edited"


def test_a_result_of_solve_in_the_folder_of_a_point_stays(no_plot):
    (mine := fo.solve(*fo.read_case("rod.toml"))).save("rod-sweep/control.nu=1")
    command("--vary", "control.nu=1,2", status=1)
    assert "result of solve" in table()[0]["message"] and fo.load("rod-sweep/control.nu=1").cost == mine.cost


def test_a_sweep_of_the_first_release_is_run_again(no_plot):
    shutil.unpack_archive(Path(__file__).parents[1] / "files" / "folders-0.1.0.zip")
    before = table("sweep")
    command("--vary", "control.nu=1,0.1", "--out", "sweep")
    assert [float(r["cost"]) for r in table("sweep")] == pytest.approx([float(r["cost"]) for r in before])
    problem, _ = fo.read_case("rod.toml")
    (row,) = fo.sweep(problem, {"control.target": [lambda x: x[0]]}, "sweep-of-functions")
    assert row["status"] == "converged" and len(list(Path("sweep-of-functions").glob("*/"))) == 1


@pytest.mark.parametrize(
    "setting",
    [
        'control.target={result = "rod-sweep/control.nu=2", field = "state"}',
        'control.target={result = "rod-sweep/../rod-sweep/control.nu=2/solution.vtu", field = "state"}',
        'control.target={file = "rod-sweep/sweep.csv"}',
    ],
)
def test_a_sweep_does_not_replace_its_own_input(setting, pool, no_plot, monkeypatch):
    command("--vary", "control.nu=2")
    monkeypatch.setattr("fem_obstacle._studies.sweep.sources.check_case", lambda *_: None)  # takes any table
    assert "is an input" in command("--vary", "control.nu=1,2", "--set", setting, status=2).stderr
    assert pool.solved == 1


def test_a_fault_that_only_the_mesh_shows_is_reported_once_and_leaves_nothing():
    result = command("--vary", "mesh.n=3,4,5", "--set", "equation.dirichlet=north", status=2)
    assert result.stderr.count("north") == 1 and not Path("rod-sweep").exists()


def test_a_warning_about_the_inputs_is_given_once(no_plot):
    Path("half.csv").write_text("x,u\n0,0\n0.5,1")
    result = command("--vary", "control.nu=1,2", "--set", "control.target={file = 'half.csv'}")
    assert result.stderr.count("warning: control.target") == result.stderr.count("warning") == 1


@pytest.mark.parametrize("route", ["file", "problem"])
def test_parameters_and_boundaries_are_varied_and_decide_what_is_reused(route, pool, no_plot):
    """A string under the load 2·load, with the slope `flux` at its right end, has that end at load + flux."""

    def ends(vary, flux=1):
        text = f"parameters.load = 1\nboundary.right.flux = {flux}\nequation.source = '2*load'\n"
        Path("string.toml").write_text(f"{text}mesh = {{box = [0, 1], n = 3}}\n[obstacles]")
        case = "string.toml" if route == "file" else fo.read_case("string.toml").problem
        return [fo.load(Path("out", row["folder"])).state[-1] for row in fo.sweep(case, vary, "out")]

    for flux, solved in ((1, 2), (1, 2), (5, 4)):
        assert ends({"parameters.load": [2, 3]}, flux) == pytest.approx([2 + flux, 3 + flux])
        assert pool.solved == solved
    assert ends({"boundary.right.flux": [7, 8]}) == pytest.approx([8, 9])
    with pytest.raises(fo.InputError, match="Did you mean 'load'"):
        ends({"parameters.laod": [1]})


def test_points_are_refined_and_their_reuse_depends_on_the_tolerance(pool, no_plot):
    problem = fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=3), source=-8, lower=-0.5)
    for tol, solved in ((0.1, 1), (0.1, 1), (0.02, 2)):
        (row,) = fo.sweep(problem, {"obstacles.lower": [-0.5]}, "out", adapt=fo.Adapt(tol=tol))
        assert tol / 5 < row["error_estimate"] <= tol and pool.solved == solved
    command("--vary", "adapt.max_unknowns=40,5000", "--set", "adapt.tol=0.03", status=1)
    assert [row["status"] for row in table()] == ["not converged", "converged"]
