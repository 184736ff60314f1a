"""Rows, groups of rows, and measurements in a process of their own."""

import multiprocessing
import resource
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from typing import Any, NamedTuple

import numpy as np
import pyamg
import scipy.sparse as sp

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._discrete.transfers import prolongations

from .problems import square


class Measured(NamedTuple):
    seconds: float
    value: float = 0.0  # the cost, or whatever else tells whether the answer is right
    memory: float = 0.0  # peak bytes of the process
    unknowns: int = 0
    other_seconds: float = 0.0  # mesh, assembly and writing
    assembly_seconds: float = 0.0
    iterations: int = 0
    unit: float = 0.0  # the seconds of a Poisson solve beside it

    @property
    def in_units(self) -> str:
        return f"{self.seconds / self.unit:.1f} Poisson solves of {self.unit:.3g} s"


class Row(NamedTuple):
    work: str
    ours: Measured
    finding: str
    met: bool | None = True  # the speed or memory target, if there is one
    right: bool = True  # the answer


Rows = Callable[[], Iterator[Row]]


class Group(NamedTuple):
    rows: Rows
    minutes: float  # about what it takes on two quiet cores
    on_request: bool


GROUPS: dict[str, Group] = {}


def group(minutes: float, on_request: bool = False) -> Callable[[Rows], Rows]:
    """Offer a generator of rows under its own name. The first line of its docstring describes it."""

    def register(rows: Rows) -> Rows:
        if rows.__name__ in GROUPS:
            raise ValueError(f"two groups of rows are named {rows.__name__}")
        GROUPS[rows.__name__] = Group(rows, minutes, on_request)
        return rows

    return register


def alone(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a module-level function in a new process, so that the peak memory is its own."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        return process.submit(function, *arguments).result()


def peak_memory() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * 1024


def fastest(work: Callable[[], object], repeats: int = 3) -> float:
    def once() -> float:
        began = time.perf_counter()
        work()
        return time.perf_counter() - began

    return min(once() for _ in range(repeats))


def ours(
    make: Callable[[], Any], method: Any, repeats: int, value: Callable[[fo.Solution], float] | None = None
) -> Measured:
    """The fastest of some solves of `make()`. Its value is the cost or the energy, or `value(solution)`."""
    fo.solve(square(63))  # loads the kernels, or compiles them
    began = time.perf_counter()
    problem = make()
    meshing = time.perf_counter() - began
    seconds = []
    for _ in range(repeats):
        solution = None  # or the last one would count towards the memory of the next
        solution = fo.solve(problem, method)
        seconds.append(solution.seconds)
    solving, assembly = (min(one[stage] for one in seconds) for stage in ("solve", "assemble"))
    with tempfile.TemporaryDirectory() as folder:
        other = meshing + assembly + fastest(lambda: solution.save(folder), 1)
    memory = peak_memory()
    solving += _prolongation_seconds(problem, repeats)
    figure = value(solution) if value else solution.energy if solution.cost is None else solution.cost
    return Measured(solving, figure, memory, solution.unknowns, other, assembly, solution.iterations)


def _prolongation_seconds(problem: Any, repeats: int) -> float:
    """Those that the geometry gives are built during assembly, but belong to the hierarchy."""
    found = discretise(problem)
    return fastest(lambda: prolongations(found.space, found, np.zeros(found.space.size)), repeats)


def _poisson_solve(problem: Any) -> Callable[[], object]:
    system = discretise(problem).system
    K, W = sp.csr_matrix(system.K), system.W
    return lambda: pyamg.ruge_stuben_solver(K).solve(W, tol=1e-8, accel="cg", maxiter=1000)


def poisson(make: Callable[[], Any], repeats: int = 3) -> float:
    """The unit: PyAMG's Ruge–Stüben set-up and CG to 1e-8, on the problem's own K."""
    return fastest(_poisson_solve(make()), repeats)


def beside_poisson(make: Callable[[], Any], method: Any, repeats: int) -> Measured:
    """`ours` with its unit. The two take turns, so that a drift of the machine's speed slows them alike."""
    first, problem = ours(make, method, 1), make()
    solve, seconds, units = _poisson_solve(problem), [first.seconds], []
    geometric = _prolongation_seconds(problem, 1)
    for _ in range(repeats):
        units.append(fastest(solve, 1))
        seconds.append(fo.solve(problem, method).seconds["solve"] + geometric)
    return first._replace(seconds=min(seconds), unit=min(*units, fastest(solve, 1)))


def against_poisson(work: str, make: Callable[[], Any], method: Any, most: float = np.inf) -> Row:
    """A control problem, which is to take at `most` so many Poisson solves, and under 4 GB."""
    measured = alone(beside_poisson, make, method, 2)
    met = measured.seconds <= most * measured.unit and measured.memory < 4e9
    return Row(work, measured, f"{measured.in_units}; cost {measured.value:.7f}", met)
