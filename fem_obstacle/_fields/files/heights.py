"""A field from values on a regular grid: linear along each axis, and the nearest value beyond the grid."""

import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage
from scipy.spatial import KDTree, QhullError

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputError
from ..._basics.text import plain_text, quoted
from ..._mesh import Domain
from ..kinds import Pointwise
from .doubts import warn, warn_of_coverage, warn_of_no_data
from .table import Missing, Table, is_missing, number_of

_ESRI_KEY = re.compile(r"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?")
_LOPSIDED = 10  # times as many samples to a length along one axis as along another


@dataclass(frozen=True, eq=False)
class HeightMap:
    path: Path
    values: Floats  # the first index runs along x; NaN where there is none
    extent: Floats  # (axes, 2): where the first and the last value along each axis lie
    own_extent: bool = False  # whether the extent comes from the file, which then gives values to whole cells


def read_npy(
    path: Path, data: bytes, extent: Sequence[Sequence[float]] | None, missing: Missing
) -> HeightMap:
    try:
        values = np.lib.format.read_array(io.BytesIO(data), allow_pickle=False)
    except (ValueError, EOFError, SyntaxError, MemoryError):
        values = np.array(None)
    if values.dtype.kind not in "biuf":
        raise InputError(f"{quoted(path)} is not a whole array of real numbers. Write it with numpy.save.")
    if extent is None:
        raise InputError(
            f"{quoted(path)} does not say where its values lie. Add extent = [[x0, x1], [y0, y1]], the places"
            " of the first and the last."
        )
    values = values.astype(float)
    absent = is_missing(values, missing)
    if (wrong := ~np.isfinite(values) & ~absent).any():
        index = [int(i) for i in np.argwhere(wrong)[0]]
        found = values[tuple(index)]
        raise InputError(
            f"{quoted(path)} holds {found} at {index}. If that is no value, add missing = {found}."
        )
    return _on_extent(path, np.where(absent, np.nan, values), extent)


def heights_of_table(table: Table, extent: Sequence[Sequence[float]], name: str) -> HeightMap:
    if table.header is not None:
        raise InputError(
            f"{quoted(table.path)} has the header {quoted(list(table.header))}, and a height map has values"
            " only. Remove the header, or leave extent out if the columns are coordinates and a value."
        )
    if table.open_end:
        warn(
            name,
            f"the rows of {quoted(table.path)} end in an empty cell, and the {len(table.values)} columns"
            " before it are spread over the whole extent. If a column is missing, fill it in.",
        )
    rows = np.array([table.column(number) for number in range(len(table.values))]).T
    return _on_extent(table.path, rows, extent)


def _on_extent(path: Path, values: Floats, extent: Sequence[Sequence[float]]) -> HeightMap:
    bounds, values = np.array(extent), np.squeeze(values) if values.ndim > len(extent) else values
    if values.ndim != len(bounds) or min(values.shape) < 2:
        raise InputError(
            f"{quoted(path)} holds values of shape {values.shape}, and extent has {len(bounds)} pairs."
            " Give a pair for each axis, and two values or more along it."
        )
    if (bounds[:, 0] == bounds[:, 1]).any():
        raise InputError(f"extent must give two different ends for each axis, not {quoted(extent)}.")
    return HeightMap(path, values.T, bounds)


def is_esri(data: bytes) -> bool:
    """Other programs use the suffix .asc for plain tables, so only the header tells."""
    top = data[:2000].replace(b"\0", b"").lower()
    return all(
        re.search(rb"(?:^|[^a-z])" + key + rb"[\s\xc2\xa0]+[0-9]", top) for key in (b"ncols", b"nrows")
    )


def read_esri(path: Path, data: bytes, missing: Missing) -> HeightMap:
    words = plain_text(data, path).replace("−", "-").lower().split()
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
    cells = words[2 * len(header) :]
    if len(cells) != shape.prod() or (shape % 1).any() or shape.min() < 2:
        raise InputError(
            f"{quoted(path)} has {len(cells):,} values, and its header promises {shape[0]:g} by {shape[1]:g}."
            " It needs that many, and two or more each way. Export the grid again."
        )
    marks = [mark for mark in (header.get("nodata"), missing) if mark is not None]
    values = np.fromiter(map(number_of, cells), float, len(cells))
    spelt = {str(mark).lower() for mark in marks}
    for index in np.flatnonzero(~np.isfinite(values)):
        if cells[index] not in spelt:
            raise InputError(
                f"{quoted(path)} holds {quoted(cells[index])} in row {index // int(shape[0]) + 1} of its"
                " grid. Give a number, or name it as missing if it stands for no value."
            )
    for mark in marks:
        values[is_missing(values, mark)] = np.nan
    rows = values.reshape(int(shape[1]), -1)[::-1]  # the file begins in the north
    return HeightMap(path, rows.T, np.column_stack([first, first + (shape - 1) * size]), own_extent=True)


