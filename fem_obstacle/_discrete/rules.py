"""Rules of quadrature on a simplex."""

from functools import cache
from itertools import permutations
from math import factorial
from typing import NamedTuple

import numpy as np
from skfem.quadrature import get_quadrature

from .._basics.arrays import Floats
from .._mesh.scikit.space import ELEMENTS

# scikit-fem's rules for data, by dimension and degree: all have positive weights and interior points.
_CELL_ORDER = {(1, 1): 7, (1, 2): 9, (2, 1): 4, (2, 2): 6, (3, 1): 7, (3, 2): 7}
_FACET_ORDER = 6


class Rule(NamedTuple):
    barycentric: Floats  # (dim + 1, q)
    weights: Floats  # they add up to 1

    @property
    def on_reference(self) -> tuple[Floats, Floats]:
        """As scikit-fem takes it."""
        return self.barycentric[1:], self.weights / factorial(len(self.barycentric) - 1)


def cell_rule(dim: int, degree: int, lumped: bool = False) -> Rule:
    """For integrands that hold a field of the user's."""
    return _at_corners(dim) if lumped else _of_order(dim, _CELL_ORDER[dim, degree])


def facet_rule(dim: int, lumped: bool) -> Rule:
    """The same on a facet of that dimension."""
    return _at_corners(dim) if lumped or dim == 0 else _of_order(dim, _FACET_ORDER)


def centre_rule(dim: int) -> Rule:
    return Rule(np.full((dim + 1, 1), 1 / (dim + 1)), np.ones(1))


@cache
def composite_rule(dim: int, halvings: int) -> Rule:
    """The centres and the corners of the equal parts that so many halvings of all edges make.

    It is exact for quadratics, and has points on the boundary, so that no sliver along it goes unseen.
    """
    # Of Kuhn's triangulation of a grid of cubes, the parts with falling coordinates fill one simplex.
    count = 2**halvings
    paths = np.array(list(permutations(range(dim)))).T[:, None] < np.arange(dim + 1)[:, None]
    corners = (np.indices((count,) * dim).reshape(dim, 1, -1, 1) + paths[:, :, None]).reshape(
        dim, dim + 1, -1
    )
    corners = -np.diff(corners / count, axis=0, prepend=1.0, append=0.0)
    corners = corners[:, :, (corners >= 0).all(axis=(0, 1))]
    vertices, shared = np.unique(corners.reshape(dim + 1, -1), axis=1, return_counts=True)
    weights = np.concatenate([np.full(count**dim, dim + 1), shared / (dim + 1)])
    return Rule(np.hstack([corners.mean(axis=1), vertices]), weights / weights.sum())


def _at_corners(dim: int) -> Rule:
    return Rule(np.eye(dim + 1), np.full(dim + 1, 1 / (dim + 1)))


@cache
def _of_order(dim: int, order: int) -> Rule:
    points, weights = get_quadrature(ELEMENTS[dim, 1](), order)
    return Rule(np.vstack([1 - points.sum(axis=0), points]), weights * factorial(dim))
