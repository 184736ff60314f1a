"""A 2D field as triangles in space: an open surface, or the closed solid between it and a plane."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._answer.probe import nodal_values
from .._answer.record import Result
from .._answer.simplices import Simplices, linear_domain
from .._basics.arrays import Floats, Indices, Mask
from .._basics.errors import InputError
from .._mesh import Domain, cell_measures
from .._mesh.topology import ascending, components, pair_up

_PARTING = 1e-3  # of the way to a cell's centre: no printer shows it, and single precision keeps it


@dataclass(frozen=True, eq=False)
class _Face:
    """Heights over anticlockwise triangles. Edge `k * cells + c` runs from corner k of cell c to the next."""

    places: Floats  # (2, points)
    cells: Indices
    heights: Floats

    @cached_property
    def edges(self) -> Indices:
        return np.array([self.cells.ravel(), np.roll(self.cells, -1, axis=0).ravel()])

    @cached_property
    def twins(self) -> Indices:
        """For each edge the same one in the next cell, or -1 on the rim."""
        twins, pairs = np.full(self.cells.size, -1), pair_up(ascending(self.edges))[1]
        twins[pairs] = pairs[::-1]
        return twins

    def gradients(self, values: Floats) -> Floats:
        """In each cell, of shape (…, 2, cells)."""
        first, second = _sides(self.places, self.cells)
        rises = _sides(values, self.cells)[..., None, :]
        return (rises[1] * _turned(first) - rises[0] * _turned(second)) / _cross(first, second)


def triangles(result: Result, name: str, base: float | None, offset: float | None) -> tuple[Floats, Indices]:
    """Points, (count, 3), in the coordinates of the mesh file, and triangles that face up or outwards."""
    domain, linear, heights = result._space.domain, linear_domain(result._space), nodal_values(result, name)
    cells = np.where(cell_measures(linear) < 0, linear.cells[::-1], linear.cells)
    there = Simplices(linear.points, cells, {name: heights}).where(
        np.isfinite(abs(heights)[cells].max(axis=0))
    )
    if not there.cells.size:
        raise InputError(
            f"{name} is infinite in every cell, as an obstacle on the boundary alone is, "
            "so it has no surface. Export it as .csv."
        )
    places, cells, heights = there.points, there.cells, there.fields[name].astype(float)
    mirrored = False
    if base is not None:
        mirrored = name == "upper"
        sign = -1 if mirrored else 1
        face = _parted(_Face(places, cells, sign * heights))
        plane = face.heights.min() - base
        if offset:
            face = _lowered(face, offset, domain)
        if (lack := plane - face.heights.min()) >= 0:
            raise InputError(
                f"offset: {offset:g} moves the face through the base. "
                f"Choose a smaller offset, or a base above {base + lack:.4g}."
                if offset
                else f"base: {base:g} is lost in the rounding of the heights. Choose a thicker one."
            )
        places, cells, heights = _closed(face, plane)
        heights = sign * heights
    normal = np.array([0.0, 0.0, 1.0])
    if domain.frame is None:
        places = np.pad(places, ((0, 1), (0, 0)))
    else:
        places, normal = domain.user_coordinates(places), np.cross(*domain.frame.axes.T)
        if normal[abs(normal).round(6).argmax()] < 0:
            normal, mirrored = -normal, not mirrored
    return (places + np.outer(normal, heights)).T, (cells[::-1] if mirrored else cells).T


def coinciding(points: Floats) -> Mask:
    """Which columns equal another one."""
    order = np.lexsort(points)
    same = (np.diff(points[:, order]) == 0).all(axis=0)
    return (np.append(same, False) | np.append(False, same))[np.argsort(order)]


def _parted(face: _Face) -> _Face:
    """Draw apart the cells that meet only in a vertex or along a slit, where walls would touch."""
    count, corners = face.cells.shape[1], face.cells.size
    inner = np.flatnonzero(face.twins >= 0)
    # An edge starts where its twin ends. The corners that are joined so form a fan, which gets one vertex.
    fans = components(np.array([inner, (face.twins[inner] + count) % corners]), corners)
    corner = np.empty(fans.max() + 1, dtype=int)
    corner[fans] = np.arange(corners)
    old = face.cells.ravel()[corner]
    places = face.places[:, old]
    twice = coinciding(places)
    centres = face.places[:, face.cells[:, corner[twice] % count]].mean(axis=1)
    places[:, twice] += _PARTING * (centres - places[:, twice])
    return _Face(places, fans.reshape(3, -1), face.heights[old])


def _closed(face: _Face, plane: float) -> tuple[Floats, Indices, Floats]:
    """The face, its shadow on a plane below it, and upright walls between their rims."""
    count = face.heights.size
    start, end = face.edges[:, face.twins < 0]
    walls = [[end, start, start + count], [end, start + count, end + count]]
    cells = np.hstack([face.cells, face.cells[::-1] + count, *walls])
    return np.tile(face.places, 2), cells, np.append(face.heights, np.full(count, plane))


def _lowered(face: _Face, offset: float, domain: Domain) -> _Face:
    """The face moved along its normal, over the same outline: it is cut off or continued at the walls."""
    slopes = face.gradients(face.heights)
    shift = _downwards(face, slopes)
    # A cell turns over at the offset that is minus the inverse of an eigenvalue of the shift's gradient.
    (a, b), (c, d) = face.gradients(shift[:2])
    curvatures = np.sqrt((((a - d) / 2) ** 2 + b * c).clip(min=0)) - (a + d) / 2
    if offset * curvatures.max() >= 1:
        where = domain.user_coordinates(face.places[:, face.cells[:, curvatures.argmax()]]).mean(axis=1)
        raise InputError(
            f"offset: {offset:g} makes the face cross itself near ({', '.join(f'{x:.4g}' for x in where)}), "
            f"where it is sharply curved. Choose an offset below {0.99 / curvatures.max():.3g}, "
            "or design a smoother obstacle."
        )
    places, heights = face.places + offset * shift[:2], face.heights + offset * shift[2]
    cells, weights = _cells_over(face, places)
    corners = face.cells[:, cells]
    beyond = face.places - (weights * places[:, corners]).sum(axis=1)
    heights = (weights * heights[corners]).sum(axis=0) + (slopes[:, cells] * beyond).sum(axis=0)
    return replace(face, heights=heights)


def _downwards(face: _Face, slopes: Floats) -> Floats:
    """How each vertex moves, (3, points), if the cells around it move by 1 along their normals."""
    normals = np.vstack([slopes, -np.ones(slopes.shape[1])])
    normals /= np.linalg.norm(normals, axis=0)
    sums, total = np.zeros((3, face.heights.size)), np.zeros(face.heights.size)
    for k in range(3):
        first, second = _sides(face.places, np.roll(face.cells, -k, axis=0))
        angles = np.arctan2(_cross(first, second), (first * second).sum(axis=0))
        np.add.at(sums.T, face.cells[k], (angles * normals).T)
        np.add.at(total, face.cells[k], angles)
    return sums * total / (sums**2).sum(axis=0)  # longer than 1 at a crease, as a mitre is


def _cells_over(face: _Face, moved: Floats) -> tuple[Indices, Floats]:
    """For each old place, the moved cell over it or a near one on the rim, and barycentric weights in it.

    Walking there from the vertex's own cell never strays into another piece, as a search by distance would.
    """
    count, walking = face.cells.shape[1], np.arange(face.heights.size)
    cells, weights = np.empty_like(walking), np.empty((3, walking.size))
    cells[face.cells] = np.arange(count)
    chance = np.random.default_rng(0)  # a walk by a fixed rule can go round in circles
    while walking.size:
        rays = moved[:, face.cells[:, cells[walking]]] - face.places[:, None, walking]
        areas = _cross(rays, np.roll(rays, -1, axis=1))  # negative for an edge that the place lies behind
        weights[:, walking] = np.roll(areas, -1, axis=0).clip(min=0)
        behind = areas < -1e-9 * areas.sum(axis=0)
        twins = face.twins.reshape(3, -1)[:, cells[walking]]
        onwards = behind.any(axis=0) & ~(behind & (twins < 0)).any(axis=0)
        edges = (behind * (1 + chance.random(behind.shape))).argmax(axis=0)
        walking = walking[onwards]
        cells[walking] = np.choose(edges, twins)[onwards] % count
    return cells, weights / weights.sum(axis=0)


def _sides(values: Floats, cells: Indices) -> Floats:
    """The differences from the first corner of each cell to the other two."""
    return np.array([values[..., corner] - values[..., cells[0]] for corner in cells[1:]])


def _cross(first: Floats, second: Floats) -> Floats:
    return first[0] * second[1] - first[1] * second[0]


def _turned(vectors: Floats) -> Floats:
    return np.array([-vectors[1], vectors[0]])
