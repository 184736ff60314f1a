"""Derivatives by Taylor's theorem, and the optimality conditions, recomputed in dense algebra."""

import dataclasses

import numpy as np
import pytest
import skfem
from solver_cases import DATA, DenseControl, crooked, paper, unit_box

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._methods.paper.penalty import PenalisedEquation, Penalty
from fem_obstacle._methods.paper.reduced import Linearisation
from fem_obstacle._methods.system import Point

SPACES = [("1d", 24, 1), ("1d", 12, 2), ("2d-x100", 9, 1), ("2d-x100", 4, 2), ("3d", 4, 1), ("3d", 2, 2)]
WEIGHTS = {"H1": 0.1, "H2": 1e-3}
spaces = pytest.mark.parametrize(("name", "n", "degree"), SPACES)
# A frame that is not flat, a loaded edge on springs, and a misfit that counts on a part of the domain only.
FRAMED = {
    "boundary_value": "0.02*cos(3*x)",
    "boundary": {"right": {"flux": "2 - x", "robin": 3}},
    "weight": "(1 + x)*(x > 0.3)",
}
settings = pytest.mark.parametrize("setting", [{}, FRAMED], ids=["plain", "framed"])
regularisers = pytest.mark.parametrize("regularization", WEIGHTS)


def small(name, n, degree, regularization, **more):
    mesh, nu = crooked(int(name[0]), n), WEIGHTS[regularization]
    mesh = mesh.with_boundaries({"right": lambda x: x[0] == 1})
    return fo.ControlProblem(mesh, nu=nu, degree=degree, regularization=regularization, **DATA[name] | more)


def beta(r, delta):
    return np.select([r >= 0, r >= -0.5], [0, -(r**2)], r + 0.25) / delta


def test_the_penalty_and_its_derivatives_on_all_three_branches():
    r, step, penalty = np.array([-2.0, -0.6, -0.4, -0.01, 0.3, np.inf]), 1e-6, Penalty(0.01)
    assert penalty.value(r) == pytest.approx(beta(np.minimum(r, 1), 0.01))
    for function, derivative in ((penalty.value, penalty.slope), (penalty.slope, penalty.curvature)):
        assert derivative(r) == pytest.approx((function(r + step) - function(r - step)) / (2 * step))


@spaces
@regularisers
@settings
def test_taylor(name, n, degree, regularization, setting):
    control = discretise(small(name, n, degree, regularization, **setting)).system
    rng = np.random.default_rng(0)
    x = np.array([[-0.02], [0.02]]) * rng.uniform(0.2, 1, (2, control.size))
    direction = 0.02 * rng.normal(size=x.shape)

    def at(obstacles):
        equation = PenalisedEquation(control, 1e-3)
        point = Point(equation.solve(np.zeros(control.size), *obstacles, tol=1e-14), *obstacles)
        return control.cost(*point), Linearisation(control, [equation], point), point.state

    cost, derivatives, state = at(x)
    assert (state < x[0]).any() and (state > x[1]).any()
    gradient, curvature = derivatives.gradient, derivatives.hessian(direction)
    remainders = []
    for t in (2e-3, 1e-3):
        moved_cost, moved, _ = at(x + t * direction)
        first = moved_cost - cost - t * np.vdot(gradient, direction)
        remainders.append([abs(first), np.linalg.norm(moved.gradient - gradient - t * curvature)])
    assert np.log2(np.divide(*remainders)) == pytest.approx([2, 2], abs=0.05)


