"""A result folder that holds one whole result at every moment, and in which others' files are safe.

New files are written to a hidden folder. Renaming that folder is the one step that replaces the result:
from then on readers prefer its files, while they move to their places. Whoever writes next finishes a
move that was cut off.
"""

import hashlib
import json
import os
import shutil
import sys
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._basics.errors import InputError
from .._basics.text import quoted
from . import history_csv, summary, vtu

SOLUTION, HISTORY, SUMMARY = "solution.vtu", "history.csv", "summary.json"

# How our files begin, in the order of their moves. The summary is last: where it is, the others match it.
_SIGNATURES = {SOLUTION: vtu.SIGNATURE, HISTORY: history_csv.SIGNATURE, SUMMARY: summary.SIGNATURE}
_UNFINISHED, _WHOLE = ".fem-obstacle-unfinished", ".fem-obstacle-whole"
_DERIVED = ".fem-obstacle-derived"  # the names and hashes of the pictures and series made from the result


def check_folder(folder: Path, derived: tuple[str, ...] = ()) -> None:
    """Make sure, leaving nothing behind, that a result and the files named in `derived` can be written."""
    with writing_to(folder):
        existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
        if not existing.is_dir():
            raise InputError(f"{quoted(existing)} is not a folder. Choose another place for the result.")
        tempfile.TemporaryFile(dir=existing).close()
        for name, signature in _SIGNATURES.items():
            if os.path.lexists(folder / name) and not _begins_with(folder / name, signature):
                raise foreign(folder / name)
        _check_derived(folder, derived)


def foreign(path: Path) -> InputError:
    return InputError(
        f"{quoted(path)} is in the way, and fem-obstacle did not write it. Move it, or choose another folder."
    )


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn the system's refusals into input errors."""
    try:
        yield
    except OSError as error:
        cause = error.strerror or error
        raise InputError(f"cannot write to {quoted(folder)}: {cause}. Choose another folder.") from None


@contextmanager
def replacing(folder: Path) -> Iterator[Path]:
    """Yield a place for the three files. They replace the folder's result if the block ends well."""
    check_folder(folder)
    with writing_to(folder):
        folder.mkdir(parents=True, exist_ok=True)
        with _locked(folder):
            _move_into_place(folder)
            staging = folder / _UNFINISHED
            shutil.rmtree(staging, ignore_errors=True)
            try:
                staging.mkdir()
                yield staging
                staging.rename(folder / _WHOLE)
            finally:
                shutil.rmtree(staging, ignore_errors=True)
                _move_into_place(folder)


@contextmanager
def durable(path: Path) -> Iterator[BinaryIO]:
    """Open a file that is on the disk, and has met any lack of space, when the block ends."""
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def reading(folder: Path) -> Iterator[dict[str, Path]]:
    """Yield the path of each of the three files."""
    with _locked(folder):
        whole = folder / _WHOLE
        yield {name: (whole if (whole / name).exists() else folder) / name for name in _SIGNATURES}


def add_derived(folder: Path, files: Mapping[str, Path]) -> None:
    """Move files made from the folder's result, such as pictures, to the names under which they are given.

    They are removed when another result takes its place, unless someone has changed them.
    """
    with writing_to(folder), _locked(folder):
        _move_into_place(folder)
        _check_derived(folder, tuple(files))
        with (folder / _DERIVED).open("a", encoding="ascii") as record:
            record.writelines(f"\n{json.dumps([name, _hash(path)])}" for name, path in files.items())
        for name, path in files.items():
            (folder / name).parent.mkdir(exist_ok=True)
            shutil.move(path, folder / name)


def add_derived_bytes(folder: Path, contents: Mapping[str, bytes]) -> None:
    """`add_derived` for files that are in memory."""
    with writing_to(folder), tempfile.TemporaryDirectory(prefix=".fem-obstacle-", dir=folder) as staging:
        files = {name: Path(staging, str(number)) for number, name in enumerate(contents)}
        for name, path in files.items():
            path.write_bytes(contents[name])
        add_derived(folder, files)


def _move_into_place(folder: Path) -> None:
    whole = folder / _WHOLE
    if not whole.is_dir():
        return
    if (whole / SUMMARY).exists():
        for path in _derived(folder):
            path.unlink()
            if path.parent != folder:
                with suppress(OSError):  # it holds further files
                    path.parent.rmdir()
        (folder / _DERIVED).unlink(missing_ok=True)
        (folder / SUMMARY).unlink(missing_ok=True)
    for name in _SIGNATURES:
        if (whole / name).exists():
            (whole / name).replace(folder / name)
    shutil.rmtree(whole)


def _derived(folder: Path) -> set[Path]:
    """Return the derived files that are still as we wrote them."""
    ours = set()
    with suppress(FileNotFoundError):
        for line in (folder / _DERIVED).read_bytes().splitlines():
            with suppress(OSError, ValueError, TypeError):
                name, digest = json.loads(line)
                path = folder / name
                if path.resolve().is_relative_to(folder.resolve()) and _hash(path) == digest:
                    ours.add(path)
    return ours


def _check_derived(folder: Path, names: tuple[str, ...]) -> None:
    """A name may be a pattern."""
    present = {path for name in names for path in folder.glob(name)}
    if present and (others := present - _derived(folder)):
        raise foreign(min(others))
    for parent in {(folder / name).parent for name in names}:
        if os.path.lexists(parent) and not parent.is_dir():
            raise foreign(parent)


def _hash(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _begins_with(path: Path, signature: bytes) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        start = file.read(200).replace(b"\r", b"")
    # Many programs write a summary.json that begins with its format.
    return start.startswith(signature) and (path.name != SUMMARY or b'"converged"' in start)


@contextmanager
def _locked(folder: Path) -> Iterator[None]:
    """Keep other processes of ours out, where the system can lock a folder."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
