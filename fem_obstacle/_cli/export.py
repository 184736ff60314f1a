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
        typer.Option(
            metavar="FILE", help="A .stl, .3mf, .ply, .obj, .csv or .xdmf file.", show_default=False
        ),
    ],
    field: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help="Such as state, lower or upper. By default the state for a shape, and else all fields.",
        ),
    ] = None,
    base: Annotated[
        float | None,
        typer.Option(
            metavar="T", help="Write a closed solid, with a flat back T below the field, or above for upper."
        ),
    ] = None,
    offset: Annotated[
        float | None,
        typer.Option(metavar="D", help="Move the shaped face into the solid by D, along its normal."),
    ] = None,
    scale: Annotated[
        float | None,
        typer.Option(
            metavar="S", help="Multiply all lengths by S, last: 1000 turns metres into millimetres."
        ),
    ] = None,
) -> Status:
    """Write a saved result for another program.

    The suffix of FILE chooses the format: .stl, .ply and .obj hold a 2D field as a surface, with the field
    for its height; with --base they and .3mf hold a solid to print; .csv is a table of the nodes; .xdmf is
    the mesh with its fields.
    """
    from .._solution import load
    from .._store.export import export as write

    for path in write(load(folder), out, field, base=base, offset=offset, scale=scale):
        terminal.say(str(path))
    return Status.DONE
