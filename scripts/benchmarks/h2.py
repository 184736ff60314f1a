"""The regulariser `H2`."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import fem_obstacle as fo

from .measuring import Row, against_poisson, alone, beside_poisson, group, ours
from .problems import cube, holed_square, interval, square

H2 = {"nu": 1e-4, "regularization": "H2"}
COST = 0.0843389  # on the square with n = 511, by a separate code


def _cube() -> fo.ControlProblem:
    return replace(cube(47), **H2)


def _long_interval() -> fo.ControlProblem:
    return replace(interval(1.0), mesh=fo.box_mesh([[0, 1]], 10_000), **H2)


@group(minutes=4)
def h2() -> Iterator[Row]:
    """Both methods with `H2`, at ν = 1e-4."""
    half = alone(beside_poisson, partial(square, 511, **H2), fo.Exact(), 1)
    whole = alone(ours, partial(square, 1023, **H2), fo.Exact(), 2)
    met, right = half.seconds <= 25 * half.unit, abs(half.value / COST - 1) <= 3e-5
    yield Row("exact, H2, n = 511", half, f"{half.in_units}; cost {half.value:.7f}", met, right)
    growth = whole.seconds / half.seconds
    finding = f"{growth:.1f} × n = 511; cost {whole.value:.7f}"
    met, right = growth <= 4.6 and whole.memory < 4e9, abs(whole.value / COST - 1) <= 3e-5
    yield Row("exact, H2, n = 1023", whole, finding, met, right)

    yield against_poisson("exact, H2, Gmsh mesh with a hole", partial(holed_square, **H2), fo.Exact(), 25)
    yield against_poisson("exact, H2, square, P2", partial(square, 158, degree=2, **H2), fo.Exact())
    yield against_poisson("exact, H2, cube", _cube, fo.Exact())
    for work, make, method, most in (
        ("exact, H2, 1D", _long_interval, fo.Exact(), 10),
        ("gauss-seidel, H2, n = 255", partial(square, 255, **H2), fo.GaussSeidel(delta=1e-4), 30),
    ):
        measured = alone(ours, make, method, 1)
        yield Row(work, measured, f"cost {measured.value:.7f}", measured.seconds <= most)
