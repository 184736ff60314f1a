"""A result in the formats of other programs: a surface, a table, or XDMF."""

import csv
import os
import warnings
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from .._answer.probe import nodal_values
from .._answer.record import Result
from .._answer.simplices import Simplices, linear_domain
from .._basics.arrays import Floats
from .._basics.errors import InputError, InputWarning
from .._basics.text import quoted
from .._mesh import cell_measures
from .disk import changing, scratch
from .folder import HISTORY, SOLUTION, SUMMARY
from .grid import vtk_grid
from .ledger import of_a_study

_CELL_NAMES = {3: "line", 21: "line3", 5: "triangle", 22: "triangle6", 10: "tetra", 24: "tetra10"}
_ROWS = 50_000  # of a table, turned into text at a time
_SINGLE_PRECISION = 1e-5  # of a surface's extent along an axis: the rounding that binary STL may cause


def export(result: Result, path: Path, field: str | None) -> list[Path]:
    """Write a file in the format that its suffix names, and return it with any that belongs to it."""
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(
            f"the suffix of {quoted(path)} names no format for export. Use .stl, .ply or .obj for a surface, "
            ".csv for a table of the nodes, or .xdmf for the mesh with its fields."
        )
    if field is not None:
        nodal_values(result, field)
    # The data goes first: a file that names it must not appear before it.
    paths = [path.with_suffix(".h5"), path] if write is _xdmf else [path]
    try:
        _check_places(result, paths)
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch(path.parent) as staging:
            write(result, staging / path.name, field)
            for each in paths:
                with (staging / each.name).open("rb+") as file:
                    os.fsync(file.fileno())  # a full disk may show only now
            for each in paths:
                with changing(each):
                    (staging / each.name).replace(each)
    except OSError as error:
        cause = os.strerror(error.errno) if error.errno else error
        raise InputError(f"cannot write {quoted(path)}: {cause}. Choose another place.") from None
    if not result.converged:
        message = f"{quoted(path)} holds a result that did not converge: {result.stop_reason}."
        warnings.warn(message, InputWarning, stacklevel=3)
    return paths[::-1]


def _check_places(result: Result, paths: list[Path]) -> None:
    for path in paths:
        if path.exists() and not path.is_file():
            raise InputError(f"{quoted(path)} is a folder or a device. Name a file.")
        if path.name.lower() == HISTORY and any(path.with_name(n).exists() for n in (SOLUTION, SUMMARY)):
            raise InputError(f"{quoted(path)} belongs to a saved result. Choose another name.")
        if path.exists() and path.name in of_a_study(path.parent):
            raise InputError(f"{quoted(path)} was written by sweep, compare or paper. Choose another name.")
        if _names(result.case, path):
            raise InputError(f"{quoted(path)} is an input of this result's case. Choose another name.")
    if len(paths) > 1 and paths[0].exists() and not paths[1].exists():
        raise InputError(
            f"{quoted(paths[0])} is in the way: {paths[1].name} keeps its data under that name. "
            "Move it, or choose another name."
        )


def _names(setting: Any, path: Path) -> bool:
    """Whether a case, or a part of one, names that file."""
    if isinstance(setting, Mapping):
        return any(_names(entry, path) for entry in setting.values())
    with suppress(OSError, ValueError):  # most of a case's texts name no file
        return isinstance(setting, str) and path.samefile(setting)
    return False


def _surface(result: Result, path: Path, field: str | None) -> None:
    import meshio

    domain, name, suffix = result._space.domain, field or "state", path.suffix.lower()
    if domain.dim != 2:
        raise InputError(
            f"a {suffix} file shows a 2D field as a surface, but this result is {domain.dim}D. "
            "Export it as .csv or .xdmf."
        )
    linear, heights = linear_domain(result._space), nodal_values(result, name)
    places, normal = np.pad(linear.points, ((0, 1), (0, 0))), np.array([0.0, 0.0, 1.0])
    clockwise = cell_measures(linear) < 0
    if domain.frame is not None:
        places, normal = domain.user_coordinates(linear.points), np.cross(*domain.frame.axes.T)
        if normal[abs(normal).round(6).argmax()] < 0:
            normal, clockwise = -normal, ~clockwise
    cells = np.where(clockwise, linear.cells[::-1], linear.cells)
    surface = Simplices(places, cells, {name: heights}).where(np.isfinite(abs(heights)[cells].max(axis=0)))
    if not surface.cells.size:
        raise InputError(
            f"{name} is infinite in every cell, as an obstacle on the boundary alone is, "
            "so it has no surface. Export it as .csv."
        )
    points = (surface.points + np.outer(normal, surface.fields[name])).T
    mesh = meshio.Mesh(points, [("triangle", surface.cells.T.astype(np.int32))])
    options = {"binary": _fits_single_precision(points)} if suffix == ".stl" else {}
    meshio.write(path, mesh, file_format=suffix[1:], **options)


def _fits_single_precision(points: Floats) -> bool:
    """A small part far from the origin does not, such as a site in map coordinates."""
    with np.errstate(over="ignore"):
        rounding = abs(points.astype(np.float32) - points).max(axis=0)
    extent = np.ptp(points, axis=0)
    return bool((rounding <= _SINGLE_PRECISION * np.where(extent > 0, extent, extent.max())).all())


def _table(result: Result, path: Path, field: str | None) -> None:
    space = result._space
    columns = dict(zip("xyz", space.domain.user_coordinates(space.nodes), strict=False))
    columns |= vtk_grid(result).point_data if field is None else {field: nodal_values(result, field)}
    with path.open("w", encoding="ascii", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(columns)
        for start in range(0, space.size, _ROWS):
            writer.writerows(zip(*(v[start : start + _ROWS].tolist() for v in columns.values()), strict=True))


def _xdmf(result: Result, path: Path, field: str | None) -> None:
    import meshio

    if ":" in path.name:
        raise InputError(
            f"XDMF cannot refer to a file with a colon in its name, {quoted(path.name)}. Rename it."
        )
    grid = vtk_grid(result)
    mesh = meshio.Mesh(
        grid.points,
        [(_CELL_NAMES[grid.cell_type], grid.cells)],
        point_data={name: values for name, values in grid.point_data.items() if field in (None, name)},
        cell_data={name: [values] for name, values in grid.cell_data.items()},
    )
    meshio.write(path, mesh, file_format="xdmf")


_WRITERS = {".stl": _surface, ".ply": _surface, ".obj": _surface, ".csv": _table, ".xdmf": _xdmf}
