"""The one solver for quadratic problems with bounds."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .._basics.arrays import Floats, Mask

ROUND_OFF = 1e-12
PATIENCE = 80  # steps; where multigrid works, it needs under half of them


class SolveFailed(ArithmeticError):
    """An inner solve did not reach its tolerance."""


class Operator(Protocol):
    """A symmetric positive definite A, with a way to solve with it."""

    def __matmul__(self, x: Floats) -> Floats: ...

    def solve(self, r: Floats, start: Floats | None = None, tol: float = 1e-10) -> Floats:
        """Return A⁻¹r, with at most `tol` times the error of `start` in the norm of A."""

    def precondition(self, r: Floats, held: Mask) -> Floats:
        """Return cheaply, linear and symmetric in r, about the solution that is zero where `held`."""

    def propose(
        self, x: Floats, descent: Floats, lo: Floats, hi: Floats, careful: bool
    ) -> tuple[Floats, bool]:
        """Return a feasible point nearer the minimiser, and whether the distance to it measures the error.

        `descent` is r − Ax. When `careful`, the point must have a lower energy than x, whatever that costs.
        """

    def harden(self) -> None:
        """Progress is slow: from now on use a surer way to solve, if there is one."""


class BoxStep(NamedTuple):
    x: Floats
    descent: Floats  # r − Ax; the next step overwrites it
    error: float  # of the point that the step left, in the norm of A; infinite where the step does not tell
    length: float


def bounded_steps(A: Operator, r: Floats, lo: Floats, hi: Floats, start: Floats) -> Iterator[BoxStep]:
    """Approach the minimiser of ½xᵀAx − rᵀx over lo ≤ x ≤ hi, without end.

    Bounds may be infinite or equal. No step raises the energy, so the active sets cannot cycle, whether
    or not A is an M-matrix.
    """
    x = np.minimum(np.maximum(start, lo), hi)
    descent, careful = r - A @ x, False
    for count in itertools.count():
        if count == PATIENCE:
            A.harden()
        trial, telling = A.propose(x, descent, lo, hi, careful)
        if trial is x:
            yield BoxStep(x, descent, 0.0, 0.0)
            continue
        step = trial - x
        push = A @ step
        slope, curvature = float(descent @ step), float(step @ push)
        if (
            careful or slope >= 0.5 * curvature
        ):  # a whole step keeps the nodes that reached a bound exactly on it
            x, length = trial, 1.0
            descent -= push
        else:
            length, careful = max(slope, 0.0) / curvature, True
            x = np.minimum(np.maximum(x + length * step, lo), hi)
            descent -= length * push
        yield BoxStep(x, descent, math.sqrt(max(curvature, 0.0)) if telling else math.inf, length)


def solve_bounded(
    A: Operator, r: Floats, lo: Floats, hi: Floats, start: Floats, tol: float = 0.0, reduction: float = 0.0
) -> Floats:
    """Return the minimiser of ½xᵀAx − rᵀx over lo ≤ x ≤ hi.

    Its error in the norm of A is below `tol`, below `reduction` times that of `start`, or round-off.
    """
    for count, step in enumerate(itertools.islice(bounded_steps(A, r, lo, hi, start), 3000)):
        if step.error <= tol:
            return step.x
        if count == 0 and math.isfinite(step.error):
            tol = max(tol, max(reduction, ROUND_OFF) * step.error)
        elif count % 4 == 1:
            # Where the matrix is badly scaled, round-off stops the descent sooner.
            floor = ROUND_OFF if count < 2 * PATIENCE else 1e-8
            tol = max(tol, floor * math.sqrt(abs(step.x @ (r - step.descent))))
    raise SolveFailed("an obstacle problem did not settle")
