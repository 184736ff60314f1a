"""One field on its mesh, whatever may be wrong with the rest of the case."""

from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from .._basics.errors import InputError, suggestion
from .._basics.remarks import muted
from .._basics.text import quoted
from .._fields import Field, as_field, parameter_values, private_copy
from .._fields.files import FILE_KEYS, HeightMap, from_file
from .._fields.rules import Faults, about
from .._mesh import box_domain
from .._mesh.scikit.space import Space
from .document import override, parse_setting, parse_value, read_document
from .mesh import build_mesh, check_mesh

_POINTS_ALONG = {1: 999, 2: 199, 3: 29}  # of the box around bare measurements
_NO_FIELDS = ("mesh", "parameters", "solver", "adapt")


def field_of_case(path: Path, key: str | None, settings: list[str]) -> Field:
    document = read_document(path)
    for setting, value in map(parse_setting, settings):
        override(document, setting, parse_value(value))
    given = dict(_entries({name: table for name, table in document.items() if name not in _NO_FIELDS}))
    measured = [name for name, value in given.items() if isinstance(value, dict) and _has_file(value)]
    chosen = measured if key is None else [name for name in given if name.casefold() == key.casefold()]
    if len(chosen) != 1:
        lacks = f"has no key {quoted(key)}.{suggestion(key, given)}" if key else "needs a key after it."
        raise InputError(f"{quoted(path)} {lacks} Give one such as {', '.join(measured or given)}.")
    (name,), faults, table = chosen, Faults(), document.get("mesh")
    parameters = parameter_values(document.get("parameters"), faults)
    faults.raise_any()
    geometry = check_mesh(table if isinstance(table, dict) else {})
    value = private_copy(given[name], name, path.parent, parameters)
    degree = 2 if document["mesh"].get("degree") == 2 else 1
    return as_field(value, name, Space(build_mesh(geometry, degree, path.parent), degree), parameters)


def _has_file(table: Mapping[str, Any]) -> bool:
    return "file" in map(str.casefold, table)


def _entries(table: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in table.items():
        if prefix:
            yield prefix + key, value
        if isinstance(value, dict) and not _has_file(value):
            yield from _entries(value, f"{prefix}{key}.")


def field_of_file(path: Path, settings: list[str]) -> Field:
    pairs = (setting.partition("=") for setting in settings)
    keys = {key.strip(): parse_value(value.strip()) for key, _, value in pairs}
    for key in (key for key in keys if key.casefold() not in FILE_KEYS[1:]):
        raise InputError(f"--set {quoted(key)}: the keys of a file are {', '.join(FILE_KEYS[1:])}.")
    read = private_copy({**keys, "file": path}, name := path.name)
    content = read["file"]
    if isinstance(content, HeightMap):
        dim = content.values.ndim
    else:
        dim = len(read["columns"]) - 1 if "columns" in read else 1 if len(content.values) == 2 else 2
    with muted(), about(name):  # any mesh will do to find where the measurements lie
        bounds = from_file({**read, "average": False}, box_domain([[0, 1]] * dim, 1), name).bounds
    return as_field(read, name, Space(box_domain(bounds, _POINTS_ALONG[dim]), 1))
