"""Tables of numbers, as instruments and spreadsheets write them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._basics.text import quoted, read_text

MAX_BYTES = 100_000_000

_DELIMITERS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal mark
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[-+]?(?:[.,]?[0-9][-+0-9.,'e ]*|nan|inf|n/?a|#.*)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_FORTRAN = str.maketrans(",dD", ".ee")
_WORD = re.compile(r"\S+(?: [(\[]\S*)?")  # with its unit
_TOP = 200  # rows, in which the layout is found


class _Row(NamedTuple):
    line: int
    cells: list[str]

    @property
    def is_comment(self) -> bool:
        # A spreadsheet's errors, such as #N/A and #DIV/0!, begin like comments.
        return self.cells[0].startswith(("#", "%")) and not self.cells[0].endswith(("!", "N/A"))

    @property
    def names(self) -> tuple[str, ...]:
        first, *rest = self.cells
        return tuple(rest) if first in ("#", "%") else (first.lstrip("#% "), *rest)


@dataclass(frozen=True, eq=False)
class Table:
    """A column that holds anything but numbers is an error only if it is used."""

    path: Path
    header: tuple[str, ...] | None
    values: Floats  # (columns, rows)
    faults: dict[int, str]

    def column(self, number: int) -> Floats:
        if number in self.faults:
            raise InputError(f"{quoted(self.path)}, {self.faults[number]}")
        return self.values[number]


def read_table(path: Path) -> Table:
    lines = read_text(path, MAX_BYTES).translate(_PLAIN).split("\n")
    try:
        delimiter = max(_DELIMITERS, key=lambda d: sum(map(_is_data, islice(_rows(lines, d), _TOP))))
        header, rows = _split(list(_rows(lines, delimiter)), path)
    except csv.Error as error:
        raise InputError(f"{quoted(path)} is not a table: {error}.") from None
    width = len(header or rows[0].cells)
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"{quoted(path)}, line {line}: has {len(cells)} columns where {width} are expected."
                " With decimal commas, separate the columns by semicolons."
            )
        cells += [""] * (width - len(cells))
    _check_decimal_mark(rows, delimiter, path)
    columns = [c for c in range(width) if (header and header[c]) or any(row.cells[c] for row in rows)]
    values, faults = np.empty((len(columns), len(rows))), {}
    for number, column in enumerate(columns):
        values[number] = [_number(row.cells[column]) for row in rows]
        if not (finite := np.isfinite(values[number])).all():
            line, cells = rows[finite.argmin()]
            found = f"holds {quoted(cells[column])}" if cells[column] else "is empty"
            faults[number] = f"line {line}: column {column + 1} {found}. Give a number, or remove the row."
    return Table(path, header and tuple(header[c] for c in columns), values, faults)


def _number(cell: str) -> float:
    return float(cell.translate(_FORTRAN)) if _NUMBER.fullmatch(cell) else np.nan


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    """Yield the rows that are not empty, less the empty cells at their ends."""
    for number, line in enumerate(lines, 1):
        # One line at a time, or a stray quote would swallow the rest of the file.
        if '"' in line:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        elif delimiter == " ":
            cells = _WORD.findall(line)
        else:
            cells = line.split(delimiter)
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield _Row(number, cells)


def _is_data(row: _Row) -> bool:
    """Whether a row has two numbers or more, and is not mostly words as a title is."""
    count = sum(bool(_NUMBER.fullmatch(cell)) for cell in row.cells)
    return count >= max(2, sum(map(bool, row.cells)) / 2) and not row.is_comment


def _split(rows: list[_Row], path: Path) -> tuple[tuple[str, ...] | None, list[_Row]]:
    """Return the names of the columns, if there are any, and the rows below all titles and units."""
    data = [i for i, row in enumerate(rows[:_TOP]) if _is_data(row)]
    if not data:
        raise InputError(f"{quoted(path)} has no rows of numbers. Give columns of coordinates and a value.")
    width = mode(len(rows[i].cells) for i in data)
    with_axes = [
        i
        for i, row in enumerate(rows[: data[-1]])
        if len(row.names) >= width and any(axis_of(name) is not None for name in row.names)
    ]
    # Numbers above the header belong to a title. A second header, below many of them, is an error later.
    top = max((i for i in with_axes if sum(d < i for d in data) < len(data) / 4), default=None)
    first = next(i for i in data if top is None or i > top)
    between = rows[0 if top is None else top + 1 : first]
    for row in between:
        if len(row.cells) >= width and not row.is_comment and _NUMBER_LIKE.fullmatch(row.cells[0]):
            raise InputError(
                f"{quoted(path)}, line {row.line}: {quoted(row.cells)} is neither a header nor a row of"
                " plain numbers. Correct the row, or remove it."
            )
    headers = [row.names for row in between if len(row.names) == width] if top is None else [rows[top].names]
    return headers[-1] if headers else None, [row for row in rows[first:] if not row.is_comment]


def axis_of(name: str) -> int | None:
    """Return 0, 1 or 2 for the header of a coordinate, such as 'X', 'y (mm)' or ParaView's 'Points:2'."""
    found = re.fullmatch(r"([xyz])(?:\s*[(\[/].*|[-_ ](?:[mck]?m|coord\w*))?|points[:_]([012])", name.lower())
    return None if found is None else "xyz012".index(found[1] or found[2]) % 3


def _check_decimal_mark(rows: list[_Row], delimiter: str, path: Path) -> None:
    """Refuse a table in which a point or a comma might separate thousands."""
    marked = [
        (line, c) for line, cells in rows for c in cells if ("." in c or "," in c) and _NUMBER.fullmatch(c)
    ]
    if not marked:
        return
    mark = "," if "," in marked[0][1] else "."
    remedy = "Write all numbers with a decimal point and no thousands separator."
    for line, cell in marked:
        if mark not in cell:
            raise InputError(
                f"{quoted(path)}, line {line}: {quoted(cell)} and {quoted(marked[0][1])} on line"
                f" {marked[0][0]} have different decimal marks. {remedy}"
            )
    usual = "," if delimiter == ";" else "."
    if mark != usual and all(_THOUSANDS.fullmatch(cell) for _, cell in marked):
        raise InputError(
            f"{quoted(path)}, line {marked[0][0]}: in {quoted(marked[0][1])} the {mark!r} may mark decimals"
            f" or thousands. Use {usual!r} for decimals, and no thousands separator."
        )
