"""The frames of a problem in time. They go to disk as they are made, and are read back one at a time."""

import shutil
import tempfile
import weakref
import zlib
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple, TypeVar
from xml.etree.ElementTree import ParseError

import numpy as np

from .._answer.record import FIELDS, Result
from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._basics.text import quoted
from .._mesh.scikit.space import Space
from .disk import writing_to
from .grid import VtkGrid, vtk_grid
from .vtu import read_vtu, write_vtu

_MOST = 100_000  # frames; ParaView and file managers choke on more
_BYTES_A_NODE, _BYTES_A_CORNER, _BYTES_A_FILE = 80, 10, 4096  # in a frame, about

R = TypeVar("R", bound=Result)


class Frame(NamedTuple):
    step: int
    time: float
    checksum: int  # of the state, by which a frame is known to belong to its result


class Scratch:
    """A folder that goes with the last result that needs it."""

    def __init__(self, folder: Path | None = None) -> None:
        if folder is None:
            with writing_to(Path(tempfile.gettempdir())):
                folder = Path(tempfile.mkdtemp(prefix="fem-obstacle-"))
        else:
            shutil.rmtree(folder, ignore_errors=True)  # what a killed run has left
        self.folder = folder.absolute()
        self.remove = weakref.finalize(self, shutil.rmtree, self.folder, ignore_errors=True)
        self._grid: VtkGrid | None = None

    def check_room(self, space: Space, count: int) -> None:
        size = count * (_BYTES_A_NODE * space.size + _BYTES_A_CORNER * space.cell_nodes.size + _BYTES_A_FILE)
        free = shutil.disk_usage(next(place for place in self.folder.parents if place.exists())).free
        if size > free or count > _MOST + 1:
            limit = f"{free / 1e9:,.1f} GB are free" if size > free else f"the limit is {_MOST:,} frames"
            raise InputError(
                f"time.save: {count:,} frames would take {size / 1e9:,.1f} GB, and {limit}. Save fewer."
            )

    def write(self, result: Result, step: int) -> Frame:
        assert result.time is not None
        self._grid = self._grid or replace(vtk_grid(result), point_data={})
        with writing_to(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
            with _path(self.folder, step).open("wb") as file:
                write_vtu(
                    file,
                    replace(self._grid, point_data=result._nodal()),
                    {},
                    {"time": np.array([result.time])},
                )
        return Frame(step, result.time, _checksum(result.state))


class Frames:
    def __init__(self, folder: Path, frames: Sequence[Frame], scratch: Scratch | None = None) -> None:
        self._folder, self.frames, self._scratch = folder.absolute(), tuple(frames), scratch

    @classmethod
    def unpacked(cls, folder: Path, table: Floats) -> "Frames":
        return cls(folder, [Frame(int(step), float(time), int(checksum)) for step, time, checksum in table])

    def files(self) -> list[tuple[Path, float]]:
        """Those that are still there, with their times."""
        return [(path, f.time) for f in self.frames if (path := _path(self._folder, f.step)).is_file()]

    def fields(self, frame: Frame) -> dict[str, Any]:
        path = _path(self._folder, frame.step)
        with suppress(OSError, ValueError, LookupError, ParseError):
            fields = dict(read_vtu(path)[0].point_data)
            if _checksum(fields["state"]) == frame.checksum:
                return fields
        raise InputError(
            f"the frame {quoted(path)} is missing, damaged, or from another run. Restore it, or solve again."
        )

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process may have another disk, and outlive this one."""
        return _received, (self.frames, {path.name: path.read_bytes() for path, _ in self.files()})


def frames_of(result: R) -> Iterator[R]:
    """The result as it was at each saved time."""
    if result._frames is None:
        raise InputError("this result has no frames: only a problem with [time] has.")
    return (_as_it_was(result, frame) for frame in result._frames.frames)


def _as_it_was(result: R, frame: Frame) -> R:
    history, figures = result.history[: frame.step], {}
    for name in ("force_lower", "force_upper", "area_lower", "area_upper"):
        if getattr(result, name) is not None:
            figures[name] = getattr(history[-1], name) if history else 0.0
    fields: dict[str, Any] = dict.fromkeys(FIELDS) | result._frames.fields(frame) | figures
    error = result.time_error if frame.time == result.time else None
    return replace(
        result,
        time=frame.time,
        time_error=error,
        history=history,
        iterations=frame.step,
        _frames=None,
        **fields,
    )


def _received(frames: Sequence[Frame], files: dict[str, bytes]) -> Frames:
    scratch = Scratch()
    for name, content in files.items():
        (scratch.folder / name).write_bytes(content)
    return Frames(scratch.folder, frames, scratch)


def _path(folder: Path, step: int) -> Path:
    return folder / f"step-{step:08}.vtu"


def _checksum(state: Floats) -> int:
    return zlib.crc32(np.ascontiguousarray(state, dtype="<f8").data)
