"""Adaptive refinement against one cold solve on its last mesh."""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fem_obstacle as fo

from .measuring import Measured, Row, alone, group, peak_memory
from .problems import ball, ball_solution, square

_MOST = 4  # cold solves, assembly included
_CONTROL_COST = 0.3009312


def _lshape() -> fo.ControlProblem:
    mesh = fo.read_mesh(Path(__file__).parents[2] / "meshes" / "lshape.msh")
    return fo.ControlProblem(mesh, source="30*x*cos(3*pi*x)", target="cos(2*x) + y", nu=0.01, degree=2)


def _octant() -> fo.ObstacleProblem:
    data = {"source": "-max(20*r^2 - 5.88, 3.92)", "boundary_value": "max(r^2 - 0.49, 0)^2", "lower": 0}
    return fo.ObstacleProblem(fo.box_mesh([[0, 1]] * 3, 3), **data)


def _off_ball(solution: fo.Solution) -> float:
    return float(np.abs(solution.state - ball_solution(solution._space.nodes)).max())


def _off_octant(solution: fo.Solution) -> float:
    exact = np.maximum((solution._space.nodes**2).sum(axis=0) - 0.49, 0) ** 2
    return float(np.abs(solution.state - exact).max())


def _off_cost(solution: fo.Solution) -> float:
    return abs(solution.cost - _CONTROL_COST)


def _adapted(
    make: Callable[[], Any], tol: float, off: Callable[[fo.Solution], float]
) -> tuple[Measured, float, float]:
    """The whole run, the seconds of a cold solve on its last mesh, and the error estimate."""
    fo.solve(square(63))  # loads the kernels, or compiles them
    problem, began = make(), time.perf_counter()
    solution = fo.solve(problem, adapt=fo.Adapt(tol=tol, max_unknowns=2_000_000))
    seconds = time.perf_counter() - began
    whole = Measured(seconds, off(solution), peak_memory(), solution.unknowns, iterations=solution.iterations)
    cold = fo.solve(replace(problem, mesh=solution._space.domain))
    return whole, sum(cold.seconds.values()), solution.error_estimate


@group(minutes=1.5)
def adapt() -> Iterator[Row]:
    """Whole runs of adaptive refinement, against a cold solve on the last mesh."""
    for work, make, tol, off, allowed, what in (
        ("ball, P1", partial(ball, 6), 1.85e-3, _off_ball, 1e-4, "largest error"),
        ("3D, given obstacle, P1", _octant, 2e-2, _off_octant, 5e-2, "largest error"),
        ("control on the L shape, P2", _lshape, 1.5e-3, _off_cost, 1e-6, "error of the cost"),
    ):
        whole, cold, estimate = alone(_adapted, make, tol, off)
        finding = f"{whole.seconds / cold:.1f} cold solves of {cold:.2f} s; estimate {estimate:.2g}; "
        finding += f"{what} {whole.value:.2g}"
        yield Row(f"adaptive: {work}", whole, finding, whole.seconds <= _MOST * cold, whole.value <= allowed)
