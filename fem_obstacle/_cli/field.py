"""fem-obstacle field"""

from pathlib import Path
from typing import Annotated

import typer

from .._basics.errors import InputError
from .._basics.text import quoted
from . import terminal
from .outcome import JsonOption, Status


def field(
    path: Annotated[
        Path,
        typer.Argument(metavar="FILE", help="A case file, or a file of measurements.", show_default=False),
    ],
    key: Annotated[
        str | None,
        typer.Argument(
            metavar="[KEY]",
            help="A field of the case, such as control.target. By default the one from a file.",
        ),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="KEY=VALUE",
            help="Change a setting of a case, or give a key such as skip=2. Repeatable.",
        ),
    ] = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The picture. By default NAME.field.png, in this folder."),
    ] = None,
    as_json: JsonOption = False,
) -> Status:
    """Show what is read as a field: its range, the share of the mesh that it covers, and a picture.

    Without a case, the mesh is a box around the measurements.
    """
    import numpy as np

    from .._case.field import field_of_case, field_of_file
    from .._fields.files import Measured
    from .._pictures.given import given_figure
    from .._pictures.style import png
    from .._store.disk import writing_to

    out = out or Path(f"{path.name.partition('.')[0]}.field.png")
    if out.suffix.lower() != ".png":
        raise InputError(f"--out must name a .png file, not {quoted(out)}.")
    if not (is_case := path.suffix.lower() == ".toml") and key is not None:
        raise InputError(f"{quoted(key)} is a key of a case file, and {quoted(path)} is not a .toml file.")
    shown = field_of_case(path, key, settings or []) if is_case else field_of_file(path, settings or [])
    nodal = shown.values.at_nodes(shown.space, "mean")
    finite = np.ravel(nodal[np.isfinite(nodal)])
    found = {
        "field": shown.name,
        "range": [float(finite.min()), float(finite.max())] if finite.size else None,
    }
    rows = [("field", shown.name)]
    if isinstance(measured := shown.values, Measured):
        found |= {"read": measured.content, "extent": measured.bounds.tolist()}
        rows += [("read", measured.content)]
        rows += [("extent", " by ".join(f"{low:.9g} to {high:.9g}" for low, high in measured.bounds))]
    share = measured.coverage() if isinstance(measured, Measured) else finite.size / np.size(nodal)
    rows += [("range", f"{finite.min():.6g} to {finite.max():.6g} at the nodes" if finite.size else "none")]
    rows += [
        ("covers", f"{100 * share:.4g} % of the {'mesh' if is_case else 'extent'}"),
        ("picture", str(out)),
    ]
    picture = png(given_figure(shown))
    with writing_to(out.parent):
        out.write_bytes(picture)
    if as_json:
        terminal.show_json({**found, "coverage": share, "picture": str(out)})
    else:
        terminal.show_rows(rows)
    return Status.DONE
