"""What a worker does for a point. It stands apart, so that workers need not load Matplotlib."""

import warnings

from ..._basics.errors import InputError
from ..._problem import Problem
from ..._settings import Method
from ..._solution import Solution
from ..._solve import run


def solve_point(problem: Problem, method: Method) -> tuple[Solution, list[str]]:
    """Warnings travel back with the solution, for nobody reads a worker's output."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        solution = run(problem, method)
    return solution, [str(warning.message) for warning in caught if issubclass(warning.category, UserWarning)]


def explain(error: BaseException) -> str:
    """Say on one line why a point has no result."""
    match error:
        case InputError():
            return str(error).replace("\n", " ")
        case MemoryError():
            return "the problem does not fit in the worker's memory. Use a coarser mesh, or fewer workers."
    return f"{type(error).__name__}: {error}"
