"""The fast path gives the answers of the direct one, in a number of cycles that the mesh hardly changes."""

import itertools
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import scipy.sparse as sp
from solver_cases import DATA, crooked, paper, unit_box

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._linalg import halves, hierarchy, solve_bounded
from fem_obstacle._linalg.cycle import Cycle
from fem_obstacle._methods.exact import ties
from fem_obstacle._methods.system import Point

CONTRAST = "where(abs(x - 0.45) < 0.2, 100, 1)"
MESHES = {
    "P1": lambda: {"mesh": unit_box(2, 30)},
    "P2": lambda: {"mesh": crooked(2, 12), "degree": 2},
    "3D": lambda: {"mesh": crooked(3, 9)},
    "contrast": lambda: {"mesh": unit_box(2, 30), "diffusion": CONTRAST},
}


def both_paths(monkeypatch, solve):
    direct = solve()
    monkeypatch.setattr(hierarchy, "DIRECT_LIMIT", 0)
    cycles, cycle = [], Cycle._correct
    monkeypatch.setattr(Cycle, "_correct", lambda *arguments: cycles.append(cycle(*arguments)))
    fast = solve()
    assert cycles
    return direct, fast


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-5)], ids=lambda method: method.name)
def test_given_obstacles_agree(name, method, monkeypatch):
    problem = fo.ObstacleProblem(
        source="300*sin(7*x + y)", lower=-0.1, upper="0.05 + x*y/10", **MESHES[name]()
    )
    direct, fast = both_paths(monkeypatch, lambda: fo.solve(problem, method))
    assert set(direct.contact) == {-1, 0, 1}
    assert fast.state == pytest.approx(direct.state, abs=1e-10)


@pytest.mark.parametrize("name", MESHES)
@pytest.mark.parametrize(
    ("method", "tolerance"),
    [(fo.Exact(tol=1e-5, bound=True), 2e-5), (fo.GaussSeidel(delta=1e-3), 1e-9)],
    ids=["exact", "gauss-seidel"],
)
def test_optimal_obstacles_agree(name, method, tolerance, monkeypatch):
    monkeypatch.setattr("fem_obstacle._methods.bound.tight.PROOF_LIMIT", 0)  # the quick bound uses multigrid
    problem = fo.ControlProblem(nu=0.1, **DATA["2d-x100"], **MESHES[name]())
    direct, fast = both_paths(monkeypatch, lambda: fo.solve(problem, method))
    assert fast.cost == pytest.approx(direct.cost, rel=tolerance)
    if direct.lower_bound is not None:
        assert fast.lower_bound == pytest.approx(direct.lower_bound, rel=2e-3)


@pytest.mark.parametrize(
    ("make", "sizes"),
    [
        (lambda n: {"mesh": unit_box(2, n)}, (60, 300)),
        (lambda n: {"mesh": crooked(2, n)}, (60, 240)),
        (lambda n: {"mesh": unit_box(2, n), "degree": 2}, (30, 120)),
        (lambda n: {"mesh": unit_box(3, n), "lumped": True}, (14, 36)),
        (lambda n: {"mesh": unit_box(2, n), "diffusion": CONTRAST}, (60, 240)),
    ],
    ids=["box", "unstructured", "P2", "3D", "contrast"],
)
def test_cycle_counts_stay_level(make, sizes):
    """The unknowns grow at least fifteen times."""
    counts = []
    for n in sizes:
        problem = fo.ObstacleProblem(source="300*sin(7*x + y)", lower=-0.1, upper=0.2, **make(n))
        solution = fo.solve(problem, fo.Exact(tol=1e-8))
        counts.append(sum(row.unknowns == solution.unknowns for row in solution.history))
    assert counts[1] <= counts[0] + 3 <= 20


def test_the_finest_level_needs_no_more_sweeps_on_a_finer_mesh():
    solutions = [fo.solve(paper("2d-x100", n)) for n in (60, 200)]
    coarse, fine = (sum(row.unknowns == one.unknowns for row in one.history) for one in solutions)
    assert fine <= coarse + 5 <= 35


@pytest.mark.parametrize("name", ["P1", "P2", "3D"])
@pytest.mark.parametrize("method", [fo.Exact(), fo.GaussSeidel(delta=1e-3)], ids=lambda method: method.name)
def test_h2_agrees(name, method, monkeypatch):
    mesh = {
        "P1": {"mesh": crooked(2, 20)},
        "P2": {"mesh": crooked(2, 9), "degree": 2},
        "3D": {"mesh": crooked(3, 6)},
    }
    problem = fo.ControlProblem(nu=1e-4, regularization="H2", **DATA["2d-x100"], **mesh[name])
    direct, fast = both_paths(monkeypatch, lambda: fo.solve(problem, method))
    assert fast.cost == pytest.approx(direct.cost, rel=2e-4 if method.name == "exact" else 1e-8)


