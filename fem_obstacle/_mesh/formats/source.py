"""A mesh file as the readers get it."""

import codecs
import gzip
import io
from collections.abc import Collection
from dataclasses import dataclass, replace
from pathlib import Path

from ..._basics.errors import InputError, suggestion
from ..checking.limits import machine_memory
from .stored import truncated

_CHUNK = 2**24  # bytes; a small gzip file may unpack to any size


@dataclass(frozen=True)
class Source:
    path: Path
    raw: bytes  # unpacked, and without a byte-order mark
    name: str | None = None  # the mesh that the user chose
    includers: tuple[Path, ...] = ()  # the files that include this one, the main file first
    as_surface: bool = False  # it serves as a field: polygons are split, and it may have none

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
    with existing(path).open("rb") as file, io.BytesIO() as content:
        stream = gzip.GzipFile(fileobj=file) if file.peek().startswith(b"\x1f\x8b") else file
        try:
            while content.write(stream.read(_CHUNK)):
                if max(content.tell(), path.stat().st_size) > most:
                    limit = f"the {most / 1e9:.3g} GB that fit in memory"
                    raise InputError(f"{path.name} holds more than {limit}. Use a coarser mesh.")
        except EOFError:
            raise truncated("its compressed data end early") from None
        return replace(source_of(path, content.getvalue()), name=name)


def source_of(path: Path, raw: bytes, as_surface: bool = False) -> Source:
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
    return Source(path, raw, as_surface=as_surface)
