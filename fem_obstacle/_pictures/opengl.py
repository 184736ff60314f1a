"""VTK, in a process of its own: where it finds no OpenGL, it ends the process without an exception."""

import json
import logging
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._basics.child import Child, ChildError
from .camera import VIEW, window
from .scenes import Scene

Image: TypeAlias = NDArray[np.uint8]

_WORKER = Path(__file__).with_name("vtk_worker.py")
_SECONDS = 180  # a broken driver may hang

_log = logging.getLogger("fem_obstacle")


def render(scenes: Sequence[Scene]) -> Sequence[Image | None]:
    """Return an image with a transparent background for each scene, or None if there is no OpenGL."""
    with TemporaryDirectory(prefix="fem-obstacle-") as folder:
        if _run(scenes, Path(folder), on_screen=False):
            return [np.load(Path(folder, f"image{number}.npy")) for number in range(len(scenes))]
    _log.warning(
        "VTK cannot render here, so Matplotlib draws the views in space, less smoothly. For OpenGL "
        "without a screen on Debian or Ubuntu: apt install libosmesa6"
    )
    return [None] * len(scenes)


def explore(scenes: Sequence[Scene], warning: str) -> bool:
    """Show scenes in a window until it is closed. Tell whether there was one."""
    with TemporaryDirectory(prefix="fem-obstacle-") as folder:
        return _run(scenes, Path(folder), on_screen=True, warning=warning)


def _run(scenes: Sequence[Scene], folder: Path, on_screen: bool, warning: str = "") -> bool:
    arrays: dict[str, Any] = {}

    def stored(array: NDArray[Any]) -> str:
        arrays[name := str(len(arrays))] = array
        return name

    job = {
        "on_screen": on_screen,
        "warning": warning,
        "view": VIEW.tolist(),
        "scenes": [
            {
                "window": window(scene).tolist(),
                "bounds": scene.bounds.ravel().tolist(),
                "sides": scene.sides.tolist(),
                "names": scene.names,
                "parts": [
                    {
                        "points": stored(scene.fitted(part.points).T),
                        "cells": stored(part.cells.T),
                        "colours": stored(np.broadcast_to(part.colours, part.points.T.shape)),
                        "opacity": part.opacity,
                        "width": part.width,
                        "lit": part.lit and len(part.cells) == 3,
                    }
                    for part in scene.parts
                ],
            }
            for scene in scenes
        ],
    }
    try:
        np.savez(folder / "arrays.npz", **arrays)
        (folder / "job.json").write_text(json.dumps(job))
        with Child(_WORKER, folder) as child:
            try:
                child.call("main", seconds=None if on_screen else _SECONDS)
            except ChildError as error:
                _log.debug("VTK failed: %s\n%s", error, child.printed)
    except OSError as error:
        _log.debug("VTK did not run: %s", error)
    # Some drivers crash as they shut down, when the work is done.
    return (folder / "done").exists()
