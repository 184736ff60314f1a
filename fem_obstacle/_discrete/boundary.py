"""What the conditions on the boundary add to the matrices, and the values that they fix."""

import warnings
from collections.abc import Callable, Sequence

import numpy as np

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputWarning
from .._problem import Condition, Problem
from .coefficients import check_range, not_negative
from .facets import Facets

_SAME = 1e-6  # of the largest boundary value: the digits that a mesh file may lose


def fixed_values(
    conditions: Sequence[Condition], nodes: Sequence[Indices], size: int, at_nodes: Callable[..., Floats]
) -> tuple[Mask, Floats]:
    """The nodes that the conditions fix, and the values there. Where several meet, their mean."""
    count, total = np.zeros(size, dtype=np.int32), np.zeros(size)
    for condition, own in zip(conditions, nodes, strict=True):
        values = at_nodes(condition.field, nodes=own)
        check_range({condition.field.name: values})
        count[own] += 1
        total[own] += values
    fixed = count > 0
    total[fixed] /= count[fixed]
    return fixed, total


def held_nodes(problem: Problem) -> list[Indices]:
    """Those of each condition that fixes values."""
    return [
        np.unique(Facets(problem._space, condition.facets).nodes) for condition in problem._boundary.values
    ]


def with_twins(problem: Problem, twins: Indices | None, fixed: Mask, values: Floats) -> tuple[Mask, Floats]:
    """A periodic node is fixed if one of its twins is. Where several are, they take their mean."""
    if twins is None:
        return fixed, values
    count, total = (np.bincount(twins, part, twins.size)[twins] for part in (fixed, values))
    means = total / np.maximum(count, 1)
    if (apart := fixed * np.abs(means - values)).max() > _SAME * np.abs(values).max():
        place = problem._space.place(apart.argmax())
        warnings.warn(
            f"equation.periodic: joins the fixed node at {place} to one with another boundary value, so both"
            " take the mean. Make the boundary values periodic.",
            InputWarning,
            stacklevel=2,
        )
    return count > 0, means


def natural_terms(problem: Problem) -> tuple[Sparse | None, Floats | float]:
    """The Robin terms' share of K, if there is any, and the fluxes' share of F."""
    springs: Sparse | None = None
    loads: Floats | float = 0.0
    for kind, field, corners in problem._boundary.of_kind("flux", "robin"):
        facets = Facets(problem._space, corners, problem.lumped)
        values = field.at(facets.sites)
        check_range({field.name: values})
        if kind == "flux":
            loads = loads + facets.load(values)
        elif values.any():
            why = "With a negative one the membrane may have no equilibrium."
            mass = facets.mass(not_negative(field, values, facets.sites, why))
            springs = mass if springs is None else springs + mass
    return springs, loads
