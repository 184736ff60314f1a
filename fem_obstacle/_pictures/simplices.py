"""A result as piecewise linear functions on simplices, which can be cut and thinned out."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._mesh import Domain, boundary_facets, refine
from .._mesh.measures import signed_measures
from .._mesh.topology import distinct, number_columns
from .._results.record import Result

# The indicator function of each value of `contact`. Its level ½ is the border of that contact set.
INDICATORS = {2: "on_both", -1: "on_lower", 1: "on_upper"}

# By the number of corners of a cell and of those below a level: the edges whose crossings span the cut.
_CUTS = {
    (3, 1): [[(0, 1), (0, 2)]],
    (3, 2): [[(0, 2), (1, 2)]],
    (4, 1): [[(0, 1), (0, 2), (0, 3)]],
    (4, 2): [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    (4, 3): [[(0, 3), (1, 3), (2, 3)]],
}


@dataclass(frozen=True, eq=False)
class Simplices:
    points: Floats  # (coordinates, points)
    cells: Indices  # (corners, cells)
    fields: Mapping[str, Floats]

    def where(self, chosen: Mask) -> "Simplices":
        """Keep some cells."""
        return self.with_cells(self.cells[:, chosen])

    def with_cells(self, cells: Indices) -> "Simplices":
        """Other cells between the same points, less the points that they do not use."""
        used = np.zeros(self.points.shape[1], dtype=bool)
        used[cells] = True
        fields = {name: values[used] for name, values in self.fields.items()}
        return Simplices(self.points[:, used], (np.cumsum(used) - 1)[cells], fields)

    def cut(self, values: Floats, level: float) -> "Simplices":
        """The level set of a function: lines in triangles, triangles in tetrahedra."""
        corners = len(self.cells)
        count = (values < level)[self.cells].sum(axis=0, dtype=np.int8)
        pieces = []
        for below in range(1, corners):
            cells = self.cells[:, count == below]
            cells = np.take_along_axis(cells, np.argsort(values[cells], axis=0), axis=0)
            pieces += [cells[np.array(edges).T] for edges in _CUTS[corners, below]]
        (low, high), numbers = number_columns(np.concatenate(pieces, axis=2).reshape(2, -1))
        share = (level - values[low]) / (values[high] - values[low])

        def crossing(given: Floats) -> Floats:
            with np.errstate(invalid="ignore"):  # an absent obstacle stays absent, as inf or as NaN
                return (1 - share) * given[..., low] + share * given[..., high]

        fields = {name: crossing(given) for name, given in self.fields.items()}
        return Simplices(crossing(self.points), numbers.reshape(corners - 1, -1), fields)

    def thinned(self, bins: int) -> "Simplices":
        """Where there are more than bins² cells, merge the points in each box of a grid of so many a side."""
        if self.cells.shape[1] <= bins**2:
            return self
        low, extent = self.points.min(axis=1), np.ptp(self.points, axis=1)
        place = (self.points.T - low) / np.where(extent > 0, extent, 1) * (bins - 1)
        boxes = np.ravel_multi_index(tuple(place.round().astype(int).T), (bins,) * len(low))
        _, first, box = np.unique(boxes, return_index=True, return_inverse=True)
        cells = first[box][self.cells]
        cells = cells[:, (cells != np.roll(cells, 1, axis=0)).all(axis=0)]
        return self.with_cells(cells[:, distinct(cells)[0]]) if cells.size else self


@dataclass(frozen=True, eq=False)
class Subject:
    """What the pictures of a result are drawn from."""

    mesh: Simplices
    boundary: Simplices
    names: str  # of the coordinates
    focus: Floats  # for each axis, where to cut across it

    def section(self, axis: int) -> Simplices:
        return self.mesh.cut(self.mesh.points[axis], self.focus[axis])

    def outline(self, axis: int) -> Simplices:
        return self.boundary.cut(self.boundary.points[axis], self.focus[axis])

    def place(self, axis: int) -> str:
        """Say where a section lies, to a thousandth of the domain."""
        digits = 2 - int(np.floor(np.log10(np.ptp(self.mesh.points[axis]) / 2)))
        return f"${self.names[axis]}$ = {round(self.focus[axis], digits) + 0:.12g}".replace("-", "−")


def subject(result: Result) -> Subject:
    space, domain = result._space, result._space.domain
    if space.degree == 1:
        linear = domain
    elif domain.dim == 1:
        linear = Domain(space.nodes, np.hstack([space.cell_nodes[[0, 2]], space.cell_nodes[[2, 1]]]))
    else:  # the vertices of the refined mesh are the nodes of P2, in their order
        linear = Domain(space.nodes, refine(Domain(domain.points, domain.cells), 1).cells)
    points, names = _coordinates(domain, space.nodes)
    mesh = Simplices(points, linear.cells, _fields(result))
    return Subject(mesh, mesh.with_cells(boundary_facets(linear)), names, _focus(mesh))


def _coordinates(domain: Domain, nodes: Floats) -> tuple[Floats, str]:
    """The user's coordinates, unless the mesh lies askew in space."""
    if domain.frame is None:
        return nodes, "xyz"[: domain.dim]
    along = np.flatnonzero(abs(domain.frame.axes).max(axis=1) > 1e-9)
    if len(along) > domain.dim:
        return nodes, "st"[: domain.dim]
    return domain.user_coordinates(nodes)[along], "".join("xyz"[axis] for axis in along)


def _fields(result: Result) -> dict[str, Floats]:
    names = ("state", "lower", "upper", "target", "source", "contact_force")
    fields = {name: values for name in names if (values := getattr(result, name)) is not None}
    # An iterate that diverged may have overflowed.
    fields["state"] = np.where(np.isfinite(result.state), result.state, 0).clip(-1e150, 1e150)
    return fields | {name: (result.contact == kind).astype(float) for kind, name in INDICATORS.items()}


def _focus(mesh: Simplices) -> Floats:
    """For each axis, the cut across it on which the integral of |state| is about largest."""
    cells = mesh.cells[:, :: 1 + mesh.cells.shape[1] // 200_000]
    size = abs(mesh.fields["state"])[cells].mean(axis=0)
    weight = (size if size.any() else 1) * abs(signed_measures(mesh.points, cells))
    focus = []
    for x in mesh.points:
        low, high = x[cells].min(axis=0), x[cells].max(axis=0)
        levels = np.linspace(low.min(), high.max(), 41)[1:-1]
        integrals = np.array([(weight / (high - low))[(low <= c) & (c < high)].sum() for c in levels])
        good = levels[integrals >= 0.95 * integrals.max()]
        level = good[len(good) // 2]
        # Halfway between two vertices, since a cut through one has cells without area.
        level += 1e-9 * np.ptp(x)
        focus.append((x[x <= level].max() + x[x > level].min()) / 2)
    return np.array(focus)


def heights(mesh: Simplices) -> tuple[float, float]:
    """The range of values worth showing: an obstacle that is far away must not flatten the state."""
    low, high = least, most = float(mesh.fields["state"].min()), float(mesh.fields["state"].max())
    span = most - least or np.inf
    for obstacle in (mesh.fields[name] for name in ("lower", "upper") if name in mesh.fields):
        beyond = np.maximum(least - obstacle, obstacle - most)
        whole = beyond[np.isfinite(beyond)].max(initial=0) < 1.5 * span
        near = obstacle[beyond < (1.5 if whole else 0.5) * span]
        low, high = float(near.min(initial=low)), float(near.max(initial=high))
    return (low, high) if high > low else (low - max(1, abs(low)), high + max(1, abs(high)))
