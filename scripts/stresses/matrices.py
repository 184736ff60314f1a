"""Users' own matrices for `solve_bounded`: membranes, solids, plates, phase fields, drifts and dense ones."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.optimize import lsq_linear
from scipy.sparse.linalg import splu, spsolve
from skfem.helpers import dd, ddot, dot, grad, sym_grad, trace

import fem_obstacle as fo

from ._drawing import Dice, Trial

KINDS = {"P1": 2, "P2": 2, "elastic": 4, "plate": 4, "phase field": 2, "drift": 2, "links": 1, "dense": 1}
SIZES = {"tiny": (10, 60), "small": (60, 400), "middle": (400, 2500), "large": (2600, 20_000)}
OPTIMAL, ROUND_OFF, AGREEING = 1e-8, 1e-14, 1e-6
LEAST_SQUARES = 250  # unknowns, up to which that solver is quick


class Assembled(NamedTuple):
    matrix: Any
    places: np.ndarray  # (coordinates, unknowns)
    bounded: np.ndarray  # which unknowns may have bounds
    fixed: np.ndarray
    modes: np.ndarray | None = None


class Solved(NamedTuple):
    result: Any
    unknowns: int
    iterations: int


def _mesh(dice: Dice, dim: int, nodes: float) -> skfem.Mesh:
    n, kind = max(2, round(nodes ** (1 / dim))), (skfem.MeshTri, skfem.MeshTet)[dim - 2]
    mesh = kind.init_tensor(*[np.linspace(0, 1, n + 1)] * dim)
    moved = mesh.p + (mesh.p % 1 > 0) * dice.rng.uniform(-0.15, 0.15, mesh.p.shape) / n
    return kind(moved ** dice.pick("grading", {1: 3, 2: 1}), mesh.t)


def _elements(dice: Dice, kind: str, size: int) -> Assembled:
    dim = 2 if kind == "plate" else dice.pick("dim", {2: 3, 3: 1})
    first, second = (
        (skfem.ElementTriP1, skfem.ElementTriP2) if dim == 2 else (skfem.ElementTetP1, skfem.ElementTetP2)
    )
    element, each = (second(), 2**dim) if kind == "P2" else (first(), 1)
    contrast, lame = dice.pick("contrast", {1: 3, 1000: 1}), dice.power(-1, 1.7)
    if kind == "elastic":
        element, each = skfem.ElementVector(element), dim
    if kind == "plate":
        element, each = skfem.ElementTriMorley(), 4
    basis = skfem.Basis(_mesh(dice, dim, size / each), element, intorder=2)

    @skfem.BilinearForm
    def form(u: Any, v: Any, w: Any) -> Any:
        stiff = np.where(np.hypot(*(w.x[:2].mean(axis=2, keepdims=True) - 0.6)) < 0.25, contrast, 1)
        if kind == "elastic":
            return stiff * (2 * ddot(sym_grad(u), sym_grad(v)) + lame * trace(grad(u)) * trace(grad(v)))
        if kind == "phase field":
            return 1e-3 * lame * dot(grad(u), grad(v)) + stiff * np.exp(-30 * w.x[1] ** 2) * u * v
        return stiff * (ddot(dd(u), dd(v)) if kind == "plate" else dot(grad(u), grad(v)))

    x, bounded, modes = basis.doflocs, np.ones(basis.N, dtype=bool), None
    if kind == "plate":
        bounded[basis.facet_dofs] = False
    if kind == "elastic":
        axis = np.arange(basis.N) % dim
        bounded = (axis == 1) & ((x[1] == 0) | (dice.pick("contact", {"face": 3, "volume": 1}) == "volume"))
        turns = [(axis == i) * x[j] - (axis == j) * x[i] for i in range(dim) for j in range(i)]
        if dice.pick("modes", {True: 3, False: 1}):
            modes = np.column_stack([*(axis == i for i in range(dim)), *turns])
    fixed = np.zeros(basis.N, dtype=bool)
    fixed[basis.get_dofs(lambda x: x[0] == 1)] = kind != "phase field"
    return Assembled(form.assemble(basis), x, bounded, fixed, modes)


def _algebraic(dice: Dice, kind: str, size: int) -> Assembled:
    rng, n = dice.rng, round(size**0.5)
    size = min(n * n, {"dense": 300, "links": 3000}.get(kind, n * n))
    if kind == "dense":
        axes = np.linalg.qr(rng.normal(size=(size, size)))[0]
        matrix = axes * np.logspace(0, rng.uniform(0, 7), size) @ axes.T
    elif kind == "links":
        links = sp.random_array((size, size), density=min(4 / size, 1), random_state=rng)
        matrix = sp.diags_array(links.sum(axis=1) + dice.power(-3, 0)) - links
    else:  # upwind differences
        drifts = dice.power(-2, 2), dice.power(-2, 2)
        matrix = sp.kronsum(*(sp.diags([-1 - b, 2 + b, -1], [-1, 0, 1], shape=(n, n)) for b in drifts))
    places = np.array(np.divmod(np.arange(size), n)) / n
    return Assembled(matrix, places, np.ones(size, dtype=bool), np.zeros(size, dtype=bool))


def draw(seed: int) -> Trial:
    dice = Dice(seed)
    rng, kind = dice.rng, dice.pick("problem", KINDS)
    size = int(rng.integers(*SIZES[dice.pick("size", dict.fromkeys(SIZES, 1))]))
    A, x, bounded, fixed, modes = (_algebraic if kind in ("drift", "links", "dense") else _elements)(
        dice, kind, size
    )
    A, size = sp.csr_matrix(A) * dice.power(-6, 9), fixed.size

    def wave() -> np.ndarray:
        return np.sin(rng.uniform(0, 6) + rng.uniform(-9, 9, len(x)) @ x)

    load, free = (wave() - rng.random()) * bounded, np.flatnonzero(~fixed)
    unbounded = spsolve(sp.csc_array(A[free][:, free]), load[free])
    load *= dice.power(0, 2) / np.abs(unbounded[bounded[free]]).max()  # so that the bounds matter
    shape = dice.pick("bounds", {"flat": 1, "smooth": 2, "rough": 1})
    lower = {"flat": np.zeros(size), "smooth": wave(), "rough": rng.uniform(-1, 1, size)}[shape] / 3 - 0.3
    gap = {"none": np.inf, "wide": 1.0, "pinching": wave().clip(0)}[
        dice.pick("upper", {"none": 2, "wide": 1, "pinching": 1})
    ]
    lower, upper = np.where(bounded & ~fixed, [lower, lower + gap], [[-np.inf], [np.inf]])

    fixing = dice.pick("fixing", {"condensed": 3, "rows": 1, "penalty": 1, "bounds": 1})
    if fixing == "condensed":
        A, load, lower, upper = A[free][:, free], load[free], lower[free], upper[free]
        modes = None if modes is None else modes[free]
    elif fixing == "bounds":
        lower[fixed] = upper[fixed] = 0
    elif fixed.any():
        A, load = (skfem.enforce if fixing == "rows" else skfem.penalize)(A, load, D=np.flatnonzero(fixed))
    arguments = {"load": load, "lower": lower, "upper": upper}
    dice.pick("start", {"cold": 3, "warm": 1, "random": 1})
    return Trial(dice.labels, arguments, (A, modes), fo.Exact())


def solve(trial: Trial) -> Solved:
    (A, modes), given, start = trial.problem, trial.arguments, None
    solver = fo.BoundedSolver(A, modes=modes)
    if trial.labels["start"] == "warm":
        start = solver.solve(**given | {"load": 0.8 * given["load"]}, check=False).x
    if trial.labels["start"] == "random":
        start = np.random.default_rng(0).normal(size=A.shape[0])
    result = solver.solve(**given, start=start, check=False)
    return Solved(result, A.shape[0], result.iterations)


def _independent(A: Any, r: np.ndarray, lo: np.ndarray, hi: np.ndarray, x: np.ndarray) -> np.ndarray:
    """By SciPy's bounded least squares if that applies, and else by SuperLU with the contact set of x."""
    small = A.shape[0] <= LEAST_SQUARES and abs(A - A.T).max() <= ROUND_OFF * abs(A).max()
    free = np.flatnonzero(lo < hi if small else (lo < x) & (x < hi))
    other = x.copy()
    other[free] = 0
    if free.size:
        part, rest = A[free][:, free], (r - A @ other)[free]
        if small:
            root = np.linalg.cholesky(part.toarray() / (unit := np.median(part.diagonal())))
            target, bounds = np.linalg.solve(root, rest / unit), (lo[free], hi[free])
            other[free] = lsq_linear(root.T, target, bounds, "bvls", tol=1e-15, max_iter=5000).x
        else:  # no pivots across rows, since those that fix an unknown have another scale
            other[free] = splu(sp.csc_array(part), diag_pivot_thresh=0).solve(rest)
    return other


def faults(trial: Trial, solved: Solved) -> list[str]:
    A, (r, lo, hi), x = trial.problem[0], trial.arguments.values(), solved.result.x
    if not solved.result.converged:
        return [f"not converged ({solved.result.residual:.1e})"]
    force = A @ x - r
    unbalanced = np.maximum(force * (x > lo), -force * (x < hi)) - ROUND_OFF * (abs(A) @ np.abs(x))
    residual = unbalanced.max() / max(np.abs(r).max(), np.abs(A @ x).max())
    distance = np.abs(x - _independent(A, r, lo, hi, x)).max() / np.abs(x).max()
    checks = {
        "a bound is passed": ((lo <= x) & (x <= hi)).all(),
        f"a force of {residual:.1e} is left": residual <= OPTIMAL,
        f"another solver differs by {distance:.1e}": distance <= AGREEING,
    }
    return [fault for fault, passed in checks.items() if not passed]
