"""[parameters], [boundary], [adapt] and the sizes of a mesh, from a case file and the command line."""

from pathlib import Path

import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle._case import check_keys, load_case, parse_setting, parse_value, read_document

MESHES = Path(__file__).parents[2] / "meshes"
CASE = """
[parameters]
Load = 20
half = "load/2"

[mesh]
box = [[0, 2], [0, 1]]
n = [7, 3]

[equation]
source = "-LOAD"

[boundary.Right]
Flux = "half"
[boundary.3]
[boundary.top]

[obstacles]
"""


@pytest.fixture
def path(tmp_path):
    (tmp_path / "case.toml").write_text(CASE, "utf-8")
    return tmp_path / "case.toml"


def read(path, *settings):
    return load_case(path, {key: parse_value(value) for key, value in map(parse_setting, settings)})


@pytest.mark.parametrize(
    ("settings", "load", "flux"),
    [
        ([], 20, 10),
        (["parameters.load=4"], 4, 2),
        (["boundary.right.FLUX=3"], 20, 3),
        (["parameters.new=7", "boundary.Right.flux=new"], 20, 7),
        (["mesh.refine=1"], 20, 10),
    ],
)
def test_parameters_reach_every_formula(path, settings, load, flux):
    """A string with a load and a pull at its end, which P2 gets exactly."""
    solution = fo.solve(*read(path, "mesh.degree=2", *settings))
    x = solution.basis.doflocs[0]
    assert solution.state == pytest.approx(load * x**2 / 2 + (flux - 2 * load) * x, abs=1e-9)


def test_the_settings_and_an_n_for_each_axis_are_saved(path):
    case = fo.read_case(path)
    fo.solve(*case).save(path.parent / "result")
    loaded = fo.load(path.parent / "result")
    assert [np.unique(axis).size for axis in loaded.mesh.p] == [9, 5]
    assert loaded.at([0.5, 0.25]) == pytest.approx(fo.solve(*case).at([0.5, 0.25]))
    assert case._settings["parameters"] == {"load": 20, "half": "load/2"} and case.adapt is None
    assert case._settings["boundary"] == {"Right": {"Flux": "half"}, "3": {}, "top": {}}


def test_parameters_reach_delta(path):
    assert read(path, "solver.delta=1e-3*half*h^2").method.delta == "1e-3*(10.0)*h^2"


def test_adapt_is_an_attribute(path):
    assert read(path, "adapt.tol=0.5").adapt == fo.Adapt(tol=0.5)


def test_scale_multiplies_a_mesh_with_curved_cells(path):
    path.write_text(
        f"[mesh]\nfile = '{MESHES / 'disc.msh'}'\nscale = 1e-3\ndegree = 2\n[obstacles]\n", "utf-8"
    )
    solution = fo.solve(*read(path, "equation.source=4"))
    assert solution.state == pytest.approx(1e-6 - (solution.basis.doflocs**2).sum(axis=0), abs=1e-9)
    assert fo.read_mesh(MESHES / "disc.msh", scale=1e-3).p.max() == pytest.approx(1e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["parameters.sin=1", "equation.source=sin(x)"], "parameters.sin: in formulas, sin is a function"),
        (["parameters.E=1", "equation.source=e"], "parameters.e: in formulas, e is a constant"),
        (["parameters.laod=1"], "parameters.laod: the case has no such parameter. Did you mean 'load'"),
        (["parameters.load=true"], "parameters.load: must be a finite number"),
        (["parameters.load=half"], "parameters.load: unknown name 'half'"),
        (["parameters.load=x"], "parameters.load: unknown name 'x'"),
        (["equation.source=lod"], "equation.source: unknown name 'lod'.*Did you mean 'load'"),
        (["parameters.h=1", "solver.delta=h^2"], "solver.delta: uses h, which is both"),
        (["mesh.n=[3, 4, 5]"], "mesh.box: n must be one number, or a list of 2"),
        (["mesh.n=[3, 0]"], "mesh.n: must be"),
        (["mesh.scale=2"], "mesh.scale: does not apply to a box"),
        (["adapt.tol=0"], "adapt.tol: must be a positive number"),
        (["adapt.tol=0.1", "mesh.scheme=fd"], "adapt: finite differences"),
    ],
)
def test_refusal(path, settings, message):
    with pytest.raises(fo.InputError, match=f"^{message}[^\n]*$"):
        read(path, *settings)


@pytest.mark.parametrize(
    "key",
    [
        "control.mu",
        "contrl.nu",
        "parameters.lod",
        "boundary.left.flx",
        "boundary.left",
        "control.nu.a",
        "control.target.scal",
    ],
)
def test_a_mistyped_key_is_refused_without_its_value(path, key):
    document = read_document(path)
    check_keys(
        document, ["parameters.load", "boundary.left.flux", "control.target.scale", "solver.omega.state"]
    )
    with pytest.raises(fo.InputError, match=key.split(".")[0]):
        check_keys(document, [key])
