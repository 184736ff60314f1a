"""Measurements as scanners, spreadsheets and GIS programs save them. Most hold one plane."""

import gzip
import io
import json
import re
import tomllib
import zipfile

import laspy
import netCDF4
import numpy as np
import openpyxl
import pytest
import skfem
from scipy.interpolate import LinearNDInterpolator
from typer.testing import CliRunner

import fem_obstacle as fo
from fem_obstacle._case import load_case
from fem_obstacle._cli import app
from fem_obstacle._fields import as_field
from fem_obstacle._fields.files import delaunay, limits, table
from fem_obstacle._mesh import Domain, box_domain
from fem_obstacle._mesh.scikit.space import Space
from fem_obstacle._store.export import export
from fem_obstacle._studies.sweep.fingerprint import fingerprint

EXTENT = [[0, 1], [0, 1]]
SPACE = Space(box_domain(EXTENT, 6), 1)
XS, YS = np.linspace(0, 1, 6).round(1), np.array([0, 0.25, 0.5, 0.75, 1])


def plane(x, y):
    return 0.7 + 0.5 * x - 0.3 * y


GRID = plane(*np.meshgrid(XS, YS)).round(9)
POINTS = np.column_stack([*(axis.ravel() for axis in np.meshgrid(XS, YS)), GRID.ravel()])
COLOURS = np.random.default_rng(0).integers(0, 255, POINTS.shape)


def lines(form, rows=POINTS):
    return "".join(form.format(*row, i=i, c=COLOURS[i % 30]) + "\n" for i, row in enumerate(rows, 1))


