"""Warnings, kept apart for each thread.

`warnings.catch_warnings` acts on the whole process, and a Dask worker solves in several threads at once.
"""

import logging
import threading
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

from .errors import InputWarning

_collecting: dict[int, list[str]] = {}  # by thread
_lock = threading.Lock()
_hooks = ExitStack()  # in place while any thread collects


@contextmanager
def collected() -> Iterator[list[str]]:
    """Yield a list that takes the warnings of this thread, those of the log too."""
    remarks: list[str] = []
    try:
        with _lock:
            if not _collecting:
                _install_hooks()
            _collecting[threading.get_ident()] = remarks
        yield remarks
    finally:
        with _lock:
            _collecting.pop(threading.get_ident(), None)
            if not _collecting:
                _hooks.close()


@contextmanager
def muted() -> Iterator[None]:
    """Drop the `InputWarning`s of this thread, where they have been given before."""
    if (remarks := _collecting.get(threading.get_ident())) is None:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)
            yield
    else:
        count = len(remarks)
        yield
        del remarks[count:]


def _keep(text: str) -> bool:
    remarks = _collecting.get(threading.get_ident())
    if remarks is not None and text not in remarks:
        remarks.append(text)
    return remarks is not None


def _install_hooks() -> None:
    show = warnings.showwarning

    def show_or_keep(message: Warning | str, category: type[Warning], *place: Any, **more: Any) -> None:
        if not (issubclass(category, UserWarning) and _keep(str(message))):
            show(message, category, *place, **more)

    def passes(record: logging.LogRecord) -> bool:
        return record.levelno < logging.WARNING or not _keep(record.getMessage())

    _hooks.enter_context(warnings.catch_warnings())
    warnings.simplefilter("always", UserWarning)  # else only the first point would get it
    warnings.showwarning = show_or_keep
    logger = logging.getLogger("fem_obstacle")
    logger.addFilter(passes)
    _hooks.callback(logger.removeFilter, passes)
