"""A result in the formats of other programs: a surface or a solid, a table, or XDMF."""

import csv
import math
import os
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from numbers import Real
from pathlib import Path
from typing import Any

from .._answer.probe import nodal_values
from .._answer.record import Result
from .._basics.errors import InputError, InputWarning
from .._basics.text import quoted
from .disk import changing, scratch
from .folder import HISTORY, SOLUTION, SUMMARY
from .grid import vtk_grid
from .ledger import of_a_study
from .solid import triangles
from .solid_files import write_triangles

_CELL_NAMES = {3: "line", 21: "line3", 5: "triangle", 22: "triangle6", 10: "tetra", 24: "tetra10"}
_ROWS = 50_000  # of a table, turned into text at a time
_LONGEST = 1e38  # in single precision


def export(
    result: Result,
    path: Path,
    field: str | None,
    *,
    base: float | None = None,
    offset: float | None = None,
    scale: float | None = None,
) -> list[Path]:
    """Write a file in the format that its suffix names, and return it with any that belongs to it."""
    write = _WRITERS.get(path.suffix.lower())
    if write is None:
        raise InputError(
            f"the suffix of {quoted(path)} names no format for export. Use .stl, .3mf, .ply or .obj for a "
            "shape, .csv for a table of the nodes, or .xdmf for the mesh with its fields."
        )
    _check_lengths(path.suffix.lower(), base, offset, scale)
    if field is not None:
        nodal_values(result, field)
    # The data goes first: a file that names it must not appear before it.
    paths = [path.with_suffix(".h5"), path] if write is _xdmf else [path]
    try:
        _check_places(result, paths)
        path.parent.mkdir(parents=True, exist_ok=True)
        with scratch(path.parent) as staging:
            write(result, staging / path.name, field, *((base, offset, scale) if write is _shape else ()))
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


def _check_lengths(suffix: str, base: Any, offset: Any, scale: Any) -> None:
    for key, value in {"base": base, "offset": offset, "scale": scale}.items():
        if value is None:
            continue
        number = isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)
        if not number or value < 0 or (value == 0 and key != "offset"):
            least = "of 0 or more" if key == "offset" else "above 0"
            raise InputError(f"{key}: must be a finite number {least}, not {quoted(value)}.")
        if _WRITERS[suffix] is not _shape:
            raise InputError(f"{key}: a {suffix} file holds no shape. Use .stl, .3mf, .ply or .obj.")
    if base is None and (offset or suffix == ".3mf"):
        cause = "an offset moves the face into a solid" if offset else "a .3mf file holds a solid"
        raise InputError(f"base: is missing, and {cause}. Give the solid's least thickness as the base.")


def _shape(
    result: Result,
    path: Path,
    field: str | None,
    base: float | None,
    offset: float | None,
    scale: float | None,
) -> None:
    if (dim := result._space.domain.dim) != 2:
        raise InputError(
            f"a {path.suffix.lower()} file shows a 2D field as a surface, but this result is {dim}D. "
            "Export it as .csv or .xdmf."
        )
    points, cells = triangles(result, field or "state", base, offset)
    if scale is not None:
        if not 1 / _LONGEST < float(scale) * float(abs(points).max()) < _LONGEST:
            raise InputError(f"scale: {scale:g} gives lengths that other programs cannot read. Check it.")
        points = points * scale
    write_triangles(path, points, cells)


def _table(result: Result, path: Path, field: str | None) -> None:
    space = result._space
    columns = dict(zip("xyz", space.domain.user_coordinates(space.nodes), strict=False))
    columns |= vtk_grid(result).point_data if field is None else {field: nodal_values(result, field)}
    with path.open("w", encoding="utf-8", newline="") as file:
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


_WRITERS: dict[str, Callable[..., None]] = {
    ".stl": _shape,
    ".3mf": _shape,
    ".ply": _shape,
    ".obj": _shape,
    ".csv": _table,
    ".xdmf": _xdmf,
}
