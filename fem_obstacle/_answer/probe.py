"""The fields of a result at any points."""

import numpy as np
from numpy.typing import ArrayLike

from .._basics.arrays import Floats, Mask
from .._basics.errors import InputError, suggestion
from .._basics.text import quoted
from .._mesh import Domain
from .._mesh.locating.locate import Locator
from .record import FIELDS, Result, is_contact

_NO_WEIGHT = 1e-9  # a shape function below this is zero but for round-off
_IN_PLANE = 2e-5  # of the domain's size: twice what a mesh file may be out of its own plane
_FAR = 1e100  # squares of larger coordinates overflow


def nodal_values(result: Result, field: str) -> Floats:
    """The field of that name, or an error that lists the result's fields."""
    present = result._nodal()
    if not isinstance(field, str) or field not in present:
        near = "" if str(field) in FIELDS else suggestion(str(field), present)
        raise InputError(f"this result has no field {quoted(field)}.{near} It has {', '.join(present)}.")
    return np.asarray(present[field])


def values_at(result: Result, locator: Locator, points: ArrayLike, field: str) -> Floats:
    """One value for each point, in the shape of the points less their first axis; NaN outside the mesh."""
    space, nodal = result._space, nodal_values(result, field)
    given = _coordinates(points, space.domain)
    places, possible = _in_plane(given.reshape(len(given), -1), space.domain)
    cells, barycentric, inside = locator.within_reach(places[:, possible])
    weights, local = space.shape_functions(barycentric), nodal[space.cell_nodes[:, cells]]
    if is_contact(field):  # its values are labels, and have no mean
        found = np.take_along_axis(local, weights.argmax(axis=0)[None], axis=0)[0]
    else:
        # An obstacle is absent wherever one of its infinite nodes has a say, whatever the sign of its weight.
        finite = np.isfinite(local)
        absent = np.where(~finite & (abs(weights) > _NO_WEIGHT), local, 0).sum(axis=0)
        found = (np.where(finite, local, 0) * weights).sum(axis=0) + absent
    values = np.full(places.shape[1], np.nan)
    values[possible] = np.where(inside, found, np.nan)
    return values.reshape(given.shape[1:])


def _coordinates(points: ArrayLike, domain: Domain) -> Floats:
    """An array whose first axis runs over the coordinates: those of the mesh, or all three of space."""
    dim, tilted = domain.dim, domain.frame is not None
    expected = f"one point of {dim} coordinate{'s' * (dim > 1)}, or an array of shape ({dim}, n)"
    try:
        given = np.asarray(points)
        if given.dtype.kind not in "iuf":
            raise ValueError
    except ValueError:
        raise InputError(f"points: must be {expected}, not {quoted(points)}.") from None
    given = given.astype(float)
    if dim == 1 and given.ndim < 2 and given.shape != (1,) and not (tilted and given.shape == (3,)):
        return given[None]
    if given.ndim and (len(given) == dim or (len(given) == 3 and (tilted or not given[dim:].any()))):
        return given
    advice = " Transpose it." if given.ndim == 2 and given.shape[1] in (dim, 3) else ""
    raise InputError(f"points: must be {expected}, but its shape is {given.shape}.{advice}")


def _in_plane(points: Floats, domain: Domain) -> tuple[Floats, Mask]:
    """The coordinates in the mesh's plane, and which points are finite and lie in that plane."""
    possible = abs(points).max(axis=0) < _FAR
    points = np.where(possible, points, 0)
    if domain.frame is None or len(points) == domain.dim:
        return points[: domain.dim], possible
    places = domain.frame.axes.T @ (points - domain.frame.origin[:, None])
    height = np.linalg.norm(domain.user_coordinates(places) - points, axis=0)
    return places, possible & (height <= _IN_PLANE * np.ptp(domain.points, axis=1).max())
