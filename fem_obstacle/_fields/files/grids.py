"""Height maps in arrays, in tables and in Esri's text."""

import io
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.errors import InputError
from ..._basics.text import plain_text, quoted
from .cells import Missing, is_missing, number_of, numbers_of
from .columns import advice
from .doubts import counts_up, looks_like_labels, looks_like_points, looks_like_settings, warn
from .heights import Extent, HeightMap, on_extent
from .layout import CORNER
from .limits import check_count
from .table import Table, blocks

_ESRI_KEY = re.compile(r"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?")
_ESRI_NO_DATA = "-9999"  # where the header names none
_LOPSIDED = 10  # times as many samples to a length along one axis as along another


def read_npy(
    path: Path, data: bytes, extent: Extent | None, missing: Missing, name: str
) -> HeightMap | Table:
    """Without an extent, the rows of the array are samples."""
    try:
        values = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, MemoryError):
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{quoted(path)} is not a whole array of real numbers. Write it with numpy.save.")
    check_count(values.size, "values", path)
    absent, half = is_missing(values, missing), values.dtype == np.float16
    values = values.astype(float)
    if half:  # which stores the usual mark so, and it would get no warning
        values[values == -10_000] = -9999
    if (wrong := ~np.isfinite(values) & ~absent).any():
        index = [int(i) for i in np.argwhere(wrong)[0]]
        found = values[tuple(index)]
        raise InputError(
            f"{quoted(path)} holds {found} at {index}. If that is no value, add missing = {found}."
        )
    if extent is not None:
        return _warn_of_points(on_extent(path, np.where(absent, np.nan, values), extent), name)
    if values.ndim != 2 or not values.size:
        raise InputError(f"{quoted(path)} has the shape {values.shape}, and no columns. Give its extent.")
    values[absent & ~np.isfinite(values)] = np.nan
    return Table(path, None, values.T, numbers=tuple(range(1, values.shape[1] + 1)))


def heights_of_table(table: Table, extent: Extent | None, missing: Missing, name: str) -> HeightMap:
    path = quoted(table.path)
    if table.header is not None and not table.labelled:
        line = table.first.line if table.first else 1
        raise InputError(
            f"{path} has the header {quoted(list(table.header))}, and a height map has values only. Leave"
            f" extent out if the columns are coordinates and a value. If the heights begin on line {line},"
            f" add skip = {line - 1}."
        )
    rows = np.array([table.column(number) for number in range(len(table.values))]).T
    heights = np.where(is_missing(rows, missing), np.nan, rows)
    if table.labelled or extent is None:
        return _labelled(table, heights[1:, 1:], (rows[0, 1:], rows[1:, 0]), extent, name)
    if table.padded:
        warn(
            name,
            f"some rows of {path} are empty, or begin or end in an empty cell, and the {rows.shape[1]} by"
            f" {len(rows)} values are spread over the whole extent. If a row or a column is missing, fill it"
            " in.",
        )
    if words := [word for word, lines in (("row", rows), ("column", rows.T)) if looks_like_labels(lines)]:
        remedies = {
            "row": f"add skip = {table.first.line if table.first else 1}",
            "column": "remove it",
            "row and column": "empty the cell in the corner, and leave extent out",
        }
        what = " and ".join(words)
        warn(
            name,
            f"the first {what} of {path} counts upwards or downwards. If it holds no heights,"
            f" {remedies[what]}.",
        )
    elif table.first and looks_like_settings(heights):
        line = table.first.line
        warn(name, f"line {line} of {path} is unlike the others. If it holds no heights, add skip = {line}.")
    return _warn_of_points(on_extent(table.path, heights, extent), name)


def _labelled(
    table: Table, heights: Floats, labels: tuple[Floats, Floats], extent: Extent | None, name: str
) -> HeightMap:
    """x runs along the top, unless the corner says otherwise, as in 'x\\y'."""
    path, corner = quoted(table.path), (table.header or [""])[0].lower()
    named = CORNER.findall(corner)
    if not named and all(map(counts_up, labels)):
        if extent is not None:
            return _warn_of_points(on_extent(table.path, heights, extent), name)
        listed = advice(replace(table, header=None, values=table.values[:, 1:], first=None), 2)
        raise InputError(
            f"{path} only numbers its rows and columns. "
            + (listed if looks_like_points(heights) else "If it is a height map, give its extent.")
        )
    grid = HeightMap(table.path, heights.T, labels, own_extent=True)
    if named[:1] == ["x"]:
        grid = HeightMap(table.path, heights, labels[::-1], own_extent=True)
        if "\\" not in corner:
            warn(
                name,
                f"the corner of {path} reads {quoted(corner)}, so x is taken to run down the side. To be"
                " sure, write x\\y there, or y\\x if x runs along the top.",
            )
    ends = np.sort([axis[[0, -1]] for axis in grid.axes])
    if extent is not None and (len(extent) != 2 or not np.allclose(np.sort(extent), ends, 1e-9, 0)):
        raise InputError(
            f"{path} has coordinates of its own, in its first row and column, which span {ends.tolist()}."
            " Leave extent out; scale converts them. If they are heights, put a number in the corner."
        )
    return grid


