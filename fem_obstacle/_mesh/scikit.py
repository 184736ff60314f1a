"""Domains as scikit-fem meshes, and back."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from os import PathLike

import numpy as np
import skfem
from numpy.typing import ArrayLike

from .._arrays import Floats, Indices
from .._errors import InputError
from .box import box_domain
from .build import build_domain
from .checks import warn
from .domain import Domain, Group
from .groups import union
from .locate import locate
from .reading import read_domain
from .refine import inherit
from .shapes import SIMPLICES
from .stored import StoredMesh
from .topology import ascending, cell_facets, find_columns, number_columns, number_edges

_STRAIGHT = {1: skfem.MeshLine1, 2: skfem.MeshTri1, 3: skfem.MeshTet1}
_CURVED = {2: skfem.MeshTri2, 3: skfem.MeshTet2}
_ELEMENTS = {kind.elem for kind in (*_STRAIGHT.values(), *_CURVED.values())}


@dataclass(frozen=True, eq=False)
class _Origin:
    """The domain that a mesh was made from, and the mesh's groups as they were then.

    It travels in the mesh's `validate` field, of which scikit-fem asks only whether it is true. An attribute
    of our own would not pass through `with_boundaries` or `refined`, which copy the fields and nothing else,
    and a mesh in a tilted plane would then change its coordinates unnoticed.
    """

    domain: Domain
    boundaries: Mapping[str, Indices]
    subdomains: Mapping[str, Indices]


def read_mesh(path: str | PathLike[str], *, size: float | None = None, name: str | None = None) -> skfem.Mesh:
    """Read a mesh file, or mesh a geometry with Gmsh.

    Parameters
    ----------
    path
        A mesh file, or a `.geo`, `.step` or `.brep` geometry. A `.geo` file is a script that Gmsh runs.
    size
        The length of the edges, for a geometry only.
    name
        Which mesh to take from a file that holds several.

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
    """
    return _as_mesh(read_domain(path, size=size, name=name)[0])


def box_mesh(bounds: ArrayLike | Sequence[Sequence[float]], n: int) -> skfem.Mesh:
    """Mesh a box so that the vertices are those of a finite-difference grid.

    Parameters
    ----------
    bounds
        A pair [low, high] for each of one, two or three axes.
    n
        The number of interior points along each axis.

    Returns
    -------
    skfem.Mesh
        With the boundaries `left` and `right` (x), `bottom` and `top` (y), `front` and `back` (z).

    Examples
    --------
    >>> box_mesh([[0, 1], [0, 2]], n=3).p.shape
    (2, 25)
    """
    return _as_mesh(box_domain(bounds, n))


def as_domain(mesh: object) -> Domain:
    """The domain of a scikit-fem simplex mesh, checked as a file is. Vertices and cells keep their order."""
    if isinstance(mesh, Domain):
        return mesh
    _check_kind(mesh)
    assert isinstance(mesh, skfem.Mesh)
    origin = getattr(mesh, "validate", None)
    if not isinstance(origin, _Origin):
        return _converted(mesh)
    known = origin.domain
    if not (np.array_equal(mesh.p, _nodes(known)) and _same_cells(mesh.t, known)):
        return _derived(mesh, origin)
    if _same_groups(mesh.boundaries, origin.boundaries) and _same_groups(mesh.subdomains, origin.subdomains):
        return known
    boundaries, regions = _groups(mesh)
    return replace(
        known, boundaries=_numbered(boundaries, known.boundaries), regions=_numbered(regions, known.regions)
    )


def _as_mesh(domain: Domain) -> skfem.Mesh:
    facets = _facets(domain.cells) if domain.boundaries else np.empty(0, dtype=int)
    boundaries = {
        label: np.sort(find_columns(members, facets)).astype(np.int32)
        for label, members in _by_label(domain.boundaries).items()
    }
    subdomains = _by_label(domain.regions)
    # The mesh gets copies, so that a change made to it in place can be seen.
    return (_STRAIGHT if domain.midpoints is None else _CURVED)[domain.dim](
        np.array(_nodes(domain), order="C"),
        np.array(domain.cells, order="C"),
        _boundaries={label: members.copy() for label, members in boundaries.items()} or None,
        _subdomains={label: members.astype(np.int32) for label, members in subdomains.items()} or None,
        validate=_Origin(domain, boundaries, subdomains),
    )


def _by_label(groups: Sequence[Group]) -> dict[str, Indices]:
    labels = dict.fromkeys(group.label for group in groups)
    return {label: union([group.members for group in groups if group.label == label]) for label in labels}


def _facets(cells: Indices) -> Indices:
    """What scikit-fem's `Mesh.facets` is, found many times as fast."""
    return number_columns(cell_facets(cells))[0]


