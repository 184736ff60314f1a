"""Solve seeded random problems with the default settings, check each answer, and count the failures.

    python scripts/stress.py                 # problems 0 to 599
    python scripts/stress.py 200 300         # problems 200 to 299, to go on after a stop
    python scripts/stress.py 17 18 --show    # one problem, with all of its arguments

A problem depends on its number alone. The check shares only the assembled matrices with the solvers.
"""

import argparse
import signal
import sys
import time
import warnings
from collections import Counter
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from scipy.sparse.linalg import splu

import fem_obstacle as fo
from fem_obstacle._basics.arrays import Floats, Sparse
from fem_obstacle._discrete import discretise
from fem_obstacle._linalg import DIRECT_LIMIT
from fem_obstacle._methods.paper.penalty import Penalty
from fem_obstacle._methods.system import Control

# Ranges of unknowns, and how often each is drawn. Multigrid takes over from factorisation at DIRECT_LIMIT,
# and a large problem in 3D is too large for the Newton steps of `exact`.
SIZES = {
    "tiny": (3, 30),
    "small": (30, 700),
    "below the switch": (0.6 * DIRECT_LIMIT, 0.9 * DIRECT_LIMIT),
    "above the switch": (1.2 * DIRECT_LIMIT, 1.6 * DIRECT_LIMIT),
    "large": (6000, 9000),
}
SIZE_ODDS = {"tiny": 3, "small": 11, "below the switch": 1, "above the switch": 3, "large": 2}
STATE_ERROR = 1e-6  # allowed, against the largest value of the state
CPU_LIMIT = 60  # seconds for one problem


class Dice:
    """The random choices of one problem. It keeps them as labels, for the report."""

    def __init__(self, seed: int) -> None:
        self.rng = np.random.default_rng(seed)
        self.labels: dict[str, Any] = {}

    def pick(self, label: str, odds: dict[Any, float]) -> Any:
        shares = np.array(list(odds.values())) / sum(odds.values())
        self.labels[label] = list(odds)[self.rng.choice(len(odds), p=shares)]
        return self.labels[label]

    def power(self, low: float, high: float, label: str = "") -> float:
        """Ten to a power between `low` and `high`."""
        value = float(f"{10 ** self.rng.uniform(low, high):.2g}")
        self.labels |= {label: value} if label else {}
        return value

    def waves(self, dim: int, count: int = 3) -> str:
        """A smooth formula of about unit size."""

        def wave() -> str:
            phase = "".join(f"{self.rng.uniform(-6, 6):+.1f}*{axis}" for axis in "xyz"[:dim])
            return f"{self.rng.normal() / count**0.5:+.3f}*sin({self.rng.uniform(0, 6):.1f}{phase})"

        return "(0" + "".join(wave() for _ in range(count)) + ")"


@dataclass
class Trial:
    labels: dict[str, Any]
    arguments: dict[str, Any]
    problem: fo.ControlProblem | fo.ObstacleProblem
    method: fo.Exact | fo.GaussSeidel
    first: fo.ControlProblem | fo.ObstacleProblem | None  # the same on a coarser mesh, to start from


