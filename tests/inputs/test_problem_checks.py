import json
import pickle
from dataclasses import FrozenInstanceError, replace

import numpy as np
import pytest
import skfem

import fem_obstacle as fo
from fem_obstacle._case import describe
from fem_obstacle._problem import check_method

BOX = fo.box_mesh([[0, 1], [0, 1]], 3)
NO_BOX = skfem.MeshTri.init_circle(1)


def keys(error):
    return [line.partition(":")[0] for line in str(error.value).splitlines()]


def test_all_faults_are_listed_at_once():
    with pytest.raises(fo.InputError) as error:
        fo.ControlProblem(
            BOX,
            target="sqrt(x - 0.5)",
            nu=0,
            source="sinn(x)",
            diffusion=[[1, "z"], ["2y", 1]],
            dirichlet=["left", "lft", 9],
            degree=2,
            lumped=True,
            sides="above",
        )
    assert sorted(keys(error)) == [
        *("control.nu", "control.sides", "control.target", "equation.diffusion[1][0]"),
        *("equation.dirichlet", "equation.dirichlet", "equation.source", "mesh.lumped"),
    ]


@pytest.mark.parametrize(
    ("mesh", "arguments", "key"),
    [
        ("lshape.msh", {}, "mesh"),
        (BOX, {"degree": 3}, "mesh.degree"),
        (BOX, {"degree": True}, "mesh.degree"),
        (BOX, {"degree": 2, "scheme": "fd"}, "mesh.degree"),
        (BOX, {"n": 7}, "mesh.n"),
        (NO_BOX, {"n": 7}, "mesh.n"),
        (NO_BOX, {"scheme": "fd"}, "mesh.n"),
        (NO_BOX, {"scheme": "fd", "n": 10**6}, "mesh.n"),
        (BOX, {"diffusion": np.eye(3)}, "equation.diffusion"),
        (BOX, {"diffusion": [[1, 0], [1]]}, "equation.diffusion"),
        (BOX, {"diffusion": [1, [1, [2]]]}, "equation.diffusion"),
        (BOX, {"dirichlet": [1.5]}, "equation.dirichlet"),
        (BOX, {"dirichlet": True}, "equation.dirichlet"),
        (BOX, {"lower": np.inf}, "obstacles.lower"),
    ],
)
def test_refusal(mesh, arguments, key):
    with pytest.raises(fo.InputError) as error:
        fo.ObstacleProblem(mesh, **arguments)
    assert keys(error) == [key]


def test_a_problem_is_frozen_and_keeps_its_own_arrays():
    values = np.ones(25)
    problem = fo.ControlProblem(BOX, target=values, nu=np.float64(1), degree=np.int64(1), regularization="h2")
    values[:] = 7
    assert (problem._field("target").at_nodes() == 1).all()
    assert problem.regularization == "H2"
    with pytest.raises(FrozenInstanceError):
        problem.nu = 2


def test_replace_and_pickle_need_no_input_files(tmp_path):
    path = tmp_path / "samples.csv"
    path.write_text("x,y,u\n0,0,0\n1,0,1\n0,1,0\n1,1,1")
    problem = fo.ControlProblem(BOX, target={"file": path}, nu=1, diffusion=np.eye(2), dirichlet=["left", 1])
    path.unlink()
    copy = replace(pickle.loads(pickle.dumps(problem)), mesh=problem._space.domain, degree=2)
    np.testing.assert_allclose(copy._field("target").at_nodes(), copy._space.nodes[0], atol=1e-9)
    assert [[entry.constant for entry in row] for row in copy._diffusion] == [[1, 0], [0, 1]]
    assert copy._boundary.fixed_facets.shape == (2, 4)
    assert (copy._space.nodes[0, copy._boundary.fixed_facets] == 0).all()


def test_a_problem_built_in_python_is_described_in_strict_json():
    problem = fo.ObstacleProblem(BOX, lower=np.zeros(25), upper=np.inf, source=lambda x: x[0])
    tables = json.loads(json.dumps(describe(problem, fo.GaussSeidel()), allow_nan=False))
    assert tables["obstacles"] == {"lower": "<array of 25 values>", "upper": "inf"}
    assert tables["equation"]["source"] == "<function <lambda>>"
    assert (tables["mesh"]["n"], tables["solver"]["delta"]) == (3, "h^2")


@pytest.mark.parametrize(
    ("kind", "name", "value"),
    [
        (fo.Exact, "tol", 0),
        (fo.Exact, "max_iterations", 1.5),
        (fo.Exact, "starts", 0),
        (fo.Exact, "bound", "perhaps"),
        *((fo.GaussSeidel, "delta", value) for value in (0, -1, np.nan, "0", "-h^2", "x", True)),
        *((fo.GaussSeidel, "omega", value) for value in (0, 1.5, {"state": 1, "lower": 1, "upper": 1})),
        (fo.AsPrinted, "omega", {"state": 1}),
        (fo.AsPrinted, "omega", {"state": 1, "lower": 2, "upper": 1}),
    ],
)
def test_settings_are_checked(kind, name, value):
    with pytest.raises(fo.InputError, match=f"^solver.{name}"):
        kind(**{name: value})


@pytest.mark.parametrize("method", [fo.AsPrinted(), fo.Exact(bound=True), fo.GaussSeidel(starts=2)])
def test_methods_for_control_problems_only(method):
    check_method(fo.ControlProblem(BOX, target=1, nu=1), method)
    with pytest.raises(fo.InputError, match="given obstacles"):
        check_method(fo.ObstacleProblem(BOX), method)
