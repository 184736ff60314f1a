"""Boundary tables and weights, against closed forms, published values and balances."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import skfem
from skfem.models import laplace, unit_load

import fem_obstacle as fo

MESHES = Path(__file__).parents[2] / "meshes"
SQUARE = fo.box_mesh([[0, 1], [0, 1]], 7)


def l2_error(solution, exact):
    basis = skfem.Basis(solution.basis.mesh, solution.basis.elem, intorder=6)
    return np.sqrt(skfem.Functional(lambda w: (w.u - exact(w.x)) ** 2).assemble(basis, u=solution.state))


def wave(x):
    return np.exp(x[0]) * np.cos(sum(x[1:], 0.3))


def manufactured(mesh, dim, degree):
    """With a diffusion of 2: a value on the left, a Robin term on the right, and a flux on top."""
    angle = "0.3" + " + y" * (dim > 1) + " + z" * (dim > 2)
    u = f"exp(x)*cos({angle})"
    boundary = {"left": {"value": u}, "right": {"robin": "1 + x", "flux": f"(3 + x)*{u}"}}
    if dim > 1:
        boundary["top"] = {"flux": f"-2*exp(x)*sin({angle})"}
    source = f"{2 * (dim - 2)}*{u}"
    return fo.ObstacleProblem(
        mesh, source=source, diffusion=2, boundary=boundary, boundary_value=u, degree=degree
    )


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize(("dim", "n"), [(1, 7), (2, 5), (3, 2)])
def test_orders_with_values_flux_and_robin_data(dim, n, degree):
    n = n + 2 * (dim == 3 and degree == 1)
    meshes = [fo.box_mesh([[0, 1]] * dim, count) for count in (n, 2 * n + 1)]
    coarse, fine = (l2_error(fo.solve(manufactured(mesh, dim, degree)), wave) for mesh in meshes)
    assert np.log2(coarse / fine) == pytest.approx(degree + 1, abs=0.15)


@pytest.mark.parametrize("degree", [1, 2])
def test_orders_on_curved_cells(degree):
    """On a disc, whose normal is (x, y). Straight facets would hold P2 to order 2."""
    u, outward = "exp(x)*cos(y + 0.3)", "exp(x)*(x*cos(y + 0.3) - y*sin(y + 0.3))"
    boundary = {
        "east": {"value": u},
        "north": {"flux": outward},
        "south": {"robin": 2, "flux": f"{outward} + 2*{u}"},
    }
    errors = []
    for level in (3, 4):
        disc = skfem.MeshTri2.init_circle(level).with_boundaries(
            {
                "east": lambda x: x[0] > 0,
                "north": lambda x: (x[0] < 0) & (x[1] > 0),
                "south": lambda x: (x[0] < 0) & (x[1] < 0),
            }
        )
        errors.append(l2_error(fo.solve(fo.ObstacleProblem(disc, boundary=boundary, degree=degree)), wave))
    assert np.log2(errors[0] / errors[1]) > degree + 0.95


def test_a_flux_through_a_curved_surface_meets_its_area():
    ball = skfem.MeshTet2.init_ball(2)
    ball = ball.with_boundaries({"skin": ball.boundary_facets()})
    problem = fo.ObstacleProblem(ball, reaction=1e-9, lower=0, boundary={"skin": {"flux": -1}}, degree=2)
    assert fo.solve(problem).force_lower == pytest.approx(4 * np.pi, rel=1e-3)


@pytest.mark.parametrize("scheme", ["fe", "fd"])
def test_the_dam_of_brandt_and_cryer(scheme):
    boundary = {
        "left": {"value": "(24 - y)^2/2"},
        "right": {"value": "max(4 - y, 0)^2/2"},
        "bottom": {"value": "288 - 17.5*x"},
    }
    mesh = fo.box_mesh([[0, 16], [0, 24]], [3, 5])
    solution = fo.solve(fo.ObstacleProblem(mesh, source=-1, lower=0, boundary=boundary, scheme=scheme))
    assert solution.at([[4, 8, 12], [20, 12, 4]]) == pytest.approx(
        [2.53716015, 24.9879316, 44.7462088], rel=1e-8
    )


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("stated", ["table", "formula", "with another obstacle"])
def test_signorini(degree, stated):
    state = "r^1.5*cos(1.5*atan2(y, x))"
    arguments = {
        "table": {"boundary": {"bottom": {"lower": 0}}},
        "formula": {"dirichlet": ["left", "right", "top"], "lower": "where(y == 0, 0, -inf)"},
        "with another obstacle": {"boundary": {"bottom": {"lower": 0}}, "lower": -5},
    }[stated]
    h = degree / 32
    mesh = fo.box_mesh([[-1, 1], [0, 1]], [round(2 / h) - 1, round(1 / h) - 1])
    solution = fo.solve(fo.ObstacleProblem(mesh, boundary_value=state, degree=degree, **arguments))
    x, y = solution.basis.doflocs
    assert solution.state == pytest.approx(np.hypot(x, y) ** 1.5 * np.cos(1.5 * np.arctan2(y, x)), abs=1e-3)
    pushed = (y == 0) & (x < -0.15) & (x > -0.85)
    assert solution.contact_force[pushed] == pytest.approx(1.5 * np.sqrt(-x[pushed]), rel=0.01)
    assert (solution.contact[pushed] == -1).all() and not solution.contact_force[y > 0].any()
    # The fixed corner takes its node's share of the pressure 1.5.
    assert solution.force_lower + 1.5 * h / (2, 6)[degree - 1] == pytest.approx(1, abs=5e-4)
    assert solution.area_lower == pytest.approx(1, abs=h)


@pytest.mark.parametrize(("dim", "n", "force"), [(1, 64, 20 - 4 * 5**0.5), (2, 31, 5.642), (3, 9, 2.62)])
def test_the_contact_force_of_p2_is_a_pressure(dim, n, force):
    solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]] * dim, n), source=-20, lower=-0.5, degree=2))
    integral = skfem.Functional(lambda w: w.p).assemble(solution.basis, p=solution.contact_force)
    assert integral == pytest.approx(force, rel=5e-3 if dim == 3 else 2e-4)
    assert solution.force_lower == pytest.approx(integral) and solution.force_upper is None
    assert solution.area_lower == pytest.approx(integral / 20, rel=1e-3)
    assert solution.contact_force.max() == pytest.approx(20) and solution.contact_force.min() == 0
    if dim == 2:
        assert solution.to_pyvista().integrate_data()["contact_force"][0] == pytest.approx(integral)
    distance = np.linalg.norm(solution.basis.doflocs - 0.5, axis=0)
    assert (solution.contact[distance < 0.26] == -1).all() and not solution.contact[distance > 0.36].any()


@pytest.mark.parametrize("degree", [1, 2])
@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-6)], ids=lambda m: m.name)
@pytest.mark.parametrize("control", [False, True])
def test_obstacles_load_and_frame_balance(control, method, degree):
    data = {"source": "-30*cos(3*x)", "degree": degree}
    data["boundary"] = {"left": {"value": "0.1*y"}, "right": {"flux": 2, "robin": 3}}
    if control:
        problem = fo.ControlProblem(SQUARE, target="0.3*sin(6*y)", nu=0.01, **data)
    else:
        problem = fo.ObstacleProblem(SQUARE, lower=-0.2, upper=0.3, **data)
    solution = fo.solve(problem, method)
    basis = skfem.Basis(solution.mesh, solution.basis.elem, intorder=8)
    right, u = basis.boundary("right"), solution.state
    loads = skfem.LinearForm(lambda v, w: -30 * np.cos(3 * w.x[0]) * v).assemble(basis)
    loads += 2 * unit_load.assemble(right) - skfem.LinearForm(lambda v, w: 3 * w.u * v).assemble(right, u=u)
    frame = (laplace.assemble(basis) @ u - loads)[basis.get_dofs({"left", "top", "bottom"})].sum()
    assert min(solution.force_lower, solution.force_upper) > 1
    assert solution.force_lower - solution.force_upper + loads.sum() + frame == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "state"),
    [
        ({"source": 1, "reaction": 1, "dirichlet": [], "upper": 0.5}, 0.5),
        ({"source": 1, "reaction": 4, "dirichlet": [], "upper": 0.5}, 0.25),
        ({"boundary": {"left": {"robin": 2, "flux": 3}}, "dirichlet": [], "lower": 1}, 1.5),
    ],
)
@pytest.mark.parametrize("n", [3, 60])
def test_springs_hold_a_membrane_without_a_frame(arguments, state, n):
    solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1], [0, 1]], n), **arguments))
    assert solution.state == pytest.approx(state, abs=1e-9)


def test_which_groups_are_fixed_and_the_mean_where_values_meet():
    def corners(**arguments):
        solution = fo.solve(fo.ObstacleProblem(SQUARE, boundary_value=1, **arguments))
        return solution.unknowns, *solution.at([[0, 0, 1], [0, 1, 1]])

    assert corners(boundary={"left": {"value": 3}, "TOP": {"value": 7}}) == (49, 2, 5, 4)
    assert corners(boundary={1: {"value": 3}, "top": {}}) == (56, 2, 3, 1)
    assert corners(boundary={"left": {"value": 3}}, dirichlet=["right", "left"]) == (63, 3, 3, 1)


@pytest.mark.parametrize("scheme", ["fe", "fd"])
def test_values_by_group_on_a_mesh_file(scheme):
    """Each formula is that of one plane on its own group only."""
    boundary = {"notch": {"value": "x + y + 9*(x - 0.5)*(y - 0.5)"}}
    outer = "x + y + 9*x*y*(1 - x)*(1 - y)"
    mesh, n = fo.read_mesh(MESHES / "lshape.msh"), 15 if scheme == "fd" else None
    solution = fo.solve(fo.ObstacleProblem(mesh, boundary=boundary, boundary_value=outer, scheme=scheme, n=n))
    assert solution.state == pytest.approx(solution.basis.doflocs.sum(axis=0), abs=1e-9)


VARIANTS = [{}, {"degree": 2}, {"regularization": "H2"}, {"scheme": "fd"}, {"sides": "lower"}]


@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-4)], ids=lambda m: m.name)
@pytest.mark.parametrize("variant", VARIANTS, ids=str)
def test_neither_a_plane_nor_an_unweighted_target_changes_the_cost(variant, method):
    target, plane = "sin(6*x)*sin(3*y)", "1000 + 3*x - 2*y"
    problem = fo.ControlProblem(
        SQUARE, source="-20*x", target=target, weight="2*(x < 0.5)", nu=0.01, **variant
    )
    plain = fo.solve(problem, method)
    tilted = fo.solve(replace(problem, target=f"{target} + {plane}", boundary_value=plane), method)
    assert tilted.cost == pytest.approx(plain.cost, rel=1e-9)
    x, y = plain.basis.doflocs
    assert tilted.lower - (1000 + 3 * x - 2 * y) == pytest.approx(plain.lower, abs=1e-6)
    assert fo.solve(replace(problem, target=f"{target} + 5*(x > 0.5)"), method).cost == pytest.approx(
        plain.cost
    )


def test_the_cost_is_the_weighted_misfit_and_the_norm_above_the_harmonic_frame():
    """In 1D the harmonic function with one fixed end is constant."""
    boundary = {"left": {"value": 2}, "right": {"flux": 1, "robin": 0.5}}
    problem = fo.ControlProblem(
        fo.box_mesh([[0, 1]], 19), target="x^2", weight="1 + x", nu=0.1, boundary=boundary
    )
    solution = fo.solve(problem)
    basis = skfem.Basis(solution.mesh, solution.basis.elem, intorder=6)
    misfit = skfem.Functional(lambda w: (1 + w.x[0]) * (w.u - w.x[0] ** 2) ** 2 / 2)
    assert solution.tracking == pytest.approx(misfit.assemble(basis, u=solution.state))
    steepness = sum(o @ laplace.assemble(basis) @ o for o in (solution.lower, solution.upper))
    assert solution.regularization == pytest.approx(0.05 * steepness)
    assert solution.lower[0] == solution.upper[0] == solution.state[0] == 2
    assert fo.solve(problem, start=solution).cost == pytest.approx(solution.cost)


def test_the_printed_loop_takes_boundary_data():
    """A constant added to the frame and the target shifts every iterate."""

    def passes(level):
        boundary = {"left": {"value": level}, "right": {"flux": 0.5}}
        problem = fo.ControlProblem(fo.box_mesh([[0, 1]], 19), target=f"x + {level}", nu=1, boundary=boundary)
        with pytest.raises(fo.NotConverged) as failure:
            fo.solve(problem, fo.AsPrinted(max_iterations=3))
        return failure.value.solution.state - level

    assert passes(4) == pytest.approx(passes(0)) and passes(0)[-1] != 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"boundary": {"left": {"value": 0, "flux": 1}}}, "boundary.left.flux: boundary.left.value fixes"),
        (
            {"boundary": {"left": {"robin": 1}}, "dirichlet": [1]},
            "boundary.left.robin: equation.dirichlet fixes",
        ),
        ({"boundary": {"left": {"flux": 1}, 1: {"flux": 2}}}, "boundary.left.flux: boundary.1.flux covers"),
        (
            {"boundary": {"left": {"robin": "y - 0.5"}}},
            r"boundary.left.robin must be zero or positive.* \(0, ",
        ),
        ({"boundary": {"lfet": {"flux": 1}}}, "boundary.lfet: .*Did you mean 'left'"),
        ({"boundary": {"left": {"neumann": 1}}}, "boundary.left.neumann: unknown key. Did you mean 'flux'"),
        ({"boundary": {"left": 1}}, r"boundary.left: must be a table. Write value = … under"),
        ({"boundary": "left"}, "boundary: must hold a table for each group"),
        ({"boundary": {"left": {"flux": "1/x"}}}, "boundary.left.flux: is inf at"),
        ({"boundary": {"left": {"lower": 0}}}, r"boundary.left.lower: gives an obstacle, but \[control\]"),
        ({"boundary": {"left": {"flux": 1}}, "scheme": "fd"}, "boundary.left.flux: finite differences"),
        ({"boundary": {"left": {}}, "scheme": "fd"}, "boundary.left: finite differences .* no-flux"),
        ({"dirichlet": [], "reaction": 1}, "equation.dirichlet: .* control problem need one"),
        ({"weight": "x - 0.5"}, "control.weight must be zero or positive"),
        ({"weight": "x > 2"}, "control.weight: is zero everywhere"),
        ({"weight": 0, "scheme": "fd"}, "control.weight: is zero everywhere"),
    ],
)
def test_refusals_of_a_control_problem(arguments, message):
    with pytest.raises(fo.InputError, match=f"^{message}"):
        fo.solve(fo.ControlProblem(SQUARE, target=1, nu=1, **arguments))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"boundary": {"left": {"lower": 0, "value": 1}}}, "boundary.left.lower: boundary.left.value fixes"),
        (
            {"boundary": {"left": {"lower": 0}}, "upper": "x*y*(1 - y) - y*(1 - y)"},
            "boundary.left, obstacles: .* cross",
        ),
        ({"boundary": {"left": {"lower": 1}}}, "boundary.left.lower excludes the boundary values"),
        ({"dirichlet": [], "lower": 0}, "equation.dirichlet: .* or give it a positive reaction or robin"),
    ],
)
def test_refusals_with_given_obstacles(arguments, message):
    with pytest.raises(fo.InputError, match=f"^{message}"):
        fo.solve(fo.ObstacleProblem(SQUARE, **arguments))
