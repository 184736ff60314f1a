"""Saving and loading, on made-up solutions so that every field and every kind of space is covered."""

import errno
import json
import os
import pickle
import shutil
from dataclasses import fields, replace
from itertools import count
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonCore import reference
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXML import vtkXMLUnstructuredGridReader

import fem_obstacle as fo
from fem_obstacle._answer.record import FIELDS
from fem_obstacle._basics.iteration import Iteration
from fem_obstacle._mesh import Frame, Group, as_domain, box_domain
from fem_obstacle._mesh.scikit.space import Space
from fem_obstacle._solution import Interrupted
from fem_obstacle._store import Series, add_derived

NAMES = {"solution.vtu", "summary.json", "history.csv"}
AWKWARD = 'a"<b>&\x1b[31m é'


def shuffled_box(dim):
    """The unit box, with cells of either orientation."""
    box = box_domain([[0, 1]] * dim, 2)
    regions = (Group(AWKWARD, 7, np.array([0, 2])), Group("empty", None, np.array([], dtype=int)))
    return replace(box, cells=np.random.default_rng(0).permuted(box.cells, axis=0), regions=regions)


SPACES = {f"{dim}D-P{degree}": Space(shuffled_box(dim), degree) for dim in (1, 2, 3) for degree in (1, 2)}
TILTED = Frame(np.array([0.1, 0.2, 0.3]), np.array([[1, 0], [0, 0.6], [0, 0.8]]))
DISC = as_domain(skfem.MeshTri2.init_circle(1))
UNUSUAL = {"curved": Space(DISC, 2), "tilted": Space(replace(DISC, frame=TILTED), 2)}


def made_up(space=SPACES["2D-P1"], seed=0):
    rng = np.random.default_rng(seed)
    values = {name: rng.normal(size=space.size) for name in FIELDS}
    values["contact"] = rng.integers(-1, 3, space.size)
    values["lower"][0] = -np.inf
    numbers = ("residual", "cost", "tracking", "regularization", "exact_cost", "penetration", "lower_bound")
    return fo.Solution(
        _space=space,
        **values,
        **dict(zip(numbers, rng.random(7), strict=True)),
        method="exact",
        converged=np.True_,
        stop_reason="the residual is small",
        iterations=np.int64(2),
        unknowns=4,
        gap=0.1,
        start_costs=(0.1, 1 / 3),
        notes=(AWKWARD,),
        case={"mesh": {"file": AWKWARD}},
        history=tuple(Iteration(i, *rng.random(3), np.inf, np.int64(3), 4) for i in (1, 2)),
    )


def assert_same(loaded, saved):
    for name in {f.name for f in fields(saved)} - {"_space", "seconds"}:
        np.testing.assert_equal(getattr(loaded, name), getattr(saved, name), err_msg=name)


def read_with_vtk(path):
    reader = vtkXMLUnstructuredGridReader(file_name=str(path))
    reader.Update()
    return reader.GetOutput()


@pytest.mark.parametrize("name", SPACES | UNUSUAL)
def test_load_gives_back_every_bit(tmp_path, name):
    space = (SPACES | UNUSUAL)[name]
    saved = made_up(space)
    saved.save(tmp_path / "first")
    fo.load(tmp_path / "first").save(str(tmp_path / "second"))
    loaded = fo.load(tmp_path / "second")
    assert_same(loaded, saved)
    for attribute in ("doflocs", "element_dofs", "dx"):
        np.testing.assert_array_equal(getattr(loaded.basis, attribute), getattr(saved.basis, attribute))
    old, new = space.domain, loaded._space.domain
    assert new.grid == old.grid
    np.testing.assert_array_equal(new.user_coordinates(new.points), old.user_coordinates(old.points))
    np.testing.assert_equal(*([vars(g) for g in d.boundaries + d.regions] for d in (new, old)))
    assert loaded.summary == json.loads((tmp_path / "second" / "summary.json").read_text()) | {
        "seconds": loaded.seconds
    }
    assert {path.name for path in (tmp_path / "second").iterdir()} == NAMES


