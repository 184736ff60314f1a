"""A field as it was given, before any solve. It is evaluated at each pixel, so that a step shows as one."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._basics.arrays import Floats
from .._fields import Field, Sites
from .._fields.files import Measured
from .._mesh import locate
from . import style

_PIXELS = {1: 2000, 2: 400, 3: 200}  # along each axis
_BEYOND = "hatched: beyond the measurements"


def given_figure(field: Field) -> Figure:
    """In 3D, the three planes through the centre."""
    domain = field.space.domain
    low, high, dim = domain.points.min(axis=1), domain.points.max(axis=1), domain.dim
    lines = np.linspace(low, high, _PIXELS[dim]).T
    names = [f"${name}$" for name in ("xyz" if domain.frame is None else "st")]
    with style.figure(11 if dim == 3 else 5.5, 4.2) as figure:
        if dim == 1:
            values, beyond = _sampled(field, lines)
            axes = figure.subplots()
            axes.plot(lines[0], values)
            axes.fill_between(
                lines[0],
                0,
                1,
                where=beyond > 0,
                transform=axes.get_xaxis_transform(),
                fc="none",
                hatch="//",
                lw=0,
            )
            axes.set_xlabel(names[0])
            planes = [(values, beyond)]
        else:
            pairs = [(0, 1), (0, 2), (1, 2)][: 3 if dim == 3 else 1]
            cuts = [[line if i in pair else line.mean() for i, line in enumerate(lines)] for pair in pairs]
            planes = [_sampled(field, np.squeeze(np.meshgrid(*cut, indexing="ij"))) for cut in cuts]
            limits = style.limits(np.array([values for values, _ in planes]))
            for axes, (i, j), plane in zip(
                np.ravel(figure.subplots(1, len(pairs))), pairs, planes, strict=True
            ):
                _draw(axes, lines[i], lines[j], *plane, limits)
                axes.set(xlabel=names[i], ylabel=names[j])
            figure.colorbar(axes.images[0], ax=figure.axes, shrink=0.8)
        hatched = any(beyond.any() for _, beyond in planes)
        figure.suptitle(style.literal(field.name) + f" ({_BEYOND})" * hatched)
    return figure


def _draw(
    axes: Axes, x: Floats, y: Floats, values: Floats, beyond: Floats, limits: tuple[float, float]
) -> None:
    axes.imshow(
        values.T, style.VALUES, origin="lower", extent=(x[0], x[-1], y[0], y[-1]), aspect="auto", clim=limits
    )
    axes.contourf(x, y, beyond.T, [0.5, 2], colors="none", hatches=["////"]).set(edgecolor="white", lw=0)
    axes.set_box_aspect(float(np.clip(np.ptp(y) / np.ptp(x), 1 / 4, 4)))


def _sampled(field: Field, points: Floats) -> tuple[Floats, Floats]:
    """The values, NaN outside the mesh, and 1 where measurements are lacking. `points` are (dim, …)."""
    domain, flat = field.space.domain, points.reshape(len(points), -1)
    cells, weights, inside = locate(domain, flat)
    values, beyond = np.full(len(cells), np.nan), np.zeros(len(cells))
    if inside.any():
        sites = Sites(flat[:, inside, None], cells[inside], weights[:, inside, None])
        values[inside] = np.ravel(field.values.at(sites))
        if isinstance(field.values, Measured):
            centre = flat[:, inside].mean(axis=1, keepdims=True)  # round-off must not hatch the rim
            beyond[inside] = ~field.values.covers(
                domain.user_coordinates(0.999 * flat[:, inside] + 0.001 * centre)
            )
    return values.reshape(points.shape[1:]), beyond.reshape(points.shape[1:])
