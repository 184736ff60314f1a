"""Numbers out of text and bytes, many at a time."""

import re
import warnings
from collections.abc import Callable, Iterator
from typing import Any
from xml.etree import ElementTree

import numpy as np
from numpy.typing import DTypeLike, NDArray

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from .stored import damaged, truncated

# Under NumPy 2, meshio writes 0.5 as np.float64(0.5) in some formats.
_NUMPY_SCALAR = re.compile(rb"np\.\w+\(([^()\s]+)\)")
# NaN and infinity, as older Windows programs print them.
_WINDOWS_NOT_FINITE = re.compile(rb"1\.#(?:[QS]NAN|IND|INF)\d*(?:e\+0+)?")
_FORTRAN_EXPONENT = bytes.maketrans(b"dD", b"ee")
_INTEGER, _REAL = rb"[-+]?\d+", rb"(?i)[-+]?((\d+\.?\d*|\.\d+)([de][-+]?\d+)?|nan|inf(inity)?)"


def decode(raw: bytes) -> str:
    """Text in UTF-8 or, failing that, in the Western code page of Windows."""
    try:
        return raw.decode("utf-8")
    except UnicodeDecodeError:
        return raw.decode("cp1252", errors="replace")


def parse(text: bytes, dtype: DTypeLike, where: str) -> NDArray[Any]:
    """All the numbers of a text, which white space separates."""
    if not text or text.isspace():
        return np.empty(0, dtype=dtype)
    if b"(" in text:
        text = _NUMPY_SCALAR.sub(rb"\1", text)
    if b"#" in text:
        text = _WINDOWS_NOT_FINITE.sub(b"nan", text)
    with warnings.catch_warnings():
        # Older versions of NumPy only warn when they stop at something that is no number.
        warnings.simplefilter("error", DeprecationWarning)
        try:
            return np.fromstring(text.translate(_FORTRAN_EXPONENT), dtype=dtype, sep=" ")
        except (ValueError, DeprecationWarning):
            form, noun = (_REAL, "number") if np.dtype(dtype).kind == "f" else (_INTEGER, "whole number")
    words = (found[0] for found in re.finditer(rb"\S+", text))
    word = decode(next((word for word in words if not re.fullmatch(form, word)), text)[:40])
    raise InputError(
        f"The file is damaged or mistyped: {where} has {word!r} in place of a {noun}. Write numbers as in "
        "-1.5e3, with plain spaces, or export the file again."
    )


def parse_xml(raw: bytes) -> ElementTree.Element:
    try:
        # `load` has turned UTF-16 into UTF-8.
        return ElementTree.fromstring(re.sub(rb"(?i)\A(<\?xml[^>]*utf-)16", rb"\g<1>8", raw.lstrip()))
    except ElementTree.ParseError as error:
        raise damaged(f"its XML is not well formed ({error})") from None


def without_comments(text: bytes) -> bytes:
    return re.sub(rb"#[^\n]*", b"", text)


def table(text: bytes, rows: int, where: str) -> NDArray[Any]:
    """The numbers of `rows` lines of equal length."""
    width = len(text.lstrip().partition(b"\n")[0].split())
    cursor = Cursor(parse(text, float, where), where)
    values = cursor.take(float, rows * max(width, 1))
    cursor.finish()
    return values.reshape(rows, width)


def are_whole(values: NDArray[Any]) -> bool:
    return values.dtype.kind != "f" or bool(((np.abs(values) < 2**53) & (values == np.rint(values))).all())


def whole(values: NDArray[Any], where: str) -> Indices:
    """Integers that were read along with floats."""
    if not are_whole(values):
        raise damaged(f"{where} has a fraction in place of a whole number")
    return values.astype(np.int64, copy=False)


def runs(
    values: NDArray[Any], count: int | None, key: slice, width: Callable[..., int], where: str
) -> Iterator[NDArray[Any]]:
    """Cut `values` into rows, and yield tables of consecutive rows that agree in the columns `key`.

    `width` gives the length of a row from those columns, and `count` the number of rows if it is known.
    """
    start, guess, found = 0, 16, 0
    while start < values.size:
        head = values[start:][key]
        length = width(*whole(head, where).tolist()) if start + key.stop <= values.size else 0
        if not key.stop <= length <= values.size - start:
            raise damaged(f"{where} has an incomplete entry")
        rows = min(guess, (values.size - start) // length)
        ahead = values[start : start + rows * length].reshape(rows, length)
        alike = (ahead[:, key] == head).all(axis=1)
        rows = rows if alike.all() else int(alike.argmin())
        yield ahead[:rows]
        start, found, guess = start + rows * length, found + rows, 4 * rows
    if count not in (None, found):
        raise damaged(f"{where} has {found} entries, and declares {count}")


class Cursor:
    """Reads on through the numbers of a text, or through bytes."""

    def __init__(self, data: bytes | NDArray[Any], where: str, start: int = 0) -> None:
        self.data, self.where, self.position = data, where, start

    def _advance(self, count: int) -> int:
        start, self.position = self.position, self.position + count
        if not start <= self.position <= len(self.data):
            raise truncated(f"{self.where} has fewer entries than it declares")
        return start

    def take(self, dtype: DTypeLike, count: int) -> NDArray[Any]:
        """The next numbers, as 64-bit integers or floats. In bytes they are stored as `dtype`."""
        dtype = np.dtype(dtype)
        if isinstance(self.data, bytes):
            return self._widened(
                np.frombuffer(self.data, dtype, count, self._advance(count * dtype.itemsize)), dtype
            )
        return self._widened(self.data[self._advance(count) : self.position], dtype)

    def integers(self, dtype: DTypeLike, count: int) -> list[int]:
        return self.take(dtype, count).tolist()

    def columns(self, count: int, *fields: tuple[str, int]) -> list[NDArray[Any]]:
        """The next `count` rows, each of `fields` (a type and how many of it), as one table a field."""
        if isinstance(self.data, bytes):
            row = np.dtype([(f"f{i}", dtype, (width,)) for i, (dtype, width) in enumerate(fields)])
            records = np.frombuffer(self.data, row, count, self._advance(count * row.itemsize))
            parts = [records[f"f{i}"] for i in range(len(fields))]
        else:
            ends = np.cumsum([width for _, width in fields])
            parts = np.hsplit(self.take(float, count * int(ends[-1])).reshape(count, ends[-1]), ends[:-1])
        return [self._widened(part, np.dtype(dtype)) for part, (dtype, _) in zip(parts, fields, strict=True)]

    def _widened(self, values: NDArray[Any], dtype: np.dtype[Any]) -> NDArray[Any]:
        return values.astype(float, copy=False) if dtype.kind == "f" else whole(values, self.where)

    def finish(self) -> None:
        rest = self.data[self.position :]
        if len(rest.strip() if isinstance(rest, bytes) else rest):
            raise damaged(f"{self.where} has more entries than it declares")


def text_rows(characters: NDArray[Any], width: int) -> list[str]:
    """The names in an array that gives each `width` bytes, filled up with zeros or spaces."""
    raw = characters.tobytes()
    return [
        decode(raw[start : start + width].partition(b"\0")[0]).strip() for start in range(0, len(raw), width)
    ]
