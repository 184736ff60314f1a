"""Functions on a plane, as filled contours."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator
from matplotlib.tri import Triangulation

from .._answer.simplices import Simplices
from .._basics.arrays import Floats
from . import style
from .scales import Scale
from .subject import Subject, parts

_LONGEST = 4  # a domain whose sides differ by more than this factor is drawn stretched
_RIM = 5  # the width in points of what lives on the boundary alone


def _interest(cut: Simplices, rim: Simplices) -> tuple[bool, float]:
    """A slice should meet an obstacle on the boundary, be large, and show the state vary."""
    if not cut.cells.size:
        return False, -1
    first, second, third = cut.points.T[cut.cells]
    area = np.linalg.norm(np.cross(second - first, third - first), axis=1).sum()
    return rim.cells.size > 0, float(f"{area * np.ptp(cut.fields['state']):.2g}")  # round-off decides no tie


class Plane:
    """A 2D domain, or the slice of a 3D one that tells the most."""

    def __init__(self, shown: Subject) -> None:
        self.mesh, self._outline, self.rim = shown.mesh, shown.boundary, shown.rim
        self.across, self.place = 2, ""
        if len(shown.names) == 3:
            cuts = [(shown.section(axis), shown.cut(shown.rim, axis)) for axis in range(3)]
            self.across = max((2, 1, 0), key=lambda axis: _interest(*cuts[axis]))
            self.mesh, self.rim = cuts[self.across]
            self._outline, self.place = shown.cut(shown.boundary, self.across), shown.place(self.across)
        self._axes = [axis for axis in range(3) if axis != self.across]
        self._names = [shown.names[axis] for axis in self._axes]
        x, y = self.mesh.points[self._axes]
        self._triangles = Triangulation(x, y, self.mesh.cells.T)
        self.aspect = float(np.clip(np.ptp(y) / np.ptp(x), 1 / _LONGEST, _LONGEST))

    def draw_field(self, axes: Axes, values: Floats, scale: Scale, on_rim: Floats | None = None) -> None:
        """What is not finite is hatched, unless all is. `on_rim` are values at the points of `rim`."""
        if scale.signed:  # one band holds zero, so that round-off shows no pattern
            levels = np.linspace(scale.low, scale.high, 22)
        else:
            levels = np.array(MaxNLocator(20, steps=[1, 2, 2.5, 5, 10]).tick_values(scale.low, scale.high))
        # A plateau exactly on the last level would stay blank.
        span = levels[-1] - levels[0]
        inside = values.clip(levels[0] + 1e-6 * span, levels[-1] - 1e-6 * span)
        finite = np.isfinite(values)
        triangles = self._triangles
        if not finite.all():
            blank = ~finite[self.mesh.cells].all(axis=0)
            triangles = Triangulation(triangles.x, triangles.y, triangles.triangles, mask=blank)
        scale = scale._replace(low=levels[0], high=levels[-1])
        if finite[self.mesh.cells].all(axis=0).any():
            bands = axes.tricontourf(
                triangles, np.where(finite, inside, levels[0]), levels, cmap=scale.colours
            )
            bands.set_edgecolor("face")  # or PDF viewers show seams
            bands.set_linewidth(0.1)
            if not finite.all():  # a blank could pass for zero
                hatched = axes.tricontourf(
                    self._triangles, 1.0 * finite, [-1, 0.999], colors="none", hatches=["////"]
                )
                hatched.set(edgecolor="#c8c8c8", linewidth=0, zorder=0)
        if on_rim is not None:
            means = on_rim[self.rim.cells].mean(axis=0)
            self._band(
                axes, self.rim, colors=scale.mappable().to_rgba(np.where(np.isfinite(means), means, np.nan))
            )
        place = axes.inset_axes((1.05, 0, 0.05 * min(self.aspect**0.5, 2), 1))
        bar = axes.figure.colorbar(scale.mappable(), cax=place, extend=scale.extend)
        bar.set_ticks(MaxNLocator(5 if self.aspect > 0.4 else 3, steps=[1, 2, 5, 10]))  # type: ignore[arg-type]
        bar.ax.yaxis.set_offset_position("left")
        bar.ax.yaxis.OFFSETTEXTPAD = 6  # clear of the top label
        self._frame(axes, banded=on_rim is not None)

    def draw_contact(self, axes: Axes) -> None:
        fields = self.mesh.fields

        def fill(values: Floats, low: float, part: str) -> Any:
            levels = [low, 2 * max(values.max(), 1)]
            return axes.tricontourf(self._triangles, values, levels, colors=[style.PARTS[part]])

        fill(fields["touched"], -1, "free")
        if ((fields["touched"] > 0.5) & (fields["pushed"] <= 0.5)).any():
            fill(fields["touched"], 0.5, "touching")
        force = fields["contact_force"] * (fields["pushed"] > 0)
        if (fields["pushed"] > 0.5).any():
            pushed = fill(fields["pushed"], 0.5, "lower" if force.max() > 0 else "upper")
            if force.min() < 0 < force.max():
                pushed.set_visible(False)
                for part, signed in (("lower", force), ("upper", -force)):
                    side = fill(signed / signed.max(), 1e-12, part)
                    side.set(edgecolor="face", linewidth=0.3)  # closes the slit between the two
                    side.set_clip_path(pushed.get_paths()[0], axes.transData)
        for name, lines in parts(self.rim).items():
            self._band(axes, lines, colors=style.PARTS[name])
        self._frame(axes, banded=self.rim.cells.size > 0)

    def draw_edges(self, axes: Axes, edges: Simplices) -> None:
        """Short edges get thin lines, so that what lies under a fine mesh stays in sight."""
        ends = edges.points[self._axes][:, edges.cells]
        lengths = np.linalg.norm((ends[:, 1] - ends[:, 0]) / np.ptp(ends, axis=(1, 2))[:, None], axis=0)
        classes = np.log2(np.maximum(lengths, 1e-9)).round().clip(-11, -6)
        for size in np.unique(classes):
            chosen = ends[:, :, classes == size]
            x, y = (
                np.pad(chosen, ((0, 0), (0, 1), (0, 0)), constant_values=np.nan).swapaxes(1, 2).reshape(2, -1)
            )
            axes.plot(
                x,
                y,
                color=style.STATE,
                lw=0.3 * 2 ** (0.75 * (size + 6)),
                snap=False,
                rasterized=x.size > 1e5,
            )

    def _segments(self, lines: Simplices) -> Sequence[Floats]:
        return list(lines.points[self._axes].T[lines.cells.T])

    def _band(
        self, axes: Axes, lines: Simplices, colors: Any, width: float = _RIM, zorder: float = 3
    ) -> None:
        band = LineCollection(
            self._segments(lines), colors=colors, lw=width, capstyle="round", zorder=zorder, snap=False
        )
        axes.add_collection(band).set_clip_on(False)

    def _frame(self, axes: Axes, banded: bool) -> None:
        if banded:  # an edge, without which pale colours would be lost
            self._band(axes, self.rim, style.STATE, _RIM + 1.2, zorder=2.5)
        outline = LineCollection(
            self._segments(self._outline), colors=style.STATE, lw=0.6, capstyle="round", snap=False
        )
        axes.add_collection(outline).set_clip_on(False)
        x, y = self._triangles.x, self._triangles.y
        axes.set(xlim=(x.min(), x.max()), ylim=(y.min(), y.max()), box_aspect=self.aspect)
        axes.set_xlabel(f"${self._names[0]}$", labelpad=1)
        axes.set_ylabel(f"${self._names[1]}$", labelpad=7, rotation=0, va="center")
        axes.locator_params(nbins=4, steps=[1, 2, 5, 10])
        if self.aspect > 2:
            axes.locator_params("x", nbins=1)
        axes.spines[["top", "right"]].set_visible(False)
        axes.spines[["left", "bottom"]].set_position(("outward", 5 if self.rim.cells.size else 3))
