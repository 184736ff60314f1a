"""The history of convergence."""

from collections.abc import Sequence
from itertools import groupby

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .._answer.record import Result
from .._basics.arrays import Floats
from .._basics.iteration import Iteration
from . import style
from .time import time_figure


def history_figure(result: Result) -> Figure:
    if result.time is not None:
        return time_figure(result)
    rows = np.array(result.history, dtype=float).reshape(-1, len(Iteration._fields))
    column = dict(zip(Iteration._fields, np.where(abs(rows) < 1e300, rows, np.nan).T, strict=True))
    steps, marker = column["iteration"], "o" if len(rows) <= 60 else ""
    minimises = result.cost is not None or result.energy is not None
    with style.figure(10 if minimises else 7.5, 3.5) as figure:
        *_, errors, contact = panels = figure.subplots(1, 2 + minimises, sharex=True)
        if minimises:
            cost = panels[0]
            cost.plot(steps, column["cost"], marker=marker, color=style.STATE)
            cost.ticklabel_format(axis="y", useOffset=False)
            cost.set_title("energy" if result.cost is None else "cost $J$")
            if len(rows) and column["cost"].max() > 30 * column["cost"].min() > 0:
                cost.set_yscale("log")

        for name, label, colour in (("residual", "residual", 0), ("change", r"change $\varepsilon_n$", 1)):
            _logarithmic(errors, steps, column[name], label, style.SERIES[colour], marker)
        if tol := result.case.get("solver", {}).get("tol"):
            errors.axhline(tol, color="grey", lw=0.8, ls=":", label="tolerance")
        errors.set_title("convergence")
        figure.legend(loc="outside lower center", ncols=5)

        contact.plot(
            steps, 100 * column["contact_nodes"] / column["unknowns"], marker=marker, color=style.STATE
        )
        contact.set(title="nodes in contact, %")
        contact.set_ylim(bottom=0, top=1.08 * contact.get_ylim()[1] + 1)

        for axes in panels:
            axes.set(xlabel="iteration", xlim=(0.5, max(len(rows), 1) + 0.5))
            axes.xaxis.set_major_locator(MaxNLocator(6, integer=True, min_n_ticks=1))
            axes.grid(axis="y")
            _mark_levels(axes, result.history, labelled=axes is (cost if minimises else contact))
        if not len(rows):
            errors.text(0.5, 0.5, "no iteration was needed", ha="center", transform=errors.transAxes)
        style.mark_unconverged(figure, result)
    return figure


def _logarithmic(axes: Axes, steps: Floats, values: Floats, label: str, colour: str, marker: str) -> None:
    """Zero has no place on the scale, and is marked at its foot."""
    if not axes.lines:
        axes.update_datalim([(1, 1)])
        axes.set_yscale("log")
    axes.plot(steps, np.where(values > 0, values, np.nan), marker=marker, color=colour, label=label)
    if (zero := steps[values == 0]).size:
        foot = np.full(zero.size, 0.02 * len(axes.lines))
        axes.plot(
            zero, foot, "v", ms=5, color=colour, label=f"{label} = 0", transform=axes.get_xaxis_transform()
        )


def _mark_levels(axes: Axes, history: Sequence[Iteration], labelled: bool) -> None:
    """A large problem starts on coarser meshes. Shade every second one."""
    levels = [list(rows) for _, rows in groupby(history, key=lambda row: row.unknowns)]
    if len(levels) < 2:
        return
    axes.autoscale_view()
    curve = np.asarray(axes.lines[0].get_xydata())
    for number, rows in enumerate(reversed(levels)):
        first, last = rows[0].iteration - 0.5, rows[-1].iteration + 0.5
        if number % 2:
            axes.axvspan(first, last, color="#f0f0f0", lw=0, zorder=0)
        if labelled and len(rows) > len(history) / 25:
            height = (axes.transScale + axes.transLimits).transform(curve[rows[-1].iteration - 1])[1]
            axes.text(
                (first + last) / 2,
                0.03 if height > 0.5 else 0.97,  # away from the curve
                f"{rows[0].unknowns:,} unknowns",
                transform=axes.get_xaxis_transform(),
                rotation=90,
                ha="center",
                va="bottom" if height > 0.5 else "top",
                fontsize=7,
                color="#606060",
            )
