"""Where the case of a point comes from: a case file, or a problem that was stated in Python."""

import os
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import nullcontext
from copy import deepcopy
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import Any, TypeAlias

from ..._basics.errors import InputError, suggestion
from ..._basics.text import quoted
from ..._case import Case, build_case, check_case, check_keys, describe, override, read_document
from ..._case.keys import LIMITED, OPEN_TABLES
from ..._problem import Problem, Time, check_method
from ..._problem.settings import Adapt, Exact, Method

Values: TypeAlias = Mapping[str, Any]  # by dotted key

_reading = threading.Lock()  # HDF5 and NetCDF do not bear the several threads of a Dask worker


@dataclass(frozen=True)
class Recipe:
    """All that a worker needs to build the case itself, if it sees the files that we see."""

    document: Mapping[str, Any]
    folder: Path
    overrides: Values
    marks: Mapping[Path, tuple[int, ...] | None]

    def build(self) -> Case:
        for path, mark in self.marks.items():
            if _mark(path) != mark:
                raise InputError(f"the worker does not see the same {quoted(path)}.")
        with _reading if self.marks else nullcontext():
            return build_case(self.document, self.folder, self.overrides)


class CaseFile:
    """It is read once, so that editing it does not change a sweep that is under way."""

    def __init__(self, path: Path, fixed: Values) -> None:
        self._path, self._document, self._fixed = path, read_document(path), fixed

    def check_keys(self, first: Values) -> None:
        check_keys(self._changed(first, but="parameters."), first)
        groups = {key.split(".")[1] for key in first if key.startswith("boundary.")}
        if groups and not any(key.startswith("mesh.") for key in first):  # only the mesh knows its groups
            try:
                self.build(first)
            except InputError as error:
                starts = tuple(
                    f"boundary.{name}:".casefold() for group in groups for name in (group, repr(group))
                )
                if any(line.casefold().startswith(starts) for line in str(error).split("\n")):
                    raise

    def check(self, values: Values) -> None:
        check_case(self._document, self._path.parent, self._overrides(values))

    def build(self, values: Values) -> Case:
        return build_case(self._document, self._path.parent, self._overrides(values))

    def for_worker(self, values: Values, like_here: bool) -> Recipe:
        folder = self._path.parent if like_here else self._path.parent.absolute()
        marks = {} if like_here else {path.absolute(): _mark(path) for path in self.inputs(values)}
        return Recipe(self._document, folder, self._overrides(values), marks)

    def inputs(self, values: Values) -> list[Path]:
        """The files and the results that the point names."""
        return [self._path.parent / name for name in _named(self._changed(values))]

    def _overrides(self, values: Values) -> Values:
        return {
            **self._fixed,
            **{k: os.fspath(v) if isinstance(v, os.PathLike) else v for k, v in values.items()},
        }

    def _changed(self, values: Values, but: str | tuple[str, ...] = ()) -> dict[str, Any]:
        document = deepcopy(self._document)
        for key, value in self._overrides({k: v for k, v in values.items() if not k.startswith(but)}).items():
            override(document, key, deepcopy(value) if isinstance(value, dict) else value)
        return document


class StatedProblem:
    """Its mesh exists, so its points are built here."""

    def __init__(self, problem: Problem, method: Method, adapt: Adapt | None) -> None:
        check_method(problem, method, adapt)
        self._problem, self._method, self._adapt = problem, method, adapt

    def check_keys(self, first: Values) -> None:
        known = [key for key, _ in self._problem._STATED.values() if "." in key]
        known += [f"solver.{f.name}" for f in fields(self._method)]
        known += [f"adapt.{f.name}" for f in fields(Adapt)]
        for key in first:
            if self._within(key):
                check_keys(describe(self._problem, self._method), [key])
            elif key not in known:
                hint = suggestion(key, known) or f" Choose from {', '.join(known)}, or sweep a case file."
                raise InputError(f"{key}: is no setting of this problem or of its method.{hint}")

    def _within(self, key: str) -> str | None:
        """The key of the table, such as "boundary" or "control.lower", in which `key` lies."""
        tables = (k for k, _ in self._problem._STATED.values() if k in (*OPEN_TABLES, *LIMITED))
        return next((table for table in tables if key.startswith(f"{table}.")), None)

    def check(self, values: Values) -> None:
        self.build(values)

    def build(self, values: Values) -> Case:
        tables: dict[str, dict[str, Any]] = {"solver": {}, "adapt": {}}
        arguments: dict[str, Any] = {}
        names = {key: name for name, (key, _) in self._problem._STATED.items()}
        for key, value in values.items():
            table, _, name = key.partition(".")
            if outer := self._within(key):
                arguments.setdefault(names[outer], _copied(getattr(self._problem, names[outer])))
                override(arguments, names[outer] + key.removeprefix(outer), value)
            elif table in tables:
                tables[table][name] = value
            else:
                arguments[names[key]] = value
        problem, method = replace(self._problem, **arguments), replace(self._method, **tables["solver"])
        adapt = replace(self._adapt or Adapt(), **tables["adapt"]) if tables["adapt"] else self._adapt
        check_method(problem, method, adapt)
        return Case(problem, method, describe(problem, method, adapt), 0.0, adapt)

    def for_worker(self, values: Values, like_here: bool) -> Case:
        return self.build(values)

    def inputs(self, values: Values) -> list[Path]:
        return [Path(name) for name in _named([self._problem._arguments(), *values.values()])]


Source: TypeAlias = CaseFile | StatedProblem


def source_of(case: object, method: Method | None, adapt: Adapt | None) -> Source:
    if isinstance(case, Problem):
        return StatedProblem(case, Exact() if method is None else method, adapt)
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"case: must be the path of a case file, or a problem, not {quoted(case)}.")
    for name, table, given in (("method", "solver", method), ("adapt", "adapt", adapt)):
        if given is not None:
            raise InputError(f"{name}: a case file has its own, under [{table}]. Leave {name} out.")
    return CaseFile(Path(case), {})


def _named(value: Any) -> Iterator[str]:
    value = vars(value) if isinstance(value, Time) else value
    if isinstance(value, Mapping):
        for key, entry in value.items():
            path = getattr(entry, "path", entry)  # a problem holds what was read
            if str(key).strip().casefold() in ("file", "result") and isinstance(path, str | os.PathLike):
                yield os.fspath(path)
            yield from _named(entry)
    elif isinstance(value, Sequence) and not isinstance(value, str):
        for entry in value:
            yield from _named(entry)


def _mark(path: Path) -> tuple[int, ...] | None:
    """It is the same on every machine that mounts the file, and differs for a copy."""
    try:
        status = path.stat()
    except (OSError, ValueError):
        return None
    return status.st_ino, status.st_size, status.st_mtime_ns


def _copied(table: Any) -> Any:
    """Its tables are copied, but not its fields. A key is text, as it is in a dotted key."""
    table = vars(table) if isinstance(table, Time) else table
    return {str(key): _copied(entry) for key, entry in table.items()} if isinstance(table, Mapping) else table
