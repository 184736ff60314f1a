"""Where the state touches an obstacle, and the pressure, total force and area of the obstacles' push.

A method gives the force as moments: its integrals against the shape functions. Those of P2 alternate between
vertices and edges even under an even pressure. So they are first gathered at the vertices, as the moments
against P1's shape functions, whose integrals are all positive.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._mesh.scikit.space import Space
from .facets import Facets


class Push(NamedTuple):
    force: float
    area: float


@dataclass(frozen=True, eq=False)
class Carrier:
    """The cells of the mesh, or some facets: what a pressure is a force per unit measure of."""

    space: Space
    nodes: Indices  # (nodes of a simplex, simplices), the corners first
    dim: int
    weights: Floats  # on all nodes; gathered at the vertices, they are the integrals of P1's shape functions
    fixed: Mask

    @classmethod
    def of_facets(cls, space: Space, corners: Indices, fixed: Mask) -> "Carrier":
        facets = Facets(space, corners)
        return cls(space, facets.nodes, len(corners) - 1, facets.load(1.0), fixed)

    def pressure(self, moments: Floats) -> Floats:
        """The function that is linear on each simplex and has the same total."""
        density = self._density(moments)
        if self.space.degree == 1:
            return density
        pressure = np.zeros(self.space.size)
        pressure[self.nodes] = np.concatenate([density, density[self.space.edge_ends].mean(axis=0)])[
            self.nodes
        ]
        return pressure

    def push(self, pressure: Floats, negligible: float) -> Push:
        """Of the obstacle that pushes where the pressure is above a `negligible` share of its mean size."""
        density = np.maximum(pressure[: self._measures.size], 0.0)
        pushed = density > negligible * np.average(np.abs(pressure[: density.size]), weights=self._measures)
        return Push(float(density @ self._measures), self._area(density, pushed) if pushed.any() else 0.0)

    def without_holes(self, touching: Mask) -> Mask:
        """A vertex of P2 bears no share of an even pressure, or a negative one, and may lift off by a hair.

        So it counts as touching where most of the edges around it do.
        """
        if self.space.degree == 1 or self.dim == 0 or not touching.any():
            return touching
        vertices = self._measures.size
        edges = (
            np.unique(self.nodes[self.dim + 1 :])
            if self.dim < self.space.domain.dim
            else slice(vertices, None)
        )
        edges = np.arange(self.space.size)[edges]
        edges = edges[~self.fixed[edges]]
        votes = np.tile(np.where(touching[edges], 1.0, -1.0), 2)
        majority = np.bincount(self.space.edge_ends[:, edges - vertices].ravel(), votes, self.space.size) > 0
        return touching | (majority & ~self.fixed)

    @cached_property
    def _measures(self) -> Floats:
        return self._gathered(self.weights)

    def _gathered(self, moments: Floats) -> Floats:
        if self.space.degree == 1:
            return moments
        vertices = self.space.domain.points.shape[1]
        halves = np.tile(moments[vertices:] / 2, 2)
        return moments[:vertices] + np.bincount(self.space.edge_ends.ravel(), halves, vertices)

    def _density(self, moments: Floats) -> Floats:
        measures = self._measures
        return np.divide(self._gathered(moments), measures, out=np.zeros(measures.size), where=measures > 0)

    def _area(self, density: Floats, pushed: Mask) -> float:
        """The rim of the set runs between the vertices.

        One near the rim counts by its pressure over that farther in. A fixed one, whose force goes into the
        frame, counts as its neighbours do.
        """
        corners, fixed = self.nodes[: self.dim + 1], self.fixed[: pushed.size]
        pushed = pushed & ~fixed
        # Gathering spreads the rim of P2 over a second layer of vertices.
        layers, rim = self.space.degree, ~pushed
        within = _having(corners, pushed)
        for _ in range(layers):
            rim = _corners_of(_having(within, rim), rim.size) | rim
        near = _having(within, rim)
        inner, known = np.where(rim, 0.0, density), ~rim
        for _ in range(layers):
            inner, known = _extended(near, inner, known)
        if (narrow := pushed & ~known).any():  # with nothing farther in, so by the highest pressure around
            highest = density.copy()
            for _ in range(layers):
                np.maximum.at(highest, near.ravel(), np.tile(highest[near].max(axis=0), len(near)))
            inner = np.where(narrow, highest, inner)
        share = np.divide(density, inner, out=np.zeros(inner.size), where=pushed).clip(max=1.0)
        share = np.where(fixed, _extended(_having(near, fixed), share, ~fixed)[0], share)
        return float(share @ self._measures)


def _having(simplices: Indices, vertices: Mask) -> Indices:
    """The simplices with a corner among the vertices."""
    chosen = vertices[simplices[0]]
    for corners in simplices[1:]:
        chosen |= vertices[corners]
    return simplices.compress(chosen, axis=1)


def _corners_of(simplices: Indices, vertices: int) -> Mask:
    corners = np.zeros(vertices, dtype=bool)
    corners[simplices] = True
    return corners


def _extended(simplices: Indices, values: Floats, known: Mask) -> tuple[Floats, Mask]:
    """Give each vertex without a value the mean of its neighbours that have one."""
    (vertices, corners), have = np.unique(simplices.ravel(), return_inverse=True), known[simplices]
    total, count = (
        np.bincount(corners, np.tile(part.sum(axis=0), len(simplices)), vertices.size)
        for part in (values[simplices] * have, have)
    )
    new, values, known = ~known[vertices] & (count > 0), values.copy(), known.copy()
    values[vertices[new]], known[vertices[new]] = total[new] / count[new], True
    return values, known
