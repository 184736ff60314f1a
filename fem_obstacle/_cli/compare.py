"""fem-obstacle compare"""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from . import terminal
from .outcome import JsonOption, Status
from .solve import CaseArgument, SetOption

if TYPE_CHECKING:
    from .._solution import Solution
    from .._studies.compare import Comparison

_ROW = "{:<8}  {:>5}  {:>9}  {:>7}  {:>16}  {:>11}  {:>10}  {:>5}  {}"


def compare(
    path: CaseArgument,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for the files; by default CASE-compare.")
    ] = None,
    levels: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The number of mesh sizes; by default as many as are quick."),
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> Status:
    """Set finite differences beside P1, P2 and adaptive P2 elements."""
    from .._case import load_case, parse_setting, parse_value
    from .._fields.rules import Faults, about
    from .._store import check_folder
    from .._studies import compare as study
    from .._studies.documents import publish

    folder = out or Path(f"{path.stem}-compare")
    faults = Faults()
    inputs: tuple[Path, ...] = ()
    with faults.collect():
        case = load_case(path, {key: parse_value(value) for key, value in map(parse_setting, settings or ())})
        inputs = case._inputs
    with faults.collect(), about("--out"):
        check_folder(folder, study.FILES, inputs)
    faults.raise_any()

    ladder = study.build_ladder(case, path.parent, levels)

    def progress(scheme: str, level: int, solution: "Solution") -> None:
        size = f"{solution.unknowns:,} unknowns, {solution.iterations} iterations"
        terminal.inform(f"level {level} of {len(ladder.meshes)}, {scheme}: {size}")

    comparison = study.compare(ladder, progress)
    publish(folder, study.contents(comparison))
    if as_json:
        terminal.show_json(comparison.summary)
    else:
        _show(comparison)
        terminal.say(f"The table and the plot are in {folder}.")
    if comparison.converged:
        return Status.DONE
    terminal.warn("not every solve converged. Those that did not are marked, and give no order.")
    return Status.NOT_CONVERGED


def _show(comparison: "Comparison") -> None:
    def shown(value: float | None, form: str) -> str:
        return "-" if value is None else format(value, form)

    headings = "scheme", "level", "unknowns", "seconds", comparison.objective, "L2 distance", "difference"
    terminal.say(_ROW.format(*headings, "order", "").rstrip())
    for row in comparison.rows:
        work = row.scheme, row.level, f"{row.unknowns:,}", f"{row.seconds:.2f}", f"{row.cost:.9e}"
        errors = shown(row.distance, ".2e"), shown(row.difference, ".2e"), shown(row.order, ".2f")
        terminal.say(_ROW.format(*work, *errors, "" if row.converged else "NOT CONVERGED").rstrip())
    terminal.say("")
    terminal.say(
        f"The distance is to the last {comparison.reference} state, and the difference to the level before."
    )
    if comparison.lumped_difference is not None:
        terminal.say(
            f"Finite differences and lumped P1 differ by at most {comparison.lumped_difference:.2g}."
        )
    for note in comparison.notes:
        terminal.say(note)
