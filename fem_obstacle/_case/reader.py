"""Check the tables of a case, all at once, and build its problem and method."""

import os
import time
from collections.abc import Iterator, Mapping
from copy import deepcopy
from dataclasses import MISSING, dataclass, field, fields, replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from .._basics.signature import plain_signature
from .._fields import files_of, parameter_values
from .._fields.rules import Faults, Rule
from .._problem import ControlProblem, ObstacleProblem, Problem, SourceControlProblem
from .._problem.arguments import check_arguments
from .._problem.base import check_together
from .._problem.binding import bind_to_mesh
from .._problem.describe import describe, described
from .._problem.settings import Adapt, Method
from .._solution import Solution
from . import mesh, solver
from .document import override, read_document
from .keys import ARGUMENTS, OPEN_TABLES, check_parameter, known_tables

# The arguments of a case whose kind is in doubt, by their keys where kinds differ. Their faults are told too.
_OF_NO_KIND = {**Problem._STATED, **{k: a for k, a in ARGUMENTS.items() if a not in Problem._STATED.values()}}
_NO_CONTROL = "is for given obstacles alone, and cannot be used with [control]. Remove one of the two."


@dataclass(frozen=True, eq=False)
class Case:
    """What a case file asks for. It unpacks as `problem, method`; `adapt` is None without [adapt]."""

    problem: Problem
    method: Method
    _settings: Mapping[str, Any] = field(repr=False)  # every setting in force, ready for JSON
    _mesh_seconds: float = field(repr=False)
    adapt: Adapt | None = None
    _inputs: tuple[Path, ...] = field(default=(), repr=False)  # every file that it names

    def __iter__(self) -> Iterator[Any]:
        return iter((self.problem, self.method))


class _Checked(NamedTuple):
    """What is sound in a case, as far as can be told without its mesh."""

    tables: dict[str, dict[str, Any]]
    kind: type[Problem] | None
    geometry: dict[str, Any] | None
    arguments: dict[str, Any]
    complete: bool  # whether all arguments are
    method: Method | None
    adapt: Adapt | None


@plain_signature
def read_case(path: str | os.PathLike[str]) -> Case:
    """Read a case file and the files that it names.

    Returns
    -------
    Case
        With the attributes `problem`, `method` and `adapt`. It unpacks into the first two.

    Raises
    ------
    InputError
        With all the faults of the case, one a line.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> case = fo.read_case("examples/torsion.toml")
    >>> fo.solve(case.problem, case.method, adapt=case.adapt).converged
    True
    """
    return load_case(Path(path), {})


def load_case(path: Path, overrides: Mapping[str, Any]) -> Case:
    """Read a case in which some keys, such as "control.nu", have other values. None removes a key."""
    case = build_case(read_document(path), path.parent, overrides)
    return replace(case, _inputs=(path, *case._inputs))


def build_case(document: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any]) -> Case:
    """As `load_case`, for a document whose paths are relative to `folder`."""
    faults = Faults()
    tables, kind, geometry, arguments, complete, method, adapt = _checked(document, folder, overrides, faults)
    began, domain, problem = time.perf_counter(), None, None
    if geometry is not None:
        with faults.collect():
            domain = mesh.build_mesh(geometry, arguments.get("degree", 1), folder)
    mesh_seconds = time.perf_counter() - began
    if domain is not None:
        with faults.collect():
            if kind is not None and complete:
                problem = kind(domain, **arguments)
            else:
                bind_to_mesh(_OF_NO_KIND if kind is None else kind._STATED, arguments, domain, faults)

    faults.raise_any()
    assert problem is not None and method is not None and geometry is not None
    settings = _in_force(describe(problem, method, adapt), tables, geometry)
    inputs = [folder / geometry["file"]] if "file" in geometry else []
    return Case(problem, method, settings, mesh_seconds, adapt, (*inputs, *files_of(arguments)))


def check_case(document: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any]) -> None:
    """Raise those faults of `build_case` that need no mesh."""
    faults = Faults()
    _checked(document, folder, overrides, faults)
    faults.raise_any()


