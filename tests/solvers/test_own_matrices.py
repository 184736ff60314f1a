"""`solve_bounded` on seeded random matrices of each kind, and on bad input."""

import pickle
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
import skfem
from skfem.helpers import dd, ddot
from skfem.models import laplace
from skfem.models.elasticity import linear_elasticity
from solver_cases import bounded_minimiser

import fem_obstacle as fo
from fem_obstacle import BoundedSolver, solve_bounded
from fem_obstacle._linalg import hierarchy, lu
from fem_obstacle._matrices import plan, starts

KINDS = ["P1", "P2", "elastic", "plate", "dense", "drift"]
LINE = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(5, 5))


def assembled(kind, rng, n):
    """On a crooked square, with nothing fixed: the matrix, its basis and its modes."""
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    inside = (mesh.p > 0) & (mesh.p < 1)
    mesh = skfem.MeshTri(mesh.p + inside * rng.uniform(-0.2, 0.2, mesh.p.shape) / n, mesh.t)
    element, form = {
        "P1": (skfem.ElementTriP1(), laplace),
        "P2": (skfem.ElementTriP2(), laplace),
        "elastic": (skfem.ElementVector(skfem.ElementTriP1()), linear_elasticity(2.0, 1.0)),
        "plate": (skfem.ElementTriMorley(), skfem.BilinearForm(lambda u, v, _: ddot(dd(u), dd(v)))),
    }[kind]
    basis, modes = skfem.Basis(mesh, element, intorder=2), None
    if kind == "elastic":
        modes = np.zeros((basis.N, 3))
        modes[::2, 0], modes[1::2, 1], modes[::2, 2], modes[1::2, 2] = 1, 1, -mesh.p[1], mesh.p[0]
    return sp.csr_array(form.assemble(basis)), basis, modes


def matrix_of(kind, rng, n):
    if kind == "dense":
        axes = np.linalg.qr(rng.normal(size=(4 * n, 4 * n)))[0]
        return sp.csr_array(axes * np.logspace(0, rng.uniform(0, 6), 4 * n) @ axes.T), None
    if kind == "drift":
        links = sp.random_array((n * n, n * n), density=min(4 / n**2, 1), random_state=rng)
        return sp.csr_array(sp.diags_array(links.sum(axis=1) + 0.01) - links), None
    A, basis, modes = assembled(kind, rng, n)
    free = basis.complement_dofs(basis.get_dofs(lambda x: x[0] == 0))
    return A[free][:, free], None if modes is None else modes[free]


def problem_for(A, rng):
    """Built around its solution, with bounds that are absent, far, equal, pressed and just touched."""
    size = A.shape[0]
    x, case = rng.normal(size=size), rng.choice(6, size, p=rng.dirichlet(np.ones(6)))
    lo = np.select([case == 0, np.isin(case, (2, 4, 5))], [-np.inf, x], x - rng.random(size))
    hi = np.select([np.isin(case, (0, 5)), np.isin(case, (3, 4))], [np.inf, x], x + rng.random(size))
    force = (
        A.diagonal() * rng.random(size) * np.select([case == 2, case == 3, case == 4], [1, -1, np.sign(x)])
    )
    return A @ x - force, lo, hi, x


def assert_optimal(result, A, r, lo, hi):
    x, force = result.x, A @ result.x - r
    scale = max(np.abs(r).max(), np.abs(A @ x).max())
    assert result.converged and result.residual <= 1e-10
    assert (lo <= x).all() and (x <= hi).all()
    assert (force[x > lo] <= 1e-8 * scale).all() and (force[x < hi] >= -1e-8 * scale).all()
    assert np.abs(result.multiplier - force).max() <= 1e-9 * scale


@pytest.fixture(params=["small", "large", "large with many contacts"])
def path(request, monkeypatch):
    if request.param != "small":
        monkeypatch.setattr(hierarchy, "DIRECT_LIMIT", 20)
        monkeypatch.setattr(lu, "_WIDEST_DEFINITE", 5)
        monkeypatch.setattr("fem_obstacle._matrices.plan.NARROW_BAND", 0)
    if request.param == "large with many contacts":
        monkeypatch.setattr(starts, "_MOST_CONTACTS", 0)
        monkeypatch.setattr("fem_obstacle._matrices.plan._TRIAL_CYCLES", (1, 1))


