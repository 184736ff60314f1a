"""fem-obstacle plot"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import terminal
from .outcome import Status

if TYPE_CHECKING:
    from .._solution import Solution


def plot(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a result.", show_default=False)
    ],
    show: Annotated[bool, typer.Option("--show", help="Also open a window, if there is a screen.")] = False,
) -> Status:
    """Draw a saved result, as solution.png, history.png and, with [adapt], refinement.png in its folder."""
    from .. import _pictures
    from .._solution import load
    from .._store import check_folder

    solution = load(folder)
    names = _pictures.pictures_of(solution)
    check_folder(folder, names)
    figure = _pictures.save_pictures(solution, folder)
    for name in names:
        terminal.say(str(folder / name))
    if show:
        _pictures.show(figure, solution)
    return Status.DONE


def plot_saved(solution: "Solution", folder: Path) -> None:
    """Draw a result that was just saved. Whatever goes wrong here, the solve has not failed."""
    from .._pictures import pictures_of, save_pictures

    try:
        save_pictures(solution, folder)
    except Exception as error:
        terminal.warn(f"the result is saved, but its pictures are not: {str(error) or type(error).__name__}")
    else:
        terminal.inform(f"drew {', '.join(str(folder / name) for name in pictures_of(solution))}")
