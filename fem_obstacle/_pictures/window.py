"""Pictures on the screen."""

import logging
import os
import sys

from matplotlib.figure import Figure

from .._answer.record import Result
from .opengl import explore
from .sheets import scenes_of
from .subject import subject

_log = logging.getLogger("fem_obstacle")


def show(figure: Figure, result: Result | None = None) -> None:
    """Open a window until it is closed: with the result to turn around if it has views in space."""
    if sys.platform not in ("win32", "darwin") and not any(
        map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY"))
    ):
        _log.warning("there is no screen, so no window opens.")
        return
    scenes = [] if result is None else scenes_of(subject(result))
    if not (scenes and explore(scenes, figure.get_suptitle())) and not _show_figure(figure):
        _log.warning(
            "no window can be opened. Check DISPLAY, and that Matplotlib has a toolkit: pip install PySide6"
        )


def _show_figure(figure: Figure) -> bool:
    from matplotlib import pyplot

    canvas = figure.canvas
    try:
        # This is how pyplot, before Matplotlib 3.11, adopts a figure that it did not make.
        pyplot.figure(FigureClass=lambda **_: figure)  # type: ignore[arg-type]
        if figure.canvas.required_interactive_framework is None:
            return False
        pyplot.show(block=True)
    except Exception as error:  # each toolkit has its own
        _log.debug("pyplot failed: %s", error)
        return False
    finally:
        pyplot.close(figure)
        figure.set_canvas(canvas)
    return True
