"""The table and the plot of a sweep."""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any, TypeAlias

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ..._answer.record import Result
from ..._basics.text import printable
from ..._pictures import style
from ..documents import to_csv
from .points import Point

Row: TypeAlias = dict[str, Any]

FILES = TABLE, PLOT = "sweep.csv", "sweep.png"
CONVERGED, NOT_CONVERGED, FAILED, PENDING = "converged", "not converged", "failed", "pending"

_FIGURES = (
    *("cost", "tracking", "regularization", "energy", "exact_cost", "penetration", "lower_bound", "gap"),
    *("iterations", "residual", "unknowns"),
    *("error_estimate", "cost_error", "force_lower", "force_upper", "area_lower", "area_upper"),
    "idle_contact",
)
_NU = "control.nu"
_MARKERS = "os^Dv"
_MOST_NAMED = 21  # curves in the legend


def row_of(point: Point, outcome: Result | str, message: str | None = None) -> Row:
    """The outcome is a result, or the status of a point that has none."""
    if isinstance(outcome, str):
        return {
            **point.labels,
            "status": outcome,
            **dict.fromkeys(_FIGURES),
            "folder": None,
            "message": message,
        }
    figures = {name: getattr(outcome, name) for name in _FIGURES}
    notes = outcome.notes if outcome.converged else (outcome.stop_reason, *outcome.notes)
    return {
        **point.labels,
        "status": CONVERGED if outcome.converged else NOT_CONVERGED,
        **{name: float(value) if isinstance(value, float) else value for name, value in figures.items()},
        "folder": point.folder,
        "message": "; ".join(notes) or None,
    }


def contents(rows: Sequence[Row], keys: Sequence[str]) -> dict[str, bytes]:
    table = to_csv([{_inert(name): _inert(value) for name, value in row.items()} for row in rows])
    return {TABLE: table, PLOT: _plot(rows, keys)}


def _inert(cell: Any) -> Any:
    """A spreadsheet runs text that begins like a formula, and in many countries a semicolon begins a cell."""
    return re.sub(r"""(^|;)(?=[\s"]*[-+=@])""", r"\1'", printable(cell)) if isinstance(cell, str) else cell


def _plot(rows: Sequence[Row], keys: Sequence[str]) -> bytes:
    """Along the axis goes ν, or else the key with the most values. The other keys give a curve each."""
    values = {key: list(dict.fromkeys(row[key] for row in rows)) for key in keys}
    across = max(keys, key=lambda key: (key == _NU and len(values[key]) > 1, len(values[key])))
    numeric = all(isinstance(value, int | float) for value in values[across])
    solved = [row for row in rows if row["folder"] is not None]
    known = [name for name in _FIGURES if any(row[name] is not None for row in solved)]
    objectives: list[str] = [name for name in ("cost", "energy") if name in known]
    objectives = objectives or [name for name in ("force_lower", "force_upper") if name in known]
    curves = defaultdict(list)
    for row in sorted(solved, key=lambda row: row[across] if numeric else values[across].index(row[across])):
        name = ", ".join(
            f"{key} = {_short(row[key])}" for key in keys if key != across and len(values[key]) > 1
        )
        place = row[across] if numeric else values[across].index(row[across])
        curves[name].append({**row, "place": place})
    panels = [("place", name) for name in (*objectives, "iterations")]
    if across == _NU and numeric:
        panels.insert(0, ("size", "tracking"))
        for row in (row for curve in curves.values() for row in curve):
            row["size"] = row["regularization"] / row[_NU]
    sought = "load" if "idle_contact" in known else "obstacles"
    titles = {
        "place": r"$\nu$" if across == _NU else _short(across),
        "size": rf"size of the {sought}: regularization / $\nu$",
        "tracking": "misfit: tracking",
        "cost": "cost $J$",
        **{f"force_{side}": f"force of the {side} obstacle" for side in ("lower", "upper")},
    }
    named = list(curves) if 1 < len(curves) <= _MOST_NAMED else []
    columns = max(1, min(4, 45 * len(panels) // (8 + max(map(len, named), default=0))))

    with style.figure(3.7 * len(panels), 3.5 + 0.2 * math.ceil(len(named) / columns)) as figure:
        for axes, (x, y) in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels, strict=True):
            lines = _draw(axes, list(curves.values()), x, y, joined=numeric)
            axes.set(xlabel=titles[x], ylabel=titles.get(y, y))
            if not numeric:
                labels = [_short(value) for value in values[across]]
                axes.set_xticks(range(len(labels)), labels, rotation=20, ha="right")
                axes.set_xlim(-0.5, len(labels) - 0.5)
        key = dict(zip(named, lines, strict=False))
        if any(row["status"] == NOT_CONVERGED for row in solved):
            key[NOT_CONVERGED] = Line2D([], [], ls="", marker="x", ms=8, color=style.WARNING)
        if key:
            figure.legend(key.values(), key, loc="outside lower center", ncols=columns)
        if missing := len(rows) - len(solved):
            figure.suptitle(
                f"{missing} of {len(rows)} points without a result", color=style.WARNING, fontsize=10
            )
    return style.png(figure)


def _draw(axes: Axes, curves: Sequence[Sequence[Row]], x: str, y: str, joined: bool) -> list[Line2D]:
    def coordinates(rows: Sequence[Row]) -> list[list[float]]:
        return [
            [row[name] if row[name] is not None and abs(row[name]) < 1e300 else math.nan for row in rows]
            for name in (x, y)
        ]

    lines = []
    for number, curve in enumerate(curves):
        lines += axes.plot(*coordinates(curve), marker=_MARKERS[number % 5], ms=4.5, ls="-" if joined else "")
    rows = [row for curve in curves for row in curve]
    unconverged = [row for row in rows if row["status"] == NOT_CONVERGED]
    axes.plot(*coordinates(unconverged), "x", ms=8, color=style.WARNING)
    for name, axis, scale, numbers in zip(
        (x, y), (axes.xaxis, axes.yaxis), (axes.set_xscale, axes.set_yscale), coordinates(rows), strict=True
    ):
        if numbers and max(numbers) > 20 * min(numbers) > 0:
            scale("log")
        elif name in ("iterations", "place") and all(isinstance(number, int) for number in numbers):
            axis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
    if x == "size" and curves:
        axes.margins(0.1)
        _name_points(axes, curves[0][:: 1 + len(curves[0]) // 9], x, y)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_scale() == "log":
            style.readable_logarithm(axis)
    axes.grid()
    return lines


def _name_points(axes: Axes, rows: Sequence[Row], x: str, y: str) -> None:
    """The curve falls to the right. A label goes above it, or below where the frame is near."""
    axes.autoscale_view()
    for row in rows:
        across, _ = (axes.transScale + axes.transLimits).transform((row[x], row[y]))
        offset, ha, va = ((4, 4), "left", "bottom") if across < 0.75 else ((-5, -4), "right", "top")
        label = rf"$\nu$ = {row[_NU]:.3g}"
        axes.annotate(label, (row[x], row[y]), offset, textcoords="offset points", fontsize=7, ha=ha, va=va)


def _short(label: object) -> str:
    text = f"{label:.6g}" if isinstance(label, float) else str(label)
    return style.literal(text if len(text) <= 32 else f"{text[:19]}…{text[-12:]}")
