"""The picture of a solution: which panels it has in each dimension, and where."""

from collections.abc import Iterator, Sequence
from itertools import chain, count, product, zip_longest
from string import ascii_lowercase

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure, SubFigure
from matplotlib.patches import Patch

from .._answer.loads import under_load
from .._answer.record import Result
from . import scenes, style
from .curves import Line, draw_heights, height_range, unrolled
from .maps import Plane
from .opengl import render
from .panels import OBSTACLES, contact_key, draw_map, scale_for, title_of, values_of
from .subject import Subject, designed, subject
from .views import draw_scene

_WIDTH = 11.5  # inches, in 2D and 3D
_DWARFED = 3  # curves that span so many times less than the others get axes of their own
_SLICED = ("state", "contact_force")


def solution_figure(result: Result, load: str | None = None) -> Figure:
    names = [*result.loads] if result.loads and load is None else [load]
    results = [under_load(result, name) for name in names]
    subjects = [subject(each) for each in results]
    when = "" if result.time is None else f"At $t$ = {result.time:.6g}"
    headings = [f"Load: {style.literal(name)}" if name else when for name in names]
    letters = (f"({''.join(word)})" for size in count(1) for word in product(ascii_lowercase, repeat=size))
    if len(subjects) == 1:
        figure = (_line, _surface, _volume)[len(subjects[0].names) - 1](subjects[0], letters)
    else:
        figure = (_lines if len(subjects[0].names) == 1 else _bands)(subjects, headings, letters)
    with style.in_force():
        _legend(figure, subjects, results)
        style.mark_unconverged(figure, result, headings[0] if len(subjects) == 1 else "")
    return figure


def scenes_of(shown: Subject) -> list[scenes.Scene]:
    if len(shown.names) == 3:
        return [
            *(scenes.slices(shown, name, scale_for(shown, name)) for name in _SLICED),
            scenes.contact_region(shown),
        ]
    return [scenes.surface(shown)] if len(shown.names) == 2 else []


def _line(shown: Subject, letters: Iterator[str]) -> Figure:
    return _lines([shown], [""], letters)


def _lines(subjects: Sequence[Subject], headings: Sequence[str], letters: Iterator[str]) -> Figure:
    """A column of curves for each load."""
    lines = [Line(shown.mesh, 0, shown.rim) for shown in subjects]
    rows = max(map(_rows, lines), key=len)
    if len(rows) == 2 and "target" in lines[0].mesh.fields:
        rows.insert(1, ("misfit",))
    sizes = [
        1.2 if len(names) == 1 else 2.6 if len(rows) < 4 and not row else 1.6
        for row, names in enumerate(rows)
    ]
    down, across = _grid(len(lines), 2 if len(lines) == 4 else 3)
    with style.figure(
        7.5 if across == 1 else _WIDTH, 0.5 + down * (0.6 + sum(sizes) + 0.2 * len(rows))
    ) as figure:
        pages = figure.subfigures(down, across, squeeze=False).ravel()
        for page, line, heading in zip(pages, lines, headings, strict=False):
            places = page.subplots(len(rows), sharex=True, height_ratios=sizes)
            _curves(places, line, rows, letters, "")
            places[-1].set_xlabel(f"${subjects[0].names}$")
            if heading:
                page.suptitle(heading, **style.HEADING)
    return figure


