"""Domains as scikit-fem meshes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from numbers import Real
from os import PathLike

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..._basics.signature import plain_signature
from ..checking.arguments import LARGEST, SMALLEST, shown
from ..domain import Domain, Group
from ..groups import union
from ..making.box import box_domain
from ..making.reading import read_domain
from ..topology import cell_facets, find_columns, number_columns, number_edges

STRAIGHT = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}
CURVED = {2: skfem.MeshTri2, 3: skfem.MeshTet2}


@dataclass(frozen=True, eq=False)
class Origin:
    """The domain that a mesh was made from, and the mesh's groups as they were then.

    It travels in the mesh's `validate` field, of which scikit-fem asks only whether it is true. An attribute
    of our own would not pass through `with_boundaries` or `refined`, which copy the fields and nothing else,
    and a mesh in a tilted plane would then change its coordinates unnoticed.
    """

    domain: Domain
    boundaries: Mapping[str, Indices]
    subdomains: Mapping[str, Indices]


@plain_signature
def read_mesh(
    path: str | PathLike[str], *, size: float | None = None, name: str | None = None, scale: float = 1
) -> skfem.Mesh:
    """Read a mesh file, or mesh a geometry with Gmsh.

    Parameters
    ----------
    path
        A mesh file, or a `.geo`, `.step` or `.brep` geometry. A `.geo` file is a script that Gmsh runs.
    size
        The length of the edges, in the units of the file, for a geometry only.
    name
        Which mesh to take from a file that holds several.
    scale
        A factor for the coordinates, such as 1e-3 from millimetres to metres.

    Returns
    -------
    skfem.Mesh
        Intervals, triangles or tetrahedra, of second order if the file has curved cells. The file's groups
        are its `boundaries` and `subdomains`. A flat mesh outside the xy plane has coordinates in its own
        plane; the fields of a problem on it still get the coordinates of the file.

    Raises
    ------
    InputError
        If the file cannot be read, or the mesh cannot be solved on.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> sorted(fo.read_mesh("meshes/lshape.msh").boundaries)
    ['notch', 'outer']
    """
    return as_mesh(scaled(read_domain(path, size=size, name=name)[0], scale))


def scaled(domain: Domain, factor: object) -> Domain:
    if isinstance(factor, bool) or not isinstance(factor, Real) or not float(factor) > 0:
        raise InputError(f"scale must be a positive number, not {shown(factor)}.")
    if not SMALLEST < float(factor) * float(np.abs(domain.points).max()) < LARGEST:
        raise InputError(f"scale = {shown(factor)} takes the coordinates out of range. Use other units.")
    return domain if factor == 1 else domain.scaled(float(factor))


@plain_signature
def box_mesh(bounds: ArrayLike | Sequence[Sequence[float]], n: int | Sequence[int]) -> skfem.Mesh:
    """Mesh a box so that the vertices are those of a finite-difference grid.

    Parameters
    ----------
    bounds
        A pair [low, high] for each of one, two or three axes.
    n
        The number of interior points along the axes: one for all, or one for each.

    Returns
    -------
    skfem.Mesh
        With the boundaries `left` and `right` (x), `bottom` and `top` (y), `front` and `back` (z).

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> fo.box_mesh([[0, 1], [0, 2]], n=3).p.shape
    (2, 25)
    >>> fo.box_mesh([[0, 1], [0, 2]], n=[3, 7]).p.shape
    (2, 45)
    """
    return as_mesh(box_domain(bounds, n))


def as_mesh(domain: Domain) -> skfem.Mesh:
    facets = mesh_facets(domain.cells) if domain.boundaries else np.empty(0, dtype=int)
    boundaries = {
        label: np.sort(find_columns(members, facets)).astype(np.int32)
        for label, members in _by_label(domain.boundaries).items()
    }
    subdomains = _by_label(domain.regions)
    # The mesh gets copies, so that a change made to it in place can be seen.
    return (STRAIGHT if domain.midpoints is None else CURVED)[domain.dim](
        np.array(mesh_nodes(domain), order="C"),
        np.array(domain.cells, order="C"),
        _boundaries={label: members.copy() for label, members in boundaries.items()} or None,
        _subdomains={label: members.astype(np.int32) for label, members in subdomains.items()} or None,
        validate=Origin(domain, boundaries, subdomains),
    )


def _by_label(groups: Sequence[Group]) -> dict[str, Indices]:
    labels = dict.fromkeys(group.label for group in groups)
    return {label: union([group.members for group in groups if group.label == label]) for label in labels}


def mesh_facets(cells: Indices) -> Indices:
    """What scikit-fem's `Mesh.facets` is, found many times as fast."""
    return number_columns(cell_facets(cells))[0]


def mesh_nodes(domain: Domain) -> Floats:
    if domain.midpoints is None:
        return domain.points
    ends, edges = number_edges(domain.cells)
    middles = np.empty((domain.dim, ends.shape[1]))
    middles[:, edges] = domain.midpoints
    return np.hstack([domain.points, middles])
