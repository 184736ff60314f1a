"""The arguments of a problem, checked as far as that needs no mesh."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from .._fields import parameter_values, private_copy
from .._fields.rules import FLAG, POSITIVE, Faults, Rule, Whole, one_of, whole
from .boundary import check_tables, key_of

# The table of the case file that holds each argument. Messages name arguments by both.
TABLES = {
    "mesh": ("degree", "lumped", "scheme", "n"),
    "equation": ("source", "diffusion", "reaction", "dirichlet", "boundary_value"),
    "control": ("target", "weight", "nu", "regularization", "sides"),
    "obstacles": ("lower", "upper"),
}
# The arguments that are whole tables, with keys of the user's choice.
OPEN_TABLES = ("parameters", "boundary")
KEYS = {name: f"{table}.{name}" for table, names in TABLES.items() for name in names}

_Count = Annotated[Whole, Field(ge=1, le=10**9)]
POINTS_ALONG = Rule(
    _Count | Annotated[list[_Count], Field(min_length=1, max_length=3)],
    "the number of interior points a side, a whole number from 1 up, or a list with one for each axis",
)
RULES = {
    "degree": whole(1, 2),
    "lumped": FLAG,
    "scheme": one_of("fe", "fd"),
    "n": POINTS_ALONG.or_none(),
    "dirichlet": Rule(
        list[str | Whole] | str | Whole | None, "a list of names or numbers of boundary groups"
    ),
    "nu": POSITIVE,
    "regularization": one_of("H1", "H2"),
    "sides": one_of("both", "lower", "upper"),
}


def check_arguments(given: Mapping[str, Any], faults: Faults, folder: Path = Path()) -> dict[str, Any]:
    """Return private copies of the arguments that are sound."""
    sound: dict[str, Any] = {}
    parameters = parameter_values(given.get("parameters"), faults)
    for name, value in given.items():
        with faults.collect():
            if name in RULES:
                plain = RULES[name].check(value, KEYS[name])
                sound[name] = tuple(plain) if isinstance(plain, list) else plain
            elif name == "parameters":
                sound[name] = dict(value) if isinstance(value, Mapping) else None
            else:
                value = check_tables(value) if name == "boundary" else value
                sound[name] = each_field(name, value, lambda f, key: private_copy(f, key, folder, parameters))
    if sound.get("degree") == 2 and sound.get("lumped"):
        faults.add("mesh.lumped: needs degree = 1. Set lumped = false, or degree = 1.")
    if sound.get("degree") == 2 and sound.get("scheme") == "fd":
        faults.add('mesh.degree: finite differences have no degree 2. Set degree = 1, or scheme = "fe".')
    return sound


def each_field(name: str, value: Any, change: Callable[[Any, str], Any]) -> Any:
    """The argument `name`, with `change(field, key)` in the place of each field that it holds."""
    faults = Faults()

    def changed(field: Any, key: str) -> Any:
        with faults.collect():
            return change(field, key)

    if name in RULES or name == "parameters" or (value is None and name in ("boundary", "lower", "upper")):
        return value
    if name == "boundary":
        value = {
            group: {key: changed(field, f"{key_of(group)}.{key}") for key, field in table.items()}
            for group, table in value.items()
        }
    elif name == "diffusion" and _is_matrix(value):
        value = tuple(
            tuple(changed(entry, f"{KEYS[name]}[{i}][{j}]") for j, entry in enumerate(row))
            for i, row in enumerate(value)
        )
    else:
        value = changed(value, KEYS[name])
    faults.raise_any()
    return value


def _is_matrix(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 1 and len(value) <= 3
    rows = value if isinstance(value, list | tuple) else ()
    return 0 < len(rows) <= 3 and all(isinstance(row, list | tuple) or np.ndim(row) > 0 for row in rows)
