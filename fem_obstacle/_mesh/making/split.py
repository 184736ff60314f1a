"""Quadrilaterals, pyramids, wedges and hexahedra as simplices that fit together.

A solid's quadrilateral face is cut through its vertex of lowest rank, so the cells on its two sides agree.
"""

import numpy as np

from ..._basics.arrays import Floats, Indices, Mask
from ..formats.shapes import QUAD, Shape
from ..formats.stored import NO_INDICES
from ..measures import distances, signed_measures
from ..topology import ascending

_HALVES = np.array([(0, 1, 2), (0, 2, 3)]).T


def split_facets(corners: Indices, ranks: Indices) -> tuple[Indices, Indices]:
    """Facets as simplices, and the facet that each comes from. Triangles and less stay as they are."""
    owners = np.arange(corners.shape[1])
    if len(corners) < 4:
        return corners, owners
    triangles, owners = _halves(corners, ranks[corners].argmin(axis=0)).reshape(3, -1), np.tile(owners, 2)
    sound = _no_repeats(triangles)
    return triangles[:, sound], owners[sound]


def split_cells(
    shape: Shape, corners: Indices, points: Floats, ranks: Indices
) -> tuple[Indices, Indices, Indices]:
    """Cells as simplices, the cell that each comes from, and the cells that need a vertex at their centre.

    Those new vertices are numbered on from the last of `points`.
    """
    if shape.simplex:
        return corners, np.arange(corners.shape[1]), NO_INDICES
    if shape is QUAD:
        simplices, centred = _split_quads(corners, points), NO_INDICES
    else:
        simplices, centred = _split_solids(shape, corners, points, ranks[corners])
    # Files write a triangle as a quadrilateral with a repeated corner, and so on; that part has no cell.
    sound = _no_repeats(simplices)
    # A cell of which nothing is left stays in, to be refused for having no volume.
    sound[0] |= ~sound.any(axis=0)
    owners, parts = np.nonzero(sound.T)
    return simplices[:, parts, owners], owners, centred


def stored_measure(shape: Shape, corners: Indices, points: Floats) -> float:
    """The measure of cells with straight edges. A warped face counts as the mean of its two splits."""
    if shape.simplex:
        return float(np.abs(signed_measures(points, corners)).sum())
    if shape is QUAD:
        return float(np.abs(signed_measures(points, corners[_HALVES]).sum(axis=0)).sum())
    cones = (_cones(_surface(shape, corners, corners, turn), corners[0]) for turn in (0, 1))
    return float(np.abs(sum(signed_measures(points, cone).sum(axis=0) for cone in cones)).sum() / 2)


def _halves(quads: Indices, start: Indices) -> Indices:
    """The two triangles, (3, 2, count), on the diagonal through the corner `start`."""
    return np.take_along_axis(quads, (start + np.arange(4)[:, None]) % 4, axis=0)[_HALVES]


def _no_repeats(simplices: Indices) -> Mask:
    return np.asarray(np.diff(ascending(simplices), axis=0).all(axis=0))


def _split_quads(corners: Indices, points: Floats) -> Indices:
    """Cut along the shorter diagonal, unless that leaves a sliver or runs outside the cell."""
    shorter = (distances(points, *corners[1::2]) < (1 - 1e-9) * distances(points, *corners[::2])).astype(int)
    options = [_halves(corners, start) for start in (shorter, 1 - shorter)]
    first, second = (_smallest_part(points, option) for option in options)
    return np.where(first < 0.1 * second, options[1], options[0])


def _smallest_part(points: Floats, simplices: Indices) -> Floats:
    """For simplices of shape (corners, parts, cells): the least measure, negative if one is inside out."""
    measures = signed_measures(points, simplices)
    return np.where(_no_repeats(simplices), measures * np.sign(measures.sum(axis=0)), np.inf).min(axis=0)


def _surface(shape: Shape, corners: Indices, ranks: Indices, turn: int = 0) -> Indices:
    """The faces of solids as triangles, (3, triangles of a cell, cells). `turn` = 1 takes the other cuts."""
    faces = [(corners[list(face)], ranks[list(face)].argmin(axis=0)) for face in shape.facets]
    parts = [face[:, None] if len(face) == 3 else _halves(face, lowest + turn) for face, lowest in faces]
    return np.concatenate(parts, axis=1)


def _cones(surface: Indices, apex: Indices) -> Indices:
    return np.concatenate([np.broadcast_to(apex, surface.shape[1:])[None], surface])


def _split_solids(shape: Shape, corners: Indices, points: Floats, ranks: Indices) -> tuple[Indices, Indices]:
    """Join the lowest vertex to the faces without it; in a cell too twisted for that, the centre to all."""
    surface, apex = _surface(shape, corners, ranks), np.choose(ranks.argmin(axis=0), corners)
    cones = _cones(surface, apex)
    volumes = np.abs(signed_measures(points, cones).sum(axis=0))
    centred = np.flatnonzero(_smallest_part(points, cones) < 1e-3 * volumes)
    cones[0][:, centred] = points.shape[1] + np.arange(centred.size)
    return cones, centred
