"""The obstacles and the state in 1D."""

from collections.abc import Callable

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..._pictures import style
from ..._solution import Solution
from .panels import SHOWN, contact, contact_key, mark_status, name, on_grid
from .runs import Results
from .studies import Study

SIZE = 11.8, 5.8
_MARGINS = {"left": 0.095, "right": 0.985, "bottom": 0.14, "top": 0.89, "wspace": 0.36, "hspace": 0.2}


def obstacles(figure: Figure, study: Study, results: Results) -> None:
    _panels(figure, study, results, _obstacles)


def state(figure: Figure, study: Study, results: Results) -> None:
    _panels(figure, study, results, _state)


def _panels(
    figure: Figure, study: Study, results: Results, draw: Callable[[Axes, Solution], list[Artist]]
) -> None:
    rows = figure.subplots(len(SHOWN), len(study.settings), sharex=True, gridspec_kw=_MARGINS)
    for row, run in zip(rows, SHOWN, strict=True):
        for axes, setting, label in zip(row, study.settings, study.labels, strict=True):
            key = draw(axes, results[setting][run])
            mark_status(axes, results[setting][run], label)
            axes.set(xlim=(0, 1), xticks=(0, 0.5, 1))
            axes.locator_params("y", nbins=5)
            axes.ticklabel_format(style="plain")
        row[0].set_ylabel(f"{name(run)}\nheight")
        row[0].yaxis.set_label_coords(-0.3, 0.5)
    for axes in rows[-1]:
        axes.set_xlabel("$x$")
    figure.legend(handles=key, loc="lower center", ncols=len(key))


def _obstacles(axes: Axes, solution: Solution) -> list[Artist]:
    lower, upper = on_grid(solution, "lower"), on_grid(solution, "upper")
    x = np.linspace(0, 1, lower.size)
    # Dashes, since the two coincide over much of the interval.
    return [
        *axes.plot(x, lower, color=style.LOWER, label=style.LABELS["lower"]),
        *axes.plot(x, upper, color=style.UPPER, linestyle=(0, (3, 2)), label=style.LABELS["upper"]),
    ]


def _state(axes: Axes, solution: Solution) -> list[Artist]:
    values, touching, codes = on_grid(solution, "state"), contact(solution), (-1, 1, 2)
    x = np.linspace(0, 1, values.size)
    for code in codes:
        ends = np.flatnonzero(np.diff(touching == code, prepend=False, append=False))
        for start, end in (ends.reshape(-1, 2) - 0.5) * x[1]:
            axes.axvspan(start, end, color=style.CONTACT[code], alpha=0.35, linewidth=0)
    key = contact_key(codes)
    for patch in key:
        patch.set(alpha=0.35, linewidth=0)
    # Broad, so that it shows under an obstacle that it follows.
    return [
        *axes.plot(x, values, color=style.STATE, linewidth=2.4, label=style.LABELS["state"]),
        *_obstacles(axes, solution),
        *key,
    ]
