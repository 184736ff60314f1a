"""Tables of numbers, as instruments and spreadsheets write them."""

import csv
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..._basics.text import plain_text, quoted
from .cells import ABSENT, PLAIN, UNCALCULATED, Row, decimal_mark, is_number, missing_words, numbers_of
from .layout import TOP, Hints, Layout, find_layout, is_comment, is_data
from .limits import check_count

_DELIMITERS = (";", "\t", "|", " ", ",")  # the comma last, since it may be a decimal mark
_WORD = re.compile(r"\S+(?: [(\[]\S*)?")  # with its unit
_BLOCK = 200_000  # characters read at once: a block that NumPy cannot take is read cell by cell
_EMPTY_ROW = re.compile(r'(?m)^[ "]*[,;][,; "]*$')


@dataclass(frozen=True, eq=False)
class Table:
    """A column that holds anything but numbers is an error only if it is used."""

    path: Path
    header: tuple[str, ...] | None
    values: Floats  # (columns, rows); NaN where a value is missing, unless a number stands for that
    faults: dict[int, str] = field(default_factory=dict)
    numbers: tuple[int, ...] = (1, 2, 3)  # of the columns in the file, which may have empty ones too
    first: Row | None = None  # of the rows of numbers
    units: tuple[str, ...] | None = None
    labelled: bool = False  # whether the first row and the first column are the coordinates of a grid
    padded: bool = False  # whether a text has empty cells around or between its rows
    triangles: Indices | None = None  # (3, count): the rows that a surface joins

    def column(self, number: int) -> Floats:
        if number in self.faults:
            raise InputError(f"{quoted(self.path)}, {self.faults[number]}")
        return self.values[number]


def read_table(path: Path, data: bytes, hints: Hints) -> Table:
    text = plain_text(data, path)
    text = text if text.isascii() else text.translate(PLAIN)
    if not hints.grid and (footer := re.search(r"\n\s*[^\d\s]\D*\Z", text[-200:])):
        text = text[: -len(footer[0])]
    check_count(count := text.count("\n"), "lines", path)

    def top(delimiter: str) -> list[Row]:
        lines = (line for block in blocks(text, hints.skip + 1) for line in block)
        return list(islice(_marked(_split(lines, delimiter), hints), TOP))

    try:
        tops = {delimiter: top(delimiter) for delimiter in _DELIMITERS}
        delimiter = max(tops, key=lambda delimiter: _merit(tops[delimiter]))
        layout = find_layout(tops[delimiter], delimiter == " ", hints, path)
        check_count(count * layout.width, "cells", path)
        columns = _Columns(path, layout, hints, delimiter)
        for block in blocks(text, layout.first):
            if not columns.add_plain([line for _, line in block]):
                columns.add(_marked(_split(block, delimiter), hints))
    except csv.Error as error:
        raise InputError(f"{quoted(path)} is not a table: {error}.") from None
    table = columns.table()
    if not hints.grid or table.labelled:
        return table
    empty = next(
        (row for row in _EMPTY_ROW.finditer(text) if _is_among_data(row.start(), text, layout)), None
    )
    open_end = text[-999:].rstrip(' \n"').endswith(delimiter)
    return replace(table, padded=bool(empty) or open_end or table.numbers[0] > 1)


def _is_among_data(place: int, text: str, layout: Layout) -> bool:
    """An empty row below a title only sets it off."""
    return place == 0 or text.count("\n", 0, place) >= layout.first


def table_of_cells(path: Path, cells: list[list[str]], hints: Hints) -> Table:
    """For a sheet whose cells are already apart."""
    lines = ((number, [cell.translate(PLAIN) for cell in row]) for number, row in enumerate(cells, 1))
    rows = list(_marked(islice(lines, hints.skip, None), hints))
    layout = find_layout(rows[:TOP], False, hints, path)
    columns = _Columns(path, layout, hints, None)
    columns.add(row for row in rows if row.line >= layout.first)
    return columns.table()


def blocks(text: str, first: int) -> Iterator[list[tuple[int, str]]]:
    """The lines from the line `first` on, with their numbers."""
    start, number = 0, 1
    while start < len(text):
        end = text.find("\n", start + _BLOCK) % (len(text) + 1)
        lines = text[start:end].split("\n")
        if block := list(enumerate(lines, number))[max(first - number, 0) :]:
            yield block
        start, number = end + 1, number + len(lines)


