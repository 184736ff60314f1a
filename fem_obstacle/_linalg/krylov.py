"""Preconditioned conjugate gradients."""

from collections.abc import Callable

import numpy as np

from .._basics.arrays import Floats

Linear = Callable[[Floats], Floats]


def conjugate_gradients(
    apply: Linear, precondition: Linear, r: Floats, tol: float, max_iterations: int
) -> tuple[Floats, bool]:
    """Solve Ax = r from zero until the residual, in the preconditioner's norm, has fallen by `tol`.

    Returns x and whether it got there. Unlike SciPy's it leaves at the first direction of negative
    curvature, with a descent direction, and its stopping rule does not depend on the scaling of the rows.
    """
    x, r = np.zeros_like(r), r.copy()
    direction = precondition(r)
    size = r @ direction
    enough = tol**2 * size
    for count in range(max_iterations):
        if size <= enough:
            return x, True
        image = apply(direction)
        curvature = direction @ image
        if curvature <= 0:
            return (x if count else direction), False
        x += size / curvature * direction
        r -= size / curvature * image
        z = precondition(r)
        size, previous = r @ z, size
        direction = z + size / previous * direction
    return x, bool(size <= enough)
