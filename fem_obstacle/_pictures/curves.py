"""Functions along a line, with the contact set shaded."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._answer.simplices import Simplices
from .._basics.arrays import Floats
from . import style
from .subject import designed, heights, parts

SHADE = 0.35  # the opacity of the contact set behind curves

# In the order of drawing: wide lines lie under narrow ones, for they often meet.
_LOOKS: dict[str, dict[str, Any]] = {
    "lower": {"color": style.LOWER, "lw": 2.8},
    "upper": {"color": style.UPPER, "lw": 2.8},
    "state": {"color": style.STATE, "lw": 1.1},
    "target": {"color": style.TARGET, "lw": 1.3, "ls": "--"},
}


class Line:
    """Intervals in the order of one coordinate. Curves break where the line leaves the domain.

    `ends` are the points of it at which an obstacle acts on the boundary alone.
    """

    def __init__(self, mesh: Simplices, axis: int, ends: Simplices | None = None) -> None:
        self.mesh, self._axis = mesh, axis
        self._ends = ends if ends is not None and ends.cells.size else None
        x = mesh.points[axis]
        cells = np.where(x[mesh.cells[0]] < x[mesh.cells[1]], mesh.cells, mesh.cells[::-1])
        left, right = cells[:, np.argsort(x[cells].sum(axis=0))]
        last = np.append(right[:-1] != left[1:], True)
        self._path = np.column_stack([left, right, np.full_like(left, -1)])[
            np.column_stack([np.ones_like(last), last, last])
        ]
        self._x = x

    def plot(self, axes: Axes, values: Floats, **properties: Any) -> Any:
        """Return the colour of the curve."""
        shown = np.append(np.where(np.isfinite(values), values, np.nan), np.nan)
        return axes.plot(self._x[self._path], shown[self._path], **properties)[0].get_color()

    def plot_field(self, axes: Axes, name: str, **properties: Any) -> None:
        """A curve, and a mark for an obstacle or a force that is at a single point."""
        colour = self.plot(
            axes, self.mesh.fields[name], **{"label": style.LABELS.get(name, name), **properties}
        )
        if self._ends is not None and (
            marker := {"lower": "^", "upper": "v", "contact_force": "o"}.get(name)
        ):
            values = self._ends.fields[name]
            there = np.isfinite(values)
            axes.plot(
                self._ends.points[self._axis, there], values[there], marker, ms=8, color=colour, clip_on=False
            )

    def shade_contact(self, axes: Axes) -> None:
        across = axes.get_xaxis_transform()
        for name, part in parts(self.mesh).items():
            if name != "free":
                spans = _spans(part.points[self._axis, part.cells])
                axes.broken_barh(
                    spans, (0, 1), transform=across, facecolor=style.PARTS[name], alpha=SHADE, lw=0
                )
        for name, part in ({} if self._ends is None else parts(self._ends)).items():
            if name != "free":
                colour = style.PARTS[name]
                axes.vlines(part.points[self._axis], 0, 1, colour, lw=10, alpha=SHADE, transform=across)
        axes.set_xlim(self._x.min(), self._x.max())


def _spans(ends: Floats) -> list[tuple[float, float]]:
    """The start and the length of each stretch that intervals cover."""
    left, right = np.sort(ends[:, np.argsort(ends.sum(axis=0))], axis=0)
    apart = left[1:] > right[:-1]
    left, right = left[np.append(True, apart)], right[np.append(apart, True)]
    return list(zip(left, right - left, strict=True))


def draw_heights(axes: Axes, line: Line, names: Collection[str]) -> None:
    """Draw some of the state, the obstacles and the target."""
    for name, looks in _LOOKS.items():
        if name in names:
            dotted = {"ls": (0, (1.2, 1.2))} if name == "upper" and "lower" in names else {}
            line.plot_field(axes, name, **looks, **dotted)
    low, high = height_range(line.mesh, names)
    axes.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))


def height_range(mesh: Simplices, names: Collection[str]) -> tuple[float, float]:
    if designed(mesh.fields):  # the obstacles are the answer, and are never cut off
        return style.limits(np.concatenate([mesh.fields[name] for name in names]))
    return (
        style.limits(np.append(heights(mesh), mesh.fields["target"])) if "target" in names else heights(mesh)
    )


def unrolled(rim: Simplices) -> Simplices:
    """Lines in a plane, laid end to end: the one coordinate of the result is the length along them."""
    neighbours = defaultdict(list)
    for first, second in rim.cells.T.tolist():
        neighbours[first].append(second)
        neighbours[second].append(first)
    nodes, joined = [], []
    # Open lines are walked from an end, and then the closed ones.
    for node in sorted(neighbours, key=lambda node: (len(neighbours[node]), *rim.points[:, node])):
        if neighbours[node]:
            nodes.append(node)
            while neighbours[node]:
                previous, node = node, neighbours[node].pop()
                neighbours[node].remove(previous)
                nodes.append(node)
                joined.append(len(nodes) - 1)
    cells = np.array([np.array(joined) - 1, joined])
    steps = np.zeros(len(nodes))
    steps[cells[1]] = np.linalg.norm(np.diff(rim.points[:, nodes]), axis=0)[cells[0]]
    fields = {name: values[nodes] for name, values in rim.fields.items()}
    return replace(rim, points=np.cumsum(steps)[None], cells=cells, fields=fields)
