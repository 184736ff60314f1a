"""The keys of { file = … }, and the choice of a reader."""

import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any, TypeAlias

import numpy as np
from pydantic import AfterValidator, Field, StrictFloat, StrictInt, StrictStr

from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._mesh import Domain
from ..rules import BOUNDS, FLAG, Faults, Number, Rule, one_of, whole
from .doubts import warn, warn_of_degrees
from .gis import image_error, raster_driver, read_netcdf, read_raster
from .grids import heights_of_table, is_esri, read_esri, read_npy
from .heights import HeightMap, from_heights
from .layout import Hints
from .limits import unpacked
from .measured import Measured
from .points import from_table
from .scans import SURFACES, read_3mf, read_las, read_surface
from .table import Table, read_table
from .workbook import is_workbook, read_sheet

Measurement: TypeAlias = Table | HeightMap  # the content of a file, with its `path`


def _not_zero(factor: float) -> float:
    if factor == 0:
        raise ValueError("zero")
    return factor


_Factor = Annotated[Number, AfterValidator(_not_zero)]
_RULES = {
    "column": Rule(str, "the name of a column, in quotes"),
    "columns": Rule(
        Annotated[list[StrictStr | Annotated[StrictInt, Field(ge=1)]], Field(min_length=2, max_length=4)],
        "the columns of the coordinates and then of the value, by name or by number from 1, as in [1, 2, 3]",
    ),
    "skip": whole(0),
    "decimal": one_of(".", ","),
    "sheet": Rule(StrictStr | StrictInt, "the name of a sheet, or its number from 1"),
    "side": one_of("top", "bottom"),
    "variable": Rule(StrictStr | StrictInt, "the name of a variable in quotes, or the number of a band"),
    "extent": BOUNDS,
    "scale": Rule(
        _Factor | Annotated[list[_Factor], Field(min_length=1)],
        "a factor other than zero, or a list with one for each column",
    ),
    "missing": Rule(StrictFloat | StrictStr, "the number or the word that stands for no value, as in -9999"),
    "average": FLAG,
}
FILE_KEYS = ("file", *_RULES)

_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".bmp", ".gif", ".webp", ".pgm", ".exr")
_IMAGE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"GIF8")
_PTX_HEADER = 10  # lines, of which the last four may pass for points
_NETCDF_MARKS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")


def read_file(given: Mapping[str, Any], name: str, folder: Path) -> dict[str, Any]:
    """Return the checked keys, with the content of the file in the place of its path."""
    faults, keys = Faults(), {}
    for key in sorted(given.keys() - {"file"}):
        with faults.collect():
            keys[key] = _RULES[key].check(given[key], f"{name}.{key}")
    faults.raise_any()
    if {"column", "columns"} <= keys.keys():
        raise InputError("columns names the value too. Leave column out.")
    file = given["file"]
    if isinstance(file, str | os.PathLike) and "\0" not in str(file):
        file, degrees = _content(path := folder / file, keys, name)
        if degrees and not isinstance(keys.get("scale"), list):
            warn_of_degrees(path, name)
    elif not isinstance(file, Measurement):
        raise InputError(f"file must be a path in quotes, not {quoted(file)}.")
    return {"file": file, **keys}


def _content(path: Path, keys: Mapping[str, Any], name: str) -> tuple[Measurement, bool]:
    """Also return whether the file says that its coordinates are degrees."""
    missing, extent = keys.get("missing"), keys.get("extent")

    def takes(what: str, *allowed: str) -> None:
        for key in (key for key in keys if key not in (*allowed, "scale", "missing", "average")):
            raise InputError(f"{key} does not apply to {quoted(path)}, which is {what}. Leave it out.")

    data, suffix = unpacked(path), Path(path.name.lower().removesuffix(".gz")).suffix
    if driver := raster_driver(data):
        takes("a grid with its own coordinates" if driver != "GTiff" else "a TIFF file", "variable")
        if path.suffix.lower() == ".gz":
            raise InputError(f"{quoted(path)} is a gzipped grid. Unpack it first.")
        return read_raster(path, driver, keys)
    if suffix in _IMAGE_SUFFIXES or data.startswith(_IMAGE_MARKS):
        raise image_error(path)
    if data.startswith(_NETCDF_MARKS):
        takes("a NetCDF file", "variable", "extent")
        return read_netcdf(path, data, keys, name)
    if data.startswith(b"LASF"):
        takes("a cloud of points", "columns", "side")
        return read_las(path, data, keys.get("side"), name)
    if suffix in (*SURFACES, ".3mf"):
        takes("a surface or a cloud of points", "columns", "side")
        scan = read_3mf(path, data) if suffix == ".3mf" else read_surface(path, data, name)
        if scan.triangles is None:
            takes("a cloud of points without faces", "columns")
        return scan, False
    if suffix == ".npy" or data.startswith(np.lib.format.MAGIC_PREFIX):
        takes("a NumPy array", "columns" if extent is None else "extent")
        if extent is None and "columns" not in keys:
            raise InputError(
                f"{quoted(path)} does not say where its values lie. If each row is a point, add columns = [1,"
                " 2, 3]. Add extent = [[x0, x1], [y0, y1]], the places of the first and the last, if it is a"
                " grid."
            )
        return read_npy(path, data, extent, missing, name), False
    if not (workbook := is_workbook(path, data)) and is_esri(data):
        takes("an Esri grid with its own extent")
        beside = path.with_suffix(".prj")
        return read_esri(path, data, missing), beside.is_file() and unpacked(beside).startswith(b"GEOG")

    if suffix == ".ptx" and keys.get("skip", 0) < _PTX_HEADER:
        raise InputError(
            f"{quoted(path)} begins with the scanner's position, which is not applied. For the points as the"
            f" scanner saw them, add skip = {_PTX_HEADER} and columns = [1, 2, 3]."
        )
    if extent and extent[-1][0] < extent[-1][1] and re.match(rb"\s*north:", data):  # as GRASS writes it
        warn(name, f"the first row of {quoted(path)} lies in the north. Reverse the ends of y in extent.")
    common = ("skip", "decimal", *["sheet"] * workbook)
    takes("a workbook" if workbook else "a table in plain text", *common, "extent", "column", "columns")
    if extent is not None:
        takes("read as a height map, since it has an extent", *common, "extent")
    chosen = "column" in keys or "columns" in keys
    hints = Hints(missing, keys.get("skip", 0), keys.get("decimal"), extent is not None, chosen)
    table = read_sheet(path, data, keys.get("sheet"), hints) if workbook else read_table(path, data, hints)
    count = re.match(rb"\s*(\d{1,9})[ \t]*[\r\n]", data) if suffix == ".pts" else None
    if count and int(count[1]) > table.values.shape[1]:
        warn(name, f"{quoted(path)} has fewer than its {int(count[1]):,} points. Check that it is whole.")
    return heights_of_table(table, extent, missing, name) if hints.grid or table.labelled else table, False


def from_file(read: Mapping[str, Any], domain: Domain, name: str) -> Measured:
    """The field of what `read_file` returned."""
    content = read["file"]
    if isinstance(content, HeightMap):
        field = from_heights(content, read, domain, name)
    else:
        field = from_table(content, read, domain, name)
    field.warn_of_coverage(content.path, name)
    return field
