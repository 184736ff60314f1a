"""Given obstacles at the nodes: those of the domain and of boundary groups together, and checked."""

import warnings
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Floats, Indices, Mask
from .._basics.errors import InputError, InputWarning
from .._fields import Field
from .._mesh import boundary_facets
from .._mesh.groups import union
from .._mesh.scikit.space import Space
from .._mesh.topology import cell_facets, distinct
from .._problem import Problem
from .assembled import Assembled
from .coefficients import check_range
from .facets import Facets

# The share of its height by which an obstacle may overlap the boundary values and only be warned of.
_SLIGHT = 0.02
SIGNS = {"lower": 1, "upper": -1}


class Obstacle(NamedTuple):
    values: Floats  # on all nodes; infinite where there is none
    fields: tuple[Field, ...]  # that it is made of; the one of the domain comes first
    sources: Indices | None  # for each node, which of several fields holds there
    facets: Indices | None  # on which it acts alone, so that its force is one per unit measure of facets
    on_facets: Mask | None  # the nodes at which it does

    def field_at(self, node: int | np.integer) -> Field:
        return self.fields[0 if self.sources is None else self.sources[node]]


def given_obstacles(problem: Problem, whole: Assembled) -> dict[str, Obstacle]:
    """By their sides. Some state must lie between them and take the boundary values."""
    found = {side: obstacle for side in SIGNS if (obstacle := _obstacle(problem, whole, side)) is not None}
    heights = reduce(np.maximum, (SIGNS[side] * o.values for side, o in found.items()), np.zeros(1))
    check_range({"obstacles": heights})
    # Formulas that meet exactly on paper, as sin(πx) and 0 do at x = 1, may miss by round-off.
    slack = 1e-12 * float(max(heights.max(), np.abs(whole.values).max()))
    if len(found) == 2:
        _check_order(found["lower"], found["upper"], whole, slack)
    for side, obstacle in found.items():
        _check_boundary(obstacle, SIGNS[side], whole, slack)
    return found


def _obstacle(problem: Problem, whole: Assembled, side: str) -> Obstacle | None:
    space, sign = whole.space, SIGNS[side]
    everywhere, conditions = problem._field(side), problem._boundary.of_kind(side)
    fields: list[Field] = []
    facets: list[Indices] = []
    on_facets = np.zeros(space.size, dtype=bool)
    if everywhere is not None:
        values = whole.at_nodes(everywhere, "max" if side == "lower" else "min")
        fields.append(everywhere)
        if (thin := _thin_facets(space, np.isfinite(values))) is not None:
            facets.append(thin)
            on_facets[Facets(space, thin).nodes] = True
    elif conditions:
        values = np.full(space.size, -sign * np.inf)
    else:
        return None
    sources = np.zeros(space.size, dtype=np.int32) if conditions else None
    for condition in conditions:
        assert sources is not None
        nodes = np.unique(Facets(space, condition.facets).nodes)
        own = condition.field.at_nodes("max" if side == "lower" else "min", nodes)
        tighter = (sign * own >= sign * values[nodes]) & np.isfinite(own)
        nodes = nodes[tighter]
        values[nodes], on_facets[nodes], sources[nodes] = own[tighter], True, len(fields)
        fields.append(condition.field)
        facets.append(condition.facets)
    return Obstacle(values, tuple(fields), sources, *((union(facets), on_facets) if facets else (None, None)))


def _thin_facets(space: Space, present: Mask) -> Indices | None:
    """The facets of an obstacle that is infinite off them, as a formula or a saved result may be."""
    domain = space.domain
    if present.all() or not present.any():
        return None
    facets = boundary_facets(domain)
    if np.count_nonzero(present[np.unique(Facets(space, facets).nodes)]) < np.count_nonzero(present):
        inside = present[domain.cells]
        if inside.all(axis=0).any():
            return None
        facets = cell_facets(domain.cells[:, inside.any(axis=0)])
    facets = facets[:, present[facets].all(axis=0)]
    return facets[:, distinct(facets)[0]] if facets.size else None


def _beyond_doubt(overlap: Floats, nodes: Indices, space: Space, *obstacles: Obstacle) -> Floats:
    """The overlap at the nodes, or zero where it is no more than interpolation from another mesh explains."""
    points = space.nodes[:, nodes]
    doubt = sum(field.values.uncertainty(points) for obstacle in obstacles for field in obstacle.fields)
    return np.where(overlap > doubt, overlap, 0.0)


def _check_order(lower: Obstacle, upper: Obstacle, whole: Assembled, slack: float) -> None:
    space, ceiling = whole.space, upper.values
    if whole.twins is not None:
        ceiling = ceiling.copy()
        np.minimum.at(ceiling, whole.twins, upper.values)
        ceiling = ceiling[whole.twins]
    overlap = lower.values - ceiling
    nodes = np.flatnonzero(overlap > slack)
    if nodes.size and (excess := _beyond_doubt(overlap[nodes], nodes, space, lower, upper)).any():
        node = nodes[excess.argmax()]
        names = {obstacle.field_at(node).name.rpartition(".")[0] for obstacle in (lower, upper)}
        across = " on the periodic side opposite" * bool(ceiling[node] != upper.values[node])
        raise InputError(
            f"{', '.join(sorted(names))}: {'they' if names == {'obstacles'} else 'the obstacles'} cross at"
            f" {space.place(node)}, where lower is {lower.values[node]:.6g} and upper"
            f" is {ceiling[node]:.6g}{across}. Make lower ≤ upper everywhere."
        )


def _check_boundary(obstacle: Obstacle, sign: int, whole: Assembled, slack: float) -> None:
    space, nodes = whole.space, np.flatnonzero(whole.fixed)
    overlap = sign * (obstacle.values[nodes] - whole.values[nodes])
    nodes, overlap = nodes[overlap > slack], overlap[overlap > slack]
    if not nodes.size or not (excess := _beyond_doubt(overlap, nodes, space, obstacle)).any():
        return
    node = nodes[excess.argmax()]
    height, value = obstacle.values[node], whole.values[node]
    fault = (
        f"{obstacle.field_at(node).name} excludes the boundary values: at"
        f" {space.place(node)} it is {height:.6g}, {'above' if sign > 0 else 'below'}"
        f" the boundary value {value:.6g}."
    )
    if excess.max() > _SLIGHT * (sign * (obstacle.values - value)).max():
        raise InputError(f"{fault} Change the obstacle there, or set equation.boundary_value.")
    warnings.warn(
        f"{fault} The overlap is slight, so the boundary values prevail.", InputWarning, stacklevel=2
    )