@spaces
@regularisers
@pytest.mark.parametrize("sides", ["both", "lower", "upper"])
@settings
def test_gauss_seidel_meets_the_optimality_conditions(name, n, degree, regularization, sides, setting):
    problem, delta = small(name, n, degree, regularization, sides=sides, **setting), 1e-3
    solution, model = fo.solve(problem, fo.GaussSeidel(delta=delta, tol=1e-9)), DenseControl(problem)
    free, W, F = model.free, model.system.W, model.system.F
    y, p, (lower, upper) = (
        solution.state[free] - model.lift,
        solution.adjoint[free],
        model.obstacles(solution),
    )
    below, above = (
        np.ones_like(y) if lower is None else y - lower,
        np.ones_like(y) if upper is None else upper - y,
    )
    slopes = [W * np.clip(-2 * gap, 0, 1) / delta for gap in (below, above)]

    force = W * (beta(above, delta) - beta(below, delta))
    assert model.K @ y - F == pytest.approx(force, abs=1e-9 * np.abs(F).max())
    if degree == 1:
        assert W * solution.contact_force[free] == pytest.approx(force)
    assert (solution.force_lower or 0) - (solution.force_upper or 0) == pytest.approx(force.sum())
    scale = np.abs(model.system.b).max()
    assert model.K @ p + sum(slopes) * p == pytest.approx(model.Q @ y - model.system.b, abs=1e-10 * scale)
    multiplier = model.M @ solution.multiplier[free]
    for obstacle, slope, sign in ((lower, slopes[0], 1), (upper, slopes[1], -1)):
        if obstacle is not None:
            assert model.nu * model.R @ obstacle + slope * p == pytest.approx(
                sign * multiplier, abs=1e-6 * scale
            )
    assert multiplier.max() <= 1e-12 * scale
    if sides == "both":
        assert (lower <= upper).all()
        assert np.abs(multiplier * (upper - lower)).max() <= 1e-12 * scale
    assert solution.cost == pytest.approx(model.cost(lower, upper, y), rel=1e-10)
    assert solution.exact_cost == pytest.approx(model.cost(lower, upper), rel=1e-9)
    assert solution.penetration == pytest.approx(max(-below.min(), -above.min(), 0))


@spaces
@regularisers
@pytest.mark.parametrize("sides", ["both", "upper"])
@settings
def test_exact_returns_a_true_state_and_a_local_optimum(name, n, degree, regularization, sides, setting):
    problem = small(name, n, degree, regularization, sides=sides, diffusion="2 + x", reaction=5, **setting)
    solution, model, rng = fo.solve(problem), DenseControl(problem), np.random.default_rng(0)
    lower, upper = model.obstacles(solution)
    y = solution.state[model.free] - model.lift
    relaxed = y + (model.system.F - model.K @ y) / model.K.diagonal()
    assert np.clip(relaxed, lower, upper) == pytest.approx(y, abs=1e-13)  # which characterises T(φ, ψ)
    assert solution.cost == pytest.approx(model.cost(lower, upper, y), rel=1e-12)
    pinched = np.linalg.solve(model.Q + (1 + (sides == "both")) * model.nu * model.R, model.system.b)
    assert solution.cost <= model.cost(None if lower is None else pinched, pinched) * (1 + 1e-12)

    multiplier = model.M @ solution.multiplier[model.free]
    assert multiplier.max() <= 1e-14
    if lower is not None:
        assert (lower <= upper).all()
        assert np.abs(multiplier * (upper - lower)).max() <= 1e-14
    for _ in range(5):  # smooth steps, for which a slope would outweigh the curvature
        steps = np.linalg.solve(model.K, rng.normal(size=(model.system.size, 2))).T
        steps *= 1e-5 / np.abs(steps).max()
        moved = upper + steps[0]
        nearby = model.cost(None if lower is None else np.minimum(lower + steps[1], moved), moved)
        assert nearby >= solution.cost * (1 - 1e-10)


def test_adjoint_and_multiplier_are_the_limits_of_the_penalised_ones():
    problem = paper("1d", 30, 1.0)
    exact = fo.solve(problem)
    penalised = fo.solve(problem, fo.GaussSeidel(delta=1e-11), start=exact)
    for name in ("adjoint", "multiplier", "contact_force"):
        limit = getattr(exact, name)
        assert np.linalg.norm(getattr(penalised, name) - limit) <= 0.02 * np.linalg.norm(limit), name


@pytest.mark.parametrize(("degree", "order"), [(1, 1.9), (2, 1.0)])  # k − 1 in theory; P1 gains from the grid
def test_w_converges_to_minus_the_laplacian(degree, order):
    """Without a load the best lower obstacle for z = sin πx sin πy is z / (1 + 2π²ν)."""
    errors, nu = [], 1e-2
    for n in (7, 15):
        problem = fo.ControlProblem(
            unit_box(2, n), target="sin(pi*x)*sin(pi*y)", nu=nu, degree=degree, sides="lower"
        )
        solution = fo.solve(problem)
        w = 2 * np.pi**2 * solution.target / (1 + 2 * np.pi**2 * nu)
        squared = skfem.Functional(lambda v: v.error**2)
        errors.append(np.sqrt(squared.assemble(solution.basis, error=solution.laplacian_lower - w)))
    assert np.log2(errors[0] / errors[1]) >= order
    assert errors[1] < 0.01 * w.max()


def tensor(rotation):
    return (rotation @ np.diag([1.0, 3.0, 2.0][: len(rotation)]) @ rotation.T).round(15).tolist()