def of_case(solution: Solution, case: Case) -> Solution:
    """The solution with the settings as its case file has them, and the time that its mesh took."""
    solver = {**case._settings["solver"], **solution.case.get("solver", {})}  # with the tolerance in force
    seconds = {**solution.seconds, "mesh": case._mesh_seconds}
    return replace(solution, case={**case._settings, "solver": solver}, seconds=seconds)


def _checked(
    written: Mapping[str, Any], folder: Path, overrides: Mapping[str, Any], faults: Faults
) -> _Checked:
    document = deepcopy(dict(written))
    for key, value in overrides.items():
        override(document, key, deepcopy(value))
    for key in (key for key in overrides if key.startswith("parameters.")):
        check_parameter(key.split(".")[1], written, document, faults)
    tables = known_tables(document, faults)
    kind = _kind(tables, faults)

    geometry, adapt = None, None
    with faults.collect():
        geometry = mesh.check_mesh(tables.get("mesh", {}))
    given = _given(tables, kind, faults)
    known = len(faults.messages)
    check = partial(check_arguments, _OF_NO_KIND) if kind is None else kind._checked
    arguments = check(given, faults, folder)
    complete = len(faults.messages) == known

    overridden = [key.split(".")[1] for key in overrides if key.startswith("solver.")]
    parameters = parameter_values(tables.get("parameters"), Faults())
    method = solver.read_method(tables.get("solver", {}), overridden, parameters, faults)
    if "adapt" in tables:
        with faults.collect():
            adapt = Adapt(**tables["adapt"])
    if method is not None:
        with faults.collect():
            check_together(kind or Problem, arguments, method, adapt)
    return _Checked(tables, kind, geometry, arguments, complete, method, adapt)


def _kind(tables: Mapping[str, Any], faults: Faults) -> type[Problem] | None:
    if "source" in tables.get("control", {}):
        return SourceControlProblem
    if ("control" in tables) != ("obstacles" in tables) or ("time" in tables and "control" not in tables):
        return ControlProblem if "control" in tables else ObstacleProblem
    has = (
        "both. To find a load between given obstacles, add [control.source]"
        if "control" in tables
        else "neither"
    )
    faults.add(
        "control, obstacles: a case needs either [control], to find the obstacles, or [obstacles], to give"
        f" them. This one has {has}."
    )
    return None


def _given(tables: Mapping[str, Any], kind: type[Problem] | None, faults: Faults) -> dict[str, Any]:
    """Return the arguments of the problem, with defaults filled in and None for those that are missing."""
    written = {**{f"{table}.{key}": v for table in tables for key, v in tables[table].items()}, **tables}
    written = {key: value for key, value in written.items() if key in ARGUMENTS}
    if "box" in tables.get("mesh", {}):
        written.pop("mesh.n", None)
    stated = _OF_NO_KIND if kind is None else kind._STATED
    given = {name: written.pop(key) for name, (key, _) in stated.items() if key in written}
    if kind is None:
        return given
    for key in written:
        faults.add(f"{key}: {kind._FOREIGN.get(key, _NO_CONTROL)}")
    return {
        f.name: given.get(f.name, None if f.default is MISSING else f.default)
        for f in fields(kind)
        if f.init and f.kw_only
    }


def _in_force(
    settings: dict[str, Any], tables: Mapping[str, Any], geometry: Mapping[str, Any]
) -> dict[str, Any]:
    """Put the mesh and the fields into the settings as the file has them."""
    settings["mesh"] = {k: v for k, v in settings["mesh"].items() if f"mesh.{k}" in ARGUMENTS} | dict(
        geometry
    )
    for name in tables.keys() - {"mesh", "solver", "adapt"}:
        written = {
            key: value
            for key, value in tables[name].items()
            if name in OPEN_TABLES or not isinstance(ARGUMENTS[f"{name}.{key}"].form, Rule)
        }
        settings[name] = settings.get(name, {}) | described(written)
    return settings
