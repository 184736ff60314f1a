"""Polygons and geometry files, and mesh files as Gmsh itself writes them."""

import numpy as np
import pytest
from mesh_samples import measure, written

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._mesh import find_groups, mesh_size, polygon_domain, read_domain, refine
from fem_obstacle._mesh.making import geometry
from fem_obstacle._mesh.measures import quality

SQUARE = np.array([[0, 0], [1, 0], [1, 1], [0, 1]])
DISC = 'SetFactory("OpenCASCADE");\nDisk(1) = {0, 0, 0, 1};\nPhysical Curve("rim") = {1};\n'


@pytest.fixture
def gmsh(gmsh_available):
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


def test_a_polygon_with_a_hole(gmsh, capfd):
    domain = polygon_domain([*SQUARE, SQUARE[0]], 0.1, holes=[0.2 * SQUARE + 0.4])
    assert measure(domain) == pytest.approx(0.96)
    assert mesh_size(domain) == pytest.approx(0.1, rel=0.15)
    labels = [group.label for group in domain.boundaries]
    assert labels == ["side1", "side2", "side3", "side4", "outer", "hole1", "holes"]
    assert (domain.points[0, find_groups(domain.boundaries, 2, "boundary")] == 1).all()
    assert capfd.readouterr() == ("", "")


def test_cells_grow_away_from_short_sides(gmsh):
    angles = np.linspace(0, 2 * np.pi, 300)
    domain = polygon_domain(np.column_stack([np.cos(angles), np.sin(angles)]), 0.2)
    assert domain.cells.shape[1] < 4000  # of the size of the sides there would be 16,000
    assert quality(domain)["longest_edge"] == pytest.approx(0.2, rel=0.4)


@pytest.mark.parametrize(
    ("polygon", "holes", "size", "cause"),
    [
        (SQUARE[[0, 1, 3, 2]], [], 0.1, "Side 2 of the polygon crosses or touches side 4"),
        ([[0, 0], [1, 0], [2, 0]], [], 0.1, "touches"),
        (SQUARE[:2], [], 0.1, "three different"),
        ([[0, 0, 0]] * 3, [], 0.1, r"points \[x, y\]"),
        (SQUARE, [SQUARE + 2], 0.1, "Hole 1 lies outside"),
        (SQUARE, [SQUARE + 0.5], 0.1, "of hole 1. Holes must"),
        (SQUARE, [[[0.5, 0], [0.6, 0.2], [0.4, 0.2]]], 0.1, "touches"),
        (SQUARE, [0.8 * SQUARE + 0.1, 0.2 * SQUARE + 0.4], 0.1, "Hole 2 lies inside hole 1"),
        (SQUARE, 3, 0.1, "list of polygons"),
        (SQUARE, [], 0, "positive"),
        (SQUARE, [], np.nan, "positive"),
    ],
)
def test_bad_polygons(polygon, holes, size, cause):
    with pytest.raises(InputError, match=cause):
        polygon_domain(polygon, size, holes)


def test_a_size_too_small_is_refused_before_meshing(gmsh, tmp_path):
    with pytest.raises(InputError, match="size = 1e-09 would give"):
        polygon_domain(SQUARE, 1e-9)
    with pytest.raises(InputError, match="size of 1e-09 would give"):
        read_domain(written(tmp_path, DISC + "Mesh.MeshSizeMax = 1e-9;\n", "disc.geo"))


def test_a_script_gives_curved_cells_without_a_physical_surface(gmsh, tmp_path):
    domain, report = read_domain(written(tmp_path, DISC, "a disc é.geo"), size=0.4, degree=2)
    assert list(report.boundaries) == ["rim"]
    assert measure(refine(domain, 3)) == pytest.approx(np.pi, rel=1e-3)


def test_a_script_includes_files_and_leaves_out_parts_in_no_group(gmsh, tmp_path):
    written(tmp_path, 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1};\n', "first.geo")
    script = 'Include "first.geo";\nRectangle(2) = {2, 0, 0, 2, 1};\nPhysical Surface("kept") = {1};\n'
    _, report = read_domain(written(tmp_path, script, "a.geo"))
    assert (report.measure, list(report.regions)) == (pytest.approx(1), ["kept"])


