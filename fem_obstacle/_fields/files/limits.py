"""How large measurements may be, and which libraries they need."""

import gzip
import io
import shlex
import sys
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from pathlib import Path

from ..._basics.errors import InputError
from ..._basics.text import quoted, read_bytes

MAX_BYTES = 1_000_000_000
_MAX_XML = 300_000_000  # bytes in an archive; as Python's objects, its cells take several times that
_MOST = {"lines": 25_000_000, "points": 25_000_000, "values": 50_000_000, "cells": 150_000_000}
_MOST["cells of a sheet"] = 20_000_000
_THIN_OUT = "Crop the measurements or thin them out."


def check_count(count: float, what: str, path: Path) -> None:
    if count > _MOST[what]:
        raise InputError(
            f"{quoted(path)} has {count:,} {what}, and the limit is {_MOST[what]:,}. {_THIN_OUT}"
        )


def unpacked(path: Path) -> bytes:
    """The content of a file, which may be gzipped."""
    if path.is_file() and path.stat().st_size > MAX_BYTES:
        raise InputError(f"{quoted(path)} is larger than the limit of {MAX_BYTES / 1e6:g} MB. {_THIN_OUT}")
    data = read_bytes(path, MAX_BYTES)
    if not data.startswith(b"\x1f\x8b"):
        return data
    try:
        with gzip.open(io.BytesIO(data)) as file:
            size = file.seek(MAX_BYTES + 1)  # which keeps nothing
        _check_unpacked(size, MAX_BYTES, path)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error):
        raise InputError(f"{quoted(path)} is gzipped, and cut off or damaged. Copy it again.") from None


def archive(path: Path, data: bytes) -> zipfile.ZipFile:
    opened = zipfile.ZipFile(io.BytesIO(data))
    _check_unpacked(sum(entry.file_size for entry in opened.infolist()), _MAX_XML, path)
    return opened


def _check_unpacked(size: int, limit: int, path: Path) -> None:
    if size > limit:
        raise InputError(f"{quoted(path)} unpacks to more than the limit of {limit / 1e6:g} MB. {_THIN_OUT}")


@contextmanager
def read_as(form: str, path: Path, *needed: str, remedy: str = "Export it again.") -> Iterator[None]:
    """Run a library on a file. Each has errors of its own, and a panic of one in Rust is no `Exception`."""
    if lacking := [module for module in needed if find_spec(module) is None]:
        raise InputError(
            f"{quoted(path)} is {form}, which needs the extra fem-obstacle[scans]. Install what is lacking"
            f" with: {shlex.quote(sys.executable)} -m pip install {' '.join(lacking)}"
        )
    try:
        yield
    except (InputError, Warning, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:
        said = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        raise InputError(f"{quoted(path)} cannot be read as {form}: {said}. {remedy}") from None
