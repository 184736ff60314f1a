"""Tables of numbers, as instruments and spreadsheets write them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import islice
from pathlib import Path
from statistics import mode
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputError
from ..._basics.text import plain_text, quoted

MAX_BYTES = 100_000_000

Missing: TypeAlias = float | str | None  # what stands for no value
_Words: TypeAlias = tuple[str, ...] | None

_DELIMITERS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal mark
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:\.[0-9]*|,[0-9]+)?|\.[0-9]+)(?:[ed][-+]?[0-9]+)?", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[-+]?(?:[.,]?[0-9][-+0-9.,'e ]*|nan|inf|n/?a|#.*)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_FORTRAN = str.maketrans(",dD", ".ee")
_WORD = re.compile(r"\S+(?: [(\[]\S*)?")  # with its unit
# What missing = nan stands for, beside an empty cell. A height map may have none: an empty row is not seen.
_NOT_NUMBERS = {"nan", "-nan", "na", "n/a", "#n/a", "null", "none"}
# Takes the place of a word for no value, so that its row still looks like one of numbers.
_NONE = "+9e+9999999"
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
    values: Floats  # (columns, rows); NaN where a value is missing
    faults: dict[int, str]
    units: tuple[str, ...] | None = None  # a row of words below the header
    missing: Missing = None  # a number that stands for no value is still in `values`
    open_end: bool = False  # whether the rows end in a separator, so that a last column may be empty

    def column(self, number: int) -> Floats:
        if number in self.faults:
            raise InputError(f"{quoted(self.path)}, {self.faults[number]}")
        return self.values[number]


def read_table(path: Path, data: bytes, missing: Missing = None, grid: bool = False) -> Table:
    """`grid` says that every cell holds a value, as in a height map."""
    lines = plain_text(data, path).translate(_PLAIN).split("\n")

    def rows(delimiter: str) -> Iterator[_Row]:
        return _marked(_rows(lines, delimiter), missing)

    try:
        delimiter = max(_DELIMITERS, key=lambda d: sum(map(_is_data, islice(rows(d), _TOP))))
        table = _table(path, list(rows(delimiter)), delimiter, missing, grid)
    except csv.Error as error:
        raise InputError(f"{quoted(path)} is not a table: {error}.") from None
    last = next(line for line in reversed(lines) if any(map(str.isdigit, line)))
    return replace(table, open_end=last.rstrip(" ").endswith(delimiter))


def table_of_cells(path: Path, cells: list[list[str]], missing: Missing, grid: bool) -> Table:
    """For a sheet whose cells are already apart."""
    rows = (_row(number, [cell.translate(_PLAIN) for cell in row]) for number, row in enumerate(cells, 1))
    return _table(path, list(_marked((row for row in rows if row.cells), missing)), ",", missing, grid)


def _table(path: Path, rows: list[_Row], delimiter: str, missing: Missing, grid: bool) -> Table:
    header, units, rows = _split(rows, path, grid)
    width = len(header or rows[0].cells) if header or not grid else max(len(row.cells) for row in rows)
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"{quoted(path)}, line {line}: has {len(cells)} columns where {width} are expected."
                " With decimal commas, separate the columns by semicolons."
            )
        cells += [""] * (width - len(cells))
    _check_decimal_mark(rows, delimiter, path)
    columns = [c for c in range(width) if (header and header[c]) or any(row.cells[c] for row in rows)]
    if grid:  # an empty column between others would shift them
        columns = list(range(columns[0], width))
    values, faults = np.empty((len(columns), len(rows))), {}
    absent = {_NONE, ""} if "" in _words(missing) and not grid else {_NONE}
    for number, column in enumerate(columns):
        values[number] = [number_of(row.cells[column]) for row in rows]
        unusable = np.flatnonzero(~np.isfinite(values[number]))
        values[number, unusable] = np.nan
        for line, cells in (rows[i] for i in unusable if rows[i].cells[column] not in absent):
            faults[number] = f"line {line}: column {column + 1} {_no_number(cells[column], grid)}"
            break
    if grid:
        values[is_missing(values, missing)] = np.nan
    header, units = (words and tuple(words[c] for c in columns) for words in (header, units))
    return Table(path, header, values, faults, units, missing)


def _no_number(cell: str, grid: bool) -> str:
    if grid and not cell:
        return "is empty. Give a number, or a mark such as -9999 together with missing = -9999."
    found, mark = f"holds {quoted(cell)}" if cell else "is empty", quoted(cell) if cell else "nan"
    remove = "" if grid else ", or remove the row"
    return f"{found}. Give a number{remove}. If it stands for no value, add missing = {mark}."


def number_of(cell: str) -> float:
    """NaN for anything but a plain number."""
    return float(cell.translate(_FORTRAN)) if _NUMBER.fullmatch(cell) else np.nan


def is_missing(values: Floats, missing: Missing) -> Mask:
    """Marks such as -3.4028235e38 are stored in single precision, and written with more or fewer digits."""
    if missing is None:
        return np.zeros(values.shape, dtype=bool)
    mark = number_of(missing.strip()) if isinstance(missing, str) else missing
    digits = 1e-5 if abs(mark) > 1e20 else 1e-7
    return np.isclose(values, mark, rtol=digits, atol=0, equal_nan=True)


def _words(missing: Missing) -> set[str]:
    """The cells that stand for no value and are no numbers."""
    word = "0" if missing is None else str(missing).strip().casefold()
    return set() if _NUMBER.fullmatch(word) else {"", *_NOT_NUMBERS} if word == "nan" else {word}


def _marked(rows: Iterator[_Row], missing: Missing) -> Iterator[_Row]:
    if not (words := _words(missing) - {""}):
        return rows
    return (_Row(line, [_NONE if c.casefold() in words else c for c in cells]) for line, cells in rows)


def _row(line: int, cells: list[str]) -> _Row:
    """Less the empty cells at its end."""
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return _Row(line, cells)


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    """Yield the rows that are not empty."""
    for number, line in enumerate(lines, 1):
        # One line at a time, or a stray quote would swallow the rest of the file.
        if '"' in line:
            cells = next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        elif delimiter == " ":
            cells = _WORD.findall(line)
        else:
            cells = line.split(delimiter)
        if (row := _row(number, cells)).cells:
            yield row


def _is_data(row: _Row) -> bool:
    """Whether a row has two numbers or more, and is not mostly words as a title is."""
    count = sum(bool(_NUMBER.fullmatch(cell)) for cell in row.cells)
    return count >= max(2, sum(map(bool, row.cells)) / 2) and not row.is_comment


def _split(rows: list[_Row], path: Path, grid: bool) -> tuple[_Words, _Words, list[_Row]]:
    """Return the names and the units of the columns, if there are any, and the rows below them."""
    data = [i for i, row in enumerate(rows[:_TOP]) if _is_data(row)]
    if grid and not data:  # a single column
        data = [
            i for i, row in enumerate(rows[:_TOP]) if _NUMBER.fullmatch(row.cells[-1]) and not row.is_comment
        ]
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
        if (grid or len(row.cells) >= width) and not row.is_comment and _NUMBER_LIKE.fullmatch(row.cells[0]):
            raise InputError(
                f"{quoted(path)}, line {row.line}: {quoted(row.cells)} is neither a header nor a row of"
                " plain numbers. Correct the row, or remove it."
            )
    headers = [row.names for row in between if len(row.names) == width] if top is None else [rows[top].names]
    units = [row.names for row in between if len(row.names) == len(headers[-1])] if top is not None else []
    return (
        headers[-1] if headers else None,
        units[-1] if units else None,
        [row for row in rows[first:] if not row.is_comment],
    )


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
