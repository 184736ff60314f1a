"""The ball problem by PETSc's vinewtonrsls, with CG, hypre and grid sequencing.

Run by the system's Python, which has petsc4py: `petsc_ball.py N [PETSc options]`, with N = 2ᵏ − 1.
Prints JSON. The time leaves out the assembly of every level.
"""

import json
import resource
import sys
import time

import numpy as np
import petsc4py
import scipy.sparse as sp

# The fastest that gives the same error, among tolerances, line searches, coarsenings and smoothers.
TUNED = """
    -snes_type vinewtonrsls -snes_linesearch_type basic -snes_rtol 1e-3 -snes_stol 0
    -ksp_type cg -ksp_rtol 1e-3 -pc_type hypre -pc_hypre_boomeramg_no_CF
    -pc_hypre_boomeramg_relax_type_down SOR/Jacobi -pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi
"""
petsc4py.init([sys.argv[0], *TUNED.split(), *sys.argv[2:]])
from petsc4py import PETSc  # noqa: E402


def level(n: int) -> tuple:
    """The 5-point matrix, the load from the boundary values, the obstacle and the exact solution."""
    axis = np.linspace(-2, 2, n + 2)
    r = np.hypot(*np.meshgrid(axis, axis))
    cap = np.sqrt(1 - np.minimum(r, 0.9) ** 2)
    obstacle = cap - 0.9 / cap * np.maximum(r - 0.9, 0)
    outside = -0.680259411891719 * np.log(np.maximum(r, 0.1)) + 0.471519893402112
    exact = np.where(r <= 0.697965148223374, obstacle, outside)
    rim = exact.copy()
    rim[1:-1, 1:-1] = 0
    load = rim[:-2, 1:-1] + rim[2:, 1:-1] + rim[1:-1, :-2] + rim[1:-1, 2:]
    line = sp.diags([-1.0, 2.0, -1.0], [-1, 0, 1], shape=(n, n))
    K = sp.kronsum(line, line, format="csr")
    return PETSc.Mat().createAIJ(K.shape, csr=(K.indptr, K.indices, K.data)), load, obstacle, exact


def solve(K: PETSc.Mat, load: np.ndarray, obstacle: np.ndarray, state: np.ndarray) -> None:
    def vector(values: np.ndarray) -> PETSc.Vec:
        return PETSc.Vec().createWithArray(values.ravel().copy())

    def residual(snes: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        K.multAdd(x, minus_load, out)

    minus_load, x = vector(-load), vector(np.maximum(state, obstacle)[1:-1, 1:-1])
    snes = PETSc.SNES().create()
    snes.setFunction(residual, x.duplicate())
    snes.setJacobian(lambda *unused: None, K)
    snes.setFromOptions()
    snes.setVariableBounds(vector(obstacle[1:-1, 1:-1]), vector(np.full(load.size, PETSc.INFINITY)))
    snes.solve(None, x)
    if snes.getConvergedReason() <= 0:
        sys.exit(f"PETSc did not converge: reason {snes.getConvergedReason()}")
    state[1:-1, 1:-1] = x.array.reshape(load.shape)


def main() -> None:
    levels = [level(2**k - 1) for k in range(2, int(sys.argv[1]).bit_length() + 1)]
    began, coarse = time.perf_counter(), np.zeros((3, 3))
    for K, load, obstacle, exact in levels:
        state = exact.copy()  # for the boundary values
        for _ in range(2):  # bilinear interpolation, one axis at a time
            between = np.repeat(coarse, 2, axis=0)
            coarse = ((between[1:] + between[:-1]) / 2).T
        state[1:-1, 1:-1] = coarse[1:-1, 1:-1]
        solve(K, load, obstacle, state)
        coarse = state
    seconds = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024
    print(json.dumps({"seconds": seconds, "value": np.abs(state - exact).max(), "memory": peak}))


if __name__ == "__main__":
    main()