@pytest.mark.parametrize("name", SPACES)
def test_vtk_finds_positive_cells_and_interpolates_as_scikit_fem_does(tmp_path, name):
    solution, dim = made_up(SPACES[name]), int(name[0])
    solution.save(tmp_path)
    grid = read_with_vtk(tmp_path / "solution.vtu")
    sizes = vtkCellSizeFilter()(grid).GetCellData().GetArray(("Length", "Area", "Volume")[dim - 1])
    assert vtk_to_numpy(sizes).min() > 0
    assert vtk_to_numpy(sizes).sum() == pytest.approx(1)
    assert vtk_to_numpy(grid.GetCellData().GetArray("region"))[:3].tolist() == [7, 0, 7]

    # Each cell is asked itself: VTK's search for the cell that holds a point is inexact for quadratic cells.
    state = vtk_to_numpy(grid.GetPointData().GetArray("state"))
    points, found = np.zeros((grid.GetNumberOfCells(), 3)), []
    for number, point in enumerate(points):
        cell = grid.GetCell(number)
        weights = np.zeros(cell.GetNumberOfPoints())
        cell.EvaluateLocation(reference(0), [0.1, 0.2, 0.3], point, weights)
        found.append(weights @ state[[cell.GetPointId(i) for i in range(len(weights))]])
    np.testing.assert_allclose(found, solution.basis.probes(points.T[:dim]) @ solution.state, atol=1e-12)


def test_meshio_reads_the_users_coordinates_and_no_absent_field(tmp_path):
    solution = replace(made_up(UNUSUAL["tilted"]), upper=None)
    solution.save(tmp_path)
    mesh = meshio.read(tmp_path / "solution.vtu")
    np.testing.assert_allclose(
        (mesh.points - TILTED.origin) @ TILTED.axes, solution.basis.doflocs.T, atol=1e-14
    )
    assert set(mesh.point_data) == set(FIELDS) - {"upper"}
    assert fo.load(tmp_path).upper is None


def test_the_summary_is_strict_json(tmp_path):
    replace(made_up(), cost=np.nan, start_costs=(np.inf,)).save(tmp_path)
    summary = json.loads((tmp_path / "summary.json").read_text(), parse_constant=pytest.fail)
    assert (summary["format"], summary["cost"], summary["start_costs"]) == (1, None, [None])
    assert "energy" not in summary
    assert np.isnan(fo.load(tmp_path).cost)


def test_short_views():
    solution = replace(made_up(), converged=False, cost=0.25)
    assert repr(solution) == "<Solution: exact, NOT converged, 2 iterations, 4 unknowns, cost 0.25>"
    assert "NOT CONVERGED" in solution._repr_html_()
    assert "&lt;b&gt;&amp;" in solution._repr_html_()


def test_errors_carry_their_solution_between_processes():
    for error in (fo.NotConverged("too few iterations", made_up()), Interrupted(made_up())):
        copy = pickle.loads(pickle.dumps(error))
        assert (type(copy), str(copy)) == (type(error), str(error))
        assert_same(copy.solution, error.solution)


@pytest.mark.parametrize("name", sorted(NAMES))
@pytest.mark.parametrize("damage", ["missing", "empty", "cut", "last line", "other run"])
def test_damage_is_an_input_error(tmp_path, name, damage):
    made_up().save(tmp_path / "result")
    replace(made_up(seed=1), history=()).save(tmp_path / "other")
    path = tmp_path / "result" / name
    data = path.read_bytes()
    path.unlink()
    if damage != "missing":
        other = (tmp_path / "other" / name).read_bytes()
        whole_lines = data[: data.rindex(b"\n", 0, -1)]
        path.write_bytes(
            {"empty": b"", "cut": data[:-40], "last line": whole_lines, "other run": other}[damage]
        )
    with pytest.raises(fo.InputError, match="result"):
        fo.load(tmp_path / "result")


def test_a_changed_value_fails_its_checksum(tmp_path):
    made_up().save(tmp_path)
    data = bytearray((tmp_path / "solution.vtu").read_bytes())
    place = data.index(b">", data.index(b'Name="state"')) + 30
    data[place] = ord("A") + (data[place] == ord("A"))
    (tmp_path / "solution.vtu").write_bytes(data)
    with pytest.raises(fo.InputError, match="'state' fails its checksum"):
        fo.load(tmp_path)


