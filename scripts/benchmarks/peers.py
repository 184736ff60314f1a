"""Against PETSc for a given obstacle, and against IPOPT for optimal ones."""

import json
import os
import subprocess
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import fem_obstacle as fo
from fem_obstacle._discrete import discretise

from .measuring import Measured, Row, alone, group, ours
from .problems import ball, ball_solution, interval, square


def by_ipopt(make: Callable[[], Any], repeats: int) -> Measured:
    from peers import ipopt_control

    control = discretise(make()).system
    return Measured(*min(ipopt_control.solve(control) for _ in range(repeats)))


def with_petsc() -> dict[str, str]:
    """The environment in which the system's Python finds PETSc."""
    homes = [os.environ.get("PETSC_DIR"), *sorted(Path("/usr/lib/petscdir").glob("*/*-real")), ""]
    return os.environ | {"PETSC_DIR": str(next(home for home in homes if home is not None))}


def run_petsc(script: str, *arguments: str, repeats: int = 3) -> Measured:
    command = ["/usr/bin/python3", str(Path(__file__).parents[1] / "peers" / script), *arguments]
    runs = [subprocess.run(command, env=with_petsc(), capture_output=True, text=True) for _ in range(repeats)]
    if "ModuleNotFoundError" in runs[0].stderr:
        raise ImportError("the system's Python lacks petsc4py or SciPy")
    if runs[0].returncode:
        raise RuntimeError(runs[0].stderr)
    return min(Measured(**json.loads(run.stdout)) for run in runs)


def against_ipopt(work: str, make: Callable[[], Any], repeats: int, least: float, slack: float) -> Row:
    measured, peer = alone(ours, make, fo.Exact(), 10 + repeats), alone(by_ipopt, make, repeats)
    ratio, excess = peer.seconds / measured.seconds, measured.value / peer.value - 1
    finding = f"{ratio:.1f} × as fast as IPOPT ({peer.seconds:.3f} s); cost {excess:+.1e} against its cost"
    return Row(work, measured, finding, ratio >= least, excess <= slack)


def ball_error(solution: fo.Solution) -> float:
    return np.abs(solution.state - ball_solution(solution._space.nodes)).max()


@group(minutes=0.7)
def petsc() -> Iterator[Row]:
    """The ball problem with a million unknowns, against PETSc."""
    peer = run_petsc("petsc_ball.py", "1023")
    # By default we go on to round-off. PETSc's tolerances are the loosest that leave the error as it is.
    for work, tol in ("ball, n = 1023", None), ("the same with tol = 1e-5", 1e-5):
        measured = alone(ours, partial(ball, 1023), fo.Exact(tol=tol), 5, ball_error)
        ratio = peer.seconds / measured.seconds
        finding = f"{ratio:.1f} × as fast as PETSc ({peer.seconds:.2f} s)"
        finding += f"; error {measured.value:.4g} against its {peer.value:.4g}"
        yield Row(work, measured, finding, ratio >= 5, abs(measured.value / peer.value - 1) < 1e-3)


@group(minutes=0.8)
def ipopt() -> Iterator[Row]:
    """Small control problems, against IPOPT."""
    yield against_ipopt("exact, square, n = 63", partial(square, 63), 2, 50, 1e-5)
    for nu in (1, 0.1, 0.01, 0.001):
        yield against_ipopt(f"exact, 1D, n = 200, ν = {nu}", partial(interval, nu), 40, 3, 0)
