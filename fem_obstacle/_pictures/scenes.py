"""Views in space, as coloured lines and triangles that any renderer can draw."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from matplotlib.colors import to_rgb

from .._answer.simplices import Simplices
from .._basics.arrays import Floats, Indices
from .._mesh.topology import edge_ends, pair_up
from . import style
from .scales import Scale
from .subject import Subject, heights, parts

_BINS = 250  # finer detail is below a pixel or two
_WIRES = 16
_VEIL = 0.5  # the opacity of the wall of a bowl, which must not hide the contact at its bottom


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
    longest = np.ptp(mesh.points, axis=1).max()
    wires = [
        mesh.cut(x, level)
        for x in mesh.points
        for level in np.linspace(x.min(), x.max(), max(6, round(_WIRES * np.ptp(x) / longest)) + 1)[1:-1]
    ]
    veil = _VEIL if _is_bowl(subject) else 1
    pieces = [
        *(
            Part(_lifted(part, "state"), part.cells, _colour(name), veil if name == "free" else 1)
            for name, part in parts(mesh).items()
        ),
        Part(_lifted(subject.boundary, "state"), subject.boundary.cells, np.full(3, 0.1), width=0.8),
        *(Part(_lifted(wire, "state"), wire.cells, np.full(3, 0.4), width=0.3) for wire in wires),
        *(
            Part(_lifted(part, "state"), part.cells, _colour(name), width=3)
            for name, part in parts(subject.rim).items()
            if name != "free"
        ),
    ]
    for name, colour in (("lower", style.LOWER), ("upper", style.UPPER)):
        if name in mesh.fields:
            finite = mesh.where(np.isfinite(mesh.fields[name][mesh.cells].sum(axis=0)))
            margin = 1e-3 * (high - low)
            rims = [finite.cut(finite.fields[name], level) for level in (low - margin, high + margin)]
            for wire in (*wires, *rims, subject.boundary):
                pieces.append(_net(wire, name, colour, low - 2 * margin, high + 2 * margin))
    bounds = np.vstack([_bounds(subject), (low, high)])
    return _scene(pieces, bounds, np.append(_sides(subject), 0.5), (*subject.names, "u"))


def _is_bowl(subject: Subject) -> bool:
    """Whether all contact is in the lower half of the state, and below most of its edge."""
    state = subject.mesh.fields["state"]
    touched = state[subject.mesh.fields["touched"] > 0.5]
    wall = min(state.min() + 0.5 * np.ptp(state), np.median(subject.boundary.fields["state"]))
    return bool(touched.size and touched.max() < wall)


def _colour(part: str) -> Floats:
    return np.array(to_rgb(style.PARTS[part]))


def _lifted(mesh: Simplices, name: str) -> Floats:
    return np.vstack([mesh.points, mesh.fields[name]])


def _net(wire: Simplices, name: str, colour: str, low: float, high: float) -> Part:
    """An obstacle over some lines, where it is apart from the state and between two heights."""
    obstacle, state = wire.fields[name][wire.cells], wire.fields["state"][wire.cells]
    in_view = np.isfinite(obstacle).all(axis=0) & (obstacle > low).any(axis=0) & (obstacle < high).any(axis=0)
    cells = wire.cells[:, in_view & (abs(obstacle - state) > 0.005 * (high - low)).any(axis=0)]
    ends = _lifted(wire, name)[:, cells]
    run, excess = ends - ends[:, ::-1], ends[2] - ends[2].clip(low, high)
    ends = ends - run * (excess / np.where(excess == 0, 1, run[2]))
    pinched = wire.fields.get("lower", -np.inf) >= wire.fields.get("upper", np.inf) - 1e-6 * (high - low)
    colours = np.where(np.asarray(pinched)[cells].reshape(-1, 1), to_rgb(style.BOTH), to_rgb(colour))
    return Part(
        ends.reshape(3, -1), np.arange(cells.size).reshape(cells.shape), colours, width=0.6, lying=False
    )


def slices(subject: Subject, name: str, scale: Scale) -> Scene:
    """A field on three planes through a 3D domain. A force also shows on the facets that bear one."""

    def coloured(part: Simplices) -> Part:
        colours = scale.mappable().to_rgba(part.fields[name])[:, :3]
        return Part(part.points, part.cells, colours, lit=False)

    force = name == "contact_force"
    pieces = [coloured(subject.rim.thinned(_BINS))] if force else []
    for axis in range(0 if force and subject.only_on_rim else 3):
        cut, outline = subject.section(axis).thinned(_BINS), subject.cut(subject.boundary, axis)
        lines = [outline, *(subject.cut(cut, other) for other in range(axis))]
        pieces += [
            coloured(cut),
            *(Part(line.points, line.cells, np.full(3, 0.1), width=0.5) for line in lines),
        ]
    return _in_domain(subject, pieces)


def contact_region(subject: Subject) -> Scene:
    """The surfaces of the sets on which the obstacles push, in a 3D domain."""
    mesh = subject.mesh
    pieces: list[Part] = []

    def add(surface: Simplices, opacity: float) -> None:
        found = parts(surface.thinned(_BINS))
        pieces.extend(
            Part(p.points, p.cells, _colour(name), opacity) for name, p in found.items() if name != "free"
        )

    border = mesh.cut(mesh.fields["pushed"], 0.5)
    add(replace(border, fields={**border.fields, "pushed": np.ones(border.points.shape[1])}), 1)
    # A set that reaches the boundary is open there, so that its holes can be seen.
    add(subject.boundary, 0.3)
    add(subject.rim, 1)
    if mesh.fields["contact_force"].min() < 0 < mesh.fields["contact_force"].max():
        between = mesh.cut(mesh.fields["contact_force"], 0).thinned(_BINS)
        between = between.where(between.fields["pushed"][between.cells].mean(axis=0) > 0.5)
        pieces.append(Part(between.points, between.cells, _colour("lower")))
    return _in_domain(subject, pieces)


def _in_domain(subject: Subject, pieces: list[Part]) -> Scene:
    skin = subject.boundary.thinned(_BINS // 2)
    ghost = Part(skin.points, skin.cells, np.full(3, 0.75), opacity=0.12)
    edges = _creases(subject.boundary)
    creases = Part(edges.points, edges.cells, np.full(3, 0.25), width=0.6)
    return _scene([*pieces, ghost, creases], _bounds(subject), _sides(subject), tuple(subject.names))


def _creases(skin: Simplices) -> Simplices:
    """The edges at which a surface bends by more than 40°."""
    first, second, third = skin.points.T[skin.cells]
    normals = np.cross(second - first, third - first)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    edges = np.sort(edge_ends(skin.cells).reshape(2, -1), axis=0)
    _, pairs = pair_up(edges)
    bend = abs(normals[pairs % len(normals)].prod(axis=0).sum(axis=1))
    return skin.with_cells(edges[:, pairs[0, bend < np.cos(np.radians(40))]])


def _scene(pieces: list[Part], bounds: Floats, sides: Floats, names: tuple[str, ...]) -> Scene:
    return Scene([part for part in pieces if part.cells.size], bounds, sides, names)


def _bounds(subject: Subject) -> Floats:
    return np.column_stack([subject.mesh.points.min(axis=1), subject.mesh.points.max(axis=1)])


def _sides(subject: Subject) -> Floats:
    extent = np.ptp(subject.mesh.points, axis=1)
    return np.maximum(extent / extent.max(), 0.15)
