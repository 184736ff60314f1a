"""Functions along a line, with the contact set shaded."""

import numpy as np
from matplotlib.axes import Axes

from .._basics.arrays import Floats
from . import style
from .simplices import INDICATORS, Simplices, heights


class Line:
    """Intervals in the order of one coordinate. Curves break where the line leaves the domain."""

    def __init__(self, mesh: Simplices, axis: int) -> None:
        self.mesh = mesh
        x = mesh.points[axis]
        ends = np.where(x[mesh.cells[0]] < x[mesh.cells[1]], mesh.cells, mesh.cells[::-1])
        self._ends = left, right = ends[:, np.argsort(x[ends].sum(axis=0))]
        last = np.append(right[:-1] != left[1:], True)
        self._path = np.column_stack([left, right, np.full_like(left, -1)])[
            np.column_stack([np.ones_like(last), last, last])
        ]
        self._x = x

    def plot(self, axes: Axes, values: Floats, **properties: object) -> None:
        shown = np.append(np.where(np.isfinite(values), values, np.nan), np.nan)
        axes.plot(self._x[self._path], shown[self._path], **properties)  # type: ignore[arg-type]

    def shade_contact(self, axes: Axes) -> None:
        for kind, name in INDICATORS.items():
            if spans := self._spans(self.mesh.fields[name]):
                axes.broken_barh(
                    spans,
                    (0, 1),
                    transform=axes.get_xaxis_transform(),
                    facecolor=style.CONTACT[kind],
                    alpha=0.3,
                    linewidth=0,
                )
        axes.set_xlim(self._x.min(), self._x.max())

    def _spans(self, indicator: Floats) -> list[tuple[float, float]]:
        """The start and the length of each stretch on which the indicator exceeds ½."""
        ends = self._ends[:, indicator[self._ends].max(axis=0) > 0.5]
        if not ends.size:
            return []
        (left, right), (first, second) = self._x[ends], indicator[ends]
        border = left + (right - left) * (0.5 - first) / np.where(first == second, 1, second - first)
        left, right = np.where(first > 0.5, left, border), np.where(second > 0.5, right, border)
        apart = left[1:] > right[:-1]
        left, right = left[np.append(True, apart)], right[np.append(apart, True)]
        return list(zip(left, right - left, strict=True))


def draw_curves(axes: Axes, line: Line) -> None:
    """Draw the state, the obstacles and the target. Wide lines lie under narrow ones, for they often meet."""
    fields = line.mesh.fields
    line.shade_contact(axes)
    for name, colour, dashes in (("lower", style.LOWER, "-"), ("upper", style.UPPER, (0, (1.2, 1.2)))):
        if name in fields:
            dashed = dashes if "lower" in fields else "-"
            line.plot(axes, fields[name], color=colour, lw=3.2, ls=dashed, label=style.LABELS[name])
    line.plot(axes, fields["state"], color=style.STATE, lw=1.1, label=style.LABELS["state"])
    low, high = heights(line.mesh)
    if (target := fields.get("target")) is not None:
        line.plot(axes, target, color=style.TARGET, lw=1.3, ls="--", label=style.LABELS["target"])
        low, high = min(low, target.min()), max(high, target.max())
    axes.set_ylim(low - 0.06 * (high - low), high + 0.06 * (high - low))
