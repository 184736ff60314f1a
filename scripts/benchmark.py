"""Measure fem-obstacle beside its peers, and check that they reach the same answers.

    python scripts/benchmark.py [--out DIR] [ROW …]

Needs the extras `benchmark` and `gmsh`, and for PETSc Debian's python3-petsc4py. A row whose peer is
missing is skipped, and says so. Every measurement runs in a process of its own, so that its peak memory
is its own. Exit status 1 means that an answer was wrong; a missed speed target is only printed.
"""

import argparse
import json
import multiprocessing
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pyamg
import scipy.sparse as sp
from matplotlib.figure import Figure

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._discrete.transfers import prolongations

TARGET = "sin(2*pi*x^2)*cos(2*pi*y^2)"
LOADED = {"source": f"100*x^3*y*{TARGET}", "target": TARGET, "nu": 0.1}
LIMIT = 0.1124832  # of the cost on the square, under refinement
KNOWN_COSTS = {63: 0.112477520, 127: 0.112482395, 255: 0.112483447, 511: LIMIT, 1023: LIMIT}
BALL_EDGE, BALL_OUTSIDE = 0.697965148223374, (-0.680259411891719, 0.471519893402112)


def square(n: int, **more: Any) -> fo.ControlProblem:
    return fo.ControlProblem(fo.box_mesh([[0, 1]] * 2, n), **LOADED | {"lumped": "degree" not in more} | more)


def cube(n: int) -> fo.ControlProblem:
    return fo.ControlProblem(fo.box_mesh([[0, 1]] * 3, n), **LOADED | {"target": f"{TARGET}*sin(pi*z)"})


def interval(nu: float) -> fo.ControlProblem:
    mesh = fo.box_mesh([[0, 1]], 200)
    return fo.ControlProblem(mesh, source="100*x*cos(3*pi*x)", target="cos(4*pi*x^2)", nu=nu, lumped=True)


def holed_square() -> fo.ControlProblem:
    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "holed.geo")
        script.write_text(
            'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.35, 0.4, 0, 0.15};\n'
            "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
        )
        return fo.ControlProblem(fo.read_mesh(script, size=0.003), **LOADED)


def ball_obstacle(x: np.ndarray) -> np.ndarray:
    r = np.hypot(*x)
    cap = np.sqrt(1 - np.minimum(r, 0.9) ** 2)
    return cap - 0.9 / cap * np.maximum(r - 0.9, 0)


def ball_solution(x: np.ndarray) -> np.ndarray:
    r = np.hypot(*x)
    return np.where(r <= BALL_EDGE, ball_obstacle(x), np.polyval(BALL_OUTSIDE, np.log(np.maximum(r, 0.1))))


def ball(n: int) -> fo.ObstacleProblem:
    return fo.ObstacleProblem(
        fo.box_mesh([[-2, 2]] * 2, n), lower=ball_obstacle, boundary_value=ball_solution
    )


class Measured(NamedTuple):
    seconds: float
    value: float  # the cost; for the ball, the largest nodal error
    memory: float = 0.0  # peak bytes of the process
    unknowns: int = 0
    other_seconds: float = 0.0  # mesh, assembly and writing


def ours(make: Callable[[], Any], method: Any, repeats: int) -> Measured:
    fo.solve(square(63))  # loads the kernels, or compiles them
    began = time.perf_counter()
    problem = make()
    meshing = time.perf_counter() - began
    seconds = []
    for _ in range(repeats):
        solution = fo.solve(problem, method)
        seconds.append(solution.seconds["solve"])
    with tempfile.TemporaryDirectory() as folder:
        began = time.perf_counter()
        solution.save(folder)
        other = meshing + solution.seconds["assemble"] + time.perf_counter() - began
    memory = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024

    # The prolongations that the geometry gives are built during assembly, but belong to the hierarchy.
    found = discretise(problem)
    transfers = fastest(lambda: prolongations(found.space, found.free, np.zeros(found.space.size)))
    value = solution.cost or np.abs(solution.state - ball_solution(found.space.nodes)).max()
    return Measured(min(seconds) + transfers, value, memory, solution.unknowns, other)


