"""The cells in which given points lie."""

from functools import cached_property
from itertools import combinations

import numpy as np

from ..._basics.arrays import Floats, Indices, Mask
from ..curved import bulges, jacobian, position
from ..domain import Domain
from ..making.box import locate_in_box
from ..measures import determinants
from ..topology import boundary_with_cells
from .boxtree import BoxTree
from .reach import boundary_reach

_ON_FACET = 1e-10  # in barycentric coordinates
_BESIDE = 0.02  # likewise: so near to a curved cell, its own coordinates lead to the nearest point
_DIGITS = 1e-6  # of the domain's size: files and users round coordinates to six digits
_NEWTON_STEPS = 8


def locate(domain: Domain, points: Floats, *, curved: bool = False) -> tuple[Indices, Floats, Mask]:
    """For points of shape (dim, m): their cells, their barycentric coordinates, and whether they are inside.

    The boundary counts as inside. A point outside gets the nearest point of the boundary; farther away than
    a boundary facet is long, that is found to within such a length. Cells are taken as straight-sided,
    as linear elements take them, unless `curved`.
    """
    return Locator(domain, curved)(points)


class Locator:
    """`locate` for a domain that is asked again and again: its search trees are kept."""

    def __init__(self, domain: Domain, curved: bool) -> None:
        self._domain = domain
        self._bulge = bulges(domain) if curved and domain.midpoints is not None else None
        self._round_off = 1e-13 * np.abs(domain.points).max()

    def __call__(self, points: Floats) -> tuple[Indices, Floats, Mask]:
        return self._search(np.asarray(points, dtype=float))[:3]

    def within_reach(self, points: Floats) -> tuple[Indices, Floats, Mask]:
        """Also count as inside what lies between the mesh and the smooth boundary that it stands for."""
        cells, barycentric, inside, facets = self._search(points)
        outside = np.flatnonzero(~inside)
        if outside.size:
            feet = self._position(cells[outside], barycentric[:, outside])
            reach = self._digits + (0 if self._domain.grid is not None else self._reach[facets[outside]])
            inside[outside] = np.linalg.norm(feet - points[:, outside], axis=0) <= reach
        return cells, barycentric, inside

    def _search(self, points: Floats) -> tuple[Indices, Floats, Mask, Indices]:
        """The last array holds the nearest facet of the boundary, for the points outside."""
        domain, bulge, round_off = self._domain, self._bulge, self._round_off
        nearest = np.zeros(points.shape[1], dtype=np.intp)
        if domain.grid is not None:
            low, high = np.array(domain.grid.bounds).T[:, :, None]
            inside = ((points >= low - round_off) & (points <= high + round_off)).all(axis=0)
            return *locate_in_box(domain.grid, points), inside, nearest

        cells, barycentric, inside = self._cells.find(points, round_off)
        if not inside.all():
            outside = np.flatnonzero(~inside)
            facets, owners = self._boundary
            nearest[outside], feet = _nearest_on_facets(domain.points[:, facets], points[:, outside])
            if bulge is None:
                inside[outside] = np.linalg.norm(feet - points[:, outside], axis=0) <= round_off
            else:
                far = barycentric[:, outside].min(axis=0) < -_BESIDE
                outside, feet = outside[far], feet[:, far]
            cells[outside] = owners[nearest[outside]]
            barycentric[:, outside] = _barycentric(self._cells.corners[:, :, cells[outside]], feet)
        barycentric = barycentric.clip(min=0)
        return cells, barycentric / barycentric.sum(axis=0), inside, nearest

    def _position(self, cells: Indices, barycentric: Floats) -> Floats:
        corners = self._domain.points[:, self._domain.cells[:, cells]]
        if self._bulge is None:
            return (corners * barycentric).sum(axis=1)
        return position(corners, self._bulge[:, :, cells], barycentric)

    @cached_property
    def _cells(self) -> "_Cells":
        return _Cells(self._domain.points.take(self._domain.cells, axis=1), self._bulge)

    @cached_property
    def _boundary(self) -> tuple[Indices, Indices]:
        return boundary_with_cells(self._domain)

    @cached_property
    def _digits(self) -> float:
        return float(_DIGITS * np.ptp(self._domain.points, axis=1).max())

    @cached_property
    def _reach(self) -> Floats:
        return boundary_reach(self._domain.points, self._boundary[0], curved=self._bulge is not None)


def find_cells(corners: Floats, points: Floats, round_off: float) -> tuple[Indices, Floats, Mask]:
    """As `locate`, among cells with `corners` of shape (dim, dim + 1, cells), for the points inside only."""
    return _Cells(corners, None).find(points, round_off)


class _Cells:
    def __init__(self, corners: Floats, bulge: Floats | None) -> None:
        self.corners, self._bulge = corners, bulge
        hulls = corners
        if bulge is not None:
            # No point of a curved cell is farther from the straight cell than 3/2 of its largest bulge.
            margin = 1.5 * np.abs(bulge).max(axis=1)
            hulls = np.stack([corners.min(axis=1) - margin, corners.max(axis=1) + margin], axis=1)
        self._tree = BoxTree(hulls)

    def _coordinates(self, cells: Indices, points: Floats) -> Floats:
        corners = self.corners.take(cells, axis=2)
        if self._bulge is None:
            return _barycentric(corners, points)
        return _unbent(corners, self._bulge[:, :, cells], points)

    def find(self, points: Floats, round_off: float) -> tuple[Indices, Floats, Mask]:
        """A point outside gets the cell that comes closest to holding it, of those that were tried."""
        # The cell with the nearest centre is the right one for most points, and much cheaper to find.
        cells = self._tree.nearest_centres(points)
        barycentric = self._coordinates(cells, points)
        depth = barycentric.min(axis=0)
        rest = np.flatnonzero(depth < -_ON_FACET)
        for which, candidates in self._tree.near(points[:, rest], np.full(rest.size, round_off)):
            which = rest[which]
            found = self._coordinates(candidates, points[:, which])
            np.fmax.at(depth, which, found.min(axis=0))
            best = np.flatnonzero(found.min(axis=0) == depth[which])
            best = best[np.unique(which[best], return_index=True)[1]]
            cells[which[best]], barycentric[:, which[best]] = candidates[best], found[:, best]
        return cells, barycentric, depth >= -_ON_FACET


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
