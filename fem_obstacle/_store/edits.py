"""Whether the three files of a result are as we wrote them, so that replacing them loses nobody's work.

solution.vtu carries checksums of the other two. Release 0.1.0 wrote none, and its files are judged by their
form. A file that is merely cut off holds nothing of the user's.
"""

import html
import json
import os
import re
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from . import history_csv, summary, vtu

_HEAD = 2**20  # bytes of solution.vtu that hold its facts, with the names of thousands of groups
_KEYS_OF_0_1 = {
    *("format", "version", "method", "converged", "stop_reason", "iterations", "unknowns", "residual"),
    *("cost", "tracking", "regularization", "exact_cost", "penetration", "lower_bound", "gap", "energy"),
    *("start_costs", "notes", "seconds", "case"),
}


def seal(content: Mapping[str, Any], history: bytes, rows: int) -> dict[str, Any]:
    """Return the facts by which solution.vtu knows its summary and its history."""
    return {
        "run": fingerprint(content, rows),
        "checksums": {"summary": _checksum(content), "history": zlib.crc32(history)},
    }


def fingerprint(content: Mapping[str, Any], rows: int) -> list[Any]:
    return [rows, *(content.get(name) for name in ("iterations", "residual", "cost", "energy"))]


def first_changed(solution: Path, history: Path, summary_file: Path) -> Path | None:
    """Return one of the files that is someone else's, or has been edited."""
    facts = _facts(solution)
    for path, is_ours in ((solution, _our_solution), (history, _our_history), (summary_file, _our_summary)):
        if os.path.lexists(path) and not (path.is_file() and is_ours(path, facts)):
            return path
    return None


def _checksum(content: Mapping[str, Any]) -> int:
    # The seconds are known only when solution.vtu is written.
    return zlib.crc32(summary.to_json({**content, "seconds": None}).encode())


def _read(path: Path, size: int = -1) -> bytes:
    with path.open("rb") as file:
        return file.read(size).replace(b"\r", b"")  # Git may change the ends of lines


def _facts(solution: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError):
        if solution.is_file() and (found := re.search(rb"""_facts=(["'])(.*?)\1""", _read(solution, _HEAD))):
            return dict(json.loads(html.unescape(found[2].decode())))
    return {}


def _our_solution(path: Path, facts: Mapping[str, Any]) -> bool:
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _HEAD))
        appended = file.read().partition(b"</VTKFile>")[2].strip()
    return _read(path, 200).startswith(vtu.SIGNATURE) and not appended


def _our_history(path: Path, facts: Mapping[str, Any]) -> bool:
    text = _read(path)
    if not text.startswith(history_csv.SIGNATURES):
        return False
    checksum = facts.get("checksums", {}).get("history")
    if zlib.crc32(text) == checksum:
        return True
    lines, _, rest = text.rpartition(b"\n")
    try:
        rows = history_csv.from_csv(lines.decode())
    except (ValueError, LookupError, TypeError):
        return False
    if history_csv.to_csv(
        rows, text.startswith(history_csv.SIGNATURES[1])
    ) != lines + b"\n" or not re.fullmatch(rb"[-+.,\deinfa]*", rest):
        return False
    if "run" not in facts:
        return True
    written = facts["run"][0]
    return len(rows) < written or (len(rows) == written and not rest and checksum is None)


def _our_summary(path: Path, facts: Mapping[str, Any]) -> bool:
    text = _read(path)
    # Many programs write a summary.json that begins with its format.
    if not text.startswith(summary.SIGNATURE) or b'"converged"' not in text[:200]:
        return False
    try:
        content = json.loads(text)
    except ValueError:
        return b"\n}" not in text
    if "checksums" in facts:
        return bool(_checksum(content) == facts["checksums"]["summary"])
    if "run" not in facts:
        return True
    return content.keys() <= _KEYS_OF_0_1 and fingerprint(content, 0)[1:] == facts["run"][1:]
