"""A result in the user's hands: saved, loaded and shown."""

import html
import os
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ._results import figures, read_result, summarize, vtk_grid, write_result
from ._results.record import Result

if TYPE_CHECKING:
    import pyvista
    from matplotlib.figure import Figure


class Solution(Result):
    """What `solve` found.

    The fields `state`, `lower`, `upper`, `contact`, `contact_force`, `source`, `target`, `adjoint`,
    `multiplier`, `laplacian_lower` and `laplacian_upper` hold one value for each node of `basis`.
    Each key of `summary` but format and version is an attribute too, and `history` has one record
    an iteration. What does not apply to the problem is None.
    """

    @property
    def summary(self) -> dict[str, Any]:
        """The content of summary.json."""
        return summarize(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write solution.vtu, summary.json and history.csv.

        An earlier result in the folder is replaced only by a whole one. Other files are left alone.

        Raises
        ------
        InputError
            If the folder cannot be written, or someone else's file has one of these names.
        """
        write_result(self, Path(folder))

    def plot(self, *, history: bool = False, show: bool = False) -> "Figure":
        """Return a Matplotlib figure, which a notebook displays and `savefig` writes.

        Parameters
        ----------
        history : bool
            Draw the history of convergence, and not the state, the obstacles and the contact set.
        show : bool
            Also open a window, and wait until it is closed.
        """
        from . import _pictures

        figure = _pictures.history_figure(self) if history else _pictures.solution_figure(self)
        if show:
            _pictures.show(figure, None if history else self)
        return figure

    def to_pyvista(self) -> "pyvista.UnstructuredGrid":
        """Return a copy of the mesh and the fields, as solution.vtu holds them."""
        import pyvista

        grid = vtk_grid(self)
        mesh = pyvista.UnstructuredGrid({grid.cell_type: grid.cells}, grid.points)
        mesh.point_data.update({name: values.copy() for name, values in grid.point_data.items()})
        mesh.cell_data.update(dict(grid.cell_data))
        mesh.set_active_scalars("state")
        return mesh

    def __repr__(self) -> str:
        name, value = ("energy", self.energy) if self.cost is None else ("cost", self.cost)
        figure = "" if value is None else f", {name} {value:.9g}"
        status = "converged" if self.converged else "NOT converged"
        size = f"{self.iterations} iterations, {self.unknowns} unknowns"
        return f"<Solution: {self.method}, {status}, {size}{figure}>"

    def _repr_html_(self) -> str:
        row = '<tr><th style="text-align: left">{}</th><td style="text-align: left">{}</td></tr>'
        rows = "".join(row.format(label, html.escape(text)) for label, text in figures(self))
        return f"<table><caption>fem-obstacle solution</caption>{rows}</table>"


def load(folder: str | os.PathLike[str]) -> Solution:
    """Read a saved solution. The input files of its case are not needed.

    Raises
    ------
    InputError
        If the folder holds no result, a damaged one, or one of a later format.
    """
    return Solution(**read_result(Path(folder)))


class NotConverged(RuntimeError):
    """The method stopped short of its tolerance. `solution` is its best iterate."""

    def __init__(self, message: str, solution: Solution) -> None:
        super().__init__(message)
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.solution)


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` is the best iterate so far."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.solution,)
