"""Pictures of a result. Matplotlib is loaded with this package, and VTK only in a child process."""

from pathlib import Path

from matplotlib.figure import Figure

from .._results import add_derived_bytes
from .._results.record import Result
from .convergence import history_figure
from .sheets import solution_figure
from .style import png
from .window import show

__all__ = ["PICTURES", "history_figure", "save_pictures", "show", "solution_figure"]

PICTURES = ("solution.png", "history.png")


def save_pictures(result: Result, folder: Path) -> Figure:
    """Put the pictures of a result beside it, and return the first."""
    figures = solution_figure(result), history_figure(result)
    add_derived_bytes(folder, dict(zip(PICTURES, map(png, figures), strict=True)))
    return figures[0]
