"""What the first rows of a table are: titles, a header, units, the labels of a grid, or data."""

import re
from pathlib import Path
from statistics import mode
from typing import NamedTuple

import numpy as np

from ..._basics.errors import InputError
from ..._basics.text import quoted
from .cells import Missing, Row, is_number, number_of, numbers_of
from .doubts import counts_up

TOP = 200  # rows, in which the layout is found
CORNER = re.compile(r"(?i)(?<![a-z])[xy](?![a-z])")  # the axes that the corner of a labelled grid names

_NUMBER_LIKE = re.compile(r"[-+]?(?:[.,]?[0-9][-+0-9.,'e ]*|nan|inf|n/?a|#.*)", re.IGNORECASE)
# A spreadsheet's errors, such as #N/A and #DIV/0!, begin like comments.
_ERROR = re.compile(r"#(?:N/[A-Z]|NV|[A-Z/0]+[!?]|##+)")
_BEFORE_NAMES = re.compile(r"^(?:[#%/!;*'$]+|--)\s*")
_AXIS = re.compile(r"([xyz])(?:\s*[(\[/].*|[-_ ](?:[mck]?m|coord\w*))?|points[:_]([012])")


class Hints(NamedTuple):
    """What the keys beside `file` say of a table."""

    missing: Missing
    skip: int
    decimal: str | None
    grid: bool  # every cell holds a value, as in a height map
    samples: bool  # the user has chosen among the columns


class Layout(NamedTuple):
    first: int  # the line on which the numbers begin
    width: int
    header: tuple[str, ...] | None = None
    units: tuple[str, ...] | None = None  # a row of words below the header
    labelled: bool = False  # the header is also the first row of numbers, and holds coordinates


def axis_of(name: str) -> int | None:
    """Return 0, 1 or 2 for the header of a coordinate, such as 'X', 'y (mm)' or ParaView's 'Points:2'."""
    found = _AXIS.fullmatch(name.lower())
    return None if found is None else "xyz012".index(found[1] or found[2]) % 3


def is_comment(row: Row) -> bool:
    first, *rest = row.cells[:2]
    return first.startswith(("#", "%", "//", "!", ";")) and not (
        _ERROR.fullmatch(first) and rest and (is_number(rest[0]) or _ERROR.fullmatch(rest[0]))
    )


def is_data(row: Row) -> bool:
    """Whether a row has two numbers or more, and is not mostly words as a title is."""
    count = sum(is_number(cell) or bool(_ERROR.fullmatch(cell)) for cell in row.cells)
    return count >= max(2, sum(map(bool, row.cells)) / 2) and not is_comment(row)


