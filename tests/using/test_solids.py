"""Solids are read back and judged by trimesh and Manifold."""

from dataclasses import replace
from pathlib import Path

import manifold3d
import meshio
import numpy as np
import pytest
import skfem
import trimesh
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._cli import app
from fem_obstacle._store.export import export

MESHES = Path(__file__).parents[2] / "meshes"
SUFFIXES = [".stl", ".3mf", ".ply", ".obj"]


def given(mesh, **arguments):
    return fo.solve(fo.ObstacleProblem(mesh, **arguments))


def square(n=3, low=0, high=1):
    return fo.box_mesh([[low, high]] * 2, n=n)


def solid(solution, path, field, **lengths):
    """Equal points are merged, as a slicer merges them."""
    export(solution, path, field, **lengths)
    body = trimesh.load_mesh(path)
    assert body.is_watertight and body.is_winding_consistent and body.area_faces.min() > 0
    near = (body.vertices - body.bounds[0]).astype(np.float32)
    judged = manifold3d.Manifold(manifold3d.Mesh(near, body.faces.astype(np.uint32)))
    assert judged.status() == manifold3d.Error.NoError
    return body, judged


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(("field", "degree"), [("lower", 1), ("upper", 2)])
def test_a_solid_with_a_hole_has_its_volume(suffix, field, degree, tmp_path):
    ring = skfem.MeshTri.init_tensor(*[np.linspace(0, 3, 7)] * 2)
    ring = ring.remove_elements(ring.elements_satisfying(lambda x: (abs(x - 1.5) < 0.5).all(axis=0)))
    solution = given(ring, lower="-4 + x", upper="4 - y", degree=degree)
    body, judged = solid(solution, tmp_path / f"part{suffix}", field, base=0.5, scale=10)
    assert body.volume == pytest.approx(8 * (1.5 + 0.5) * 1000) and judged.genus() == 1
    assert body.bounds[:, 2] == pytest.approx([-45, -10] if field == "lower" else [10, 45])


def test_a_solid_of_degree_two_follows_curved_cells(tmp_path):
    errors = []
    for degree in (1, 2):
        solution = given(fo.read_mesh(MESHES / "disc.msh"), lower="-x^2 - y^2", degree=degree)
        errors.append(1.5 * np.pi - solid(solution, tmp_path / "dome.stl", "lower", base=1)[0].volume)
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("normal", [(0, 1, 0), (-0.6, 0, 0.8)])
@pytest.mark.parametrize(("field", "back"), [("lower", -3), ("upper", 3)])
def test_a_solid_in_any_plane_faces_outwards(normal, field, back, tmp_path):
    mesh, along = skfem.MeshTri().refined(1), np.cross(normal, (0.8, 0, 0.6))
    meshio.write_points_cells(
        tmp_path / "flat.vtu", mesh.p.T @ [(0.8, 0, 0.6), along], [("triangle", mesh.t.T)]
    )
    solution = given(fo.read_mesh(tmp_path / "flat.vtu"), lower=-1, upper=1)
    body, _ = solid(solution, tmp_path / "part.ply", field, base=2, offset=0.25)
    assert body.volume == pytest.approx(1.75)
    assert np.allclose(np.unique((body.vertices @ normal).round(9)), sorted([back, 1.25 * np.sign(back)]))


@pytest.mark.parametrize("seed", range(6))
def test_pieces_that_touch_in_a_vertex_stay_apart(seed, tmp_path):
    solution = given(square(7), lower="-2 + x/2")
    there = np.random.default_rng(seed).random(81) < 0.75
    cells = there[solution.mesh.t].all(axis=0)
    solution = replace(solution, lower=np.where(there, solution.lower, -np.inf))
    body, _ = solid(solution, tmp_path / "pieces.stl", "lower", base=1, offset=0.3)
    heights = solution.lower[solution.mesh.t[:, cells]]
    thickness = heights.mean(axis=0) - heights.min() + 1 - 0.3 * np.hypot(1, 0.5)
    assert body.volume == pytest.approx(thickness.sum() / 128, rel=1e-3)


