"""A simplex mesh with its groups and data, as plain arrays."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from .._basics.arrays import Floats, Indices

# The corners at the ends of each edge of a cell, in the order that VTK and scikit-fem share.
EDGES = {
    1: ((0, 1),),
    2: ((0, 1), (1, 2), (0, 2)),
    3: ((0, 1), (1, 2), (0, 2), (0, 3), (1, 3), (2, 3)),
}


@dataclass(frozen=True, eq=False)
class Group:
    """A set of facets, `members` of shape (dim, count) in vertex numbers, or of cells, of shape (count,)."""

    name: str | None
    number: int | None
    members: Indices

    @property
    def label(self) -> str:
        return str(self.number) if self.name is None else self.name


@dataclass(frozen=True, eq=False)
class Pairing:
    """Two sides that are one. Their facets, (dim, count), correspond column by column and corner by corner.

    So a pairing needs no coordinates, and holds however the mesh is moved, scaled or refined.
    """

    first: Indices
    second: Indices
    fault: str = ""  # why the sides cannot be joined; an error only for those who ask for that

    @property
    def sides(self) -> Indices:
        return np.array([self.first, self.second])


@dataclass(frozen=True, eq=False)
class Frame:
    """Where a flat mesh lies in the user's space: x = origin + axes @ point, with orthonormal axes."""

    origin: Floats  # (3,)
    axes: Floats  # (3, dim)


@dataclass(frozen=True)
class Grid:
    """A box with `n` interior points along each axis. Vertices are in C order: the last axis runs fastest."""

    bounds: tuple[tuple[float, float], ...]
    n: int | tuple[int, ...]  # one number wherever that says it all

    @property
    def shape(self) -> tuple[int, ...]:
        """The number of vertices along each axis."""
        return tuple(n + 2 for n in (self.n if isinstance(self.n, tuple) else [self.n] * len(self.bounds)))

    @property
    def spacing(self) -> Floats:
        return np.diff(self.bounds)[:, 0] / (np.array(self.shape) - 1)


@dataclass(frozen=True, eq=False)
class Domain:
    """Intervals, triangles or tetrahedra of either orientation. Every vertex belongs to a cell."""

    points: Floats  # (dim, vertices)
    cells: Indices  # (dim + 1, cells)
    boundaries: tuple[Group, ...] = ()
    regions: tuple[Group, ...] = ()
    point_data: Mapping[str, Floats] = field(default_factory=dict)
    cell_data: Mapping[str, Floats] = field(default_factory=dict)
    frame: Frame | None = None  # None where `points` are the user's own coordinates
    midpoints: Floats | None = None  # (dim, edges of a cell, cells), for curved cells only
    grid: Grid | None = None
    # For each uniform refinement, coarsest first: the two ends, (2, new vertices), of the edge that each
    # new vertex halves. Old vertices keep their numbers. A refined box has a finer `grid` instead.
    parents: tuple[Indices, ...] = ()
    periodic: tuple[Pairing, ...] = ()  # the sides that the mesh file pairs

    @property
    def dim(self) -> int:
        return int(self.points.shape[0])

    def user_coordinates(self, points: Floats) -> Floats:
        """Map points of shape (dim, …) to the mesh file's coordinates: (dim, …), or (3, …) in a frame."""
        if self.frame is None:
            return points
        origin = self.frame.origin.reshape(3, *[1] * (points.ndim - 1))
        return origin + np.tensordot(self.frame.axes, points, axes=1)

    def plane_coordinates(self, x: Floats) -> Floats:
        """The inverse of `user_coordinates`, for shape (coordinates, count). It projects on the plane."""
        x = np.pad(x, ((0, 3 - len(x)), (0, 0)))
        return x[: self.dim] if self.frame is None else self.frame.axes.T @ (x - self.frame.origin[:, None])

    def scaled(self, factor: float) -> "Domain":
        """With all of the user's coordinates multiplied. For meshes of files, which have no `grid`."""
        return replace(
            self,
            points=factor * self.points,
            frame=self.frame and Frame(factor * self.frame.origin, self.frame.axes),
            midpoints=None if self.midpoints is None else factor * self.midpoints,
        )

    def place(self, point: Floats) -> str:
        """A point of shape (dim,), as the user would write it."""
        return "(" + ", ".join(f"{value:.6g}" for value in self.user_coordinates(point)) + ")"
