import logging
import subprocess
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path

import matplotlib
import meshio
import numpy as np
import pytest
import skfem
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._basics.iteration import Iteration
from fem_obstacle._cli import app
from fem_obstacle._pictures import camera, opengl, sheets, style
from fem_obstacle._pictures.subject import subject

MESHES = Path(__file__).parents[2] / "meshes"
CASE = "[mesh]\nbox = [0, 1]\nn = 9\n[equation]\nsource = -8\n[obstacles]\nlower = -0.5"


@pytest.fixture
def no_opengl(monkeypatch):
    """Spare the start of VTK where the view in space is not what is tested."""
    monkeypatch.setattr(sheets, "render", lambda scenes: [None] * len(scenes))


@pytest.fixture
def no_layout(monkeypatch):
    """Spare the fitting of the panels, half the time of a picture, where only its file is tested."""
    monkeypatch.setattr(ConstrainedLayoutEngine, "execute", lambda self, figure: None)


def cube(dim, n):
    return fo.box_mesh([[0, 1]] * dim, n=n)


def given(mesh, **arguments):
    return fo.solve(fo.ObstacleProblem(mesh, **arguments))


def panel(figure, title):
    (axes,) = [axes for axes in figure.axes if title in axes.get_title()]
    return axes


def curve(axes, label):
    (line,) = [line for line in axes.lines if line.get_label().startswith(label)]
    return line.get_xydata()


def colours_at(figure, title, points):
    if figure.stale:
        figure.canvas.draw()
    image = np.asarray(figure.canvas.buffer_rgba())
    x, y = panel(figure, title).transData.transform(points).T.astype(int)
    return image[len(image) - 1 - y, x, :3] / 255


def pixel_of(scene, image, *point):
    (left, right), (bottom, top), _ = camera.window(scene)
    x, y, _ = camera.project(scene, np.array(point))
    return image[
        int((top - y) / (top - bottom) * len(image)), int((x - left) / (right - left) * image.shape[1])
    ]


def texts(figure):
    return " ".join(text.get_text() for text in figure.findobj(matplotlib.text.Text))


@pytest.mark.parametrize("degree", [1, 2])
def test_curves_pass_through_the_nodes_and_contact_is_shaded(degree):
    mesh = skfem.MeshLine(np.linspace(0, 1, 6)).refined(3)  # its nodes are not in order
    solution = given(mesh, source=-8, lower="where(x > 0.2, -0.5, -inf)", degree=degree)
    axes = solution.plot().axes[0]
    x = solution.basis.doflocs[0]
    order = np.argsort(x)
    assert np.array_equal(curve(axes, "state")[:-1], np.column_stack([x, solution.state])[order])
    assert np.array_equal(np.isnan(curve(axes, "lower")[:-1, 1]), np.isinf(solution.lower[order]))
    (span,) = axes.collections[0].get_paths()
    assert span.get_extents().intervalx == pytest.approx([0.125**0.5, 1 - 0.125**0.5], abs=0.025)


def test_maps_show_contact_holes_and_plateaus_where_they_are(no_opengl):
    lower = "where(x > 1.4, -0.6, -inf)"
    plate = fo.read_mesh(MESHES / "plate.msh")
    figure = given(plate, source="60*sin(pi*x)", lower=lower, upper=0.8, dirichlet=["left", "right"]).plot()
    points = [(0.5, 0.9), (1.6, 0.9), (1.0, 0.5), (0.5, 0.5)]
    expected = [style.PARTS["upper"], style.PARTS["lower"], style.PARTS["free"], "white"]
    assert np.allclose(colours_at(figure, "(g)", points), list(map(to_rgb, expected)), atol=0.01)
    assert np.allclose(
        colours_at(figure, "(d)", points[:1]), matplotlib.colormaps["viridis"](1.0)[:3], atol=0.1
    )


@pytest.mark.parametrize(("dim", "degree"), [(2, 1), (2, 2), (3, 1), (3, 2)])
def test_sections_are_exact_for_a_linear_function(dim, degree):
    shown = subject(given(cube(dim, 3), boundary_value="1 + x - 2*y", degree=degree))
    for axis in range(dim):
        cut = shown.section(axis)
        assert np.allclose(cut.points[axis], shown.focus[axis])
        assert np.allclose(cut.fields["state"], 1 + cut.points[0] - 2 * cut.points[1])
        sides = np.delete(cut.points, axis, axis=0).T[cut.cells]
        measures = abs(np.linalg.det((sides[1:] - sides[0]).transpose(1, 0, 2))) / (dim - 1)
        assert measures.sum() == pytest.approx(1)


