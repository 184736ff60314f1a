"""Where the state touches each obstacle, and the border of that set: the free boundary."""

from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from scipy.sparse import coo_array

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputError
from .._basics.text import quoted
from .._mesh import boundary_facets, find_groups
from .._mesh.topology import cell_facets, distinct, edge_ends
from .loads import under_load
from .record import Result
from .simplices import Simplices, linear_domain

if TYPE_CHECKING:
    import pyvista

CODES = {"lower": -1, "upper": 1}  # in the field `contact`, where 2 is both
_ROUND_OFF = 1e-9  # of the largest state


def negligible(control: bool) -> float:
    """The share of the mean pressure below which an obstacle does not count as pushing.

    Where it only touches, the solver's error shows as a small force. That error is larger in a control
    problem.
    """
    return 1e-3 if control else 1e-7


class Shares(NamedTuple):
    """A set, as functions on the nodes with values from 0 to 1. Their level ½ is its border."""

    cells: Floats
    facets: Floats  # where an obstacle acts on those alone, as on a boundary group


class ContactSets:
    """The sets on which the obstacles of a result touch and push, on the `domain` of its nodes."""

    def __init__(self, result: Result) -> None:
        self._result = result
        self.domain = linear_domain(result._space)
        self.obstacles = {name: values for name in CODES if (values := getattr(result, name)) is not None}

    @cached_property
    def facets(self) -> Indices:
        return boundary_facets(self.domain)

    @cached_property
    def on_facets(self) -> dict[str, Mask]:
        """For each obstacle, the nodes at which it acts on facets and not on the cells beside them."""
        found = {}
        for name, values in self.obstacles.items():
            finite = np.isfinite(values)
            found[name] = np.zeros_like(finite)
            found[name][self._facets_among(finite & (self._in_groups(name) | ~self._in_cells(finite)))] = True
        return found

    def obstacle_facets(self, *names: str) -> Indices:
        """The facets between such nodes."""
        nodes = np.zeros_like(self._outer)
        for name in names:
            nodes |= self.on_facets[name]
        return self._facets_among(nodes)

    def _in_cells(self, finite: Mask) -> Mask:
        """The nodes of the cells that an obstacle covers. Two sides cover a corner, which does not count."""
        if finite.all():
            return finite
        covered = self.domain.cells[:, finite[self.domain.cells].all(axis=0)]
        nodes = finite & ~self._outer & np.isin(np.arange(finite.size), covered)
        for _ in range(self.domain.dim):  # a corner of the domain may be so many cells from an inner node
            nodes[covered[:, nodes[covered].any(axis=0)]] = True
        return nodes

    def _in_groups(self, name: str) -> Mask:
        """The nodes of the groups with an obstacle of their own, which may stand on one of the domain."""
        space, nodes = self._result._space, np.zeros_like(self._outer)
        for group, table in (self._result.case.get("boundary") or {}).items():
            if table.get(name) is not None:
                with suppress(InputError):  # a finite-difference grid has lost its mesh's groups
                    nodes[find_groups(space.domain.boundaries, group, "boundary")] = True
        if space.degree == 2 and nodes.any():
            middles = slice(space.domain.points.shape[1], None)
            nodes[middles] = nodes[space.edge_ends].all(axis=0) & self._outer[middles]
        return nodes

    def _facets_among(self, nodes: Mask) -> Indices:
        """Less those that only cut across a corner of the domain."""
        outer = self.facets[:, nodes[self.facets].all(axis=0)]
        if not (inside := nodes & ~self._outer).any():
            return outer
        inner = cell_facets(self.domain.cells[:, inside[self.domain.cells].any(axis=0)])
        inner = inner[:, nodes[inner].all(axis=0) & inside[inner].any(axis=0)]
        return np.hstack([outer, inner[:, distinct(inner)[0]]])

    @cached_property
    def _outer(self) -> Mask:
        nodes = np.zeros(self.domain.points.shape[1], dtype=bool)
        nodes[self.facets] = True
        return nodes

    def touching(self, *names: str) -> Shares:
        """Where the state touches any of these obstacles."""
        return self._shares(names, np.ones(len(self._result.state), dtype=bool))

    def pushing(self) -> Shares:
        """Where any obstacle exerts a force."""
        return self._shares(tuple(self.obstacles), self._force != 0)

    def forces(self) -> tuple[Floats, Floats]:
        """The contact force in the cells, and on the facets. A fixed node takes that of its neighbours."""
        on_facets, fixed = np.zeros((2, len(self._force)), dtype=bool)
        for name, nodes in self.on_facets.items():
            on_facets |= nodes & (CODES[name] * self._force < 0)
            fixed |= self._fixed(name)
        if (space := self._result._space).degree == 2:  # the force at a midpoint is the mean of its ends'
            fixed[space.domain.points.shape[1] :] |= fixed[space.edge_ends].any(axis=0)
        inside = _spread(self._neighbours, self._force, ~(fixed | on_facets), fixed | on_facets)
        return inside, _spread(self._along(*self.obstacles), self._force * on_facets, ~fixed, fixed)

    def _shares(self, names: tuple[str, ...], among: Mask) -> Shares:
        marked, fixed = np.zeros((2, 2, len(among)), dtype=bool)
        force = np.zeros(len(among))
        for name in names:
            places = np.array([~self.on_facets[name], self.on_facets[name]])
            marked |= places & among & np.isin(self._result.contact, (CODES[name], 2))
            fixed |= places & self._fixed(name)
            fixed[0] |= self.on_facets[name]  # in the cells, such a node too counts as its neighbours do
            force += (-CODES[name] * self._force).clip(min=0)
        inside = _share(self._neighbours, marked[0], fixed[0] & ~marked[0], force)
        return Shares(inside, _share(self._along(*names), marked[1], fixed[1], force))

    def _fixed(self, name: str) -> Mask:
        """`contact` calls a node with a fixed value free, even where that value is the obstacle's."""
        state = self._result.state
        with np.errstate(invalid="ignore"):  # an iterate that diverged
            level = abs(state - self.obstacles[name]) <= _ROUND_OFF * abs(state).max()
        return level & (self._result.contact == 0)

    @cached_property
    def _force(self) -> Floats:
        force = np.nan_to_num(self._result.contact_force).clip(-1e150, 1e150)
        least = negligible(self._result.target is not None) * abs(force).mean()
        return np.where(abs(force) > least, force, 0)

    def _along(self, *names: str) -> Sparse:
        return _neighbours(self.obstacle_facets(*names), self.domain.points.shape[1])

    @cached_property
    def _neighbours(self) -> Sparse:
        return _neighbours(self.domain.cells, self.domain.points.shape[1])


def _neighbours(cells: Indices, nodes: int) -> Sparse:
    first, second = edge_ends(cells).reshape(2, -1) if len(cells) > 1 else np.empty((2, 0), dtype=int)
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


def free_boundary(result: Result, obstacle: str | None, load: str | None = None) -> "pyvista.PolyData":
    import pyvista

    if obstacle not in (None, *CODES):
        raise InputError(f"obstacle: must be 'lower', 'upper' or None for both, not {quoted(obstacle)}.")
    result = under_load(result, load)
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
            facets = sets.obstacle_facets(name)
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
