"""The variational inequality, against published values and closed forms."""

import numpy as np
import pytest
import skfem
from skfem.models import laplace, mass
from solver_cases import bounded_minimiser, crooked, unit_box

import fem_obstacle as fo

DISTANCE = "min(x, 1 - x, y, 1 - y)"
TORSION = {  # CUTEst TORSIONA, C and E
    8: (-0.40570, -1.1766, -2.7984),
    20: (-0.41611, -1.1995, -2.8406),
    30: (-0.41740, -1.2023, -2.8461),
}


def ball_obstacle(x):
    r = np.hypot(*x)
    cap = np.sqrt(1 - np.minimum(r, 0.9) ** 2)
    return cap - 0.9 / cap * np.maximum(r - 0.9, 0)


def ball_solution(x):
    r = np.hypot(*x)
    outside = -0.680259411891719 * np.log(np.maximum(r, 0.1)) + 0.471519893402112
    return np.where(r <= 0.697965148223374, ball_obstacle(x), outside)


def ball(n, **more):
    return fo.ObstacleProblem(
        fo.box_mesh([[-2, 2]] * 2, n), lower=ball_obstacle, boundary_value=ball_solution, **more
    )


def nsv_solution(x):
    return np.maximum((x**2).sum(axis=0) - 0.49, 0) ** 2


def nsv(dim, n, **more):
    source = f"where(r^2 > 0.49, -4*(2*r^2 + {dim}*(r^2 - 0.49)), -3.92*(1 - (r^2 - 0.49)))"
    mesh = fo.box_mesh([[-1, 1]] * dim, n)
    return fo.ObstacleProblem(mesh, source=source, lower=0, boundary_value=nsv_solution, **more)


def l2_error(solution, exact):
    basis = skfem.Basis(solution.basis.mesh, solution.basis.elem, intorder=6)
    squared = skfem.Functional(lambda w: (w.y - exact(w.x)) ** 2)
    return np.sqrt(squared.assemble(basis, y=basis.interpolate(solution.state)))


@pytest.mark.parametrize("scheme", ["fe", "fd"])
@pytest.mark.parametrize("n", TORSION)
def test_torsion_energies(n, scheme):
    for load, published, digit in zip((5, 10, 20), TORSION[n], (1e-5, 1e-4, 1e-4), strict=True):
        problem = fo.ObstacleProblem(
            unit_box(2, n), source=load, lower=f"-{DISTANCE}", upper=DISTANCE, scheme=scheme
        )
        assert fo.solve(problem).energy == pytest.approx(published, abs=digit)


@pytest.mark.parametrize(("n", "error"), [(7, 1.334e-2), (15, 1.428e-2), (511, 1.918e-5)])
def test_ball_errors(n, error):
    solution = fo.solve(ball(n))
    assert np.abs(solution.state - ball_solution(solution.basis.doflocs)).max() == pytest.approx(
        error, rel=4e-4
    )


def test_wavy_obstacles():
    s = "(sin(9.2*x)*sin(9.3*y))"
    problem = fo.ObstacleProblem(unit_box(2, 30), source=1, lower=f"{s}^3", upper=f"{s}^2 + 0.02")
    # The benchmark's lower obstacle stands 0.011 above the boundary value on two sides.
    with pytest.warns(fo.InputWarning, match="excludes the boundary values"):
        solution = fo.solve(problem)
    assert solution.energy == pytest.approx(7.1284535, abs=5e-8)
    assert set(solution.contact) == {-1, 0, 1}


# The second derivative jumps at the free boundary, which holds P2 to the order 2.5.
@pytest.mark.parametrize(
    ("make", "exact", "degree", "sizes", "order"),
    [
        (ball, ball_solution, 1, (15, 127), 1.9),
        (ball, ball_solution, 2, (7, 63), 2.3),
        (lambda n, **more: nsv(2, n, **more), nsv_solution, 1, (15, 63), 1.9),
        (lambda n, **more: nsv(2, n, **more), nsv_solution, 2, (7, 63), 2.3),
        (lambda n, **more: nsv(3, n, **more), nsv_solution, 1, (7, 15), 1.9),
        (lambda n, **more: nsv(3, n, **more), nsv_solution, 2, (3, 11), 2.3),
    ],
    ids=["ball-P1", "ball-P2", "nsv2-P1", "nsv2-P2", "nsv3-P1", "nsv3-P2"],
)
def test_orders_of_convergence(make, exact, degree, sizes, order):
    coarse, fine = (l2_error(fo.solve(make(n, degree=degree)), exact) for n in sizes)
    observed = np.log(coarse / fine) / np.log((sizes[1] + 1) / (sizes[0] + 1))
    assert observed >= order