def find_layout(rows: list[Row], spaced: bool, hints: Hints, path: Path) -> Layout:
    """`spaced` says that spaces separate the cells, so that any sentence is a row of them."""
    data = [row for row in rows if is_data(row)]
    if hints.grid and not data:  # a single column
        data = [row for row in rows if is_number(row.cells[-1]) and not is_comment(row)]
    if not data:
        raise InputError(
            f"{quoted(path)} has no rows of numbers among its first {TOP}. Give columns of coordinates and a"
            " value, or pass over a longer title with skip."
        )
    width = mode(len(row.cells) for row in reversed(data))
    if labelled := _labelled(data, width, hints):
        return labelled

    indexed = counts_up(numbers_of([row.cells[0] for row in data], None))
    names = {row.line: _names(row, width, indexed) for row in rows if row.line < data[-1].line}
    with_axes = [
        line
        for line, words in names.items()
        if (len(words) == width and not any(map(is_number, words)) if spaced else len(words) >= width)
        and any(axis_of(word) is not None for word in words)
    ]
    # Numbers above the header belong to a title. A second header, below many of them, is an error later.
    top = max((line for line in with_axes if sum(row.line < line for row in data) < len(data) / 4), default=0)
    data = [row for row in data if row.line > top]
    if not top and is_number(data[-1].cells[0]):  # as in "Spacing 0.2 0.2"
        while _begins_with_word(data[0]) and not (hints.grid and len(data[0].cells) >= width):
            del data[0]
    between = [row for row in rows if top < row.line < data[0].line]
    for row in between:
        whole = len(row.cells) >= width or (hints.grid and len(row.cells) > 1)
        if whole and not is_comment(row) and _NUMBER_LIKE.fullmatch(row.cells[0]):
            raise InputError(
                f"{quoted(path)}, line {row.line}: {quoted(row.cells)} is neither a header nor a row of plain"
                f" numbers. Correct it, or add skip = {row.line} if it is part of a title."
            )
    above = [names[row.line] for row in between if not is_data(row)]
    if top:
        units = [words for words in above if len(words) == len(names[top])]
        return Layout(data[0].line, len(names[top]), names[top], units[-1] if units else None)
    regular = next(row for row in data if len(row.cells) == width or row is data[-1])
    odd = len(data[0].cells)
    if odd > width or (odd < width and hints.missing is None):
        raise InputError(
            f"{quoted(path)}, line {data[0].line}: {quoted(data[0].cells)} has {odd} columns, and most rows"
            f" have {width}. If the data begin on line {regular.line}, add skip = {regular.line - 1}."
        )
    headers = [words for words in above if len(words) == width and not any(map(_is_setting, words))]
    if len(headers) > 1 and len(set(headers[-1])) < width:  # units repeat, and names do not
        return Layout(data[0].line, width, headers[-2], headers[-1])
    return Layout(data[0].line, width, headers[-1] if headers else None)


def _begins_with_word(row: Row) -> bool:
    return bool(re.fullmatch(r"\D+", row.cells[0])) and not _NUMBER_LIKE.fullmatch(row.cells[0])


def _is_setting(word: str) -> bool:
    return is_number(word) or word.endswith((":", "="))


def _names(row: Row, width: int, indexed: bool) -> tuple[str, ...]:
    """The row as a header of `width` columns would be read, without a comment mark or "Fields:".

    If the rows are `indexed`, an empty first name is that of the index, and their last cells may be empty.
    """
    cells = row.cells
    if len(cells) == 1 < width:  # a header need not have the separator of the rows below it
        cells = re.findall(r"[^\s,;]+(?: [(\[]\S*[)\]])?", cells[0]) or cells
    first = _BEFORE_NAMES.sub("", cells[0])
    names = [first, *cells[1:]] if first or not cells[0] else cells[1:]
    if len(names) == width + 1 and (names[0].endswith((":", "=")) if names[0] else not indexed):
        del names[0]
    return tuple(names)


def _labelled(data: list[Row], width: int, hints: Hints) -> Layout | None:
    """A grid with coordinates along its top and down its side, and no number in the corner."""
    lead = next(column for column, cell in enumerate(data[-1].cells) if cell)
    for index, (line, cells) in enumerate(data[:-2]):
        count = width - lead - 1
        corner, labels = " ".join(cells[:-count]).strip(), cells[-count:]
        if count < 2 or len(labels) < count or is_number(corner) or _NUMBER_LIKE.fullmatch(corner):
            if len(cells) == width:
                break
            continue
        side = ["".join(row.cells[lead : lead + 1]) for row in data[index + 1 :]]
        sure = len(cells) >= width and (CORNER.search(corner) if corner else count > 2)
        sure = sure or (count > 2 and all(counts_up(numbers_of(one, None)) for one in (labels, side)))
        if (sure or (len(side) <= 2 * count and not hints.grid)) and _ordered(labels) and _ordered(side):
            header = (*[""] * lead, corner, *labels)
            return Layout(line + hints.samples, width, header, labelled=not hints.samples)
    return None


def _ordered(cells: list[str]) -> bool:
    """A word among the numbers, such as Total, is an error later."""
    numbers = [cell for cell in cells if is_number(cell)]
    with np.errstate(invalid="ignore"):
        steps = [np.diff([number_of(cell, mark) for cell in numbers]) for mark in ".,"]
    return len(numbers) > max(1, len(cells) - 2) and any(
        (step > 0).all() or (step < 0).all() for step in steps
    )
