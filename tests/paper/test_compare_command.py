"""`fem-obstacle compare`."""

import csv
import json
from pathlib import Path

import meshio
import numpy as np
import pytest
import skfem
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._cli import app
from fem_obstacle._mesh import box_domain
from fem_obstacle._mesh.scikit.space import Space
from fem_obstacle._studies.compare import build_ladder, compare
from fem_obstacle._studies.compare.distance import Quadrature

MESHES = Path(__file__).parents[2] / "meshes"
LINE = "[mesh]\nbox = [0, 1]\nn = 15\n"
SQUARE = "[mesh]\nbox = [[0, 1], [0, 1]]\nn = 3\n"
CONTROL = '[equation]\nsource = "20*cos(3*x)"\n[control]\ntarget = "sin(6*x)"\nnu = 0.1\n'


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def mesh_file(name):
    return f"[mesh]\nfile = '{MESHES / name}.msh'\n"


def command(case, *options, status=0):
    Path("case.toml").write_text(case)
    result = CliRunner().invoke(app, ["compare", "case.toml", *options])
    assert result.exit_code == status, result.output
    return result


def ladder(case, levels=None):
    Path("case.toml").write_text(case)
    return build_ladder(fo.read_case("case.toml"), Path(), levels)


def summary(case, levels):
    """What --json prints, without the time to draw the plot."""
    return compare(ladder(case, levels), lambda *solved: None).summary


def column(found, scheme, name):
    return [row[name] for row in found["rows"] if row["scheme"] == scheme]


def test_on_a_disc_elements_converge_faster_than_the_staircase():
    case = mesh_file("disc") + "[equation]\nsource = -8\n[obstacles]\nlower = -1"
    found = json.loads(command(case, "--json").stdout)
    assert found["converged"] and found["objective"] == "energy" and found["lumped_difference"] is None
    assert all(0.4 < order < 1.5 for order in column(found, "fd", "order")[2:])
    assert column(found, "P1", "order")[2:] == pytest.approx([2, 2], abs=0.1)
    assert min(column(found, "P2", "order")[2:]) > 2.1
    assert column(found, "fd", "unknowns") == pytest.approx(column(found, "P1", "unknowns"), rel=0.1)
    assert column(found, "fd", "distance")[-1] > 20 * column(found, "P1", "distance")[-1]

    rows = list(csv.DictReader(Path("case-compare/compare.csv").read_text().splitlines()))
    assert [float(row["cost"]) for row in rows] == [row["cost"] for row in found["rows"]]
    assert Path("case-compare/compare.png").read_bytes().startswith(b"\x89PNG")


def test_distances_equal_those_to_a_known_solution():
    found = summary(LINE + "[equation]\nsource = 2\n[obstacles]", 3)
    # P2 is exact, and the others are so at the nodes: on each cell the error is a parabola.
    for scheme in ("fd", "P1"):
        assert column(found, scheme, "distance") == pytest.approx([n**-2 / 30**0.5 for n in (16, 32, 64)])
        assert column(found, scheme, "order") == [None, None, pytest.approx(2)]
    assert column(found, "P2", "order") == [None] * 3  # round-off has no order


def test_a_corner_holds_uniform_elements_back_and_not_adaptive_ones():
    """The singularity of a re-entrant corner holds P2 to the order 4/3."""
    mesh = skfem.MeshTri.init_lshaped().refined(1)
    meshio.write_points_cells("l.vtu", np.pad(mesh.p.T, ((0, 0), (0, 1))), {"triangle": mesh.t.T})
    corner = "r^(2/3) * sin(2/3 * where(atan2(y, x) > 0.1, atan2(y, x) - pi/2, atan2(y, x) + 3*pi/2))"
    found = summary(f'[mesh]\nfile = "l.vtu"\n[equation]\nboundary_value = "{corner}"\n[obstacles]', 4)
    distances = column(found, "P2", "distance")
    assert found["reference"] == "adaptive" and column(found, "adaptive", "distance")[-1] is None
    assert np.log2(distances[2] / distances[3]) == pytest.approx(4 / 3, abs=0.15)
    assert column(found, "adaptive", "unknowns")[-1] <= column(found, "P2", "unknowns")[-1]
    # At the uniform levels' rate, so many unknowns would leave this distance.
    fewer = column(found, "P2", "unknowns")[-1] / column(found, "adaptive", "unknowns")[-2]
    assert column(found, "adaptive", "distance")[-2] < distances[-1] * fewer ** (2 / 3) / 3
    assert column(found, "P2", "order")[-1] == pytest.approx(4 / 3, abs=0.25)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_norm_is_exact_for_quadratics_on_unrelated_meshes(dim):
    fine, other = (Space(box_domain([[0, 2]] * dim, n), 2) for n in (3, 2))
    rule = Quadrature(fine)
    assert rule.norm(rule.sample(other, other.nodes[-1] ** 2)) == pytest.approx((2**dim * 16 / 5) ** 0.5)


def test_a_staircase_is_measured_on_the_true_domain():
    disc = fo.read_mesh(MESHES / "disc.msh")
    stairs = fo.solve(fo.ObstacleProblem(disc, boundary_value=1, scheme="fd", n=6))
    rule = Quadrature(fo.ObstacleProblem(disc, degree=2)._space)
    assert rule.norm(rule.sample(stairs._space, stairs.state)) == pytest.approx(np.pi**0.5, rel=1e-4)


@pytest.mark.parametrize("box", [LINE, SQUARE, "[mesh]\nbox = [[0, 1], [0, 1], [0, 1]]\nn = 2\n"])
def test_on_a_box_differences_equal_lumped_elements(box):
    found = summary(box + CONTROL + "[solver]\ndelta = 0.01", 2)
    assert found["converged"] and found["objective"] == "cost" and found["lumped_difference"] < 1e-10
    assert column(found, "fd", "unknowns") == column(found, "P1", "unknowns")
    assert column(found, "fd", "cost") != pytest.approx(column(found, "P1", "cost"), rel=1e-6)


