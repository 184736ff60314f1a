"""How the time of `exact` depends on ν."""

from collections.abc import Iterator
from functools import partial

import fem_obstacle as fo

from .measuring import Row, alone, group, ours

_MOST = 5  # times the time at ν = 0.1


def _waves(dim: int, n: int, nu: float) -> fo.ControlProblem:
    target = "sin(2*pi*x)*sin(2*pi*y)" + "*sin(pi*z)" * (dim == 3)
    return fo.ControlProblem(fo.box_mesh([[0, 1]] * dim, n), source="100*x*cos(3*pi*x)", target=target, nu=nu)


@group(minutes=3)
def nu() -> Iterator[Row]:
    """From ν = 1e-10 to 1000, on a square and on a cube."""
    for dim, n in (2, 500), (3, 47):
        usual = None
        for value in 0.1, 1e3, 1e-4, 1e-6, 1e-8, 1e-10:
            measured = alone(ours, partial(_waves, dim, n, value), fo.Exact(), 1)
            usual = usual or measured.seconds
            finding = f"{measured.seconds / usual:.1f} × ν = 0.1; cost {measured.value:.7g}"
            yield Row(f"exact, {dim}D, ν = {value:g}", measured, finding, measured.seconds <= _MOST * usual)
