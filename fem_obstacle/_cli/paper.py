"""fem-obstacle paper"""

from pathlib import Path
from typing import Annotated

import typer

from . import terminal
from .outcome import Status


def paper(
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the files.")] = Path("paper"),
    passes: Annotated[
        int, typer.Option(min=1, metavar="N", help="Stop the printed loop after so many passes.")
    ] = 100,
) -> Status:
    """Rerun the paper's studies: 8 tables, 24 figures and report.html."""
    from .._fields.rules import about
    from .._store import check_folder
    from .._studies.documents import publish
    from .._studies.paper import FILES, REPAIRED, SCHEMES, SETTINGS, contents, solve_setting, tally

    with about("--out"):
        check_folder(out, FILES)
    results, status = {}, Status.DONE
    for number, setting in enumerate(SETTINGS, 1):
        terminal.inform(f"{number:>2}/{len(SETTINGS)}  {setting.dim}D, {setting.label()}")
        results[setting] = solve_setting(setting, passes)
        # That the printed loop fails is a finding, and no failure of the command.
        for scheme, name in SCHEMES.items():
            if not (solution := results[setting][REPAIRED, scheme]).converged:
                terminal.warn(f"the repaired loop did not converge on {name}: {solution.stop_reason}.")
                status = Status.NOT_CONVERGED
    terminal.inform("drawing the figures")
    publish(out, contents(results))
    for sentence in tally(results):
        terminal.say(sentence)
    terminal.say(f"The tables and figures are in {out}. Open {out / 'report.html'} to see them all.")
    return status