def grid(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def labelled(corner, separator=",", top=XS, side=YS, values=GRID):
    return grid([[corner, *top], *([y, *row] for y, row in zip(side, values, strict=True))], separator)


XYZ, COLOURED = lines("{} {} {}"), lines("{} {} {} {c[0]} {c[1]} {c[2]}")
THOUSANDS = lines("{:,.1f}\t{:,.1f}\t{:,.1f}", 1e4 * POINTS)


@pytest.fixture
def read(tmp_path):
    def read(content, name="a.txt", space=SPACE, **keys):
        path = tmp_path / name
        if content is not None:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return as_field({"file": path, **keys}, "target", space).at_nodes()

    return read


def assert_is_plane(values):
    np.testing.assert_allclose(values, plane(*SPACE.nodes), atol=1e-6)


TEXTS = {
    **{
        f"header behind {mark}": (f"{mark}Y X Z\n" + lines("{1} {0} {2}"), {})
        for mark in ("//", "% ", "! ", ";", "* ")
    },
    "header with a word before it": ("# Fields: y x z i\n" + lines("{1} {0} {2} {i}"), {}),
    "header with other separators": ("# y x z\n" + lines("{1},{0},{2}"), {}),
    "sentence above": ("# heights over x and y\n" + XYZ, {}),
    "row commented out": (XYZ + "// 0.5 0.5 9\n", {}),
    "numbered rows and columns": (
        grid([range(6), *([i, *row] for i, row in enumerate(GRID))], " "),
        {"extent": EXTENT},
    ),
    "index, and most values missing": (
        ",x,y,z\n" + lines("{i},{},{},{}") + "".join(f"{i},0.3,0.3,\n" for i in range(31, 99)),
        {"missing": "nan"},
    ),
    "footer": (XYZ + "END OF DATA\n", {}),
    "units below other names": ("E,N,H\nm,m,m\n" + lines("{},{},{}"), {"columns": ["E", "N", "H"]}),
    "count": ("30\n" + XYZ, {}),
    "index": ("No;X;Y;Height\n" + lines("{i};{};{};{}"), {}),
    "names of points": ("Point,x,y,z\n" + lines("P{i},{},{},{}"), {}),
    "colours": ("//X Y Z R G B\n" + COLOURED, {}),
    "intensity": ("x,y,z,intensity\n" + lines("{},{},{},{c[0]}"), {}),
    "by number": (COLOURED, {"columns": [1, 2, 3]}),
    "by name": ("h [mm],N,E\n" + lines("{2}e3,{1},{0}"), {"columns": ["e", "N", "h"], "scale": [1, 1, 1e-3]}),
    "numbered columns": (",0,1,2\n" + lines("{i},{},{},{}"), {"columns": [2, 3, 4]}),
    "metadata": ("Date: 2024-03-01 10:00\nSpacing 0.2 0.25\nProbe: A\n" + XYZ, {}),
    "metadata above a grid": ("Spacing,0.2,0.25\n5\n" + grid(GRID), {"extent": EXTENT}),
    "no return": (XYZ + "0 0 0\n" * 3, {"missing": "0 0 0"}),
    "thousands": (THOUSANDS, {"scale": 1e-4}),
    "German thousands": (THOUSANDS.translate(str.maketrans(",.", ".,")), {"scale": 1e-4}),
    "French thousands": (THOUSANDS.translate(str.maketrans(",.\t", "\u202f,;")), {"scale": 1e-4}),
    "Swiss thousands": (THOUSANDS.replace(",", "'"), {"scale": 1e-4}),
    "thousands as told": (THOUSANDS.replace(".0", ""), {"scale": 1e-4, "decimal": "."}),
    "labelled": (labelled("y\\x"), {}),
    "labelled, corner empty": (labelled("", ";").replace(".", ","), {}),
    "labelled, corner lacking": (labelled("", " "), {}),
    "labelled, with a title": ("Scan 7\n\n" + labelled("Height", "\t"), {}),
    "labelled, x down the side": (labelled("x\\y", ",", YS, XS, GRID.T), {}),
    "labelled, falling and uneven": (labelled("y", ",", XS, YS[[4, 1, 0]], GRID[[4, 1, 0]]), {}),
    "labelled, with its extent": (labelled(""), {"extent": EXTENT}),
    "labelled, with a gap": (labelled("").replace(",0.75,0.85", ",,0.85"), {"missing": np.nan}),
    "numbered by pandas": (labelled("", ",", range(6), range(5)), {"extent": EXTENT}),
    "Esri's default": (
        "ncols 6\nnrows 5\nxllcenter 0\nyllcenter 0\ndx 0.2\ndy 0.25\n"
        + grid(GRID[::-1], " ").replace(" 0.85", " -9999"),
        {},
    ),
    "gzipped": (gzip.compress(XYZ.encode()), {}),
}


@pytest.mark.parametrize("block", [70, table._BLOCK])
@pytest.mark.parametrize("form", TEXTS)
def test_texts_in_small_blocks_and_in_one(read, form, block, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK", block)
    content, keys = TEXTS[form]
    assert_is_plane(read(content, **keys))


@pytest.mark.parametrize(
    "row", ["0.5 0.5 nan", "0.5 0.5 1e999", "0.5 0.5", "0.5 0.5 1_0", "0.5 0.5 0,5", "1 1 1 1"]
)
def test_a_bad_row_in_a_later_block_is_found(read, row, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK", 40)
    with pytest.raises(fo.InputError, match="line 31"):
        read(f"{XYZ}{row}\n{XYZ}")


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (COLOURED, {}),
        (lines("{i} {} {} {}"), {}),
        ("No;Pos Y;Pos X;Height;Valid\n" + lines("{i};{1};{0};{2};1"), {}),
        ("north,east,h\n" + lines("{1},{0},{2}"), {}),
        ("x,y,z,quality\n" + lines("{},{},{},1"), {}),
        (",0,1,2\n" + lines("{i},{},{},{}"), {}),
        ("0,1,2\n" + lines("{},{},{}"), {}),
        ("6 5\n" + XYZ, {}),
        ("6 5 1\n" + XYZ, {}),
        ("6 5 0.2 0.25 1\n" + XYZ, {"columns": [1, 2, 3]}),
        ("Bed\nx0,x1,y0,y1,r,nx,ny\n0,1,0,1,-1,6,5\n" + grid(GRID), {"extent": EXTENT}),
        ("A,B,C,D,E,F\n" + grid(GRID), {"extent": EXTENT}),
        (grid([XS, *GRID]), {"extent": EXTENT}),
        ("0,1,0,1,6,5\n" + grid(GRID), {"extent": EXTENT}),
        ("OID,pointid,code,POINT_X,POINT_Y\n" + lines("{i},{i},{2},{0},{1}"), {}),
        (XYZ + "0 0 0\n", {}),
        (XYZ.replace("0.0 0.0 0.7", "0 0 0\n0 0 0\n-0.1 -0.1 0.68\n1 -0.1 1.23\n-0.1 1 0.35"), {}),
        (XYZ + "0.3 0.3 NaN\n", {}),
        (THOUSANDS.replace(".0", ""), {"scale": 1e-4}),
    ],
)
def test_the_advice_of_a_message_leads_to_the_right_field(read, content, keys):
    with pytest.raises((fo.InputError, fo.InputWarning)) as caught:
        read(content, **keys)
    advice = re.search(r'(columns|skip|missing|decimal) = (\[.*?\]|".*?"|\w+)', str(caught.value))
    assert_is_plane(read(content, **keys, **tomllib.loads(advice[0])))


@pytest.mark.parametrize(
    ("content", "keys", "message"),
    [
        (COLOURED, {"extent": EXTENT}, "leave extent out"),
        (labelled(0), {"extent": EXTENT}, "first row and column"),
        (grid(np.column_stack([YS, GRID])), {"extent": EXTENT}, "first column"),
        (labelled(0), {}, "empty the cell in the corner"),
        ("north: 1\nsouth: 0\n" + grid(GRID[::-1], " "), {"extent": EXTENT}, "Reverse the ends of y"),
        (XYZ + "0.3 0.3 -99.9999\n", {}, "missing = -99.9999"),
        ("6\n5\n" + "0 0 1\n" * 4 + "0 0 0 1\n" * 4 + lines("{} {} {} 1"), {"name": "a.ptx"}, "skip = 10"),
        ("about " + grid(GRID, "\t"), {"extent": EXTENT}, "line 1"),
        (grid(GRID).replace("\n", ',""\n'), {"extent": EXTENT}, "end in an empty cell"),
        ("~" + XYZ, {}, "line 1"),
        (labelled("y/x") + grid([["Total", *GRID.sum(axis=0)]]), {}, "holds 'Total'. Remove"),
        (labelled("x"), {}, "x is taken to run down the side"),
        (labelled(""), {"extent": [[0, 2], [0, 1]]}, "Leave extent out"),
        (labelled("", ",", range(6), range(5)), {}, "give its extent"),
        (grid([*GRID[:2], [""] * 6, *GRID[3:]]), {"extent": EXTENT}, "are empty"),
        (grid([*GRID[:2], ["#NAME?", *GRID[2, 1:]], *GRID[3:]]), {"extent": EXTENT}, "line 3.*#NAME"),
        (grid([["void", *GRID[0, 1:]], *GRID[1:]]), {"extent": EXTENT}, "void"),
        (lines("{:,.0f}\t{:,.0f}\t{:,.0f}", 2e3 * POINTS).replace(",", "."), {}, "decimals or thousands"),
        ("lon,lat,h\n" + lines("{},{},{}"), {"columns": [1, 2, 3]}, "in degrees"),
        ("31\n" + XYZ, {"name": "a.pts"}, "fewer than its 31 points"),
        (XYZ + lines("{} {} -3"), {"name": "a.xyz"}, "lie above each other"),
        (XYZ, {"columns": [1, 2, 4]}, "no single column 4.*first row is '0.0', '0.0', '0.7'"),
        (XYZ, {"columns": [1, 1, 3]}, "3 different columns"),
        (XYZ, {"side": "top"}, "side does not apply"),
        (gzip.compress(XYZ.encode())[:-9], {}, "cut off"),
    ],
)
def test_doubts_are_never_silent(read, content, keys, message):
    with pytest.raises((fo.InputError, fo.InputWarning), match=message):
        read(content, **keys)


@pytest.mark.parametrize("shape", [np.add, np.multiply, np.hypot, lambda x, y: x**2 + y**2])
def test_a_true_zero_at_the_origin_is_a_sample(read, shape):
    rows = np.column_stack([POINTS[:, :2], shape(*POINTS.T[:2])])
    assert read(lines("{} {} {}", rows))[0] == 0


def workbook(rows, change=lambda book: None, *replaced):
    book, saved, changed = openpyxl.Workbook(), io.BytesIO(), io.BytesIO()
    for row in rows:
        book.active.append(list(row))
    change(book)
    book.save(saved)
    with zipfile.ZipFile(saved) as old, zipfile.ZipFile(changed, "w") as new:
        for name in old.namelist():
            new.writestr(name, re.sub(*replaced, old.read(name)) if replaced else old.read(name))
    return changed.getvalue()


def test_errors_and_merged_cells_keep_the_shape_of_a_sheet(read):
    half = Space(box_domain([[0, 0.5], [0, 1]], 3), 1)
    ramp = 10 + 20 * half.nodes[0]
    errors = workbook([[10, 20, "#N/A"]] * 2)
    np.testing.assert_allclose(read(errors, space=half, extent=EXTENT, missing=np.nan), ramp)
    with pytest.raises(fo.InputError, match="column 3 holds '#N/A'"):
        read(errors, extent=EXTENT)
    merged = workbook(
        [[10, 20]] * 2, lambda book: book.active.merge_cells("B1:C1") or book.active.merge_cells("B2:C2")
    )
    np.testing.assert_allclose(read(merged, space=half, extent=EXTENT), ramp)
    with pytest.warns(fo.InputWarning, match="of the mesh lies outside"):
        assert_is_plane(read(workbook([*GRID[:2], ["#N/A"] * 6, *GRID[3:]]), extent=EXTENT, missing=np.nan))


@pytest.mark.parametrize("stored", [b"<v/>", b"<v>0</v>"])
def test_formulas_that_were_never_calculated(read, stored):
    rows = [["x", "y", "z", "raw"], *([*point[:2], "=D2*2", 1] for point in POINTS)]
    content = workbook(rows, lambda book: None, rb"<v ?/>|<v></v>", stored)
    with pytest.raises(fo.InputError, match="never calculated"):
        read(content, columns=[1, 2, 3])
    with pytest.raises(fo.InputError):
        read(content)
    np.testing.assert_allclose(read(content, columns=[1, 2, 4]), 1)


def test_a_hidden_sheet_is_read_only_by_name(read):
    def hide(book):
        sheet = book.create_sheet("old", 0)
        for x, y, _ in POINTS:
            sheet.append([x, y, 9])
        sheet.sheet_state, book.active = "hidden", 1

    content = workbook(POINTS, hide)
    assert_is_plane(read(content))
    assert_is_plane(read(content, sheet=1))
    np.testing.assert_allclose(read(content, sheet="old"), 9)


def test_arrays_in_half_precision_and_of_points(read, tmp_path):
    np.save(tmp_path / "a.npy", np.float16([[1, 2, 3], [1, -9999, 3], [1, 2, 3]]))
    np.testing.assert_allclose(read(None, "a.npy", extent=EXTENT, missing=-9999), 1 + 2 * SPACE.nodes[0])
    np.save(tmp_path / "a.npy", POINTS)
    assert_is_plane(read(None, "a.npy", columns=[1, 2, 3]))


@pytest.mark.parametrize(
    ("origin", "side", "stored"), [(0, 0.1, "f4"), (5e6 + 0.13, 0.1, "f8"), (5e5, 100.1, "f4")]
)
def test_round_off_does_not_throw_the_rim_to_the_nearest_sample(read, origin, side, stored):
    unit = skfem.MeshTri().refined(2)
    points = (origin + side * unit.p).astype(stored).astype(float)
    points = np.nextafter(points, np.where(unit.p > 0.5, np.inf, -np.inf))
    corners = [(origin + side * x, origin + side * y, x + y) for x in (0, 1) for y in (0, 1)]
    values = read(lines("{} {} {}", corners), space=Space(Domain(points, unit.t), 1))
    np.testing.assert_allclose(values, unit.p.sum(axis=0), atol=1e-3 if origin == 5e5 else 1e-6)


@pytest.mark.parametrize("dim", [2, 3])
def test_many_samples_are_interpolated_as_by_the_whole_triangulation(dim, monkeypatch):
    monkeypatch.setitem(delaunay._TRIANGULATED, dim, 20)
    rng = np.random.default_rng(dim)
    points, values, places = rng.random((1500, dim)) ** 2, rng.random(1500), rng.random((500, dim))
    places = np.vstack([places, points[:50]])
    found = delaunay.Triangulated(points).interpolate(values, places)
    np.testing.assert_allclose(found, LinearNDInterpolator(points, values)(places), atol=1e-9)
    # On a regular grid all Delaunay triangulations agree on a paraboloid, and no other does.
    points = np.indices([9] * dim).reshape(dim, -1).T / 8
    places, values = np.vstack([places, np.round(places * 16) / 16]), (points**2).sum(axis=1)
    found = delaunay.Triangulated(points).interpolate(values, places)
    exact = np.interp(places, np.arange(9) / 8, (np.arange(9) / 8) ** 2).sum(axis=1)
    np.testing.assert_allclose(found, exact, atol=1e-9)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_averages_keep_a_plane_and_lose_the_noise(read, tmp_path, dim):
    rng, space = np.random.default_rng(1), Space(box_domain([[0, 1]] * dim, 2), 1)
    points, noise = rng.random((20_000, dim)), rng.normal(0, 0.1, 20_000)
    for extra, most in (0, 1e-8), (noise, 0.02):
        np.save(tmp_path / "a.npy", np.column_stack([points, points.sum(axis=1) + extra]))
        values = read(None, "a.npy", space, columns=list(range(1, dim + 2)), average=True)
        assert np.std(values - space.nodes.sum(axis=0)) < most


def test_averages_of_few_samples_and_of_a_grid(read, tmp_path):
    assert_is_plane(read(XYZ, average=True))
    np.save(tmp_path / "a.npy", plane(*np.meshgrid(*[np.linspace(0, 1, 99)] * 2)))
    assert_is_plane(read(None, "a.npy", extent=EXTENT, average=True))


def obj(*faces):
    points = [point for face in faces for point in face]
    ends = np.cumsum([len(face) for face in faces])
    listed = (range(end - len(face) + 1, end + 1) for face, end in zip(faces, ends, strict=True))
    return lines("v {} {} {}", points) + "".join(f"f {' '.join(map(str, face))}\n" for face in listed)


def test_a_step_stays_a_step(read):
    """The upper level is a concave polygon, and the wall is upright."""
    upper = [(1, 0.5, 2), (0.5, 0.5, 2), (0.5, 1, 2), (0, 1, 2), (0, 0, 2), (1, 0, 2)]
    lower = [(0.5, 0.5, 1), (1, 0.5, 1), (1, 1, 1), (0.5, 1, 1)]
    wall = [(0.5, 0.5, 1), (1, 0.5, 1), (1, 0.5, 2), (0.5, 0.5, 2)]
    space = Space(box_domain([[0, 1.02], [0, 1]], 19), 1)
    x, y = space.nodes
    assert (read(obj(upper, lower, wall), "a.obj", space) == np.where((x > 0.5) & (y > 0.5), 1, 2)).all()
    bottom = read(None, "a.obj", space, side="bottom")
    assert (bottom == np.where((x > 0.5) & (y >= 0.5), 1, 2)).all()


def test_surfaces_with_y_up_averaged_and_without_faces(read):
    upright = obj([(x, plane(x, y), y) for x, y in ((0, 0), (1, 0), (1, 1), (0, 1))])
    assert_is_plane(read(upright, "a.obj", columns=["x", "z", "y"]))
    np.testing.assert_allclose(
        read(None, "a.obj", columns=[1, 3, 2], average=True), plane(*SPACE.nodes), atol=1e-6
    )
    assert_is_plane(read(lines("v {} {} {}"), "a.obj"))
    header = "ply\nformat ascii 1.0\nelement vertex 30\n" + "".join(f"property float {a}\n" for a in "xyzrgb")
    assert_is_plane(read(f"{header}end_header\n{COLOURED}", "a.ply"))


@pytest.fixture(scope="module")
def dies():
    mesh = skfem.MeshTri.init_lshaped().refined(3).scaled([0.7, 0.3]).translated([3.1, 0.2])
    return mesh, fo.solve(fo.ObstacleProblem(mesh, lower="-1 + 0.3*sin(9*x*y)", upper="1 + abs(x - 3.1)*y"))


@pytest.mark.parametrize("suffix", [".stl", ".ply", ".obj", ".3mf"])
def test_an_exported_solid_reads_back_as_the_same_field(dies, suffix, tmp_path):
    if suffix == ".3mf":
        pytest.importorskip("trimesh")
    (mesh, solution), path = dies, tmp_path / f"die{suffix}"
    space = fo.ObstacleProblem(mesh, degree=2)._space  # its nodes are also between the vertices
    for name, keys in ("lower", {}), ("upper", {"side": "bottom"}):
        export(solution, path, name, base=0.2)
        values = as_field({"file": path, **keys}, name, space).at_nodes()
        np.testing.assert_allclose(values, solution.at(space.nodes, name), atol=1e-5)
    with pytest.warns(fo.InputWarning, match='flat. .* side = "bottom"'):
        as_field({"file": path}, "upper", space)


@pytest.mark.parametrize("name", ["a.las", "a.laz"])
def test_las_without_its_noise(read, tmp_path, name):
    if name == "a.laz":
        pytest.importorskip("lazrs")
    cloud = laspy.create(point_format=6)
    cloud.header.scales, cloud.header.offsets = [1e-3] * 3, [100, -5, 7]
    cloud.x, cloud.y, cloud.z = np.vstack([POINTS, [0.3, 0.3, 50], [0.6, 0.6, 9]]).T
    cloud.classification = [2] * 30 + [7, 5]
    cloud.write(tmp_path / name)
    assert_is_plane(read(None, name, side="bottom"))
    with pytest.warns(fo.InputWarning, match="what stands on it"):
        assert read(None, name).max() < 9
    with pytest.raises(fo.InputError, match=r"cut off|cannot be read"):
        read((tmp_path / name).read_bytes()[:-60], name)


def test_a_surfer_grid_whose_rows_are_wrapped(read):
    pytest.importorskip("rasterio")
    rows = grid(GRID.reshape(-1, 3), " ").replace("0.75", "1.70141e+38", 1)
    assert_is_plane(read("DSAA\n6 5\n0 1\n0 1\n0.4 1.2\n" + rows, "a.grd"))


def test_geotiff(read, tmp_path):
    rasterio = pytest.importorskip("rasterio")

    def write(crs="EPSG:32632", shear=0):
        stored = np.rint((GRID[::-1] - 0.5) / 0.005).astype("int16")
        stored[2, 2] = -999
        place = rasterio.Affine(0.2, shear, -0.1, 0, -0.25, 1.125)
        with rasterio.open(
            tmp_path / "a.tif", "w", "GTiff", 6, 5, 1, crs, place, "int16", -999, compress="lzw"
        ) as file:
            file.write(stored, 1)
            file.scales, file.offsets = [0.005], [0.5]

    write()
    assert_is_plane(read(None, "a.tif"))
    write("EPSG:4326")
    assert_is_plane(read(None, "a.tif", scale=[1, 1, 1]))
    with pytest.warns(fo.InputWarning, match="in degrees"):
        read(None, "a.tif")
    write(shear=0.1)
    with pytest.raises(fo.InputError, match="rotated"):
        read(None, "a.tif")


@pytest.mark.parametrize("form", ["NETCDF3_CLASSIC", "NETCDF4"])
def test_netcdf(read, tmp_path, form):
    with netCDF4.Dataset(tmp_path / "a.nc", "w", format=form) as file:
        for name, values in {"time": [0, 1], "level": [0], "x": XS, "y": YS[::-1], "lon": XS}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["lon"].units = "degrees_east"
        file.createVariable("swapped", "f4", ("x", "y"))[:] = GRID[::-1].T
        file.createVariable("round", "f4", ("y", "lon"))[:] = GRID[::-1]
        file.createVariable("series", "f4", ("time", "y", "x"))[:] = 0
        packed = file.createVariable("packed", "i2", ("level", "y", "x"), fill_value=-1)
        packed.scale_factor, packed.add_offset = 0.005, 0.1
        packed[:] = np.ma.masked_array(GRID[::-1], GRID[::-1] == GRID[2, 2])
    assert_is_plane(read(None, "a.nc", variable="packed"))
    assert_is_plane(read(None, "a.nc", variable="Swapped"))
    for keys, message in (
        ({}, "Choose one with variable"),
        ({"variable": "series"}, "2 times"),
        ({"variable": "round"}, "degrees"),
    ):
        with pytest.raises((fo.InputError, fo.InputWarning), match=message):
            read(None, "a.nc", **keys)
    with pytest.raises(fo.InputError, match="cannot be read as NetCDF"):
        read((tmp_path / "a.nc").read_bytes()[:-40], "a.nc", variable="packed")


def test_a_missing_library_comes_with_its_command(read, monkeypatch):
    monkeypatch.setattr(limits, "find_spec", lambda module: None)
    with pytest.raises(fo.InputError, match=r"-m pip install rasterio$"):
        read(b"II*\0", "a.tif")


def test_limits_of_size(read, monkeypatch):
    with pytest.raises(fo.InputError, match="cells of a sheet, and the limit"):
        read(workbook(POINTS, lambda book: book.active.cell(1_000_000, 16_000, 1)))
    with pytest.raises(fo.InputError, match="values, and the limit"):
        read("ncols 99999\nnrows 99999\nxllcenter 0\nyllcenter 0\ncellsize 1\n1 2 3")
    monkeypatch.setattr(limits, "MAX_BYTES", 30_000)
    monkeypatch.setattr(limits, "_MAX_XML", 1000)
    for content in gzip.compress(99 * XYZ.encode()), workbook(POINTS):
        with pytest.raises(fo.InputError, match="unpacks to more than the limit"):
            read(content)


CASE = '[mesh]\nbox = [[0, 2], [0, 1]]\nn = 3\n[control]\ntarget = {{ file = "{}" }}\nnu = 1\n'


def test_a_sweep_sees_other_triangles_on_the_same_points(tmp_path):
    (tmp_path / "case.toml").write_text(CASE.format("a.obj"))
    prints = []
    for faces in "f 1 2 3\nf 1 3 4\n", "f 1 2 3\nf 1 3 4\n", "f 1 2 4\nf 2 3 4\n":
        (tmp_path / "a.obj").write_text("v 0 0 0\nv 2 0 0\nv 2 1 1\nv 0 1 0\n" + faces)
        prints.append(fingerprint(load_case(tmp_path / "case.toml", {})))
    assert prints[0] == prints[1] != prints[2]


def test_the_command_shows_range_and_coverage(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.xyz").write_text(COLOURED)
    (tmp_path / "case.toml").write_text(CASE.format("a.xyz"))

    def run(*words):
        result = CliRunner().invoke(app, ["field", *words, "--json"])
        return result.exit_code, json.loads(result.stdout)

    status, shown = run("case.toml", "--set", "control.target.columns=[1,2,3]")
    assert (status, shown["field"], shown["coverage"]) == (0, "control.target", 0.5)
    assert (shown["range"], shown["extent"]) == (pytest.approx([0.4, 1.2]), EXTENT)
    assert (tmp_path / "case.field.png").read_bytes().startswith(b"\x89PNG")
    assert run("a.xyz", "--set", "columns=[1,3]")[1]["extent"] == [[0, 1]]
    assert run("case.toml", "control.targt") == (
        2,
        {
            "error": "'case.toml' has no key 'control.targt'. Did you mean 'control.target'? Give one such as"
            " control.target."
        },
    )