@pytest.mark.parametrize(
    ("script", "cause"),
    [("Point(1) = {0, 0;\n", "syntax error"), ("a = 1;\n", "no curve"), (DISC + "Exit;\n", "stopped")],
)
def test_faulty_scripts(script, cause, gmsh, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_domain(written(tmp_path, script, "a.geo"), size=0.5)


def test_a_script_that_never_ends(gmsh, tmp_path, monkeypatch):
    monkeypatch.setattr(geometry, "_SECONDS_TO_LOAD", 0.2)
    with pytest.raises(InputError, match="took more than"):
        read_domain(written(tmp_path, "For i In {1:1e15}\na = i;\nEndFor\n", "a.geo"))


BOW_TIE = """Point(1) = {0, 0, 0}; Point(2) = {1, 1, 0}; Point(3) = {1, 0, 0}; Point(4) = {0, 1, 0};
Line(1) = {1, 2}; Line(2) = {2, 3}; Line(3) = {3, 4}; Line(4) = {4, 1};
Curve Loop(1) = {1:4}; Plane Surface(1) = {1};
"""


def test_curves_that_cross_are_named(gmsh, tmp_path):
    with pytest.raises(InputError, match=r"crossing curves \(1 and 3\)"):
        read_domain(written(tmp_path, BOW_TIE, "a.geo"), size=0.3)


def test_meshing_has_a_time_limit(gmsh, tmp_path, monkeypatch):
    monkeypatch.setattr(geometry, "_SECONDS_TO_MESH", 0.1)
    script = DISC + 'Field[1] = MathEval; Field[1].F = "1e-3"; Background Field = 1;\n'
    with pytest.raises(InputError, match="took more than"):
        read_domain(written(tmp_path, script, "a.geo"))


def test_a_last_line_without_a_line_break(gmsh, tmp_path):
    script = 'SetFactory("OpenCASCADE");\nRectangle(1) = {0, 0, 0, 1, 1}; Dilate {{0, 0, 0}, 2} {Surface{1};}'
    assert read_domain(written(tmp_path, "\ufeff" + script, "a.geo"), size=1)[1].measure == pytest.approx(4)
    written(tmp_path, script, "a.geo")
    with pytest.warns(InputWarning, match=r"a\.geo ends without a line break"):
        read_domain(written(tmp_path, 'Include "a.geo";\n', "b.geo"), size=1)


def test_what_gmsh_only_warns_of_is_passed_on(gmsh, tmp_path):
    script = 'Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Line(1) = {1, 2}; Physical Curve("a") = {1, 9};'
    with pytest.warns(InputWarning, match="curve 9 in physical"):
        read_domain(written(tmp_path, script, "a.geo"), size=1)


def test_an_stl_surface_is_filled_at_the_given_size(gmsh, tmp_path):
    gmsh.model.occ.addBox(0, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", 1)
    gmsh.model.mesh.generate(2)
    gmsh.write(str(tmp_path / "cube.stl"))
    script = 'Merge "cube.stl";\nClassifySurfaces{0.7, 1, 0, Pi};\nCreateGeometry;\n'
    script += "Surface Loop(1) = Surface{:};\nVolume(1) = {1};\n"
    domain, report = read_domain(written(tmp_path, script, "a.geo"), size=0.3)
    assert (report.measure, mesh_size(domain)) == (pytest.approx(1), pytest.approx(0.3, rel=0.3))


@pytest.mark.parametrize("suffix", [".step", ".brep"])
def test_parts_that_touch_are_joined_and_no_script_is_run(suffix, gmsh, tmp_path):
    for x in (0, 1):
        gmsh.model.occ.addBox(x, 0, 0, 1, 1, 1)
    gmsh.model.occ.synchronize()
    gmsh.write(str(path := tmp_path / f"boxes{suffix}"))
    script = f'Printf("run") > "{(tmp_path / "trace").as_posix()}";\n'
    written(tmp_path, script, f"boxes{suffix}.opt")
    _, report = read_domain(path, size=0.6)
    assert (report.measure, list(report.regions), len(report.boundaries)) == (
        pytest.approx(2),
        ["1", "2"],
        11,
    )

    with pytest.raises(InputError, match="Give a size"):
        read_domain(path)
    for disguised in (script, "// ISO-10303-21 CASCADE Topology\n" + script):
        with pytest.raises(InputError):
            read_domain(written(tmp_path, disguised, path.name), size=0.6)
    assert not (tmp_path / "trace").exists()


def test_without_gmsh_the_message_says_what_to_install(tmp_path, monkeypatch):
    written(tmp_path, "raise ModuleNotFoundError('gmsh')", "gmsh.py")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match="pip install gmsh"):
        polygon_domain(SQUARE, 0.5)


def test_without_its_libraries_the_message_says_what_to_install(tmp_path, monkeypatch):
    written(tmp_path, "raise OSError('libGLU.so.1: cannot open shared object file')", "gmsh.py")
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.raises(InputError, match=r"libGLU.*apt install"):
        polygon_domain(SQUARE, 0.5)


@pytest.mark.parametrize("recombined", [False, True])
def test_a_curved_cylinder_in_the_formats_that_gmsh_writes(recombined, gmsh, tmp_path):
    gmsh.model.occ.extrude([(2, gmsh.model.occ.addDisk(0, 0, 0, 1, 1))], 0, 0, 1, [1], recombine=recombined)
    gmsh.model.occ.synchronize()
    gmsh.model.addPhysicalGroup(3, [1], 1, "body")
    gmsh.model.addPhysicalGroup(2, [1], 1, "base")
    for name, value in {"MeshSizeMin": 0.5, "SecondOrderIncomplete": 1, "ElementOrder": 2}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.model.mesh.generate(3)
    variants = [
        ("msh", v, binary, parametric) for v in (2.2, 4.1) for binary in (0, 1) for parametric in (0, 1)
    ]
    variants += [(suffix, 4.1, 0, 0) for suffix in ("vtk", "inp", "bdf", "med")]
    for suffix, *values in variants:
        for name, value in zip(("MshFileVersion", "Binary", "SaveParametric"), values, strict=True):
            gmsh.option.setNumber(f"Mesh.{name}", value)
        gmsh.write(str(path := tmp_path / f"cylinder.{suffix}"))
        domain, report = read_domain(path)
        assert report.measure < 0.97 * np.pi
        assert measure(refine(domain, 2)) == pytest.approx(np.pi, rel=0.004)
        assert (domain.points[2, domain.boundaries[-1].members] == 0).all()
