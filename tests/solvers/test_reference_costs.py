"""Costs that an independent implementation reached on the paper's problems, from the default start."""

import numpy as np
import pytest
import skfem
from solver_cases import DATA, paper

import fem_obstacle as fo

PENALISED = [
    ("1d", 50, "H1", "h^2", 1, 0.274637278, 1e-06),
    ("1d", 100, "H1", "h^2", 1, 0.274767706, 1e-06),
    ("1d", 200, "H1", "h^2", 1, 0.276354182, 1e-06),
    ("1d", 400, "H1", "h^2", 1, 0.277684976, 1e-06),
    ("1d", 200, "H1", "h^2", 0.1, 0.267040800, 1e-06),
    ("1d", 200, "H1", "h^2", 0.01, 0.210307008, 1e-06),
    ("1d", 200, "H1", "h^2", 0.001, 0.101013653, 1e-06),
    ("1d", 200, "H1", "h^1", 0.1, 0.296221333, 1e-06),
    ("1d", 200, "H1", "h^3", 0.1, 0.266761713, 0.0001),
    ("1d", 200, "H1", "h^4", 0.1, 0.266679200, 0.001),
    ("2d", 10, "H1", "h^4", 1, 0.120964289, 1e-05),
    ("2d", 20, "H1", "h^4", 1, 0.120810788, 1e-05),
    ("2d", 30, "H1", "h^4", 1, 0.120717778, 1e-05),
    ("2d", 40, "H1", "h^4", 1, 0.120671315, 1e-05),
    ("2d", 40, "H1", "h^4", 0.1, 0.116305532, 1e-05),
    ("2d", 40, "H1", "h^4", 0.01, 0.087843828, 1e-05),
    ("2d", 40, "H1", "h^4", 0.001, 0.034135966, 1e-05),
    ("2d", 40, "H1", "h^1", 1, 0.120992611, 1e-05),
    ("2d", 40, "H1", "h^2", 1, 0.120994215, 1e-05),
    ("2d", 40, "H1", "h^3", 1, 0.120890403, 1e-05),
    ("1d", 200, "H2", "h^2", 0.01, 0.275702496, 1e-05),
    ("1d", 200, "H2", "h^2", 0.001, 0.264183476, 1e-05),
    ("1d", 200, "H2", "h^2", 0.0001, 0.206663355, 1e-05),
    ("1d", 200, "H2", "h^2", 1e-05, 0.128393676, 1e-05),
    ("2d", 20, "H2", "h^4", 0.01, 0.120572736, 1e-05),
    ("2d", 20, "H2", "h^4", 0.001, 0.115422782, 1e-05),
    ("2d", 20, "H2", "h^4", 0.0001, 0.088507323, 1e-05),
    ("2d", 20, "H2", "h^4", 1e-05, 0.044497127, 1e-05),
]
EXACT = [
    ("1d", 200, "both", "H1", 1, 0.279329201, 0.0001, 0.271427),
    ("1d", 200, "both", "H1", 0.1, 0.266609895, 0.0001, 0.231067),
    ("1d", 200, "both", "H1", 0.01, 0.201700526, 0.0001, 0.167074),
    ("1d", 200, "both", "H1", 0.001, 0.089625725, 0.0001, 0.077967),
    ("2d", 40, "both", "H1", 1, 0.120592570, 0.0001, 0.120582),
    ("2d", 40, "both", "H1", 0.1, 0.115976787, 0.0001, 0.115973),
    ("2d", 40, "both", "H1", 0.01, 0.087143917, 0.0001, 0.087143),
    ("2d", 40, "both", "H1", 0.001, 0.033613683, 0.0001, 0.033613),
    ("2d-x100", 40, "both", "H1", 1, 0.119313910, 0.0001, 0.119035),
    ("2d-x100", 40, "both", "H1", 0.1, 0.112468137, 0.0001, 0.107287),
    ("2d-x100", 40, "both", "H1", 0.01, 0.085209351, 0.0001, 0.084320),
    ("2d-x100", 40, "both", "H1", 0.001, 0.033613681, 0.0001, 0.033330),
    ("2d-x100", 63, "both", "H1", 0.1, 0.112477520, 2e-05, None),
    ("1d", 200, "lower", "H1", 1, 0.597897942, 1e-05, None),
    ("1d", 200, "lower", "H1", 0.1, 0.584747469, 1e-05, None),
    ("1d", 200, "lower", "H1", 0.01, 0.581386014, 1e-05, None),
    ("1d", 200, "lower", "H1", 0.001, 0.580969791, 1e-05, None),
    ("2d", 40, "lower", "H1", 1, 0.120518130, 1e-05, None),
    ("2d", 40, "lower", "H1", 0.1, 0.116813377, 1e-05, None),
    ("2d", 40, "lower", "H1", 0.01, 0.104916217, 1e-05, None),
    ("2d", 40, "lower", "H1", 0.001, 0.095363021, 1e-05, None),
    ("2d-x100", 40, "lower", "H1", 1, 0.110201333, 1e-05, None),
    ("2d-x100", 40, "lower", "H1", 0.1, 0.106188033, 1e-05, None),
    ("2d-x100", 40, "lower", "H1", 0.01, 0.091868476, 1e-05, None),
    ("2d-x100", 40, "lower", "H1", 0.001, 0.082436208, 1e-05, None),
    ("1d", 200, "both", "H2", 0.01, 0.279292472, 0.002, None),
    ("1d", 200, "both", "H2", 0.0001, 0.202525322, 0.002, None),
    ("1d", 200, "both", "H2", 1e-05, 0.112285182, 0.002, None),
    ("2d-x100", 40, "both", "H2", 0.01, 0.117006752, 0.002, None),
    ("2d-x100", 40, "both", "H2", 0.0001, 0.084256352, 0.002, None),
    ("2d-x100", 40, "both", "H2", 1e-05, 0.042583472, 0.002, None),
]
# 2d-x100 with ν = 0.1 and the consistent mass, on MeshTri().refined(k): (degree, k) → cost.
CONSISTENT_EXACT = {
    (1, 4): 0.1129428,
    (1, 5): 0.1125987,
    (1, 6): 0.1125120,
    (2, 3): 0.1125142,
    (2, 4): 0.1124778,
    (2, 5): 0.1124831,
    (2, 6): 0.1124832,
}
CONSISTENT_PENALISED = {
    (1, 3): 0.113677,
    (1, 4): 0.111888,
    (1, 5): 0.111339,
    (1, 6): 0.111191,
    (2, 3): 0.111271,
    (2, 4): 0.111143,
    (2, 5): 0.111139,
}


