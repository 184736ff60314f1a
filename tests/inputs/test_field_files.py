"""Fields from workbooks, height maps and saved results, with their scale and their missing values."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import openpyxl
import pytest
import skfem

import fem_obstacle as fo
from fem_obstacle._fields import as_field
from fem_obstacle._mesh import box_domain
from fem_obstacle._mesh.scikit.space import Space

MESHES = Path(__file__).parents[2] / "meshes"
EXTENT = [[0, 2], [0, 1]]
SPACE = Space(box_domain(EXTENT, [6, 4]), 2)
X, Y = np.meshgrid(np.linspace(0, 2, 5), np.linspace(0, 1, 3))
ROWS = np.column_stack([X.ravel(), Y.ravel()])
ESRI = "ncols 5\nnrows 3\nxllcorner -0.25\nyllcorner -0.25\ncellsize 0.5\nNODATA_value -9999\n"


def plane(x, y):
    return 3 + 2 * x - 5 * y


def text(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def samples(factor=1):
    return [[x, y, factor * plane(x, y)] for x, y in ROWS.tolist()]


def holed(mark):
    heights = plane(X, Y).astype(object)
    heights[1, 2] = mark
    return heights


@pytest.fixture
def read(tmp_path):
    def read(name, content, space=SPACE, **options):
        path = tmp_path / name
        if isinstance(content, dict):
            book = openpyxl.Workbook()  # whose first sheet stays empty
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(list(row))
            book.save(path)
        elif isinstance(content, np.ndarray):
            np.save(path, content)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return as_field({"file": path, **options}, "control.target", space).at_nodes()

    return read


GOOD = {
    "workbook": ("a.xlsx", {"scan": [["Scan 7"], [], ["X", "Y", "height"], *samples()]}, {}),
    "sheet": ("a.xlsx", {"notes": [["a"]], "Scan": [[None, *row] for row in samples()]}, {"sheet": "scan"}),
    "sheet by number": ("a.xlsx", {"notes": [["a"]], "Scan": samples()}, {"sheet": 3}),
    "numbers as text": ("a.xlsx", {"s": [[str(v).replace(".", ",") for v in row] for row in samples()]}, {}),
    "text named xls": ("a.xls", text(samples(), "\t"), {}),
    "one scale": ("a.csv", "x (mm),y (mm),h (mm)\n" + text(1000 * np.array(samples())), {"scale": 1e-3}),
    "scale by column": (
        "a.csv",
        "h [mm],x [m],y [m]\n" + text(np.roll(samples(1000), 1, 1)),
        {"scale": [1e-3, 1, 1]},
    ),
    "missing number": ("a.csv", text([*samples(), [0.7, 0.3, -9999], [-9999, -9999, 1]]), {"missing": -9999}),
    "missing zero": (
        "a.csv",
        text([*([*row[:2], row[2] or 1e-300] for row in samples()), [1, 0.3, 0]]),
        {"missing": 0},
    ),
    "missing word": ("a.csv", text([[0.7, 0.3, "void"], *samples()]), {"missing": "VOID"}),
    "missing nan": ("a.csv", text([*samples(), [0.7, 0.3, ""], [0.8, 0.3, "#N/A"]]), {"missing": np.nan}),
    "npy": ("a.npy", plane(X, Y), {"extent": EXTENT}),
    "npy in mm": ("a.npy", (1000 * plane(X, Y)).astype(int), {"extent": EXTENT, "scale": 1e-3}),
    "npy from the top": ("a.npy", np.asfortranarray(plane(X, Y)[::-1]), {"extent": [[0, 2], [1, 0]]}),
    "npy with its extent in km": (
        "a.npy",
        plane(X, Y),
        {"extent": [[0, 2e-3], [0, 1e-3]], "scale": [1e3, 1e3, 1]},
    ),
    "npy with nan": ("a.npy", holed(np.nan).astype(float), {"extent": EXTENT, "missing": np.nan}),
    "npy with single precision": (
        "a.npy",
        holed(-3.4028235e38).astype("f4"),
        {"extent": EXTENT, "missing": -3.40282e38},
    ),
    "grid as text": (
        "a.csv",
        "Scan\n" + text(holed("NA"), ";").replace(".", ","),
        {"extent": EXTENT, "missing": "NA"},
    ),
    "grid in a workbook": ("a.xlsx", {"s": holed(-1e6).tolist()}, {"extent": EXTENT, "missing": -1e6}),
    "esri": ("a.asc", ESRI + text(holed(-9999)[::-1], " "), {}),
    "esri by centres": (
        "a.txt",
        ESRI.replace("corner -0.25", "CENTER 0") + text(plane(X, Y)[::-1].reshape(5, 3), " "),
        {},
    ),
    "esri in mm": (
        "a.asc",
        ESRI.replace("0.25", "250").replace("0.5", "500") + text(1000 * plane(X, Y)[::-1], " "),
        {"scale": 1e-3},
    ),
    "table named asc": ("a.asc", text(samples(), " "), {}),
}


@pytest.mark.parametrize("form", GOOD)
def test_a_plane_comes_out_as_that_plane(read, form):
    name, content, options = GOOD[form]
    assert read(name, content, **options) == pytest.approx(plane(*SPACE.nodes))


@pytest.mark.parametrize("dim", [1, 3])
def test_grids_in_other_dimensions(read, dim):
    extent = [[0, 1], [1, 3], [-1, 0]][:dim]
    axes = np.meshgrid(*(np.linspace(*ends, 3 + i) for i, ends in enumerate(extent)), indexing="ij")
    space = Space(box_domain(extent, 2), 1)
    assert read("a.npy", np.prod(axes, axis=0).T, space, extent=extent) == pytest.approx(
        space.nodes.prod(axis=0)
    )


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.csv", "x (m), y (m), height (mm)\n" + text(samples()), {}, r"scale = \[1, 1, 0.001\]"),
        ("a.csv", "x,y,h\ncm,cm,mm\n" + text(samples()), {}, r"scale = \[1, 1, 0.1\]"),
        ("a.csv", "x_m,y_m,height_mm\n" + text(samples()), {"scale": 1}, "different units"),
        ("a.csv", text([*samples(), [0.7, 0.3, -9999]]), {}, "add missing = -9999"),
        ("a.npy", holed(-32768).astype("f4"), {"extent": EXTENT}, "add missing = -32768"),
        ("a.npy", plane(X, Y), {"extent": [[0, 2000], [0, 1000]]}, "1000 times as far"),
        ("a.npy", plane(X, Y), {"extent": [[0, 1], [0, 1]]}, "of the mesh lies outside"),
        ("a.csv", text([range(5), *plane(X, Y) ** 2]), {"extent": EXTENT}, "first row .* counts upwards"),
        ("a.csv", text(plane(X, Y)).replace("\n", ",\n"), {"extent": EXTENT}, "end in an empty cell"),
        ("a.csv", text(samples() * 2), {"extent": EXTENT}, "leave extent out"),
    ],
)
def test_warning(read, name, content, options, message):
    with pytest.warns(fo.InputWarning, match=f"^control.target: .*{message}"):
        read(name, content, **options)


def test_a_height_of_999_among_its_like_is_no_mark(read):
    assert read("a.npy", 996 + plane(X, Y), extent=EXTENT) == pytest.approx(996 + plane(*SPACE.nodes))


@pytest.mark.parametrize(
    ("name", "content", "options", "message"),
    [
        ("a.png", "x", {}, "is an image.*heights.npy"),
        ("a.dat", b"\x89PNG\r\n", {}, "is an image"),
        ("a.xlsx", {"one": samples(), "two": samples()}, {}, "'one', 'two'. Choose one with sheet"),
        ("a.xlsx", {"one": samples()}, {"sheet": "ome"}, "Did you mean 'one'"),
        ("a.xlsx", {"one": [*samples(), [1, 1, "=A1"]]}, {}, "line 16: column 3 .* never calculated"),
        ("a.csv", text(samples()), {"sheet": "one"}, "sheet does not apply"),
        ("a.csv", text(samples()), {"scale": [1, 2]}, "scale has 2 factors"),
        ("a.csv", text(samples()), {"scale": 0}, "scale: must be a factor other than zero"),
        ("a.csv", text(samples()), {"scael": 1}, "Did you mean 'scale'"),
        ("a.csv", text(samples(0)), {"missing": 0}, "all values .* are missing"),
        ("a.csv", text(plane(X, Y)), {}, "If it is a height map, give its extent"),
        ("a.csv", "x,y,h\n" + text(samples()), {"extent": EXTENT}, "has the header"),
        ("a.csv", text(holed("")), {"extent": EXTENT, "missing": np.nan}, "line 2: column 3 is empty"),
        ("a.csv", "1,,2\n3,,4\n", {"extent": EXTENT}, "line 1: column 2 is empty"),
        ("a.npy", plane(X, Y), {}, "Add extent"),
        ("a.npy", plane(X, Y), {"extent": [[0, 1]]}, r"shape \(3, 5\)"),
        ("a.npy", X[0], {"extent": [[0, 1]]}, "runs along x, and this 2D mesh"),
        ("a.npy", holed(np.nan).astype(float), {"extent": EXTENT}, r"nan at \[1, 2\].*missing = nan"),
        ("a.npy", holed(None), {"extent": EXTENT}, "not a whole array of real numbers"),
        ("a.asc", ESRI + text(plane(X, Y)[:2], " "), {}, "has 10 values, and its header promises 5 by 3"),
        (
            "a.asc",
            ESRI.replace("cellsize 0.5\n", "") + text(plane(X, Y), " "),
            {},
            "needs a line with cellsize",
        ),
        ("a.asc", ESRI + text(holed("?"), " "), {}, r"holds '\?' in row 2"),
    ],
)
def test_refusal(read, name, content, options, message):
    with pytest.raises(fo.InputError, match=f"^control.target[.:].*{message}"):
        read(name, content, **options)


@pytest.mark.parametrize("degree", [1, 2])
def test_optimal_obstacles_hold_the_same_state_on_a_finer_mesh(tmp_path, degree):
    """The coarse obstacles miss the values of the finer, wavy frame, and P2's cross between nodes."""
    data = {"source": -5, "boundary_value": "0.1*sin(4*x + 3*y)", "degree": degree}
    coarse, fine = (skfem.MeshTri2.init_circle(level) for level in (4 - degree, 5 - degree))
    optimal = fo.solve(fo.ControlProblem(coarse, target="0.3*x*(1 - r^2)", nu=0.01, **data))
    optimal.save(tmp_path)
    obstacles = {
        "lower": {"result": tmp_path, "field": "lower"},
        "upper": {"result": optimal, "field": "upper"},
    }
    problem = fo.ObstacleProblem(coarse, **obstacles, **data)
    assert fo.solve(problem).state == pytest.approx(optimal.state, abs=1e-9)
    refined = fo.solve(replace(problem, mesh=fine))
    assert refined.at(coarse.p) == pytest.approx(optimal.at(coarse.p), abs=0.015)
    assert refined.case["obstacles"]["upper"] == {"result": "<solution>", "field": "upper"}
    with pytest.raises(fo.InputError, match="excludes the boundary values"):
        fo.solve(replace(problem, mesh=fine, boundary_value=1))


