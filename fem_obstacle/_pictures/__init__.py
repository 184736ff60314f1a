"""Pictures of a result. Matplotlib is loaded with this package, and VTK only in a child process."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._answer.loads import under_load
from .._answer.record import Result
from .._basics.errors import InputError
from .._store import add_derived_bytes
from .convergence import history_figure
from .field import field_figure
from .refinement import refinement_figure
from .sheets import solution_figure
from .style import png
from .window import show

_FIGURES = {
    "solution.png": solution_figure,
    "history.png": history_figure,
    "refinement.png": refinement_figure,
}
PICTURES = tuple(_FIGURES)


def chosen_figure(
    result: Result,
    field: str | None,
    ax: Axes | None,
    history: bool,
    refinements: bool,
    window: bool,
    load: str | None = None,
) -> Figure:
    """What `Solution.plot` was asked for."""
    single = field is not None or ax is not None
    if single + bool(history) + bool(refinements) > 1:
        raise InputError(
            "plot draws one picture: give only one of a field (with ax), history and refinements."
        )
    if single:
        figure = field_figure(result, "state" if field is None else field, ax, load)
    elif history:
        figure = history_figure(result)
    elif refinements:
        figure = refinement_figure(under_load(result, load))
    else:
        figure = solution_figure(result, load)
    if window:
        show(figure, None if single or history or refinements else under_load(result, load))
    return figure


def pictures_of(result: Result) -> tuple[str, ...]:
    """The names of the files that `save_pictures` writes."""
    return PICTURES if result.refinements else PICTURES[:-1]


def save_pictures(result: Result, folder: Path) -> Figure:
    """Put the pictures of a result beside it, and return the first."""
    figures = {name: _FIGURES[name](result) for name in pictures_of(result)}
    add_derived_bytes(folder, {name: png(figure) for name, figure in figures.items()})
    return figures[PICTURES[0]]
