"""Exported files, which meshio writes, are read back by VTK."""

import errno
from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import pyvista
import skfem
from typer.testing import CliRunner
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import fem_obstacle as fo
from fem_obstacle._cli import app

MESHES = Path(__file__).parents[2] / "meshes"


def given(mesh, **arguments):
    return fo.solve(fo.ObstacleProblem(mesh, **arguments))


def cube(dim, n=3):
    return fo.box_mesh([[0, 1]] * dim, n=n)


def normals(surface):
    first, second, third = surface.points[surface.regular_faces.T].astype(float)
    return np.cross(second - first, third - first) / 2


@pytest.mark.parametrize("suffix", [".stl", ".ply", ".OBJ"])
@pytest.mark.parametrize("degree", [1, 2])
def test_a_surface_has_the_field_for_its_height_and_faces_up(suffix, degree, tmp_path):
    solution = given(fo.read_mesh(MESHES / "disc.msh"), lower="-1 - x^2", degree=degree)
    solution.export(tmp_path / f"lower{suffix}", "lower")
    surface = pyvista.read(tmp_path / f"lower{suffix}")
    x, _, z = surface.points.T
    assert surface.n_points == solution.state.size and np.allclose(z, -1 - x**2, atol=1e-6)
    upwards = normals(surface)[:, 2]
    assert upwards.min() > 0 and upwards.sum() == pytest.approx(np.pi, rel=0.01 / degree**2)


@pytest.mark.parametrize("normal", [(0, 1, 0), (-0.6, 0, 0.8)])
def test_a_tilted_surface_rises_along_the_normal_of_its_plane(normal, tmp_path):
    square, along = skfem.MeshTri().refined(2), np.cross(normal, (0.8, 0, 0.6))
    points = square.p.T @ [(0.8, 0, 0.6), along] + 2
    meshio.write_points_cells(tmp_path / "flat.vtu", points, [("triangle", square.t.T)])
    solution = given(fo.read_mesh(tmp_path / "flat.vtu"), source=5)
    solution.export(tmp_path / "state.ply")
    surface = pyvista.read(tmp_path / "state.ply")
    assert np.allclose(surface.points, points + np.outer(solution.state, normal), atol=1e-6)
    assert (normals(surface) @ normal).min() > 0
    solution.export(tmp_path / "state.csv", "state")
    table = np.loadtxt(tmp_path / "state.csv", delimiter=",", skiprows=1)
    assert np.allclose(table, np.column_stack([points, solution.state]))


def test_a_surface_ends_where_its_obstacle_does(tmp_path):
    given(cube(2), upper="where(x >= 0.5, 1, inf)").export(tmp_path / "upper.stl", "upper")
    surface = pyvista.read(tmp_path / "upper.stl")
    assert surface.area == pytest.approx(0.5) and tuple(surface.bounds) == (0.5, 1, 0, 1, 1, 1)


def test_stl_keeps_its_digits_far_from_the_origin(tmp_path):
    given(fo.box_mesh([[5e6, 5e6 + 0.4], [0, 1]], n=3)).export(tmp_path / "site.stl")
    lines = [line.split() for line in (tmp_path / "site.stl").read_text().splitlines()]
    x = np.unique([float(line[1]) for line in lines if line[:1] == ["vertex"]])
    assert x - 5e6 == pytest.approx([0, 0.1, 0.2, 0.3, 0.4], abs=1e-8)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_tables_and_xdmf_hold_every_digit(dim, degree, tmp_path):
    solution = given(cube(dim), source=-9, lower="where(x > 0.4, -0.1, -inf)", degree=degree)
    expected = solution.to_pyvista()
    solution.export(tmp_path / "all.csv")
    solution.export(tmp_path / "all.xdmf")
    table = np.genfromtxt(tmp_path / "all.csv", delimiter=",", names=True)
    reader = vtkXdmfReader()  # PyVista's wrapper fails on any file without times
    reader.SetFileName(str(tmp_path / "all.xdmf"))
    reader.Update()
    grid = pyvista.wrap(reader.GetOutputDataObject(0))
    assert table.dtype.names == (*"xyz"[:dim], *expected.point_data)
    assert np.array_equal([table[axis] for axis in "xyz"[:dim]], expected.points.T[:dim])
    for name in expected.point_data:
        assert np.array_equal(table[name], getattr(solution, name))
        assert np.array_equal(grid[name], getattr(solution, name))
    assert np.array_equal(grid.points, expected.points) and np.array_equal(grid.cells, expected.cells)
    assert (grid.celltypes[0] in (21, 22, 24)) == (degree == 2) and "region" in grid.cell_data


def test_the_table_of_one_field_is_a_target(tmp_path):
    solution = given(cube(2), source=1)
    solution.export(tmp_path / "state.csv", "state")
    problem = fo.ControlProblem(cube(2), target={"file": str(tmp_path / "state.csv")}, nu=1)
    fitted = fo.solve(problem)
    assert np.allclose(fitted.target, solution.state)
    with pytest.raises(fo.InputError, match="is an input"):
        fitted.export(tmp_path / "state.csv")


def test_a_full_disk_leaves_the_earlier_file(tmp_path, monkeypatch):
    def half(path, *_, **__):
        Path(path).write_text("half")
        raise OSError(errno.ENOSPC, "full")

    (tmp_path / "state.stl").write_text("earlier")
    monkeypatch.setattr(meshio, "write", half)
    with pytest.raises(fo.InputError, match="No space"):
        given(cube(2)).export(tmp_path / "state.stl")
    assert [(path.name, path.read_text()) for path in tmp_path.iterdir()] == [("state.stl", "earlier")]


def test_an_unconverged_result_is_exported_with_a_warning(tmp_path):
    with pytest.warns(fo.InputWarning, match="did not converge"):
        replace(given(cube(2)), converged=False).export(tmp_path / "state.obj")
    assert (tmp_path / "state.obj").exists()


def test_the_command_writes_and_what_it_refuses_loses_nothing(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given(cube(2), source=-9, lower="where(y < 1e-9, -1, -inf)").save("flat")
    given(cube(3), source=1).save("solid")
    Path("mine.h5").write_text("mine")
    Path("folder.csv").mkdir()

    def run(*arguments):
        return CliRunner().invoke(app, ["export", *arguments])

    def files():
        return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}

    for _ in range(2):
        assert run("flat", "--out", "new/all.xdmf").stdout.split() == [
            str(Path("new", n)) for n in ("all.xdmf", "all.h5")
        ]
    before = files()
    for arguments, message in {
        "flat --out flat/history.csv": "belongs to a saved result",
        "flat --out solid/../solid/history.csv": "belongs to a saved result",
        "flat --out flat/solution.vtu": "names no format",
        "flat --out mine.xdmf": "in the way",
        "flat --out folder.csv": "is a folder",
        "flat --out mine.h5/state.csv": "cannot write",
        "flat --out a.stl --field lowr": "Did you mean 'lower'",
        "flat --out a.stl --field lower": "has no surface",
        "solid --out a.stl": "this result is 3D",
        "nowhere --out a.csv": "not a folder with a result",
    }.items():
        outcome = run(*arguments.split())
        assert outcome.exit_code == 2 and message in outcome.stderr, arguments
    assert files() == before
