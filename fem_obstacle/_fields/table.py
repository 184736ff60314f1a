"""Tables of numbers, as instruments and spreadsheets write them."""

import csv
import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from .._arrays import Floats
from .._errors import InputError
from .._text import quoted, read_text

MAX_BYTES = 100_000_000

_DELIMITERS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal mark
_NUMBER = re.compile(r"[-+]?(?:[0-9]+(?:[.,][0-9]*)?|[.,][0-9]+)(?:[ed][-+]?[0-9]+)?", re.IGNORECASE)
_NUMBER_LIKE = re.compile(r"[-+]?(?:[.,]?[0-9][-+0-9.,'e ]*|nan|inf|n/?a|#.*)", re.IGNORECASE)
_THOUSANDS = re.compile(r"[-+]?[1-9][0-9]{0,2}[.,][0-9]{3}")
_PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u200b": None})
_FORTRAN = str.maketrans(",dD", ".ee")

_Row = tuple[int, list[str]]  # the line number and the cells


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
        delimiter = max(
            _DELIMITERS, key=lambda d: sum(_is_data(row) for _, row in islice(_rows(lines, d), 200))
        )
        rows = list(_rows(lines, delimiter))
    except csv.Error as error:
        raise InputError(f"{quoted(path)} is not a table: {error}.") from None
    first = next((i for i, (_, cells) in enumerate(rows) if _is_data(cells)), None)
    if first is None:
        raise InputError(f"{quoted(path)} has no rows of numbers. Give columns of coordinates and a value.")
    above = rows[:first]
    rows = [row for row in rows[first:] if not row[1][0].startswith("#")]
    header = _header(above, len(rows[0][1]), path)
    width = len(header or rows[0][1])
    for line, cells in rows:
        if len(cells) > width:
            raise InputError(
                f"{quoted(path)}, line {line}: has {len(cells)} columns where {width} are expected."
                " With decimal commas, separate the columns by semicolons."
            )
        cells += [""] * (width - len(cells))
    _check_decimal_mark(rows, delimiter, path)
    values, faults = np.full((width, len(rows)), np.nan), {}
    for column in range(width):
        texts = (cells[column] for _, cells in rows)
        values[column] = [float(t.translate(_FORTRAN)) if _NUMBER.fullmatch(t) else np.nan for t in texts]
        if not (finite := np.isfinite(values[column])).all():
            line, cells = rows[finite.argmin()]
            found = f"holds {quoted(cells[column])}" if cells[column] else "is empty"
            faults[column] = (
                f"line {line}: column {column + 1} {found}. Give a plain number, or remove the row."
            )
    kept = [c for c in range(width) if (header and header[c]) or any(cells[c] for _, cells in rows)]
    return Table(
        path,
        header and tuple(header[c] for c in kept),
        values[kept],
        {new: faults[old] for new, old in enumerate(kept) if old in faults},
    )


def _rows(lines: list[str], delimiter: str) -> Iterator[_Row]:
    """Yield the rows that are not empty, less the empty cells at their ends."""
    stripped = (line.strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        cells = [cell.strip() for cell in row]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield reader.line_num, cells


def _is_data(cells: list[str]) -> bool:
    """Whether a row has two numbers or more, and is not mostly words as a title is."""
    count = sum(bool(_NUMBER.fullmatch(cell)) and not cell.endswith(",") for cell in cells)
    return count >= max(2, sum(map(bool, cells)) / 2) and not cells[0].startswith("#")


def _header(above: list[_Row], width: int, path: Path) -> tuple[str, ...] | None:
    """Find the names of the columns among the titles, comments and units above the numbers."""
    candidates = []
    for line, cells in above:
        names = cells[1:] if cells[0] in ("#", "%") else [cells[0].lstrip("#% "), *cells[1:]]
        if len(names) >= width:
            candidates.append(tuple(names))
        # A faulty first row must not pass for a title.
        if len(cells) >= width and not cells[0].startswith("#") and _NUMBER_LIKE.fullmatch(cells[0]):
            raise InputError(
                f"{quoted(path)}, line {line}: {quoted(cells)} is neither a header nor a row of plain"
                " numbers. Correct the row, or remove it."
            )
    with_x = [names for names in candidates if any(axis_of(name) is not None for name in names)]
    fitting = with_x or [names for names in candidates if len(names) == width]
    return fitting[-1] if fitting else None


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