@pytest.mark.parametrize("axis", [0, 1])
def test_the_section_crosses_both_obstacles(axis):
    shown = subject(given(cube(2, 15), source=f"100*sin(2*pi*{'xy'[axis]})", lower=-0.5, upper=0.5))
    force = shown.section(shown.across).fields["contact_force"]
    assert force.min() < -50 and force.max() > 50


def test_thinning_keeps_the_area_and_the_values():
    thin = subject(given(cube(2, 80), boundary_value="x + y")).mesh.thinned(20)
    sides = thin.points.T[thin.cells]
    assert thin.points.shape[1] <= 400
    assert abs(np.linalg.det((sides[1:] - sides[0]).transpose(1, 0, 2))).sum() / 2 == pytest.approx(
        1, abs=0.1
    )
    assert np.allclose(thin.fields["state"], thin.points.sum(axis=0))


def test_opengl_puts_the_surface_where_the_axes_say_and_a_bowl_shows_its_contact(opengl_available):
    (scene,) = sheets.scenes_of(subject(given(cube(2, 30), source=30, upper=0.5)))
    (bowl,) = sheets.scenes_of(subject(given(cube(2, 20), source=-20, lower=-0.5)))
    image, bowl_image = opengl.render([scene, bowl])
    red, _, blue, _ = pixel_of(bowl, bowl_image, 0.53, 0.53, -0.5).astype(int)
    assert blue > red + 30
    pixel = partial(pixel_of, scene, image)
    red, _, blue, opacity = pixel(0.52, 0.52, 0.5).astype(int)
    assert opacity == 255 and red > 2 * blue  # the colour of contact with the upper obstacle
    assert (pixel(0.48, 0.01, 0.03)[3], pixel(0.48, 0, -0.03)[3]) == (255, 0)


def test_a_renderer_that_crashes_costs_only_smoothness(tmp_path, monkeypatch, caplog):
    (tmp_path / "crash.py").write_text("import os; os.abort()")
    monkeypatch.setattr(opengl, "_WORKER", tmp_path / "crash.py")
    solution = fo.solve(fo.ControlProblem(cube(3, 4), source=-5, target="sin(2*pi*x)", nu=0.01))
    with caplog.at_level(logging.WARNING, "fem_obstacle"):
        figure = solution.plot()
    assert "libosmesa6" in caplog.text
    assert all(len(panel(figure, title).collections[0].get_paths()) > 100 for title in ("(a)", "(b)", "(c)"))
    assert "misfit" in texts(figure)


@pytest.mark.parametrize(
    "make",
    [
        lambda: given(cube(1, 1)),
        lambda: given(cube(2, 1), lower=-np.inf),
        lambda: given(cube(3, 1), upper=1e6),
        lambda: given(fo.box_mesh([[5e6, 5e6 + 100], [0, 0.1]], n=5), source=1e-9, lower=-1e9, upper=1e-12),
        lambda: given(fo.read_mesh(MESHES / "disc.msh"), source=5, upper=0.5, scheme="fd", n=9),
    ],
    ids=["one unknown", "no obstacle", "nothing in 3D", "odd scales", "staircase"],
)
def test_the_state_fills_the_picture_in_extreme_cases(make, no_opengl):
    solution = make()
    figure = solution.plot()
    assert figure._repr_png_().startswith(b"\x89PNG")
    for axes in (a for a in figure.axes if style.LABELS["state"] in a.get_legend_handles_labels()[1]):
        low, high = axes.get_ylim()
        assert low < solution.state.min() <= solution.state.max() < high
        assert high - low < 4 * (np.ptp(solution.state) or 1)


@pytest.mark.parametrize(
    ("rotation", "names"), [(np.eye(3)[:, [0, 2]], "xz"), (np.array([[0.6, 0], [0, 1], [0.8, 0]]), "st")]
)
def test_a_flat_mesh_in_space_keeps_the_coordinates_that_it_can(rotation, names, tmp_path):
    square = skfem.MeshTri().refined(2)
    meshio.write_points_cells(tmp_path / "flat.vtu", (rotation @ square.p + 2).T, [("triangle", square.t.T)])
    shown = subject(given(fo.read_mesh(tmp_path / "flat.vtu"), source=1))
    assert shown.names == names
    assert names == "st" or np.allclose(shown.mesh.points, square.p + 2)


