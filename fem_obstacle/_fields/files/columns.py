"""Which columns of a table hold the coordinates and the value."""

import re
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from ..._basics.errors import InputError, suggestion
from ..._basics.text import quoted
from ..._mesh import Domain
from .cells import ABSENT
from .doubts import counts_up, looks_like_labels, looks_like_points, warn
from .layout import axis_of
from .table import Table

Choice: TypeAlias = tuple[dict[int, int], int]  # the column of each axis, and that of the value

_INDEX = re.compile(r"|#|i|n|no\.?|nr\.?|f?id|idx|index|row|(?:point|pt)[ _]?(?:id|no\.?|number)?|unnamed: 0")
# What scanners write beside each point.
_ATTRIBUTE = re.compile(
    r"[rgba]f?|red|green|blue|alpha|rgba?|n[xyz]|normals?[ _:]?[xyz012]|intensity|reflectance"
    r"|(?:gps[ _]?)?time(?:stamp)?|(?:number[ _]?of[ _]?)?returns?(?:[ _]?number)?|scalar[ _]field"
    r"|class(?:ification)?|confidence"
)
# Good enough for advice, but not to decide by.
_LIKELY = [
    rf"(?<![a-z])(?:{words})(?![a-z])" for words in ("x|east(ing)?|lon(gitude)?", "y|north(ing)?|lat(itude)?")
]
_LIKELY.append(r"(?<![a-z])(?:z|height|elev(ation)?|depth)(?![a-z])")


def choose_columns(table: Table, keys: Mapping[str, Any], domain: Domain, name: str) -> Choice:
    if "columns" not in keys:
        return _by_header(table, keys.get("column"), domain.dim, name)
    *places, value = chosen = [_find(table, entry) for entry in keys["columns"]]
    if len(places) not in (domain.dim, 3) or len(set(chosen)) < len(chosen):
        raise InputError(
            f"columns must name {domain.dim + 1} different columns, for {', '.join('xyz'[: domain.dim])} and"
            f" the value, not {quoted(keys['columns'])}."
        )
    along = np.flatnonzero(abs(domain.frame.axes).max(axis=1) > 1e-9).tolist() if domain.frame else []
    return dict(zip(along if len(along) == len(places) else range(3), places, strict=False)), value


def _find(table: Table, entry: str | int) -> int:
    """By number, by name, or by name without the unit."""
    titles = [title.casefold() for title in table.header or ()]
    if isinstance(entry, int):
        found = [column for column, number in enumerate(table.numbers) if number == entry]
    else:
        wanted, bare = entry.strip().casefold(), [re.sub(r"\s*[(\[].*", "", title) for title in titles]
        found = [c for c, title in enumerate(titles if wanted in titles else bare) if title == wanted]
    if len(found) != 1:
        near = suggestion(str(entry), table.header or ())
        raise InputError(f"{quoted(table.path)} has no single column {quoted(entry)}.{near} {_shown(table)}")
    return found[0]


def _by_header(table: Table, column: str | None, dim: int, name: str) -> Choice:
    width, path, header = len(table.values), quoted(table.path), table.header or ()
    chosen = [] if column is None else [_find(table, column)]
    named = [(axis, c) for c, title in enumerate(header) if (axis := axis_of(title)) is not None]
    axes = {axis: c for axis, c in named if c not in chosen}
    order = f"{', '.join('xyz'[:dim])}, value"
    if not named and width == dim + 1:
        value = chosen[0] if chosen else dim
        if header and not chosen:
            warn(name, f"the columns of {path} are read as {order}. {advice(table, dim)}")
        return dict(enumerate(c for c in range(width) if c != value)), value
    if len(axes) < dim or len(dict(named)) < len(named):
        grid = not header and not looks_like_points(table.values.T)
        if not header and looks_like_labels(table.values) and looks_like_labels(table.values.T):
            raise InputError(
                f"{path} has {width} columns. If its first row and column are the coordinates of a grid,"
                f" empty the cell in the corner. Else give its extent, or columns. {_shown(table)}"
            )
        raise InputError(
            f"{path} has {width} columns, and needs one each for {order}. {advice(table, dim)}"
            + " If it is a height map, give its extent." * grid
        )
    others = [c for c in range(width) if c not in axes.values()]
    # Neither remarks, nor an index such as the one without a name that pandas writes.
    numeric = [
        c for c in others if np.isfinite(table.values[c]).any() or "formula" in table.faults.get(c, "")
    ]
    data = [c for c in numeric if header[c] and not _is_index(table, c)]
    if not chosen and len(axes) == dim + 1:  # the last may be a height, as in x, y, z over a plane
        heights = table.values[axes[max(axes)]]
        beside = [c for c in data if not _ATTRIBUTE.fullmatch(header[c].casefold())]
        empty = [c for c in others if header[c] and c not in table.faults and c not in numeric]
        if not beside and not empty and (len(data) != 1 or np.nan_to_num(heights).any()):
            chosen = [axes.pop(max(axes))]
    others = chosen or data or [c for c in others if header[c] and not _is_index(table, c)]
    if len(others) != 1:
        remedy = 'Choose one with column = "name".' if others else "Add one."
        remedy = advice(table, dim) if others and len(axes) > dim else f"{remedy} {_shown(table)}"
        raise InputError(f"{path} has {len(others)} columns of values besides the coordinates. {remedy}")
    return dict(sorted(axes.items())), others[0]


def _is_index(table: Table, column: int) -> bool:
    title = table.header[column].casefold() if table.header else ""
    return bool(_INDEX.fullmatch(title)) and counts_up(table.values[column], gaps=True)


def advice(table: Table, dim: int) -> str:
    """Show the table, and the key that settles its columns, with the likeliest choice."""
    header, values = table.header or (), table.values
    free = [c for c in range(len(values)) if np.isfinite(values[c]).any()]
    while len(free) > dim + 1 and counts_up(values[free[0]], gaps=True):
        del free[0]
    guess = []
    for pattern in [*_LIKELY[:dim], _LIKELY[2]][: len(free)]:
        guess.append(next((c for c in free if header and re.search(pattern, header[c].lower())), free[0]))
        free.remove(guess[-1])
    named = header and all(header[c] and header.count(header[c]) == 1 for c in guess)
    listed = ", ".join(f'"{header[c]}"' if named else str(table.numbers[c]) for c in guess)
    example = f", as in columns = [{listed}]" if len(guess) > dim else " with columns"
    return f"{_shown(table)} Say which hold the coordinates and then the value{example}."


def _shown(table: Table) -> str:
    def listed(words: Any) -> str:
        return ", ".join(quoted(word.replace(ABSENT, "")) for word in words[:12]) + ", …" * (len(words) > 12)

    has = f"Its columns are {listed(table.header)}" if table.header else "It has no header"
    return has + (f", and its first row is {listed(table.first.cells)}." if table.first else ".")