def test_h2_needs_no_more_sweeps_on_a_finer_mesh():
    """The costs are those of a separate code, with another splitting, after 200 sweeps."""
    counts = []
    for n, cost in (127, 0.0843307), (255, 0.0843372):
        solution = fo.solve(paper("2d-x100", n, 1e-4, regularization="H2"))
        assert solution.cost == pytest.approx(cost, rel=3e-5)
        counts.append(sum(row.unknowns == solution.unknowns for row in solution.history))
    assert counts[1] <= counts[0] <= 30


def test_h2_on_a_long_interval():
    """The entries of R have the size 1/h³, so only the mixed form keeps its digits here."""
    coarse, fine = (fo.solve(paper("1d", n, 1e-4, regularization="H2")) for n in (1000, 10_000))
    assert fine.cost == pytest.approx(coarse.cost, rel=3e-5)


def test_cycles_progress_where_projection_spoils_the_coarse_correction():
    """A rough obstacle just below the iterate, and a load that pulls it through."""
    system, rng = discretise(fo.ObstacleProblem(unit_box(2, 60))).system, np.random.default_rng(0)
    lo = -1e-3 * rng.random(system.size) - (rng.random(system.size) > 0.02)
    r = -100 * system.W
    x = solve_bounded(system.stiffness(), r, lo, lo + np.inf, np.zeros(system.size))
    force = system.K @ x - r
    assert np.abs(np.minimum(force, x - lo)).max() <= 1e-9 * np.abs(r).max()


@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("name", MESHES)
def test_a_cycle_in_two_halves_is_symmetric_and_knows_its_push(name, shuffled, monkeypatch):
    """In a random order the band between the halves takes up all of the second."""
    monkeypatch.setattr(hierarchy, "DIRECT_LIMIT", 0)
    monkeypatch.setattr(halves, "_LARGE", 0)
    K, rng = discretise(fo.ObstacleProblem(**MESHES[name]())).system.K, np.random.default_rng(0)
    if shuffled:
        order = rng.permutation(K.shape[0])
        K = K[order][:, order].sorted_indices()
    cycle, (r, s) = hierarchy.Hierarchy(K).operator(K)._cycle, rng.normal(size=(2, K.shape[0]))
    held = rng.random(r.size) < 0.2
    assert s @ cycle.linear(r, held).step == pytest.approx(r @ cycle.linear(s, held).step, rel=1e-10)

    box, found = (0 * r, -np.abs(s), np.abs(s)), []
    for threads in "12":
        monkeypatch.setenv("OMP_NUM_THREADS", threads)
        (step, push, slope, curvature), _ = cycle.bounded(r, box, careful=True)
        assert push == pytest.approx(K @ step, abs=1e-10) and (np.abs(step) <= np.abs(s)).all()
        assert (slope, curvature) == pytest.approx((r @ step, step @ (K @ step)))
        assert slope > curvature / 2
        found.append(step)
    assert np.array_equal(*found)


@pytest.mark.parametrize("lumped", [False, True])
@pytest.mark.parametrize("mesh", [unit_box, crooked])
def test_a_sum_from_kept_coarse_matrices_cycles_as_the_sum_itself(mesh, lumped, monkeypatch):
    monkeypatch.setattr(hierarchy, "DIRECT_LIMIT", 0)
    system = discretise(fo.ControlProblem(mesh(2, 24), target=1, nu=1, lumped=lumped)).system
    levels, rng = system.hierarchy, np.random.default_rng(0)
    for weight in 1e3, 1e-3:
        summed = levels.summed([(weight, system.M), (2, system.K)])
        plain = levels.operator(sp.csr_array(weight * system.M + 2 * system.K))
        for share in 0, 0.3, 0.01:
            r, held = rng.normal(size=system.size), rng.random(system.size) < share
            assert summed.precondition(r, held) == pytest.approx(plain.precondition(r, held), abs=1e-11)


@pytest.mark.parametrize("regularization", ["H1", "H2"])
@pytest.mark.parametrize("weight", [1, "where(x < 0.5, 3, 0)"])
def test_only_a_point_below_the_pinched_optimum_is_said_to_beat_it(regularization, weight, monkeypatch):
    problem = paper("2d-x100", 15, nu=1e-3, regularization=regularization, weight=weight)
    system = discretise(problem).system
    pinched = np.linalg.solve(system.Q.toarray() + 2e-3 * system.R.dense(), system.b)
    monkeypatch.setattr(hierarchy, "DIRECT_LIMIT", 0)
    system, rng = discretise(problem).system, np.random.default_rng(0)
    least, said = system.cost(pinched, pinched, pinched), []
    for noise, shrink in itertools.product([0, 1e-3, 0.1], [0.5, 0.95, 1, 1.05]):
        state = pinched * (1 + noise * rng.normal(size=pinched.size))
        point = Point(state, shrink * pinched, shrink * pinched)
        said.append(system.beats_pinching(point))
        assert not said[-1] or system.cost(*point) < least
    assert said[:4] == [True, True, False, False]


