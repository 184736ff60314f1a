"""The keys of { file = … }, and the choice of a reader."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, Field, StrictFloat, StrictInt, StrictStr

from ..._basics.errors import InputError
from ..._basics.text import quoted, read_bytes
from ..._mesh import Domain
from ..field import Values
from ..rules import BOUNDS, Faults, Number, Rule
from .heights import HeightMap, from_heights, heights_of_table, is_esri, read_esri, read_npy
from .samples import interpolant
from .table import MAX_BYTES, Table, read_table
from .workbook import is_workbook, read_sheet


def _not_zero(factor: float) -> float:
    if factor == 0:
        raise ValueError("zero")
    return factor


_Factor = Annotated[Number, AfterValidator(_not_zero)]
_RULES = {
    "column": Rule(str, "the name of a column, in quotes"),
    "sheet": Rule(StrictStr | StrictInt, "the name of a sheet, or its number from 1"),
    "extent": BOUNDS,
    "scale": Rule(
        _Factor | Annotated[list[_Factor], Field(min_length=1)],
        "a factor other than zero, or a list with one for each column",
    ),
    "missing": Rule(StrictFloat | StrictStr, "the number or the word that stands for no value, as in -9999"),
}
FILE_KEYS = ("file", *_RULES)

_IMAGE_SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".exr")
_IMAGE_MARKS = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"GIF8")


def read_file(given: Mapping[str, Any], name: str, folder: Path) -> dict[str, Any]:
    """Return the checked keys, with the content of the file in the place of its path."""
    faults, options = Faults(), {}
    for key in given.keys() - {"file"}:
        with faults.collect():
            options[key] = _RULES[key].check(given[key], f"{name}.{key}")
    faults.raise_any()
    file = given["file"]
    if isinstance(file, str | os.PathLike) and "\0" not in str(file):
        file = _content(folder / file, options, name)
    elif not isinstance(file, Table | HeightMap):
        raise InputError(f"file must be a path in quotes, not {quoted(file)}.")
    return {"file": file, **dict(sorted(options.items()))}


def _content(path: Path, options: Mapping[str, Any], name: str) -> Table | HeightMap:
    missing, extent = options.get("missing"), options.get("extent")

    def refuse(what: str, *keys: str) -> None:
        for key in (key for key in keys if key in options):
            raise InputError(f"{key} does not apply to {quoted(path)}, which is {what}. Leave it out.")

    data = read_bytes(path, MAX_BYTES)
    if path.suffix.lower() in _IMAGE_SUFFIXES or data.startswith(_IMAGE_MARKS):
        raise InputError(
            f"{quoted(path)} is an image, and its colours do not say what height they stand for. Save the"
            " heights"
            ' as an array or a table, and give { file = "heights.npy", extent = [[0, 2], [0, 1]] }, with the'
            " first row at the least y. A GeoTIFF converts by: gdal_translate -of AAIGrid in.tif out.asc"
        )
    if path.suffix.lower() == ".npy" or data.startswith(np.lib.format.MAGIC_PREFIX):
        refuse("a NumPy array", "column", "sheet")
        return read_npy(path, data, extent, missing)
    if is_workbook(path, data):
        table = read_sheet(path, data, options.get("sheet"), missing, grid=extent is not None)
    elif is_esri(data):
        refuse("an Esri grid with its own extent", "column", "sheet", "extent")
        return read_esri(path, data, missing)
    else:
        refuse("no workbook", "sheet")
        table = read_table(path, data, missing, grid=extent is not None)
    if extent is None:
        return table
    refuse("read as a height map, since it has an extent", "column")
    return heights_of_table(table, extent, name)


def from_file(read: Mapping[str, Any], domain: Domain, name: str) -> Values:
    """The field of what `read_file` returned."""
    content, scale = read["file"], read.get("scale", 1.0)
    if isinstance(content, HeightMap):
        return from_heights(content, scale, domain, name)
    return interpolant(content, read.get("column"), scale, domain, name)
