"""εₙ and Jₙ against the iteration, on logarithmic axes."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, MaxNLocator, ScalarFormatter

from ..._pictures import style
from .runs import LOOPS, SCHEMES, Results
from .studies import Study

SIZE = 9.0, 6.2
_MARGINS = {"left": 0.09, "right": 0.98, "bottom": 0.13, "top": 0.89, "wspace": 0.33, "hspace": 0.08}
_QUANTITIES = {"change": r"change $\varepsilon_n$", "cost": "cost $J_n$"}
_LOOKS: dict[str, dict[str, Any]] = {"fd": {"linewidth": 1.1}, "fe": {"linestyle": ":"}}


def history(figure: Figure, study: Study, results: Results) -> None:
    rows = figure.subplots(len(_QUANTITIES), len(LOOPS), sharex="col", gridspec_kw=_MARGINS)
    for row, (quantity, label) in zip(rows, _QUANTITIES.items(), strict=True):
        for axes, loop in zip(row, LOOPS, strict=True):
            for setting, colour in zip(study.settings, style.SERIES, strict=False):
                for scheme, looks in _LOOKS.items():
                    values = [getattr(step, quantity) for step in results[setting][loop, scheme].history]
                    steps = range(1, len(values) + 1)
                    axes.plot(steps, values, color=colour, marker="o", markevery=[-1], **looks)
            axes.set(xscale="log", ylabel=label)
            axes.set_yscale("log", nonpositive="mask")
            axes.grid()
            _plain_ticks(axes)
    for top, bottom, title in zip(*rows, LOOPS.values(), strict=True):
        top.set_title(title)
        bottom.set_xlabel("iteration $n$")
    key = [Line2D([], [], color=c, label=label) for label, c in zip(study.labels, style.SERIES, strict=False)]
    key += [Line2D([], [], color=style.STATE, label=SCHEMES[s], **looks) for s, looks in _LOOKS.items()]
    figure.legend(handles=key, loc="lower center", ncols=len(key))


def _plain_ticks(axes: Axes) -> None:
    """A short range holds too few powers of ten to be read by them."""
    last = axes.get_xlim()[1]
    steps = [n for n in (1, 2, 5, 10, 20, 50, 100, 200, 500, 1000) if n <= last]
    axes.set_xticks(steps, map(str, steps))
    low, high = axes.get_ylim()
    if high < 10 * low:
        axes.yaxis.set_major_locator(MaxNLocator(5))
        axes.yaxis.set_major_formatter(ScalarFormatter(useOffset=False))
    elif high < 300 * low:
        axes.yaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.yaxis.set_major_formatter("{x:g}")
    axes.minorticks_off()
