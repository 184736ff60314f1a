"""The finite-difference baseline."""

import numpy as np
import pytest
import skfem

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._run import run

BOXES = {1: ([[0, 1]], 30), 2: ([[0, 1], [0, 2]], 9), 3: ([[0, 1], [0, 1], [-1, 0.5]], 5)}


def both_schemes(dim, **more):
    data = {"source": "100*x*cos(3*pi*x)", "target": "sin(2*pi*r^2)", "nu": 0.1, **more}
    mesh = fo.box_mesh(*BOXES[dim])
    return fo.ControlProblem(mesh, scheme="fd", **data), fo.ControlProblem(mesh, lumped=True, **data)


def textbook_laplacian(bounds, n):
    """The 3-, 5- or 7-point matrix, and the volume of a grid cell."""
    steps = [(high - low) / (n + 1) for low, high in bounds]
    second = 2 * np.eye(n) - np.eye(n, k=1) - np.eye(n, k=-1)
    terms = (
        np.kron(np.kron(np.eye(n**axis), second / h**2), np.eye(n ** (len(steps) - axis - 1)))
        for axis, h in enumerate(steps)
    )
    return sum(terms), np.prod(steps)


@pytest.mark.parametrize("dim", BOXES)
def test_both_schemes_give_the_textbook_matrices_times_the_cell_volume(dim):
    laplacian, volume = textbook_laplacian(*BOXES[dim])
    identity = np.eye(len(laplacian))
    systems = [discretise(problem).system for problem in both_schemes(dim, diffusion=2, reaction=3)]
    for system in systems:
        for matrix, expected in ((system.K, 2 * laplacian + 3 * identity), (system.L, laplacian)):
            np.testing.assert_allclose(matrix.toarray() / volume, expected, rtol=1e-12, atol=1e-10)
        np.testing.assert_allclose(system.M.toarray() / volume, identity, rtol=1e-12)
    for name in ("F", "b", "W"):
        np.testing.assert_allclose(*(getattr(system, name) for system in systems), rtol=1e-12, atol=1e-14)


@pytest.mark.parametrize("dim", BOXES)
@pytest.mark.parametrize("loop", [fo.AsPrinted, fo.GaussSeidel])
def test_lumped_elements_and_differences_give_the_same_iterates(dim, loop):
    def iterates(problem):
        found = []
        method = loop(delta="h^2", omega=0.5, max_iterations=5)
        run(problem, method, observer=lambda row, snapshot: found.append(snapshot(False)))
        return np.array([[each.state, each.lower, each.upper, each.adjoint] for each in found])

    differences, elements = map(iterates, both_schemes(dim))
    assert len(differences) == 5
    np.testing.assert_allclose(differences, elements, rtol=0, atol=1e-10)


def test_variable_coefficients_converge_at_second_order():
    def error(n):
        problem = fo.ObstacleProblem(
            fo.box_mesh([[0, 1], [0, 1]], n),
            diffusion="exp(x)",
            reaction="y",
            source="(y - exp(x)) * exp(x)*sin(y)",
            boundary_value="exp(x)*sin(y)",
            scheme="fd",
        )
        solution = fo.solve(problem)
        x, y = solution.basis.doflocs
        return np.abs(solution.state - np.exp(x) * np.sin(y)).max()

    assert error(15) / error(31) == pytest.approx(4, rel=0.05)


def test_the_unknowns_of_a_staircase_are_the_grid_points_inside():
    triangle = skfem.MeshTri(np.array([[0.0, 1, 0], [0, 0, 1]]), np.array([[0], [1], [2]]))
    solution = fo.solve(fo.ObstacleProblem(triangle, source=1, scheme="fd", n=9))
    inside = {(i, j) for i in range(1, 10) for j in range(1, 10) if i + j < 10}
    assert solution.unknowns == len(inside)
    assert set(map(tuple, np.rint(10 * solution.basis.doflocs.T[solution.state > 0]))) == inside


def test_a_staircase_that_fits_the_geometry_equals_lumped_elements():
    lshape = skfem.MeshTri.init_lshaped().refined(3)

    def by_place(**scheme):
        solution = fo.solve(fo.ObstacleProblem(lshape, source="10 + x", upper=0.8, **scheme))
        assert solution.contact.any()
        return solution.state[np.lexsort(np.round(solution.basis.doflocs, 9))]

    np.testing.assert_allclose(by_place(scheme="fd", n=15), by_place(lumped=True), rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    ("equation", "message"),
    [
        ({"diffusion": [[2, 0], [0, 1]]}, "equation.diffusion: .* cannot express a matrix diffusion"),
        ({"dirichlet": ["left"]}, "equation.dirichlet: .* cannot express a no-flux boundary"),
    ],
)
def test_what_stencils_cannot_express_is_refused_by_name(equation, message):
    with pytest.raises(fo.InputError, match=message):
        fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1], [0, 1]], 4), scheme="fd", **equation))


def test_a_grid_that_misses_the_domain_is_refused():
    with pytest.raises(fo.InputError, match=r"mesh\.n: no point .* Raise n"):
        fo.solve(fo.ObstacleProblem(skfem.MeshTri.init_lshaped(), scheme="fd", n=1))
