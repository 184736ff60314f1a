"""What every field offers, whatever it was made from."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal, TypeAlias

import numpy as np

from .._basics.arrays import Floats, Indices
from .._basics.errors import InputError
from .._mesh.scikit.space import Space

Merge: TypeAlias = Literal["mean", "max", "min"]

# The one value that is not finite and yet has a meaning: there is no obstacle, or no limit, here.
_ABSENT = {"lower": -np.inf, "upper": np.inf, "min": -np.inf, "max": np.inf}


@dataclass(frozen=True, eq=False)
class Sites:
    """`q` points in each of `m` cells."""

    points: Floats  # (dim, m, q), in the plane of the mesh
    cells: Indices  # (m,)
    barycentric: Floats  # (dim + 1, m or 1, q)
    known: Mapping[str, Floats] = field(default_factory=dict)  # such as t or u; each broadcasts to (m, q)


class Values(ABC):
    """One kind of field. Its values are not checked, and need only broadcast to their shape."""

    constant: float | None = None
    uses: frozenset[str] = frozenset()  # those of u, slope, t and previous that its sites must know

    @abstractmethod
    def at(self, sites: Sites) -> Floats: ...

    @abstractmethod
    def at_nodes(self, space: Space, merge: Merge) -> Floats: ...

    def uncertainty(self, points: Floats) -> Floats:
        """By how much the values at points, (dim, count), may be off because they come from another mesh."""
        return np.zeros(points.shape[1])


@dataclass(frozen=True, eq=False)
class Field:
    """A function on the mesh. A value that is not finite is an input error, reported with its place."""

    name: str
    space: Space
    values: Values

    def __post_init__(self) -> None:
        if self.constant is not None:
            self.at_nodes(nodes=np.array([0]))

    @property
    def constant(self) -> float | None:
        return self.values.constant

    @property
    def uses(self) -> frozenset[str]:
        return self.values.uses

    def at(self, sites: Sites) -> Floats:
        """Values of shape (m, q), which may be read-only."""
        return self._checked(self.values.at(sites), sites.points)

    def at_nodes(self, merge: Merge = "mean", nodes: Indices | None = None) -> Floats:
        """Values at all nodes, or at `nodes` only: a boundary value need not be finite inside.

        `merge` says how the values of neighbouring cells meet at a node.
        """
        chosen = slice(None) if nodes is None else nodes
        values = np.broadcast_to(self.values.at_nodes(self.space, merge), self.space.size)
        return self._checked(values[chosen], self.space.nodes[:, chosen]).copy()

    def _checked(self, values: Floats, points: Floats) -> Floats:
        absent = _ABSENT.get(self.name.rpartition(".")[2])
        good = np.isfinite(values)
        if absent is not None:
            good = good | (values == absent)
        values = np.broadcast_to(values, points.shape[1:])
        if good.all() or values.size == 0:
            return values
        first = np.argmin(np.broadcast_to(good, values.shape))
        point = points.reshape(len(points), -1)[:, first]
        place = "" if self.constant is not None else f" at {self.space.domain.place(point)}"
        what = "limit" if self.name.endswith(("min", "max")) else "obstacle"
        allowed = "" if absent is None else f", or {absent} where there is no {what}"
        raise InputError(f"{self.name}: is {values.flat[first]}{place}. It must be finite{allowed}.")
