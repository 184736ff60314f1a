"""`at`, `mesh` and `free_boundary`, against closed forms."""

from dataclasses import replace
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from scipy.optimize import brentq

import fem_obstacle as fo

MESHES = Path(__file__).parents[2] / "meshes"
TILT = np.array([[0.6, 0], [0, 1], [0.8, 0]])


def given(mesh, **arguments):
    return fo.solve(fo.ObstacleProblem(mesh, **arguments))


def cube(dim, n):
    return fo.box_mesh([[0, 1]] * dim, n=n)


def reloaded(solution, folder):
    solution.save(folder / "result")
    return fo.load(folder / "result")


def tilted(folder):
    square = skfem.MeshTri().refined(4)
    meshio.write_points_cells(folder / "flat.vtu", (TILT @ square.p + 2).T, [("triangle", square.t.T)])
    return fo.read_mesh(folder / "flat.vtu")


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("box", [True, False])
def test_at_is_exact_for_a_polynomial_of_the_degree(dim, degree, box, tmp_path):
    def exact(x):
        return 1 + x[0] - 2 * x[-1] + (degree - 1) * x[0] ** 2

    mesh = cube(dim, 2) if box else (skfem.MeshLine, skfem.MeshTri, skfem.MeshTet)[dim - 1]().refined(2)
    solution = reloaded(given(mesh, boundary_value=exact, source=2 - 2 * degree, degree=degree), tmp_path)
    points = np.random.default_rng(dim).uniform(-0.2, 1.2, (dim, 10, 20))
    inside = (abs(points - 0.5) <= 0.5).all(axis=0)
    assert np.allclose(solution.at(points), np.where(inside, exact(points), np.nan), equal_nan=True)
    corner = solution.at([1] * dim)
    assert type(corner) is float and corner == pytest.approx(exact([1]))
    assert np.isnan([solution.at([value] * dim) for value in (1.0001, np.nan, np.inf, 1e300)]).all()
    assert solution.at(np.empty((dim, 0))).shape == (0,)
    assert np.allclose(solution.at(solution.basis.doflocs), solution.state)


def test_in_1d_plain_numbers_are_points():
    solution = given(cube(1, 3), boundary_value="x")
    assert solution.at(0.3) == pytest.approx(0.3)
    assert solution.at([0.1, 0.2, 0.3]) == pytest.approx([0.1, 0.2, 0.3])


@pytest.mark.parametrize(
    ("degree", "error", "beyond"), [(1, 1 - np.cos(np.pi / 29), 1.02), (2, 1e-5, 1.001)]
)  # the rim has 29 edges
def test_a_disc_reaches_to_its_true_rim_and_no_farther(degree, error, beyond, tmp_path):
    solution = reloaded(given(fo.read_mesh(MESHES / "disc.msh"), boundary_value="x", degree=degree), tmp_path)
    angle = np.linspace(0, 2 * np.pi, 500)
    rim = np.array([np.cos(angle), np.sin(angle)])
    for radius in (0.5, 0.999, 1):
        assert abs(solution.at(radius * rim) - radius * rim[0]).max() < error
    assert np.isnan(solution.at(beyond * rim)).all()


@pytest.mark.parametrize("degree", [1, 2])
def test_a_ball_reaches_to_its_true_surface(degree):
    solution = given(skfem.MeshTet2.init_ball(2), boundary_value="z", degree=degree)
    points = np.random.default_rng(0).normal(size=(3, 300))
    points /= np.linalg.norm(points, axis=0)
    assert abs(solution.at(points) - points[2]).max() < (0.1, 0.01)[degree - 1]
    assert np.isnan(solution.at(1.2 * points)).all()


def test_a_notch_is_outside():
    solution = given(fo.read_mesh(MESHES / "lshape.msh"), source=1)
    assert np.isnan(solution.at([[0.501, 0.75], [0.501, 0.501]])).all()
    assert solution.at([0.75, 0.5]) == pytest.approx(0, abs=1e-12)


def test_a_tilted_mesh_answers_in_the_coordinates_of_its_file(tmp_path):
    solution = reloaded(
        given(tilted(tmp_path), boundary_value="x + 3*y", lower="x + 3*y - 0.02", source=-1), tmp_path
    )
    point = TILT @ [0.5, 0.4] + 2
    assert solution.at(point) == pytest.approx(point[0] + 3 * point[1] - 0.02)
    assert np.isnan(solution.at(point + np.array([0, 0, 0.01])))
    assert np.allclose(solution.at(solution.mesh.p), solution.state)
    border = solution.free_boundary()
    assert border.n_lines > 10 and np.allclose(solution.at(border.points.T), border["state"])
    assert np.allclose(given(solution.mesh, boundary_value="z").at(point), point[2])


@pytest.mark.parametrize("degree", [1, 2])
def test_an_infinite_obstacle_stays_infinite_and_contact_is_a_label(degree):
    solution = given(cube(2, 3), source=-20, lower="where(x >= 0.5, -0.1, -inf)", degree=degree)
    points = [[0.1, 0.3, 0.45, 0.5, 0.5, 0.6], [0.5, 0.4, 0.4, 0.5, 0.37, 0.4]]
    assert solution.at(points, "lower") == pytest.approx([-np.inf] * 3 + [-0.1] * 3)
    assert set(solution.at(np.random.default_rng(0).random((2, 200)), "contact")) == {-1, 0}


@pytest.mark.parametrize(
    ("points", "field", "message"),
    [
        (np.ones((5, 2)), "state", "Transpose"),
        (np.ones((3, 2)), "state", "Transpose"),
        (0.5, "state", "one point of 2"),
        ("middle", "state", "not 'middle'"),
        ([[1, 2], [3]], "state", "must be one point"),
        ([0, 0], "stat", "Did you mean 'state'"),
        ([0, 0], "target", "no field 'target'. It has state"),
    ],
)
def test_at_refuses_what_it_cannot_answer(points, field, message):
    with pytest.raises(fo.InputError, match=message):
        given(cube(2, 1)).at(points, field)