def _warn_of_points(grid: HeightMap, name: str) -> HeightMap:
    shape, spacing = grid.values.shape, np.array([abs(axis[1] - axis[0]) for axis in grid.axes])
    narrow = spacing.max() > _LOPSIDED * spacing.min() and min(shape) <= len(shape) + 2
    if narrow or (spacing.max() > 1.5 * spacing.min() and looks_like_points(grid.values.T)):
        warn(
            name,
            f"{quoted(grid.path)} is read as a grid of {' by '.join(map(str, shape))} values. If its columns"
            " are coordinates and a value, leave extent out, and give columns.",
        )
    return grid


def is_esri(data: bytes) -> bool:
    """Other programs use the suffix .asc for plain tables, so only the header tells."""
    top = data[:2000].replace(b"\0", b"").lower()
    return all(
        re.search(rb"(?:^|[^a-z])" + key + rb"[\s\xc2\xa0]+[0-9]", top) for key in (b"ncols", b"nrows")
    )


def read_esri(path: Path, data: bytes, missing: Missing) -> HeightMap:
    text = plain_text(data, path).replace("−", "-").lower()
    words = text[:2000].split()
    header: dict[str, str] = {}
    while len(words) > 2 * len(header) + 1 and _ESRI_KEY.fullmatch(key := words[2 * len(header)]):
        key = key.replace("centre", "center").removesuffix("_value")
        if key in header:
            raise InputError(f"{quoted(path)} has {key} twice in its header. Keep one.")
        header[key] = words[2 * len(header) + 1]

    def entry(*keys: str, positive: bool = True) -> float:
        value = next((number_of(header[key]) for key in keys if key in header), np.nan)
        if not np.isfinite(value) or (positive and value <= 0):
            raise InputError(
                f"{quoted(path)} needs a line with {' or '.join(keys)} and a {'positive ' * positive}number"
                " in its header, which must come first. Export the grid again as Esri ASCII."
            )
        return value

    shape = np.array([entry("ncols"), entry("nrows")])
    size = np.array([entry("cellsize", "dx"), entry("cellsize", "dy")])
    first = np.array([entry(f"{axis}llcenter", f"{axis}llcorner", positive=False) for axis in "xy"])
    first += size / 2 * [f"{axis}llcenter" not in header for axis in "xy"]
    check_count(int(shape.prod()), "values", path)
    marks = [mark for mark in (header.get("nodata", _ESRI_NO_DATA), missing) if mark is not None]
    spelt, parts = {str(mark).lower() for mark in marks}, list[Floats]()
    for block in blocks(text, 1):
        cells = " ".join(line for _, line in block).split()[0 if parts else 2 * len(header) :]
        parts.append(numbers_of(cells, None))
        for index in (i for i in np.flatnonzero(~np.isfinite(parts[-1])) if cells[i] not in spelt):
            row = (sum(map(len, parts[:-1])) + index) // shape[0] + 1
            raise InputError(
                f"{quoted(path)} holds {quoted(cells[index])} in row {row:.0f} of its grid. Give a number, or"
                " name it as missing if it stands for no value."
            )
    if len(values := np.concatenate(parts)) != shape.prod() or (shape % 1).any() or shape.min() < 2:
        raise InputError(
            f"{quoted(path)} has {len(values):,} values, and its header promises {shape[0]:g} by"
            f" {shape[1]:g}. It needs that many, and two or more each way. Export the grid again."
        )
    values[np.isinf(values)] = np.nan
    for mark in marks:
        values[is_missing(values, mark)] = np.nan
    rows = values.reshape(int(shape[1]), -1)[::-1]  # the file begins in the north
    axes = (start + step * np.arange(count) for start, step, count in zip(first, size, shape, strict=True))
    return HeightMap(path, rows.T, tuple(axes), own_extent=True)
