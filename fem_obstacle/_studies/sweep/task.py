"""What a worker does for a point. It stands apart, so that workers need not load Matplotlib."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from ..._answer.record import FIELDS
from ..._basics.errors import InputError
from ..._basics.memory import is_lack_of_memory
from ..._basics.remarks import collected
from ..._case import Case, of_case
from ..._run import run
from ..._solution import Solution, load
from ..._store import write_result
from .fingerprint import fingerprint
from .sources import Recipe


class NotBuilt(InputError):
    """The worker could not make a case of its recipe."""


class Reply(NamedTuple):
    solution: Solution | None  # None if the saved one is still valid, and has not been read
    stamp: bytes
    # The warnings travel back, for nobody reads a worker's output.
    of_inputs: list[str]  # which most points share
    of_solve: list[str]
    reused: bool = False
    on_disk: bool = False  # then the solution has its figures, but no fields


def solve_point(order: Case | Recipe, saved_stamp: bytes, folder: Path | None) -> Reply:
    """Without a folder, it is for the client to call `with_folder`."""
    with collected() as of_inputs:
        try:
            case = order.build() if isinstance(order, Recipe) else order
        except InputError as error:
            raise NotBuilt(str(error)) from None
    stamp = fingerprint(case)
    with collected() as of_solve:
        reused = bool(stamp) and stamp == saved_stamp
        solution = None if reused else of_case(run(*case, adapt=case.adapt), case)
        reply = Reply(solution, stamp, of_inputs, of_solve, reused)
        return reply if folder is None else with_folder(reply, folder)


def with_folder(reply: Reply, folder: Path) -> Reply:
    """Save the new result, or read the one that is reused. If that is damaged, the reply stays as it is."""
    if (solution := reply.solution) is not None:
        write_result(solution, folder, stamp=reply.stamp)
    else:
        try:
            solution = load(folder)
        except InputError:
            return reply
    bulk: dict[str, Any] = dict.fromkeys((*FIELDS, "_space", "_cell_errors", "_frames"))
    bulk |= {"_by_load": {}, "_unconfined": {}}
    return reply._replace(solution=replace(solution, **bulk), on_disk=True)


def explain(error: BaseException) -> str:
    """Say on one line why a point has no result."""
    if isinstance(error, InputError):
        return str(error).replace("\n", " ")
    if is_lack_of_memory(error):
        return "the problem does not fit in the worker's memory. Use a coarser mesh, or fewer workers."
    return f"{type(error).__name__}: {error}"