@pytest.mark.parametrize(("name", "degree"), [("plate", 1), ("disc", 1), ("disc", 2), ("bracket", 1)])
def test_the_mesh_has_its_groups_and_serves_a_new_problem(name, degree, tmp_path):
    mesh = fo.read_mesh(MESHES / f"{name}.msh")
    solution = reloaded(given(mesh, source=1, degree=degree), tmp_path)
    for kind in ("boundaries", "subdomains"):
        expected, found = getattr(mesh, kind), getattr(solution.mesh, kind)
        assert expected.keys() == found.keys() and all(np.array_equal(expected[k], found[k]) for k in found)
    assert np.allclose(skfem.Basis(solution.mesh, solution.basis.elem).doflocs, solution.basis.doflocs)
    assert np.allclose(given(solution.mesh, source=1, degree=degree).state, solution.state)


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("n", [20, 23, 27, 30])
def test_the_free_boundary_of_a_string_is_found_within_a_fraction_of_a_cell(n, degree):
    border = given(cube(1, n), source=8, upper=0.5, degree=degree).free_boundary()
    assert border.n_verts == 2 and border["contact"].tolist() == [1, 1]
    assert np.sort(border.points[:, 0]) == pytest.approx([0.125**0.5, 1 - 0.125**0.5], abs=0.3 / n)


@pytest.mark.parametrize("degree", [1, 2])
def test_the_free_boundary_on_a_disc_is_one_circle(degree, tmp_path):
    solution = given(fo.read_mesh(MESHES / "disc.msh"), source=-4, lower=-0.4, degree=degree)
    border = reloaded(solution, tmp_path).free_boundary("lower")
    radius = brentq(lambda a: 1 - a**2 + 2 * a**2 * np.log(a) - 0.4, 0.1, 0.9)
    found = np.linalg.norm(border.points, axis=1)
    assert abs(found - radius).max() < 0.2 / 2 and found.mean() == pytest.approx(radius, abs=0.01)
    assert border.n_lines == border.n_points == border.n_cells
    assert border.compute_cell_sizes()["Length"].sum() == pytest.approx(2 * np.pi * radius, rel=0.1)


@pytest.mark.parametrize(("n", "degree"), [(15, 1), (30, 1), (15, 2)])
def test_the_free_boundary_is_right_to_half_a_cell_and_has_no_bias(n, degree):
    exact = "where(r > 0.55, r^2 - 0.55^2 * (1 + 2*log(max(r, 0.55)/0.55)), 0)"
    solution = given(fo.box_mesh([[-1, 1]] * 2, n=n), source=-4, lower=0, boundary_value=exact, degree=degree)
    cells = (np.linalg.norm(solution.free_boundary().points, axis=1) - 0.55) * (n + 1) / 2
    assert abs(cells).max() < 0.5 and abs(cells.mean()) < 0.05


def test_contact_that_reaches_a_fixed_side_has_no_border_along_it():
    solution = given(cube(3, 9), source=-8, lower=0, boundary_value="4*max(x - 0.52, 0)^2")
    border = solution.free_boundary()
    x = border.points[:, 0]
    assert abs(x - 0.52).max() < 0.1 and np.median(x) == pytest.approx(0.52, abs=0.01)
    assert border.n_cells and border.area == pytest.approx(1, rel=0.15)


@pytest.mark.parametrize("floor", [None, -9])
@pytest.mark.parametrize("degree", [1, 2])
def test_an_obstacle_on_the_boundary_has_a_point_for_its_border(degree, floor, tmp_path):
    solution = given(
        fo.box_mesh([[-1, 1], [0, 1]], n=20),
        boundary_value=lambda x: ((x[0] + 1j * abs(x[1])) ** 1.5).real,
        boundary={"bottom": {"lower": 0}},
        lower=floor,
        degree=degree,
    )
    border = reloaded(solution, tmp_path).free_boundary()
    assert border.n_cells == border.n_verts == 1
    assert border.points[0] == pytest.approx([0, 0, 0], abs=0.1) and border.points[0, 1] == 0
    assert floor or solution.at([[-0.5, -0.5], [0, 0.01]], "lower").tolist() == [0, -np.inf]


@pytest.mark.parametrize("degree", [1, 2])
def test_a_ridge_inside_the_domain_is_left_at_two_points(degree):
    border = given(
        cube(2, 15), source=-8, lower="where(abs(y - 0.5) < 1e-9, -0.3, -inf)", degree=degree
    ).free_boundary()
    assert border.n_cells == border.n_verts == 2
    assert border.points.mean(axis=0) == pytest.approx([0.5, 0.5, 0], abs=1e-6)


def test_each_obstacle_has_its_own_border_or_none():
    solution = given(cube(2, 15), source="200*sin(2*pi*x)", lower=-0.5, upper=0.5)
    both, lower = solution.free_boundary(), solution.free_boundary("lower")
    assert np.array_equal(both["contact"] == -1, both.cell_centers().points[:, 0] > 0.5)
    assert 2 * lower.n_cells == both.n_cells > 0
    for nothing in (
        given(cube(2, 3), lower=-1),
        given(cube(2, 3)),
        replace(solution, lower=None, upper=None),
    ):
        assert nothing.free_boundary().n_cells == 0
    with pytest.raises(fo.InputError, match="no upper obstacle"):
        given(cube(2, 3), lower=-1).free_boundary("upper")
    with pytest.raises(fo.InputError, match="must be 'lower'"):
        solution.free_boundary("state")