def _nodes(domain: Domain) -> Floats:
    if domain.midpoints is None:
        return domain.points
    ends, edges = number_edges(domain.cells)
    middles = np.empty((domain.dim, ends.shape[1]))
    middles[:, edges] = domain.midpoints
    return np.hstack([domain.points, middles])


def _same_cells(cells: Indices, domain: Domain) -> bool:
    return np.array_equal(ascending(cells), ascending(domain.cells))


def _same_groups(now: Mapping[str, Indices] | None, then: Mapping[str, Indices]) -> bool:
    now = now or {}
    return now.keys() == then.keys() and all(np.array_equal(now[label], then[label]) for label in then)


def _check_kind(mesh: object) -> None:
    if isinstance(mesh, str | PathLike):
        raise InputError(f"The mesh must be a mesh, not a path. Read it first: read_mesh({str(mesh)!r}).")
    if not isinstance(mesh, skfem.Mesh):
        raise InputError(
            f"The mesh must be a scikit-fem mesh, not {type(mesh).__name__}. Use read_mesh or box_mesh."
        )
    if mesh.elem not in _ELEMENTS:
        raise InputError(
            f"A {type(mesh).__name__} cannot be used: the cells must be intervals, triangles or tetrahedra, "
            "and the mesh not periodic. Split quadrilaterals with to_meshtri(), hexahedra with to_meshtet()."
        )
    dim = mesh.dim()
    if (
        mesh.p.ndim != 2
        or mesh.t.ndim != 2
        or len(mesh.p) != dim
        or len(mesh.t) != dim + 1
        or not mesh.t.size
    ):
        raise InputError(
            f"A {type(mesh).__name__} needs points of shape ({dim}, vertices) and cells of shape "
            f"({dim + 1}, cells), not {mesh.p.shape} and {mesh.t.shape}."
        )
    if mesh.t.min() < 0 or mesh.t.max() >= mesh.p.shape[1]:
        raise InputError(f"The cells of the mesh must refer to vertices from 0 to {mesh.p.shape[1] - 1}.")


def _groups(mesh: skfem.Mesh) -> tuple[list[Group], list[Group]]:
    """The boundaries and subdomains that are not empty."""

    def chosen(sets: Mapping[str, ArrayLike] | None, count: int, noun: str) -> dict[str, Indices]:
        found = {}
        for name, members in (sets or {}).items():
            try:
                found[str(name)] = np.unique(
                    np.arange(count)[np.asarray(members)] if np.size(members) else []
                )
            except (IndexError, ValueError):
                raise InputError(
                    f"The group {name!r} must list {noun} of the mesh, 0 to {count - 1}."
                ) from None
        return {name: members for name, members in found.items() if members.size}

    facets = _facets(mesh.t) if mesh.boundaries else np.empty((0, 0), dtype=int)
    boundaries = chosen(mesh.boundaries, facets.shape[1], "facets")
    regions = chosen(mesh.subdomains, mesh.t.shape[1], "cells")
    return (
        [Group(name, None, facets[:, members]) for name, members in boundaries.items()],
        [Group(name, None, members) for name, members in regions.items()],
    )


def _numbered(groups: Sequence[Group], known: Sequence[Group]) -> tuple[Group, ...]:
    """Give groups back the numbers that they had in the file."""
    by_label = {group.label: group for group in known}
    return tuple(replace(by_label.get(group.label, group), members=group.members) for group in groups)


