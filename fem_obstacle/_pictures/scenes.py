"""Views in space, as coloured lines and triangles that any renderer can draw."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import Normalize, to_rgb

from .._basics.arrays import Floats, Indices
from .._mesh.topology import edge_ends, pair_up
from . import style
from .simplices import INDICATORS, Simplices, Subject, heights

_BINS = 250  # finer detail is below a pixel or two
_WIRES = 22


class Part(NamedTuple):
    points: Floats  # (3, points)
    cells: Indices  # (2, lines) or (3, triangles)
    colours: Floats  # RGB, (points, 3) or (3,)
    opacity: float = 1.0
    width: float = 0.7  # of lines, in points
    lit: bool = True  # shading shows a shape, but falsifies a colour scale
    lying: bool = True  # whether lines lie on a surface, which must not hide them


@dataclass(frozen=True, eq=False)
class Scene:
    parts: list[Part]
    bounds: Floats  # (3, 2)
    sides: Floats  # the lengths at which the sides of that box are drawn
    names: tuple[str, ...]  # of the axes

    def fitted(self, points: Floats) -> Floats:
        """Map points, (3, …), into the box from zero to `sides`."""
        return ((points.T - self.bounds[:, 0]) * self.sides / np.ptp(self.bounds, axis=1)).T


def surface(subject: Subject) -> Scene:
    """The state over a 2D domain, coloured by contact. The obstacles are nets, where they leave it."""
    mesh, (low, high) = subject.mesh.thinned(_BINS), heights(subject.mesh)
    free = np.array(to_rgb(style.CONTACT[0]))
    colours = free + sum(
        np.outer(mesh.fields[name], to_rgb(style.CONTACT[kind]) - free) for kind, name in INDICATORS.items()
    )
    longest = np.ptp(mesh.points, axis=1).max()
    wires = [
        mesh.cut(x, level)
        for x in mesh.points
        for level in np.linspace(x.min(), x.max(), max(6, round(_WIRES * np.ptp(x) / longest)) + 1)[1:-1]
    ]
    parts = [
        Part(_lifted(mesh, "state"), mesh.cells, colours),
        Part(_lifted(subject.boundary, "state"), subject.boundary.cells, np.full(3, 0.1), width=0.8),
        *(Part(_lifted(wire, "state"), wire.cells, np.full(3, 0.4), width=0.3) for wire in wires),
    ]
    for name, colour in (("lower", style.LOWER), ("upper", style.UPPER)):
        if name in mesh.fields:
            finite = mesh.where(np.isfinite(mesh.fields[name][mesh.cells].sum(axis=0)))
            margin = 1e-3 * (high - low)
            rims = [finite.cut(finite.fields[name], level) for level in (low - margin, high + margin)]
            for wire in (*wires, *rims, subject.boundary):
                parts.append(_net(wire, name, colour, low - 2 * margin, high + 2 * margin))
    bounds = np.vstack([_bounds(subject), (low, high)])
    return _scene(parts, bounds, np.append(_sides(subject), 0.55), (*subject.names, ""))


def _lifted(mesh: Simplices, name: str) -> Floats:
    return np.vstack([mesh.points, mesh.fields[name]])


def _net(wire: Simplices, name: str, colour: str, low: float, high: float) -> Part:
    """An obstacle over some lines, where it is apart from the state and between two heights."""
    obstacle, state = wire.fields[name][wire.cells], wire.fields["state"][wire.cells]
    in_view = np.isfinite(obstacle).all(axis=0) & (obstacle > low).any(axis=0) & (obstacle < high).any(axis=0)
    cells = wire.cells[:, in_view & (abs(obstacle - state) > 0.005 * (high - low)).any(axis=0)]
    ends = _lifted(wire, name)[:, cells]
    run, excess = ends - ends[:, ::-1], ends[2] - ends[2].clip(low, high)
    ends = ends - run * excess / np.where(excess == 0, 1, run[2])
    pinched = wire.fields["on_both"][cells].reshape(-1, 1) > 0.5
    colours = np.where(pinched, to_rgb(style.BOTH), to_rgb(colour))
    return Part(
        ends.reshape(3, -1), np.arange(cells.size).reshape(cells.shape), colours, width=0.6, lying=False
    )


def slices(subject: Subject, scale: Normalize) -> Scene:
    """The state on three planes through a 3D domain."""
    parts = []
    for axis in range(3):
        cut, outline = subject.section(axis).thinned(_BINS), subject.outline(axis)
        colours = colormaps[style.VALUES](scale(cut.fields["state"]))[:, :3]
        parts += [Part(cut.points, cut.cells, colours, lit=False)]
        crossings = [cut.cut(cut.points[other], subject.focus[other]) for other in range(axis)]
        parts += [Part(line.points, line.cells, np.full(3, 0.1), width=0.5) for line in (outline, *crossings)]
    return _in_domain(subject, parts)


def contact_region(subject: Subject) -> Scene:
    """The surfaces of the contact sets in a 3D domain."""
    mesh, boundary, parts = subject.mesh, subject.boundary, []
    for kind, name in INDICATORS.items():
        inside = mesh.cut(mesh.fields[name], 0.5)
        outside = boundary.where(boundary.fields[name][boundary.cells].mean(axis=0) > 0.5)
        # Where the obstacles meet tends to fill the domain, and must not hide the other two.
        colour, opacity = np.array(to_rgb(style.CONTACT[kind])), 0.4 if kind == 2 else 1
        for piece in (inside.thinned(_BINS), outside.thinned(_BINS)):
            parts.append(Part(piece.points, piece.cells, colour, opacity))
    return _in_domain(subject, parts)


def _in_domain(subject: Subject, parts: list[Part]) -> Scene:
    skin = subject.boundary.thinned(_BINS // 2)
    ghost = Part(skin.points, skin.cells, np.full(3, 0.75), opacity=0.12)
    edges = _creases(subject.boundary)
    creases = Part(edges.points, edges.cells, np.full(3, 0.25), width=0.6)
    return _scene([*parts, ghost, creases], _bounds(subject), _sides(subject), tuple(subject.names))


def _creases(skin: Simplices) -> Simplices:
    """The edges at which a surface bends by more than 40°."""
    first, second, third = skin.points.T[skin.cells]
    normals = np.cross(second - first, third - first)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    edges = np.sort(edge_ends(skin.cells).reshape(2, -1), axis=0)
    _, pairs = pair_up(edges)
    bend = abs(normals[pairs % len(normals)].prod(axis=0).sum(axis=1))
    return skin.with_cells(edges[:, pairs[0, bend < np.cos(np.radians(40))]])


def _scene(parts: list[Part], bounds: Floats, sides: Floats, names: tuple[str, ...]) -> Scene:
    return Scene([part for part in parts if part.cells.size], bounds, sides, names)


def _bounds(subject: Subject) -> Floats:
    return np.column_stack([subject.mesh.points.min(axis=1), subject.mesh.points.max(axis=1)])


def _sides(subject: Subject) -> Floats:
    extent = np.ptp(subject.mesh.points, axis=1)
    return np.maximum(extent / extent.max(), 0.15)
