"""A mesh file as the readers get it."""

import codecs
import zlib
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from ..._basics.errors import InputError, suggestion
from ..checking.limits import machine_memory
from .stored import truncated


@dataclass(frozen=True)
class Source:
    path: Path
    raw: bytes  # unpacked, and without a byte-order mark
    name: str | None = None  # the mesh that the user chose
    includers: tuple[Path, ...] = ()  # the files that include this one, the main file first

    @property
    def suffix(self) -> str:
        return Path(self.path.name.lower().removesuffix(".gz")).suffix

    @property
    def is_text(self) -> bool:
        return b"\0" not in self.raw

    def beside(self, suffix: str) -> Path:
        """The file of the same name with another suffix, which may be in capitals or gzipped."""
        plain = self.path.with_suffix("") if self.path.suffix.lower() == ".gz" else self.path
        endings = (suffix, suffix.upper(), f"{suffix}.gz", f"{suffix.upper()}.GZ")
        paths = [plain.with_suffix(ending) for ending in endings]
        return next(filter(Path.is_file, paths), paths[0])

    def included(self, name: str) -> "Source":
        """A file that this one names, from the folder of the main file or else from its own."""
        chain = (*self.includers, self.path.resolve())
        paths = [file.parent / name.replace("\\", "/") for file in (chain[0], self.path)]
        path = next(filter(Path.is_file, paths), paths[0])
        if path.resolve() in chain:
            raise InputError(f"Its included files include each other, at {path.name}. Remove that line.")
        return replace(load(path), includers=chain)

    def choose(self, names: Collection[str]) -> str:
        """Which of the meshes in the file to read."""
        listed = ", ".join(sorted(names))
        if not names:
            raise InputError("The file holds no mesh. Export the mesh again.")
        if self.name is None and len(names) > 1:
            raise InputError(
                f"The file holds several meshes ({listed}), and none was chosen. Choose one by its name: "
                "`name` under [mesh] in a case file, or read_mesh(…, name=…)."
            )
        if self.name is not None and self.name not in names:
            raise InputError(
                f"The file has no mesh {self.name!r}. It has {listed}.{suggestion(self.name, names)}"
            )
        return next(iter(names)) if self.name is None else self.name

    def open_end(self) -> list[str]:
        """For formats without an end mark: a warning if the last number or list may be incomplete."""
        if not self.raw[-1:].isdigit() and not self.raw.endswith((b",", b", ")):
            return []
        return [f"{self.path.name} ends without a line break. Check that it was not truncated there."]


def existing(path: Path) -> Path:
    """Refuse what is not a plain file with something in it; reading a pipe or a device might never end."""
    if path.is_dir():
        raise InputError(f"{path.name or path} is a folder, not a file. Give the path of a file.")
    if not path.is_file():
        beside = [other.name for other in path.parent.iterdir()] if path.parent.is_dir() else []
        raise InputError(f"There is no file {path}.{suggestion(path.name, beside)}")
    if path.stat().st_size == 0:
        raise InputError(f"The file {path.name} is empty. Copy or export it again.")
    return path


def load(path: Path, name: str | None = None) -> Source:
    most = machine_memory() // 4
    if existing(path).stat().st_size > most:
        raise _too_large(path, most)
    raw = path.read_bytes()
    if raw.startswith(b"\x1f\x8b"):
        raw = _unpacked(raw, path, most)
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        raw = raw.decode("utf-16").encode()
    raw = raw.removeprefix(codecs.BOM_UTF8)
    if b"\n" not in raw and b"\0" not in raw:
        raw = raw.replace(b"\r", b"\n")
    if not raw.lstrip(b" \t\r\n\v\f\0"):
        raise InputError(f"The file {path.name} is empty. Copy or export it again.")
    if raw.startswith((b"PK\x03\x04", b"BZh", b"\xfd7zXZ", b"7z\xbc\xaf")):
        raise InputError(f"{path.name} is an archive, and only gzip is unpacked. Unpack it first.")
    if raw[:99].lstrip().lower().startswith((b"<!doctype html", b"<html")):
        raise InputError(f"{path.name} is a web page (HTML), not the mesh itself. Download the raw file.")
    if raw.startswith(b"version https://git-lfs"):
        raise InputError(f"{path.name} is a Git LFS pointer, not the mesh. Fetch it with: git lfs pull")
    return Source(path, raw, name)


def _unpacked(packed: bytes, path: Path, most: int) -> bytes:
    parts = list[bytes]()
    while packed.strip(b"\0"):
        stream = zlib.decompressobj(wbits=31)
        room = most - sum(map(len, parts))
        parts.append(stream.decompress(packed, room + 1))
        if len(parts[-1]) > room:
            raise _too_large(path, most)
        if not stream.eof:
            raise truncated("its compressed data end early")
        packed = stream.unused_data
    return b"".join(parts)


def _too_large(path: Path, most: int) -> InputError:
    return InputError(
        f"{path.name} holds more than the {most / 1e9:.3g} GB that fit in memory. Use a coarser mesh."
    )
