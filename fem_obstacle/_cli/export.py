"""fem-obstacle export"""

from pathlib import Path
from typing import Annotated

import typer

from . import terminal
from .outcome import Status


def export(
    folder: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a result.", show_default=False)
    ],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE", help="A .stl, .ply, .obj, .csv or .xdmf file.", show_default=False),
    ],
    field: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Such as state, lower or upper. By default the state for a surface, and else all fields.",
        ),
    ] = None,
) -> Status:
    """Write a saved result for another program.

    The suffix of FILE chooses the format: .stl, .ply and .obj hold a 2D field as a surface, with the field
    for its height; .csv is a table of the nodes; .xdmf is the mesh with its fields.
    """
    from .._solution import load
    from .._store.export import export as write

    for path in write(load(folder), out, field):
        terminal.say(str(path))
    return Status.DONE
