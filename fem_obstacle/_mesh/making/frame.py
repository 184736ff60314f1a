"""The plane or line in which a flat mesh lies."""

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.errors import InputError
from ..domain import Frame

_NOT_FLAT = {
    1: "The mesh holds only boundary elements: lines that do not lie on one straight line, and no surface "
    "cells. Mesh the surface and save its cells (in Gmsh, put the surface in a physical group).",
    2: "The mesh is a curved surface in 3D: it is not flat and has no volume cells. Only flat surfaces can "
    "be used. If it holds only the boundary elements of a body, mesh the volume and save its cells (in "
    "Gmsh, put the volume in a physical group).",
}


def find_frame(points3: Floats, dim: int) -> tuple[Frame | None, Floats]:
    """The frame of points of shape (3, n) that span `dim` dimensions, and their coordinates in it.

    There is no frame where the spare coordinates are zero. Points that span more are refused.
    """
    extents = np.ptp(points3, axis=1)
    if np.abs(points3[dim:]).max(initial=0) <= 1e-12 * extents.max():
        return None, np.ascontiguousarray(points3[:dim])
    # Text files may have six digits, and single precision loses digits with the distance from the origin.
    tolerance = 1e-5 * extents.max()
    with np.errstate(over="ignore"):
        if np.array_equal(points3, points3.astype(np.float32)):
            tolerance += min(2e-7 * np.abs(points3).max(), 1e-3 * extents.max())

    centre = points3.mean(axis=1)
    centred = points3 - centre[:, None]
    widest = np.sort(np.argsort(-extents, kind="stable")[:dim])
    axes: Floats = np.eye(3)[:, widest]
    if np.delete(extents, widest).max() > 1e-12 * extents.max():
        span = np.linalg.eigh(centred @ centred.T)[1][:, -dim:]
        if np.abs(centred - span @ (span.T @ centred)).max() > tolerance:
            raise InputError(_NOT_FLAT[dim])
        axes = _nearest_axes(span)
    origin = centre - axes @ (axes.T @ centre)
    return Frame(origin, axes), axes.T @ points3


def _nearest_axes(span: Floats) -> Floats:
    """The orthonormal basis of `span` nearest to coordinate axes; eigenvectors would turn with round-off."""
    nearness = np.round((span**2).sum(axis=1), 6)
    chosen = np.sort(np.argsort(-nearness, kind="stable")[: span.shape[1]])
    left, _, right = np.linalg.svd(span[chosen].T)
    return span @ left @ right
