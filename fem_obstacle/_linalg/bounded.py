"""The one solver for quadratic problems with bounds."""

import itertools
import math
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from .._basics.arrays import Floats, Mask

ROUND_OFF = 1e-12
COARSEST = 100  # unknowns: from far away, active sets move by one layer of nodes a step
COARSE_TOL = 1e-3  # for a level that only gives a start
_MOST_STEPS = 3000  # active sets may need a step for each layer of nodes
_SLOW = 160  # steps, after which fewer digits will do
_TRIAL, _GAIN = 10, 0.1  # so many steps that do not cut the error by this much are creeping

Restart = Callable[[], Floats]


class SolveFailed(ArithmeticError):
    """An inner solve did not reach its tolerance."""


class BoxStep(NamedTuple):
    x: Floats
    descent: Floats  # r − Ax; the next step overwrites it
    error: float  # of the point that the step left, in the norm of A; infinite where the step does not tell
    length: float
    size: float | None = None  # of x, squared, where errors are not measured against xᵀAx

    def squared_size(self, r: Floats) -> float:
        return abs(float(self.x @ r - self.x @ self.descent)) if self.size is None else self.size


class Operator(Protocol):
    """A matrix A, with a way to solve with it.

    It is positive definite. If it is not symmetric, positive principal minors will do, and "the norm of A"
    is that of its diagonal.
    """

    def __matmul__(self, x: Floats) -> Floats: ...

    def solve(self, r: Floats, start: Floats | None = None, tol: float = 1e-10) -> Floats:
        """Return A⁻¹r, with at most `tol` times the error of `start` in the norm of A."""

    def precondition(self, r: Floats, held: Mask) -> Floats:
        """Return cheaply, linear and symmetric in r, about the solution that is zero where `held`."""

    def steps(self, r: Floats, lo: Floats, hi: Floats, x: Floats) -> Iterator[BoxStep]:
        """`bounded_steps` from a feasible x."""


def bounded_steps(
    A: Operator, r: Floats, lo: Floats, hi: Floats, start: Floats, restart: Restart | None = None
) -> Iterator[BoxStep]:
    """Approach the minimiser of ½xᵀAx − rᵀx over lo ≤ x ≤ hi, without end.

    Bounds may be infinite or equal. No step raises the energy, so the active sets cannot cycle, whether
    or not A is an M-matrix. But from far away the bounds let go of one layer of nodes a step. If the steps
    creep like that, they begin again, once, from `restart()`, unless they are ahead of that.

    Without symmetry there is no energy, and the goal is the x at which r − Ax is zero or presses on a bound.
    """
    x = np.maximum(start, lo)
    steps = A.steps(r, lo, hi, np.minimum(x, hi, out=x))
    return (
        steps if restart is None else _unless_creeping(steps, lambda: bounded_steps(A, r, lo, hi, restart()))
    )


def _unless_creeping(steps: Iterator[BoxStep], others: Callable[[], Iterator[BoxStep]]) -> Iterator[BoxStep]:
    errors = []
    for step in itertools.islice(steps, _TRIAL):
        errors.append(step.error)
        yield step
    if not errors[-1] < _GAIN * errors[1]:  # the first step only smooths
        first = next(fresh := others())
        # Cycles are slow under a contrast too, however near. Their energy then tells that they are ahead.
        cycling = step.size is None and math.isfinite(step.error)
        if not (cycling and (step.x - first.x) @ (step.descent + first.descent) > 0):
            steps = fresh
            yield first
        del first, fresh
    del step  # its arrays are large
    yield from steps


def solve_bounded(
    A: Operator,
    r: Floats,
    lo: Floats,
    hi: Floats,
    start: Floats,
    tol: float = 0.0,
    reduction: float = 0.0,
    restart: Restart | None = None,
) -> Floats:
    """Return the minimiser of ½xᵀAx − rᵀx over lo ≤ x ≤ hi.

    Its error in the norm of A is below `tol`, below `reduction` times that of `start`, or round-off.
    """
    for count, step in enumerate(itertools.islice(bounded_steps(A, r, lo, hi, start, restart), _MOST_STEPS)):
        if step.error <= tol:
            return step.x
        if count == 0 and math.isfinite(step.error):
            tol = max(tol, max(reduction, ROUND_OFF) * step.error)
        elif count % 4 == 1:
            # Where the matrix is badly scaled, round-off stops the descent sooner.
            floor = ROUND_OFF if count < _SLOW else 1e-8
            tol = max(tol, floor * math.sqrt(step.squared_size(r)))
    raise SolveFailed("an obstacle problem did not settle")
