"""Warnings about measurements that can be read, but perhaps not as they were meant."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputWarning
from ..._basics.text import quoted

# What instruments and GIS programs write for no value: a row of nines, or the end of a number type's range.
_NINES = [sign * (10**digits - rest) for sign in (-1, 1) for digits in range(3, 9) for rest in (1, 0.1, 0.01)]
_NINES += [-99, -99.9, -99.99, *np.outer([-1, 1], [99.999, 99.9999, 999.999, 999.9999, 9999.999]).flat]
_NO_DATA = np.array([*_NINES, -32.768, -999.25, -8888, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1])
_HUGE = 1e20
_NEIGHBOURS = 12  # two rings around a sample, to tell a slope from a bend
_NO_RETURN = "0 0 0"

_METRES = {"nm": 1e-9, "um": 1e-6, "mm": 1e-3, "cm": 1e-2, "dm": 0.1, "m": 1.0, "km": 1e3, "in": 0.0254}
_METRES |= {"µm": 1e-6, "μm": 1e-6, "micron": 1e-6, "inch": 0.0254, "ft": 0.3048, "feet": 0.3048}
_METRES |= {
    prefix + metre: size
    for prefix, size in {"micro": 1e-6, "milli": 1e-3, "centi": 1e-2, "": 1.0, "kilo": 1e3}.items()
    for metre in ("metre", "meter", "metres", "meters")
}
_UNIT = re.compile(r".*[(\[]\s*(\w+)\s*[)\]]|[^(\[]*(?:\s|[/_,])\s*(\w+)")


def warn(name: str, doubt: str) -> None:
    warnings.warn(f"{name}: {doubt}", InputWarning, stacklevel=3)


def looks_missing(values: Floats) -> Mask:
    """The values that are usual marks for no value."""
    single = values.clip(-_HUGE, _HUGE).astype(np.float32)  # as they are often stored
    return np.isin(single, _NO_DATA.astype(np.float32)) | (np.abs(values) >= _HUGE)


def warn_of_no_data(values: Floats, path: Path, name: str) -> None:
    """A mark counts only where it stands apart from the other values: a height may well be 999."""
    marked = looks_missing(values)
    others = values[~marked]
    if marked.any() and others.size:
        margin = 0.1 * np.ptp(others)
        apart = values[marked & ((values < others.min() - margin) | (values > others.max() + margin))]
        if apart.size:
            mark, count = f"{apart[0]:.9g}", int(np.count_nonzero(apart == apart[0]))
            warn(
                name,
                f"{quoted(path)} holds {mark} in {count:,} place{'s' * (count > 1)}, which often stands for"
                f" no value. It is taken as a value. If it is none, add missing = {mark}.",
            )


def warn_of_units(titles: Sequence[str], path: Path, name: str) -> None:
    """Of columns whose titles name different units of length, or a longitude."""
    found = (_UNIT.fullmatch(title.strip().lower()) for title in titles)
    units = [match and (match[1] or match[2]) for match in found]
    sizes = [_METRES.get(unit or "") for unit in units]
    if any(re.match(r"(?i)lon(g|gitude)?\b", title) for title in titles):
        warn_of_degrees(path, name)
    if len(known := list(dict.fromkeys(filter(None, sizes)))) > 1:
        factors = ", ".join(f"{(size or known[0]) / known[0]:g}" for size in sizes)
        warn(
            name,
            f"the columns of {quoted(path)} have different units ({', '.join(filter(None, titles))}), and"
            f" none is converted. To have all in those of the first, give scale = [{factors}].",
        )


def warn_of_degrees(path: Path, name: str) -> None:
    warn(
        name,
        f"the coordinates of {quoted(path)} are in degrees, which are no lengths, so slopes and areas are"
        " wrong. Project the file, as with gdalwarp -t_srs, or give scale as a list with the length of a"
        " degree along x and y, and then 1.",
    )


def unreturned(columns: Floats, missing: object, path: Path, name: str) -> Mask:
    """The rows of zeros to leave out. A scanner writes them where its beam did not return."""
    zero = np.count_nonzero(columns, axis=0) == 0
    count = int(zero.sum())
    if missing == _NO_RETURN or not count:
        return zero
    if len(columns) < 3 or _zero_fits(columns[:, ~zero], count):
        return zero & False
    many = count > 1
    warn(
        name,
        f"{quoted(path)} has {count:,} row{'s' * many} of zeros, unlike the samples nearby. That is a"
        " scanner's mark for no return."
        f" {'They are left out. To confirm that' if many else 'To leave it out'}, add"
        f' missing = "{_NO_RETURN}".',
    )
    return zero & many


def _zero_fits(others: Floats, count: int) -> bool:
    """Whether the plane through the samples near the origin is 0 there, as nearly as it fits them."""
    if others.shape[1] <= _NEIGHBOURS:
        return count == 1 and bool(others[:-1].any(axis=0).all())
    *places, values = others[:, np.argpartition(abs(others[:-1]).max(axis=0), _NEIGHBOURS)[:_NEIGHBOURS]]
    terms = np.column_stack([np.ones(_NEIGHBOURS), *places])
    plane = np.linalg.lstsq(terms, values)[0]
    return bool(abs(plane[0]) <= 4 * abs(terms @ plane - values).max() + 0.1 * np.ptp(values))


def counts_up(values: Floats, gaps: bool = False) -> bool:
    """Whether these look like the numbers of rows or columns; with `gaps`, of some of them."""
    steps = np.diff(values)
    if gaps:
        return bool((steps > 0).all() and not (values % 1).any())
    return bool(values[0] in (0, 1) and (steps == 1).all())


def looks_like_points(rows: Floats) -> bool:
    """A list of points is long, and its columns are less alike than those of a height map."""
    if rows.ndim != 2 or rows.shape[1] < 3 or len(rows) < 2 * rows.shape[1] or not np.isfinite(rows).any():
        return False
    rows = np.nan_to_num(rows[:: 1 + len(rows) // 1000]).clip(-_HUGE, _HUGE)
    return bool(np.median(abs(np.diff(rows, 2, axis=1)), axis=0).max() > 0.2 * np.ptp(rows))


def looks_like_settings(rows: Floats) -> bool:
    """Whether the first row of a grid varies far more than all the others together."""
    first, rest = (part[np.isfinite(part) & ~looks_missing(part)] for part in (rows[0], rows[1:]))
    return bool(len(rows) > 3 and first.size and rest.size and np.ptp(first) > 5 * np.ptp(rest) > 0)


def looks_like_labels(lines: Floats) -> bool:
    """Whether the first line of a grid rises or falls evenly, and does not continue the lines after it."""
    if min(lines.shape) < 3 or not np.isfinite(lines[0, 1:]).all():
        return False
    if lines.shape[1] > 3 and counts_up(lines[0]) and not (np.diff(lines[1]) == 1).all():
        return True
    steps, bends = np.diff(lines[0, 1:]), np.nan_to_num(abs(np.diff(lines[:5, 1:], 2, axis=0)))
    if len(bends) < 2 or len(steps) < 2 or not np.ptp(steps) < 0.02 * abs(steps.mean()):
        return False
    return bool(bends[0].mean() > 5 * bends[1:].mean() + 0.01 * abs(steps.mean()))
