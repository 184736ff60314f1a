"""fem-obstacle solve"""

from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from pathlib import Path
from typing import Annotated

import typer

from .._basics.errors import InputError
from .._basics.text import quoted
from . import terminal
from .outcome import JsonOption, Status
from .plot import plot_saved
from .signals import stop_was_asked

CaseArgument = Annotated[Path, typer.Argument(metavar="CASE", help="The case file.", show_default=False)]
OutOption = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="The folder for the result; by default named after the case."),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="TABLE.KEY=VALUE", help="Change a setting; no value removes it. Repeatable."
    ),
]
SchedulerOption = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use the workers of this Dask scheduler.")
]


def solve(
    path: CaseArgument,
    out: OutOption = None,
    settings: SetOption = None,
    start: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Start from a saved result, which may be on another mesh."),
    ] = None,
    series: Annotated[
        bool, typer.Option("--series", help="Also write the iterations, for ParaView.")
    ] = False,
    plot: Annotated[bool, typer.Option("--plot", help="Also draw solution.png and history.png.")] = False,
    workers: Annotated[
        int | None, typer.Option(metavar="N", help="Try the starts of solver.starts in so many processes.")
    ] = None,
    scheduler: SchedulerOption = None,
    as_json: JsonOption = False,
) -> Status:
    """Solve a case, and write solution.vtu, summary.json and history.csv."""
    from .._answer.figures import figures
    from .._case import load_case, parse_setting, parse_value
    from .._fields.rules import Faults, about
    from .._solution import load
    from .._store import Series, check_result_folder
    from .._store.folder import belongs_to_a_sweep
    from .recorder import Recorder

    folder = out or Path(path.stem)
    faults = Faults()
    inputs: Iterable[Path] = ()
    in_time = False
    with faults.collect():
        overrides = {key: parse_value(value) for key, value in map(parse_setting, settings or ())}
        case = load_case(path, overrides)
        inputs, in_time = case._inputs, "time" in case._settings
    with faults.collect(), about("--out"):
        if belongs_to_a_sweep(folder):
            raise InputError(f"{quoted(folder)} holds a point of a sweep. Choose another folder.")
        check_result_folder(folder, inputs)
        frames = Series(folder) if series or in_time else None
    with faults.collect(), about("--start"):
        earlier = None if start is None else load(start)
    faults.raise_any()

    recorder = Recorder(case, folder, None if in_time else frames)  # a result in time brings its own
    with _workers(getattr(case.method, "starts", 1), workers, scheduler, series) as executor:
        solution, summary = recorder.solve(earlier, executor)
    if as_json:
        terminal.show_json(summary)
    else:
        seconds = ", ".join(f"{stage} {time:.2f}" for stage, time in summary["seconds"].items())
        terminal.show_rows([*figures(solution), ("seconds", seconds), ("saved in", str(folder))])
    if plot and not recorder.interrupted and not stop_was_asked():
        plot_saved(solution, folder)
    if not solution.converged:
        saved = "best iterate" if solution.error_estimate is None and not in_time else "last solution"
        reason = solution.stop_reason.rstrip(".")
        terminal.warn(f"not converged: {reason}. The {saved} is saved, and marked as such.")
    elif recorder.interrupted:
        terminal.warn("interrupted after the solve had converged. The solution is saved.")
    if recorder.interrupted:
        return Status.INTERRUPTED
    return Status.DONE if solution.converged else Status.NOT_CONVERGED


def _workers(
    starts: int, workers: int | None, scheduler: str | None, series: bool
) -> AbstractContextManager[Executor | None]:
    if workers is None and scheduler is None:
        return nullcontext()
    if starts == 1:
        terminal.warn("workers share out the starts of solver.starts. There is one, so it is solved here.")
        return nullcontext()
    if series:
        raise InputError(
            "--series: workers do not send their iterations. Leave it out, or solve without them."
        )
    from .._studies.workers import open_workers

    executor = open_workers(workers, scheduler)
    terminal.inform(f"trying {starts} starts, {min(starts, executor.slots)} at a time")
    return executor
