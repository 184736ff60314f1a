"""The cells in which given points lie."""

from itertools import combinations

import numpy as np

from ..._basics.arrays import Floats, Indices, Mask
from ..curved import bulges, jacobian, position
from ..domain import Domain
from ..making.box import locate_in_box
from ..measures import determinants
from ..topology import boundary_with_cells
from .boxtree import BoxTree

_ON_FACET = 1e-10  # in barycentric coordinates
_NEWTON_STEPS = 8


def locate(domain: Domain, points: Floats, *, curved: bool = False) -> tuple[Indices, Floats, Mask]:
    """For points of shape (dim, m): their cells, their barycentric coordinates, and whether they are inside.

    The boundary counts as inside. A point outside gets the nearest point of the boundary; farther away than
    a boundary facet is long, that is found to within such a length. Cells are taken as straight-sided,
    as linear elements take them, unless `curved`.
    """
    points = np.asarray(points, dtype=float)
    round_off = 1e-13 * np.abs(domain.points).max()
    if domain.grid is not None:
        low, high = np.array(domain.grid.bounds).T[:, :, None]
        inside = ((points >= low - round_off) & (points <= high + round_off)).all(axis=0)
        return *locate_in_box(domain.grid, points), inside

    corners = domain.points.take(domain.cells, axis=1)
    bulge = bulges(domain) if curved and domain.midpoints is not None else None
    cells, barycentric, inside = find_cells(corners, points, round_off, bulge)
    if not inside.all():
        outside = np.flatnonzero(~inside)
        facets, owners = boundary_with_cells(domain)
        nearest, feet = _nearest_on_facets(domain.points[:, facets], points[:, outside])
        cells[outside] = owners[nearest]
        barycentric[:, outside] = _barycentric(corners[:, :, owners[nearest]], feet)
        if bulge is None:
            inside[outside] = np.linalg.norm(feet - points[:, outside], axis=0) <= round_off
    barycentric = barycentric.clip(min=0)
    return cells, barycentric / barycentric.sum(axis=0), inside


def find_cells(
    corners: Floats, points: Floats, round_off: float, bulge: Floats | None = None
) -> tuple[Indices, Floats, Mask]:
    """As `locate`, among cells with `corners` of shape (dim, dim + 1, cells), for the points inside only."""

    def coordinates(cells: Indices, places: Floats) -> Floats:
        chosen = corners.take(cells, axis=2)
        return _barycentric(chosen, places) if bulge is None else _unbent(chosen, bulge[:, :, cells], places)

    hulls = corners
    if bulge is not None:
        # No point of a curved cell is farther from the straight cell than 3/2 of its largest bulge.
        margin = 1.5 * np.abs(bulge).max(axis=1)
        hulls = np.stack([corners.min(axis=1) - margin, corners.max(axis=1) + margin], axis=1)
    tree = BoxTree(hulls)
    # The cell with the nearest centre is the right one for most points, and much cheaper to find.
    cells = tree.nearest_centres(points)
    barycentric = coordinates(cells, points)
    inside = barycentric.min(axis=0) >= -_ON_FACET
    rest = np.flatnonzero(~inside)
    for which, candidates in tree.near(points[:, rest], np.full(rest.size, round_off)):
        found = coordinates(candidates, points[:, rest[which]])
        hits = np.flatnonzero(found.min(axis=0) >= -_ON_FACET)
        hits = hits[np.unique(which[hits], return_index=True)[1]]
        held = rest[which[hits]]
        cells[held], barycentric[:, held], inside[held] = candidates[hits], found[:, hits], True
    return cells, barycentric, inside


def _solve(matrices: Floats, right: Floats) -> Floats:
    """Cramer's rule for systems of shape (dim, dim, count)."""
    solution = np.empty_like(right)
    for column in range(len(right)):
        changed = matrices.copy()
        changed[:, column] = right
        solution[column] = determinants(changed)
    return solution / determinants(matrices)


def _barycentric(corners: Floats, points: Floats) -> Floats:
    others = _solve(corners[:, 1:] - corners[:, :1], points - corners[:, 0])
    return np.vstack([1 - others.sum(axis=0), others])


def _unbent(corners: Floats, bulge: Floats, points: Floats) -> Floats:
    """Barycentric coordinates in curved cells by Newton's method; -1 where it fails, far outside a cell."""
    points, corners = points - corners[:, 0], corners - corners[:, :1]
    barycentric = _barycentric(corners, points)
    with np.errstate(all="ignore"):
        for _ in range(_NEWTON_STEPS):
            step = _solve(
                jacobian(corners, bulge, barycentric), points - position(corners, bulge, barycentric)
            )
            barycentric += np.vstack([-step.sum(axis=0), step])
            settled = np.abs(step).max(axis=0) < 1e-9
            if settled.all():
                break
    return np.where(settled, barycentric, -1.0)


def _nearest_on_facets(corners: Floats, points: Floats) -> tuple[Indices, Floats]:
    """For each point the nearest facet, and the nearest point of that facet."""
    tree = BoxTree(corners)
    nearest = tree.nearest_centres(points)
    feet, gaps = _project(corners[:, :, nearest], points)
    close = np.flatnonzero(gaps <= np.linalg.norm(np.ptp(corners, axis=1), axis=0).max())
    for which, facets in tree.near(points[:, close], gaps[close]):
        which = close[which]
        new_feet, new_gaps = _project(corners[:, :, facets], points[:, which])
        np.minimum.at(gaps, which, new_gaps)
        best = np.flatnonzero(new_gaps == gaps[which])
        best = best[np.unique(which[best], return_index=True)[1]]
        nearest[which[best]], feet[:, which[best]] = facets[best], new_feet[:, best]
    return nearest, feet


def _project(corners: Floats, points: Floats) -> tuple[Floats, Floats]:
    """The nearest point of each point, segment or triangle in `corners`, and the distance to it."""
    feet = corners[:, 0]
    options = []
    for start, end in combinations(corners.swapaxes(0, 1), 2):
        along = ((points - start) * (end - start)).sum(axis=0) / ((end - start) ** 2).sum(axis=0)
        options.append(start + along.clip(0, 1) * (end - start))
    if corners.shape[1] == 3:
        sides = corners[:, 1:] - corners[:, :1]
        normal = np.cross(sides[:, 0], sides[:, 1], axis=0)
        s, t, height = _solve(np.concatenate([sides, normal[:, None]], axis=1), points - feet)
        options.append(np.where((s >= 0) & (t >= 0) & (s + t <= 1), points - height * normal, feet))
    gaps = np.linalg.norm(feet - points, axis=0)
    for option in options:
        gap = np.linalg.norm(option - points, axis=0)
        feet, gaps = np.where(gap < gaps, option, feet), np.minimum(gap, gaps)
    return feet, gaps
