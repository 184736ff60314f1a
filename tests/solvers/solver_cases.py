"""Problems and independent checks that the solver tests share."""

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.optimize import lsq_linear

import fem_obstacle as fo
from fem_obstacle._discrete import discretise

WAVE = "sin(2*pi*x^2)*cos(2*pi*y^2)"
DATA = {
    "1d": {"source": "100*x*cos(3*pi*x)", "target": "cos(4*pi*x^2)"},
    "2d": {"source": f"x^3*y*{WAVE}", "target": WAVE},
    "2d-x100": {"source": f"100*x^3*y*{WAVE}", "target": WAVE},
    "3d": {"source": f"100*x^3*y*{WAVE}", "target": f"{WAVE}*sin(pi*z)"},
}


def unit_box(dim, n):
    return fo.box_mesh([[0, 1]] * dim, n)


def paper(name, n, nu=0.1, **more):
    """The paper's data on the unit box; lumped unless a degree is given."""
    return fo.ControlProblem(
        unit_box(int(name[0]), n), nu=nu, **DATA[name] | {"lumped": "degree" not in more} | more
    )


def crooked(dim, n, seed=0):
    """The unit box with its interior vertices moved, so that some cells are obtuse."""
    mesh = unit_box(dim, n)
    points = mesh.p.copy()
    inner = ((points > 0) & (points < 1)).all(axis=0)
    points[:, inner] += np.random.default_rng(seed).uniform(-0.2, 0.2, (dim, inner.sum())) / (n + 1)
    return (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1)[dim - 1](points, mesh.t)


def dense(matrix):
    return sp.csr_array(matrix).toarray()


def bounded_minimiser(A, r, lo, hi):
    """SciPy's bounded least squares on the Cholesky factor, without the unknowns that have no room."""
    free, x = lo < hi, np.where(lo < hi, 0.0, lo)
    if free.any():
        factor = np.linalg.cholesky(A[np.ix_(free, free)])
        right = np.linalg.solve(factor, (r - A @ x)[free])
        x[free] = lsq_linear(
            factor.T, right, (lo[free], hi[free]), method="bvls", tol=1e-15, max_iter=10_000
        ).x
    return x


class DenseControl:
    """A small control problem in dense algebra, which shares nothing with the methods."""

    def __init__(self, problem):
        found = discretise(problem)
        system = found.system
        self.free, self.system, self.nu = found.free, system, problem.nu
        self.lift = (found.lift + np.zeros(found.space.size))[found.free]
        self.K, self.M, self.Q, L = map(dense, (system.K, system.M, system.Q, system.L))
        self.R = L if problem.regularization == "H1" else L @ np.linalg.solve(self.M, L)

    def state(self, lower, upper):
        far = np.full(self.system.size, np.inf)
        return bounded_minimiser(
            self.K, self.system.F, -far if lower is None else lower, far if upper is None else upper
        )

    def cost(self, lower, upper, state=None):
        y = self.state(lower, upper) if state is None else state
        rough = sum(o @ self.R @ o for o in (lower, upper) if o is not None)
        return 0.5 * y @ self.Q @ y - self.system.b @ y + self.system.c0 + 0.5 * self.nu * rough

    def obstacles(self, solution):
        return [None if o is None else o[self.free] - self.lift for o in (solution.lower, solution.upper)]
