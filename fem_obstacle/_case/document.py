"""The text of a case file, and of settings on the command line, as nested dictionaries."""

import re
import tomllib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from .._basics.errors import InputError
from .._basics.text import quoted, read_text

MAX_BYTES = 1_000_000
_NAMED = ("boundary", "loads")  # tables whose keys are names, which keep their letter case

_TYPOGRAPHY = str.maketrans({**dict.fromkeys("“”„", '"'), **dict.fromkeys("‘’", "'"), "\xa0": " ", "−": "-"})
_FLAG = re.compile(r"(?<==)[ \t]*(?:true|false)\b", re.IGNORECASE)
_PATH = re.compile(r"""\b(?:file|result)[ \t]*=[ \t]*(?:"[^"\n]*"|'[^'\n]*')""", re.IGNORECASE)
_BACKSLASH = re.compile(r"\\\\|\\(?!u[0-9A-Fa-f]{4}|U[0-9A-Fa-f]{8})")
# The time that tomllib takes grows with the square of the parts of a dotted key.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){100}""")
_HINTS = (
    (r"=\s*[-+]?\d+,\d", "Decimals take a point, as in 0.5."),
    (r"[=\[,]\s*[-+]?\.\d|\d\.(?!\d)", "A decimal point needs a digit on both sides, as in 0.5 or 2.0."),
    (r"^\s*(;|//|%)", "A comment begins with #."),
    (r"^\s*\w+\s*:", "Write key = value."),
    (r"=[^\"'\[{]*[^-+\w\s.\"'\[{][^\"']*$|=\s*[^\W\d]", 'Words and formulas need quotes, as in "sin(x)".'),
)


def read_document(path: Path) -> dict[str, Any]:
    """Return the tables of a case file, with the names of tables and of most keys in lower case."""
    text = read_text(path, MAX_BYTES)
    text = _PATH.sub(lambda match: _BACKSLASH.sub("/", match.group()), text)
    try:
        document = _loads(text)
    except ValueError as error:
        raise InputError(f"{quoted(path)} is not valid TOML: {_explain(error, text)}") from None
    tables = _folded(document, "")
    for name, table in tables.items():
        if isinstance(table, dict) and name not in _NAMED:
            tables[name] = _folded(table, f"{name}.")
    return tables


def _loads(text: str) -> dict[str, Any]:
    try:
        if not _LONG_KEY.search(text):
            with suppress(tomllib.TOMLDecodeError):
                return _shallow(tomllib.loads(text))
            # What word processors and other languages do to a text has only one meaning.
            repaired = _FLAG.sub(lambda match: match.group().lower(), text.translate(_TYPOGRAPHY))
            return _shallow(tomllib.loads(repaired))
    except RecursionError:
        pass
    raise ValueError("it is nested too deeply")


def _shallow(value: Any, depth: int = 0) -> Any:
    if depth > 20:
        raise RecursionError
    if isinstance(value, dict | list):
        for entry in value.values() if isinstance(value, dict) else value:
            _shallow(entry, depth + 1)
    return value


def _explain(error: ValueError, text: str) -> str:
    found = re.search(r"at line (\d+)", str(error))
    line = text.rstrip().rpartition("\n")[2] if "at end" in str(error) else ""
    line = text.split("\n")[int(found[1]) - 1].strip() if found else line
    if "overwrite" in str(error) or "twice" in str(error):
        hint = "Give each table and each key once."
    else:
        start = line[:200].partition("#")[0]
        hint = next((hint for pattern, hint in _HINTS if re.search(pattern, start)), "")
    return f"{error}{f' in {quoted(line)}' * bool(line)}. {hint}".rstrip()


def _folded(table: Mapping[str, Any], prefix: str) -> dict[str, Any]:
    folded: dict[str, Any] = {}
    for key, value in table.items():
        if (name := key.strip().casefold()) in folded:
            raise InputError(f"{prefix}{name}: is given twice, in different letter case. Keep one.")
        folded[name] = value
    return folded


def parse_setting(text: str) -> tuple[str, str]:
    """Split TABLE.KEY=VALUE into the dotted key and the text of the value."""
    key, equals, value = text.partition("=")
    parts = [part.strip() for part in key.split(".")]
    if not equals or not 2 <= len(parts) <= 5 or not all(parts):
        raise InputError(
            f"the setting {quoted(text)} must have the form TABLE.KEY=VALUE, as in control.nu=0.1."
        )
    table = parts[0].casefold()
    return ".".join([table, parts[1] if table in _NAMED else parts[1].casefold(), *parts[2:]]), value.strip()


def parse_value(text: str) -> Any:
    """Read a value as TOML, or else as text, since shells strip quotes. No text at all gives None."""
    with suppress(ValueError):
        if len(document := _loads(f"value = {text}")) == 1:
            return document["value"]
    if re.fullmatch(r"\[[\w\s,-]+\]", text):
        return [word.strip() for word in text[1:-1].split(",")]
    return text or None


def override(document: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, or remove it if the value is None."""
    *path, last = key.split(".")
    table = document

    def as_written(name: str) -> str:
        alike = [known for known in table if known.casefold() == name.casefold()]
        return alike[0] if len(alike) == 1 else name

    for part in path:
        name = as_written(part)
        if not isinstance(table.get(name), dict):
            table[name] = {}
        table = table[name]
    last = as_written(last)
    table[last] = value
    if value is None:
        del table[last]
