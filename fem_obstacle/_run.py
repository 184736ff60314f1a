"""From a problem and a method to a solution."""

from collections.abc import Callable
from typing import Any

from . import _adapt
from ._basics.errors import InputError, NotConverged
from ._basics.iteration import Iteration
from ._basics.signature import plain_signature
from ._problem import Problem
from ._problem.settings import Adapt, Exact, Method
from ._solution import Solution
from ._solve import single


@plain_signature
def solve(
    problem: Problem,
    method: Method | None = None,
    *,
    adapt: Adapt | None = None,
    start: Solution | None = None,
    callback: Callable[[Any], object] | None = None,
) -> Solution:
    """Find optimal obstacles, an optimal load, or the state between given obstacles.

    Parameters
    ----------
    problem : ControlProblem, SourceControlProblem or ObstacleProblem
    method : Exact, GaussSeidel or AsPrinted, optional
        By default ``Exact()``.
    adapt : Adapt, optional
        Refine the mesh until the estimated error is below its `tol`. The solution is on the last mesh.
    start : Solution, optional
        Go on from this solution, which may belong to another mesh or to other data.
    callback : callable, optional
        Called after each iteration with its row of the history. In time it is called after each step, and the
        row also has the `state`.

    Raises
    ------
    InputError
        If the problem or the method cannot be used.
    NotConverged
        If the residual does not reach the tolerance. Its `solution` is the best iterate. With `adapt`
        also if the error estimate does not reach its own, and `solution` is the last step.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> square = fo.box_mesh([[0, 1], [0, 1]], n=8)
    >>> solution = fo.solve(fo.ObstacleProblem(square, source=5, upper="min(x, 1 - x, y, 1 - y)"))
    >>> round(solution.energy, 5)
    -0.4057
    """
    if callback is not None and not callable(callback):
        raise InputError("callback: must be a function of one argument, the iteration's row of the history.")

    def observer(iteration: Iteration, snapshot: object) -> None:
        if callback is not None:
            callback(iteration)

    solution = run(
        problem, Exact() if method is None else method, adapt=adapt, start=start, observer=observer
    )
    if not solution.converged and solution.time is not None:
        raise NotConverged(
            f"The run did not reach its end: {solution.stop_reason.rstrip('.')}. All that was done is this"
            " error's `solution`.",
            solution,
        )
    if not solution.converged and adapt is not None:
        raise NotConverged(
            f"Refinement fell short: {solution.stop_reason}. The last step is this error's `solution`.",
            solution,
        )
    if not solution.converged:
        raise NotConverged(
            f"{solution.method} did not converge: {solution.stop_reason} (residual {solution.residual:.2g}). "
            "The best iterate is this error's `solution`; to go on from it, pass it as `start`.",
            solution,
        )
    return solution


def run(problem: Problem, method: Method, *, adapt: Adapt | None = None, **how: Any) -> Solution:
    """`solve`, for the commands. The other arguments are those of `single.run`."""
    return single.run(problem, method, **how) if adapt is None else _adapt.run(problem, method, adapt, **how)
