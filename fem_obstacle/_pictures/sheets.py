"""The picture of a solution: which panels it has in each dimension, and where."""

from collections.abc import Mapping, Sequence
from itertools import chain, zip_longest
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from .._basics.arrays import Floats
from .._results.record import Result
from . import scenes, style
from .curves import Line, draw_curves
from .maps import Plane
from .opengl import render
from .simplices import INDICATORS, Subject, subject
from .views import draw_scene


class _Panel(NamedTuple):
    title: str
    values: Floats
    signed: bool = False


def solution_figure(result: Result) -> Figure:
    shown = subject(result)
    figure = (_line, _surface, _volume)[len(shown.names) - 1](shown)
    with style.in_force():
        _legend(figure, shown, result.penetration)
        style.mark_unconverged(figure, result)
    return figure


def scenes_of(shown: Subject) -> list[scenes.Scene]:
    if len(shown.names) == 3:
        return [scenes.slices(shown, _scale(shown)), scenes.contact_region(shown)]
    return [scenes.surface(shown)] if len(shown.names) == 2 else []


def _line(shown: Subject) -> Figure:
    line = Line(shown.mesh, 0)
    last = _panels(shown.mesh.fields)[-1]
    with style.figure(7.5, 5.2) as figure:
        top, bottom = figure.subplots(2, sharex=True, height_ratios=[2.6, 1])
        draw_curves(top, line)
        line.shade_contact(bottom)
        bottom.axhline(0, color="grey", lw=0.5)
        line.plot(bottom, last.values, color=style.STATE, lw=1.1)
        bottom.set(xlabel=f"${shown.names}$", ylabel=last.title)
    return figure


def _surface(shown: Subject) -> Figure:
    plane = Plane(shown.mesh, shown.boundary, (0, 1), shown.names)
    along = int(plane.aspect > 1.05)
    (scene,) = scenes_of(shown)
    with style.figure(11, float(np.clip(3.6 + 2.2 * plane.aspect, 5, 6.5))) as figure:
        grid = figure.add_gridspec(1, 2, width_ratios=[1, 1.22 if plane.aspect > 0.7 else 1.45])
        left, right = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        view, section = left.subplots(2, height_ratios=[2.5, 1])
        draw_scene(view, scene, *render([scene]))
        view.set_title("(a) state and obstacles")
        draw_curves(section, Line(shown.section(1 - along), along))
        section.set(title=f"(b) section at {shown.place(1 - along)}", xlabel=f"${shown.names[along]}$")
        _maps(right.subplots(2, 2).ravel(), plane)
    return figure


def _volume(shown: Subject) -> Figure:
    cuts = [shown.section(axis) for axis in range(3)]
    across = max((2, 1, 0), key=lambda axis: cuts[axis].cells.shape[1])
    along = [axis for axis in range(3) if axis != across]
    plane = Plane(cuts[across], shown.outline(across), along, shown.names)
    views = scenes_of(shown)
    height = 1.1 + 1.8 * min(plane.aspect, 1.3)
    with style.figure(11, 4.4 + height) as figure:
        grid = figure.add_gridspec(2, height_ratios=[4.2, height])
        top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
        panels = top.subplots(1, 2)
        titles = ("(a) state on three slices", "(b) contact region")
        for axes, scene, image, title in zip(panels, views, render(views), titles, strict=True):
            draw_scene(axes, scene, image)
            axes.set_title(title)
        top.colorbar(ScalarMappable(_scale(shown), style.VALUES), ax=panels[0], shrink=0.6, pad=0.02)
        _maps(bottom.subplots(1, 4), plane)
        bottom.suptitle(f"the slice at {shown.place(across)}", fontsize=10)
    return figure


def _scale(shown: Subject) -> Normalize:
    return Normalize(*style.limits(shown.mesh.fields["state"]))


def _panels(fields: Mapping[str, Floats]) -> list[_Panel]:
    state = _Panel(style.LABELS["state"], fields["state"])
    if "target" in fields:
        target = _Panel(style.LABELS["target"], fields["target"])
        return [state, target, _Panel("state − target", state.values - target.values, signed=True)]
    gaps = [abs(fields[name] - state.values) for name in ("lower", "upper") if name in fields]
    second = (
        _Panel("gap to the obstacles", np.fmin.reduce(gaps)) if gaps else _Panel("source", fields["source"])
    )
    return [state, second, _Panel("contact force", fields["contact_force"], signed=True)]


def _maps(places: Sequence[Axes], plane: Plane) -> None:
    for axes, letter, panel in zip(places, "cde", _panels(plane.fields), strict=False):
        plane.draw_field(axes, panel.values, panel.signed)
        axes.set_title(f"({letter}) {panel.title}")
    plane.draw_contact(places[3])
    places[3].set_title("(f) contact")


def _legend(figure: Figure, shown: Subject, penetration: float | None) -> None:
    curves = [handle for axes in figure.axes for handle in axes.get_legend_handles_labels()[0]]
    kinds = [kind for kind in (-1, 1, 2) if shown.mesh.fields[INDICATORS[kind]].any()]
    flat = len(shown.names) == 1
    sets = [
        Patch(facecolor=style.CONTACT[kind], alpha=0.3 if flat else 1, label=style.CONTACT_LABELS[kind])
        for kind in kinds + [0] * (not flat)
    ]
    columns = len(curves) + len(sets)
    if flat and sets:  # a row of each; legends fill column by column
        columns = max(len(curves), len(sets))
        handles = list(chain(*zip_longest(curves, sets, fillvalue=Patch(visible=False, label=" "))))
    else:
        handles = curves + sets
    note = (
        f"The penalty lets the state enter an obstacle by up to {penetration:.2g}." if penetration else None
    )
    figure.legend(handles=handles, loc="outside lower center", ncols=columns, columnspacing=1.4, title=note)