@dataclass(eq=False)
class FromHeights(Pointwise):
    values: Floats
    extent: Floats

    def indices(self, x: Floats) -> Floats:
        """The places of points in the grid, in fractions of an index."""
        pairs = zip(x, self.extent, self.values.shape, strict=False)
        return np.array(
            [(axis - first) / (last - first) * (count - 1) for axis, (first, last), count in pairs]
        )

    def evaluate(self, x: Floats) -> Floats:
        return ndimage.map_coordinates(self.values, self.indices(x), order=1, mode="nearest")


def from_heights(heights: HeightMap, scale: float | list[float], domain: Domain, name: str) -> FromHeights:
    path, values, dim = heights.path, heights.values, heights.values.ndim
    plane = np.eye(3)[:, : domain.dim] if domain.frame is None else domain.frame.axes
    if dim != domain.dim or np.linalg.matrix_rank(plane[:dim], tol=1e-9) < dim:
        raise InputError(
            f"the grid in {quoted(path)} runs along {', '.join('xyz'[:dim])}, and this {domain.dim}D mesh"
            " does not. Give a grid over the mesh, or a table with the coordinates of each value."
        )
    if not isinstance(scale, list):  # an extent that the user typed is not a column of the file
        scale = [scale if heights.own_extent else 1.0] * dim + [scale]
    elif len(scale) != dim + 1:
        raise InputError(
            f"scale has {len(scale)} factors. Give one, or one each for {', '.join('xyz'[:dim])} and the"
            " value."
        )
    if (absent := np.isnan(values)).all():
        raise InputError(f"all values in {quoted(path)} are missing. Check missing, or give another file.")
    warn_of_no_data(values[~absent], path, name)
    field = FromHeights(domain, _filled(values, absent) * scale[-1], heights.extent * np.c_[scale[:-1]])
    widths, last = np.ptp(field.extent, axis=1), np.array(values.shape) - 1
    if not heights.own_extent:
        _warn_of_labels(values, widths / last, path, name)

    def outside(x: Floats) -> Mask:
        indices = field.indices(x)
        nearest = np.rint(indices).clip(0, last[:, None]).astype(np.intp)
        return (np.abs(indices - nearest) > 0.5).any(axis=0) | ~ndimage.binary_fill_holes(~absent)[
            tuple(nearest)
        ]

    warn_of_coverage(domain, outside, widths.max(), path, name)
    return field


def _warn_of_labels(values: Floats, spacing: Floats, path: Path, name: str) -> None:
    """Of a table that holds more than heights."""
    if spacing.max() > _LOPSIDED * spacing.min() and min(values.shape) <= values.ndim + 2:
        warn(
            name,
            f"{quoted(path)} is read as a grid of {' by '.join(map(str, values.shape))} values. If its"
            " columns are coordinates and a value, leave extent out.",
        )
    if values.ndim != 2 or path.suffix.lower() == ".npy":  # only a sheet has labels
        return
    for word, lines in ("row", values.T), ("column", values):
        counts = (np.diff(lines[:2], axis=1) == 1).all(axis=1)
        if lines.shape[1] > 3 and lines[0, 0] in (0, 1) and counts[0] and not counts[1]:
            warn(
                name, f"the first {word} of {quoted(path)} counts upwards. If it holds no heights, remove it."
            )


def _filled(values: Floats, absent: Mask) -> Floats:
    """Holes are bridged linearly between the values around them, as between scattered samples."""
    if not absent.any():
        return values
    from scipy.interpolate import griddata  # slow to import, and seldom needed

    rim = ndimage.binary_dilation(absent, np.ones((3,) * values.ndim, dtype=bool)) & ~absent
    known, wanted = np.argwhere(rim), np.argwhere(absent)
    filled = values.copy()
    filled[absent] = values[rim][KDTree(known).query(wanted)[1]]
    if np.count_nonzero(rim) > values.ndim:
        try:
            linear = griddata(known, values[rim], wanted, method="linear").ravel()
            filled[absent] = np.where(np.isnan(linear), filled[absent], linear)
        except QhullError:  # a straight rim, with nothing between
            pass
    return filled
