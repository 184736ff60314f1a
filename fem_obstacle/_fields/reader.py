"""From what the user wrote to a field."""

import numbers
from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import is_dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from .._basics.arrays import Floats
from .._basics.errors import InputError, suggestion
from .._basics.text import quoted
from .._mesh import find_groups
from .._mesh.scikit.space import Space
from .field import Field, Values
from .files import FILE_KEYS, Measurement, from_file, read_file
from .formula import Formula
from .kinds import Constant, FromFormula, FromFunction, Nodal, PerCell, PerRegion
from .rules import Faults, about
from .saved import Saved, from_saved, read_saved
from .variables import formula_of, taken_by

FieldLike: TypeAlias = float | str | Callable[..., Any] | Mapping[str, Any] | ArrayLike

Parameters: TypeAlias = Mapping[str, float] | None

_FORMS = (
    'a number, a formula, { regions = {…} }, { data = "name" }, { file = "samples.csv" }'
    ' or { result = "folder", field = "name" }'
)
TABLE_KEYS = ("regions", "data", "result", "field", *FILE_KEYS)


def as_field(
    value: object, name: str, space: Space, parameters: Parameters = None, allowed: Collection[str] = ()
) -> Field:
    """Read any form of field. `name` is its key, and begins every message. It may use `allowed` variables."""
    return Field(
        name,
        space,
        _values(private_copy(value, name, parameters=parameters), name, space, parameters, allowed),
    )


def private_copy(
    value: object, name: str, folder: Path = Path(), parameters: Parameters = None, *, in_region: bool = False
) -> Any:
    """Return a field's description, checked as far as no mesh is needed, in a form that cannot change.

    Arrays are copied, and files and results are read into memory from a path relative to `folder`.
    """
    with about(name):
        if value is None:
            raise InputError(f"is missing. Give {_FORMS}.")
        if isinstance(value, str):
            formula_of(value, parameters)
            return value
        if isinstance(value, Mapping):
            return _copy_table(value, name, folder, parameters, in_region)
        return value if callable(value) else _copy_numbers(value)


def files_of(copies: object) -> Iterator[Path]:
    """The files that were read for private copies, however they are nested."""
    match copies:
        case _ if isinstance(copies, Measurement):
            yield copies.path
        case Saved():
            yield from copies.files
        case _ if is_dataclass(copies) and not callable(copies):
            yield from files_of(vars(copies))
        case Mapping() | tuple():
            for entry in copies.values() if isinstance(copies, Mapping) else copies:
                yield from files_of(entry)


def _copy_numbers(value: object) -> float | Floats:
    try:
        if isinstance(value, numbers.Real) and not isinstance(value, bool):
            return float(value)
        array = np.asarray(value)
    except (ValueError, OverflowError):
        array = np.asarray(None)
    if array.dtype.kind not in ("biuf" if array.ndim else "iuf") or array.ndim > 1:
        raise InputError(f"must be {_FORMS}, or one number for each node, not {quoted(value)}.")
    if np.ma.is_masked(value):
        raise InputError("has masked values. Fill them in.")
    array = array.astype(float)
    array.flags.writeable = False
    return array if array.ndim else float(array)


def _copy_table(
    value: Mapping[Any, Any], name: str, folder: Path, parameters: Parameters, in_region: bool
) -> dict[str, Any]:
    table = {str(key).casefold(): entry for key, entry in value.items()}
    match table:
        case {"regions": Mapping() as regions, **rest} if not rest and not in_region:
            faults, copies = Faults(), {}
            for key, part in regions.items():
                with faults.collect():
                    copies[key] = private_copy(
                        part, _region_key(name, key), folder, parameters, in_region=True
                    )
            faults.raise_any()
            return {"regions": copies}
        case {"data": str(), **rest} if not rest:
            return table
        case {"file": _} if set(table) <= set(FILE_KEYS):
            return read_file(table, name, folder)
        case {"result": result, **rest} if set(rest) <= {"field"}:
            return {**table, "result": read_saved(result, rest.get("field"), folder)}
    near = "".join(suggestion(key, TABLE_KEYS) for key in table if key not in TABLE_KEYS)
    raise InputError(f"must be {_FORMS}, not {quoted(value)}.{near}")