def test_a_poor_fit_looks_poor_and_the_obstacles_keep_their_own_scale(no_opengl):
    solution = fo.solve(fo.ControlProblem(cube(2, 9), source=-5, target="sin(pi*x)*sin(pi*y)", nu=1))
    figure = solution.plot()
    assert solution.state.max() < 0.1

    def scale(title):
        return panel(figure, title).child_axes[0].get_ylim()

    assert scale("state $u$") == scale("target $u_d$") == pytest.approx((0, 1))
    assert scale("lower obstacle") == scale("upper obstacle") and scale("lower obstacle")[1] < 0.1
    assert np.ptp(panel(figure, "state and obstacles").get_ylim()) < 0.1


def test_a_target_without_weight_is_left_out():
    problem = fo.ControlProblem(cube(1, 9), target="where(x < 0.55, 0.1, 99)", weight="x < 0.55", nu=0.01)
    axes = replace(fo.solve(problem), weight=1.0 * (np.linspace(0, 1, 11) < 0.55)).plot().axes[0]
    assert np.nanmax(curve(axes, "target")[:, 1]) == 0.1 and axes.get_ylim()[1] < 1


def test_a_large_target_does_not_flatten_the_obstacles():
    solution = fo.solve(*fo.read_case(MESHES.parent / "examples" / "paper_1d.toml"))
    low, high = panel(solution.plot(), "obstacles alone").get_ylim()
    assert solution.upper.max() - solution.lower.min() > 0.8 * (high - low)


def test_an_obstacle_that_touches_is_told_from_one_that_pushes():
    solution = given(cube(2, 19), source="where(x < 0.3, -5, where(x > 0.7, 5, 0))", lower=0, upper=0)
    colours = colours_at(solution.plot("contact"), "contact", [(0.02, 0.5), (0.5, 0.5), (0.98, 0.5)])
    assert np.allclose(
        colours, [to_rgb(style.PARTS[part]) for part in ("lower", "touching", "upper")], atol=0.01
    )


def test_an_obstacle_on_the_boundary_is_drawn_along_it(no_opengl):
    edges = "where(max(abs(y - 0.5), x - 0.5) > 0.499, -0.2, -inf)"
    solution = given(cube(2, 9), source=-8, lower=edges, dirichlet=["left"])
    figure = solution.plot()
    length, state = curve(panel(figure, "obstacle along the edge"), "state")[:-1].T
    assert length == pytest.approx(np.linspace(0, 3, 31))
    assert state[:11] == pytest.approx(solution.at([length[:11], np.zeros(11)]))
    colours = colours_at(figure, "(f)", [(0.8, 0), (0.8, 0.1)])
    assert np.allclose(colours, [to_rgb(style.PARTS[part]) for part in ("lower", "free")], atol=0.01)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_one_field_goes_on_the_users_axes(dim):
    solution = given(cube(dim, 5), source=-30, lower="where(x > 0.3, -1 + 0.9*x, -inf)")
    figure = Figure()
    first, second, untouched = figure.subplots(1, 3)
    assert solution.plot("lower", ax=first) is figure is solution.plot("contact", ax=second)
    assert "lower obstacle" in first.get_title() and "lower obstacle pushes" in texts(second)
    assert not untouched.has_data()
    if dim == 1:
        assert np.nanmax(curve(first, "lower")[:, 1]) == pytest.approx(-0.1)
    else:
        assert first.child_axes[0].get_ylim() == pytest.approx((-0.7, -0.1), abs=0.051)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"field": "upper"}, "no field 'upper'"),
        ({"field": "state", "history": True}, "only one"),
        ({"ax": Figure().subplots(2)}, "one pair"),
        ({"refinements": True}, "not refined"),
    ],
)
def test_plot_refuses_what_it_cannot_draw(arguments, message):
    with pytest.raises(fo.InputError, match=message):
        given(cube(1, 3)).plot(**arguments)


