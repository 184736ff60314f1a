"""The numbers in the cells of a table, and the marks for no value."""

import re
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple, TypeAlias

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputError
from ..._basics.text import quoted

Missing: TypeAlias = float | str | None  # what stands for no value

# These take the place of a word for no value and of a formula without a value, so that the row still looks
# like one of numbers.
ABSENT, UNCALCULATED = "+9e+9999999", "+9e+9999998"
PLAIN = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "\u200b": None})

_FORMS = {  # by decimal mark
    ".": r"(?:[0-9]+|[1-9][0-9]{0,2}(?:[, '’][0-9]{3})+)(?:\.[0-9]*)?|\.[0-9]+",
    ",": r"(?:[0-9]+|[1-9][0-9]{0,2}(?:[. '’][0-9]{3})+)(?:,[0-9]+)?",
}
_WITH = {mark: re.compile(rf"[-+]?(?:{form})(?:[edED][-+]?[0-9]+)?") for mark, form in _FORMS.items()}
_TO_PYTHON = {".": str.maketrans("dD", "ee", ", '’"), ",": str.maketrans("dD,", "ee.", ". '’")}
_OTHER = {".": ",", ",": "."}
# What missing = nan stands for, beside an empty cell.
_NOT_NUMBERS = {"nan", "-nan", "na", "n/a", "#n/a", "#nv", "null", "none"}


class Row(NamedTuple):
    line: int
    cells: list[str]  # less the empty ones at the end


def is_number(cell: str) -> bool:
    return bool(_WITH["."].fullmatch(cell) or _WITH[","].fullmatch(cell))


def number_of(cell: str, mark: str | None = None) -> float:
    """NaN for anything but a number with this decimal mark, by default the one that it seems to have."""
    mark = mark or ("," if "," in cell and "." not in cell else ".")
    return float(cell.translate(_TO_PYTHON[mark])) if _WITH[mark].fullmatch(cell) else np.nan


def numbers_of(cells: Sequence[str], mark: str | None) -> Floats:
    if mark != "," and "_" not in "".join(cells):  # Python takes 1_0 for ten
        with suppress(ValueError):
            return np.array(cells, dtype=float)
    return np.array([number_of(cell, mark) for cell in cells])


def is_missing(values: Floats, missing: Missing) -> Mask:
    """Marks such as -3.4028235e38 are stored with few digits, and written with more or fewer."""
    if missing is None:
        return np.zeros(values.shape, dtype=bool)
    mark = number_of(missing.strip()) if isinstance(missing, str) else missing
    digits = 1e-5 if abs(mark) > 1e20 else 1e-7
    with np.errstate(over="ignore"):
        if values.dtype == np.float16 and not np.isnan(mark):
            return values == np.float16(mark)
        return np.isclose(values, mark, rtol=digits, atol=0, equal_nan=True)


def missing_words(missing: Missing) -> set[str]:
    """The cells that stand for no value and are no numbers."""
    word = "0" if missing is None else str(missing).strip().casefold()
    return set() if is_number(word) else {"", *_NOT_NUMBERS} if word == "nan" else {word}


def decimal_mark(rows: list[Row], usual: str, path: Path) -> str | None:
    """The one reading of the points and commas in the rows, if they have any. A doubt is refused."""
    marked = [
        (line, column, cell)
        for line, cells in rows
        for column, cell in enumerate(cells)
        if ("." in cell or "," in cell) and is_number(cell)
    ]
    if not marked:
        return None
    # Cells such as 1.234 have two readings. All others show which is the decimal mark.
    proofs = {mark: [one for one in marked if not _WITH[_OTHER[mark]].fullmatch(one[2])] for mark in ".,"}
    mark = max(usual, _OTHER[usual], key=lambda mark: len(proofs[mark]))
    other = _OTHER[mark]
    if proofs[other]:
        (line, _, cell), (earlier, _, first) = proofs[other][0], proofs[mark][0]
        raise InputError(
            f"{quoted(path)}, line {line}: {quoted(cell)} and {quoted(first)} on line {earlier} have"
            " different decimal marks. Write all numbers with the same one."
        )
    if any(other in cell for _, _, cell in proofs[mark]):  # as in 1,234.5
        return mark
    # Where a column has decimals, its thousands would have them too.
    with_decimals = {column for _, column, _ in proofs[mark]}
    doubtful = [one for one in marked if other in one[2] and (one[1] in with_decimals or not proofs[mark])]
    if not proofs[mark]:  # a program that writes 1.000 for one does not write 500 for five hundred
        whole = {c for _, cells in rows for c, cell in enumerate(cells) if re.fullmatch(r"-?[1-9]\d\d", cell)}
        doubtful += [one for one in marked if one[1] in whole and one[2].endswith("0")]
    for line, _, cell in doubtful:
        sign = "," if "," in cell else "."
        raise InputError(
            f"{quoted(path)}, line {line}: in {quoted(cell)} the {sign!r} may mark decimals or thousands. For"
            f' thousands add decimal = "{_OTHER[sign]}", and for decimals, if all numbers have that mark,'
            f' decimal = "{sign}".'
        )
    return mark
