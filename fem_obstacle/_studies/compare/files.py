"""The table and the plot of a comparison."""

from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter

from ..._pictures import style
from ..documents import to_csv
from .comparison import Comparison, Row
from .ladder import SCHEMES

FILES = _TABLE, _PLOT = "compare.csv", "compare.png"

_MARKERS = dict(zip(SCHEMES, "so^D", strict=True))
_COLOURS = dict(zip(SCHEMES, (style.UPPER, style.LOWER, style.TARGET, style.STATE), strict=True))


def contents(comparison: Comparison) -> dict[str, bytes]:
    return {_TABLE: to_csv([row._asdict() for row in comparison.rows]), _PLOT: _plot(comparison)}


def _plot(comparison: Comparison) -> bytes:
    rows, distance = comparison.rows, f"$L^2$ distance to the last {comparison.reference} state"
    with style.figure(11, 3.9) as figure:
        accuracy, work, cost = figure.subplots(1, 3)
        key = []
        for scheme in (scheme for scheme in SCHEMES if any(row.scheme == scheme for row in rows)):
            own = [row for row in rows if row.scheme == scheme]
            measured = [row for row in own if row.distance]
            _curve(accuracy, scheme, measured, "unknowns", "distance")
            _curve(work, scheme, measured, "seconds", "distance")
            key.append(_curve(cost, scheme, own, "unknowns", "cost"))
            order = "" if own[-1].order is None else f", last observed order {own[-1].order:.2f}"
            key[-1].set_label(SCHEMES[scheme] + order)
        scale = "log" if any(row.distance for row in rows) else "linear"
        accuracy.set(xscale=scale, yscale=scale, xlabel="unknowns", ylabel=distance)
        work.set(xscale=scale, yscale=scale, xlabel="seconds to assemble and solve", ylabel=distance)
        cost.set(xscale="log", xlabel="unknowns", ylabel=comparison.objective)
        cost.ticklabel_format(axis="y", useOffset=False)
        for axes in (accuracy, work, cost):
            axes.grid()
            _uncrowd(axes)
        if not all(row.converged for row in rows):
            key.append(_cross(cost, [], []))
        figure.legend(handles=key, loc="outside lower center", ncols=len(key))
        return style.png(figure)


def _uncrowd(axes: Axes) -> None:
    """Matplotlib's own labels overlap on a logarithmic axis of about one decade."""
    low, high = axes.get_xlim()
    if axes.get_xscale() == "log" and high < 100 * low:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter(NullFormatter())


def _curve(axes: Axes, scheme: str, rows: list[Row], across: str, up: str) -> Line2D:
    def points(chosen: list[Row]) -> list[list[float]]:
        return [[getattr(row, name) for row in chosen] for name in (across, up)]

    (line,) = axes.plot(*points(rows), color=_COLOURS[scheme], marker=_MARKERS[scheme], markersize=5)
    _cross(axes, *points([row for row in rows if not row.converged]))
    return line


def _cross(axes: Axes, across: list[float], up: list[float]) -> Line2D:
    return axes.plot(across, up, "x", color=style.WARNING, markersize=11, label="not converged")[0]
