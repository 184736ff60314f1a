"""From the rows of a table, or the points of a scan, to a field."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.spatial import KDTree

from ..._basics.arrays import Floats, Indices, Mask
from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._mesh import Domain
from .cells import is_missing
from .columns import choose_columns
from .doubts import counts_up, looks_missing, unreturned, warn, warn_of_no_data, warn_of_units
from .measured import Measured
from .samples import from_points, project
from .surface import FromSurface, lying
from .table import Table

_SCANS = {".ply", ".obj", ".off", ".las", ".laz", ".xyz", ".pts"}  # in which the value is a height
_PROBES = 16  # places in each cell, from which a surface is averaged
_TRIED = 1000  # samples, to see whether a cloud has layers


def from_table(table: Table, keys: Mapping[str, Any], domain: Domain, name: str) -> Measured:
    axes, value = choose_columns(table, keys, domain, name)
    used, scale, path = [*axes.values(), value], keys.get("scale", 1.0), table.path
    columns = np.array([table.column(c) for c in used])
    kept = _present(columns, table, keys, name)
    warn_of_no_data(columns[-1, kept], path, name)
    _warn_of_first_row(table, name)
    if table.header and not isinstance(scale, list):
        units = table.units or [""] * len(table.header)
        titles = [f"{title} {unit}".strip() for title, unit in zip(table.header, units, strict=True)]
        shown = used if "columns" in keys else range(len(titles))
        warn_of_units([titles[c] * (c in used) for c in shown], path, name)
    single = np.array_equal(columns.clip(-1e38, 1e38).astype(np.float32), columns)
    columns = columns[:, kept] * _factors(scale, table, used, "columns" in keys)[:, None]
    coordinates, average = dict(zip(axes, columns, strict=False)), keys.get("average", False)
    if table.triangles is None:
        if domain.dim == 2 == len(axes) and not average and _SCANS & {s.lower() for s in path.suffixes}:
            _warn_of_layers(columns, table, name)
        return from_points(coordinates, columns[-1], average, domain, path)
    triangles = (np.cumsum(kept) - 1)[table.triangles[:, kept[table.triangles].all(axis=0)]]
    surface = _surface(coordinates, columns[-1], triangles, single, keys.get("side"), domain, table, name)
    return _averaged(surface, table, name) if average else surface


def _present(columns: Floats, table: Table, keys: Mapping[str, Any], name: str) -> Mask:
    """The rows that have a place and a value."""
    marked = is_missing(columns, keys.get("missing"))
    if marked[:-1].any():
        marked[:-1] &= looks_missing(columns[:-1])  # missing = 0 says nothing against the place x = 0
    kept = np.asarray((np.isfinite(columns) & ~marked).all(axis=0))
    if table.triangles is None:
        kept[kept] = ~unreturned(columns[:, kept], keys.get("missing"), table.path, name)
    if not kept.any():
        raise InputError(
            f"all values in {quoted(table.path)} are missing. Check missing, or give another file."
        )
    return kept


def _factors(scale: float | list[float], table: Table, used: list[int], listed: bool) -> Floats:
    """For the columns in use. If the user has `listed` them, the factors are in that order."""
    width = len(table.values)
    if not isinstance(scale, list) or (listed and len(scale) == len(used)):
        return np.broadcast_to(scale, len(used))
    if len(scale) != width:
        raise InputError(
            f"scale has {len(scale)} factors, and {quoted(table.path)} has {width} columns. Give one factor,"
            f" or one for each column in the order of {'columns' if listed else 'the file'}."
        )
    return np.array(scale)[used]


def _warn_of_first_row(table: Table, name: str) -> None:
    """Of one that numbers the columns or counts the rows, and is as wide as they are."""
    if table.header or table.first is None or (count := table.values.shape[1] - 1) < 10:
        return
    row, rest = table.values[:, 0], table.values[:, 1:]
    if not (counts_up(row) or count in (row[0], row[0] * row[1])):
        return
    if ((row < np.fmin.reduce(rest, axis=1)) | (row > np.fmax.reduce(rest, axis=1))).any():
        line, cells = table.first
        warn(
            name,
            f"line {line} of {quoted(table.path)}, {quoted(cells)}, may be no sample. If so, add skip ="
            f" {line}.",
        )


def _warn_of_layers(columns: Floats, table: Table, name: str) -> None:
    """Of a cloud in which many samples have a neighbour far above or below them."""
    if columns.shape[1] < 50:
        return
    columns = columns[
        :, np.random.default_rng(0).choice(columns.shape[1], min(columns.shape[1], 50 * _TRIED), False)
    ]
    distance, near = KDTree(columns[:2].T).query(columns[:2, :_TRIED].T, k=3)
    rise = abs(columns[2, near] - columns[2, :_TRIED, None])
    if (rise > np.maximum(0.3 * np.ptp(columns[2]), 10 * distance)).any(axis=1).mean() > 0.4:
        warn(
            name,
            f"the points in {quoted(table.path)} lie above each other, and the field jumps between them. If"
            " they are several faces of a part, keep one, or export a surface. If that is noise, add average"
            " = true.",
        )


def _surface(
    coordinates: dict[int, Floats],
    heights: Floats,
    triangles: Indices,
    single: bool,
    side: str | None,
    domain: Domain,
    table: Table,
    name: str,
) -> FromSurface:
    path = quoted(table.path)
    if domain.dim != 2:
        raise InputError(
            f"{path} is a surface, and gives heights over a 2D mesh only. Give a table of samples."
        )
    projection, points = project(coordinates, domain, table.path)
    bounds, content = projection.bounds(points), f"{triangles.shape[1]:,} triangles"
    triangles, slack = lying(points, heights, triangles, single * 2.0**-23 * abs(bounds).max())
    if not triangles.size:
        raise InputError(
            f'{path} has only upright triangles. If y is its height, add columns = ["x", "z", "y"].'
        )
    sign, levels = -1 if side == "bottom" else 1, heights[triangles]
    surface = FromSurface(domain, content, bounds, projection, points.T[:, triangles], levels, slack, sign)
    level = np.ptp(levels, axis=0) == 0
    if side is None and not (level.all() and np.unique(levels).size <= 2):
        x = domain.user_coordinates(domain.points[:, :: 1 + domain.points.shape[1] // _TRIED])
        if (level & (levels[0] == levels.max())).any() and np.ptp(surface.evaluate(x)) == 0:
            warn(
                name,
                f'the top of {path} is flat. For its underside add side = "bottom", or else side = "top".',
            )
    return surface


def _averaged(surface: FromSurface, table: Table, name: str) -> Measured:
    """The vertices of a surface may be far apart, so it is sampled where the mesh needs it."""
    domain = surface.domain
    weights = np.random.default_rng(0).dirichlet(np.ones(3), (domain.cells.shape[1], _PROBES))
    places = np.einsum("dcm,mqc->dmq", domain.points[:, domain.cells], weights).reshape(2, -1)
    surface.warn_of_coverage(table.path, name)
    x = domain.user_coordinates(np.hstack([domain.points, places]))
    return from_points(dict(enumerate(x)), surface.evaluate(x), True, domain, table.path)
