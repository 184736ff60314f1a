"""Functions of one space at the nodes of another."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._basics.arrays import Floats, Indices
from .._basics.errors import InputError
from .._fields import Sites
from .._fields.kinds import Nodal
from .._mesh import Domain, locate
from .._mesh.curved import node_coordinates
from .._mesh.refining.refinement import Refinement
from .._mesh.scikit.space import Space
from .._problem import Problem


def interpolate(source: Space, values: Floats, target: Space, name: str) -> Floats:
    """Map values of shape (…, nodes of source). A node outside the source's mesh takes the value nearby."""
    if source.domain.dim != target.domain.dim:
        raise InputError(
            f"{name}: belongs to a {source.domain.dim}D mesh, but this one is {target.domain.dim}D. "
            "Use a solution on the same geometry."
        )
    if source is target:
        return values
    points = source.domain.plane_coordinates(target.domain.user_coordinates(target.nodes))
    if np.array_equal(points, source.nodes):
        return values
    cells, barycentric, inside = locate(source.domain, points, curved=source.curved)
    if not inside.any():
        raise InputError(f"{name}: its mesh does not overlap this one. Use a solution on the same geometry.")
    return evaluate(source, values, cells, barycentric)


def evaluate(space: Space, values: Floats, cells: Indices, barycentric: Floats) -> Floats:
    """Functions with `values` of shape (…, nodes), at one point in each of `cells`."""
    return np.einsum(
        "...im,im->...m", values[..., space.cell_nodes[:, cells]], space.shape_functions(barycentric)
    )


def nodes_within(space: Space, refinements: Sequence[Refinement]) -> tuple[Indices, Floats]:
    """Where the nodes lie in the mesh from which `refinements`, one after another, led to their own."""
    entries = np.empty(space.size, dtype=np.int64)
    entries[space.cell_nodes.ravel()] = np.arange(space.cell_nodes.size)
    local, cells = np.divmod(entries, space.cell_nodes.shape[1])
    barycentric = node_coordinates(space.domain.dim)[:, local]
    for refinement in reversed(refinements):
        cells, barycentric = refinement.upward(cells, barycentric)
    return cells, barycentric


def restated(
    problem: Problem, domain: Domain, refinements: Sequence[Refinement] = (), **changes: Any
) -> Problem:
    """The same problem on another mesh of its geometry. Arrays of values are interpolated.

    If `refinements` lead from its own mesh to `domain`, they stay the same functions.
    """
    own = problem._space

    def carry(values: object) -> object:
        if not isinstance(values, np.ndarray):
            return values
        source = Space(own.domain, 1) if values.size == own.domain.points.shape[1] else own
        target = Space(domain, min(source.degree, changes.get("degree", own.degree)))
        if refinements:
            cells, barycentric = nodes_within(target, refinements)
        else:
            cells, barycentric, _ = locate(own.domain, target.nodes, curved=own.curved)
        return Nodal(source, values).at(Sites(target.nodes[..., None], cells, barycentric[..., None]))[:, 0]

    return problem._restated(domain, carry, **changes)
