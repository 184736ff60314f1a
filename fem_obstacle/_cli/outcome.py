"""What all commands share: exit statuses, and the way errors, warnings and log messages are shown."""

import functools
import logging
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Annotated, Any

import typer

from .._basics.errors import InputError, InputWarning
from .._basics.memory import is_lack_of_memory, make_room_for_libraries, memory_limit
from . import terminal
from .signals import interruptible, stop_was_asked

# A command calls this parameter `as_json`.
JsonOption = Annotated[bool, typer.Option("--json", help="Print one JSON object, and nothing else.")]


class Status(IntEnum):
    DONE = 0
    NOT_CONVERGED = 1
    BAD_INPUT = 2
    DEFECT = 70  # not Python's own 1, which scripts would take for a saved iterate
    INTERRUPTED = 130


def reported(command: Callable[..., Status]) -> Callable[..., None]:
    """Wrap a command, so that it ends with its status, and with a message where it raises."""

    @functools.wraps(command)
    def wrapper(**options: Any) -> None:
        try:
            with interruptible(), _messages_shown():
                make_room_for_libraries()
                status = command(**options)
        except (Exception, KeyboardInterrupt) as error:
            status, message = _explain(error)
            terminal.complain(message)
            if options.get("as_json"):
                terminal.show_json({"error": message})
        raise typer.Exit(int(status))

    return wrapper


def _explain(error: BaseException) -> tuple[Status, str]:
    match error:
        case InputError():
            return Status.BAD_INPUT, str(error)
        case _ if isinstance(error, KeyboardInterrupt) or stop_was_asked():
            return Status.INTERRUPTED, "interrupted."
        case _ if is_lack_of_memory(error):
            traceback.clear_frames(error.__traceback__)  # which hold the arrays
            memory, reason = memory_limit()
            return Status.BAD_INPUT, (
                f"the problem does not fit in memory. {reason} {memory / 1e9:.3g} GB. "
                "Use a coarser mesh, or more memory."
            )
    trace = "".join(traceback.format_exception(error))
    return Status.DEFECT, f"{trace}This is a defect of fem-obstacle. Please report it, with the case."


class _Handler(logging.Handler):
    def __init__(self) -> None:
        super().__init__()
        self._told: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            terminal.warn(record.getMessage())
        elif record.getMessage() not in self._told:
            self._told.add(record.getMessage())
            terminal.inform(record.getMessage())


@contextmanager
def _messages_shown() -> Iterator[None]:
    seen = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            terminal.warn(str(message))

    logger, handler = logging.getLogger("fem_obstacle"), _Handler()
    level = logger.level
    logger.addHandler(handler)
    logger.setLevel(logging.INFO)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", InputWarning)
            warnings.showwarning = show
            yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
