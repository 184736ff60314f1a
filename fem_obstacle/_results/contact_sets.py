"""Where the state touches each obstacle, and the border of that set: the free boundary."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_array

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputError
from .._basics.text import quoted
from .._mesh import boundary_facets
from .._mesh.topology import edge_ends
from .record import Result
from .simplices import Simplices, linear_domain

if TYPE_CHECKING:
    import pyvista

CODES = {"lower": -1, "upper": 1}  # in the field `contact`, where 2 is both
_ROUND_OFF = 1e-9  # of the state's size


class ContactSets:
    """Each set is a function on the nodes with values from 0 to 1. Its level ½ is the border of the set."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self.domain = linear_domain(result._space)
        self.obstacles = {name: values for name in CODES if (values := getattr(result, name)) is not None}

    @cached_property
    def facets(self) -> Indices:
        return boundary_facets(self.domain)

    def on_boundary_only(self, name: str) -> Mask:
        """The nodes at which an obstacle acts on the boundary, and not on the cells behind it."""
        finite = np.isfinite(self.obstacles[name])
        if finite.all():
            return ~finite
        inner = finite.copy()
        inner[self.facets] = False
        covered = self.domain.cells[:, finite[self.domain.cells].all(axis=0)]
        for _ in range(self.domain.dim):  # a corner of the domain may be so many cells from an inner node
            inner[covered[:, inner[covered].any(axis=0)]] = True
        on_facets = np.zeros_like(finite)
        on_facets[self.facets[:, finite[self.facets].all(axis=0)]] = True
        return on_facets & ~inner

    def touching(self, name: str) -> tuple[Floats, Floats]:
        """Where the state touches it: in the cells, and on facets where it acts on those alone."""
        return self._sets(name, np.isin(self._result.contact, (CODES[name], 2)))

    def pushing(self, name: str) -> tuple[Floats, Floats]:
        """The parts of those two sets on which the obstacle exerts a force."""
        force = -CODES[name] * self._result.contact_force
        return self._sets(name, np.isin(self._result.contact, (CODES[name], 2)) & (force > 0))

    def _sets(self, name: str, marked: Mask) -> tuple[Floats, Floats]:
        result, skin = self._result, self.on_boundary_only(name)
        force = np.nan_to_num(-CODES[name] * result.contact_force, posinf=0).clip(min=0)
        with np.errstate(invalid="ignore"):  # an iterate that diverged
            level = abs(result.state - self.obstacles[name]) <= _ROUND_OFF * abs(result.state).max()
        # `contact` calls a node with a fixed value free, even where that value is the obstacle's.
        fixed = level & (result.contact == 0)
        inside = _share(self._neighbours, marked & ~skin, fixed & ~skin, force)
        if not skin.any() or self.domain.dim == 1:
            return inside, (marked & skin).astype(float)
        along = _neighbours(self.facets[:, skin[self.facets].all(axis=0)], len(skin))
        return inside * ~skin, _share(along, marked & skin, fixed & skin, force)

    @cached_property
    def _neighbours(self) -> Sparse:
        return _neighbours(self.domain.cells, self.domain.points.shape[1])


def _neighbours(cells: Indices, nodes: int) -> Sparse:
    first, second = edge_ends(cells).reshape(2, -1)
    edges = coo_array((np.ones(first.size, dtype=bool), (first, second)), shape=(nodes, nodes)).tocsr()
    return (edges + edges.T).astype(float)


def _share(neighbours: Sparse, marked: Mask, fixed: Mask, force: Floats) -> Floats:
    """How much of the surroundings of each node lies in the set.

    The true border passes on either side of the last marked node. That node bears only a part of the force
    that the nodes behind it bear, and this part places the border within a fraction of a cell.
    """
    rim = marked & (neighbours @ (~marked & ~fixed) > 0)
    full = _spread(neighbours, force, marked & ~rim, rim)
    share = marked.astype(float)
    graded = rim & (full > 0)
    share[graded] = np.minimum(force[graded], full[graded]) / full[graded]
    return _spread(neighbours, share, ~fixed, fixed)


def _spread(neighbours: Sparse, values: Floats, known: Mask, wanted: Mask) -> Floats:
    """Give each wanted node the mean of its known neighbours, up to three edges away. The rest get zero."""
    values = np.where(known, values, 0)
    for _ in range(3):
        count = neighbours @ known
        reached = wanted & ~known & (count > 0)
        values[reached] = (neighbours @ values)[reached] / count[reached]
        known = known | reached
    return values


def free_boundary(result: Result, obstacle: str | None) -> "pyvista.PolyData":
    import pyvista

    if obstacle not in (None, *CODES):
        raise InputError(f"obstacle: must be 'lower', 'upper' or None for both, not {quoted(obstacle)}.")
    sets = ContactSets(result)
    if obstacle is not None and obstacle not in sets.obstacles:
        raise InputError(f"obstacle: this result has no {obstacle} obstacle.")
    places = result._space.domain.user_coordinates(sets.domain.points)
    whole = Simplices(
        np.pad(places, ((0, 3 - len(places)), (0, 0))), sets.domain.cells, {"state": result.state}
    )
    pieces = []
    for name in sets.obstacles if obstacle is None else (obstacle,):
        inside, along = sets.touching(name)
        pieces.append((CODES[name], whole.cut(inside, 0.5)))
        if along.any() and sets.domain.dim > 1:
            facets = sets.facets[:, sets.on_boundary_only(name)[sets.facets].all(axis=0)]
            pieces.append((CODES[name], Simplices(whole.points, facets, whole.fields).cut(along, 0.5)))

    # PolyData numbers its points first, then its lines, then its faces.
    pieces = sorted((piece for piece in pieces if piece[1].cells.size), key=lambda piece: len(piece[1].cells))
    cells: dict[str, Indices] = {}
    points: list[Floats] = [np.empty((3, 0))]
    count = 0
    for _, piece in pieces:
        corners = len(piece.cells)
        listed = np.insert(piece.cells.T + count, 0, corners, axis=1).ravel()
        kind = ("verts", "lines", "faces")[corners - 1]
        cells[kind] = np.append(cells.get(kind, listed[:0]), listed)
        points.append(piece.points)
        count += piece.points.shape[1]
    border = pyvista.PolyData(np.hstack(points).T, **cells)
    if pieces:
        border.point_data["state"] = np.concatenate([piece.fields["state"] for _, piece in pieces])
        border.cell_data["contact"] = np.concatenate([np.full(p.cells.shape[1], code) for code, p in pieces])
    return border
