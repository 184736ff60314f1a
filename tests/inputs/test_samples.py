import random
import warnings

import numpy as np
import pytest

from fem_obstacle import InputError, InputWarning
from fem_obstacle._fields import as_field
from fem_obstacle._mesh import Domain, Frame, box_domain
from fem_obstacle._mesh.scikit.space import Space

SQUARE = Space(box_domain([[0, 1], [0, 1]], 3), 1)
ROWS = "0,0,0.5\n1,0,1.5\n0,1,-1.5\n1,1,-0.5\n0.25,0.5,-0.25\n"  # of x - 2y + 0.5
CLEAN = "x,y,value\n" + ROWS
GERMAN = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read(content, space=SQUARE, **options):
        path = tmp_path / "mesures d'été.csv"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return as_field({"file": path, **options}, "control.target", space).at_nodes()

    return read


def reordered(text, order):
    return "\n".join(",".join(line.split(",")[i] for i in order) for line in text.splitlines())


SAVED = {
    "clean": CLEAN,
    "no header": ROWS,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.replace("value", "Höhe µm").encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "units": "X (m), Y [m], T\n" + ROWS.replace(",", ", "),
    "space before commas": ROWS.replace(",", " ,"),
    "spaces and units": "x (m)  y (m)  u\n" + ROWS.replace(",", " "),
    "remarks": "x,y,u,remark\n" + ROWS.replace("\n", ",fine\n"),
    "row of units": "x,y,u\nm,m,K\n" + ROWS,
    "semicolons": GERMAN,
    "excel": "sep=;\n" + GERMAN.replace("\n", ";;\n;;;;\n"),
    "tabs and decimal commas": GERMAN.replace(";", "\t"),
    "quoted decimal commas": '"' + GERMAN.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "title": "Run 7, plate 2\n2024-03-01\n\n" + CLEAN,
    "title with numbers": "Samples,5,3\n" + CLEAN,
    "title with a stray quote": '"Plate 2\n' + CLEAN,
    "savetxt": "# x y u\n" + ROWS.replace(",", "   "),
    "comment": CLEAN + "# the end\n",
    "minus sign": CLEAN.replace("-", "−"),
    "other order": reordered(CLEAN, [2, 1, 0]),
    "height": "x,y,z\n" + ROWS,
    "flat z": "u,x,y,z\n" + reordered(ROWS, [2, 0, 1]).replace("\n", ",0\n") + ",0",
    "pandas index": ",x,y,u\n" + "".join(f"{i},{row}\n" for i, row in enumerate(ROWS.split())),
    "repeated": CLEAN + "0.25,0.5,0.75\n0.25,0.5,-1.25\n",
}


@pytest.mark.parametrize("name", SAVED)
def test_tables_as_people_save_them(read, name):
    x, y = SQUARE.nodes
    np.testing.assert_allclose(read(SAVED[name]), x - 2 * y + 0.5, atol=1e-8)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "no rows of numbers"),
        (b"PK\x03\x04\x00\x00binary data", "cannot be read as a workbook"),
        (b"\x7fELF\x00\x00binary data", "not a text file"),
        (CLEAN + "0.5,0.5,n/a", "line 7: column 3 holds 'n/a'"),
        (CLEAN + "0.5,0.5,", "line 7: column 3 is empty"),
        (CLEAN + "#N/A,0.5,1", "line 7"),
        (CLEAN + CLEAN, "line 7"),
        (CLEAN + "0.5,0.5,1e999", "line 7"),
        ("x,y,u\n0.5,?,?\n" + ROWS, "line 2"),
        (CLEAN.replace(".", ","), "semicolons"),
        (GERMAN + "0,5;0,5;1.234", "line 7.*decimals or thousands"),
        (GERMAN + "0,5;0,5;1.25", "line 7.*different decimal marks"),
        (GERMAN + "0,5;0,5;12.34,5", "line 7"),
        ("x\ty\tu\n0\t0\t1,234\n1\t0\t2,500\n0\t1\t7", "decimals or thousands"),
        ("x,u\n0,1\n1,2", "needs one each for x, y"),
        ("x,y,u,v\n" + ROWS.replace("\n", ",1\n"), "column = "),
        ("x,y,u\n0,0,1\n1,1,2\n2,2,3\n3,3,4", "do not span an area"),
        ("x,y,z,u\n" + ROWS.replace("\n", ",1\n"), "more directions"),
    ],
)
def test_refusal(read, content, message):
    with pytest.raises(InputError, match=f"^control.target: .*{message}"):
        read(content)


def test_one_of_several_columns(read):
    content = "x,y,u,v,remark\n" + ROWS.replace("\n", ",4,fine\n")
    np.testing.assert_allclose(read(content, column="V"), 4)
    with pytest.raises(InputError, match="no single column 'w'"):
        read(content, column="w")


def test_columns_of_unknown_names_are_taken_in_order_with_a_warning(read):
    with pytest.warns(InputWarning, match="read as x, y, value"):
        np.testing.assert_array_equal(read("east,north,height\n" + ROWS), read(CLEAN))


def test_beyond_the_samples_the_nearest_is_taken_with_a_warning(read):
    with pytest.warns(InputWarning, match="50% of the mesh lies outside"):
        values = read("x,u\n0.5,3\n0,1", Space(box_domain([[0, 1]], 3), 1))
    np.testing.assert_allclose(values, [1, 2, 3, 3, 3])


def test_samples_in_other_units_give_a_warning(read):
    with pytest.warns(InputWarning, match="1000 times as far"):
        read("0,0,1\n1000,0,2\n0,1000,3\n1000,1000,4")


@pytest.mark.parametrize("columns", ["xyz", "xy", "xz"])
def test_samples_on_a_tilted_plane_are_in_the_users_coordinates(read, columns):
    frame = Frame(np.array([5e5, 4e6, 3.0]), np.array([[1, 0], [0, 0.6], [0, 0.8]]))
    domain = Domain(SQUARE.domain.points, SQUARE.domain.cells, frame=frame)
    x = dict(zip("xyz", domain.user_coordinates(np.array([[-1, 2, -1, 2], [-1, -1, 2, 2]])), strict=True))
    rows = np.transpose([*(x[name] for name in columns), x["z"]])
    content = ",".join([*columns, "u\n"]) + "\n".join(",".join(map(str, row)) for row in rows)
    np.testing.assert_allclose(read(content, Space(domain, 1)), domain.user_coordinates(domain.points)[2])


def test_damaged_tables_give_finite_values_or_an_input_error(read):
    rng = random.Random(3)
    insertions = [*b',;."\t\n -e#0\x00\xff|', *b"19x"]
    accepted = 0
    for _ in range(600):
        data = bytearray(rng.choice([CLEAN, GERMAN, ROWS, SAVED["savetxt"]]).encode())
        for _ in range(rng.randint(1, 4)):
            start = rng.randrange(len(data) + 1)
            data[start : start + rng.choice([0, 0, 1, 9])] = rng.choices(insertions, k=rng.randint(0, 2))
        with warnings.catch_warnings(action="ignore", category=InputWarning):
            try:
                values = read(bytes(data))
            except InputError:
                continue
        assert np.isfinite(values).all()
        accepted += 1
    assert accepted > 50
