"""Periodic sides, a drift and a soap film, with a million unknowns."""

import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import numpy as np

import fem_obstacle as fo
from fem_obstacle._discrete import discretise

from .measuring import Row, alone, group, ours, poisson
from .peers import run_petsc

N = 1023
CATENOID = "where(r < 0.6, sqrt(max(1 - r^2, 0)), 0.8 - 0.36*(acosh(max(r, 0.6)/0.36) - acosh(1/0.6)))"


def waves(n: int, periodic: bool) -> fo.ObstacleProblem:
    sides = [("left", "right")] if periodic else None
    return fo.ObstacleProblem(
        fo.box_mesh([[0, 1]] * 2, n), source="20*sin(2*pi*x + 1) - 5", lower=-0.2, periodic=sides
    )


def wind(n: int) -> fo.ObstacleProblem:
    """On the finest grid, |b|h/κ is 10 at the middle of each side."""
    mesh, source = fo.box_mesh([[-1, 1]] * 2, n), "3*exp(-20*((x - 0.5)^2 + y^2)) - 0.3"
    return fo.ObstacleProblem(mesh, diffusion=2 / (N + 1) / 10, velocity=["-y", "x"], source=source, lower=0)


def film(n: int) -> fo.ObstacleProblem:
    return fo.ObstacleProblem(
        fo.box_mesh([[-2, 2]] * 2, n),
        diffusion="1/sqrt(1 + slope^2)",
        lower="where(r < 0.99, sqrt(max(1 - r^2, 0)), -inf)",
        boundary_value=CATENOID,
    )


def _on_the_grid(problem: fo.ObstacleProblem) -> np.ndarray:
    """The numbers of the nodes, indexed by x and then y."""
    nodes = problem._space.nodes
    return np.lexsort(nodes[::-1]).reshape(round(nodes.shape[1] ** 0.5), -1)


def _distance(path: Path, solution: fo.Solution) -> float:
    return np.abs(solution.state[_on_the_grid(solution)] - np.load(path)).max() / np.ptp(solution.state)


def write_levels(make: Callable[[int], fo.ObstacleProblem], folder: Path) -> None:
    for number, n in enumerate(2**k - 1 for k in range(3, N.bit_length() + 1)):
        problem = make(n)
        found, grid = discretise(problem), _on_the_grid(problem)
        order = np.argsort(found.free)[np.searchsorted(np.sort(found.free), grid[1:-1, 1:-1].ravel())]
        K = found.system.K[order][:, order]
        np.savez(
            folder / f"{number}.npz",
            h=np.ptp(problem._space.nodes[0]) / (n + 1),
            lower=found.data["lower"][grid],
            values=problem._boundary.default_value.at_nodes()[grid],
            load=found.system.F[order],
            **{name: getattr(K, name) for name in ("data", "indices", "indptr")},
        )


@group(minutes=0.6)
def periodic() -> Iterator[Row]:
    """Periodic sides, against fixed ones."""
    plain, joined = (alone(ours, partial(waves, N, periodic), fo.Exact(), 3) for periodic in (False, True))
    ratio = joined.seconds / plain.seconds
    yield Row("periodic", joined, f"{ratio:.2f} × the plain solve", ratio <= 1.5 and joined.memory < 3e9)


@group(minutes=3)
def equations() -> Iterator[Row]:
    """A rotating wind and a soap film, against PETSc."""
    unit = alone(poisson, partial(waves, N, False))
    for make in (wind, film):
        with tempfile.TemporaryDirectory() as folder:
            alone(write_levels, make, Path(folder))
            peer = run_petsc("petsc_equations.py", make.__name__, folder, repeats=1)
            distance = partial(_distance, Path(folder, "state.npy"))
            measured = alone(ours, partial(make, N), fo.Exact(), 2, distance)
        ratio, solves = peer.seconds / measured.seconds, measured.seconds / unit
        finding = f"{solves:.1f} Poisson solves; {ratio:.1f} × as fast as PETSc ({peer.seconds:.1f} s,"
        finding += f" {peer.assembly_seconds:.1f} s of them in assembly)"
        finding += f"; the states differ by {measured.value:.0e}"
        met = solves <= 10 and ratio >= 2 and measured.memory < 3e9
        yield Row(make.__name__, measured, finding, met, measured.value < 1e-5)
