"""Writing into users' folders: what can go wrong there becomes an input error that names the remedy."""

import errno
import os
import secrets
import shutil
import sys
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from .._basics.errors import InputError
from .._basics.text import quoted


def foreign(path: Path) -> InputError:
    return InputError(
        f"{quoted(path)} is in the way: fem-obstacle did not write it, or it has been changed since. "
        "Move it, or choose another folder."
    )


@contextmanager
def writing_to(folder: Path) -> Iterator[None]:
    """Turn the system's refusals into input errors."""
    try:
        yield
    except OSError as error:
        if error.errno == errno.ENOMEM:
            raise MemoryError from None
        cause = error.strerror or error
        raise InputError(f"cannot write to {quoted(folder)}: {cause}. Choose another folder.") from None


@contextmanager
def changing(path: Path) -> Iterator[None]:
    """Windows refuses to replace or remove a file that another program has open."""
    try:
        yield
    except PermissionError as error:
        raise InputError(
            f"cannot replace {quoted(path)}: {error.strerror or error}. If it is open in another program, "
            "close it."
        ) from None


@contextmanager
def scratch(folder: Path) -> Iterator[Path]:
    """Yield a hidden folder that is removed afterwards.

    `tempfile` will not do: on Windows, before Python 3.13, it tries two billion names in a denied folder.
    """
    path = folder / f".fem-obstacle-{secrets.token_hex(8)}"
    try:
        path.mkdir()
        yield path
    finally:
        shutil.rmtree(path, ignore_errors=True)


def check_writable(folder: Path) -> None:
    """Try the folder, or the one in which it would be made, and leave nothing behind."""
    existing = next(path for path in (folder, *folder.absolute().parents) if os.path.lexists(path))
    if not existing.is_dir():
        raise InputError(f"{quoted(existing)} is not a folder. Choose another place for the result.")
    trial = existing / ".fem-obstacle-trial"  # always the same, so that the next run clears up after a kill
    with suppress(FileExistsError):
        trial.mkdir()
    with suppress(OSError):
        trial.rmdir()


def check_expendable(paths: Iterable[Path], inputs: Iterable[Path]) -> None:
    """Refuse to replace a file that the run reads, under whatever name, or that a program holds open."""
    needed = {identity(path) for path in inputs} - {None}
    for path in filter(Path.is_file, paths):
        if identity(path) in needed:
            raise InputError(
                f"{quoted(path)} is an input of this run, which would replace it. Choose another folder."
            )
        if os.access(path, os.W_OK):
            with changing(path):
                path.open("r+b").close()


def identity(path: Path) -> tuple[int, int] | Path | None:
    """What two names of one file have in common. None if there is no such file."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return (status.st_dev, status.st_ino) if status.st_ino else path.resolve()


@contextmanager
def durable(path: Path) -> Iterator[BinaryIO]:
    """Open a file that is on the disk, and has met any lack of space, when the block ends."""
    with path.open("wb") as file:
        yield file
        file.flush()
        os.fsync(file.fileno())


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Keep other processes of ours out, where the system can lock a folder. Do not nest it."""
    with ExitStack() as stack:
        if sys.platform != "win32":
            import fcntl

            with suppress(OSError):
                descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
