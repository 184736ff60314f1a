import random
import shutil
from pathlib import Path

import pytest

import fem_obstacle as fo
from fem_obstacle._case import load_case, parse_setting, parse_value

CASE = """\
# Plaque d'été
[mesh]
box = [[0, 1], [0, 2]]
n = 3
lumped = true

[equation]
source = "2×x"

[control]
target = 1
nu = 0.1
regularization = "H2"

[solver]
method = "gauss-seidel"
omega = 0.5
"""


@pytest.fixture
def read(tmp_path):
    def read(content=CASE, *settings):
        path = tmp_path / "case.toml"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_case(path, {key: parse_value(text) for key, text in map(parse_setting, settings)})

    return read


def test_every_setting_in_force(read):
    assert read()._settings == {
        "mesh": {"box": [[0, 1], [0, 2]], "n": 3, "refine": 0, "degree": 1, "lumped": True, "scheme": "fe"},
        "equation": {"source": "2×x", "diffusion": 1, "reaction": 0, "dirichlet": None, "boundary_value": 0},
        "control": {"target": 1, "weight": 1, "nu": 0.1, "regularization": "H2", "sides": "both"},
        "solver": {
            "method": "gauss-seidel",
            "delta": "h^2",
            "omega": 0.5,
            "tol": None,
            "max_iterations": fo.GaussSeidel().max_iterations,
            "starts": 1,
        },
    }


SAVED = {
    **{encoding: CASE.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")},
    "stray byte": b"# \xe9\n" + CASE.encode(),
    "crlf": CASE.replace("\n", "\r\n"),
    "case of values": CASE.replace("H2", "h2")
    .replace("gauss-seidel", "Gauss_Seidel")
    .replace("true", "True"),
    "case of names": CASE.replace("[mesh]", "[Mesh]").replace("\nn =", "\nN ="),
    "typography": CASE.replace('"H2"', "“H2”").replace("nu = ", "nu\xa0= "),
    "quoted number": CASE.replace("0.1", '"1e-1"').replace("n = 3", "n = 3.0"),
}


@pytest.mark.parametrize("name", SAVED)
def test_cases_as_people_save_them(read, name):
    assert read(SAVED[name])._settings == read()._settings


def test_paths_are_relative_to_the_case_and_may_hold_anything(tmp_path):
    data = tmp_path / "mes données"
    data.mkdir()
    shutil.copy(Path(__file__).parents[2] / "meshes" / "lshape.msh", data / "tôle.msh")
    (data / "table.csv").write_text("x,y,u\n0,0,2\n1,0,2\n0,1,2\n1,1,2")
    (tmp_path / "case.toml").write_text(
        "[mesh]\nfile = 'mes données/tôle.msh'\n[equation]\ndirichlet = 'notch'\n"
        '[obstacles]\nupper = { file = "mes données\\table.csv" }',
        encoding="utf-8",
    )
    problem, method = fo.read_case(tmp_path / "case.toml")
    assert method == fo.Exact()
    assert problem._field("upper").at_nodes() == pytest.approx(2)


@pytest.mark.parametrize("mesh", ["box = [0, 1]\nn = 3", "file = 'absent.msh'", "box = [0, 1]"])
def test_all_faults_are_listed_at_once(read, mesh):
    with pytest.raises(fo.InputError) as error:
        read(
            f"[mesh]\n{mesh}\ndegre = 2\n[equation]\nsource = '2x'\nnu = 1\ndirichlet = ['lft']\n"
            "[control]\nnu = -1\n[solver]\ndelta = 0\nomega = 2\n[solvr]"
        )
    found = dict(line.split(": ", 1) for line in str(error.value).splitlines())
    assert "Did you mean 'degree'" in found.pop("mesh.degre")
    assert "Did you mean 'solver'" in found.pop("solvr")
    assert "belongs in [control]" in found.pop("equation.nu")
    assert "missing" in found.pop("control.target")
    on_mesh = {"3": "equation.dirichlet", "'": "mesh.file", "]": "mesh.n"}[mesh[-1]]
    assert set(found) == {"equation.source", "control.nu", "solver.delta", "solver.omega", on_mesh}


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("0.1", "0,1", "line 12.*Decimals take a point"),
        ("0.1", ".1", "digit on both sides"),
        ('"2×x"', "2*x", "need quotes"),
        ('"H2"', "H2", "need quotes"),
        ("n = 3", "n = 3\nn = 4", "each key once"),
        ("n = 3", "n = 3\nN = 4", "mesh.n: is given twice"),
        ("n = 3", "n = 1000000", "n = 1000000 would give"),
        ("n = 3", "n = 3\nrefine = 30", "refine = 30 would give"),
        ("n = 3", "n = 3\nfile = 'a.msh'", "has file and box"),
        ("n = 3", "n = 3\nsize = 0.1", "mesh.size: does not apply to a box"),
        ("[0, 2]", "[2, 0]", "mesh.box"),
        ("[solver]", "[obstacles]\n[solver]", "has both"),
        ("[control]", "[obstacle]", "has neither"),
        ("[control]", "flux = 1\n[control]", r"belongs in \[boundary.NAME\]"),
        ('"gauss-seidel"', '"exact"\ndelta = 1', "solver.delta: does not apply to the method 'exact'"),
        ('"gauss-seidel"', '"gauss-siedel"', "Did you mean 'gauss-seidel'"),
        ("target = 1", "target = 2024-01-01", "control.target: must be a number"),
        ("target = 1", "target = " + "9" * 5000, "not valid TOML"),
        ("target = 1", "target = " + "[" * 5000, "nested too deeply"),
        ("target = 1", "target" + ".a" * 100_000 + " = 1", "nested too deeply"),
        ("# ", "#" * 1_000_000, "limit of 1 MB"),
    ],
    ids=lambda text: text[:25],
)
def test_refusal(read, old, new, message):
    with pytest.raises(fo.InputError, match=message):
        read(CASE.replace(old, new))


