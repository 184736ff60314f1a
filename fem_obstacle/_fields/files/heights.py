"""A field from values on a grid: linear along each axis, and the nearest value beyond the grid."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import scipy  # which loads a submodule when it is first used
from scipy.spatial import KDTree, QhullError

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._mesh import Domain
from .doubts import warn_of_no_data
from .measured import Measured
from .samples import from_points

Extent: TypeAlias = Sequence[Sequence[float]]


@dataclass(frozen=True, eq=False)
class HeightMap:
    path: Path
    values: Floats  # the first index runs along x; NaN where there is none
    axes: tuple[Floats, ...]  # where the values lie along each axis, rising or falling
    own_extent: bool = False  # whether that comes from the file, so that a single scale applies to it


def on_extent(path: Path, values: Floats, extent: Extent) -> HeightMap:
    bounds, values = np.array(extent), np.squeeze(values) if values.ndim > len(extent) else values
    if values.ndim != len(bounds) or min(values.shape) < 2:
        raise InputError(
            f"{quoted(path)} holds values of shape {values.shape}, and extent has {len(bounds)} pairs."
            " Give a pair for each axis, and two values or more along it. If the columns are coordinates and"
            " a value, give columns in place of extent."
        )
    if (bounds[:, 0] == bounds[:, 1]).any():
        raise InputError(f"extent must give two different ends for each axis, not {quoted(extent)}.")
    axes = (
        np.linspace(first, last, count) for (first, last), count in zip(bounds, values.T.shape, strict=True)
    )
    return HeightMap(path, values.T, tuple(axes))


@dataclass(eq=False)
class FromHeights(Measured):
    values: Floats
    axes: list[Floats]  # rising
    absent: Mask

    def _indices(self, x: Floats) -> Floats:
        """The places of points in the grid, in fractions of an index, as far as one step beyond it."""
        wider = (np.pad(axis, 1, "reflect", reflect_type="odd") for axis in self.axes)
        return np.array(
            [np.interp(u, axis, np.arange(len(axis)) - 1) for u, axis in zip(x, wider, strict=False)]
        )

    def evaluate(self, x: Floats) -> Floats:
        return scipy.ndimage.map_coordinates(self.values, self._indices(x), order=1, mode="nearest")

    def covers(self, x: Floats) -> Mask:
        indices = self._indices(x)
        nearest = np.rint(indices).clip(0, np.c_[list(self.values.shape)] - 1).astype(np.intp)
        known = scipy.ndimage.binary_fill_holes(~self.absent)
        return (np.abs(indices - nearest) <= 0.5).all(axis=0) & known[tuple(nearest)]


def from_heights(heights: HeightMap, keys: Mapping[str, Any], domain: Domain, name: str) -> Measured:
    path, values, dim, scale = heights.path, heights.values, heights.values.ndim, keys.get("scale", 1.0)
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
    axes = [axis * factor for axis, factor in zip(heights.axes, scale, strict=False)]
    values = np.flip(values, tuple(index for index, axis in enumerate(axes) if axis[0] > axis[-1]))
    axes = [axis[::-1] if axis[0] > axis[-1] else axis for axis in axes]
    if not all((np.diff(axis) > 0).all() for axis in axes):
        raise InputError(f"the coordinates of the grid in {quoted(path)} neither rise nor fall. Sort them.")
    if (absent := np.isnan(values)).all():
        raise InputError(f"all values in {quoted(path)} are missing. Check missing, or give another file.")
    warn_of_no_data(values[~absent], path, name)
    if keys.get("average"):
        places = {index: axes[index][where] for index, where in enumerate(np.nonzero(~absent))}
        return from_points(places, values[~absent] * scale[-1], True, domain, path)
    content, bounds = f"a grid of {' by '.join(map(str, values.shape))}", np.array([a[[0, -1]] for a in axes])
    return FromHeights(domain, content, bounds, _filled(values, absent) * scale[-1], axes, absent)


def _filled(values: Floats, absent: Mask) -> Floats:
    """Holes are bridged linearly between the values around them, as between scattered samples."""
    if not absent.any():
        return values
    rim = scipy.ndimage.binary_dilation(absent, np.ones((3,) * values.ndim, dtype=bool)) & ~absent
    known, wanted = np.argwhere(rim), np.argwhere(absent)
    filled = values.copy()
    filled[absent] = values[rim][KDTree(known).query(wanted)[1]]
    if np.count_nonzero(rim) > values.ndim:
        try:
            linear = scipy.interpolate.griddata(known, values[rim], wanted, method="linear").ravel()
            filled[absent] = np.where(np.isnan(linear), filled[absent], linear)
        except QhullError:  # a straight rim, with nothing between
            pass
    return filled
