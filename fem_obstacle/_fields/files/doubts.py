"""Warnings about measurements that can be read, but perhaps not as they were meant."""

import re
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputWarning
from ..._basics.text import quoted
from ..._mesh import Domain, cell_measures

_MUCH = 0.1  # of the mesh outside the measurements
_FAR = (
    20  # times as wide as the mesh: more than a margin, and less than any change of units but a tenfold one
)
_CELLS_TRIED = 20_000

# What instruments and GIS programs write for no value: a row of nines, or the end of a number type's range.
_NINES = [sign * (10**digits - rest) for sign in (-1, 1) for digits in range(3, 9) for rest in (1, 0.1, 0.01)]
_NO_DATA = np.array([*_NINES, -999.25, -8888, -32768, -32767, 32767, 65535, -(2**31), 2**31 - 1])
_HUGE = 1e20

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
    """Of columns whose titles name different units of length."""
    found = (_UNIT.fullmatch(title.strip().lower()) for title in titles)
    units = [match and (match[1] or match[2]) for match in found]
    sizes = [_METRES.get(unit or "") for unit in units]
    if len(known := list(dict.fromkeys(filter(None, sizes)))) > 1:
        factors = ", ".join(f"{(size or known[0]) / known[0]:g}" for size in sizes)
        warn(
            name,
            f"the columns of {quoted(path)} have different units ({', '.join(filter(None, titles))}), and"
            f" none is converted. To have all in those of the first, give scale = [{factors}].",
        )


def warn_of_coverage(
    domain: Domain, outside: Callable[[Floats], Mask], width: float, path: Path, name: str
) -> None:
    """`outside` tells which points, in the user's coordinates, the measurements of this `width` miss."""
    chosen = slice(None, None, 1 + domain.cells.shape[1] // _CELLS_TRIED)
    centres = domain.user_coordinates(domain.points[:, domain.cells[:, chosen]].mean(axis=1))
    share = np.average(outside(centres), weights=abs(cell_measures(domain)[chosen]))
    ratio = width / np.ptp(domain.points, axis=1).max()
    if share > _MUCH:
        found = (
            f"{share:.0%} of the mesh lies outside the samples in {quoted(path)}, and takes the nearest value"
        )
    elif ratio > _FAR:
        found = f"the samples in {quoted(path)} extend {ratio:.0f} times as far as the mesh"
    else:
        return
    warn(name, f"{found}. Check that both have the same units; scale converts those of the file.")
