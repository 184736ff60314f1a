"""How narrow a gap `bound = true` proves, and in what time."""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import fem_obstacle as fo

from .measuring import Measured, Row, alone, group, peak_memory
from .problems import interval, square

MESHES = Path(__file__).parents[2] / "meshes"
MOST_SECONDS = 60


def lshape(refine: int = 1, **more: Any) -> fo.ControlProblem:
    return fo.ControlProblem(
        fo.read_mesh(MESHES / "lshape.msh").refined(refine),
        source="100*x*cos(3*pi*x)",
        target="sin(2*pi*x)*sin(2*pi*y)",
        nu=0.01,
        **more,
    )


def plate() -> fo.ControlProblem:
    return fo.ControlProblem(
        fo.read_mesh(MESHES / "plate.msh"),
        source="-40*sin(pi*x)",
        diffusion={"regions": {"steel": 10, "rubber": 1}},
        dirichlet=["left", "right"],
        target="sin(pi*x/2) * (y - 0.3)",
        nu=0.05,
    )


def many_optima() -> fo.ControlProblem:
    return fo.ControlProblem(
        fo.box_mesh([[0, 1]] * 2, 12),
        source="-44*sin(-5*x + 5.9*y + 4.6) - 16*sin(-4.6*x - 3.9*y + 4.9) - 28*sin(5.4*x + 2.4*y + 0.4)"
        " - 24*sin(0.9*x - 0.8*y + 2.7)",
        target="sin(pi*x)*sin(pi*y)*(-0.11*sin(2.8*x + 1.3*y + 2.5) + 0.19*sin(-4.9*x - 0.2*y + 2.3)"
        " + 0.07*sin(-4.7*x + 2.8*y + 2.8) + 0.6*sin(-3.3*x + 3.4*y + 2.4))",
        nu=1e-5,
    )


def _bounded(make: Callable[[], fo.ControlProblem]) -> tuple[Measured, float | None]:
    fo.solve(square(63))  # loads the kernels, or compiles them
    solution = fo.solve(make(), fo.Exact(bound=True))
    return Measured(solution.seconds["solve"], solution.cost, peak_memory(), solution.unknowns), solution.gap


def _row(work: str, make: Callable[[], fo.ControlProblem], widest: float, dearest: float = 1.0) -> Row:
    """The gap is to be at most `widest` per cent, and the cost below `dearest`."""
    measured, gap = alone(_bounded, make)
    right = gap is not None and 100 * gap <= widest and measured.value < dearest
    finding = f"cost {measured.value:.7g}; " + ("no gap" if gap is None else f"gap {100 * gap:.2g} %")
    return Row(f"bound, {work}", measured, finding, measured.seconds <= MOST_SECONDS, right)


@group(minutes=3.5)
def bound() -> Iterator[Row]:
    """The gap that `bound = true` leaves, solve included."""
    for nu in (1, 0.1, 0.01, 0.001):
        yield _row(f"1D, ν = {nu}", partial(interval, nu), 0.6)
    for nu in (1, 0.1, 0.01, 0.001):
        yield _row(f"square, ν = {nu}", partial(square, 63, nu=nu), 0.1)
    yield _row("square, reaction 100", partial(square, 47, reaction=100), 0.1)
    for nu in (1e-2, 1e-4, 1e-6):
        yield _row(f"square, H2, ν = {nu:g}", partial(square, 47, nu=nu, regularization="H2"), 1)
    for degree in (1, 2):
        yield _row(f"L-shape, P{degree}", partial(lshape, degree=degree), 0.1)
    yield _row("plate", plate, 1)
    yield _row("many local optima", many_optima, 0.5, 1.716e-5)


@group(minutes=4, on_request=True)
def bound_large() -> Iterator[Row]:
    """The gap on meshes that take their multipliers from a coarser level."""
    yield _row("L-shape, refined 3 times", partial(lshape, refine=3), 0.6)
    yield _row("square, ν = 0.1", partial(square, 255), 0.3)
    yield _row("square, H2, ν = 0.0001", partial(square, 127, nu=1e-4, regularization="H2"), 1.5)
