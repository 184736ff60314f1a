"""The regulariser `H2`."""

from collections.abc import Iterator
from functools import partial

import fem_obstacle as fo

from .measuring import Row, alone, group, ours
from .problems import square


@group(minutes=4)
def h2() -> Iterator[Row]:
    """Both methods with `H2`, on the square."""
    for method, sizes in ((fo.Exact(), (31, 63, 127)), (fo.GaussSeidel(delta=1e-4), (63, 127, 255))):
        for n in sizes:
            measured = alone(ours, partial(square, n, nu=1e-4, regularization="H2"), method, 1)
            yield Row(f"{method.name}, H2, ν = 1e-4, n = {n}", measured, f"cost {measured.value:.7f}", None)
