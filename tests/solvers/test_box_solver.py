"""`solve_bounded` against an independent bounded solver, with each kind of operator."""

import numpy as np
import pytest
import scipy.sparse as sp
from solver_cases import DATA, bounded_minimiser, crooked, dense

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._linalg import Factorised, Fronts, Hierarchy, Singular, hierarchy, lu, solve_bounded


def random_bounds(rng, size, scale=1.0):
    """Finite, infinite and equal."""
    lo = scale * rng.normal(-0.3, 0.5, size)
    hi = lo + scale * rng.exponential(0.8, size) * (rng.random(size) > 0.15)
    return np.where(rng.random(size) < 0.15, -np.inf, lo), np.where(rng.random(size) < 0.15, np.inf, hi)


def agrees(operator, A, rng):
    size = len(A)
    r = A @ rng.normal(size=size)
    lo, hi = random_bounds(rng, size)
    found, expected = (
        solve_bounded(operator, r, lo, hi, rng.normal(size=size)),
        bounded_minimiser(A, r, lo, hi),
    )
    assert (lo <= found).all() and (found <= hi).all()
    error = found - expected
    assert error @ A @ error <= 1e-16 * (expected @ A @ expected)


@pytest.mark.parametrize("seed", range(10))
def test_dense_matrices_of_mixed_signs(seed):
    rng = np.random.default_rng(seed)
    for _ in range(20):
        size = rng.integers(1, 30)
        basis = np.linalg.qr(rng.normal(size=(size, size)))[0]
        A = basis * np.logspace(0, rng.uniform(0, 6), size) @ basis.T
        A = (A + A.T) / 2
        agrees(Factorised(sp.csr_array(A)), A, rng)


def test_the_cautious_steps_alone_find_the_minimiser(monkeypatch):
    monkeypatch.setattr("fem_obstacle._linalg.faces._EXCURSIONS", 0)
    test_dense_matrices_of_mixed_signs(0)


@pytest.mark.parametrize("path", ["band", "sparse", "multigrid"])
@pytest.mark.parametrize(("dim", "n", "degree"), [(1, 40, 2), (2, 10, 1), (2, 5, 2), (3, 2, 2)])
def test_stiffness_matrices(dim, n, degree, path, monkeypatch):
    monkeypatch.setattr(hierarchy, "DIRECT_LIMIT", 0 if path == "multigrid" else 10**6)
    monkeypatch.setattr(lu, "_WIDEST_DEFINITE", -1 if path == "sparse" else 10**6)
    K = discretise(fo.ObstacleProblem(crooked(dim, n), degree=degree)).system.K
    assert (K - sp.diags_array(K.diagonal())).max() > 0  # no M-matrix
    operator, rng = Hierarchy(K).operator(K), np.random.default_rng(1)
    for _ in range(4):  # one operator, so that each solve inherits the contact set of the last
        agrees(operator, dense(K), rng)


@pytest.mark.parametrize("band", [True, False])
@pytest.mark.parametrize(("name", "n", "degree"), [("1d", 20, 1), ("2d", 6, 1), ("2d", 3, 2), ("3d", 2, 2)])
def test_the_block_system_equals_the_condensed_one(name, n, degree, band, monkeypatch):
    monkeypatch.setattr(lu, "_WIDEST_INDEFINITE", 10**6 if band else -1)
    problem = fo.ControlProblem(
        crooked(int(name[0]), n), nu=1e-3, degree=degree, regularization="H2", **DATA[name]
    )
    control, rng = discretise(problem).system, np.random.default_rng(2)
    M, L = dense(control.M), dense(control.L)
    condensed = M + 2e-3 * L @ np.linalg.solve(M, L)
    operator, r = control.metric(), rng.normal(size=control.size)
    assert operator.solve(r) == pytest.approx(np.linalg.solve(condensed, r), rel=1e-8)
    agrees(operator, condensed, rng)


@pytest.mark.parametrize(("dim", "n", "degree", "pieces"), [(2, 14, 1, 1), (3, 2, 2, 2), (3, 5, 1, 1)])
def test_fronts_solve_a_saddle_point_system_on_one_face_after_another(dim, n, degree, pieces):
    system = discretise(fo.ControlProblem(crooked(dim, n), degree=degree, target=1, nu=1)).system
    K, M = (sp.block_diag([matrix] * pieces) for matrix in (system.K, system.M))
    matrix, size = sp.block_array([[M, K], [K, None]], format="csr"), K.shape[0]
    fronts, rng = Fronts(matrix, 2), np.random.default_rng(0)
    held = np.zeros(2 * size, dtype=bool)
    for flips in 0, size // 2, 1, 0, 2:
        held[size + rng.choice(size, flips)] ^= True
        r = rng.normal(size=2 * size) * ~held
        x = fronts.solve(r, held)
        assert not x[held].any()
        assert (matrix @ x)[~held] == pytest.approx(r[~held], abs=1e-9)
    with pytest.raises(Singular):
        fronts.solve(r, np.arange(2 * size) < size)
    assert fronts.solve(r, held) == pytest.approx(x)
    fronts.set_matrix(other := matrix + sp.eye_array(2 * size, k=size) + sp.eye_array(2 * size, k=-size))
    assert (other @ fronts.solve(r, held))[~held] == pytest.approx(r[~held], abs=1e-9)
