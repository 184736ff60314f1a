"""The points of a sweep: their values and their folders."""

import hashlib
import json
import math
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any, TypeAlias

import numpy as np

from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._case import parse_setting, parse_value
from ..._problem.describe import described

MAX_POINTS = 100_000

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