@pytest.mark.parametrize("name", ["P1", "P2"])
def test_the_ways_of_a_large_problem_find_the_same_optimum(name, monkeypatch):
    """Halves of the levels, rounded starts, loose inner solves and a second thread."""
    problem = fo.ControlProblem(nu=0.1, **DATA["2d-x100"], **MESHES[name]())
    direct = fo.solve(problem)
    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    monkeypatch.setattr(halves, "_LARGE", 3000)
    for constant in (
        "_linalg.hierarchy.DIRECT_LIMIT",
        *(
            f"_methods.exact.{one}"
            for one in ("sweeps.DIRECT_LIMIT", "splitting._FINE", "splitting._THREADED")
        ),
    ):
        monkeypatch.setattr(f"fem_obstacle.{constant}", 0)
    fast = fo.solve(problem, fo.Exact(tol=1e-5))
    assert fast.history[0].unknowns < fast.unknowns
    assert fast.cost == pytest.approx(direct.cost, rel=2e-5)


@pytest.mark.parametrize("diffusion", ["7 * 500^(x*y)", "where(x + y^2 < 0.8, 3000, 0.1)"])
@pytest.mark.parametrize(("dim", "n", "degree"), [(2, 6, 2), (3, 2, 2), (3, 5, 1)])
def test_each_tie_lets_the_sweeps_converge(dim, n, degree, diffusion):
    problem = fo.ControlProblem(crooked(dim, n), target=1, nu=1, degree=degree, diffusion=diffusion)
    fine = discretise(problem).system.normalised
    for control in fine, fine.coarser():
        K = control.K
        by_edges = ties._by_edges(K, np.ones(control.size), K.diagonal() / control.L.diagonal())
        for times, over in control.evened, by_edges:
            block = sp.block_array([[times, K], [K, over]]).toarray()
            scale = block.diagonal() ** -0.5
            assert np.linalg.eigvalsh(scale[:, None] * block * scale)[0] > -1e-10


def test_the_sweeps_settle_for_degree_2_under_a_varying_diffusion():
    """A tie by edges is too loose here, and needs 147 sweeps for an optimum that costs 0.116174."""
    data = DATA["2d-x100"] | {"diffusion": "100^(0.5*sin(3*x + 2*y*z))"}
    solution = fo.solve(fo.ControlProblem(crooked(3, 7), degree=2, nu=0.1, **data))
    assert sum(row.unknowns == solution.unknowns for row in solution.history) <= 60
    assert solution.cost < 0.11616


def run_python(code, **environment):
    done = subprocess.run(
        [sys.executable, "-c", code], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done


SOLVE = """
import logging, sys, fem_obstacle as fo
logging.basicConfig(); logging.getLogger("fem_obstacle").setLevel("INFO")
solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]] * 2, {n}), source=5, upper=0.1))
print(solution.converged, "numba" in sys.modules)
"""


def test_a_small_problem_does_not_load_numba():
    assert run_python(SOLVE.format(n=50)).stdout.split() == ["True", "False"]


def test_the_command_loads_only_what_the_readmes_example_needs(tmp_path):
    arguments = ["solve", str(Path(__file__).parents[2] / "examples" / "wave.toml"), "--out", str(tmp_path)]
    code = (
        f"import sys, fem_obstacle._cli as c; c.app({arguments}, standalone_mode=False); print(*sys.modules)"
    )
    loaded = set(run_python(code).stdout.split())
    assert (tmp_path / "summary.json").exists()
    assert not loaded & {"numba", "pyamg", "matplotlib", "meshio", "h5py", "loky", "scipy.optimize"}


def test_only_a_run_that_compiles_says_so(tmp_path):
    first, second = (run_python(SOLVE.format(n=51), NUMBA_CACHE_DIR=str(tmp_path)) for _ in range(2))
    assert first.stderr.count("Compiling") == 1 and "Compiling" not in second.stderr


def test_the_kernels_work_with_nowhere_to_cache():
    no_cache = "import numba.core.caching as c; c.CacheImpl._locator_classes = []\n"
    done = run_python(no_cache + SOLVE.format(n=51))
    assert done.stdout.split() == ["True", "True"] and "Compiling" in done.stderr


def test_the_contact_set_does_not_depend_on_the_tolerance():
    """Much of it touches without pushing, where the solver's error alone could part state and obstacle."""
    data = {"source": "100*x*cos(3*pi*x)", "target": "sin(2*pi*x)*sin(2*pi*y)", "nu": 0.01}
    problem = fo.ControlProblem(unit_box(2, 70), **data)
    loose, tight = fo.solve(problem), fo.solve(problem, fo.Exact(tol=1e-7))
    assert np.mean((tight.contact != 0) & (np.abs(tight.contact_force) < 1e-4)) > 0.05
    assert np.mean(loose.contact != tight.contact) < 0.005
