"""Each entry of the manual's table of what works together."""

import pickle
import re
from pathlib import Path

import pytest

import fem_obstacle as fo
from fem_obstacle._case import load_case
from fem_obstacle._methods.driver.run import Run
from fem_obstacle._studies.workers import Local

PAGE = (Path(__file__).parents[1] / "docs" / "case-file.md").read_text("utf-8")
HEAD, _, *ROWS = (
    [cell.strip().replace("`", "") for cell in line.split("|")[1:-1]]
    for line in re.search(r"## What works together\n.*?\n(\|.*?)\n\n", PAGE, re.DOTALL)[1].splitlines()
)
SOUGHT, GIVEN = '[control]\ntarget = "-0.2*sin(pi*x)"\nnu = 0.01\n', "[obstacles]\nlower = -0.1\n"
FEATURES = {
    "min, max": SOUGHT + "lower = { min = -0.1, max = 0 }",
    "where": SOUGHT + 'lower = { where = "x < 0.6" }',
    "max_bending": SOUGHT + "max_bending = 0.5",
    "[loads]": SOUGHT + "[loads.down]\n[loads.up]\nsource = 5",
    "solids": SOUGHT,
    "[control.source]": GIVEN + SOUGHT + "[control.source]",
    "periodic": 'periodic = [["bottom", "top"]]\n' + SOUGHT,
    "no fixed group": "dirichlet = []\n" + GIVEN,
    "velocity": "velocity = VELOCITY\n" + GIVEN,
    "u, slope": 'diffusion = "1 + u^2 + slope^2"\n' + GIVEN,
    "[time]": GIVEN + "[time]\nend = 1\nsteps = 8\nsave = 1",
}
SETTINGS = {
    "P2": {"mesh.degree": 2},
    "H2": {"control.regularization": "H2"},
    "gauss-seidel": {"solver.delta": 1e-3},
    "[adapt]": {"adapt.tol": 0.9},
    "bound": {"solver.bound": True},
}


def use(feature, other, folder):
    planar = feature in ("solids", "periodic") or other == "P2"
    dim = 3 if other == "3D" else 2 if planar else 1
    text = f"[mesh]\nbox = {[[0, 1]] * dim}\nn = {7 if dim == 1 else 2}\n[equation]\nsource = -5\n"
    path = folder / "case.toml"
    path.write_text(text + FEATURES[feature].replace("VELOCITY", str([1] * dim)))
    if other == "sweeps":
        (row,) = fo.sweep(path, {"equation.source": [-4]}, folder / "sweep", workers=1)
        solution = fo.load(folder / "sweep" / row["folder"])
    else:
        case = load_case(path, SETTINGS.get(other, {}))
        solution = fo.solve(case.problem, case.method, adapt=case.adapt)
    assert solution.converged and solution.state.min() < 0
    if other == "bound":
        assert solution.lower_bound <= solution.cost
    if other == "[adapt]":
        assert solution.error_estimate < 0.9
    if other == "pictures":
        assert solution.plot().axes and solution.plot(history=True).axes
    if other == "export" or feature == "solids":
        name, base = ("part.stl", 1) if feature == "solids" else ("fields.csv", None)
        solution.export(folder / name, base=base)
        assert (folder / name).stat().st_size


def test_the_table_has_every_feature():
    assert [row[0] for row in ROWS] == list(FEATURES) and len(HEAD) == 10


@pytest.mark.parametrize(
    ("feature", "other", "verdict"),
    [(row[0], other, verdict) for row in ROWS for other, verdict in zip(HEAD[1:], row[1:], strict=True)],
)
def test_entry(feature, other, verdict, tmp_path, monkeypatch):
    # The task and its answer are pickled as for a worker, but no process is started.
    monkeypatch.setattr(Local, "_wait_for", lambda _, task: pickle.loads(pickle.dumps(pickle.loads(task)())))
    if verdict == "yes":
        use(feature, other, tmp_path)
        return
    if feature != "solids":  # which are made from a result
        monkeypatch.setattr(Run, "go", lambda *_: pytest.fail("work has started"))
    with pytest.raises(fo.InputError):
        use(feature, other, tmp_path)
