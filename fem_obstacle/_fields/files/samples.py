"""A field from scattered measurements: linear between the samples, and the nearest value beyond them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree, QhullError
from threadpoolctl import threadpool_limits

from ..._basics.arrays import Floats
from ..._basics.errors import InputError, suggestion
from ..._basics.text import quoted
from ..._mesh.domain import Domain
from ..kinds import Pointwise
from .doubts import looks_missing, warn, warn_of_coverage, warn_of_no_data, warn_of_units
from .table import Table, axis_of, is_missing


@dataclass(eq=False)
class FromSamples(Pointwise):
    projection: Floats  # (dim, coordinates): from the user's coordinates to those of `points`
    origin: Floats  # taken off first: survey coordinates are large, and Qhull would lose their digits
    points: Floats  # (samples, dim), in lexical order
    values: Floats

    def __post_init__(self) -> None:
        from scipy.interpolate import LinearNDInterpolator  # slow to import, and seldom needed

        self._tree = KDTree(self.points)
        self._linear: Any = LinearNDInterpolator(self.points, self.values) if self.domain.dim > 1 else None

    def between(self, points: Floats) -> Floats:
        """Values inside the convex hull of the samples, and NaN outside it."""
        if self._linear is None:
            return np.interp(points[..., 0], self.points[:, 0], self.values, np.nan, np.nan)
        # SciPy walks to each point from the one before it, so neighbours should follow each other.
        flat = points.reshape(-1, self.domain.dim)
        bins = np.clip(flat / np.ptp(self.points, axis=0), -1, 1) * len(self.points) ** (1 / flat.shape[1])
        order = np.lexsort(bins.astype(np.int16).T)
        values = np.empty(len(flat))
        values[order] = self._linear(flat[order])
        return values.reshape(points.shape[:-1])

    def local(self, x: Floats) -> Floats:
        return np.moveaxis(x, 0, -1) @ self.projection.T - self.origin

    def evaluate(self, x: Floats) -> Floats:
        points = self.local(x)
        values = self.between(points)
        if (outside := np.isnan(values)).any():
            # Round-off puts points of the hull's own faces outside it; they must not jump to a sample.
            centre = self.points.mean(axis=0)
            nudged = self.between(centre + (1 - 1e-9) * (points[outside] - centre))
            nearest = self.values[self._tree.query(points[outside])[1]]
            values[outside] = np.where(np.isnan(nudged), nearest, nudged)
        return values


def interpolant(
    table: Table, column: str | None, scale: float | list[float], domain: Domain, name: str
) -> FromSamples:
    axes, value_column = _columns(table, column, domain.dim, name)
    used = [*axes.values(), value_column]
    columns = _present(table, used)
    warn_of_no_data(columns[-1], table.path, name)
    if table.header and not isinstance(scale, list):
        units = table.units or [""] * len(table.header)
        titles = [
            f"{title} {unit}".strip() * (c in used)
            for c, (title, unit) in enumerate(zip(table.header, units, strict=True))
        ]
        warn_of_units(titles, table.path, name)
    *coordinates, values = columns * _factors(scale, table)[used, None]
    projection, points = _project(dict(zip(axes, coordinates, strict=True)), domain, table)
    points, place = np.unique(points.T, axis=0, return_inverse=True)
    values = np.bincount(place.ravel(), values) / np.bincount(place.ravel())
    extent = ("a length", "an area", "a volume")[domain.dim - 1]
    too_few = InputError(
        f"the samples in {quoted(table.path)} do not span {extent}. Give more of them, spread over the mesh."
    )
    if len(points) <= domain.dim:
        raise too_few
    try:
        samples = FromSamples(domain, projection, points[0], points - points[0], values)
    except QhullError:
        raise too_few from None
    # The first evaluation factorises a tiny matrix for each simplex, which threads slow down many times.
    with threadpool_limits(1, user_api="blas"):
        width = np.ptp(points, axis=0).max()
        warn_of_coverage(
            domain, lambda x: np.isnan(samples.between(samples.local(x))), width, table.path, name
        )
    return samples


def _present(table: Table, used: list[int]) -> Floats:
    """The columns, coordinates first, without the rows that lack a value or a place."""
    columns = np.array([table.column(c) for c in used])
    marked = is_missing(columns, table.missing)
    marked[:-1] &= looks_missing(columns[:-1])  # missing = 0 says nothing against the place x = 0
    kept = ~(marked | np.isnan(columns)).any(axis=0)
    if not kept.any():
        raise InputError(
            f"all values in {quoted(table.path)} are missing. Check missing, or give another file."
        )
    return columns[:, kept]


def _factors(scale: float | list[float], table: Table) -> Floats:
    width = len(table.values)
    if isinstance(scale, list) and len(scale) != width:
        raise InputError(
            f"scale has {len(scale)} factors, and {quoted(table.path)} has {width} columns."
            " Give one factor, or one for each column in the order of the file."
        )
    return np.broadcast_to(np.asarray(scale, dtype=float), width)


def _columns(table: Table, column: str | None, dim: int, name: str) -> tuple[dict[int, int], int]:
    """Return the column of each coordinate axis, and that of the value."""
    width, path, header = len(table.values), quoted(table.path), table.header or ()
    has = f"Its columns are {', '.join(map(quoted, header))}." if header else "It has no header."
    chosen = [c for c, title in enumerate(header) if column and title.casefold() == column.casefold()]
    if column is not None and len(chosen) != 1:
        raise InputError(f"{path} has no single column {quoted(column)}.{suggestion(column, header)} {has}")
    named = [(axis, c) for c, title in enumerate(header) if (axis := axis_of(title)) is not None]
    axes = {axis: c for axis, c in named if c not in chosen}
    if not named and width == dim + 1:
        value = chosen[0] if chosen else dim
        if header:
            order = ", ".join([*"xyz"[:dim], "value"])
            if not chosen:
                warn(name, f"the columns of {path} are read as {order}. Name them so, if that is meant.")
        return dict(enumerate(c for c in range(width) if c != value)), value
    if len(axes) == width == dim + 1:  # a height, as in x, y, z over a plane
        chosen = [axes.pop(max(axes))]
    if len(axes) < dim or len(dict(named)) < len(named):
        raise InputError(
            f"{path} has {width} columns, and needs one each for {', '.join('xyz'[:dim])} and the value,"
            f" named so in a header. {has}" + " If it is a height map, give its extent." * (not header)
        )
    others = chosen or [c for c in range(width) if c not in axes.values()]
    # Neither remarks, nor the index without a name that pandas writes.
    others = [c for c in others if header[c] and np.isfinite(table.values[c]).any()] or others
    if len(others) != 1:
        remedy = 'Choose one with column = "name".' if others else "Add one."
        raise InputError(f"{path} has {len(others)} columns besides the coordinates. {remedy} {has}")
    return dict(sorted(axes.items())), others[0]


def _project(coordinates: dict[int, Floats], domain: Domain, table: Table) -> tuple[Floats, Floats]:
    """Return the map to the space in which to interpolate, and the samples (dim, count) in that space."""
    given, samples = list(coordinates), np.array(list(coordinates.values()))
    plane = np.eye(3)[:, : domain.dim] if domain.frame is None else domain.frame.axes
    if np.linalg.matrix_rank(plane[given], tol=1e-9) < domain.dim:
        raise InputError(
            f"the coordinates {', '.join('xyz'[axis] for axis in given)} in {quoted(table.path)} do not fix"
            " a place on the mesh. Give the coordinates along which the mesh extends."
        )
    if abs(samples).max() > 1e100:
        raise InputError(f"{quoted(table.path)} has a coordinate of {abs(samples).max():g}. Correct it.")
    projection = np.zeros((domain.dim, 3))
    projection[:, given] = np.linalg.pinv(plane[given])
    points = projection[:, given] @ samples
    if np.ptp(samples - plane[given] @ points, axis=1).max() > 1e-3 * np.ptp(points, axis=1).max():
        raise InputError(
            f"the samples in {quoted(table.path)} spread in more directions than the {domain.dim}D mesh."
            " Keep those that lie on it, or remove the extra coordinate."
        )
    return projection[:, : domain.dim if domain.frame is None else 3], points
