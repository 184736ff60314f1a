"""fem-obstacle sweep"""

from collections import Counter
from pathlib import Path
from typing import Annotated, Any

import typer

from . import terminal
from .outcome import Status
from .solve import CaseArgument, SchedulerOption, SetOption


def sweep(
    path: CaseArgument,
    vary: Annotated[
        list[str],
        typer.Option(
            metavar="TABLE.KEY=V1,V2,...", help="The values of a setting. Repeat it for all combinations."
        ),
    ],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the study; by default CASE-sweep.")
    ] = None,
    settings: SetOption = None,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="The number of processes; by default one a core.")
    ] = None,
    scheduler: SchedulerOption = None,
) -> Status:
    """Solve a case for many settings. A second run computes only what is missing or changed."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    from .._case import parse_setting, parse_value
    from .._studies.sweep.points import Point, parse_variation, points_of
    from .._studies.sweep.report import CONVERGED, PLOT, TABLE
    from .._studies.sweep.sources import CaseFile
    from .._studies.sweep.study import Sweep
    from .._studies.workers import open_workers

    folder = out or Path(f"{path.stem}-sweep")
    fixed = {key: parse_value(value) for key, value in map(parse_setting, settings or ())}
    points = points_of(map(parse_variation, vary))
    study = Sweep(CaseFile(path, fixed), points, folder)

    columns = BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()
    bar = Progress(*columns, console=terminal.stderr, transient=True, disable=not terminal.stderr.is_terminal)
    task = bar.add_task("", total=len(points))

    def report(point: Point, row: dict[str, Any]) -> None:
        bar.advance(task)
        if row["status"] == CONVERGED:  # the others are logged as warnings
            figures = (f"{name} {row[name]:.9g}" for name in ("cost", "energy") if row[name] is not None)
            terminal.inform(
                f"{bar.tasks[0].completed:.0f}/{len(points)}  {point}: {next(figures, CONVERGED)}"
            )

    try:
        with bar:
            study.run(open_workers(workers, scheduler), report)
    except KeyboardInterrupt:
        terminal.warn("interrupted. The finished points are kept; the same command computes the rest.")
        return Status.INTERRUPTED
    counts = Counter(row["status"] for row in study.rows)
    terminal.show_rows(
        [
            ("points", ", ".join(f"{count} {status}" for status, count in counts.items())),
            ("reused", str(study.reused)),
            ("table", str(folder / TABLE)),
            ("plot", str(folder / PLOT)),
        ]
    )
    return Status.DONE if counts.keys() == {CONVERGED} else Status.NOT_CONVERGED
