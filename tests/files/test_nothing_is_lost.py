"""No command costs the user a result, an input or an edit.

folders-0.1.0.zip holds what release 0.1.0 wrote for rod.toml, drawing one pixel for each picture.
Never write it again.
"""

import errno
import os
import shutil
from dataclasses import replace
from functools import partial
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._cli import app, recorder
from fem_obstacle._store import check_folder
from fem_obstacle._studies.documents import publish

NAMES = ["history.csv", "solution.vtu", "summary.json"]
OTHER = "--set=control.nu=0.5"


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(Path(__file__).with_name("folders-0.1.0.zip"))


def solve(out, *options, status=0, case="rod.toml"):
    result = CliRunner().invoke(app, ["solve", case, "--out", str(out), *options])
    assert result.exit_code == status, result.output
    return result.stderr


def files(folder):
    """The content of each file that a user sees."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file() and path.name[0] != ".")
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}


def test_every_result_of_the_first_release_opens():
    solutions = [fo.load(path.parent) for path in Path().rglob("summary.json")]
    assert [solution.converged for solution in solutions] == [True] * 4
    assert fo.load("sweep/control.nu=0.1").cost == pytest.approx(fo.solve(*at_nu(0.1)).cost, rel=1e-6)


def at_nu(nu):
    problem, method = fo.read_case("rod.toml")
    return replace(problem, nu=nu), method


@pytest.mark.parametrize(("folder", "count"), [("sweep", 8), ("compare", 2), ("paper", 33), ("new", 1)])
def test_solve_leaves_a_study_alone_and_the_study_can_be_run_again(folder, count):
    publish(Path("new"), {"any.csv": b"1"})
    before = files(folder)
    assert len(before) == count
    for _ in range(2):
        solve(folder)
    assert files(folder).items() > before.items()
    publish(Path(folder), {name: b"again" for name in before if "/" not in name})
    assert fo.load(folder).converged


@pytest.mark.parametrize("table", ["sweep/sweep.csv", "compare/compare.csv", "paper/table1.csv", "new/a.csv"])
def test_export_leaves_a_study_alone(table):
    publish(Path("new"), {"a.csv": b"1"})
    before = Path(table).read_bytes()
    result = CliRunner().invoke(app, ["export", "solve", "--out", table])
    assert result.exit_code == 2 and "was written by sweep, compare or paper" in result.stderr
    assert Path(table).read_bytes() == before


def test_a_result_of_the_first_release_is_replaced_with_its_pictures():
    solve("solve")
    assert sorted(path.name for path in Path("solve").iterdir()) == NAMES


@pytest.mark.parametrize("pattern", ["sweep/*=1", "sweep-of-functions/*=*"])
def test_a_point_of_a_sweep_is_refused_by_solve_and_set_aside_by_save(pattern):
    (point,) = Path().glob(pattern)
    before = files(point)
    assert "point of a sweep" in solve(point, status=2)
    assert files(point) == before
    solve(shutil.copytree(point, "copy"))
    fo.load("copy").save(point)
    assert files(point / "earlier-1") == before


EDITS = {
    "a remark": ("history.csv", lambda text: text + "# the second try\n"),
    "a remark without an end of line": ("history.csv", lambda text: text + "total"),
    "a row": ("history.csv", lambda text: text + text.splitlines(keepends=True)[-1]),
    "a column": ("history.csv", lambda text: text.replace("\n", ",1\n")),
    "a key": ("summary.json", lambda text: text.replace('"notes"', '"mine": 1,\n  "notes"')),
    "a line after the summary": ("summary.json", lambda text: text + "checked\n"),
    "a comment": ("solution.vtu", lambda text: text + "<!-- mine -->\n"),
}


@pytest.mark.parametrize("edit", EDITS)
@pytest.mark.parametrize("folder", ["solve", "new"])
def test_an_edited_file_is_not_overwritten(folder, edit):
    solve("new")
    name, change = EDITS[edit]
    path = Path(folder, name)
    path.write_text(change(path.read_text()))
    before = files(folder)
    assert f"{name}' is in the way" in solve(folder, OTHER, status=2)
    assert files(folder) == before


@pytest.mark.parametrize(("name", "old", "new"), [(NAMES[0], "\n1,", "\n7,"), (NAMES[2], "[]", '["mine"]')])
def test_a_changed_value_is_noticed(name, old, new):
    solve("new")
    path = Path("new", name)
    path.write_text(path.read_text().replace(old, new))
    assert "in the way" in solve("new", status=2)


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("folder", ["solve", "new"])
@pytest.mark.parametrize("change", [lambda data: data[:-30], lambda data: data.replace(b"\n", b"\r\n")])
def test_a_file_that_is_cut_off_or_has_other_line_ends_is_replaced(folder, name, change):
    solve("new")
    path = Path(folder, name)
    path.write_bytes(change(path.read_bytes()))
    solve(folder, OTHER)
    assert fo.load(folder).case["control"]["nu"] == 0.5


def test_an_edit_during_the_solve_costs_neither_result(monkeypatch):
    def run(*arguments, original=recorder.run, **options):
        with Path("solve/history.csv").open("a") as file:
            file.write("mine\n")
        return original(*arguments, **options)

    monkeypatch.setattr(recorder, "run", run)
    assert "new-1" in solve("solve", OTHER, status=2)
    assert fo.load("solve/new-1").converged and Path("solve/history.csv").read_text().endswith("mine\n")


def test_an_input_is_refused_under_any_name():
    os.link("compare/compare.csv", "table.csv")
    with pytest.raises(fo.InputError, match=r"compare\.csv' is an input"):
        check_folder(Path("compare"), ("compare.csv",), [Path("table.csv")])


def test_an_unfinished_run_keeps_the_converged_result_and_says_where():
    before = files("solve")
    assert "earlier-1" in solve("solve", OTHER, "--set=solver.max_iterations=1", status=1)
    assert files("solve/earlier-1") == before and not fo.load("solve").converged
    assert "earlier" not in solve("solve", "--set=solver.max_iterations=1", status=1)
    solve("solve", OTHER, "--start=solve")
    assert "earlier-2" in solve("solve", "--set=solver.max_iterations=1", status=1)
    assert files("solve/earlier-1") == before and fo.load("solve/earlier-2").case["control"]["nu"] == 0.5


@pytest.mark.parametrize("interrupted", [False, True])
def test_a_checkpoint_keeps_the_converged_result_until_the_run_has_converged(monkeypatch, interrupted):
    before, checkpoint, seen = files("solve"), recorder.Recorder._checkpoint, []

    def look_afterwards(self, solution):
        checkpoint(self, solution)
        seen.append(files("solve/earlier-1") == before)
        if interrupted:
            raise KeyboardInterrupt

    monkeypatch.setattr(recorder, "CHECKPOINT_SECONDS", 0)
    monkeypatch.setattr(recorder.Recorder, "_checkpoint", look_afterwards)
    assert "earlier-1" in solve("solve", OTHER, status=130 * interrupted)
    assert set(seen) == {True}
    assert files("solve/earlier-1") == (before if interrupted else {})


def deny(monkeypatch, locked, *functions):
    """Make calls fail as they do on Windows while another program has the file open."""

    def call(original, *paths, **options):
        if locked in map(Path, paths):
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return original(*paths, **options)

    for name in functions:
        monkeypatch.setattr(os, name, partial(call, getattr(os, name)))


@pytest.mark.parametrize("name", NAMES)
def test_a_file_that_is_open_elsewhere_leaves_the_earlier_result_whole(monkeypatch, name):
    before, solution = files("solve"), fo.solve(*at_nu(0.5))
    with monkeypatch.context() as patch, pytest.raises(fo.InputError, match=rf"{name}.*close it"):
        deny(patch, Path("solve", name), "replace", "rename", "unlink")
        solution.save("solve")
    assert files("solve") == before and fo.load("solve").cost != solution.cost
    solution.save("solve")
    assert sorted(files("solve")) == NAMES


def test_a_picture_that_is_open_elsewhere_does_not_cost_the_result(monkeypatch):
    with monkeypatch.context() as patch:
        deny(patch, Path("solve/solution.png"), "unlink")
        assert "shows the earlier result" in solve("solve", OTHER)
    solve("solve")
    assert sorted(files("solve")) == NAMES


def test_a_file_that_is_open_elsewhere_is_found_before_the_solve(monkeypatch):
    def open_file(path, mode="r", *arguments, original=Path.open, **options):
        if path.name == "history.csv" and "+" in mode:
            raise PermissionError(errno.EACCES, "Permission denied")
        return original(path, mode, *arguments, **options)

    monkeypatch.setattr(Path, "open", open_file)
    (line,) = solve("solve", status=2).splitlines()
    assert "history.csv" in line and "close it" in line


def test_a_denied_folder_is_tried_once(monkeypatch):
    """On Windows, `tempfile` takes a denial for a name that is in use, and tries the next."""
    tries = []

    def denied(path, *arguments, **options):
        tries.append(path)
        raise PermissionError(errno.EACCES, "Access is denied")

    monkeypatch.setattr(os, "mkdir", denied)
    assert "Access is denied" in solve("solve", status=2) and len(tries) == 1
    sources = Path(fo.__file__).with_name("_results").glob("*.py")
    assert not [path for path in sources if "import tempfile" in path.read_text("utf-8")]


@pytest.mark.parametrize(
    "settings",
    [
        ["mesh.box=", "mesh.n=", "mesh.file=solve/../solve/solution.vtu"],
        ['control.target={result = "solve", field = "state"}'],
    ],
)
def test_a_case_does_not_replace_its_own_input(settings):
    before, options = files("solve"), [f"--set={setting}" for setting in settings]
    assert "is an input" in solve("solve", *options, status=2)
    assert files("solve") == before
    solve("elsewhere", *options)
