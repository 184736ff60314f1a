"""A saved problem with a lower bound, by another solver: `bounded.py NAME FILE SECONDS`.

PETSc needs the system's Python. Prints JSON, or dies of SIGPROF after SECONDS of CPU time. The file holds the
solution too, and a solver that shows its iterates is stopped at the first that is close enough to it.
"""

import json
import signal
import sys
import time
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp

saved = dict(np.load(sys.argv[2]))
A = sp.csr_matrix((saved["data"], saved["indices"], saved["indptr"]))
load, lower = saved["load"], saved["lower"]
bounded = np.flatnonzero(np.isfinite(lower))
Solve = Callable[[], np.ndarray]

PETSC = {
    "hypre": "-ksp_type cg -ksp_rtol 1e-3 -pc_type hypre -pc_hypre_boomeramg_no_CF"
    " -pc_hypre_boomeramg_relax_type_down SOR/Jacobi -pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi",
    "CHOLMOD": "-ksp_type preonly -pc_type cholesky -pc_factor_mat_solver_type cholmod",
}


def error(x: np.ndarray) -> float:
    return float(np.abs(x - saved["solution"]).max() / np.abs(saved["solution"]).max())


def close(x: np.ndarray) -> bool:
    return error(x) <= saved["error"]


def petsc(inner: str) -> Solve:
    import petsc4py

    outer = "-snes_type vinewtonrsls -snes_linesearch_type basic -snes_max_it 10000"
    petsc4py.init([sys.argv[0], *outer.split(), *PETSC[inner].split()])
    from petsc4py import PETSc

    K, vector = PETSc.Mat().createAIJ(A.shape, csr=(A.indptr, A.indices, A.data)), PETSc.Vec().createWithArray
    K.setOption(PETSc.Mat.Option.SPD, True)

    def solve() -> np.ndarray:
        snes, minus_load, x = PETSc.SNES().create(), vector(-load), PETSc.Vec().createSeq(load.size)
        x.array = np.maximum(lower, 0)
        snes.setFunction(lambda _, at, out: K.multAdd(at, minus_load, out), x.duplicate())
        snes.setJacobian(lambda *unused: None, K)
        snes.setFromOptions()
        snes.setConvergenceTest(lambda *unused: 2 * close(x.array_r))
        limits = np.maximum(lower, PETSc.NINFINITY), np.full(load.size, PETSc.INFINITY)
        snes.setVariableBounds(*(PETSc.Vec().createWithArray(limit) for limit in limits))
        snes.solve(None, x)
        return x.array

    return solve


def by_osqp() -> Solve:
    import osqp

    upper_half, rows = sp.triu(A, format="csc"), sp.identity(load.size, format="csc")[bounded]

    def solve() -> np.ndarray:
        solver, far = osqp.OSQP(), np.full(bounded.size, np.inf)
        settings = {"eps_abs": 1e-14, "eps_rel": 1e-14, "max_iter": 50, "verbose": False}
        solver.setup(upper_half, -load, rows, lower[bounded], far, **settings)
        while not close(x := solver.solve(raise_error=False).x):  # each call goes on from the last
            pass
        return x

    return solve


def by_clarabel() -> Solve:
    import clarabel

    upper_half, rows = sp.triu(A, format="csc"), -sp.identity(load.size, format="csc")[bounded]
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-10
    cones = [clarabel.NonnegativeConeT(bounded.size)]
    arguments = upper_half, -load, rows, -lower[bounded], cones, settings
    return lambda: np.array(clarabel.DefaultSolver(*arguments).solve().x)


def by_scipy() -> Solve:
    from scipy.optimize import Bounds, minimize

    def energy(x: np.ndarray) -> tuple[float, np.ndarray]:
        gradient = A @ x - load
        return x @ (gradient - load) / 2, gradient

    def watch(x: np.ndarray) -> None:
        if close(x):
            raise StopIteration

    options = {"ftol": 0, "gtol": 0, "maxiter": 10**9, "maxfun": 10**9}
    settings = {"method": "L-BFGS-B", "bounds": Bounds(lower), "callback": watch, "options": options}
    return lambda: minimize(energy, np.maximum(lower, 0), jac=True, **settings).x


def main() -> None:
    name, _, inner = sys.argv[1].partition(" with ")
    others = {"OSQP": by_osqp, "Clarabel": by_clarabel, "L-BFGS-B": by_scipy}
    solve = petsc(inner) if name == "PETSc" else others[name]()
    signal.setitimer(signal.ITIMER_PROF, float(sys.argv[3]))
    began = time.process_time()
    x = solve()
    seconds = time.process_time() - began
    signal.setitimer(signal.ITIMER_PROF, 0)
    print(json.dumps({"seconds": seconds, "value": error(x)}))


if __name__ == "__main__":
    main()
