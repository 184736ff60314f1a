"""Problems in time: closed forms, the estimate of the error, and what is kept on disk."""

import csv
import json
import pickle
import subprocess
import sys
import warnings
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import fem_obstacle as fo

LINE = fo.box_mesh([[0, 1]], 19)
FRONT = "max(t - 0.6*x - 0.8*y, 0)"
CASE = """
[mesh]
box = [[0, 1]]
n = 19
[equation]
source = "-30"
[obstacles]
lower = "-0.5*t"
[time]
end = 1
steps = 12
save = 4
"""


def solve(mesh=LINE, *, time, method=None, callback=None, **arguments):
    return fo.solve(fo.ObstacleProblem(mesh, time=fo.Time(**time), **arguments), method, callback=callback)


def command(folder, *words):
    (folder / "case.toml").write_text(CASE)
    line = [sys.executable, "-m", "fem_obstacle", *words]
    return subprocess.run(line, cwd=folder, capture_output=True, text=True)


# Each is solved by u = x(1 − x) sin(3t) + 2, which P2 holds exactly, so that only the error in time is left.
S, X = "sin(3*t)", "x*(1 - x)"
SMOOTH = {
    "heat": {"source": f"3*cos(3*t)*{X} + 2*{S}"},
    "drift": {"source": f"3*cos(3*t)*{X} + 2*{S} + t*(1 - 2*x)*{S}", "velocity": ["t"]},
    "changing": {"source": f"3*cos(3*t)*{X} + 2*(1 + t)*{S}", "diffusion": "1 + t"},
    "nonlinear": {"source": f"3*cos(3*t)*{X} + 2*{S} + ({X}*{S} + 2)^3 - u^3"},
}


@pytest.mark.parametrize("name", SMOOTH)
def test_second_order_and_an_estimate_within_a_factor_of_two(name):
    errors = []
    for steps in (20, 40):
        time = {"end": 1, "steps": steps, "initial": 2, "save": 1}
        with warnings.catch_warnings(action="ignore"):
            solution = solve(time=time, degree=2, lower=0, boundary_value=2, **SMOOTH[name])
        x = solution.basis.doflocs[0]
        errors.append(np.abs(solution.state - 2 - x * (1 - x) * np.sin(3)).max())
        assert 0.9 < solution.time_error / errors[-1] < 2
    assert np.log2(errors[0] / errors[1]) == pytest.approx(2, abs=0.1)


def test_a_melting_front_moves_at_unit_speed():
    time, exact = {"end": 0.8, "steps": 20, "save": 1}, f"exp({FRONT}) - 1 - {FRONT}"
    solution = solve(fo.box_mesh([[0, 1], [0, 1]], 23), time=time, source=-1, lower=0, boundary_value=exact)
    melted = np.maximum(0.8 - [0.6, 0.8] @ solution.mesh.p, 0)
    assert solution.state == pytest.approx(np.expm1(melted) - melted, abs=2e-4)
    areas = [row.area_lower for row in solution.history]
    assert areas == sorted(areas, reverse=True) and solution.energy is None


def test_a_ratchet_remembers_the_greatest_load():
    time = {"end": 1, "steps": 10, "capacity": 0}
    solution = solve(time=time, source="8*sin(pi*t)", lower="previous")
    assert solution.state == pytest.approx(4 * LINE.p[0] * (1 - LINE.p[0]), abs=1e-12)


def test_a_periodic_wave_travels_and_decays():
    time = {"end": 0.25, "steps": 50, "initial": "sin(2*pi*x)", "save": 1}
    ring = {"periodic": [("left", "right")], "degree": 2}
    solution = solve(time=time, diffusion=0.05, velocity=[1], **ring)
    exact = np.sin(2 * np.pi * (solution.basis.doflocs[0] - 0.25)) * np.exp(-0.05 * np.pi**2)
    assert solution.state == pytest.approx(exact, abs=2e-3)


@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-4)], ids=["exact", "gauss-seidel"])
def test_a_long_run_ends_at_the_steady_solution(method):
    data = {"source": "-20*sin(5*x)", "lower": -0.3, "upper": 0.1}
    steady = fo.solve(fo.ObstacleProblem(LINE, **data), method)
    solution = solve(time={"end": 20, "steps": 30, "save": 1}, method=method, **data)
    assert solution.state == pytest.approx(steady.state, abs=1e-9)
    assert solution.force_lower == pytest.approx(steady.force_lower, rel=1e-7)


def test_too_few_steps_are_warned_of_and_the_advice_is_enough():
    time = {"end": 0.3, "steps": 2, "initial": "sin(pi*x)", "save": 1}
    with pytest.warns(fo.InputWarning, match="error in time") as caught:
        solve(time=time)
    enough = int(str(caught[0].message).split()[-2])
    assert not solve(time=time | {"steps": enough}).notes


def test_an_initial_state_outside_is_clipped_with_a_warning():
    with pytest.warns(fo.InputWarning, match="clipped"):
        solution = solve(time={"end": 1e-4, "steps": 4, "initial": "sin(pi*x)"}, upper=0.5)
    assert next(solution.frames()).state.max() == 0.5


