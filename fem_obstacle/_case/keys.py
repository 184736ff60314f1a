"""The tables and keys that a case file may have."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields
from typing import Any

from .._basics.errors import suggestion
from .._basics.text import quoted
from .._fields.parameters import names_in
from .._fields.reader import TABLE_KEYS
from .._fields.rules import Faults, Rule
from .._problem import KINDS
from .._problem.forms import Argument
from .._problem.settings import DAMPED, Adapt
from .._problem.time import TIME_TABLE
from . import mesh, solver
from .document import override

ARGUMENTS = {argument.key: argument for kind in KINDS for argument in kind._STATED.values()}
# The arguments that are whole tables, which check their own keys.
OPEN_TABLES = tuple(key for key in ARGUMENTS if "." not in key)
LIMITED = ("control.lower", "control.upper", "control.source")
KEYS: dict[str, tuple[str, ...]] = {"mesh": tuple(mesh.RULES)}
for _table, _, _name in (key.partition(".") for key in ARGUMENTS):
    KEYS[_table] = (*KEYS.get(_table, ()), *[_name] * bool(_name))
KEYS |= {"solver": solver.KEYS, "adapt": tuple(f.name for f in fields(Adapt))}


def known_tables(document: Mapping[str, Any], faults: Faults) -> dict[str, dict[str, Any]]:
    """Return the tables and keys that exist, and report the rest."""
    tables: dict[str, dict[str, Any]] = {}
    for name, table in document.items():
        if name not in KEYS:
            listed = f" The tables are {', '.join(f'[{known}]' for known in KEYS)}."
            hint = _home(name) or suggestion(name, KEYS) or listed
            faults.add(f"{_shown(name)}: unknown {'table' if isinstance(table, dict) else 'key'}.{hint}")
        elif not isinstance(table, dict):
            faults.add(
                f"{name}: must be a table, with its keys under the line [{name}], not {quoted(table)}."
            )
        elif name in OPEN_TABLES:
            tables[name] = table
        else:
            keys = dict.fromkeys(KEYS[name])
            tables[name] = {key: value for key, value in table.items() if key in keys}
            for key in (key for key in table if key not in keys):
                hint = _home(key) or suggestion(key, keys) or f" The keys of [{name}] are {', '.join(keys)}."
                faults.add(f"{name}.{_shown(key)}: unknown key.{hint}")
    return tables


def check_keys(document: Mapping[str, Any], keys: Iterable[str]) -> None:
    """Refuse dotted keys, as in --vary, that would set nothing in this document."""
    faults = Faults()
    for key in keys:
        alone: dict[str, Any] = {}
        override(alone, key, 0)
        known = len(faults.messages)
        known_tables(alone, faults)
        table, name, *rest = key.split(".")
        argument = ARGUMENTS.get(table) or ARGUMENTS.get(f"{table}.{name}")
        inner: tuple[str, ...] = DAMPED if name == "omega" else ()
        if table == "parameters":
            check_parameter(name, document, document, faults)
        elif argument is not None and not isinstance(argument.form, Rule):
            field = _field_within(
                argument, alone[table] if table in ARGUMENTS else alone[table][name], faults
            )
            *_, name = parts = key.split(".")[: field.count(".") + 1]
            inner, rest = TABLE_KEYS, key.split(".")[len(parts) :]
        if rest and rest[0].casefold() not in inner and len(faults.messages) == known:
            faults.add(f"{key}: {name} has no key {quoted(rest[0])}.{suggestion(rest[0], inner)}")
    faults.raise_any()


def _field_within(argument: Argument, value: Any, faults: Faults) -> str:
    """The key of the one field that a value with a single entry holds. A whole table may be varied too."""
    found = [argument.key]
    if in_time := argument.key == "time":  # of which one key alone is no whole
        argument = argument._replace(form=TIME_TABLE)
    if isinstance(value, dict) and (in_time or argument.key not in OPEN_TABLES or any(value.values())):
        with faults.collect():
            argument.each_field(value, lambda field, key: found.append(key))
    return found[-1]


def check_parameter(
    name: str, written: Mapping[str, Any], changed: Mapping[str, Any], faults: Faults
) -> None:
    """A parameter that the command line sets, but the file lacks and no formula uses, is mistyped."""
    table = written.get("parameters")
    known = list(table) if isinstance(table, dict) else []
    if name not in known and not any(name in names_in(text) for text in _texts(changed)):
        hint = suggestion(name, known) or f" It has {', '.join(known) or 'none'}."
        faults.add(f"parameters.{_shown(name)}: the case has no such parameter.{hint}")


def _texts(value: Any) -> Iterator[str]:
    if isinstance(value, str):
        yield value
    elif isinstance(value, Mapping | list):
        for entry in value.values() if isinstance(value, Mapping) else value:
            yield from _texts(entry)


def _shown(key: str) -> str:
    return key if key.isidentifier() and len(key) < 80 else quoted(key)


def _home(key: str) -> str:
    homes = [name for name, keys in KEYS.items() if key in keys]
    homes += ["time"] * (key in ("initial", "capacity", "steps", "end"))
    homes += ["boundary.NAME"] * (key in ("flux", "robin"))
    return f" It belongs in {' or '.join(f'[{name}]' for name in homes)}." if homes else ""
