"""Hidden lists of the names and hashes of the files that we wrote besides the three of a result.

A file that is not listed, or no longer has its hash, is the user's.
"""

import hashlib
import json
import logging
import os
import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

from .._basics.errors import InputError
from .disk import changing, foreign

DERIVED = ".fem-obstacle-derived"  # made from the folder's result, such as pictures; they go when it goes
STUDY = ".fem-obstacle-study"  # the tables and plots of sweep, compare and paper, which stay

# Release 0.1.0 listed these as derived.
_OF_A_STUDY = re.compile(r"(sweep|compare)\.(csv|png)|table\d+\.csv|figure\d+\.png|report\.html")

_log = logging.getLogger("fem_obstacle")


def enter(folder: Path, ledger: str, files: Mapping[str, Path]) -> None:
    """List files under the names that they have, or are about to get."""
    with (folder / ledger).open("a", encoding="ascii") as record:
        record.writelines(f"\n{json.dumps([name, _hash(path)])}" for name, path in files.items())


def derived(folder: Path) -> set[str]:
    """Return the names of the files that go with the folder's result."""
    return {name for name in _intact(folder, DERIVED) if not _OF_A_STUDY.fullmatch(name)}


def of_a_study(folder: Path) -> set[str]:
    """Return the names of the files that sweep, compare or paper wrote into the folder."""
    return _intact(folder, STUDY) | set(filter(_OF_A_STUDY.fullmatch, _intact(folder, DERIVED)))


def remove_derived(folder: Path) -> None:
    listed = _intact(folder, DERIVED)
    if staying := {name: folder / name for name in listed if _OF_A_STUDY.fullmatch(name)}:
        enter(folder, STUDY, staying)
    whole = True
    for path in (folder / name for name in listed - staying.keys()):
        try:
            with changing(path):
                path.unlink()
        except InputError as error:
            whole = False
            _log.warning("%s It shows the earlier result.", error)
        if path.parent != folder:
            with suppress(OSError):  # it holds further files
                path.parent.rmdir()
    if whole:
        (folder / DERIVED).unlink(missing_ok=True)


def check_ours(folder: Path, names: Iterable[str]) -> set[Path]:
    """Return the files that exist under these names or patterns, and refuse any that is not ours."""
    names = tuple(names)
    present = {path for name in names for path in folder.glob(name)}
    if present:
        ours = {folder / name for ledger in (DERIVED, STUDY) for name in _intact(folder, ledger)}
        if others := present - ours:
            raise foreign(min(others))
    for parent in {(folder / name).parent for name in names}:
        if os.path.lexists(parent) and not parent.is_dir():
            raise foreign(parent)
    return present


def _intact(folder: Path, ledger: str) -> set[str]:
    names = set()
    with suppress(FileNotFoundError):
        for line in (folder / ledger).read_bytes().splitlines():
            with suppress(OSError, ValueError, TypeError):
                name, digest = json.loads(line)
                path = folder / name
                if path.resolve().is_relative_to(folder.resolve()) and _hash(path) == digest:
                    names.add(name)
    return names


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