def poisson(make: Callable[[], Any]) -> float:
    """The unit: PyAMG's Ruge–Stüben set-up and CG to 1e-8, on the problem's own K."""
    system = discretise(make()).system
    K = sp.csr_matrix(system.K)
    return fastest(lambda: pyamg.ruge_stuben_solver(K).solve(system.W, tol=1e-8, accel="cg", maxiter=1000))


def ipopt(make: Callable[[], Any], repeats: int) -> Measured:
    from peers import ipopt_control

    control = discretise(make()).system
    return Measured(*min(ipopt_control.solve(control) for _ in range(repeats)))


def petsc(n: int) -> Measured:
    homes = [os.environ.get("PETSC_DIR"), *sorted(Path("/usr/lib/petscdir").glob("*/*-real")), ""]
    environment = os.environ | {"PETSC_DIR": str(next(home for home in homes if home is not None))}
    command = ["/usr/bin/python3", str(Path(__file__).parent / "peers" / "petsc_ball.py"), str(n)]
    runs = [subprocess.run(command, env=environment, capture_output=True, text=True) for _ in range(3)]
    if "ModuleNotFoundError" in runs[0].stderr:
        raise ImportError("the system's Python lacks petsc4py or SciPy")
    if runs[0].returncode:
        raise RuntimeError(runs[0].stderr)
    return min(Measured(**json.loads(run.stdout)) for run in runs)


def fastest(work: Callable[[], object]) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(3))


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


class Row(NamedTuple):
    work: str
    ours: Measured
    finding: str
    met: bool | None = True  # the speed or memory target, if there is one
    right: bool = True  # the answer


@cache
def on_square(n: int) -> tuple[Measured, float]:
    return alone(ours, partial(square, n), fo.Exact(), 3), alone(poisson, partial(square, n))


def against_poisson(work: str, make: Callable[[], Any], method: Any, most: float = np.inf) -> Row:
    measured, unit = alone(ours, make, method, 2), alone(poisson, make)
    finding = f"{measured.seconds / unit:.1f} Poisson solves of {unit:.2f} s; cost {measured.value:.7f}"
    return Row(work, measured, finding, measured.seconds <= most * unit and measured.memory < 4e9)


def against_ipopt(work: str, make: Callable[[], Any], repeats: int, least: float, slack: float) -> Row:
    measured, peer = alone(ours, make, fo.Exact(), 10 + repeats), alone(ipopt, make, repeats)
    ratio, excess = peer.seconds / measured.seconds, measured.value / peer.value - 1
    finding = f"{ratio:.1f} × as fast as IPOPT ({peer.seconds:.3f} s); cost {excess:+.1e} against its cost"
    return Row(work, measured, finding, ratio >= least, excess <= slack)


def row_ball() -> Iterator[Row]:
    peer = petsc(1023)
    for work, method in (
        ("ball, n = 1023, tol = 1e-6", fo.Exact(tol=1e-6)),
        ("the same, to round-off", fo.Exact()),
    ):
        measured = alone(ours, partial(ball, 1023), method, 3)
        ratio = peer.seconds / measured.seconds
        finding = f"{ratio:.1f} × as fast as PETSc ({peer.seconds:.2f} s)"
        finding += f"; error {measured.value:.4g} against its {peer.value:.4g}"
        yield Row(work, measured, finding, bool(ratio >= 3), abs(measured.value / peer.value - 1) < 1e-3)


def row_square() -> Iterator[Row]:
    for n, known in KNOWN_COSTS.items():
        measured, unit = on_square(n)
        error, met = measured.value / known - 1, None
        finding = (
            f"{measured.seconds / unit:.1f} Poisson solves of {unit:.3f} s; cost {error:+.1e} against {known}"
        )
        if n == 1023:
            growth = measured.seconds / on_square(511)[0].seconds
            finding += f"; {growth:.1f} × n = 511; mesh, assembly and writing {measured.other_seconds:.1f} s"
            met = (
                measured.other_seconds < measured.seconds <= 10 * unit
                and growth <= 4.6
                and measured.memory <= 2.5e9
            )
        yield Row(f"exact, square, n = {n}", measured, finding, met, abs(error) <= 2e-5)
    yield against_poisson("exact, square, n = 1000", partial(square, 1000), fo.Exact(), 10)


