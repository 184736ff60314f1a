"""Polygons with holes, meshed by Gmsh."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputError
from ..checking.arguments import cell_size, pairs, shown
from ..checking.faults import warn
from ..domain import Domain
from .build import build_domain
from .geometry import mesh_polygon


def polygon_domain(
    polygon: ArrayLike | Sequence[Sequence[float]],
    size: float,
    holes: Iterable[ArrayLike | Sequence[Sequence[float]]] = (),
) -> Domain:
    """Mesh a polygon with edges of about `size`.

    The boundaries are `side1`, `side2`, … from the first corner on, numbered 1, 2, …; `outer` for all of
    them; `hole1`, `hole2`, …; and `holes` for all of those.
    """
    size = cell_size(size)
    if not isinstance(holes, Iterable):
        raise InputError(f"holes must be a list of polygons, not {shown(holes)}.")
    outlines = {"the polygon": polygon} | {
        f"hole {number}": hole for number, hole in enumerate(holes, start=1)
    }
    rings = {name: _ring(corners, name) for name, corners in outlines.items()}
    _refuse_crossings(rings)
    _refuse_misplaced_holes(rings)
    domain, report = build_domain(mesh_polygon(list(rings.values()), size), "polygon")
    warn(report.warnings)
    return domain


def _ring(corners: object, name: str) -> Floats:
    """The corners, (count, 2). One that repeats the one before it, or the first at the end, is left out."""
    ring = pairs(corners, f"The corners of {name} must be a list of points [x, y]")
    ring = ring[np.abs(ring - np.roll(ring, -1, axis=0)).max(axis=1) > 1e-12 * np.ptp(ring, axis=0).max()]
    if len(ring) < 3:
        raise InputError(f"The corners of {name} must be at least three different points [x, y].")
    return ring


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _on_segment(points: Floats, start: Floats, end: Floats, tolerance: float) -> Mask:
    along = ((points - start) * (end - start)).sum(axis=-1) / ((end - start) ** 2).sum(axis=-1)
    return np.linalg.norm(start + along.clip(0, 1)[..., None] * (end - start) - points, axis=-1) <= tolerance


def _refuse_crossings(rings: dict[str, Floats]) -> None:
    starts = np.concatenate(list(rings.values()))
    ends = np.concatenate([np.roll(ring, -1, axis=0) for ring in rings.values()])
    sides = [(name, side) for name, ring in rings.items() for side in range(len(ring))]
    tolerance = 1e-10 * np.ptp(starts, axis=0).max()
    low, high = (
        (np.minimum(starts, ends) - tolerance).T.copy(),
        (np.maximum(starts, ends) + tolerance).T.copy(),
    )
    for index, (name, side) in enumerate(sides):
        a, b = starts[index], ends[index]
        near = np.flatnonzero(((low <= high[:, index, None]) & (high >= low[:, index, None])).all(axis=0))
        near = near[near != index]
        c, d = starts[near], ends[near]
        following = index - side + (side + 1) % len(rings[name])
        touching = _on_segment(c, a, b, tolerance) & (near != following)
        crossing = (_cross(b - a, c - a) * _cross(b - a, d - a) < 0) & (
            _cross(d - c, a - c) * _cross(d - c, b - c) < 0
        )
        for other, other_side in (sides[hit] for hit in near[touching | crossing]):
            remedy = (
                "List the corners in their order along an outline that does not cross itself."
                if other == name
                else "Holes must lie inside the polygon and apart from each other."
            )
            raise InputError(
                f"Side {side + 1} of {name} crosses or touches side {other_side + 1} of {other}. {remedy}"
            )


def _encloses(ring: Floats, point: Floats) -> bool:
    start, end = ring - point, np.roll(ring, -1, axis=0) - point
    return bool(abs(np.arctan2(_cross(start, end), (start * end).sum(axis=1)).sum()) > np.pi)


def _refuse_misplaced_holes(rings: dict[str, Floats]) -> None:
    """Outlines that do not cross are nested or apart, so one corner tells."""
    (_, outer), *holes = rings.items()
    for name, hole in holes:
        if not _encloses(outer, hole[0]):
            raise InputError(
                f"{name.capitalize()} lies outside the polygon. Move it inside, or leave it out."
            )
        for other, around in holes:
            if other != name and _encloses(around, hole[0]):
                raise InputError(f"{name.capitalize()} lies inside {other}. Leave it out.")