def _grid(panels: int, widest: int) -> tuple[int, int]:
    return -(-panels // widest), min(panels, widest)


def _rows(line: Line) -> list[tuple[str, ...]]:
    """The curves of each panel. A target must not flatten the state, nor the state the obstacles."""
    obstacles = tuple(name for name in OBSTACLES if name in line.mesh.fields)
    if "target" not in line.mesh.fields:
        return [("state", *obstacles), ("contact_force",)]

    def dwarfs(name: str, others: tuple[str, ...]) -> bool:
        return bool(
            np.ptp(height_range(line.mesh, (name, *others)))
            > _DWARFED * np.ptp(height_range(line.mesh, others))
        )

    inner = ("state", *obstacles)
    rows = [("state", "target"), inner] if dwarfs("target", inner) else [(*inner, "target")]
    if not designed(line.mesh.fields):
        return [*rows, ("control",), ("contact_force",)]
    return [*rows, *[obstacles] * dwarfs("state", obstacles), ("contact_force",)]


def _curves(
    places: Sequence[Axes], line: Line, rows: Sequence[tuple[str, ...]], letters: Iterator[str], where: str
) -> None:
    for axes, names in zip(places, rows, strict=False):
        line.shade_contact(axes)
        if names[0] in ("misfit", "control", "contact_force"):
            axes.axhline(0, color="grey", lw=0.5)
            if names[0] == "misfit":
                line.plot(axes, values_of(line.mesh.fields, "misfit"), color=style.STATE, lw=1.1)
            else:
                line.plot_field(axes, names[0], color=style.STATE, lw=1.1)
            title = style.LABELS[names[0]]
        else:
            draw_heights(axes, line, names)
            sides = sum(name in OBSTACLES for name in names)
            words = ["state"] * ("state" in names) + ["obstacle" + "s" * (sides > 1)] * (sides > 0)
            *first, last = words + ["target"] * ("target" in names)
            title = f"{', '.join(first)} and {last}" if first else f"{last} alone" if sides else last
        axes.set_title(f"{next(letters)} {title}{where}")


def _surface(shown: Subject, letters: Iterator[str]) -> Figure:
    plane = Plane(shown)
    (scene,) = scenes_of(shown)
    names = _map_names(shown)
    height = _maps_height(len(names), plane)
    with style.figure(_WIDTH, 4.5 + height) as figure:
        top, bottom = figure.subfigures(2, height_ratios=[4.1, height], squeeze=False)[:, 0]
        figure.set_layout_engine(
            "constrained", w_pad=0.1
        )  # maps have a fixed shape, and may push their labels out
        left, right = top.subfigures(1, 2, squeeze=False)[0]
        view = left.subplots()
        draw_scene(view, scene, *render([scene]))
        view.set_title(f"{next(letters)} state, coloured by contact; obstacles as nets")
        _draw_section(right, shown, letters)
        _maps(bottom, shown, plane, names, letters)
    return figure


def _bands(subjects: Sequence[Subject], headings: Sequence[str], letters: Iterator[str]) -> Figure:
    """The obstacles, and below them a band for each load, in 2D or 3D."""
    flat, planes = len(subjects[0].names) == 2, [Plane(shown) for shown in subjects]
    views = [scenes.surface(shown) if flat else scenes.contact_region(shown) for shown in subjects]
    images = render(views)
    shared = [name for name in (*OBSTACLES, "clearance") if name in _map_names(subjects[0])]
    heights = [_maps_height(3, planes[0]) + 0.3, *[3.3] * len(subjects)]
    with style.figure(_WIDTH + 2, 0.5 + sum(heights)) as figure:
        figure.set_layout_engine("constrained", w_pad=0.1)
        top, *bands = figure.subfigures(len(heights), height_ratios=heights, squeeze=False)[:, 0]
        _maps(top, subjects[0], planes[0], shared, letters, "The obstacles, for all loads")
        for band, shown, plane, scene, image, heading in zip(
            bands, subjects, planes, views, images, headings, strict=True
        ):
            pages = band.subfigures(
                1, 2 + flat, width_ratios=[1, 1, 1.6] if flat else [1, 2.6], squeeze=False
            )[0]
            view = pages[0].subplots()
            draw_scene(view, scene, image)
            view.set_title(
                f"{next(letters)} {'state, coloured by contact' if flat else 'where the obstacles push'}"
            )
            if flat:
                _draw_section(pages[1], shown, letters)
            _maps(pages[-1], shown, plane, ["state", "misfit", "contact"][flat:], letters)
            band.suptitle(heading, **style.HEADING)
    return figure


def _draw_section(page: SubFigure, shown: Subject, letters: Iterator[str]) -> None:
    line, coordinate, where = _section(shown)
    places = page.subplots(2, sharex=True, height_ratios=[1.4, 1])
    _curves(places, line, _rows(line), letters, where)
    places[-1].set_xlabel(coordinate)


def _section(shown: Subject) -> tuple[Line, str, str]:
    """The line of the curves in 2D, the name of its coordinate, and where it lies."""
    if not shown.only_on_rim:
        along = 1 - shown.across
        line = Line(shown.section(shown.across), along, shown.cut(shown.rim, shown.across))
        return line, f"${shown.names[along]}$", f" at {shown.place(shown.across)}"
    where, extent = " along the edge", np.ptp(shown.rim.points, axis=1)
    if extent.min() <= 1e-9 * extent.max():
        along = int(extent.argmax())
        return Line(shown.rim, along), f"${shown.names[along]}$", where
    return Line(unrolled(shown.rim), 0), "length along the edge that has an obstacle", where


def _volume(shown: Subject, letters: Iterator[str]) -> Figure:
    plane, views = Plane(shown), scenes_of(shown)
    names = _map_names(shown)
    height = _maps_height(len(names), plane) + 0.2
    titles = ("state on three slices", "contact force", "where the obstacles push")
    with style.figure(_WIDTH, 4.4 + height) as figure:
        top, bottom = figure.subfigures(2, height_ratios=[4, height], squeeze=False)[:, 0]
        panels, bars = top.subplots(2, 3, height_ratios=[1, 0.04])
        for axes, scene, image, title in zip(panels, views, render(views), titles, strict=True):
            draw_scene(axes, scene, image)
            axes.set_title(f"{next(letters)} {title}")
        for axes in bars:
            axes.set_axis_off()
        for axes, name in zip(bars, _SLICED, strict=False):
            scale = scale_for(shown, name)
            place = axes.inset_axes((0.2, 0, 0.6, 1))
            top.colorbar(scale.mappable(), cax=place, orientation="horizontal", extend=scale.extend)
            place.locator_params(nbins=4)
        _maps(bottom, shown, plane, names, letters)
    return figure


def _map_names(shown: Subject) -> list[str]:
    obstacles = [name for name in OBSTACLES if name in shown.mesh.fields]
    if "control" in shown.mesh.fields:
        return ["state", "target", "misfit", "control", "contact_force", "contact"]
    if "target" in shown.mesh.fields:
        if len(obstacles) == 2:  # they may have no place in common
            facing = np.isfinite(
                values_of(shown.mesh.fields, "clearance")[shown.mesh.cells].sum(axis=0)
            ).any()
            obstacles.insert(0, "clearance" if facing else "source")
        return ["state", "target", "misfit", *obstacles, "contact_force", "contact"]
    if shown.only_on_rim:
        return ["state", "contact_force", "contact"]
    return ["state", "clearance" if obstacles else "source", "contact_force", "contact"]


def _map_grid(maps: int, plane: Plane) -> tuple[int, int]:
    """Rows and columns. Few maps of a wide domain fit side by side."""
    if maps == 6 and plane.aspect > 2:
        return 1, 6
    if maps == 2 and plane.aspect < 0.45:
        return 2, 1
    return _grid(maps, 3 if maps % 3 == 0 else 2 if plane.aspect < 0.45 else 4)


def _maps_height(maps: int, plane: Plane) -> float:
    rows, columns = _map_grid(maps, plane)
    return rows * (0.75 + min(plane.aspect * (_WIDTH / columns - 1.2), 2.1))


def _maps(
    page: SubFigure,
    shown: Subject,
    plane: Plane,
    names: Sequence[str],
    letters: Iterator[str],
    heading: str = "",
) -> None:
    if plane.place:
        heading = f"{heading}, on the slice at {plane.place}" if heading else f"On the slice at {plane.place}"
    if heading:
        page.suptitle(heading, **style.HEADING)
    for axes, name in zip(
        page.subplots(*_map_grid(len(names), plane), squeeze=False).ravel(), names, strict=True
    ):
        draw_map(axes, shown, plane, name)
        axes.set_title(f"{next(letters)} {title_of(shown.mesh.fields, name)}")


def _legend(figure: Figure, subjects: Sequence[Subject], results: Sequence[Result]) -> None:
    drawn = {line.get_label(): line for axes in figure.axes for line in axes.lines}
    labels = (style.LABELS[name] for name in ("state", "target", *OBSTACLES))
    curves, sets = [drawn[label] for label in labels if label in drawn], contact_key(*subjects)
    columns = len(curves) + len(sets)
    if figure.get_figwidth() < _WIDTH and sets:  # a row of each; legends fill column by column
        columns = max(len(curves), len(sets))
        handles = list(chain(*zip_longest(curves, sets, fillvalue=Patch(visible=False, label=" "))))
    else:
        handles = [*curves, *sets]
    notes, result = [], results[0]
    if result.active_limits:
        notes.append(style.literal(f"Limits that bind: {', '.join(result.active_limits)}."))
    if result.penetration:
        notes.append(f"The penalty lets the state enter an obstacle by up to {result.penetration:.2g}.")
    if any(each.weight is not None and not each.weight.all() for each in results):
        notes.append("The target is left out where its weight is zero.")
    figure.legend(
        handles=handles,
        loc="outside lower center",
        ncols=columns,
        columnspacing=1.1,
        handlelength=1.6,
        handletextpad=0.5,
        title="\n".join(notes) or None,
    )
