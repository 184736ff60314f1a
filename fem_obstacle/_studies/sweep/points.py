"""The points of a sweep: their values, their folders, and the problems that they stand for."""

import hashlib
import json
import math
import os
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, fields, is_dataclass, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from ..._basics.errors import InputError, suggestion
from ..._basics.text import quoted
from ..._case import Case, describe, load_case, parse_setting, parse_value
from ..._problem import TABLES, Problem
from ..._settings import Exact, Method, check_method
from ..._solving.describe import described
from ..._version import __version__

MAX_POINTS = 100_000

Builder: TypeAlias = Callable[[Mapping[str, Any]], Case]
Label: TypeAlias = float | str | None


@dataclass(frozen=True, eq=False)
class Point:
    values: Mapping[str, Any]  # by dotted key
    labels: Mapping[str, Label]  # the values as a table shows them

    def __str__(self) -> str:
        return ", ".join(f"{key}={'' if label is None else label}" for key, label in self.labels.items())

    @property
    def folder(self) -> str:
        """A name that is safe on every file system, and the same in every sweep that has this point."""
        items = sorted(self.labels.items())
        name = "_".join(f"{key}={label}" for key, label in items)
        safe = re.sub(r"[^A-Za-z0-9_.=+-]+", "_", name)[:100]
        numeric = all(isinstance(label, int | float) for _, label in items)
        if numeric and safe == name.lower():
            return safe
        return f"{safe}_{hashlib.sha256(repr(items).encode()).hexdigest()[:8]}"


def parse_variation(text: str) -> tuple[str, list[Any]]:
    """Read TABLE.KEY=V1,V2,…. A comma inside brackets or quotes belongs to its value."""
    key, listed = parse_setting(text)
    values, depth = [""], 0
    for token in re.findall(r""""(?:\\.|[^"\\])*"|'[^']*'|.""", listed, re.DOTALL):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if token == "," and depth == 0:
            values.append("")
        else:
            values[-1] += token
    if depth:
        raise InputError(f"{key}: the brackets in {quoted(listed)} do not match.")
    if not all(map(str.strip, values)):
        raise InputError(f"{key}: {quoted(listed)} has an empty value. Write them as in {key}=1,2,3.")
    return key, [parse_value(value.strip()) for value in values]


def points_of(vary: Iterable[tuple[str, Iterable[Any]]]) -> list[Point]:
    """Return all combinations. The last key changes fastest."""
    lists: dict[str, list[tuple[Any, Label]]] = {}
    for given, values in vary:
        if not isinstance(given, str) or not re.fullmatch(r"[^.=]+(\.[^.=]+){1,4}", given):
            raise InputError(f"vary: the key {quoted(given)} must have the form TABLE.KEY, as in control.nu.")
        key, _ = parse_setting(f"{given}=")
        if key in lists:
            raise InputError(f"{key}: is varied twice. Give all its values in one list.")
        lists[key] = _labelled(key, values)
    if not lists:
        raise InputError("vary: is empty. Give a key and its values, such as control.nu and 1, 0.1, 0.01.")
    if (count := math.prod(map(len, lists.values()))) > MAX_POINTS:
        raise InputError(f"vary: gives {count:,} points, and {MAX_POINTS:,} are the most. Split the sweep.")
    return [
        Point(*(dict(zip(lists, column, strict=True)) for column in zip(*combination, strict=True)))
        for combination in product(*lists.values())
    ]


def _labelled(key: str, values: Iterable[Any]) -> list[tuple[Any, Label]]:
    if isinstance(values, str | Mapping) or not np.iterable(values):
        raise InputError(f"{key}: needs a list of values, not {quoted(values)}.")
    values = [value.item() if isinstance(value, np.generic) else value for value in values]
    labels = [_label(value, number) for number, value in enumerate(values, 1)]
    if not labels:
        raise InputError(f"{key}: has no values. Give at least one.")
    label, count = Counter(labels).most_common(1)[0]
    if count > 1:
        raise InputError(f"{key}: has the value {quoted(label)} more than once. Keep one.")
    return list(zip(values, labels, strict=True))


def _label(value: Any, number: int) -> Label:
    if callable(value) or isinstance(value, np.ndarray):
        return f"{described(value)} #{number}"
    plain = described(os.fspath(value) if isinstance(value, os.PathLike) else value)
    if isinstance(plain, int | float | str | None) and not isinstance(plain, bool):
        return plain
    return json.dumps(plain, ensure_ascii=False, default=str)


def builder(case: object, method: Method | None = None) -> Builder:
    """Return the function that makes the case of a point, from a case file or from a problem."""
    if isinstance(case, Problem):
        method = Exact() if method is None else method
        check_method(case, method)
        return partial(_changed, case, method)
    if not isinstance(case, str | os.PathLike):
        raise InputError(f"case: must be the path of a case file, or a problem, not {quoted(case)}.")
    if method is not None:
        raise InputError("method: a case file has its own, under [solver]. Leave method out.")
    return lambda values: load_case(
        Path(case), {key: os.fspath(v) if isinstance(v, os.PathLike) else v for key, v in values.items()}
    )


def _changed(problem: Problem, method: Method, values: Mapping[str, Any]) -> Case:
    of_problem = {f"{table}.{n}": n for table, names in TABLES.items() for n in names if hasattr(problem, n)}
    of_method = {f"solver.{f.name}": f.name for f in fields(method)}
    for key in values.keys() - (known := of_problem | of_method):
        hint = suggestion(key, known) or f" Choose from {', '.join(known)}, or sweep a case file."
        raise InputError(f"{key}: is no setting of this problem or of its method.{hint}")
    problem = replace(problem, **{name: values[key] for key, name in of_problem.items() if key in values})
    method = replace(method, **{name: values[key] for key, name in of_method.items() if key in values})
    check_method(problem, method)
    return Case(problem, method, describe(problem, method), 0.0)


def fingerprint(case: Case) -> bytes | None:
    """Hash all that decides a result, or return None if that includes a Python function.

    Meshes and samples count as they were read, which covers every file that went into them.
    """
    problem, digest = case.problem, hashlib.sha256()
    arguments = {name: getattr(problem, name, None) for names in TABLES.values() for name in names}
    for leaf in _leaves([__version__, case._settings, arguments, problem._space.domain]):
        if callable(leaf):
            return None
        digest.update(
            np.ascontiguousarray(leaf).data if isinstance(leaf, np.ndarray) else f"{leaf!r};".encode()
        )
    return digest.hexdigest().encode()


def _leaves(value: Any) -> Iterator[Any]:
    if callable(value):
        yield value
    elif isinstance(value, np.ndarray):
        yield from (value.dtype.str, value.shape, value)
    elif is_dataclass(value):
        yield from _leaves({f.name: getattr(value, f.name) for f in fields(value)})
    elif isinstance(value, Mapping):
        yield from _leaves(sorted(value.items(), key=lambda item: repr(item[0])))
    elif isinstance(value, list | tuple):
        yield len(value)
        for entry in value:
            yield from _leaves(entry)
    elif not isinstance(value, Path):  # a study may move to another folder
        yield value
