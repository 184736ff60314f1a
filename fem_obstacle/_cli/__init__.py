"""The command line: the only part that prints.

Each command has a module, which imports the numerical code inside its function so that --help is quick.
"""

import atexit
import gc
from typing import Annotated

import typer

from .._version import __version__
from . import compare, export, field, init, mesh, paper, plot, solve, sweep, terminal
from .outcome import reported

app = typer.Typer(add_completion=False, no_args_is_help=True, rich_markup_mode=None)
for command in (
    init.init,
    solve.solve,
    plot.plot,
    export.export,
    mesh.mesh,
    field.field,
    sweep.sweep,
    compare.compare,
    paper.paper,
):
    app.command()(reported(command))


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"fem-obstacle {__version__}")
        raise typer.Exit


@app.callback(context_settings={"help_option_names": ["-h", "--help"]})
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit."),
    ] = False,
) -> None:
    """Obstacle problems and their optimal control, by finite elements on any mesh.

    Exit status: 0 solved, 1 not converged, 2 bad input, 130 interrupted.
    """


def main() -> None:
    # The libraries make many lasting objects as they load, in which a search for garbage only costs time.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    terminal.forgive_encoding()
    app(prog_name="fem-obstacle")
