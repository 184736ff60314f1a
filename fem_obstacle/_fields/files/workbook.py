"""Tables in the workbooks of Excel and LibreOffice, which Calamine reads."""

import io
from pathlib import Path
from typing import Any

from ..._basics.errors import InputError, suggestion
from ..._basics.text import quoted
from .table import Missing, Table, table_of_cells

_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")  # of a zip archive, and of Office's older container


def is_workbook(path: Path, data: bytes) -> bool:
    """Instruments also give the suffix .xls to plain text."""
    return data.startswith(_MARKS) or (path.suffix.lower() in _SUFFIXES and b"\0\0\0\0" in data)


def read_sheet(path: Path, data: bytes, sheet: str | int | None, missing: Missing, grid: bool) -> Table:
    from python_calamine import CalamineWorkbook

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(data)) as book:
            names = book.sheet_names
            if sheet is None:
                names = [name for name in names if book.get_sheet_by_name(name).height]
            cells = book.get_sheet_by_name(_chosen(names, sheet, path)).to_python(skip_empty_area=False)
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    except BaseException as error:  # a panic of Calamine's is no Exception
        raise InputError(
            f"{quoted(path)} cannot be read as a workbook: {error}. Save it again as .xlsx without a"
            " password, or as CSV."
        ) from None
    return table_of_cells(path, [[_text(cell) for cell in row] for row in cells], missing, grid)


def _chosen(names: list[str], sheet: str | int | None, path: Path) -> str:
    listed = ", ".join(map(quoted, names))
    if not names:
        raise InputError(f"{quoted(path)} has no sheet with anything in it. Give another file.")
    if sheet is None:
        if len(names) > 1:
            raise InputError(f'{quoted(path)} has the sheets {listed}. Choose one with sheet = "name".')
        return names[0]
    for name in names:
        if name.strip().casefold() == str(sheet).strip().casefold():
            return name
    if isinstance(sheet, int) and 1 <= sheet <= len(names):
        return names[sheet - 1]
    raise InputError(
        f"{quoted(path)} has no sheet {quoted(sheet)}. It has {listed}.{suggestion(str(sheet), names)}"
    )


def _text(cell: Any) -> str:
    """With every digit, and no decimal point that the sheet does not have."""
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else str(cell)
