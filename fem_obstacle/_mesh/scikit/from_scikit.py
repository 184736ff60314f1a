"""scikit-fem meshes as domains."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from os import PathLike

import numpy as np
import skfem
from numpy.typing import ArrayLike

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from ..checking.faults import warn
from ..domain import Domain, Group
from ..formats.shapes import SIMPLICES
from ..formats.stored import StoredMesh
from ..locating.locate import locate
from ..making.build import build_domain
from ..refining.uniform import inherit
from ..topology import ascending, find_columns, number_edges
from .to_scikit import CURVED, STRAIGHT, Origin, mesh_facets, mesh_nodes

_ELEMENTS = {kind.elem for kind in (*STRAIGHT.values(), *CURVED.values())}


def as_domain(mesh: object) -> Domain:
    """The domain of a scikit-fem simplex mesh, checked as a file is. Vertices and cells keep their order."""
    if isinstance(mesh, Domain):
        return mesh
    _check_kind(mesh)
    assert isinstance(mesh, skfem.Mesh)
    origin = getattr(mesh, "validate", None)
    if not isinstance(origin, Origin):
        return _converted(mesh)
    known = origin.domain
    if not (np.array_equal(mesh.p, mesh_nodes(known)) and _same_cells(mesh.t, known)):
        return _derived(mesh, origin)
    if _same_groups(mesh.boundaries, origin.boundaries) and _same_groups(mesh.subdomains, origin.subdomains):
        return known
    boundaries, regions = _groups(mesh)
    return replace(
        known, boundaries=_numbered(boundaries, known.boundaries), regions=_numbered(regions, known.regions)
    )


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

    facets = mesh_facets(mesh.t) if mesh.boundaries else np.empty((0, 0), dtype=int)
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
    if mesh.elem is not STRAIGHT[dim].elem:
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


def _derived(mesh: skfem.Mesh, origin: Origin) -> Domain:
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
        facets = mesh_facets(fine.cells)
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


def _without_stale_groups(mesh: skfem.Mesh, origin: Origin) -> skfem.Mesh:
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
