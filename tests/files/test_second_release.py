"""folders-0.2.0.zip holds what release 0.2.0 wrote for rod.toml and sheet.toml. Never write it again."""

import csv
import json
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._cli import app

FOLDERS = ["solve", "adapted", "penalised", "sweep/control.nu=1", "sweep/control.nu=0.1"]


@pytest.fixture(autouse=True)
def released(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.unpack_archive(Path(__file__).with_name("folders-0.2.0.zip"))


@pytest.mark.parametrize("folder", FOLDERS)
def test_a_result_opens_whole_and_is_known_as_ours(folder):
    old = fo.load(folder)
    assert old.summary == json.loads(Path(folder, "summary.json").read_bytes())
    assert (
        old.summary["version"] == "0.2.0"
        and len(old.history) == len(Path(folder, "history.csv").read_text().split()) - 1
    )
    old.save("again")
    assert (fo.load("again").state == old.state).all()
    if "/" not in folder:
        old.save(folder)


def test_its_case_gives_the_same_answer():
    case, old = fo.read_case("sheet.toml"), fo.load("adapted")
    new = fo.solve(case.problem, case.method, adapt=case.adapt)
    assert new.state == pytest.approx(old.state, abs=1e-9)
    assert new.force_lower == pytest.approx(old.force_lower)


def test_its_sweep_is_run_again(monkeypatch):
    def costs():
        return [
            float(row["cost"]) for row in csv.DictReader(Path("sweep/sweep.csv").read_text().splitlines())
        ]

    monkeypatch.setattr("fem_obstacle._studies.sweep.report._plot", lambda *_: b"")
    before = costs()
    done = CliRunner().invoke(app, "sweep rod.toml --vary control.nu=1,0.1 --out sweep --workers 1")
    assert done.exit_code == 0, done.output
    assert costs() == pytest.approx(before)
    assert fo.load("sweep/control.nu=1").summary["version"] == fo.__version__
