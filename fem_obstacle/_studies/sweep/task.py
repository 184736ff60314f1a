"""What a worker does for a point. It stands apart, so that workers need not load Matplotlib."""

from typing import NamedTuple

from ..._basics.errors import InputError
from ..._basics.memory import is_lack_of_memory
from ..._basics.remarks import collected
from ..._case import Case, of_case
from ..._solution import Solution
from ..._solve import run
from .fingerprint import fingerprint
from .sources import Recipe


class NotBuilt(InputError):
    """The worker could not make a case of its recipe."""


class Reply(NamedTuple):
    solution: Solution | None  # None if the saved one is still valid
    stamp: bytes
    # The warnings travel back, for nobody reads a worker's output.
    of_inputs: list[str]  # which most points share
    of_solve: list[str]


def solve_point(order: Case | Recipe, saved_stamp: bytes) -> Reply:
    with collected() as of_inputs:
        try:
            case = order.build() if isinstance(order, Recipe) else order
        except InputError as error:
            raise NotBuilt(str(error)) from None
    stamp = fingerprint(case)
    if stamp and stamp == saved_stamp:
        return Reply(None, stamp, of_inputs, [])
    with collected() as of_solve:
        solution = run(*case, adapt=case.adapt)
    return Reply(of_case(solution, case), stamp, of_inputs, of_solve)


def explain(error: BaseException) -> str:
    """Say on one line why a point has no result."""
    if isinstance(error, InputError):
        return str(error).replace("\n", " ")
    if is_lack_of_memory(error):
        return "the problem does not fit in the worker's memory. Use a coarser mesh, or fewer workers."
    return f"{type(error).__name__}: {error}"
