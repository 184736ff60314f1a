"""The parts of the tight bound that must be right, against dense algebra."""

import numpy as np
import pytest
import scipy.linalg
import scipy.sparse as sp
from solver_cases import DenseControl, dense, paper

from fem_obstacle._linalg import Singular
from fem_obstacle._methods.bound.elimination import Factors, Order
from fem_obstacle._methods.bound.lagrangian import Lagrangian
from fem_obstacle._methods.bound.proof import convexity, proven_bound

CASES = {
    "H1": {"reaction": 30, "weight": "x < 0.5", "nu": 0.01},
    "H2, P2": {"regularization": "H2", "degree": 2, "nu": 1e-3},
    "H2, one side": {"regularization": "H2", "lumped": False, "sides": "upper", "nu": 1e-3},
}


def dense_lagrangian(model, g, eta):
    """The Hessian, right side and constant in the state and the obstacles, with M inverted."""
    control, size = model.system, model.system.size
    state, *obstacles = np.split(np.eye((control.count + 1) * size), control.count + 1)
    signs = {"both": [1, -1], "lower": [1], "upper": [-1]}[control.sides]
    H, right, constant = state.T @ dense(control.Q) @ state, control.b @ state, control.c0
    g, eta = g.reshape(-1, size), eta.reshape(-1, size)
    for k, (sign, obstacle) in enumerate(zip(signs, obstacles, strict=True)):
        cross = (state - obstacle).T @ (g[k, :, None] * model.K) @ state
        H = H + model.nu * obstacle.T @ model.R @ obstacle + cross + cross.T
        right = right + (g[k] * control.F + sign * eta[k]) @ (state - obstacle)
    if control.count == 1:
        right, constant = right + sign * eta[1] @ model.K @ state, constant + sign * eta[1] @ control.F
    return H, right, constant


def on_the_edge(case, seed):
    """A model, and uneven g that make the Hessian singular."""
    model, rng = DenseControl(paper("2d-x100", 3, **CASES[case])), np.random.default_rng(seed)
    g, zero = rng.uniform(1, 1.5, model.system.count * model.system.size), np.zeros(2 * model.system.size)
    safe = dense_lagrangian(model, 1e-5 * g, zero)[0]
    change = dense_lagrangian(model, g, zero)[0] - safe
    return model, g * (1e-5 - (1 - 1e-5) / scipy.linalg.eigvalsh(change, safe)[0])


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("case", CASES)
def test_multipliers_that_break_convexity_by_a_hair_are_rejected(case, seed):
    model, g = on_the_edge(case, seed)
    lagrangian = Lagrangian(model.system)
    assert convexity(lagrangian, (1 - 1e-4) * g) > 0
    for factor in (1, 1 + 1e-12, 1 + 1e-6, 3, 1e6, -1, np.nan):
        assert convexity(lagrangian, factor * g) is None


@pytest.mark.parametrize("case", CASES)
def test_the_bound_is_the_minimum_of_the_lagrangian_and_lower_from_any_other_point(case):
    (model, g), rng = on_the_edge(case, 0), np.random.default_rng(0)
    lagrangian, g, eta = Lagrangian(model.system), 0.9 * g, rng.uniform(0, 0.01, 2 * model.system.size)
    H, right, constant = dense_lagrangian(model, g, eta)
    least = constant - 0.5 * right @ np.linalg.solve(H, right)
    epsilon, x = (
        convexity(lagrangian, g),
        np.linalg.solve(dense(lagrangian.hessian(g)), lagrangian.right(g, eta)),
    )
    assert least - 1e-8 * abs(least) < proven_bound(lagrangian, g, eta, x, epsilon) <= least
    for error in np.logspace(-14, 0, 8):
        assert proven_bound(lagrangian, g, eta, x + error * rng.normal(size=x.size), epsilon) <= least
    eta[0] = -1e-9
    assert proven_bound(lagrangian, g, eta, x, epsilon) == -np.inf


def test_the_error_of_the_factors_covers_a_wrong_count_of_negative_eigenvalues():
    """A tiny first pivot swamps the rest, so that the signs of the later ones are noise."""
    rng, wrong = np.random.default_rng(0), 0
    for _ in range(40):
        A = rng.normal(size=(5, 5))
        A = A + A.T
        A[0, 0] = 1e-17
        try:
            factors = Factors(sp.csr_array(A), Order(np.arange(5), 15, 55))
        except Singular:
            continue
        eigenvalues, count, error = np.linalg.eigvalsh(A), factors.negative_pivots(), factors.error()
        assert (eigenvalues < -error).sum() <= count <= (eigenvalues < error).sum()
        wrong += count != (eigenvalues < 0).sum()
    assert wrong > 0


def test_a_zero_pivot_is_not_stepped_round():
    with pytest.raises(Singular):
        Factors(sp.csr_array([[0.0, 1], [1, 0]]), Order(np.arange(2), 3, 5))
