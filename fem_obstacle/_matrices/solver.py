"""`solve_bounded` and `BoundedSolver`: the checks, the stopping rule and the result."""

from dataclasses import dataclass
from itertools import islice
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._basics.arrays import Floats
from .._basics.errors import InputError, NotConverged
from .._basics.signature import plain_signature
from .._linalg import Singular, SolveFailed
from .checks import checked_bounds, checked_matrix, checked_modes, checked_vector
from .plan import Plan

_NOISE = 16 * np.finfo(float).eps  # of the terms of a sum, which round-off leaves in it


@dataclass(frozen=True, eq=False)
class BoundedResult:
    """What `solve_bounded` found.

    Attributes
    ----------
    x : ndarray
        The solution. It lies within the bounds, and equals a bound exactly where it rests on one.
    multiplier : ndarray
        ``matrix @ x - load``: positive where `lower` pushes, negative where `upper` does, else about zero.
    converged : bool
    residual : float
        The largest entry of `multiplier` that no bound accounts for, less its round-off, over the largest
        entry of `load` and ``matrix @ x``.
    iterations : int
        The steps on the whole matrix, after the search for a start.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> result = fo.solve_bounded([[4.0]], load=-3, lower=0)
    >>> result.x, result.multiplier, result.converged
    (array([0.]), array([3.]), True)
    """

    x: Floats
    multiplier: Floats
    converged: bool
    residual: float
    iterations: int


class BoundedSolver:
    """`solve_bounded` for many loads or bounds. It keeps a copy of the matrix, and its levels or factors.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> solver = fo.BoundedSolver([[2, -1], [-1, 2]])
    >>> first = solver.solve([1, 1], upper=[0.5, 9])
    >>> solver.solve([1, 3], upper=[0.5, 9], start=first.x).x
    array([0.5 , 1.75])
    """

    def __init__(self, matrix: Any, *, modes: ArrayLike | None = None) -> None:
        self._matrix = matrix = checked_matrix(matrix)
        self._magnitudes = abs(matrix)
        self._modes = None if modes is None else checked_modes(modes, matrix.shape[0])
        self._plan: Plan | None = None

    def solve(
        self,
        load: ArrayLike,
        lower: ArrayLike | None = None,
        upper: ArrayLike | None = None,
        start: ArrayLike | None = None,
        *,
        tol: float = 1e-10,
        max_iterations: int = 1000,
        check: bool = True,
    ) -> BoundedResult:
        """The arguments and the result are those of `solve_bounded`."""
        size = self._matrix.shape[0]
        r, (lo, hi) = checked_vector("load", load, size), checked_bounds(lower, upper, size)
        first = None if start is None else checked_vector("start", start, size)
        if not (isinstance(tol, Real) and 0 < tol < 1):
            raise InputError(f"tol: must be a number between 0 and 1, not {tol!r}.")
        if not (isinstance(max_iterations, Integral) and max_iterations > 0):
            raise InputError(f"max_iterations: must be a positive integer, not {max_iterations!r}.")

        pinned = lo == hi if self._plan is None else (lo == hi) & self._plan.pinned
        if self._plan is None or (pinned != self._plan.pinned).any():
            self._plan = Plan(self._matrix, self._modes, pinned)

        x, count, converged = np.clip(0.0 if first is None else first, lo, hi), 0, False
        reason = f"the limit of {max_iterations} iterations was reached"
        try:
            with np.errstate(all="ignore"):  # iterates that overflow end as not converged
                for x, change in islice(self._plan.iterates(r, lo, hi, first), max_iterations):
                    count += 1
                    if not np.isfinite(x).all():
                        raise SolveFailed("the iterates are no longer finite")
                    if converged := change <= tol and self._residual(x, r, lo, hi) <= tol:
                        break
        except (Singular, SolveFailed) as failure:
            reason = str(failure)
        with np.errstate(all="ignore"):
            result = BoundedResult(x, self._matrix @ x - r, converged, self._residual(x, r, lo, hi), count)
        if check and not converged:
            raise NotConverged(
                f"solve_bounded did not converge: {reason}, with a residual of {result.residual:.1e}. "
                f"{self._plan.advice} The last iterate is in this error's `solution`.",
                result,
            )
        return result

    def _residual(self, x: Floats, r: Floats, lo: Floats, hi: Floats) -> float:
        inner = self._matrix @ x
        force = inner - r
        unbalanced = np.maximum(force * (x > lo), -force * (x < hi)) - _NOISE * (self._magnitudes @ np.abs(x))
        worst = float(unbalanced.max())
        return 0.0 if worst <= 0 else worst / float(max(np.abs(r).max(), np.abs(inner).max()))


@plain_signature
def solve_bounded(
    matrix: Any,
    load: ArrayLike,
    lower: ArrayLike | None = None,
    upper: ArrayLike | None = None,
    start: ArrayLike | None = None,
    *,
    modes: ArrayLike | None = None,
    tol: float = 1e-10,
    max_iterations: int = 1000,
    check: bool = True,
) -> BoundedResult:
    """Find the x between `lower` and `upper` with ``matrix @ x = load`` wherever no bound pushes.

    For a symmetric matrix A, that is the minimiser of ½xᵀAx − loadᵀx within the bounds.

    Parameters
    ----------
    matrix : sparse matrix or array
        Symmetric and positive definite, or an M-matrix. It may be singular if the bounds hold x in place.
    load, lower, upper : array or number
        Bounds may be infinite or equal. None is no bound.
    start : array, optional
        A guess, such as the solution of a similar problem.
    modes : array, optional
        A column for each motion that costs no energy away from the supports: the rigid motions, in
        elasticity. They only make large problems faster.
    tol : float
        Stop when the result's `residual` is at most `tol`, and a step changes x by at most `tol` of its size.
    max_iterations : int
    check : bool
        If false, a result that has not converged is returned and not raised.

    Returns
    -------
    BoundedResult

    Raises
    ------
    InputError
        For NaN, wrong shapes, crossed bounds, or a matrix that turns out to be indefinite.
    NotConverged
        Its `solution` is the `BoundedResult` of the last iterate.

    Examples
    --------
    A string that sags onto a floor:

    >>> import scipy.sparse as sp
    >>> import fem_obstacle as fo
    >>> matrix = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(5, 5))
    >>> fo.solve_bounded(matrix, load=-1, lower=-3).x
    array([-2., -3., -3., -3., -2.])
    """
    solver = BoundedSolver(matrix, modes=modes)
    return solver.solve(load, lower, upper, start, tol=tol, max_iterations=max_iterations, check=check)
