"""Optimal obstacles with `H1`, in units of one Poisson solve, from thousands to ten million unknowns."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import fem_obstacle as fo

from .measuring import Measured, Row, against_poisson, alone, beside_poisson, group, ours
from .problems import LIMIT, cube, holed_square, square

KNOWN_COSTS = {63: 0.112477520, 127: 0.112482395, 255: 0.112483447, 511: LIMIT, 1023: LIMIT}


@cache
def on_square(n: int) -> Measured:
    return alone(beside_poisson, partial(square, n), fo.Exact(), 2)


@group(minutes=2)
def scaling() -> Iterator[Row]:
    """The square, up to a million unknowns."""
    for n, known in KNOWN_COSTS.items():
        measured = on_square(n)
        error, met = measured.value / known - 1, None
        finding = f"{measured.in_units}; cost {error:+.1e} against {known}"
        if n == 1023:
            growth = measured.seconds / on_square(511).seconds
            finding += f"; {growth:.1f} × n = 511; mesh, assembly and writing {measured.other_seconds:.1f} s"
            met = measured.seconds <= 2.5 * measured.unit and growth <= 4.6 and measured.memory <= 2.5e9
        yield Row(f"exact, square, n = {n}", measured, finding, met, abs(error) <= 2e-5)
    yield against_poisson("exact, square, n = 1000", partial(square, 1000), fo.Exact(), 2.5)


@group(minutes=3, on_request=True)
def ten_million() -> Iterator[Row]:
    """The square with ten million unknowns, against one million."""
    million = alone(ours, partial(square, 1000), fo.Exact(), 3)
    measured = alone(ours, partial(square, 3162), fo.Exact(), 1)
    growth, error = measured.seconds / million.seconds, measured.value / LIMIT - 1
    finding = f"{growth:.1f} × n = 1000 ({million.seconds:.2f} s); cost {error:+.1e} against {LIMIT}"
    met = growth <= 11 and measured.memory <= 7e9
    yield Row("exact, square, n = 3162", measured, finding, met, abs(error) <= 2e-5)
    assembly = measured._replace(seconds=measured.assembly_seconds)
    yield Row("its assembly", assembly, "", assembly.seconds <= 20)


@group(minutes=3.5)
def elements() -> Iterator[Row]:
    """An unstructured mesh, P2, and 3D."""
    row = against_poisson("exact, square, P2", partial(square, 353, degree=2), fo.Exact())
    yield row._replace(right=abs(row.ours.value / LIMIT - 1) <= 2e-5)
    yield against_poisson("exact, cube, P1", partial(cube, 63), fo.Exact())
    yield against_poisson("exact, Gmsh mesh with a hole", holed_square, fo.Exact(), 6)


def _stiff_patches(n: int, degree: int, contrast: float) -> fo.ControlProblem:
    diffusion = f"where(sin(5*x + 1)*sin(4*y + 2*z) > 0.2, {contrast}, 1)"
    return replace(cube(n), degree=degree, diffusion=diffusion)


@group(minutes=1.5)
def contrast() -> Iterator[Row]:
    """A diffusion that jumps by a factor of 3000 in 3D, against an even one."""
    for n, degree in (22, 1), (10, 2):
        even, uneven = (
            alone(ours, partial(_stiff_patches, n, degree, value), fo.Exact(), 2) for value in (1, 3000)
        )
        ratio = uneven.seconds / even.seconds
        finding = f"{ratio:.1f} × the time without contrast ({even.seconds:.2f} s); cost {uneven.value:.7f}"
        yield Row(f"exact, cube, P{degree}, a contrast of 3000", uneven, finding, ratio <= 5)


@group(minutes=0.3)
def penalised() -> Iterator[Row]:
    """The paper's penalised method."""
    yield against_poisson(
        "gauss-seidel, square, n = 511", partial(square, 511), fo.GaussSeidel(delta=1e-4), 60
    )


def plot(path: Path) -> None:
    figure = Figure(figsize=(5.5, 4), layout="constrained")
    axes = figure.subplots()
    measured = list(map(on_square, KNOWN_COSTS))
    unknowns = np.array([one.unknowns for one in measured])
    axes.loglog(unknowns, [one.seconds for one in measured], "o-", label="optimal obstacles, exact")
    axes.loglog(unknowns, [one.unit for one in measured], "s-", label="one Poisson solve, PyAMG")
    axes.loglog(
        unknowns, unknowns * measured[-1].seconds / unknowns[-1], "k:", label="proportional to the unknowns"
    )
    axes.set(xlabel="unknowns", ylabel="seconds")
    axes.legend()
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=110)
