"""history.csv: one row for each iteration or step in time, with every digit."""

import csv
from collections.abc import Sequence
from typing import Any

from .._basics.iteration import Iteration, TimeStep

SIGNATURES = tuple(",".join(kind._fields).encode() for kind in (Iteration, TimeStep))


def to_csv(history: Sequence[Any], in_time: bool = False) -> bytes:
    types = (TimeStep if in_time else Iteration).__annotations__
    rows = (",".join(repr(types[name](value)) for name, value in row._asdict().items()) for row in history)
    return b"\n".join([SIGNATURES[in_time], *map(str.encode, rows), b""])


def from_csv(text: str) -> tuple[Any, ...]:
    rows = csv.DictReader(text.splitlines())
    record: Any = TimeStep if "t" in (rows.fieldnames or ()) else Iteration
    return tuple(
        record(**{name: kind(row[name]) for name, kind in record.__annotations__.items()}) for row in rows
    )