@pytest.mark.parametrize("kind", KINDS)
def test_random_problems_end_at_the_solution_they_were_built_around(kind, path):
    rng = np.random.default_rng(KINDS.index(kind))
    A, modes = matrix_of(kind, rng, 11 if kind in ("P1", "drift") else 6)
    solver, start = BoundedSolver(A, modes=modes), None
    for _ in range(2):
        r, lo, hi, x = problem_for(A, rng)
        result = solver.solve(r, lo, hi, start)
        assert_optimal(result, A, r, lo, hi)
        assert result.x == pytest.approx(x, abs=1e-7)
        start = result.x


@pytest.mark.parametrize("kind", KINDS[:-1])
def test_agreement_with_bounded_least_squares(kind):
    rng = np.random.default_rng(7)
    A, _ = matrix_of(kind, rng, 4)
    r, (lo, hi) = A @ rng.normal(size=A.shape[0]), np.sort(rng.normal(size=(2, A.shape[0])), axis=0)
    assert solve_bounded(A, r, lo, hi).x == pytest.approx(bounded_minimiser(A.toarray(), r, lo, hi), abs=1e-8)


@pytest.mark.parametrize(
    "form",
    [
        sp.coo_array,
        sp.csc_matrix,
        sp.csr_matrix,
        sp.lil_array,
        sp.dok_array,
        sp.dia_matrix,
        sp.bsr_array,
        lambda A: A.toarray().astype(int),
        lambda A: A.todense().tolist(),
    ],
)
def test_any_format_and_no_argument_changes(form):
    arguments = form(LINE), -np.ones(5), np.full(5, -3.0), np.full(5, np.inf), np.full(5, -9.0)
    before = pickle.dumps(arguments)
    result = solve_bounded(*arguments)
    assert result.x == pytest.approx([-2, -3, -3, -3, -2])
    assert result.multiplier == pytest.approx([0, 0, 1, 0, 0], abs=1e-12)
    assert pickle.dumps(arguments) == before


def test_rows_that_fix_an_unknown(path):
    A, basis, modes = assembled("elastic", np.random.default_rng(0), 5)
    fixed, values = basis.get_dofs(lambda x: x[0] == 0), np.full(basis.N, 0.3)
    A, r = skfem.enforce(sp.csr_matrix(A), np.full(basis.N, -0.01), x=values, D=fixed)
    result = solve_bounded(A, r, 0.2, modes=modes)
    assert_optimal(result, A, r, 0.2, np.inf)
    assert (result.x[fixed] == 0.3).all() and result.x.min() == 0.2
    assert solve_bounded(2 * np.eye(3), [-4, 1, 9], -1, 1).x.tolist() == [-1, 0.5, 1]


@pytest.mark.parametrize("kind", ["P1", "P2", "elastic"])
def test_a_body_that_only_the_bounds_hold(kind, path):
    A, basis, modes = assembled(kind, np.random.default_rng(0), 5)
    r, lo = np.full(basis.N, -1e-3), -((basis.doflocs - 0.5) ** 2).sum(axis=0)
    solver = BoundedSolver(A, modes=modes)
    result = solver.solve(r, lo)
    assert_optimal(result, A, r, lo, np.inf)
    assert result.multiplier.sum() == pytest.approx(-r.sum())
    with pytest.raises(fo.NotConverged, match="presses every loose part"):
        solver.solve(-r, lo, max_iterations=20)


@pytest.mark.parametrize("kind", ["P1", "elastic", "plate"])
def test_one_negative_eigenvalue_is_found(kind, path):
    A, modes = matrix_of(kind, np.random.default_rng(0), 6)
    shifted = A - 1.2 * np.linalg.eigvalsh(A.toarray())[0] * sp.eye_array(A.shape[0])
    with pytest.raises(fo.InputError, match="not positive definite"):
        solve_bounded(shifted, 1, -1, 1, modes=modes)


@pytest.mark.parametrize("layout", ["by node", "by axis"])
def test_elasticity_is_known_from_the_matrix(layout):
    rng = np.random.default_rng(0)
    A, modes = matrix_of("elastic", rng, 8)
    order = np.arange(len(modes)) if layout == "by node" else np.argsort(modes[:, 1], kind="stable")
    assert (plan._translations(A[order][:, order]) == modes[order, :2]).all()
    assert all(plan._translations(matrix_of(kind, rng, 8)[0]) is None for kind in ("P1", "P2", "plate"))


