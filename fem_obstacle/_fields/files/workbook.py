"""Tables in the workbooks of Excel and LibreOffice, which Calamine reads.

It gives an empty cell for an error and for the rest of a merged cell, and takes the stored value of a formula
on trust. These are put right here.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

from ..._basics.errors import InputError, suggestion
from ..._basics.text import quoted
from .cells import UNCALCULATED, is_number
from .layout import Hints
from .limits import archive, check_count, read_as
from .table import Table, table_of_cells

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
_REMEDY = "Save it again as .xlsx without a password, or as CSV."
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c [^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>')
_FORMULA_OR_ERROR = re.compile(rb'<(?:\w+:)?f[ >/]| t="e"')


def is_workbook(path: Path, data: bytes) -> bool:
    """Instruments also give the suffix .xls to plain text."""
    return data.startswith((_ZIP, _OLD_OFFICE)) or (path.suffix.lower() in _SUFFIXES and b"\0\0\0\0" in data)


def read_sheet(path: Path, data: bytes, choice: str | int | None, hints: Hints) -> Table:
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    with read_as("a workbook", path, remedy=_REMEDY):
        texts, stale = _sheet_texts(archive(path, data), path) if data.startswith(_ZIP) else ({}, False)

        def opened(name: str) -> Any:
            _check_span(texts.get(name, b""), path)
            return book.get_sheet_by_name(name)

        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            shown = [one.name for one in book.sheets_metadata if one.visible == SheetVisibleEnum.Visible]
            if choice is None:
                shown = [name for name in shown if opened(name).height]
            sheet = opened(_chosen(shown, book.sheet_names, choice, path))
            cells = [[_text(cell) for cell in row] for row in sheet.to_python(skip_empty_area=False)]
            if hints.grid and cells and sheet.name not in texts:
                _mark_empty_lines(cells, *sheet.start)
            for row, column, text in _unseen(texts.get(sheet.name, b""), stale):
                _put(cells, row, column, text)
            for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
                if top < len(cells) and is_number(text := "".join(cells[top][left : left + 1])):
                    check_count((bottom + 1) * (right + 1), "cells of a sheet", path)
                    for row in range(top, bottom + 1):
                        for column in range(left, right + 1):
                            _put(cells, row, column, text)
    return table_of_cells(path, cells, hints)


def _chosen(shown: list[str], names: list[str], sheet: str | int | None, path: Path) -> str:
    """A hidden sheet is read only by its name."""
    listed = ", ".join(map(quoted, shown))
    if sheet is None:
        if not shown:
            raise InputError(f"{quoted(path)} shows no sheet with anything in it. Give another file.")
        if len(shown) > 1:
            raise InputError(f'{quoted(path)} has the sheets {listed}. Choose one with sheet = "name".')
        return shown[0]
    for name in shown if isinstance(sheet, int) else names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    if isinstance(sheet, int) and 1 <= sheet <= len(shown):
        return shown[sheet - 1]
    raise InputError(
        f"{quoted(path)} has no sheet {quoted(sheet)}. It has {listed}.{suggestion(str(sheet), names)}"
    )


def _text(cell: Any) -> str:
    """With every digit, and no decimal point that the sheet does not have or that might mark thousands."""
    if not isinstance(cell, float):
        return str(cell)
    return re.sub(r"\.\d{3}$", r"\g<0>0", repr(cell).removesuffix(".0"))


def _put(cells: list[list[str]], row: int, column: int, text: str) -> None:
    cells += [[] for _ in range(row + 1 - len(cells))]
    cells[row] += [""] * (column + 1 - len(cells[row]))
    cells[row][column] = text


def _mark_empty_lines(cells: list[list[str]], top: int, left: int) -> None:
    """Outside .xlsx, an error shows only in that the range in use reaches over it."""
    rows = [row for row in cells[top:] if not any(row) or any(map(is_number, row))]
    for column in {left, len(cells[0]) - 1}:
        if not any(row[column] for row in cells):
            for row in rows:
                row[column] = "#N/A"
    for above, row in zip([None, *cells[top:]], cells[top:], strict=False):
        if not any(map(is_number, row)) and set(row) <= {"", "#N/A"} and (not above or _has_values(above)):
            row[left:] = ["#N/A"] * len(row[left:])


def _has_values(row: list[str]) -> bool:
    return all(is_number(cell) or cell in ("", "#N/A") for cell in row) and any(row)


def _sheet_texts(files: zipfile.ZipFile, path: Path) -> tuple[dict[str, bytes], bool]:
    """The XML of each sheet of an .xlsx file, and whether its writer has asked for a calculation."""
    if "xl/workbook.xml" not in files.namelist():
        if not {"xl/workbook.bin", "content.xml"} & set(files.namelist()):
            raise InputError(f"{quoted(path)} is an archive, and only gzip is unpacked. Unpack it first.")
        return {}, False
    book, links = (
        ElementTree.fromstring(files.read(f"xl/{p}")) for p in ("workbook.xml", "_rels/workbook.xml.rels")
    )
    parts = {link.get("Id"): "xl/" + link.attrib["Target"].removeprefix("/xl/") for link in links}
    texts = {
        sheet.attrib["name"]: files.read(parts[link])
        for sheet in book.iterfind("{*}sheets/{*}sheet")
        for key, link in sheet.items()
        if key.endswith("}id") and parts.get(link) in files.namelist()
    }
    return texts, any(one.get("fullCalcOnLoad") in ("1", "true") for one in book.iterfind("{*}calcPr"))


def _column(letters: str) -> int:
    return sum(26**power * (ord(letter) - 64) for power, letter in enumerate(reversed(letters))) - 1


def _check_span(text: bytes, path: Path) -> None:
    """Calamine makes room for all cells up to the farthest, and ends the process if there is none."""
    rows, columns = 0, {b"A"}
    for found in _FILLED_CELL.finditer(text):
        rows = max(rows, int(found[2]))
        columns.add(found[1])
    check_count(rows * max(_column(letters.decode()) + 1 for letters in columns), "cells of a sheet", path)


def _unseen(text: bytes, stale: bool) -> Iterator[tuple[int, int, str]]:
    """The errors, and the formulas without a value. A program that cannot calculate stores none, or 0."""
    formulas = dict[tuple[int, int], str]()
    for _, cell in ElementTree.iterparse(io.BytesIO(text)) if _FORMULA_OR_ERROR.search(text) else ():
        if cell.tag.endswith("}c") and (found := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", ""))):
            place, value = (int(found[2]) - 1, _column(found[1])), cell.findtext("{*}v") or ""
            if cell.get("t") == "e":
                yield *place, value
            elif cell.find("{*}f") is not None:
                formulas[place] = value or ("text" if cell.get("t") == "str" and not stale else "")
        elif cell.tag.endswith("}row"):
            cell.clear()
    never = stale and set(formulas.values()) <= {"", "0"}
    yield from ((*place, UNCALCULATED) for place, value in formulas.items() if never or not value)
