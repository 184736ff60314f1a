"""The iterations of a solve, or its frames in time, as a series that ParaView plays."""

import shutil
from contextlib import suppress
from pathlib import Path

from .._answer.record import Result
from .disk import writing_to
from .folder import add_derived, check_folder
from .grid import vtk_grid
from .vtu import write_vtu

INDEX = "series.pvd"
PATTERNS = (INDEX, "series/iteration-*.vtu", "series/step-*.vtu")


class Series:
    """Frames stay hidden until `publish`, so that they never lie beside an earlier run's result."""

    def __init__(self, folder: Path) -> None:
        check_folder(folder, PATTERNS)
        self._folder = folder
        self._staging = folder / ".fem-obstacle-series"
        self._frames: dict[str, Path] = {}
        self._times: list[float] = []
        self.discard()

    def add(self, result: Result) -> None:
        path = self._staging / f"iteration-{len(self._frames) + 1:05}.vtu"
        with writing_to(self._folder):
            self._staging.mkdir(parents=True, exist_ok=True)
            with path.open("wb") as file:
                write_vtu(file, vtk_grid(result))
        self._frames[f"series/{path.name}"] = path
        self._times.append(len(self._frames))

    def add_file(self, frame: Path, time: float) -> None:
        """Within the folder it is linked, which needs no room."""
        path = self._staging / frame.name
        with writing_to(self._folder):
            self._staging.mkdir(parents=True, exist_ok=True)
            if frame.resolve().is_relative_to(self._folder.resolve()):
                with suppress(OSError):
                    path.hardlink_to(frame)
            if not path.exists():
                shutil.copyfile(frame, path)
        self._frames[f"series/{path.name}"] = path
        self._times.append(time)

    def publish(self, saved: Result) -> None:
        """Call this once the final result is saved. Without iterations, that is the only frame."""
        if not self._frames:
            self.add(saved)
        frames = (
            f'<DataSet timestep="{t!r}" file="{name}"/>\n'
            for t, name in zip(self._times, self._frames, strict=True)
        )
        with writing_to(self._folder):
            (self._staging / INDEX).write_text(
                '<?xml version="1.0"?>\n<VTKFile type="Collection" version="1.0">\n'
                f"<Collection>\n{''.join(frames)}</Collection>\n</VTKFile>\n"
            )
        add_derived(self._folder, {**self._frames, INDEX: self._staging / INDEX})

    def discard(self) -> None:
        shutil.rmtree(self._staging, ignore_errors=True)
        self._frames.clear()
        self._times.clear()