@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-3)], ids=lambda method: method.name)
@pytest.mark.parametrize(("dim", "n", "degree"), [(1, 12, 2), (2, 9, 1), (2, 4, 2), (3, 2, 2)])
def test_numbering_orientation_and_rotation_do_not_matter(dim, n, degree, method):
    mesh, rng = crooked(dim, n), np.random.default_rng(3)
    order = rng.permutation(mesh.nvertices)
    rotation = np.linalg.qr(rng.normal(size=(dim, dim)))[0]
    cells = rng.permuted(np.argsort(order)[mesh.t], axis=0)[:, rng.permutation(mesh.nelements)]
    other = type(mesh)(
        np.ascontiguousarray(rotation @ mesh.p[:, order]), np.ascontiguousarray(cells), sort_t=False
    )

    def solve(on, turn):  # with data that every rule of quadrature integrates exactly
        def back(x):
            return np.tensordot(turn.T, x, axes=1)

        data = {
            "source": lambda x: 60 * back(x)[0] - 35,
            "target": lambda x: (1 - back(x)[0]) * (back(x)[-1] - 0.4),
        }
        return fo.solve(fo.ControlProblem(on, nu=0.05, degree=degree, diffusion=tensor(turn), **data), method)

    plain, turned = solve(mesh, np.eye(dim)), solve(other, rotation)
    assert np.ptp(plain.upper - plain.lower) > 0
    assert turned.cost == pytest.approx(plain.cost, rel=1e-9)
    for name in ("state", "lower", "upper"):
        assert getattr(turned, name)[: order.size] == pytest.approx(getattr(plain, name)[order], abs=1e-7)


@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-4)], ids=lambda method: method.name)
class TestTheDriver:
    def test_the_callback_sees_the_history(self, method):
        seen = []
        solution = fo.solve(paper("2d-x100", 12), method, callback=seen.append)
        assert tuple(seen) == solution.history
        assert [row.iteration for row in seen] == list(range(1, solution.iterations + 1))
        assert seen[-1].cost == pytest.approx(solution.cost, rel=1e-9)
        assert seen[-1].residual == solution.residual <= solution.case["solver"]["tol"] < seen[0].residual

    @pytest.mark.parametrize("n", [12, 60])
    def test_an_unfinished_run_says_so_and_can_go_on(self, method, n):
        problem = paper("2d-x100", n)
        with pytest.raises(fo.NotConverged, match="limit of 2 iterations") as failure:
            fo.solve(problem, dataclasses.replace(method, max_iterations=2))
        partial, whole = failure.value.solution, fo.solve(problem, method)
        assert not partial.converged and partial.iterations == 2 and (partial.lower <= partial.upper).all()
        assert partial.cost > whole.cost
        assert fo.solve(problem, method, start=partial).cost == pytest.approx(whole.cost, rel=2e-4)
        again = fo.solve(problem, method, start=whole)
        assert again.iterations <= 3 and again.cost <= whole.cost * (1 + 1e-9)

    def test_a_start_from_another_mesh_saves_iterations(self, method):
        coarse, problem = fo.solve(paper("2d-x100", 12, degree=2), method), paper("2d-x100", 31)
        cold, warm = fo.solve(problem, method), fo.solve(problem, method, start=coarse)
        assert warm.cost == pytest.approx(cold.cost, rel=1e-4)
        assert warm.iterations < cold.iterations


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("dim", "n"), [(2, 9), (3, 3)])
def test_the_history_counts_what_the_field_of_contact_shows(dim, n, degree):
    data = {"mesh": unit_box(dim, n), "source": -30, "degree": degree}
    bubble = "*".join(f"sin(pi*{axis})" for axis in "xyz"[:dim])
    for problem in (
        fo.ObstacleProblem(lower=-0.2, **data),
        fo.ControlProblem(target=f"x*{bubble}", nu=0.01, **data),
    ):
        solution = fo.solve(problem)
        count = np.count_nonzero(solution.contact)
        assert solution.history[-1].contact_nodes == count > 0
    assert all(row.contact_nodes == pytest.approx(count, rel=0.02) for row in solution.history[-3:])


def test_damping_shortens_the_steps_but_keeps_the_answer():
    whole, damped = (fo.solve(paper("1d", 50, 1.0), fo.GaussSeidel(omega=omega)) for omega in (1, 0.25))
    assert max(row.step for row in damped.history) == 0.25
    assert damped.iterations > whole.iterations
    assert damped.cost == pytest.approx(whole.cost, rel=1e-10)