def test_two_squares_with_a_common_corner_are_two_solids(tmp_path):
    solution = given(square(3, -1), lower="where(x*y >= 0, -1, -inf)")
    kept = np.isfinite(solution.lower)[solution.mesh.t].all(axis=0).sum()
    body, _ = solid(solution, tmp_path / "two.stl", "lower", base=1)
    assert body.volume == pytest.approx(kept / 8, rel=1e-3)
    bow = skfem.MeshTri(np.array([[0, 1, 1, -1, -1], [0, 0, 1, 0, -1.0]]), np.array([[0, 0], [1, 3], [2, 4]]))
    body, judged = solid(
        given(bow, lower=-1, dirichlet=[], reaction=1), tmp_path / "bow.stl", "lower", base=1
    )
    assert len(judged.decompose()) == 2 and body.volume == pytest.approx(1, rel=1e-3)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_far_solid_keeps_its_shape(suffix, tmp_path):
    solution = given(square(3, 5e6, 5e6 + 0.4), lower=-1)
    body, judged = solid(solution, tmp_path / f"site{suffix}", "lower", base=0.1)
    assert judged.volume() == pytest.approx(0.016, rel=1e-5) and body.bounds[0, 0] == 5e6


@pytest.mark.parametrize(("field", "radius"), [("lower", 0.9), ("upper", 1.1)])
def test_the_offset_of_a_ball_is_a_ball_over_the_same_outline(field, radius, tmp_path):
    solution = given(square(31, -0.4, 0.4), dirichlet=[], reaction=1, **{field: "sqrt(1 - x^2 - y^2)"})
    body, _ = solid(solution, tmp_path / "ball.ply", field, base=0.3, offset=0.1)
    face = body.vertices[abs(body.vertices[:, 2] - body.bounds[int(field == "upper"), 2]) > 1e-9]
    errors = abs(np.linalg.norm(face, axis=1) - radius)
    assert len(face) == 33**2 and np.allclose(body.bounds[:, :2], [[-0.4], [0.4]])
    assert errors.max() < 5e-3  # beyond its moved rim, the face goes on along the tangent
    assert errors[abs(face[:, :2]).max(axis=1) < 0.31].max() < 3e-4


def test_a_ridge_leaves_the_whole_gap(tmp_path):
    body, _ = solid(given(square(3, -1), lower="-abs(x)"), tmp_path / "roof.obj", "lower", base=1, offset=0.1)
    assert body.volume == pytest.approx(4 * (1.5 - 0.1 * np.sqrt(2)))


def test_the_command_refuses_what_cannot_be_made(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given(square(15, -1), lower="-2*x^2 - 2*y^2", upper=1).save("cap")  # its least radius is 1/4

    def run(arguments):
        return CliRunner().invoke(app, ["export", "cap", "--out", *arguments.split()])

    for arguments, message in {
        "a.stl --field lower --base 9 --offset 0.3": "cross itself near (",
        "a.stl --field lower --base 99 --offset 50": "Choose an offset below 0.2",
        "a.stl --field upper --base 0.1 --offset 0.1": "through the base",
        "a.stl --field upper --base 1e-30": "lost in the rounding",
        "a.stl --base 0": "base: must be a finite number above 0",
        "a.stl --base nan": "base: must be",
        "a.stl --base 1 --offset -1": "offset: must be",
        "a.stl --base 1 --scale -1": "scale: must be",
        "a.stl --base 1 --scale 1e308": "cannot read",
        "a.stl --offset 0.1": "base: is missing",
        "a.3mf": "base: is missing",
        "a.csv --scale 2": "holds no shape",
    }.items():
        outcome = run(arguments)
        assert outcome.exit_code == 2 and message in " ".join(outcome.stderr.split()), arguments
    assert [path.name for path in Path().iterdir()] == ["cap"]
    assert run("a.3mf --field lower --base 2 --offset 0.2 --scale 5").exit_code == 0
    assert trimesh.load_mesh("a.3mf").bounds == pytest.approx(np.array([[-5, -5, -30], [5, 5, -1]]), abs=0.1)