def _region_key(name: str, key: object) -> str:
    return f"{name}.regions.{key if str(key).isalnum() else quoted(key)}"


def _values(value: Any, name: str, space: Space, parameters: Parameters, allowed: Collection[str]) -> Values:
    with about(name):
        match value:
            case float():
                return Constant(value)
            case str():
                return _from_formula(formula_of(value, parameters), space)
            case {"regions": regions}:
                return _from_regions(regions, name, space, parameters, allowed)
            case {"data": data}:
                return _from_data(data, space)
            case {"file": _}:
                return from_file(value, space.domain, name)
            case {"result": saved}:
                return from_saved(saved, space.domain)
            case np.ndarray():
                return _from_nodal(value, space)
        return FromFunction(space.domain, value, name, taken_by(value, allowed))


def _from_formula(formula: Formula, space: Space) -> Values:
    domain = space.domain
    present = "xyz"[: domain.dim if domain.frame is None else 3]
    if lacking := sorted(formula.uses & set("xyz") - set(present)):
        raise InputError(
            f"the formula uses {' and '.join(lacking)}, but the mesh has only {' and '.join(present)}."
        )
    return FromFormula(domain, formula) if formula.uses else Constant(float(formula({})))


def _from_nodal(values: Floats, space: Space) -> Values:
    vertices = space.domain.points.shape[1]
    if len(values) == vertices:
        return Nodal(space if space.degree == 1 else Space(space.domain, 1), values)
    if len(values) == space.size:
        return Nodal(space, values)
    or_nodes = f" or each of the {space.size} nodes" * (space.degree == 2)
    raise InputError(f"has {len(values)} values. Give one for each of the {vertices} vertices{or_nodes}.")


def _from_data(name: str, space: Space) -> Values:
    domain = space.domain
    names = [*domain.point_data, *domain.cell_data]
    found = [n for n in names if n == name] or [n for n in names if n.casefold() == name.casefold()]
    if not found:
        has = ", ".join(map(quoted, names)) or "none"
        raise InputError(f"the mesh has no data {quoted(name)}.{suggestion(name, names)} It has {has}.")
    if len(found) > 1:
        raise InputError(f"the mesh has several sets of data named {quoted(name)}. Rename one of them.")
    at_points = found[0] in domain.point_data
    values = np.asarray((domain.point_data if at_points else domain.cell_data)[found[0]], dtype=float)
    if values.size != (domain.points if at_points else domain.cells).shape[1]:
        raise InputError(f"the data {quoted(name)} have several components. Save the one that is meant.")
    return _from_nodal(values.ravel(), space) if at_points else PerCell(values.ravel())


def _from_regions(
    regions: Mapping[Any, Any], name: str, space: Space, parameters: Parameters, allowed: Collection[str]
) -> Values:
    domain, keys, faults = space.domain, list(regions), Faults()
    parts: list[Values] = []
    part_of_cell = np.full(domain.cells.shape[1], -1)
    for number, key in enumerate(keys):
        with faults.collect():
            parts.append(_values(regions[key], _region_key(name, key), space, parameters, allowed))
        with faults.collect(), about(name):
            cells = find_groups(domain.regions, key, "region")
            for other in (keys[earlier] for earlier in np.unique(part_of_cell[cells]) if earlier >= 0):
                if not np.array_equal(regions[other], regions[key]):
                    raise InputError(
                        f"the regions {quoted(other)} and {quoted(key)} overlap and have different values."
                        " Give each cell one value."
                    )
            part_of_cell[cells] = number
    faults.raise_any()
    if (uncovered := part_of_cell < 0).any():
        left = [quoted(group.label) for group in domain.regions if uncovered[group.members].any()]
        remedy = f"Give one for {', '.join(left)}." if left else "They belong to no region: use a formula."
        raise InputError(f"{uncovered.sum()} of the {len(uncovered)} cells have no value. {remedy}")
    if all(part.constant is not None for part in parts):
        return PerCell(np.array([part.constant for part in parts], dtype=float)[part_of_cell])
    return PerRegion(tuple(parts), part_of_cell)