@pytest.mark.parametrize("n", [99, 99_999])
def test_a_string_on_a_table(n):
    # −y″ = −8 above y = −1/4 leaves the table at x = 1/4 and 3/4.
    solution = fo.solve(fo.ObstacleProblem(unit_box(1, n), source=-8, lower=-0.25))
    x = solution.basis.doflocs[0]
    hanging = np.maximum(np.abs(x - 0.5) - 0.25, 0)
    assert solution.state == pytest.approx(4 * hanging**2 - 0.25, abs=1e-7)
    assert solution.energy == pytest.approx(-4 / 3, abs=3 / n**2 + 1e-7)
    inside = np.abs(x - 0.5) < 0.24
    assert (solution.contact[inside] == -1).all() and (solution.contact[hanging > 0.001] == 0).all()
    assert solution.contact_force[inside] == pytest.approx(8, rel=1e-5)


@pytest.mark.parametrize(("dim", "n", "degree"), [(1, 9, 2), (2, 7, 1), (2, 4, 2), (3, 3, 1), (3, 2, 2)])
def test_against_plain_scikit_fem_and_scipy(dim, n, degree):
    """With a reaction, boundary values on one side only, and no flux elsewhere."""
    mesh = crooked(dim, n).with_boundaries({"left": lambda x: x[0] == 0})
    given = {"source": 20, "diffusion": 2, "reaction": 3, "lower": "x - 0.3", "upper": "0.6 + x^2"}
    solution = fo.solve(
        fo.ObstacleProblem(mesh, **given, dirichlet="left", boundary_value=0.5, degree=degree)
    )
    basis = skfem.Basis(mesh, solution.basis.elem)
    x, M = basis.doflocs[0], mass.assemble(basis).toarray()
    K, F = 2 * laplace.assemble(basis).toarray() + 3 * M, 20 * M.sum(axis=1)
    expected = bounded_minimiser(K, F, np.where(x == 0, 0.5, x - 0.3), np.where(x == 0, 0.5, 0.6 + x**2))
    assert solution.state == pytest.approx(expected, abs=1e-11)
    assert solution.energy == pytest.approx(0.5 * expected @ K @ expected - F @ expected, rel=1e-12)
    assert (solution.contact == 1).any()


def test_a_matrix_diffusion_reproduces_a_quadratic():
    # −div(κ∇u) = −(2·3 + 2·1 + 2·2) for u = x² + xy + y².
    u = "x^2 + x*y + y^2"
    problem = fo.ObstacleProblem(
        crooked(2, 4), source=-12, diffusion=[[3, 1], [1, 2]], boundary_value=u, degree=2
    )
    solution = fo.solve(problem)
    x, y = solution.basis.doflocs
    assert solution.state == pytest.approx(x**2 + x * y + y**2, abs=1e-12)


@pytest.mark.parametrize("n", [20, 70])
def test_the_penalised_equation_sinks_in_by_the_root_of_delta(n):
    problem = fo.ObstacleProblem(unit_box(2, n), source=-50, lower=-0.1)
    exact = fo.solve(problem)
    for delta in (1e-6, 1e-10):
        solution = fo.solve(problem, fo.GaussSeidel(delta=delta))
        assert solution.penetration == pytest.approx(np.sqrt(50 * delta), rel=1e-3)
        assert np.abs(solution.state - exact.state).max() <= 1.001 * solution.penetration


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"lower": "0.1 - abs(x - 0.5) - abs(y - 0.25)", "upper": 0}, r"cross at \(0.5, 0.25\)"),
        ({"lower": 0.1}, r"obstacles.lower excludes the boundary values: at \(0, 0\)"),
        ({"upper": "2 - x", "boundary_value": "3*x*y"}, r"obstacles.upper excludes .* at \(1, 1\)"),
        ({"diffusion": "x - 0.5"}, "equation.diffusion must be positive"),
        ({"diffusion": [[1, 2], [2, 1]]}, "smallest eigenvalue is -1"),
        ({"diffusion": [[2, 1], [0, 2]]}, "symmetric"),
        ({"reaction": -1}, "equation.reaction must be zero or positive"),
        ({"dirichlet": []}, "no Dirichlet boundary"),
    ],
)
def test_what_has_no_solution_is_refused(given, message):
    with pytest.raises(fo.InputError, match=message):
        fo.solve(fo.ObstacleProblem(unit_box(2, 3), **given))


def test_obstacles_that_meet_up_to_round_off_are_accepted():
    solution = fo.solve(fo.ObstacleProblem(unit_box(1, 9), lower="sin(pi*x)", upper="sin(pi*(1 - x))"))
    assert solution.state == pytest.approx(np.sin(np.pi * solution.basis.doflocs[0]), abs=1e-15)
    assert (solution.contact[1:-1] == 2).all()
