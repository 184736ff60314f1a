"""`solve_bounded` beside other solvers: from the matrix alone, to the same error, in CPU seconds."""

import json
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyamg
import scipy.sparse as sp
import skfem
from skfem.helpers import dd, ddot
from skfem.models.elasticity import lame_parameters, linear_elasticity

import fem_obstacle as fo

from .measuring import Measured, Row, alone, group, peak_memory
from .peers import with_petsc
from .problems import ball_obstacle, ball_solution

ERROR = 1e-6  # at any unknown, relative to the largest
AHEAD, POISSON_SOLVES = 3, 4
PATIENCE = 10  # times our time, after which a peer is stopped
NEARLY = 10  # times the error, with which a peer that cannot be steered to it still counts
PEERS = ("PETSc with CHOLMOD", "PETSc with hypre", "OSQP", "Clarabel", "L-BFGS-B")


class Bounded(NamedTuple):
    matrix: sp.csr_matrix
    load: np.ndarray
    lower: np.ndarray


def laplacian(n: int = 1000) -> Bounded:
    """The ball problem."""
    x = np.array(np.meshgrid(*[np.linspace(-2, 2, n + 2)] * 2))
    rim = ball_solution(x)
    rim[1:-1, 1:-1] = 0
    load = rim[:-2, 1:-1] + rim[2:, 1:-1] + rim[1:-1, :-2] + rim[1:-1, 2:]
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
    return Bounded(sp.kronsum(line, line, format="csr"), load.ravel(), ball_obstacle(x)[1:-1, 1:-1].ravel())


def elasticity(n: int = 316) -> Bounded:
    """A square block, clamped at the top, into whose bottom a round punch is pressed."""
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(0, 1, n + 1)] * 2)
    basis = skfem.Basis(mesh, skfem.ElementVector(skfem.ElementTriP1()), intorder=1)
    (x, y), upward, lower = mesh.p, basis.nodal_dofs[1], np.full(basis.N, -np.inf)
    lower[upward[y == 0]] = 0.05 - (x[y == 0] - 0.5) ** 2 / 2
    matrix = linear_elasticity(*lame_parameters(1, 0.3)).assemble(basis)
    free = np.flatnonzero(basis.doflocs[1] < 1)
    return Bounded(matrix[free][:, free], np.zeros(free.size), lower[free])


def plate(n: int = 113) -> Bounded:
    """A clamped square of Morley's elements over the obstacle 1 − r²."""
    mesh = skfem.MeshTri.init_tensor(*[np.linspace(-2, 2, n + 1)] * 2)
    basis = skfem.Basis(mesh, skfem.ElementTriMorley(), intorder=1)
    lower, free = np.full(basis.N, -np.inf), basis.complement_dofs(basis.get_dofs())
    lower[basis.nodal_dofs[0]] = 1 - (mesh.p**2).sum(axis=0)
    matrix = skfem.BilinearForm(lambda u, v, _: ddot(dd(u), dd(v))).assemble(basis)
    return Bounded(matrix[free][:, free], np.zeros(free.size), lower[free])


def least_seconds(work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.process_time()
        work()
        return time.process_time() - began

    return min(once(), once())


def ours(make: Callable[[], Bounded], file: Path) -> Measured:
    """Saves the problem for the peers, with a solution whose optimality is checked here."""
    A, load, lower = make()
    solution = fo.solve_bounded(A, load, lower).x
    force = (A @ solution - load) / np.abs(A @ solution).max()
    if (solution < lower).any() or force.min() < -1e-8 or force[solution > lower].max() > 1e-8:
        raise RuntimeError("the solution is not optimal")
    arrays = {"data": A.data, "indices": A.indices, "indptr": A.indptr, "load": load, "lower": lower}
    np.savez(file, **arrays, solution=solution, error=ERROR)
    found = []
    seconds = least_seconds(lambda: found.append(fo.solve_bounded(A, load, lower, tol=ERROR).x))
    return Measured(
        seconds, np.abs(found[0] - solution).max() / np.abs(solution).max(), peak_memory(), load.size
    )


def poisson_seconds() -> float:
    A = laplacian().matrix
    return least_seconds(lambda: pyamg.ruge_stuben_solver(A).solve(np.ones(A.shape[0]), tol=1e-8, accel="cg"))


def peer(name: str, file: Path, limit: float) -> Measured | None:
    """None if it took longer than `limit`."""
    python = "/usr/bin/python3" if name.startswith("PETSc") else sys.executable
    command = [python, str(Path(__file__).parents[1] / "peers" / "bounded.py"), name, str(file), str(limit)]
    run = subprocess.run(command, env=with_petsc() | {"OMP_NUM_THREADS": "1"}, capture_output=True, text=True)
    if "ModuleNotFoundError" in run.stderr:
        raise ImportError(f"{name} is not installed")
    if run.returncode not in (0, -signal.SIGPROF):
        raise RuntimeError(run.stderr)
    return None if run.returncode else Measured(**json.loads(run.stdout))


def against_peers(work: str, make: Callable[[], Bounded], unit: float | None = None) -> Row:
    """`unit` is the time of a Poisson solve, if the row is to be compared with one."""
    with tempfile.TemporaryDirectory() as folder:
        measured = alone(ours, make, file := Path(folder, "problem.npz"))
        least, best, inexact = PATIENCE * measured.seconds, None, ""
        for name in PEERS:
            found = peer(name, file, least)
            if found and found.value > NEARLY * ERROR:
                inexact += f"; {name} ended {found.value:.0e} off"
            elif found and found.seconds < least:
                least, best = found.seconds, f"{name}, with an error of {found.value:.0e}"
    ratio = least / measured.seconds
    finding = (
        f"{ratio:.1f} × as fast as the fastest peer, {best} ({least:.2f} s)"
        if best
        else f"over {PATIENCE} × as fast as each peer: none was done in {least:.1f} s"
    )
    finding += inexact + (f"; {measured.seconds / unit:.1f} Poisson solves of {unit:.2f} s" if unit else "")
    met = ratio >= AHEAD and (not unit or measured.seconds <= POISSON_SOLVES * unit)
    return Row(work, measured, finding, met, measured.value <= ERROR)


@group(minutes=2.7)
def matrices() -> Iterator[Row]:
    """Users' own matrices, against PETSc, OSQP, Clarabel and L-BFGS-B."""
    yield against_peers("own matrix: Laplacian", laplacian, alone(poisson_seconds))
    yield against_peers("own matrix: elasticity", elasticity)
    yield against_peers("own matrix: plate", plate)