def _converted(mesh: skfem.Mesh) -> Domain:
    dim, nodes = mesh.dim(), mesh.t
    if mesh.elem is not _STRAIGHT[dim].elem:
        nodes = np.vstack([nodes, nodes.max() + 1 + number_edges(nodes)[1]])
        if nodes.max() >= mesh.p.shape[1]:
            raise InputError(
                f"The {type(mesh).__name__} lacks points on its edges. Make it with from_mesh()."
            )
    stored = StoredMesh(mesh.p.T)
    stored.add(SIMPLICES[dim], nodes.T)
    boundaries, regions = _groups(mesh)
    stored.element_sets += regions
    for group in boundaries:
        stored.element_sets.append(replace(group, members=stored.add(SIMPLICES[dim - 1], group.members.T)))
    domain, report = build_domain(stored, "scikit-fem")
    warn(report.warnings)
    return domain


def _derived(mesh: skfem.Mesh, origin: _Origin) -> Domain:
    """The domain of a mesh that scikit-fem, or a change in place, made from one of ours."""
    known = origin.domain
    vertices = known.points.shape[1]
    is_refined = mesh.t.shape[1] > known.cells.shape[1] and np.array_equal(mesh.p[:, :vertices], known.points)
    domain = _converted(_without_stale_groups(mesh, origin) if is_refined else mesh)
    domain = replace(
        domain,
        boundaries=_numbered(domain.boundaries, known.boundaries),
        regions=_numbered(domain.regions, known.regions),
        frame=known.frame,
    )
    if _same_cells(domain.cells, known):
        return replace(domain, point_data=known.point_data, cell_data=known.cell_data)
    return _refined(domain, known) if is_refined else domain


def _refined(fine: Domain, coarse: Domain) -> Domain:
    """Give a refined mesh the data of the coarse one, and the groups that it lacks."""
    holders, weights, inside = locate(coarse, fine.points)
    if not inside.all():
        return fine
    parents = locate(coarse, fine.points[:, fine.cells].mean(axis=1))[0]
    restored = inherit(fine, coarse, parents, holders, weights)
    regions = (*_lacking(restored.regions, fine.regions), *fine.regions)
    boundaries = _lacking(coarse.boundaries, fine.boundaries)
    if boundaries:
        # A fine facet lies in a coarse one if its centre has no weight on the corner opposite.
        facets = _facets(fine.cells)
        holders, weights, _ = locate(coarse, fine.points[:, facets].mean(axis=1))
        around = np.take_along_axis(coarse.cells[:, holders], np.argsort(weights, axis=0)[1:], axis=0)
        flat = weights.min(axis=0) < 1e-8
        boundaries = [
            replace(g, members=facets[:, flat & (find_columns(around, g.members) >= 0)]) for g in boundaries
        ]
    groups = [tuple(g for g in kind if g.members.size) for kind in ((*boundaries, *fine.boundaries), regions)]
    return replace(restored, boundaries=groups[0], regions=groups[1])


def _lacking(groups: Sequence[Group], present: Sequence[Group]) -> list[Group]:
    labels = {group.label for group in present}
    return [group for group in groups if group.label not in labels]


def _without_stale_groups(mesh: skfem.Mesh, origin: _Origin) -> skfem.Mesh:
    """Some of scikit-fem's refinements keep the old numbers of a group, or in 1D guess new ones wrongly."""
    count = origin.domain.cells.shape[1]
    copies = count * np.arange(mesh.t.shape[1] // count if mesh.dim() == 1 else 1)[:, None]

    def fresh(now: Mapping[str, Indices] | None, *stale: Mapping[str, Indices]) -> dict[str, Indices]:
        return {
            label: members
            for label, members in (now or {}).items()
            if not any(label in groups and np.array_equal(members, groups[label]) for groups in stale)
        }

    guessed = {label: np.sort(members + copies, axis=None) for label, members in origin.subdomains.items()}
    return replace(
        mesh,
        _boundaries=fresh(mesh.boundaries, origin.boundaries),
        _subdomains=fresh(mesh.subdomains, origin.subdomains, guessed),
    )
