"""Pictures of a result. Matplotlib is loaded with this package, and VTK only in a child process."""

from pathlib import Path

from matplotlib.figure import Figure

from .._results import add_derived_bytes
from .._results.record import Result
from .convergence import history_figure
from .field import field_figure
from .refinement import refinement_figure
from .sheets import solution_figure
from .style import png
from .window import show

__all__ = [
    "PICTURES",
    "field_figure",
    "history_figure",
    "pictures_of",
    "refinement_figure",
    "save_pictures",
    "show",
    "solution_figure",
]

_FIGURES = {
    "solution.png": solution_figure,
    "history.png": history_figure,
    "refinement.png": refinement_figure,
}
PICTURES = tuple(_FIGURES)


def pictures_of(result: Result) -> tuple[str, ...]:
    """The names of the files that `save_pictures` writes."""
    return PICTURES if result.refinements else PICTURES[:-1]


def save_pictures(result: Result, folder: Path) -> Figure:
    """Put the pictures of a result beside it, and return the first."""
    figures = {name: _FIGURES[name](result) for name in pictures_of(result)}
    add_derived_bytes(folder, {name: png(figure) for name, figure in figures.items()})
    return figures[PICTURES[0]]
