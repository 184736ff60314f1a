"""Results go to standard output, all else to standard error. No text is taken for markup or escapes."""

import json
import os
import sys
import time
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

from rich.console import Console
from rich.text import Text

from .._basics.text import printable


class _Console(Console):
    def on_broken_pipe(self) -> None:
        """Go on without a reader: `| head` must not cost the user the result."""
        os.dup2(os.open(os.devnull, os.O_WRONLY), self.file.fileno())


stdout = _Console(markup=False, emoji=False, highlight=False, soft_wrap=True)
stderr = _Console(markup=False, emoji=False, highlight=False, soft_wrap=True, stderr=True)

_last_line_at = time.monotonic()


def forgive_encoding() -> None:
    """Spell out what the terminal cannot show, in the help and in usage errors too."""
    for stream in (sys.stdout, sys.stderr):
        with suppress(AttributeError):
            stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]


def width() -> int | None:
    """The columns of standard error. A file has no limit, unless COLUMNS sets one."""
    with suppress(KeyError, ValueError):
        if (columns := int(os.environ["COLUMNS"])) > 0:
            return columns
    with suppress(OSError, ValueError, AttributeError):
        return os.get_terminal_size(sys.stderr.fileno()).columns or None
    return None


def silent_for() -> float:
    """The seconds since the last line."""
    return time.monotonic() - _last_line_at


def _line(console: Console, label: str, style: str, text: str) -> None:
    global _last_line_at
    _last_line_at = time.monotonic()
    shown = printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)
    try:
        console.print(Text.assemble((label, style), shown))
    except OSError:
        if console is stdout and console.file.seekable():  # a file of results must not stay empty in silence
            raise
        console.on_broken_pipe()  # the terminal was closed, or the disk of the log is full


def say(text: str) -> None:
    _line(stdout, "", "", text)


def inform(text: str) -> None:
    _line(stderr, "", "", text)


def warn(text: str) -> None:
    _line(stderr, "warning: ", "bold yellow", text)


def complain(text: str) -> None:
    for line in text.split("\n"):
        _line(stderr, "error: ", "bold red", line)


def show_rows(rows: Sequence[tuple[str, str]]) -> None:
    width = max(len(label) for label, _ in rows) + 2
    for label, text in rows:
        _line(stdout, printable(label).ljust(width), "bold", text)


def show_json(content: Mapping[str, Any]) -> None:
    stdout.out(json.dumps(content, indent=2, allow_nan=False))