def test_a_saved_run_gives_its_frames_and_can_be_continued(tmp_path):
    data, seen = {"source": "-30*t", "lower": -1}, []
    first = solve(time={"end": 0.5, "steps": 40, "save": 4}, callback=seen.append, **data)
    first.save(tmp_path)
    frames = list(fo.load(tmp_path).frames())
    assert [frame.time for frame in frames] == [0, 0.125, 0.25, 0.375, 0.5]
    assert [row.step for row in seen] == list(range(1, 41))
    assert np.array_equal(frames[2].state, seen[19].state) and frames[2].force_lower == seen[19].force_lower
    assert len(list(pickle.loads(pickle.dumps(first)).frames())) == 5

    saved = {"result": str(tmp_path), "field": "state"}
    second = solve(time={"start": 0.5, "end": 1, "steps": 40, "initial": saved, "save": 1}, **data)
    whole = solve(time={"end": 1, "steps": 80, "save": 1}, **data)
    assert second.state == pytest.approx(whole.state, abs=1e-5)
    with pytest.warns(fo.InputWarning, match="time.start = 0.5"):
        solve(time={"end": 0.01, "steps": 10, "initial": saved, "save": 1}, **data)

    (tmp_path / "series" / "step-00000020.vtu").write_bytes(
        (tmp_path / "series" / "step-00000010.vtu").read_bytes()
    )
    with pytest.raises(fo.InputError, match="another run"):
        list(fo.load(tmp_path).frames())


def test_a_step_that_fails_keeps_what_was_done():
    with pytest.raises(fo.NotConverged, match=r"stopped at t = 0\.5, after 5 of 10 steps.*cross") as failure:
        solve(time={"end": 1, "steps": 10, "save": 1}, lower="(t - 0.55)*(x > 0.4)*(x < 0.6)", upper=0)
    kept = failure.value.solution
    assert [frame.time for frame in kept.frames()] == [0, 0.5] and len(kept.history) == 5


def test_an_interrupt_keeps_what_was_done():
    def stop(row):
        if row.step == 3:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as interrupt:
        solve(time={"end": 1, "steps": 10}, source=1, callback=stop)
    kept = interrupt.value.solution
    assert not kept.converged and "t = 0.3" in kept.stop_reason and len(list(kept.frames())) == 4


@pytest.mark.parametrize(
    ("time", "message"),
    [
        ({"steps": 10**10}, "GB of memory"),
        ({"steps": 10**6, "save": 10**6}, r"frames would take .* GB"),
        ({"steps": 1, "end": 0}, "after the start"),
        ({"steps": 1, "capacity": -1}, "backwards"),
        ({"steps": 1, "initial": "previous"}, "does not exist at the start"),
    ],
)
def test_what_is_absurd_is_refused(time, message):
    with pytest.raises(fo.InputError, match=message):
        solve(time={"end": 1} | time)


def test_the_command_writes_the_series_with_true_times_and_a_row_for_each_step(tmp_path):
    done = command(tmp_path, "solve", "case.toml")
    assert done.returncode == 0, done.stderr
    folder = tmp_path / "case"
    sets = ElementTree.parse(folder / "series.pvd").findall(".//DataSet")
    assert [float(one.get("timestep")) for one in sets] == [0, 0.25, 0.5, 0.75, 1]
    assert [meshio.read(folder / one.get("file")).point_data["state"].min() for one in sets] == [
        -0.5 * t for t in (0, 0.25, 0.5, 0.75, 1)
    ]
    rows = list(csv.DictReader((folder / "history.csv").read_text().splitlines()))
    summary = json.loads((folder / "summary.json").read_text())
    assert len(rows) == 12 and float(rows[-1]["force_lower"]) == summary["force_lower"] > 0
    assert not [path for path in folder.iterdir() if path.is_dir() and path.name != "series"]

    loaded = fo.load(folder)
    state, *_ = loaded.plot(history=True).axes
    x, t = state.lines[0].get_data()
    last = np.sort(loaded.free_boundary().points[:, 0])
    assert np.sort(x[t == 1]) == pytest.approx(last, abs=0.05)
    solve(time={"end": 1, "steps": 40, "save": 1}, source=1).save(folder)
    assert len(list((folder / "series").iterdir())) == 2


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("side", "height"), [("lower", 1), ("upper", -1)])
def test_an_obstacle_that_jumps_does_not_throw_the_state(side, height, degree):
    jump = {side: f"{height}*(t > 0.5)", "dirichlet": [], "degree": degree}
    assert solve(time={"end": 1, "steps": 8}, **jump).state == pytest.approx(height, abs=1e-12)


def test_a_capacity_that_sets_in_keeps_the_state():
    time = {"end": 1, "steps": 10, "capacity": "1000*(t > 0.55)"}
    assert solve(time=time, source="8*(t > 0.45)").at(0.5) == pytest.approx(1, abs=1e-12)


def test_an_obstacle_that_moves_smoothly_keeps_the_second_order():
    """The state is 1 − cos t, on the obstacle until t = 1; then the load, which is sin t, lifts it off."""

    def error(steps):
        data = {"source": "sin(t) - max(1 - t, 0)^3", "lower": "1 - cos(t) - max(t - 1, 0)^3"}
        state = solve(time={"end": 2, "steps": steps, "save": 1}, dirichlet=[], **data).at(0.5)
        return abs(state - 1 + np.cos(2))

    assert np.log2(error(40) / error(80)) == pytest.approx(2, abs=0.15)


def test_the_steps_can_be_swept(tmp_path):
    done = command(tmp_path, "sweep", "case.toml", "--vary", "time.steps=8,16", "--workers", "1")
    assert done.returncode == 0, done.stderr
    assert fo.load(tmp_path / "case-sweep" / "time.steps=16").iterations == 16
