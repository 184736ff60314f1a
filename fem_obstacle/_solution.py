"""A result in the user's hands: probed, saved, exported and shown."""

import html
import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import skfem
from numpy.typing import ArrayLike

from ._answer.contact_sets import free_boundary
from ._answer.figures import figures
from ._answer.probe import values_at
from ._answer.record import Result
from ._basics.signature import plain_signature
from ._mesh.locating.locate import Locator
from ._mesh.scikit.to_scikit import as_mesh as as_mesh
from ._store import frames_of, read_result, summarize, vtk_grid, write_result
from ._store.export import export

if TYPE_CHECKING:
    import pyvista
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@plain_signature
class Solution(Result):
    """What `solve` found, or `load` read: fields on a mesh, and the figures that sum them up.

    Each field is an array with one value for each node of `basis`. What does not apply to the problem
    is None.

    Attributes
    ----------
    state, lower, upper : ndarray
        The membrane and the two obstacles. An obstacle is infinite where it is absent.
    contact : ndarray
        Where the state touches: -1 the lower obstacle, 1 the upper, 2 both, 0 neither.
    contact_force : ndarray
        The pressure of the obstacles: positive where the lower one pushes, negative where the upper does.
    source, target : ndarray
        The load and the target, at the nodes.
    control : ndarray
        The load that a `SourceControlProblem` adds to the source.
    adjoint, multiplier, laplacian_lower, laplacian_upper : ndarray
        The other unknowns of a control problem's optimality conditions.
    cost, energy : float
        What was minimised: the cost of a control problem, or the energy between given obstacles.
    force_lower, force_upper, area_lower, area_upper : float
        The total force of each obstacle, and the length, area or volume on which it pushes.
    time, time_error : float
        In time: that of these fields, and an estimate of the largest error that the steps leave in the state.
    converged : bool
        False only for the `solution` of an error, or for one that was saved from a run that stopped short.
    history : tuple
        One record for each iteration, or for each step in time.

    Every other figure in `summary` is an attribute too.

    Examples
    --------
    A string sags onto a table, which then bears half of its weight of 16.

    >>> import fem_obstacle as fo
    >>> string = fo.box_mesh([[0, 1]], n=99)
    >>> solution = fo.solve(fo.ObstacleProblem(string, source=-16, lower=-0.5))
    >>> solution.state.shape, float(solution.state.min())
    ((101,), -0.5)
    >>> round(solution.force_lower, 6), round(solution.area_lower, 6)
    (8.0, 0.5)
    """

    @property
    def summary(self) -> dict[str, Any]:
        """The figures and the settings, as summary.json holds them.

        Examples
        --------
        >>> import fem_obstacle as fo
        >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=99), source=-16, lower=-0.5))
        >>> solution.summary["unknowns"], solution.summary["converged"]
        (99, True)
        """
        return summarize(self)

    @cached_property
    def mesh(self) -> skfem.Mesh:
        """The scikit-fem mesh that was solved on, with its groups. A new problem can be posed on it.

        Its cells are curved only if the elements were: of degree 2, on a mesh with curved cells.

        Examples
        --------
        >>> import fem_obstacle as fo
        >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1], [0, 1]], n=3), source=1))
        >>> solution.mesh.p.shape, sorted(solution.mesh.boundaries)
        ((2, 25), ['bottom', 'left', 'right', 'top'])
        """
        domain = self._space.domain
        return as_mesh(domain if self._space.curved else replace(domain, midpoints=None))

    @plain_signature
    def at(self, points: ArrayLike, field: str = "state") -> Any:
        """Return the value of a field at one point, or at many.

        Parameters
        ----------
        points : array_like
            One point, or an array of shape (dim, ...) as in scikit-fem. In 1D, plain numbers do as well.
            For a flat mesh in space, give the three coordinates of its file, or the two of `mesh`.
        field : str
            Such as "state", "lower", "upper" or "contact_force".

        Returns
        -------
        float or ndarray
            NaN outside the mesh. A point of a round boundary that the cells just miss gets the value at the
            nearest point of the mesh. "contact" is that of the nearest node.

        Examples
        --------
        >>> import fem_obstacle as fo
        >>> square = fo.box_mesh([[0, 1], [0, 1]], n=15)
        >>> solution = fo.solve(fo.ObstacleProblem(square, source=-20, lower=-0.5))
        >>> solution.at([0.5, 0.5])
        -0.5
        >>> x, y = [0.25, 0.5, 2.0], [0.5, 0.5, 0.5]
        >>> solution.at([x, y], "lower")
        array([-0.5, -0.5,  nan])
        """
        values = values_at(self, self._locator, points, field)
        return values if values.ndim else float(values)

    @cached_property
    def _locator(self) -> Locator:
        return Locator(self._space.domain, self._space.curved)

    def free_boundary(self, obstacle: str | None = None) -> "pyvista.PolyData":
        """Return the border between where the state touches an obstacle and where it does not.

        Parameters
        ----------
        obstacle : "lower" or "upper", optional
            By default both.

        Returns
        -------
        pyvista.PolyData
            Points in 1D, lines in 2D and surfaces in 3D, in the coordinates of the mesh file; one dimension
            less for an obstacle on the boundary alone. It is empty if there is no such border. The point data
            "state" is the height there, and the cell data "contact" is -1 for the lower obstacle and 1 for
            the upper.

        Examples
        --------
        >>> import fem_obstacle as fo
        >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=99), source=-16, lower=-0.5))
        >>> solution.free_boundary().points[:, 0].round(3).tolist()
        [0.25, 0.75]
        """
        return free_boundary(self, obstacle)

    def frames(self) -> Iterator["Solution"]:
        """For a problem in time, yield the solution at each saved `time`, from the start on.

        They are read from disk one at a time.

        Examples
        --------
        >>> import fem_obstacle as fo
        >>> line, time = fo.box_mesh([[0, 1]], n=9), fo.Time(end=1, steps=100, save=2)
        >>> solution = fo.solve(fo.ObstacleProblem(line, source=-12, lower="-t", time=time))
        >>> [(frame.time, frame.at(0.5)) for frame in solution.frames()]
        [(0.0, 0.0), (0.5, -0.5), (1.0, -1.0)]
        """
        return frames_of(self)

    def save(self, folder: str | os.PathLike[str]) -> None:
        """Write solution.vtu, summary.json and history.csv into a folder, for ParaView and for `load`.

        An earlier result in the folder is replaced only by a whole one. Other files are left alone.

        Raises
        ------
        InputError
            If the folder cannot be written, or someone else's file has one of these names.

        Examples
        --------
        >>> import os, tempfile
        >>> import fem_obstacle as fo
        >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=99), source=-16, lower=-0.5))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     solution.save(folder)
        ...     sorted(os.listdir(folder))
        ['history.csv', 'solution.vtu', 'summary.json']
        """
        write_result(self, Path(folder))

    def export(
        self,
        path: str | os.PathLike[str],
        field: str | None = None,
        *,
        base: float | None = None,
        offset: float | None = None,
        scale: float | None = None,
    ) -> None:
        """Write a file for another program. An earlier file of that name is replaced only by a whole one.

        Parameters
        ----------
        path : str or Path
            Its suffix chooses the format. ".stl", ".ply" and ".obj" hold a 2D field as a surface, with the
            field for its height. ".csv" is a table of the nodes. ".xdmf" is the mesh with its fields, and
            has a ".h5" file beside it.
        field : str, optional
            By default the state for a surface, and else all fields.
        base : float, optional
            Write a closed solid, also as ".3mf": the field is one face, and the other is a plane this
            far behind it.
        offset : float, optional
            Move the shaped face into the solid by this much, to leave room for the membrane.
        scale : float, optional
            Multiply all lengths, last.

        Raises
        ------
        InputError
            If the format cannot hold the field, or the file cannot be written, belongs to a saved result, or
            is an input of the case.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> import fem_obstacle as fo
        >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=1), source=-16, lower=-0.5))
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     table = pathlib.Path(folder, "state.csv")
        ...     solution.export(table, "state")
        ...     table.read_text().split()
        ['x,state', '0.0,0.0', '0.5,-0.5', '1.0,0.0']
        """
        export(self, Path(path), field, base=base, offset=offset, scale=scale)

    def plot(
        self,
        field: str | None = None,
        *,
        ax: "Axes | None" = None,
        history: bool = False,
        refinements: bool = False,
        show: bool = False,
        load: str | None = None,
    ) -> "Figure":
        """Return a Matplotlib figure, which a notebook displays and `savefig` writes.

        Without arguments it is the picture of the whole solution, as `fem-obstacle plot` draws it.

        Parameters
        ----------
        field : str, optional
            Draw this field alone, such as "lower" or "contact": as a curve in 1D, as a map in 2D, and on a
            slice in 3D.
        ax : matplotlib.axes.Axes, optional
            Draw the field, by default the state, on these axes. Their figure is returned.
        history : bool
            Draw the history of convergence instead; in time, the forces and contact areas.
        refinements : bool
            Draw the last mesh and the estimated errors of an adaptive solve instead.
        show : bool
            Also open a window, and wait until it is closed.
        load : str, optional
            Of several loads, draw this one alone.

        Examples
        --------
        >>> import fem_obstacle as fo
        >>> from matplotlib.figure import Figure
        >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=99), source=-16, lower=-0.5))
        >>> overview = solution.plot()
        >>> left, right = Figure().subplots(1, 2)
        >>> solution.plot("state", ax=left) is solution.plot("contact_force", ax=right)
        True
        """
        from ._pictures import chosen_figure

        return chosen_figure(self, field, ax, history, refinements, show, load)

    def to_pyvista(self) -> "pyvista.UnstructuredGrid":
        """Return a copy of the mesh and the fields, as solution.vtu holds them.

        Examples
        --------
        >>> import fem_obstacle as fo
        >>> square = fo.box_mesh([[0, 1], [0, 1]], n=15)
        >>> solution = fo.solve(fo.ObstacleProblem(square, source=-20, lower=-0.5))
        >>> solution.to_pyvista().warp_by_scalar("state").bounds.z_min
        -0.5
        """
        return vtk_grid(self).to_pyvista()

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


@plain_signature
def load(folder: str | os.PathLike[str]) -> Solution:
    """Read the result that `fem-obstacle solve` or `Solution.save` wrote. The case's files are not needed.

    Raises
    ------
    InputError
        If the folder holds no result, a damaged one, or one of a later format.

    Examples
    --------
    >>> import tempfile
    >>> import fem_obstacle as fo
    >>> solution = fo.solve(fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=99), source=-16, lower=-0.5))
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     solution.save(folder)
    ...     fo.load(folder).at(0.5)
    -0.5
    """
    return Solution(**read_result(Path(folder)))


class Interrupted(KeyboardInterrupt):
    """Ctrl-C during a solve. `solution` is the best iterate so far."""

    def __init__(self, solution: Solution) -> None:
        super().__init__()
        self.solution = solution

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self.solution,)