def draw(seed: int) -> Trial:
    dice = Dice(seed)
    control = dice.pick("problem", {"control": 5, "given": 1}) == "control"
    exact = dice.pick("method", {"exact": 6, "gauss-seidel": 1}) == "exact"
    dim, degree = dice.pick("dim", {1: 1, 2: 4, 3: 3}), dice.pick("degree", {1: 2, 2: 1})
    unknowns = np.exp(dice.rng.uniform(*np.log(SIZES[dice.pick("size", SIZE_ODDS)])))
    cells = max(round((unknowns ** (1 / dim) + 1) / degree), 2)
    shapes = {"box": 4, "crooked": 2, "graded": 1} | {"thin": 1, "sheared": 1, "notched": 1}
    shape = dice.pick("mesh", dict(list(shapes.items())[: 3 if dim == 1 else None]))
    arguments = {"degree": degree, "lumped": degree == 1 and dice.pick("lumped", {False: 2, True: 1})}
    arguments |= _equation(dice, dim) | (_control if control else _obstacles)(dice, dim)
    arguments |= _boundary(dice, dim, control)
    method = fo.Exact() if exact else fo.GaussSeidel(delta=dice.power(-7, -2, "delta"))
    mesh = _mesh(seed, shape, dim, cells)
    arguments |= _weight(dice, mesh) if control else {}
    kind = fo.ControlProblem if control else fo.ObstacleProblem
    warm = dice.pick("start", {"cold": 7, "warm": 1}) == "warm" and cells > 5
    first = kind(_mesh(seed, shape, dim, 2 * cells // 3), **arguments) if warm else None
    return Trial(dice.labels, arguments, kind(mesh, **arguments), method, first)


def _mesh(seed: int, shape: str, dim: int, cells: int) -> skfem.Mesh:
    """With the groups `left` and `right`, which are the ends of the first axis before any distortion."""
    rng = np.random.default_rng([seed, 1])
    extent = np.array([[0.0, 1.0]] * dim)
    if shape == "thin":
        extent[rng.integers(dim), 1] = 10 ** rng.uniform(-3, -1)
    if shape == "notched":
        cells = max(cells + cells % 2, 4)
    mesh = fo.box_mesh(extent.tolist(), cells - 1)
    if shape in ("box", "thin"):
        return mesh
    kind = (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1)[dim - 1]
    mesh = kind(mesh.p, mesh.t)
    if shape == "notched":
        mesh = mesh.remove_elements(np.flatnonzero((mesh.p[:2, mesh.t].mean(axis=1) > 0.5).all(axis=0)))
    ends = {
        name: mesh.facets_satisfying(lambda x, end=end: np.isclose(x[0], end), boundaries_only=True)
        for name, end in (("left", 0), ("right", 1))
    }
    points = mesh.p.copy()
    if shape == "crooked":
        inner = ((points > 0) & (points < 1)).all(axis=0)
        points[:, inner] += rng.uniform(-0.2, 0.2, (dim, inner.sum())) / cells
    elif shape == "graded":
        points **= rng.uniform(1.5, 2.5)
    elif shape == "sheared":
        points[0] += rng.uniform(0.5, 2) * points[1]
    return kind(points, mesh.t).with_boundaries(ends)


def _equation(dice: Dice, dim: int) -> dict[str, Any]:
    load = dice.pick("load", {"waves": 6, "constant": 2, "patch": 1, "none": 1})
    size, waves = dice.power(-1, 3, "load size"), dice.waves(dim)
    source = {"waves": waves, "constant": dice.rng.choice([-1, 1]), "patch": f"({waves} > 0.2)", "none": 0}
    arguments: dict[str, Any] = {"source": f"{size}*({source[load]})"}
    operator = dice.pick("operator", {"plain": 6, "jump": 3, "smooth": 1, "directed": 1, "reaction": 1})
    contrast = 1.0 if operator == "plain" else dice.power(0.5, 5, "contrast")
    if operator == "jump":
        arguments["diffusion"] = f"where({dice.waves(dim)} > 0, {contrast}, 1)"
    elif operator == "smooth":
        arguments["diffusion"] = f"{contrast}^(0.5*sin(3*{dice.waves(dim)}))"
    elif operator == "directed":
        axis = dice.rng.normal(size=dim)
        arguments["diffusion"] = (np.eye(dim) + contrast**0.6 * np.outer(axis, axis) / (axis @ axis)).tolist()
    elif operator == "reaction":
        arguments["reaction"] = contrast
    return arguments


def _control(dice: Dice, dim: int) -> dict[str, Any]:
    bubble, waves = "*".join(f"sin(pi*{axis})" for axis in "xyz"[:dim]), dice.waves(dim)
    targets = {"waves": waves, "fitting": f"{bubble}*{waves}", "bubble": bubble, "step": f"({waves} > 0)"}
    return {
        "target": targets[dice.pick("target", {"waves": 3, "fitting": 3, "bubble": 1, "step": 1})],
        "nu": dice.power(*dice.rng.choice([(-10, 3), (-6, 0)]), "nu"),
        "sides": dice.pick("sides", {"both": 4, "lower": 1, "upper": 1}),
        "regularization": dice.pick("regularization", {"H1": 5, "H2": 1}),
    }


def _obstacles(dice: Dice, dim: int) -> dict[str, Any]:
    """They admit the boundary value zero on any part of the boundary."""
    height = dice.power(-4, 0)
    both = {
        "lower": f"{height}*min({dice.waves(dim)} - 0.3, 0)",
        "upper": f"{height}*max({dice.waves(dim)} + 0.3, 0)",
    }
    sides = dice.pick("sides", {"both": 2, "lower": 1, "upper": 1})
    return both if sides == "both" else {sides: both[sides]}


def _boundary(dice: Dice, dim: int, control: bool) -> dict[str, Any]:
    boundary = dice.pick("boundary", {"fixed": 9, "one end": 3, "values": 1, "flux": 1, "robin": 2})
    if boundary == "values" and control:
        return {"boundary_value": f"0.3*{dice.waves(dim)}"}
    if boundary in ("flux", "robin"):
        robin = dice.power(-2, 6, "robin") if boundary == "robin" else 0
        return {"boundary": {"right": {"flux": dice.waves(dim), "robin": robin}}}
    return {"dirichlet": ["left"]} if boundary == "one end" else {}


def _weight(dice: Dice, mesh: skfem.Mesh) -> dict[str, Any]:
    kind, size = dice.pick("weight", {"none": 5, "half": 2, "smooth": 1}), dice.power(-4, 4)
    beyond = "".join(
        f"{dice.rng.normal():+.2f}*({axis} - {middle:.3g})"
        for axis, middle in zip("xyz", mesh.p.mean(axis=1), strict=False)
    )
    weights = {"half": f"{size}*(0{beyond} > 0)", "smooth": f"{size}*{dice.waves(mesh.dim())}^2"}
    return {} if kind == "none" else {"weight": weights[kind]}


def faults(trial: Trial, solution: fo.Solution) -> list[str]:
    """What is wrong with a solution that is said to have converged."""
    found = discretise(trial.problem)
    system, free = found.system, found.free
    lift = (found.on_all_nodes(np.zeros(free.size)) + found.lift)[free]
    state = solution.state[free] - lift
    lower, upper = (
        np.full(free.size, far) if obstacle is None else obstacle[free] - lift
        for obstacle, far in ((solution.lower, -np.inf), (solution.upper, np.inf))
    )
    if isinstance(trial.method, fo.Exact):
        error = _error_of_inequality(system.K, system.F, state, lower, upper)
    else:
        penalty, below, above = Penalty(float(trial.method.delta)), state - lower, upper - state
        residual = system.K @ state + system.W * (penalty.value(below) - penalty.value(above)) - system.F
        slope = sp.diags_array(system.W * (penalty.slope(below) + penalty.slope(above)))
        error = np.abs(_solve(system.K + slope, residual)).max()
    wrong = {
        f"the state is off by {error:.1e}": not error <= STATE_ERROR * np.abs(state).max() + 1e-20,
        "the obstacles cross": (lower > upper).any(),
    }
    if isinstance(system, Control) and isinstance(trial.method, fo.Exact):
        cost = _cost(system, state, [one for one in (lower, upper) if np.isfinite(one).all()])
        slack = 1e-6 * cost + 1e-13 * system.c0
        wrong[f"the obstacles cost {cost:.9g}"] = not abs(cost - float(solution.cost or 0)) <= slack
    return [fault for fault, holds in wrong.items() if holds]


def _solve(matrix: Sparse, right: Floats) -> Floats:
    factors = splu(sp.csc_array(matrix), "MMD_AT_PLUS_A", 0.0, options={"SymmetricMode": True})
    return np.asarray(factors.solve(right))


def _error_of_inequality(K: Sparse, F: Floats, state: Floats, lower: Floats, upper: Floats) -> float:
    """Hold the nodes that an obstacle pushes, solve for the others, and see how far that moves the state.

    The answer is T(φ, ψ) if it lies between the obstacles and no obstacle pulls.
    """
    diagonal = K.diagonal()
    relaxed = state + (F - K @ state) / diagonal
    hair = 1e-10 * np.abs(state).max()  # a node that only touches may be held as well
    free = np.flatnonzero((relaxed > lower + hair) & (relaxed < upper - hair))
    exact = np.clip(relaxed, lower, upper)
    if free.size:
        exact[free] += _solve(K[free][:, free], (F - K @ exact)[free])
    relaxed = np.clip(exact + (F - K @ exact) / diagonal, lower, upper)
    return float(max(np.abs(exact - state).max(), np.abs(relaxed - state).max()))


def _cost(system: Control, state: Floats, obstacles: list[Floats]) -> float:
    cost = 0.5 * state @ (system.Q @ state) - system.b @ state + system.c0
    for obstacle in obstacles:
        moments = system.L @ obstacle
        other = obstacle if not system.R.mixed else _solve(system.M, moments)
        cost += 0.5 * system.nu * moments @ other
    return float(cost)


def attempt(trial: Trial) -> tuple[fo.Solution | None, list[str]]:
    """The solution and its faults. A warning is one, since no problem here deserves any."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        signal.setitimer(signal.ITIMER_PROF, CPU_LIMIT)
        try:
            start = None if trial.first is None else fo.solve(trial.first, trial.method)
            solution = fo.solve(trial.problem, trial.method, start=start)
        except fo.NotConverged as failure:
            return failure.solution, [f"{failure.solution.stop_reason} ({failure.solution.residual:.1e})"]
        except Exception as error:
            return None, [repr(error)]
        finally:
            signal.setitimer(signal.ITIMER_PROF, 0)
    return solution, sorted({str(warning.message) for warning in caught}) + faults(trial, solution)


def _give_up(*_: object) -> None:
    raise TimeoutError(f"no answer after {CPU_LIMIT} s")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("first", type=int, nargs="?", default=0)
    parser.add_argument("stop", type=int, nargs="?", default=600)
    parser.add_argument("--only", nargs="+", default=[], metavar="LABEL=VALUE", help="such as dim=3")
    parser.add_argument("--show", action="store_true", help="print the arguments of each problem")
    options = parser.parse_args()
    signal.signal(signal.SIGPROF, _give_up)
    tried: Counter[str] = Counter()
    failed: Counter[str] = Counter()
    for seed in range(options.first, options.stop):
        trial = draw(seed)
        labels = [f"{label}={value}" for label, value in trial.labels.items()]
        if not set(options.only) <= set(labels):
            continue
        began = time.process_time()
        solution, wrong = attempt(trial)
        figures = f"{solution.unknowns} unknowns, {solution.iterations} iterations, " if solution else ""
        verdict = "FAILED: " + "; ".join(wrong) if wrong else "ok"
        print(f"{seed}: {verdict} ({figures}{time.process_time() - began:.1f} s)", flush=True)
        if wrong or options.show:
            print("   ", ", ".join(labels), trial.arguments if options.show else "", flush=True)
        group = " ".join(trial.labels.get(key, "") for key in ("problem", "method", "regularization"))
        tried[group] += 1
        failed[group] += bool(wrong)
    for group in sorted(tried):
        print(f"{group.strip()}: {failed[group]} of {tried[group]} failed")
    return 1 if failed.total() else 0


if __name__ == "__main__":
    sys.exit(main())