def test_a_delta_in_h_keeps_its_value_on_the_cases_own_mesh():
    case = LINE + "refine = 1\n" + CONTROL + '[solver]\ndelta = "h^2"'
    found = summary(case, 3)
    assert f"held at {32**-2:.6g}" in found["notes"][0]
    assert column(found, "P1", "cost")[0] == pytest.approx(fo.solve(*fo.read_case("case.toml")).cost)
    assert column(found, "P1", "order")[-1] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize(
    ("equation", "reason"),
    [('dirichlet = ["left"]', "a no-flux boundary"), ("diffusion = [[2, 1], [1, 2]]", "a matrix diffusion")],
)
def test_it_says_why_differences_are_left_out(equation, reason):
    found = summary(f"{SQUARE}[equation]\nsource = 9\n{equation}\n[obstacles]\nupper = 0.1", 2)
    assert {row["scheme"] for row in found["rows"]} == {"P1", "P2", "adaptive"}
    assert f"cannot express {reason}" in found["notes"][0] and found["lumped_difference"] is None


def test_fields_from_regions_and_data_follow_the_refinement():
    mesh = skfem.MeshTri().refined(2)
    x, right = mesh.p[0], mesh.p[0, mesh.t].mean(axis=0) > 0.5
    numbers = {"gmsh:physical": [1 + right], "gmsh:geometrical": [1 + right]}
    points = np.pad(mesh.p.T, ((0, 0), (0, 1)))
    saved = meshio.Mesh(points, {"triangle": mesh.t.T}, point_data={"load": 1 + x}, cell_data=numbers)
    saved.write("square.msh", "gmsh22", binary=True)
    case = '[mesh]\nfile = "square.msh"\n[equation]\nsource = {}\nreaction = {}\n[obstacles]\nupper = 0.05'
    stored = summary(case.format('{ data = "load" }', "{ regions = { 1 = 0, 2 = 30 } }"), 2)
    written = summary(case.format('"1 + x"', '"where(x > 0.5, 30, 0)"'), 2)
    for scheme in ("P1", "P2"):
        assert column(stored, scheme, "cost") == pytest.approx(column(written, scheme, "cost"), rel=1e-10)
    assert column(stored, "fd", "cost")[-1] == pytest.approx(column(stored, "P2", "cost")[-1], rel=0.15)


def test_a_polygon_is_meshed_more_coarsely_to_make_room_for_the_ladder(gmsh_available):
    meshes = ladder("[mesh]\npolygon = [[0, 0], [2, 0], [0, 1]]\nsize = 0.02\n" + CONTROL).meshes
    assert len(meshes) == 4 and 5_000 < meshes[-1].cells.shape[1] <= 25_000


def test_the_ladder_stays_small_whatever_the_case_asks_for():
    for mesh in ("[mesh]\nbox = [[0, 1], [0, 1]]\nn = 300\n", mesh_file("lshape") + "refine = 3\n"):
        meshes = ladder(mesh + CONTROL).meshes
        assert len(meshes) >= 3 and meshes[-1].cells.shape[1] <= 25_000
    bracket = ladder(mesh_file("bracket") + CONTROL)
    assert len(bracket.meshes) == 2 and "An order needs three levels" in bracket.notes[-1]


def test_unconverged_rungs_are_marked_and_give_no_order():
    result = command(LINE + CONTROL, "--levels", "3", "--set", "solver.max_iterations=2", status=1)
    assert result.stdout.count("NOT CONVERGED") == 10 and "limit of 2 iterations" in result.stdout
    rows = csv.DictReader(Path("case-compare/compare.csv").read_text().splitlines())
    assert {(row["converged"], row["order"]) for row in rows} == {("false", "")}


def test_it_replaces_its_own_files_and_no_others():
    case, options = LINE + "[obstacles]", ("--levels", "1", "--out", ".")
    for _ in range(2):
        assert "differ by at most 0." in command(case, *options).stdout
    Path("compare.csv").write_text("mine")
    result = command(case, *options, status=2)
    assert "is in the way" in result.stderr and "level 1" not in result.stderr
    assert Path("compare.csv").read_text() == "mine" and Path("case.toml").exists()


@pytest.mark.parametrize(
    ("options", "message"),
    [(("--levels", "60"), "--levels: 60 levels"), (("--set", "control.nu=0"), "control.nu")],
)
def test_bad_input_is_one_json_object_and_leaves_nothing(options, message):
    assert message in json.loads(command(SQUARE + CONTROL, "--json", *options, status=2).stdout)["error"]
    assert not Path("case-compare").exists()


def test_it_takes_boundary_tables_an_n_for_each_axis_and_a_list_of_values():
    case = "[mesh]\nbox = [[0, 2], [0, 1]]\nn = [3, 1]\n[equation]\nsource = {}\n[obstacles]\nupper = 0.3\n"
    case += '[boundary.left]\nvalue = "y*(1 - y)"\n[adapt]\ntol = 1'
    listed = summary(case.format(np.repeat(np.arange(5.0), 3).tolist()), 3)
    written = summary(case.format('"2*x"'), 3)
    assert column(listed, "P1", "unknowns") == column(listed, "fd", "unknowns") == [3, 21, 105]
    assert len(column(listed, "adaptive", "cost")) > 1
    for scheme in ("fd", "P1", "P2"):
        assert column(listed, scheme, "cost") == pytest.approx(column(written, scheme, "cost"), rel=1e-10)
