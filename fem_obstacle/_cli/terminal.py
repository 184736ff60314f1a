"""Results go to standard output, all else to standard error. No text is taken for markup or escapes."""

import json
import os
from collections.abc import Mapping, Sequence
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


def _line(console: Console, label: str, style: str, text: str) -> None:
    shown = printable(text).encode(console.encoding, "backslashreplace").decode(console.encoding)
    console.print(Text.assemble((label, style), shown))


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
