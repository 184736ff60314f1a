"""Preconditioned conjugate gradients, and GMRES."""

from collections.abc import Callable

import numpy as np

from .._basics.arrays import Floats

Linear = Callable[[Floats], Floats]
_RESTART = 30  # vectors that GMRES keeps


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


def gmres(
    apply: Linear, precondition: Linear, r: Floats, tol: float, max_iterations: int
) -> tuple[Floats, bool]:
    """Solve Ax = r from zero until the preconditioned residual, about the error, has fallen by `tol`.

    Returns x and whether it got there. SciPy's goes on until the plain residual has fallen too, which takes
    several times the steps for a rough solve.
    """
    x, basis, left = np.zeros(r.size), np.empty((_RESTART + 1, r.size)), precondition(r)
    enough = tol * np.linalg.norm(left)
    for _ in range(0, max_iterations, _RESTART):
        hessenberg, target = np.zeros((_RESTART + 1, _RESTART)), np.zeros(_RESTART + 1)
        target[0] = np.linalg.norm(left)
        if not 0 < target[0] < np.inf:
            return x, bool(target[0] == 0)
        basis[0] = left / target[0]
        for k in range(1, _RESTART + 1):
            new = precondition(apply(basis[k - 1]))
            hessenberg[:k, k - 1] = basis[:k] @ new
            new -= hessenberg[:k, k - 1] @ basis[:k]
            hessenberg[k, k - 1] = length = np.linalg.norm(new)
            if not np.isfinite(length):
                return x, False
            np.divide(new, length or 1.0, out=basis[k])
            weights = np.linalg.lstsq(hessenberg[: k + 1, :k], target[: k + 1])[0]
            rest = target[: k + 1] - hessenberg[: k + 1, :k] @ weights
            if np.linalg.norm(rest) <= enough:  # what is left is the preconditioner's next step, for free
                return x + (np.append(weights, 0.0) + rest) @ basis[: k + 1], True
        x += weights @ basis[:-1]
        left = rest @ basis
    return x, False