def test_settings_from_the_command_line(read):
    problem, method = read(
        CASE,
        "Control.nu=1e-3",
        "control.target = x == 1",
        "equation.dirichlet=[left, 2]",
        "equation.diffusion=[[2, 0], [0, 1]]",
        "mesh.lumped=",
        "solver.method=as-printed",
        *(f"solver.omega.{key}=.25" for key in ("state", "lower", "upper")),
    )
    assert (problem.nu, problem.target, problem.lumped) == (1e-3, "x == 1", False)
    assert (problem.dirichlet, problem.diffusion) == (("left", "2"), ((2, 0), (0, 1)))
    assert method == fo.AsPrinted(omega={"state": 0.25, "lower": 0.25, "upper": 0.25})
    with pytest.raises(fo.InputError, match=r"TABLE\.KEY=VALUE"):
        read(CASE, "nu=1")


def test_another_method_sets_aside_the_files_settings_but_not_the_command_lines(read):
    assert read(CASE, "solver.method=exact").method == fo.Exact()
    with pytest.raises(fo.InputError, match=r"solver\.omega"):
        read(CASE, "solver.method=exact", "solver.omega=1")


def test_delta_chooses_gauss_seidel(read):
    assert read(CASE, "solver.method=", "solver.delta=h").method == fo.GaussSeidel(delta="h", omega=0.5)


def test_any_value_at_any_key_gives_a_case_or_an_input_error(read):
    from fem_obstacle._case.keys import KEYS

    keys = [f"{table}.{key}" for table, names in KEYS.items() for key in names]
    values = ["", "0", "2", "-1", "nan", "-inf", "1e308", "9" * 400, "true", "x", "''", "[]", "[[]]", "{}"]
    values += [
        "[1, 'a']",
        "[[1, 2], [3, 4]]",
        "{regions = {}}",
        "{file = 1}",
        '{file = "\\u0000"}',
        "12:00:00",
    ]
    rng, refused = random.Random(4), 0
    for key in keys:
        for value in values:
            try:
                read(
                    CASE, f"{key}={value}", *[f"{rng.choice(keys)}={rng.choice(values)}"] * rng.randint(0, 1)
                )
            except fo.InputError:
                refused += 1
    assert 0.5 < refused / (len(keys) * len(values)) < 1
