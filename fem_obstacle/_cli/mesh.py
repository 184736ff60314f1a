"""fem-obstacle mesh"""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated

import typer

from . import terminal
from .outcome import JsonOption, Status


def mesh(
    path: Annotated[
        Path, typer.Argument(metavar="FILE", help="A mesh or geometry file.", show_default=False)
    ],
    size: Annotated[float | None, typer.Option(help="The length of the edges, for a geometry file.")] = None,
    name: Annotated[str | None, typer.Option(help="Which mesh, if the file holds several.")] = None,
    as_json: JsonOption = False,
) -> Status:
    """Show what is read from a mesh file, and its quality."""
    from .._mesh import read_domain

    # Degree 2 keeps curved cells, so that nothing is reported as dropped that a case could use.
    _, report = read_domain(path, size=size, name=name, degree=2)
    if as_json:
        terminal.show_json(asdict(report))
        return Status.DONE
    terminal.show_rows(
        [
            ("format", report.format),
            ("dimension", str(report.dim)),
            ("vertices", f"{report.vertices:,}"),
            ("cells", f"{report.cells:,}"),
            (("length", "area", "volume")[report.dim - 1], f"{report.measure:.9g}"),
            *(("boundary", f"{label}: {count:,} facets") for label, count in report.boundaries.items()),
            *(("periodic", f"{first} with {second}") for first, second in report.periodic),
            *(("region", f"{label}: {count:,} cells") for label, count in report.regions.items()),
            *(("point data", label) for label in report.point_data),
            *(("cell data", label) for label in report.cell_data),
            *((label.replace("_", " "), f"{value:.4g}") for label, value in report.quality.items()),
        ]
    )
    return Status.DONE
