"""What adaptive refinement did: its last mesh, and the estimated error at each step."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .._answer.record import Result
from .._answer.simplices import Simplices
from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._mesh.measures import edge_lengths
from .._mesh.topology import cell_facets, distinct
from . import style
from .curves import Line
from .maps import Plane
from .panels import contact_key
from .subject import Subject, subject


def refinement_figure(result: Result) -> Figure:
    if not result.refinements:
        raise InputError(
            "this result was not refined adaptively. Solve with [adapt], or adapt=fo.Adapt(...)."
        )
    shown = subject(result)
    if len(shown.names) == 3:
        # Bisection puts many faces into one plane. A cut near it, and not on it, would show each edge twice.
        beside = [
            x[x <= at].max() + 1e-6 * np.ptp(x) for x, at in zip(shown.mesh.points, shown.focus, strict=True)
        ]
        shown = replace(shown, focus=np.array(beside))
    plane = Plane(shown) if len(shown.names) > 1 else None
    with style.figure(
        11.5, 4.2 if plane is None else float(np.clip(1.5 + 6.4 * plane.aspect, 4.2, 7.9))
    ) as figure:
        figure.set_layout_engine("constrained", h_pad=0.12)  # axes of a fixed shape may push their title up
        left, right = figure.subplots(1, 2, width_ratios=[1.7, 1])
        if plane is None:
            _lengths(left, result, shown)
        else:
            plane.draw_contact(left)
            edges = _facets(result, shown)
            plane.draw_edges(left, shown.cut(edges, plane.across) if plane.place else edges)
            where = f", cut at {plane.place}" if plane.place else ""
            left.set_title(f"(a) the last mesh, of {result._space.domain.cells.shape[1]:,} cells{where}")
        _estimates(right, result)
        if key := contact_key(shown):
            figure.legend(handles=key, loc="outside lower center", ncols=len(key))
        style.mark_unconverged(figure, result)
    return figure


def _facets(result: Result, shown: Subject) -> Simplices:
    """Those of the cells that were solved on. A curved edge in 2D bends at its midpoint."""
    space = result._space
    if space.curved and space.domain.dim == 2:
        middles = np.arange(space.domain.points.shape[1], space.size)
        facets = np.array([space.edge_ends.ravel(), np.tile(middles, 2)])
    else:
        facets = cell_facets(space.domain.cells)
        facets = facets[:, distinct(facets)[0]]
    return replace(shown.mesh, cells=facets, fields={})


def _lengths(axes: Axes, result: Result, shown: Subject) -> None:
    domain = result._space.domain
    ends = np.sort(shown.mesh.points[0, domain.cells], axis=0)
    order = np.argsort(ends[0])
    lengths = edge_lengths(domain.points, domain.cells)[0]
    Line(shown.mesh, 0, shown.rim).shade_contact(axes)
    axes.semilogy(ends.T[order].ravel(), lengths[order].repeat(2), color=style.STATE, lw=1.1)
    style.readable_logarithm(axes.yaxis)
    axes.set(
        title=f"(a) the last mesh, of {lengths.size:,} cells",
        xlabel=f"${shown.names}$",
        ylabel="length of a cell",
    )


def _estimates(axes: Axes, result: Result) -> None:
    steps = result.refinements or ()
    unknowns, estimates = np.array([[step["unknowns"], step["error_estimate"]] for step in steps], float).T
    known = np.isfinite(estimates) & (estimates > 0)
    axes.update_datalim([(max(unknowns[-1], 1), 1)], updatey=not known.any())
    axes.loglog(unknowns[known], estimates[known], "o-", color=style.STATE, label="estimate")
    if known.sum() > 1:
        rate = Fraction(result._space.degree, result._space.domain.dim)
        best: Floats = estimates[known][-1] * (unknowns[known] / unknowns[known][-1]) ** -float(rate)
        label = f"slope −{rate}, as for a smooth solution"
        axes.plot(unknowns[known], best, "--", color=style.LOWER, lw=1, label=label, zorder=1)
    if tol := result.case.get("adapt", {}).get("tol"):
        axes.axhline(tol, color="grey", lw=1, ls=":", label="tolerance")
    axes.set(title="(b) estimated relative error at each step", xlabel="unknowns", box_aspect=0.9)
    for axis in (axes.xaxis, axes.yaxis):
        style.readable_logarithm(axis)
    axes.grid()
    axes.legend()
