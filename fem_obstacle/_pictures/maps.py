"""Functions on a plane, as filled contours."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from .._basics.arrays import Floats
from . import style
from .simplices import INDICATORS, Simplices

_LONGEST = 4  # a domain whose sides differ by more than this factor is drawn stretched


class Plane:
    """Triangles seen along two coordinate axes."""

    def __init__(self, mesh: Simplices, outline: Simplices, axes: Sequence[int], names: str) -> None:
        self.fields = mesh.fields
        self._names = [names[axis] for axis in axes]
        x, y = mesh.points[list(axes)]
        self._triangles = Triangulation(x, y, mesh.cells.T)
        self._outline = outline.points[list(axes)].T[outline.cells.T]
        self.aspect = float(np.clip(np.ptp(y) / np.ptp(x), 1 / _LONGEST, _LONGEST))

    def draw_field(self, axes: Axes, values: Floats, signed: bool = False) -> None:
        """Signed values get colours that are white at zero. What is not finite stays blank."""
        finite = np.isfinite(values)
        low, high = style.limits(values[finite], signed)
        levels = np.array(MaxNLocator(20, steps=[1, 2, 2.5, 5, 10]).tick_values(low, high))
        if signed:  # one band holds zero, so that round-off shows no pattern
            levels = np.linspace(low, high, 22)
        # A plateau exactly on the last level would stay blank.
        span = levels[-1] - levels[0]
        inside = values.clip(levels[0] + 1e-6 * span, levels[-1] - 1e-6 * span)
        shown = np.where(finite, inside, levels[-1] + 100 * span)
        colours = style.SIGNED if signed else style.VALUES
        bands = axes.tricontourf(self._triangles, shown, levels, cmap=colours)
        bands.set_edgecolor("face")  # or PDF viewers show seams
        bands.set_linewidth(0.1)
        bar = axes.figure.colorbar(bands, cax=axes.inset_axes((1.04, 0, 0.05, 1)))
        bar.set_ticks(MaxNLocator(5 if self.aspect > 0.4 else 3, steps=[1, 2, 5, 10]))  # type: ignore[arg-type]
        bar.ax.yaxis.set_offset_position("left")
        self._frame(axes)

    def draw_contact(self, axes: Axes) -> None:
        touching = sum(self.fields[name] for name in INDICATORS.values())
        axes.tricontourf(self._triangles, touching, [-1, 2], colors=[style.CONTACT[0]])
        for kind, name in INDICATORS.items():
            # Each set also covers those that are drawn after it, so that no gap opens where three meet.
            if self.fields[name].any():
                axes.tricontourf(self._triangles, touching, [0.5, 2], colors=[style.CONTACT[kind]])
            touching = touching - self.fields[name]
        self._frame(axes)

    def _frame(self, axes: Axes) -> None:
        outline = LineCollection(
            list(self._outline), colors=style.STATE, lw=0.6, capstyle="round", snap=False
        )
        axes.add_collection(outline).set_clip_on(False)
        x, y = self._triangles.x, self._triangles.y
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), box_aspect=self.aspect)
        axes.set_xlabel(f"${self._names[0]}$", labelpad=1)
        axes.set_ylabel(f"${self._names[1]}$", labelpad=7, rotation=0, va="center")
        axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_position(("outward", 3))
