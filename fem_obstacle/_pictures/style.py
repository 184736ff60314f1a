"""What all pictures share: colours, type, and figures that leave pyplot's global state alone."""

from collections.abc import Iterator
from contextlib import contextmanager
from io import BytesIO

import matplotlib.style
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart.
STATE = "#1a1a1a"
LOWER = "#0072b2"
UPPER = "#d55e00"
TARGET = "#009e73"
SERIES = (LOWER, UPPER, TARGET, "#cc79a7", "#e69f00", "#56b4e9", STATE)  # for curves that are compared
WARNING = "#c00000"

# By the value of the field `contact`.
CONTACT = {-1: "#56b4e9", 0: "#f0f0f0", 1: "#f0a04b", 2: "#a98bc4"}
CONTACT_LABELS = {-1: "on the lower obstacle", 0: "free", 1: "on the upper obstacle", 2: "on both"}

DPI = 150

_SETTINGS = {
    "font.size": 9,
    "axes.titlesize": 10,
    "axes.linewidth": 0.6,
    "axes.prop_cycle": matplotlib.cycler(color=SERIES),
    "axes.formatter.use_mathtext": True,
    "axes.formatter.limits": (-3, 4),
    "grid.color": "#e4e4e4",
    "grid.linewidth": 0.5,
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "lines.markersize": 3.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "agg.path.chunksize": 10_000,  # Agg refuses longer paths that are very jagged
}


@contextmanager
def figure(width: float, height: float) -> Iterator[Figure]:
    """Yield a figure of so many inches. What is drawn inside the block ignores the user's matplotlibrc."""
    with matplotlib.style.context(["default", _SETTINGS]):
        drawn = Figure(figsize=(width, height), dpi=DPI, layout="constrained")
        FigureCanvasAgg(drawn)
        yield drawn


def png(drawn: Figure) -> bytes:
    """Return a figure as a PNG file."""
    file = BytesIO()
    with matplotlib.style.context(["default", _SETTINGS]):
        drawn.savefig(file, format="png", dpi=DPI)
    return file.getvalue()


def literal(text: str) -> str:
    """Keep Matplotlib from reading a user's text as mathematics."""
    return text.replace("$", r"\$")