def row_gmsh() -> Iterator[Row]:
    yield against_poisson("exact, Gmsh mesh with a hole", holed_square, fo.Exact(), 25)


def row_ipopt() -> Iterator[Row]:
    yield against_ipopt("exact, square, n = 63", partial(square, 63), 2, 50, 1e-5)
    for nu in (1, 0.1, 0.01, 0.001):  # in 1D the two may end in neighbouring local optima
        yield against_ipopt(f"exact, 1D, n = 200, ν = {nu}", partial(interval, nu), 40, 1, 1e-4)


def row_penalised() -> Iterator[Row]:
    yield against_poisson(
        "gauss-seidel, square, n = 511", partial(square, 511), fo.GaussSeidel(delta=1e-4), 60
    )


def row_elements() -> Iterator[Row]:
    row = against_poisson("exact, square, P2", partial(square, 353, degree=2), fo.Exact())
    yield row._replace(right=abs(row.ours.value / LIMIT - 1) <= 2e-5)
    yield against_poisson("exact, cube, P1", partial(cube, 63), fo.Exact())


def row_h2() -> Iterator[Row]:
    for method, sizes in ((fo.Exact(), (31, 63, 127)), (fo.GaussSeidel(delta=1e-4), (63, 127, 255))):
        for n in sizes:
            measured = alone(ours, partial(square, n, nu=1e-4, regularization="H2"), method, 1)
            yield Row(f"{method.name}, H2, ν = 1e-4, n = {n}", measured, f"cost {measured.value:.7f}", None)


def plot(path: Path) -> None:
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes = figure.subplots()
    measured, units = zip(*map(on_square, KNOWN_COSTS), strict=True)
    unknowns = np.array([one.unknowns for one in measured])
    axes.loglog(unknowns, [one.seconds for one in measured], "o-", label="optimal obstacles, exact")
    axes.loglog(unknowns, units, "s-", label="one Poisson solve, PyAMG")
    axes.loglog(
        unknowns, unknowns * measured[-1].seconds / unknowns[-1], "k:", label="proportional to the unknowns"
    )
    axes.set(xlabel="unknowns", ylabel="seconds")
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)


def main() -> int:
    rows = {name.removeprefix("row_"): row for name, row in globals().items() if name.startswith("row_")}
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("rows", nargs="*", metavar="ROW", help=f"any of {', '.join(rows)}; by default all")
    parser.add_argument("--out", type=Path, default=Path("benchmark"), help="the folder for the plot")
    arguments = parser.parse_args()
    if unknown := set(arguments.rows) - set(rows):
        parser.error(f"unknown rows: {', '.join(sorted(unknown))}")
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # faster for the peers too, at these sizes

    right = True
    print("| work | unknowns | seconds | peak GB | finding | target |\n|---|--:|--:|--:|---|---|")
    for name in arguments.rows or rows:
        try:
            for row in rows[name]():
                verdict = (
                    "WRONG ANSWER" if not row.right else {True: "met", False: "missed", None: ""}[row.met]
                )
                size = f"{row.ours.unknowns:,} | {row.ours.seconds:.3g} | {row.ours.memory / 1e9:.2f}"
                print(f"| {row.work} | {size} | {row.finding} | {verdict} |", flush=True)
                right &= row.right
        except (ImportError, fo.InputError) as missing:
            print(f"| {name} | | | | skipped: {missing} | |", flush=True)
    if "square" in (arguments.rows or rows):
        plot(arguments.out / "scaling.png")
    return 0 if right else 1


if __name__ == "__main__":
    sys.exit(main())
