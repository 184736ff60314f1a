"""A rotating wind, or a soap film, by PETSc's vinewtonrsls with hypre and grid sequencing.

Run by the system's Python, which has petsc4py: `petsc_equations.py wind|film FOLDER [PETSc options]`. The
folder has a file for each level, 0.npz being the coarsest: the obstacle and the boundary values on the whole
grid, and for the wind our matrix and load. Prints JSON, and saves the state there. The time leaves out those
files. The part of it that NumPy spends on residuals and Jacobians is given too.
"""

import json
import sys
import time
from pathlib import Path

import numpy as np
import petsc4py
import scipy.sparse as sp

# Those of the ball problem, with GMRES and a closer tolerance for the wind. No others have been tried.
OPTIONS = {
    "wind": "-snes_rtol 1e-5 -ksp_type gmres -ksp_rtol 1e-2 -pc_type hypre -pc_hypre_boomeramg_no_CF",
    "film": """-snes_rtol 1e-3 -ksp_type cg -ksp_rtol 1e-3 -pc_type hypre -pc_hypre_boomeramg_no_CF
        -pc_hypre_boomeramg_relax_type_down SOR/Jacobi
        -pc_hypre_boomeramg_relax_type_up backward-SOR/Jacobi""",
}
COMMON = "-snes_type vinewtonrsls -snes_linesearch_type basic -snes_stol 0 -snes_max_it 500"
petsc4py.init([sys.argv[0], *COMMON.split(), *OPTIONS[sys.argv[1]].split(), *sys.argv[3:]])
from petsc4py import PETSc  # noqa: E402


class Wind:
    def __init__(self, level: dict) -> None:
        self.matrix = sp.csr_matrix((level["data"], level["indices"], level["indptr"]))
        self.load = level["load"]

    def residual(self, x: np.ndarray) -> np.ndarray:
        return self.matrix @ x - self.load

    def jacobian(self, x: np.ndarray) -> sp.csr_matrix:
        return self.matrix


class Film:
    """The area of a surface of triangles, two in each square of the grid."""

    def __init__(self, level: dict) -> None:
        n, h = len(level["values"]) - 1, level["h"]
        step, low, high = (sp.diags(d, [0, 1], (n, n + 1)) for d in ([-1 / h, 1 / h], [1, 0], [0, 1]))
        dx = sp.vstack([sp.kron(step, low), sp.kron(step, high)], "csr")
        dy = sp.vstack([sp.kron(high, step), sp.kron(low, step)], "csr")
        inner, rim = np.pad(np.ones((n - 1, n - 1), bool), 1).ravel(), level["values"].ravel()
        self.D = [d[:, inner].tocsr() for d in (dx, dy)]
        self.given = [d @ np.where(inner, 0, rim) for d in (dx, dy)]
        self.area = h * h / 2

    def slopes(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        g = np.array([d @ x + given for d, given in zip(self.D, self.given, strict=True)])
        return g, 1 / np.sqrt(1 + (g**2).sum(axis=0))

    def residual(self, x: np.ndarray) -> np.ndarray:
        g, kappa = self.slopes(x)
        return sum(d.T @ (self.area * kappa * part) for d, part in zip(self.D, g, strict=True))

    def jacobian(self, x: np.ndarray) -> sp.csr_matrix:
        g, kappa = self.slopes(x)
        return sum(
            self.D[i].T @ sp.diags(self.area * (kappa * (i == j) - kappa**3 * g[i] * g[j])) @ self.D[j]
            for i, j in np.ndindex(2, 2)
        ).tocsr()


def solve(equation: Wind | Film, lower: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, float]:
    """The state, and the seconds spent in the equation."""
    own = 0.0

    def residual(snes: PETSc.SNES, x: PETSc.Vec, out: PETSc.Vec) -> None:
        nonlocal own
        began = time.perf_counter()
        out.array[:] = equation.residual(x.array_r)
        own += time.perf_counter() - began

    def jacobian(snes: PETSc.SNES, x: PETSc.Vec, J: PETSc.Mat, P: PETSc.Mat) -> None:
        nonlocal own
        began, matrix = time.perf_counter(), equation.jacobian(x.array_r)
        matrix.sort_indices()
        J.setPreallocationCSR((matrix.indptr, matrix.indices, matrix.data))
        own += time.perf_counter() - began

    def vector(values: np.ndarray) -> PETSc.Vec:
        return PETSc.Vec().createWithArray(values.copy())

    x, snes = vector(np.maximum(start, lower)), PETSc.SNES().create()
    snes.setFunction(residual, x.duplicate())
    snes.setJacobian(jacobian, PETSc.Mat().createAIJ((start.size, start.size)))
    snes.setFromOptions()
    snes.setVariableBounds(vector(np.maximum(lower, PETSc.NINFINITY)), vector(0 * start + PETSc.INFINITY))
    snes.solve(None, x)
    if snes.getConvergedReason() <= 0:
        sys.exit(f"PETSc did not converge: reason {snes.getConvergedReason()}")
    return x.array, own


def main() -> None:
    folder, seconds, assembly, coarse = Path(sys.argv[2]), 0.0, 0.0, None
    for path in sorted(folder.glob("*.npz")):
        level = dict(np.load(path))
        equation, state = {"wind": Wind, "film": Film}[sys.argv[1]](level), level["values"].copy()
        began = time.perf_counter()
        if coarse is not None:
            for _ in range(2):  # bilinear interpolation, one axis at a time
                between = np.repeat(coarse, 2, axis=0)
                coarse = ((between[1:] + between[:-1]) / 2).T
            state[1:-1, 1:-1] = coarse[1:-1, 1:-1]
        found, own = solve(equation, level["lower"][1:-1, 1:-1].ravel(), state[1:-1, 1:-1].ravel())
        state[1:-1, 1:-1], coarse = found.reshape(len(state) - 2, -1), state
        seconds, assembly = seconds + time.perf_counter() - began, assembly + own
    np.save(folder / "state.npy", coarse)
    print(json.dumps({"seconds": seconds, "assembly_seconds": assembly}))


if __name__ == "__main__":
    main()