@pytest.mark.parametrize(("dim", "tol"), [(1, 0.02), (2, 0.15), (3, 0.35)])
def test_a_refined_result_shows_its_mesh_and_its_estimates(dim, tol, tmp_path):
    fo.solve(fo.ObstacleProblem(cube(dim, 3), source=-30, lower=-0.5), adapt=fo.Adapt(tol=tol)).save(tmp_path)
    solution = fo.load(tmp_path)
    figure = solution.plot(refinements=True)
    steps = [[step["unknowns"], step["error_estimate"]] for step in solution.refinements]
    assert len(steps) > 1 and curve(panel(figure, "(b)"), "estimate").tolist() == steps
    drawn = np.vstack([line.get_xydata() for line in panel(figure, "last mesh").lines])
    if dim == 1:
        assert drawn[::2, 1].sum() == pytest.approx(1)
        assert CliRunner().invoke(app, ["plot", str(tmp_path)]).exit_code == 0
        assert (tmp_path / "refinement.png").read_bytes().startswith(b"\x89PNG")
    elif dim == 2:
        assert len(drawn) == 3 * solution.mesh.facets.shape[1]  # two ends and a break for each edge
    else:
        assert np.allclose([np.nanmin(drawn, axis=0), np.nanmax(drawn, axis=0)], [[0, 0], [1, 1]])


def test_history_marks_zeros_levels_and_failure():
    rows = [(1, 2.0, 1.0, 0.5, 1, 1, 9), (2, 1.0, 0.0, 0.0, 1, 1, 9), (3, np.inf, 0.0, np.nan, 1, 2, 81)]
    history = tuple(Iteration(*row) for row in rows)
    solution = replace(given(cube(1, 3)), history=history, converged=False, stop_reason=r"$\nonsense$")
    figure = solution.plot(history=True)
    assert curve(panel(figure, "convergence"), "residual = 0")[:, 0].tolist() == [2]
    assert all(words in texts(figure) for words in ("9 unknowns", "81 unknowns", "NOT CONVERGED"))
    assert figure._repr_png_() and "NOT CONVERGED" in texts(solution.plot())
    assert "no iteration" in texts(replace(solution, history=()).plot(history=True))


def test_the_users_matplotlib_is_left_alone_and_vtk_is_not_loaded():
    script = """
import sys, matplotlib, fem_obstacle as fo
matplotlib.rcParams.update({"text.usetex": True, "font.size": 30})
fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=5), source=1)).plot()._repr_png_()
print(matplotlib.rcParams["font.size"], {"matplotlib.pyplot", "vtkmodules"} & set(sys.modules))
"""
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == "30.0 set()"


@pytest.mark.parametrize(("dim", "degree"), [(1, 2), (2, 1), (3, 2)])
def test_to_pyvista_is_the_saved_file_and_a_copy(dim, degree, tmp_path):
    import pyvista

    solution = given(cube(dim, 2), source=10, upper=0.3, degree=degree)
    solution.save(tmp_path)
    mesh, saved = solution.to_pyvista(), pyvista.read(tmp_path / "solution.vtu")
    assert set(mesh.point_data) == set(saved.point_data)
    for name in ("points", "cells", "celltypes", "active_scalars"):
        assert np.array_equal(getattr(mesh, name), getattr(saved, name))
    mesh["state"][:] = 7
    assert solution.state.max() <= 0.3


def test_commands_draw_replace_and_respect_other_files(tmp_path, monkeypatch, no_layout):
    monkeypatch.chdir(tmp_path)
    for name in ("DISPLAY", "WAYLAND_DISPLAY"):
        monkeypatch.delenv(name, raising=False)
    Path("rod.toml").write_text(CASE)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, arguments)
        assert result.exit_code == status, result.output
        return result.stderr

    def pictures():
        return sorted(path.name for path in Path("rod").glob("*.png"))

    run("solve", "rod.toml", "--plot")
    assert pictures() == ["history.png", "solution.png"]
    if sys.platform == "linux":
        assert "no screen" in run("plot", "rod", "--show")
    run("solve", "rod.toml", "--set", "obstacles.lower=-0.1")
    assert pictures() == []  # they showed another result

    Path("rod/solution.png").write_text("mine")
    assert "in the way" in run("plot", "rod", status=2)
    assert "the result is saved" in run("solve", "rod.toml", "--plot")
    assert Path("rod/solution.png").read_text() == "mine"
    assert "not a folder with a result" in run("plot", "nowhere", status=2)


def test_the_section_crosses_an_obstacle_on_the_boundary():
    mesh = fo.box_mesh([[0, 2], [0, 1]], [15, 7])
    problem = fo.ObstacleProblem(mesh, source=-8, upper=0.5, boundary={"bottom": {"lower": -0.3}})
    shown = subject(fo.solve(problem))
    assert shown.cut(shown.rim, shown.across).fields["contact_force"].max() > 1