def test_a_solver_lets_go_of_unknowns_that_earlier_bounds_fixed():
    solver, fixed = BoundedSolver(LINE), np.array([0, 0, 1, 0, 0])
    assert solver.solve(0, 3 - 9 * (1 - fixed), 3).x == pytest.approx([1, 2, 3, 2, 1])
    assert solver.solve(0, 6 - 9 * (1 - fixed), 6).x == pytest.approx([2, 4, 6, 4, 2])
    assert solver.solve(-1, -3).x == pytest.approx([-2, -3, -3, -3, -2])


def test_rows_of_unlike_scales(path):
    rng = np.random.default_rng(0)
    A = sp.diags_array(10 ** rng.uniform(-2, 2, 25)) @ sp.kronsum(LINE, LINE)
    r, lo, hi, x = problem_for(A, rng)
    assert_optimal(result := solve_bounded(A, r, lo, hi), A, r, lo, hi)
    assert result.x == pytest.approx(x, abs=1e-8)


def test_a_solve_that_stops_early_says_so():
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(99, 99))
    with pytest.raises(fo.NotConverged, match="limit of 1 iterations") as caught:
        solve_bounded(line, -1e-3, -1, start=-1, max_iterations=1)
    result = solve_bounded(line, -1e-3, -1, start=-1, max_iterations=1, check=False)
    assert not result.converged and result.residual == caught.value.solution.residual > 1e-3


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"matrix": np.ones((5, 4))}, r"matrix: must be square.*\(5, 4\)"),
        ({"matrix": np.zeros((0, 0))}, "not empty"),
        ({"matrix": [[1, 2], [3]]}, "equal lengths"),
        ({"matrix": sp.linalg.aslinearoperator(LINE)}, "must be an array of real numbers"),
        ({"matrix": LINE * 1j}, "complex"),
        ({"matrix": np.diag([1, 1, np.nan, 1, 1])}, r"entry \(2, 2\) is nan"),
        ({"matrix": -LINE}, r"not positive definite: entry \(0, 0\) is -2"),
        ({"load": np.ones((5, 1))}, r"load: .*\(5,\).*\(5, 1\)"),
        ({"load": [0, np.inf, 0, 0, 0]}, "load: must be finite, but entry 1 is inf"),
        ({"load": None}, "load: must be an array"),
        ({"lower": np.nan}, "lower: must be finite or -inf"),
        ({"upper": -np.inf}, "upper: must be finite or inf"),
        ({"lower": [0, 0, 0, 2, 0], "upper": 1}, "1 of 5 entries. Entry 3 has 2.0 and 1.0"),
        ({"start": "zero"}, "start: must be an array"),
        ({"modes": np.ones((2, 5))}, "modes: must have 5 rows"),
        ({"tol": 0}, "tol: "),
        ({"max_iterations": 1.5}, "max_iterations: "),
    ],
)
def test_bad_input(change, message):
    with pytest.raises(fo.InputError, match=message):
        solve_bounded(**{"matrix": LINE, "load": 1} | change)


def test_no_library_for_meshes_or_pictures_is_loaded():
    code = (
        "import sys, fem_obstacle as fo; fo.solve_bounded([[2, -1], [-1, 2]], -1, 0);"
        "print(*{'pyvista', 'vtk', 'vtkmodules', 'matplotlib', 'gmsh', 'skfem', 'meshio'} & set(sys.modules))"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, check=True).stdout.split() == []


@pytest.fixture
def example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("MPLBACKEND", "agg")
    return lambda name: runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))


def test_the_clamped_plate_touches_where_the_closed_form_does(example):
    script = example("clamped_plate")
    assert (script["radius"], script["force"].sum()) == pytest.approx((0.18134, 13.1957), rel=5e-3)


def test_the_cylinder_has_the_pressure_of_hertz(example):
    script = example("hertz")
    assert script["pressure"].max() == pytest.approx(0.037405, rel=5e-3)
    assert script["pressure"] == pytest.approx(script["hertz"], abs=0.03 * 0.037405)


def test_the_crack_takes_its_toughness_to_grow(example):
    script = example("crack")
    assert script["rate"] == pytest.approx(script["TOUGHNESS"], rel=0.03)
    assert (script["damage"] >= script["before"]).all() and script["x"][script["damage"] > 0.9].max() > 0.9
