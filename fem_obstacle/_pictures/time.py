"""A run in time: forces and contact areas, and in 1D the state over space and time."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._answer.record import Result
from .._basics.iteration import TimeStep
from .._store import frames_of
from . import style
from .subject import parts, subject

_COLOURS = {"lower": style.LOWER, "upper": style.UPPER}
_PIXELS = 800  # along the line


def time_figure(result: Result) -> Figure:
    rows = np.array(result.history, dtype=float).reshape(-1, len(TimeStep._fields))
    column = dict(zip(TimeStep._fields, rows.T, strict=True))
    sides = [side for side in _COLOURS if getattr(result, f"force_{side}") is not None]
    flat = result._space.domain.dim == 1 and result._frames is not None and len(result._frames.files()) > 1
    with style.figure(10 if flat else 7.5, 4.2) as figure:
        layout = [["state"] * flat + [what] for what in ("force", "area")]
        panels = figure.subplot_mosaic(layout)  # type: ignore[arg-type]
        if flat:
            _over_space_and_time(panels["state"], result)
        for what, title in (("force", "total force"), ("area", "contact area")):
            for side in sides:
                panels[what].plot(
                    column["t"],
                    column[f"{what}_{side}"],
                    color=_COLOURS[side],
                    marker="o" if len(rows) <= 60 else "",
                    label=f"{side} obstacle",
                )
            panels[what].set(title=title, xlabel="$t$")
            panels[what].grid(axis="y")
        if sides:
            panels["force"].legend()
        else:
            panels["force"].text(0.5, 0.5, "no obstacle", ha="center", transform=panels["force"].transAxes)
        style.mark_unconverged(figure, result)
    return figure


def _over_space_and_time(axes: Axes, result: Result) -> None:
    times, states, borders = [], [], []
    for frame in frames_of(result):
        shown = subject(frame)
        x, cells = shown.mesh.points[0], shown.mesh.cells
        order, pixels = np.argsort(x), np.linspace(x.min(), x.max(), _PIXELS)
        left, right = np.sort(x[cells].min(axis=0)), np.sort(x[cells].max(axis=0))
        inside = pixels <= right[np.searchsorted(left, pixels, "right") - 1]  # a line may have gaps
        times.append(frame.time)
        states.append(
            np.where(inside, np.interp(pixels, x[order], shown.mesh.fields["state"][order]), np.nan)
        )
        for side, part in parts(shown.mesh).items():
            if side in _COLOURS:
                ends, counts = np.unique(part.points[0, part.cells], return_counts=True)
                ends = np.setdiff1d(ends[counts == 1], np.setxor1d(left, right))
                borders += [(end, frame.time) for end in ends]
    low, high = style.limits(np.array(states))
    image = axes.pcolormesh(
        pixels, np.array(times), np.array(states), shading="gouraud", cmap=style.VALUES, vmin=low, vmax=high
    )
    axes.figure.colorbar(image, ax=axes)
    if borders:
        axes.plot(*np.array(borders).T, "o", mfc="white", mec=style.STATE, mew=0.5, label="free boundary")
        axes.legend(frameon=True)
    axes.set(title=style.LABELS["state"], xlabel=f"${shown.names}$", ylabel="$t$")