def _split(lines: Iterable[tuple[int, str]], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for number, line in lines:
        # One line at a time, or a stray quote would swallow the rest of the file.
        if '"' in line:
            yield number, next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        else:
            yield number, _WORD.findall(line) if delimiter == " " else line.split(delimiter)


def _marked(lines: Iterable[tuple[int, list[str]]], hints: Hints) -> Iterator[Row]:
    """The rows that are not empty, with one mark for the words that stand for no value."""
    words = missing_words(hints.missing) - {""}
    for number, cells in lines:
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            yield Row(number, [ABSENT if c.casefold() in words else c for c in cells] if words else cells)


def _merit(rows: list[Row]) -> tuple[int, float]:
    """How well a separator does: the rows of numbers that it gives, and then how pure they are."""
    data = [[cell for cell in row.cells if cell] for row in rows if is_data(row)]
    return len(data), sum(sum(map(is_number, cells)) / len(cells) for cells in data)


class _Columns:
    """The numbers of a table, gathered block by block. A workbook has no `delimiter`."""

    def __init__(self, path: Path, layout: Layout, hints: Hints, delimiter: str | None) -> None:
        self._path, self._layout, self._delimiter, self._mark = path, layout, delimiter, hints.decimal
        self._grid = hints.grid or layout.labelled
        words = missing_words(hints.missing)
        self._nan_is_missing = "nan" in words
        # In a grid of plain text an empty row would not be seen, so no cell may be empty.
        self._may_be_empty = not hints.grid or layout.labelled or delimiter is None
        self._absent = {ABSENT, ""} if "" in words and self._may_be_empty else {ABSENT}
        self._parts: list[Floats] = []
        self._faults: dict[int, str] = {}
        self._filled = np.zeros(layout.width, dtype=bool)
        self._first: Row | None = None

    def add(self, given: Iterable[Row]) -> None:
        layout, width = self._layout, self._layout.width
        rows = [row for row in given if not is_comment(row)]
        if not rows:
            return
        if layout.labelled and layout.header and not self._parts:
            rows[0] = Row(layout.first, list(layout.header))
            corner = next(column for column, cell in enumerate(rows[-1].cells) if cell)
            rows[0].cells[corner] = ABSENT
        self._first = self._first or Row(rows[0].line, rows[0].cells.copy())
        for line, cells in rows:
            if len(cells) > width:
                raise InputError(
                    f"{quoted(self._path)}, line {line}: has {len(cells)} columns where {width} are expected."
                    " If numbers have commas or spaces in them, separate the columns by semicolons. If the"
                    f" header is too short, add skip = {layout.first - 1}."
                )
            cells += [""] * (width - len(cells))
        self._mark = self._mark or decimal_mark(rows, "," if self._delimiter == ";" else ".", self._path)
        values = np.empty((width, len(rows)))
        for column, texts in enumerate(zip(*(row.cells for row in rows), strict=True)):
            values[column] = numbers_of(texts, self._mark)
            self._filled[column] |= any(texts)
            unusable = np.flatnonzero(~np.isfinite(values[column]))
            values[column, unusable] = np.nan
            for index in islice((i for i in unusable if texts[i] not in self._absent), 1):
                self._faults.setdefault(column, self._fault(rows[index], column))
        self._parts.append(values)

    def add_plain(self, lines: list[str]) -> bool:
        """Add a block by NumPy's fast reader, if it holds nothing that those before it have not shown."""
        text, delimiter = "\n".join(lines) + "\n", str(self._delimiter)
        if not self._parts or (self._mark != "." and "." in text) or text.isspace():
            return False
        text = text.replace(",", ".") if self._mark == "," and delimiter != "," else text
        lines = list(filter(None, text.replace(f"{delimiter}\n", "\n").split("\n")))
        unused: dict[Any, Any] = dict.fromkeys(self._faults, lambda _: np.nan)
        try:
            separator = None if delimiter == " " else delimiter
            values = np.loadtxt(lines, float, None, separator, unused, ndmin=2, quotechar='"').T
        except ValueError:
            return False
        if values.shape != (self._layout.width, len(lines)):
            return False
        used = np.delete(values, list(unused), axis=0)
        if np.isinf(used).any() or (np.isnan(used).any() and not self._nan_is_missing):
            return False
        self._filled |= np.isfinite(values).any(axis=1)
        self._parts.append(values)
        return True

    def table(self) -> Table:
        layout = self._layout
        kept = np.flatnonzero(self._filled | [bool(name) for name in layout.header or [""]]).tolist()
        if self._grid:  # an empty column between others would shift them
            kept = list(range(kept[0], layout.width))
        header, units = (words and tuple(words[c] for c in kept) for words in (layout.header, layout.units))
        values = np.hstack([part[kept] for part in self._parts])
        faults = {number: self._faults[c] for number, c in enumerate(kept) if c in self._faults}
        numbers = tuple(column + 1 for column in kept)
        return Table(self._path, header, values, faults, numbers, self._first, units, layout.labelled)

    def _fault(self, row: Row, column: int) -> str:
        cell, place = row.cells[column], f"line {row.line}: column {column + 1}"
        if cell == UNCALCULATED:
            return (
                f"{place} has a formula that was never calculated. Open the workbook in Excel or LibreOffice,"
                " recalculate all (Ctrl+Alt+F9 or Ctrl+Shift+F9), and save it."
            )
        if not cell and not self._may_be_empty:
            return f"{place} is empty. Give a number, or a mark such as -9999 together with missing = -9999."
        if is_number(cell) and not np.isinf(numbers_of([cell], None)[0]):
            return f"{place} holds {quoted(cell)}, and the decimal mark is {self._mark!r}. Use one mark."
        found = f"holds {quoted(cell)}" if cell else "is empty"
        if self._layout.labelled and not (column and is_data(row)):
            return (
                f"{place} {found}. Remove the rows and columns that are no part of the grid, such as totals."
            )
        mark = "nan" if cell.casefold() in missing_words("nan") else quoted(cell)
        title = f" If the line is part of a title, add skip = {row.line}." * (row.line == self._layout.first)
        remove = ", or remove the row" if self._layout.labelled or not self._grid else ""
        return (
            f"{place} {found}. Give a number{remove}. If it stands for no value, add missing = {mark}.{title}"
        )
