"""The obstacles and the state in 2D."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from ..._pictures import style
from .panels import SHOWN, contact, contact_key, mark_status, name, on_grid
from .runs import Results
from .studies import Study

SIZE = 11.8, 9.6
_MARGINS = {"left": 0.08, "right": 0.92, "bottom": 0.085, "top": 0.925, "wspace": 0.6, "hspace": 0.2}
_NAMES = {**style.LABELS, "contact": "contact region"}
_CODES = (-1, 0, 1, 2)


def obstacles(figure: Figure, study: Study, results: Results) -> None:
    _panels(figure, study, results, ("lower", "upper"))


def state(figure: Figure, study: Study, results: Results) -> None:
    _panels(figure, study, results, ("state", "contact"))
    figure.legend(handles=contact_key(_CODES), loc="lower center", ncols=len(_CODES))


def _panels(figure: Figure, study: Study, results: Results, fields: tuple[str, ...]) -> None:
    contents = [(run, field) for run in SHOWN for field in fields]
    rows = figure.subplots(len(contents), len(study.settings), sharex=True, sharey=True, gridspec_kw=_MARGINS)
    for row, (run, field) in zip(rows, contents, strict=True):
        for axes, setting, label in zip(row, study.settings, study.labels, strict=True):
            solution = results[setting][run]
            if field == "contact":
                colours = ListedColormap([style.CONTACT[code] for code in _CODES])
                _image(axes, contact(solution), cmap=colours, vmin=-1.5, vmax=2.5, interpolation="nearest")
            else:
                _heights(figure, axes, on_grid(solution, field))
            mark_status(axes, solution, label)
        row[0].set_ylabel(f"{name(run)}\n{_NAMES[field]}\n$y$")
    rows[0, 0].set(xlim=(0, 1), ylim=(0, 1), xticks=(0, 0.5, 1), yticks=(0, 0.5, 1))
    for axes in rows[-1]:
        axes.set_xlabel("$x$")


def _heights(figure: Figure, axes: Axes, values: np.ndarray) -> None:
    low, high = style.limits(values, signed=True)
    image = _image(axes, values, cmap=style.SIGNED, vmin=low, vmax=high, interpolation="bilinear")
    if values.any():
        bar = axes.inset_axes((1.04, 0, 0.05, 1))
        figure.colorbar(image, cax=bar, ticks=MaxNLocator(4, symmetric=True), format="{x:.3g}")
    else:
        axes.text(0.5, 0.5, "zero everywhere", horizontalalignment="center", verticalalignment="center")


def _image(axes: Axes, values: np.ndarray, **looks: Any) -> AxesImage:
    """Each grid point is the centre of its pixel."""
    half = 0.5 / (len(values) - 1)
    return axes.imshow(values.T, origin="lower", extent=(-half, 1 + half, -half, 1 + half), **looks)
