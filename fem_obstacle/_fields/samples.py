"""A field from scattered measurements: linear between the samples, and the nearest value beyond them."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.spatial import KDTree, QhullError
from threadpoolctl import threadpool_limits

from .._basics.arrays import Floats
from .._basics.errors import InputError, InputWarning, suggestion
from .._basics.text import quoted
from .._mesh import cell_measures
from .._mesh.domain import Domain
from .kinds import Pointwise
from .table import Table, axis_of

_MUCH = 0.1  # of the mesh outside the samples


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


def interpolant(table: Table, column: str | None, domain: Domain, name: str) -> FromSamples:
    axes, value_column = _columns(table, column, domain.dim, name)
    projection, points = _project({axis: table.column(c) for axis, c in axes.items()}, domain, table)
    points, place = np.unique(points.T, axis=0, return_inverse=True)
    values = np.bincount(place.ravel(), table.column(value_column)) / np.bincount(place.ravel())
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
        _warn_of_coverage(samples, table, name)
    return samples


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
                message = (
                    f"{name}: the columns of {path} are read as {order}. Name them so, if that is meant."
                )
                warnings.warn(message, InputWarning, stacklevel=2)
        return dict(enumerate(c for c in range(width) if c != value)), value
    if len(axes) == width == dim + 1:  # a height, as in x, y, z over a plane
        chosen = [axes.pop(max(axes))]
    if len(axes) < dim or len(dict(named)) < len(named):
        raise InputError(
            f"{path} has {width} columns, and needs one each for {', '.join('xyz'[:dim])} and the value,"
            f" named so in a header. {has}"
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


def _warn_of_coverage(samples: FromSamples, table: Table, name: str) -> None:
    domain = samples.domain
    chosen = slice(None, None, 1 + domain.cells.shape[1] // 20_000)
    centres = samples.local(domain.user_coordinates(domain.points[:, domain.cells[:, chosen]].mean(axis=1)))
    share = np.average(np.isnan(samples.between(centres)), weights=abs(cell_measures(domain)[chosen]))
    ratio = np.ptp(samples.points, axis=0).max() / np.ptp(domain.points, axis=1).max()
    path = quoted(table.path)
    if share > _MUCH:
        found = f"{share:.0%} of the mesh lies outside the samples in {path}, and takes the nearest value"
    elif ratio > 20:
        found = f"the samples in {path} extend {ratio:.0f} times as far as the mesh"
    else:
        return
    warnings.warn(f"{name}: {found}. Check that both have the same units.", InputWarning, stacklevel=2)