@pytest.mark.parametrize(
    ("mesh", "field", "message"),
    [
        (lambda: fo.box_mesh([[0, 1.02], [0, 1]], 3), "state", "another domain: it does not reach"),
        (lambda: fo.read_mesh(MESHES / "lshape.msh"), "state", "another domain: this mesh does not reach"),
        (lambda: skfem.MeshTri().scaled(1e-3), "state", "another domain"),
        (lambda: fo.box_mesh([[0, 1]], 3), "state", "has a 2D mesh"),
        (skfem.MeshTri, "upper", "no field 'upper'.* state, lower, contact"),
        (skfem.MeshTri, None, "needs a field"),
    ],
)
def test_a_result_that_does_not_fit_is_refused(mesh, field, message):
    result = fo.solve(fo.ObstacleProblem(skfem.MeshTri().refined(2), source=-1, lower=-0.01))
    if message.endswith("it does not reach"):
        result = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1], [0, 1]], 3)))
    with pytest.raises(fo.InputError, match=f"^obstacles.lower: .*{message}"):
        fo.ObstacleProblem(mesh(), lower={"result": result, "field": field})


def test_a_ramp_in_an_array_is_no_row_of_labels(tmp_path):
    x, y = np.meshgrid(np.linspace(0, 2, 5), np.linspace(0, 1, 4), indexing="ij")
    np.save(tmp_path / "h.npy", 1 + 2 * x + 3 * y + x * y)
    upper = {"file": tmp_path / "h.npy", "extent": [[0, 2], [0, 1]]}
    solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 2], [0, 1]], 3), upper=upper))
    assert solution.at([1, 0.5], "upper") == pytest.approx(5)
