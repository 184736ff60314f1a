"""Text as people save it, and users' text as it may be shown."""

import codecs
import reprlib
from pathlib import Path

from .errors import InputError, suggestion

# UTF-32 comes first: its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_CODE_PAGE = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80


def read_text(path: Path, limit: int) -> str:
    """Return the text of a file of at most `limit` bytes, with newlines for line ends."""
    return plain_text(read_bytes(path, limit), path)


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if not path.exists():
            near = suggestion(path.name, (p.name for p in path.parent.glob("*")))
            raise InputError(f"there is no file {quoted(path)}.{near}")
        if path.is_dir():
            raise InputError(f"{quoted(path)} is a folder. Name a file.")
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise InputError(f"cannot read {quoted(path)}: {error.strerror}.") from None
    if len(data) > limit:
        raise InputError(f"{quoted(path)} is larger than the limit of {limit / 1e6:g} MB.")
    return data


def plain_text(data: bytes, path: Path) -> str:
    """The content of the file `path` as text."""
    text = _decode(data)
    if "\0" in text:
        raise InputError(f"{quoted(path)} is not a text file. Save it as plain text, in UTF-8.")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.replace("\ufeff", "").rstrip("\x1a")


def _decode(data: bytes) -> str:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return data.decode(encoding, errors="replace")
    for start, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if data[start::2].count(0) > len(data) / 4:
            return data.decode(encoding, errors="replace")
    # Bytes that are not UTF-8 are taken for the Western code page. The guess cannot change a number,
    # and a misread name matches nothing and is reported.
    text = data.decode("utf-8", errors="surrogateescape")
    return text if text.isascii() else text.translate(_CODE_PAGE)


def quoted(value: object) -> str:
    """Return a user's value for a message: on one line, and cut short unless it is a path."""
    return repr(str(value)) if isinstance(value, Path) else _SHORT.repr(value).replace("\n", " ")


def printable(text: str) -> str:
    """Spell out the characters that a terminal would act on."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)
