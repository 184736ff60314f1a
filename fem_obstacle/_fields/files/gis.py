"""Height maps with coordinates of their own: those that GDAL reads, and NetCDF.

Each reader also returns whether the coordinates are degrees.
"""

import re
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.errors import InputError, suggestion
from ..._basics.text import quoted
from .cells import Missing, is_missing
from .doubts import warn_of_units
from .heights import HeightMap, on_extent
from .limits import check_count, read_as

_AXIS_NAMES = (
    r"x|r?lon|east|projection_x|grid_lon",
    r"y|r?lat|north|projection_y|grid_lat",
    r"z|depth|lev|height",
)

_RASTERS = {  # GDAL's drivers, with what users call the format and how it begins
    "GTiff": ("a GeoTIFF", rb"II[*+]\0|MM\0[*+]"),
    "GSAG": ("a Surfer grid", rb"DSAA\s"),
    "GSBG": ("a Surfer grid", rb"DSBB"),
    "GS7BG": ("a Surfer grid", rb"DSRB"),
}


def raster_driver(data: bytes) -> str | None:
    return next((driver for driver, (_, mark) in _RASTERS.items() if re.match(mark, data)), None)


def image_error(path: Path) -> InputError:
    return InputError(
        f"{quoted(path)} is an image, and does not say where it lies or what height its colours stand for."
        " Give a GeoTIFF of heights, or save them as an array or a table, and give"
        ' { file = "heights.npy", extent ='
        " [[0, 2], [0, 1]] }, with the first row at the least y."
    )


def _plain(values: Any, missing: Missing) -> Floats:
    """NaN for what is masked, missing or not finite."""
    absent = np.ma.getmaskarray(values) | ~np.isfinite(stored := np.ma.getdata(values))
    return np.where(absent | is_missing(stored, missing), np.nan, stored.astype(float))


def read_raster(path: Path, driver: str, keys: Mapping[str, Any]) -> tuple[HeightMap, bool]:
    with read_as(_RASTERS[driver][0], path, "rasterio"), warnings.catch_warnings():
        import rasterio

        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        # By its path, since a world file beside it may hold the coordinates.
        with rasterio.open(path.absolute(), driver=driver) as file:
            place, kinds = file.transform, {kind.name for kind in file.colorinterp}
            if place.is_identity or ("red" in kinds and "variable" not in keys) or "palette" in kinds:
                raise image_error(path)
            if place.b or place.d:
                raise InputError(f"the grid of {quoted(path)} is rotated. Align it: gdalwarp in.tif out.tif")
            check_count(file.width * file.height, "values", path)
            bands = [index for index, kind in enumerate(file.colorinterp) if kind.name != "alpha"]
            names = [file.descriptions[index] or str(index + 1) for index in bands]
            choice = keys.get("variable")
            choice = names[choice - 1] if isinstance(choice, int) and 0 < choice <= len(names) else choice
            band = bands[names.index(_chosen(names, names, choice, path))]
            values = _plain(file.read(band + 1, masked=True), keys.get("missing"))
            values = values * file.scales[band] + file.offsets[band]
            degrees = bool(file.crs and file.crs.is_geographic)
    if min(values.shape) < 2:
        raise InputError(f"{quoted(path)} has a single row or column of pixels. Export a larger area.")
    y, x = (np.arange(count) + 0.5 for count in values.shape)  # a value belongs to the centre of its pixel
    return HeightMap(path, values.T, (place.c + place.a * x, place.f + place.e * y), own_extent=True), degrees


def read_netcdf(path: Path, data: bytes, keys: Mapping[str, Any], name: str) -> tuple[HeightMap, bool]:
    import netCDF4

    with read_as("NetCDF", path), netCDF4.Dataset("memory", memory=data) as file:
        found = dict(_variables(file))
        helpers = {
            word
            for one in found.values()
            for key in ("bounds", "coordinates")
            for word in _said(one, key).split()
        }
        ranks = {
            key: sum(size > 1 for size in one.shape)
            for key, one in found.items()
            if one.name not in {*helpers, *one.dimensions} and np.dtype(one.dtype).kind in "iuf"
        }
        likely = [key for key in ranks if ranks[key] > 1] or [key for key in ranks if ranks[key]]
        variable = found[_chosen(likely, list(found), keys.get("variable"), path)]
        check_count(int(np.prod(variable.shape, dtype=float)), "values", path)
        dims = [dim for dim in reversed(variable.get_dims()) if dim.size > 1]
        axes = [dim.group().variables.get(dim.name) for dim in dims]
        for dim, axis in zip(dims, axes, strict=True):
            if re.fullmatch("(?i)t|time.*", dim.name) or " since " in _said(axis, "units"):
                raise InputError(
                    f"{quoted(variable.name)} in {quoted(path)} has {dim.size} times. Keep one, as with: ncks"
                    f" -d {dim.name},{dim.size - 1} in.nc out.nc"
                )
        ranked = [_axis_number(dim.name, axis) for dim, axis in zip(dims, axes, strict=True)]
        # Where the names do not tell, the last dimension is x.
        unclaimed = (number for number in range(len(dims) + 3) if number not in ranked)
        order = np.argsort([next(unclaimed) if number is None else number for number in ranked])
        values = _plain(variable[...], keys.get("missing")).squeeze().T.transpose(order)
        placed = [axes[index] for index in order if axes[index] is not None and axes[index].ndim == 1]
        if bool(dims) and len(placed) == len(dims):
            if "extent" in keys:
                raise InputError(f"{quoted(path)} has coordinates of its own. Leave extent out.")
            if not isinstance(keys.get("scale"), list):
                titles = [f"{one.name} ({_said(one, 'units')})" for one in (*placed, variable)]
                warn_of_units(titles, path, name)
            degrees = any(_said(axis, "units").lower().startswith("degree") for axis in placed)
            return HeightMap(path, values, tuple(_plain(one[:], None) for one in placed), True), degrees
        if "extent" not in keys:
            raise InputError(
                f"{quoted(path)} has no coordinates along the dimensions of {quoted(variable.name)}. If its"
                " values lie on an even grid, give its extent. Else export them as a table."
            )
    return on_extent(path, values.T, keys["extent"]), False


def _variables(group: Any, prefix: str = "") -> list[tuple[str, Any]]:
    below = (entry for key, one in group.groups.items() for entry in _variables(one, f"{prefix}{key}/"))
    return [*((prefix + key, one) for key, one in group.variables.items()), *below]


def _said(variable: Any, attribute: str) -> str:
    return str(getattr(variable, attribute, ""))


def _axis_number(dimension: str, axis: Any) -> int | None:
    said = (_said(axis, "axis"), _said(axis, "standard_name"), dimension)
    return next(
        (i for word in said for i, names in enumerate(_AXIS_NAMES) if re.match(names, word.lower())), None
    )


def _chosen(likely: list[str], names: list[str], choice: str | int | None, path: Path) -> str:
    if choice is None and len(likely) == 1:
        return likely[0]
    if choice in names:
        return str(choice)
    if len(alike := [one for one in names if one.casefold() == str(choice).casefold()]) == 1:
        return alike[0]
    if not likely:
        raise InputError(f"{quoted(path)} holds no grid of numbers. Give another file.")
    lacks = "" if choice is None else f" has no variable {quoted(choice)}.{suggestion(str(choice), names)} It"
    raise InputError(
        f'{quoted(path)}{lacks} has {", ".join(map(quoted, likely))}. Choose one with variable = "name".'
    )