def test_a_later_format_is_refused(tmp_path):
    (tmp_path / "summary.json").write_text('{"format": 2}')
    with pytest.raises(fo.InputError, match=r"format 2.*Upgrade"):
        fo.load(tmp_path)


@pytest.mark.parametrize("name", sorted(NAMES))
def test_foreign_files_are_not_overwritten(tmp_path, name):
    (tmp_path / name).write_text('{\n  "format": 1\n}')
    with pytest.raises(fo.InputError, match="in the way"):
        made_up().save(tmp_path)
    assert [path.read_text() for path in tmp_path.iterdir()] == ['{\n  "format": 1\n}']


def test_a_new_result_takes_our_pictures_and_series_with_the_old_one(tmp_path):
    folder = tmp_path / "result"
    series = Series(folder)
    series.add(made_up(seed=1))
    made_up().save(folder)
    series.publish(made_up())
    series.discard()
    for name in ("ours.png", "retouched.png"):
        (tmp_path / name).write_text("picture")
        add_derived(folder, {name: tmp_path / name})
    for name in ("retouched.png", "notes.txt"):
        (folder / name).write_text("the user's")
    with pytest.raises(fo.InputError, match="in the way"):
        add_derived(folder, {"notes.txt": folder / "ours.png"})
    assert read_with_vtk(folder / "series" / "iteration-00001.vtu").GetNumberOfPoints() == 16
    made_up(seed=2).save(folder)
    assert {path.name for path in folder.iterdir()} == NAMES | {"retouched.png", "notes.txt"}


@pytest.mark.parametrize("failing", range(3))
def test_a_full_disk_leaves_the_old_result(tmp_path, monkeypatch, failing):
    made_up().save(tmp_path)
    calls = count()

    def fsync(descriptor):
        if next(calls) == failing:
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(fo.InputError, match="No space left"):
        made_up(seed=1).save(tmp_path)
    assert_same(fo.load(tmp_path), made_up())
    assert {path.name for path in tmp_path.iterdir()} == NAMES


def test_a_kill_at_any_step_leaves_a_whole_result(tmp_path, monkeypatch):
    """A copy of the folder before each change to it is what a kill at that moment would leave."""
    folder, old, new, moments = tmp_path / "result", made_up(), made_up(seed=1), []
    old.save(folder)

    def copying_first(function):
        def step(*arguments, **options):
            moments.append(shutil.copytree(folder, tmp_path / str(len(moments))))
            return function(*arguments, **options)

        return step

    with monkeypatch.context() as patch:
        for name in ("fsync", "rename", "replace", "unlink", "rmdir"):
            patch.setattr(os, name, copying_first(getattr(os, name)))
        new.save(folder)
    replaced = [fo.load(moment).cost == new.cost for moment in moments]
    assert replaced == sorted(replaced) and 3 < sum(replaced) < len(replaced) - 3
    for moment, is_new in zip(moments, replaced, strict=True):
        assert_same(fo.load(moment), new if is_new else old)
        old.save(moment)
        assert {path.name for path in Path(moment).iterdir()} == NAMES


def test_a_result_of_format_1_stays_readable():
    """The folder was written by release 0.1.0. Never write it again."""
    solution = fo.load(Path(__file__).with_name("format-1"))
    assert (solution.method, solution.cost, len(solution.history)) == ("gauss-seidel", 0.04239131685017773, 7)
    assert all(getattr(solution, name).shape == (25,) for name in FIELDS if name not in ("weight", "control"))
    assert solution.weight is None  # that release had no weights
    at_centre = solution.basis.probes(np.array([[0.5], [0.5]])) @ solution.state
    assert at_centre == pytest.approx([0.48716240390231585], rel=1e-14)
    assert solution.case["mesh"]["degree"] == 2


def test_a_summary_names_the_release_that_wrote_it(tmp_path):
    folder = Path(__file__).with_name("format-1")
    solution = fo.load(folder)
    assert solution.summary == json.loads((folder / "summary.json").read_bytes())
    solution.save(tmp_path)
    assert (solution.summary["version"], fo.load(tmp_path).summary["version"]) == ("0.1.0", fo.__version__)
