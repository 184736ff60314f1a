"""The box solver on matrices that are not symmetric, or only semidefinite, by the optimality conditions."""

import numpy as np
import pytest
import scipy.sparse as sp

from fem_obstacle._linalg import Hierarchy, hierarchy, solve_bounded
from fem_obstacle._methods.driver.run import Job, Run
from fem_obstacle._methods.given import InequalityLoop, PenalisedLoop
from fem_obstacle._methods.inequality import exact_state
from fem_obstacle._methods.system import Given


def wind(n, peclet):
    """Upwind differences for a rotating wind, on n × n nodes."""
    x, y = (a.ravel() for a in np.meshgrid(*[np.linspace(-1, 1, n + 2)[1:-1]] * 2))
    back, one = sp.eye_array(n) - sp.eye_array(n, k=-1), sp.eye_array(n)
    total = 0
    for speed, D in ((-y, sp.kron(one, back)), (x, sp.kron(back, one))):
        total += (
            sp.diags_array(1 + peclet * speed.clip(0)) @ D
            + sp.diags_array(1 - peclet * speed.clip(None, 0)) @ D.T
        )
    return sp.csr_array(total), x, y


def free_laplacian(n, dim):
    slope = sp.eye_array(n - 1, n, k=1) - sp.eye_array(n - 1, n)
    line = slope.T @ slope / 3
    return sp.csr_array(line if dim == 1 else sp.kronsum(line, line))


def assert_optimal(A, r, lo, hi, x):
    assert (lo <= x).all() and (x <= hi).all()
    left = np.clip(x + (r - A @ x) / A.diagonal(), lo, hi) - x
    assert np.abs(left).max() <= 1e-10 * np.abs(x).max()


@pytest.fixture(params=["direct", "multigrid"])
def path(request, monkeypatch):
    monkeypatch.setattr(hierarchy, "DIRECT_LIMIT", 20 if request.param == "multigrid" else 10**6)


def test_active_sets_do_not_cycle_without_symmetry():
    rng = np.random.default_rng(0)
    for _ in range(60):
        size = rng.integers(1, 12)
        root, skew = rng.normal(size=(2, size, size))
        A = sp.csr_array(root @ root.T + 0.01 * np.eye(size) + 5 * (skew - skew.T))
        r, lo = 5 * rng.normal(size=size), -rng.random(size)
        hi = lo + rng.choice([0, 1, 1, np.inf], size)
        x = solve_bounded(Hierarchy(A, symmetric=False).operator(A), r, lo, hi, np.zeros(size))
        assert_optimal(A, r, lo, hi, x)


@pytest.mark.parametrize("peclet", [0.1, 10, 1e4])
def test_a_rotating_wind(peclet, path):
    A, x, y = wind(30, peclet)
    r, lo, hi = 0.1 * (1 + peclet) * np.sin(4 * x), 0.3 - 4 * (x - 0.4) ** 2 - 4 * y**2, np.full(x.size, 0.4)
    levels = Hierarchy(A, symmetric=False)
    found = solve_bounded(levels.operator(A), r, lo, hi, 0 * r)
    assert_optimal(A, r, lo, hi, found)
    assert (found == lo).any() and (found == hi).any()
    operator = levels.operator(A)
    operator.set_shift(x**2)
    assert operator.solve(A @ y + x**2 * y) == pytest.approx(y, abs=1e-7)


@pytest.mark.parametrize("drift", [0, 0.05])
@pytest.mark.parametrize(("n", "dim"), [(200, 1), (20, 2)])
def test_two_pieces_that_only_the_bounds_hold(n, dim, drift, path):
    piece = free_laplacian(n, dim)
    piece = piece + drift * (sp.tril(piece) - sp.diags_array(sp.tril(piece).sum(axis=1)))
    A = sp.csr_array(sp.block_diag([piece, piece]))
    dome = 1 - np.linspace(-1, 1, n**dim) ** 2
    r, far = np.repeat([-1e-5, 1e-5], dome.size), np.full(dome.size, np.inf)
    lo, hi = np.concatenate([dome, -far]), np.concatenate([far, -dome])
    operator = Hierarchy(A, symmetric=not drift, floating=True).operator(A)
    for start in (0, 5, -5):
        assert_optimal(A, r, lo, hi, solve_bounded(operator, r, lo, hi, np.full(r.size, float(start))))


@pytest.mark.parametrize("kind", ["wind", "floating"])
def test_the_loops_for_given_obstacles(kind, path):
    A, x, y = wind(20, 10)
    A = A if kind == "wind" else free_laplacian(20, 2)
    levels, W = Hierarchy(A, symmetric=kind != "wind", floating=kind == "floating"), np.full(x.size, 0.01)
    lo, hi = -0.1 - (x - 0.4) ** 2 - y**2, np.full(x.size, np.inf)
    given = Given(K=A, F=-5 * W, W=W, hierarchy=levels, dim=2, lower=lo, upper=hi)
    outcomes = []
    for loop in (InequalityLoop(), PenalisedLoop(1e-9)):
        run = Run(Job(loop, given, loop.default_tol(given), 300))
        run.go(None, 0, lambda _: None)
        assert run.converged
        outcomes.append(run.outcome()[0])
        assert ("energy" in outcomes[-1].figures) == levels.symmetric
    exact, penalised = (outcome.point.state for outcome in outcomes)
    assert_optimal(A, given.F, lo, hi, exact)
    assert penalised == pytest.approx(exact, abs=2e-3)
    assert exact_state(given, lo, hi, penalised) == pytest.approx(exact, abs=1e-9)
