"""Check the tables of a case, all at once, and build its problem and method."""

import os
import time
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import MISSING, dataclass, field, fields, replace
from pathlib import Path
from typing import Any

from .._basics.errors import suggestion
from .._basics.text import quoted
from .._fields.rules import Faults
from .._problem import RULES, TABLES, ControlProblem, ObstacleProblem, Problem, bind_to_mesh, check_arguments
from .._settings import Adapt, Method, check_method
from .._solution import Solution
from .._solving.describe import describe, described
from . import mesh, solver
from .document import override, read_document

_KEYS = {**TABLES, "mesh": (*mesh.RULES, *TABLES["mesh"]), "solver": solver.KEYS}
_KEYS["adapt"] = tuple(f.name for f in fields(Adapt))
_KINDS: dict[str, type[Problem]] = {"control": ControlProblem, "obstacles": ObstacleProblem}


@dataclass(frozen=True, eq=False)
class Case:
    """What a case file asks for. It unpacks as `problem, method`; `adapt` is None without [adapt]."""

    problem: Problem
    method: Method
    _settings: Mapping[str, Any] = field(repr=False)  # every setting in force, ready for JSON
    _mesh_seconds: float = field(repr=False)
    adapt: Adapt | None = None
    _inputs: tuple[Path, ...] = field(default=(), repr=False)  # every file that was read for it

    def __iter__(self) -> Iterator[Any]:
        return iter((self.problem, self.method))


def of_case(solution: Solution, case: Case) -> Solution:
    """The solution with the settings as its case file has them, and the time that its mesh took."""
    solver = {**case._settings["solver"], **solution.case.get("solver", {})}  # with the tolerance in force
    seconds = {**solution.seconds, "mesh": case._mesh_seconds}
    return replace(solution, case={**case._settings, "solver": solver}, seconds=seconds)


def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a case file and the files that it names: ``problem, method = read_case("case.toml")``.

    Raises
    ------
    InputError
        With all the faults of the case, one a line.
    """
    return load_case(Path(path), {})


def load_case(path: Path, overrides: Mapping[str, Any]) -> Case:
    """Read a case in which some keys, such as "control.nu", have other values. None removes a key."""
    document = read_document(path)
    for key, value in overrides.items():
        override(document, key, deepcopy(value))
    faults = Faults()
    tables = _known(document, faults)
    kind = _kind(tables, faults)

    geometry = None
    with faults.collect():
        geometry = mesh.check_mesh(tables.get("mesh", {}))
    given = _given(tables, kind, faults)
    arguments = check_arguments(given, faults, path.parent)

    began, domain, problem = time.perf_counter(), None, None
    if geometry is not None:
        with faults.collect():
            domain = mesh.build_mesh(geometry, arguments.get("degree", 1), path.parent)
    mesh_seconds = time.perf_counter() - began
    if domain is not None:
        with faults.collect():
            if kind is not None and arguments.keys() == given.keys():
                problem = kind(domain, **arguments)
            else:
                bind_to_mesh(arguments, domain, faults)

    overridden = [key.split(".")[1] for key in overrides if key.startswith("solver.")]
    method = solver.read_method(tables.get("solver", {}), overridden, faults)
    if kind is not None and method is not None:
        with faults.collect():
            check_method(kind, method)

    adapt = None
    if "adapt" in tables:
        with faults.collect():
            adapt = Adapt(**tables["adapt"])

    faults.raise_any()
    assert problem is not None and method is not None and geometry is not None
    settings = _in_force(describe(problem, method, adapt), tables, geometry)
    return Case(problem, method, settings, mesh_seconds, adapt, (path,))


def _known(document: Mapping[str, Any], faults: Faults) -> dict[str, dict[str, Any]]:
    """Return the tables and keys that exist, and report the rest."""
    tables: dict[str, dict[str, Any]] = {}
    for name, table in document.items():
        if name not in _KEYS:
            listed = f" The tables are {', '.join(f'[{known}]' for known in _KEYS)}."
            hint = _home(name) or suggestion(name, _KEYS) or listed
            faults.add(f"{_shown(name)}: unknown {'table' if isinstance(table, dict) else 'key'}.{hint}")
        elif not isinstance(table, dict):
            faults.add(
                f"{name}: must be a table, with its keys under the line [{name}], not {quoted(table)}."
            )
        else:
            keys = dict.fromkeys(_KEYS[name])
            tables[name] = {key: value for key, value in table.items() if key in keys}
            for key in (key for key in table if key not in keys):
                hint = _home(key) or suggestion(key, keys) or f" The keys of [{name}] are {', '.join(keys)}."
                faults.add(f"{name}.{_shown(key)}: unknown key.{hint}")
    return tables


def _shown(key: str) -> str:
    return key if key.isidentifier() and len(key) < 80 else quoted(key)


def _home(key: str) -> str:
    return "".join(f" It belongs in [{name}]." for name, keys in _KEYS.items() if key in keys)


def _kind(tables: Mapping[str, Any], faults: Faults) -> type[Problem] | None:
    kinds = [kind for name, kind in _KINDS.items() if name in tables]
    if len(kinds) == 1:
        return kinds[0]
    faults.add(
        "control, obstacles: a case needs either [control], to find the obstacles, or [obstacles], to give"
        f" them. This one has {'both' if kinds else 'neither'}."
    )
    return None


def _given(
    tables: Mapping[str, Mapping[str, Any]], kind: type[Problem] | None, faults: Faults
) -> dict[str, Any]:
    """Return the arguments of the problem, with defaults filled in and None for those that are missing."""
    given = {
        key: value for name in TABLES for key, value in tables.get(name, {}).items() if key in TABLES[name]
    }
    if "box" in tables.get("mesh", {}):
        given.pop("n", None)
    if kind is None:
        return given
    if kind is ControlProblem and given.pop("boundary_value", None) is not None:
        faults.add("equation.boundary_value: applies to [obstacles] only. With [control] it is zero.")
    return {
        f.name: given.get(f.name, None if f.default is MISSING else f.default)
        for f in fields(kind)
        if f.init and f.kw_only
    }


def _in_force(
    settings: dict[str, Any], tables: Mapping[str, Any], geometry: Mapping[str, Any]
) -> dict[str, Any]:
    """Put the mesh and the fields into the settings as the file has them."""
    settings["mesh"] = {key: settings["mesh"][key] for key in TABLES["mesh"]} | dict(geometry)
    for name in tables.keys() - {"mesh", "solver", "adapt"}:
        settings[name] |= {key: described(value) for key, value in tables[name].items() if key not in RULES}
    return settings
