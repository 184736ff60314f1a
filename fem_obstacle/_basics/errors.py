"""What goes wrong with users' input, and with a solve."""

from collections.abc import Iterable
from difflib import get_close_matches
from typing import Any


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> try:
    ...     fo.Adapt(tol=0)
    ... except fo.InputError as error:
    ...     print(error)
    adapt.tol: must be a positive number, not 0.
    """


class InputWarning(UserWarning):
    """The input can be used, but may not be what was meant.

    Examples
    --------
    To stop at the first one:

    >>> import warnings
    >>> import fem_obstacle as fo
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", fo.InputWarning)
    ...     solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=3), lower="1e-3 + x*(1 - x)"))
    Traceback (most recent call last):
    fem_obstacle.InputWarning: obstacles.lower excludes the boundary values...
    """


class NotConverged(RuntimeError):
    """The method stopped before it reached its tolerance.

    Attributes
    ----------
    solution : Solution
        The best iterate. Look at it, or pass it to `solve` as `start` to go on from there.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> problem = fo.ControlProblem(fo.box_mesh([[0, 1]], n=50), source=-10, target="sin(2*pi*x)", nu=0.01)
    >>> try:
    ...     fo.solve(problem, fo.Exact(max_iterations=1))
    ... except fo.NotConverged as failure:
    ...     so_far = failure.solution
    >>> so_far.converged, fo.solve(problem, start=so_far).converged
    (False, True)
    """

    def __init__(self, message: str, solution: Any) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)


# Tracebacks then show the names by which users catch them.
InputError.__module__ = InputWarning.__module__ = NotConverged.__module__ = "fem_obstacle"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """Return ' Did you mean …?' for the choice nearest to `word`, or nothing if none is near."""
    by_folded = {choice.casefold(): choice for choice in choices}
    near = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[near[0]]!r}?" if near else ""
