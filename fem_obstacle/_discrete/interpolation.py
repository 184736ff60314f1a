"""Functions of one space at the nodes of another."""

import numpy as np

from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._mesh import locate
from .._mesh.scikit.space import Space


def interpolate(source: Space, values: Floats, target: Space, name: str) -> Floats:
    """Map values of shape (…, nodes of source). A node outside the source's mesh takes the value nearby."""
    if source.domain.dim != target.domain.dim:
        raise InputError(
            f"{name}: belongs to a {source.domain.dim}D mesh, but this one is {target.domain.dim}D. "
            "Use a solution on the same geometry."
        )
    points, frame = target.domain.user_coordinates(target.nodes), source.domain.frame
    if frame is not None:
        points = np.pad(points, ((0, 3 - len(points)), (0, 0)))
        points = frame.axes.T @ (points - frame.origin[:, None])
    points = points[: source.domain.dim]
    if np.array_equal(points, source.nodes):
        return values
    cells, barycentric, inside = locate(source.domain, points, curved=source.curved)
    if not inside.any():
        raise InputError(f"{name}: its mesh does not overlap this one. Use a solution on the same geometry.")
    return (values[..., source.cell_nodes[:, cells]] * source.shape_functions(barycentric)).sum(axis=-2)
