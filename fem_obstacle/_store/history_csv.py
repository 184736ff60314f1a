"""history.csv: one row an iteration, with every digit."""

import csv
from collections.abc import Iterable

from .._basics.iteration import Iteration

SIGNATURE = ",".join(Iteration._fields).encode()
_TYPES = Iteration.__annotations__


def to_csv(history: Iterable[Iteration]) -> bytes:
    rows = (",".join(repr(_TYPES[name](value)) for name, value in row._asdict().items()) for row in history)
    return b"\n".join([SIGNATURE, *map(str.encode, rows), b""])


def from_csv(text: str) -> tuple[Iteration, ...]:
    rows = csv.DictReader(text.splitlines())
    return tuple(Iteration(**{name: kind(row[name]) for name, kind in _TYPES.items()}) for row in rows)
