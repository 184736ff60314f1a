"""The forms that an argument of a problem can take, and the way to each field within it."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._basics.errors import InputError, suggestion
from .._basics.text import quoted
from .._fields.rules import Faults, Rule

Change: TypeAlias = Callable[[Any, str], Any]  # gets a field and its key
# Checks the shape of a value that has the given key, and returns it with each of its fields changed.
Walk: TypeAlias = Callable[[Any, str, Change], Any]

# What other tools call some keys.
_KNOWN_AS = {"dirichlet": "value", "boundary_value": "value", "neumann": "flux", "source": "flux"}
_KNOWN_AS |= {"lower": "min", "upper": "max", "region": "where", "load": "source"}


class Argument(NamedTuple):
    key: str  # its place in a case file, which begins every message about it
    form: Rule | Walk  # a plain setting, or one that holds fields

    def each_field(self, value: Any, change: Change) -> Any:
        """All faults are raised together."""
        faults = Faults()

        def changed(field: Any, key: str) -> Any:
            with faults.collect():
                return change(field, key)

        with faults.collect():
            value = value if isinstance(self.form, Rule) else self.form(value, self.key, changed)
        faults.raise_any()
        return value


def one_field(value: Any, key: str, change: Change) -> Any:
    return change(value, key)


def optional(walk: Walk) -> Walk:
    return lambda value, key, change: None if value is None else walk(value, key, change)


def vector(value: Any, key: str, change: Change) -> Any:
    """A field for each axis. On an interval the field alone will do."""
    entries = value if isinstance(value, list | tuple) or np.ndim(value) else [value]
    if not 0 < len(entries) <= 3:
        raise InputError(f'{key}: must be a list with a field for each axis, as in ["-y", "x"].')
    return tuple(change(entry, f"{key}[{i}]") for i, entry in enumerate(entries))


def field_or_matrix(value: Any, key: str, change: Change) -> Any:
    if not _is_matrix(value):
        return change(value, key)
    return tuple(
        tuple(change(entry, f"{key}[{i}][{j}]") for j, entry in enumerate(row)) for i, row in enumerate(value)
    )


def _is_matrix(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 1 and len(value) <= 3
    rows = value if isinstance(value, list | tuple) else ()
    return 0 < len(rows) <= 3 and all(isinstance(row, list | tuple) or np.ndim(row) > 0 for row in rows)


def table(keys: Sequence[str]) -> Walk:
    """Fields under some of these keys, in any letter case."""

    def walk(value: Any, key: str, change: Change) -> Any:
        if not isinstance(value, Mapping):
            raise InputError(
                f"{key}: must be a table, not {quoted(value)}. Write {keys[0]} = … under the line [{key}]."
                f" Its keys are {', '.join(keys)}."
            )
        faults, folded = Faults(), {str(name).strip().casefold(): field for name, field in value.items()}
        if len(folded) < len(value):
            faults.add(f"{key}: has a key twice, in different letter case. Keep one.")
        for name in (name for name in folded if name not in keys):
            hint = suggestion(name, keys) or suggestion(_KNOWN_AS.get(name, name), keys)
            shown = name if name.isidentifier() else quoted(name)
            faults.add(f"{key}.{shown}: unknown key.{hint or ' The keys are ' + ', '.join(keys) + '.'}")
        faults.raise_any()
        return {name: change(field, f"{key}.{name}") for name, field in folded.items()}

    return walk


def named_tables(keys: Sequence[str], what: str, example: str) -> Walk:
    """A `table` under each name of the user's choice."""

    def walk(value: Any, key: str, change: Change) -> Any:
        if not isinstance(value, Mapping):
            raise InputError(
                f"{key}: must hold a table for each {what}, as in {example}, not {quoted(value)}."
            )
        faults, tables = Faults(), {}
        for name, own in value.items():
            with faults.collect():
                if not isinstance(own, Mapping):
                    line, inner = ("NAME", name) if name in keys else (name, keys[0])
                    raise InputError(
                        f"{key_of(key, name)}: must be a table. Write {inner} = … under the line"
                        f" [{key}.{line}]."
                    )
                tables[name] = table(keys)(own, key_of(key, name), change)
        faults.raise_any()
        return tables

    return walk


def key_of(key: str, name: object) -> str:
    """The key of a named table, as messages show it."""
    return f"{key}.{name if str(name).replace('_', '').isalnum() else quoted(name)}"