def cost_from_obstacles(problem, solution):
    """J by finite differences written out here, with the state of a separate solve between the obstacles."""
    given = fo.ObstacleProblem(
        problem.mesh, source=problem.source, lower=solution.lower, upper=solution.upper, lumped=True
    )
    dim = problem.mesh.dim()
    side = round(solution.state.size ** (1 / dim))
    h, shape = 1 / (side - 1), (side,) * dim
    misfit = (fo.solve(given).state - solution.target).reshape(shape) ** 2
    for _ in range(dim):
        misfit = np.trapezoid(misfit, dx=h)
    rough = 0.0
    for obstacle in (o.reshape(shape) for o in (solution.lower, solution.upper) if o is not None):
        if problem.regularization == "H1":
            rough += sum((np.diff(obstacle, axis=k) ** 2).sum() for k in range(dim)) / h**2
        else:
            laplacian = sum(
                np.roll(obstacle, 1, k) + np.roll(obstacle, -1, k) - 2 * obstacle for k in range(dim)
            )
            rough += (laplacian[(slice(1, -1),) * dim] ** 2).sum() / h**4
    return 0.5 * misfit + 0.5 * problem.nu * rough * h**dim


@pytest.mark.parametrize(("name", "n", "regularization", "delta", "nu", "reached", "tolerance"), PENALISED)
def test_gauss_seidel(name, n, regularization, delta, nu, reached, tolerance):
    solution = fo.solve(paper(name, n, nu, regularization=regularization), fo.GaussSeidel(delta=delta))
    assert solution.cost == pytest.approx(reached, rel=tolerance)


@pytest.mark.parametrize(
    ("name", "n", "sides", "regularization", "nu", "reached", "tolerance", "bound"), EXACT
)
def test_exact(name, n, sides, regularization, nu, reached, tolerance, bound, monkeypatch):
    monkeypatch.setattr("fem_obstacle._methods.bound.tight.PROOF_LIMIT", 0)  # these are the quick bound's
    problem = paper(name, n, nu, sides=sides, regularization=regularization)
    solution = fo.solve(problem, fo.Exact(bound=bound is not None or sides != "both"))
    assert solution.cost <= reached * (1 + tolerance)
    assert cost_from_obstacles(problem, solution) == pytest.approx(solution.cost, rel=1e-8)
    if bound is not None:
        assert bound <= solution.lower_bound <= solution.cost
    if sides != "both":
        assert 0 <= solution.gap <= 1e-5


@pytest.mark.parametrize(("degree", "k"), CONSISTENT_EXACT)
def test_exact_with_consistent_mass(degree, k):
    problem = fo.ControlProblem(skfem.MeshTri().refined(k), nu=0.1, degree=degree, **DATA["2d-x100"])
    assert fo.solve(problem).cost == pytest.approx(CONSISTENT_EXACT[degree, k], rel=1e-5)


@pytest.mark.parametrize(("degree", "k"), CONSISTENT_PENALISED)
def test_gauss_seidel_with_consistent_mass(degree, k):
    problem = fo.ControlProblem(skfem.MeshTri().refined(k), nu=0.1, degree=degree, **DATA["2d-x100"])
    cost = fo.solve(problem, fo.GaussSeidel(delta=1e-4)).cost
    assert cost == pytest.approx(CONSISTENT_PENALISED[degree, k], abs=5e-7)


def test_several_starts_find_the_better_optimum_and_repeat():
    problem, method = paper("1d", 200, 1e-5, regularization="H2"), fo.GaussSeidel(starts=8)
    solution = fo.solve(problem, method)
    assert solution.start_costs[0] == pytest.approx(0.128393676, rel=1e-6)
    assert solution.cost == pytest.approx(0.118332, abs=5e-7)
    assert solution.cost == min(solution.start_costs)
    assert fo.solve(problem, method).start_costs == solution.start_costs


@pytest.mark.parametrize(("nu", "same_start"), [(0.01, False), (1.0, True)])
def test_the_penalised_cost_approaches_the_exact_one(nu, same_start):
    """As √δ. Where there are several local optima, both methods must be in the same one."""
    problem = paper("2d", 15, nu)
    exact = fo.solve(problem)
    start = exact if same_start else None
    runs = [fo.solve(problem, fo.GaussSeidel(delta=delta), start=start) for delta in (1e-6, 1e-8, 1e-10)]
    distances = np.array([run.cost - exact.cost for run in runs])
    assert distances[:-1] / distances[1:] == pytest.approx([10, 10], rel=0.2)
    assert runs[1].penetration / runs[2].penetration == pytest.approx(10, rel=0.3)
