"""What all pictures share: colours, type, and figures that leave pyplot's global state alone."""

import re
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from io import BytesIO
from typing import Any

import matplotlib.style
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler
from matplotlib.ticker import (
    LogFormatter,
    LogLocator,
    MaxNLocator,
    NullFormatter,
    NullLocator,
    ScalarFormatter,
)

from .._answer.record import Result
from .._basics.arrays import Floats
from .._basics.text import printable

# Okabe and Ito's colours, which colour-blind readers can tell apart.
STATE = "#1a1a1a"
LOWER = "#0072b2"
UPPER = "#d55e00"
TARGET = "#009e73"
BOTH = "#5e3c87"  # the two obstacles where they meet
SERIES = (LOWER, UPPER, TARGET, "#cc79a7", "#e69f00", "#56b4e9", STATE)  # for curves that are compared
WARNING = "#c00000"

# By the value of the field `contact`.
CONTACT = {-1: "#56b4e9", 0: "#f0f0f0", 1: "#f0a04b", 2: "#a98bc4"}

# The parts of a domain, as the pictures of a solution tell them apart.
PARTS = {"lower": CONTACT[-1], "upper": CONTACT[1], "touching": "#cdbbe0", "free": CONTACT[0]}
PART_LABELS = {
    "lower": "lower obstacle pushes",
    "upper": "upper obstacle pushes",
    "touching": "touches without force",
    "free": "free",
}

# Colour maps. Maps of a picture that share one also share its scale.
VALUES, OBSTACLES, SIGNED, MISFIT = "viridis", "magma", "RdBu_r", "PiYG_r"
CLEARANCE = LinearSegmentedColormap.from_list("clearance", ["#eadfae", "#7a8a6a", STATE])
FORCE = LinearSegmentedColormap.from_list(
    "force", ["#8c3000", CONTACT[1], CONTACT[0], CONTACT[-1], "#003f73"]
)
LABELS = {
    "state": "state $u$",
    "lower": r"lower obstacle $\varphi$",
    "upper": r"upper obstacle $\psi$",
    "target": "target $u_d$",
    "misfit": "misfit $u - u_d$",
    "contact_force": "contact force",
    "control": "control (added load)",
    "laplacian_lower": r"$-\Delta\varphi$",
    "laplacian_upper": r"$-\Delta\psi$",
}

_RAISED = str.maketrans("-−0123456789", "⁻⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
HEADING: dict[str, Any] = {"fontsize": 10, "fontweight": "bold"}
DPI = 150  # of files; a window has Matplotlib's 100

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": cycler(color=SERIES),
    "axes.formatter.limits": (-4, 4),
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "agg.path.chunksize": 10_000,  # Agg refuses longer paths that are very jagged
}


class Numbers(ScalarFormatter):
    """Tick labels in plain text: typesetting each as mathematics is slow."""

    def get_offset(self) -> str:
        return _powers(super().get_offset())


def _powers(text: str) -> str:
    return re.sub(r"(?:^1|(?<=\d))e([-−]?\d+)", lambda found: f"×10{found[1].translate(_RAISED)}", text)


class _Figure(Figure):
    def _repr_png_(self) -> bytes:
        """A notebook shows plain figures only once pyplot is in use."""
        return png(self)


def in_force() -> AbstractContextManager[None]:
    """What is drawn inside the block has this style, and ignores the user's matplotlibrc."""
    return matplotlib.style.context(["default", _SETTINGS])


@contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of so many inches, with the style in force."""
    with in_force():
        drawn = _Figure(figsize=(width, height), layout="constrained")
        FigureCanvasAgg(drawn)
        yield drawn
        panels = [each for axes in drawn.axes for each in (axes, *axes.child_axes)]
        for axis in (axis for axes in panels for axis in (axes.xaxis, axes.yaxis)):
            usual = axis.get_major_formatter()
            if type(usual) is ScalarFormatter:
                axis.set_major_formatter(Numbers(usual.get_useOffset()))
            elif isinstance(usual, LogFormatter) and np.ptp(np.log10(axis.get_view_interval())) > 2:
                axis.set_major_formatter(lambda value, _: _powers(f"1e{np.log10(value):.0f}")[1:])
                axis.set_minor_locator(NullLocator())


def png(drawn: Figure) -> bytes:
    """Return a figure as a PNG file."""
    file, canvas, dpi = BytesIO(), drawn.canvas, drawn.dpi
    try:
        drawn.set_dpi(DPI)
        with in_force():
            FigureCanvasAgg(drawn).print_png(file)  # savefig would draw twice
    finally:
        drawn.set_dpi(dpi)
        drawn.set_canvas(canvas)
    return file.getvalue()


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return printable(text).replace("$", r"\$")


def limits(values: Floats, signed: bool = False) -> tuple[float, float]:
    """The range of a colour scale. It is never empty, nor so narrow that round-off shows."""
    values = values[np.isfinite(values)]
    low, high = (float(values.min()), float(values.max())) if values.size else (0.0, 0.0)
    size = float(np.maximum(abs(low), abs(high))) or 1.0
    if signed:
        return -size, size
    return (low, high) if high - low > 1e-9 * size else (low - 0.1 * size, high + 0.1 * size)


def readable_logarithm(axis: Axis) -> None:
    """Label a logarithmic axis, once its range is set. A short one holds too few powers of ten for that."""
    low, high = axis.get_view_interval()
    axis.set_minor_formatter(NullFormatter())
    if high < 1000 * low:
        short = high < 8 * low
        steps = (1, 2, 5) if high < 100 * low else (1, 3)
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]) if short else LogLocator(subs=steps))
        axis.set_major_formatter("{x:,.9g}")
        axis.set_minor_locator(NullLocator())


def mark_unconverged(drawn: Figure, result: Result, heading: str = "") -> None:
    if result.converged and heading:
        drawn.suptitle(heading, **HEADING)
    elif not result.converged:
        text = literal(f"NOT CONVERGED: {result.stop_reason}") + f"\n{heading}" * bool(heading)
        drawn.suptitle(text, color=WARNING, **HEADING, wrap=True)
