"""The kinds of field: given at any point, at the nodes, or cell by cell."""

from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._basics.arrays import Floats, Indices
from .._basics.errors import InputError
from .._mesh.domain import EDGES, Domain
from .._mesh.scikit.space import Space
from .field import Merge, Sites, Values
from .formula import COORDINATES, Formula


@dataclass(eq=False)
class Constant(Values):
    constant: float

    def at(self, sites: Sites) -> Floats:
        return np.asarray(self.constant)

    def at_nodes(self, space: Space, merge: Merge) -> Floats:
        return np.asarray(self.constant)


@dataclass(eq=False)
class Pointwise(Values):
    domain: Domain

    @abstractmethod
    def evaluate(self, x: Floats) -> Floats:
        """Values at points of shape (coordinates, …), in the user's own coordinates."""

    def at(self, sites: Sites) -> Floats:
        return self.evaluate(self.domain.user_coordinates(sites.points))

    def at_nodes(self, space: Space, merge: Merge) -> Floats:
        return self.evaluate(self.domain.user_coordinates(space.nodes))


class Expression(Pointwise):
    """It may depend on more than the place."""

    @abstractmethod
    def evaluate(self, x: Floats, **known: Floats) -> Floats: ...

    def at(self, sites: Sites) -> Floats:
        known = {name: values for name, values in sites.known.items() if name in self.uses}
        return self.evaluate(self.domain.user_coordinates(sites.points), **known)


@dataclass(eq=False)
class FromFormula(Expression):
    formula: Formula

    def __post_init__(self) -> None:
        self.uses = self.formula.uses.difference(COORDINATES)

    def evaluate(self, x: Floats, **known: Floats) -> Floats:
        variables = dict(zip("xyz", x, strict=False)) | known
        if "r" in self.formula.uses:
            variables["r"] = np.linalg.norm(x, axis=0)
        return self.formula(variables)


@dataclass(eq=False)
class FromFunction(Expression):
    function: Callable[..., Any]
    name: str
    uses: frozenset[str] = frozenset()

    def evaluate(self, x: Floats, **known: Floats) -> Floats:
        # Always (coordinates, points), and a copy: the function may index or change its argument.
        points = x.reshape(len(x), -1).copy()
        more = {
            k: float(v) if k == "t" else np.broadcast_to(v, x.shape[1:]).flatten() for k, v in known.items()
        }
        wanted = f"It gets x of shape {points.shape} and must return {points.shape[1]} real numbers."
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.function(points, **more))
        except Exception as error:
            raise InputError(f"{self.name}: the function raised {error!r}. {wanted}") from error
        if values.dtype.kind not in "biuf" or values.shape not in ((), points.shape[1:], points[:1].shape):
            raise InputError(
                f"{self.name}: the function returned {values.dtype} of shape {values.shape}. {wanted}"
            )
        return values.astype(float).reshape(x.shape[1:] if values.ndim else ())


@dataclass(eq=False)
class Nodal(Values):
    """A function of `space`, which may be P1 under a P2 problem."""

    space: Space
    nodal: Floats

    def at(self, sites: Sites) -> Floats:
        weights = self.space.shape_functions(sites.barycentric)
        values = self.nodal[self.space.cell_nodes[:, sites.cells], None]
        finite = np.isfinite(values)
        if finite.all():
            return np.einsum("imq,imq->mq", weights, values)
        # An infinite value spreads as far as its shape function reaches, and keeps its sign.
        with np.errstate(invalid="ignore"):
            return np.where(finite, weights * values, np.where(abs(weights) > 1e-12, values, 0)).sum(axis=0)

    def at_nodes(self, space: Space, merge: Merge) -> Floats:
        if space.degree == self.space.degree:
            return self.nodal
        with np.errstate(invalid="ignore"):
            return np.concatenate([self.nodal, self.nodal[space.edge_ends].mean(axis=0)])


class Cellwise(Values):
    """A field that may jump from one cell to the next."""

    def at_nodes(self, space: Space, merge: Merge) -> Floats:
        nodes, dim = space.cell_nodes.T, space.domain.dim
        corners = np.eye(dim + 1)
        barycentric = np.hstack([corners, corners[:, np.array(EDGES[dim])].mean(axis=2)])
        sites = Sites(space.nodes[:, nodes], np.arange(len(nodes)), barycentric[:, None, : nodes.shape[1]])
        values, nodes = np.broadcast_to(self.at(sites), nodes.shape).ravel(), nodes.ravel()
        if merge == "mean":
            return np.bincount(nodes, values) / np.bincount(nodes)
        merged = np.full(space.size, -np.inf if merge == "max" else np.inf)
        with np.errstate(invalid="ignore"):
            (np.maximum if merge == "max" else np.minimum).at(merged, nodes, values)
        return merged


@dataclass(eq=False)
class PerCell(Cellwise):
    per_cell: Floats

    def at(self, sites: Sites) -> Floats:
        return self.per_cell[sites.cells, None]


@dataclass(eq=False)
class PerRegion(Cellwise):
    parts: tuple[Values, ...]
    part_of_cell: Indices

    def __post_init__(self) -> None:
        self.uses = frozenset().union(*(part.uses for part in self.parts))

    def at(self, sites: Sites) -> Floats:
        values = np.empty(sites.points.shape[1:])
        part_of_site = self.part_of_cell[sites.cells]
        for number in np.unique(part_of_site):
            here = part_of_site == number
            barycentric = sites.barycentric if sites.barycentric.shape[1] == 1 else sites.barycentric[:, here]
            known = {name: v[here] if np.ndim(v) else v for name, v in sites.known.items()}
            part = Sites(sites.points[:, here], sites.cells[here], barycentric, known)
            values[here] = self.parts[number].at(part)
        return values
