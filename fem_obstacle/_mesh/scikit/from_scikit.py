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
from ..measures import cell_measures
from ..periodic import carried
from ..refining.uniform import inherit
from ..topology import ascending, find_columns, number_edges
from .to_scikit import CURVED, STRAIGHT, Origin, mesh_facets, mesh_nodes

_ELEMENTS = {kind.elem for kind in (*STRAIGHT.values(), *CURVED.values())}
_NESTED = 1e-6  # of a cell: by how much its children may fail to fill it, after a move far from the origin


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
    is_finer = mesh.t.shape[1] > known.cells.shape[1] and mesh.p.shape[1] > known.points.shape[1]
    nesting = _nesting(mesh, known) if is_finer else None
    domain = _converted(_without_stale_groups(mesh, origin, nesting is not None) if is_finer else mesh)
    domain = replace(
        domain,
        boundaries=_numbered(domain.boundaries, known.boundaries),
        regions=_numbered(domain.regions, known.regions),
        frame=known.frame,
    )
    if _same_cells(domain.cells, known):
        return replace(
            domain, point_data=known.point_data, cell_data=known.cell_data, periodic=known.periodic
        )
    return domain if nesting is None else _refined(domain, *nesting)


def _nesting(mesh: skfem.Mesh, known: Domain) -> tuple[Domain, Indices] | None:
    """The coarse mesh, moved as its vertices have been, and the parent of each cell, if it has one.

    scikit-fem numbers new vertices last.
    """
    points = np.array(mesh.p[:, : known.points.shape[1]])
    moved = not np.array_equal(points, known.points)
    coarse = replace(known, points=points, midpoints=None, grid=None) if moved else known
    measures = abs(cell_measures(coarse))
    if not (np.isfinite(mesh.p).all() and measures.all()):
        return None
    parents, _, inside = locate(coarse, mesh.p[:, mesh.t].mean(axis=1))
    filled = np.bincount(parents, abs(cell_measures(Domain(mesh.p, mesh.t))), len(measures))
    return (coarse, parents) if inside.all() and np.allclose(filled, measures, _NESTED, 0) else None


def _refined(fine: Domain, coarse: Domain, parents: Indices) -> Domain:
    """Give a refined mesh the data of the coarse one, and the groups that it lacks."""
    holders, weights, _ = locate(coarse, fine.points)
    restored = inherit(fine, coarse, parents, holders, weights)
    regions = (*_lacking(restored.regions, fine.regions), *fine.regions)
    boundaries = _lacking(coarse.boundaries, fine.boundaries)
    if boundaries or coarse.periodic:
        # A fine facet lies in a coarse one if its centre has no weight on the corner opposite.
        facets = mesh_facets(fine.cells)
        holders, weights, _ = locate(coarse, fine.points[:, facets].mean(axis=1))
        around = np.take_along_axis(coarse.cells[:, holders], np.argsort(weights, axis=0)[1:], axis=0)
        flat = weights.min(axis=0) < _NESTED

        def within(members: Indices) -> Indices:
            return facets[:, flat & (find_columns(around, members) >= 0)]

        boundaries = [replace(group, members=within(group.members)) for group in boundaries]
        restored = replace(restored, periodic=carried(fine, coarse, within))
    groups = [tuple(g for g in kind if g.members.size) for kind in ((*boundaries, *fine.boundaries), regions)]
    return replace(restored, boundaries=groups[0], regions=groups[1])


def _lacking(groups: Sequence[Group], present: Sequence[Group]) -> list[Group]:
    labels = {group.label for group in present}
    return [group for group in groups if group.label not in labels]


def _without_stale_groups(mesh: skfem.Mesh, origin: Origin, restorable: bool) -> skfem.Mesh:
    """In 1D and 3D scikit-fem's adaptive refinement keeps the old numbers of a group. Its uniform refinement
    adds more after them, wrongly in 1D."""
    dim, growth, dropped = mesh.dim(), mesh.t.shape[1] / origin.domain.cells.shape[1], list[str]()

    def is_stale(members: Indices, old: Indices) -> bool:
        times = len(members) / len(old)
        if dim == 2 or (dim == 3 and times == growth) or times < 1 or np.log2(times) % dim:
            return False
        return np.array_equal(members[: len(old)], old)

    def fresh(now: Mapping[str, Indices] | None, then: Mapping[str, Indices]) -> dict[str, Indices]:
        stale = [label for label in now or {} if label in then and now and is_stale(now[label], then[label])]
        dropped.extend(stale)
        return {label: members for label, members in (now or {}).items() if label not in stale}

    # In 1D the facets are the vertices, which keep their numbers.
    boundaries = mesh.boundaries if dim == 1 else fresh(mesh.boundaries, origin.boundaries)
    mesh = replace(mesh, _boundaries=boundaries, _subdomains=fresh(mesh.subdomains, origin.subdomains))
    if dropped and not restorable:
        warn(
            [
                f"The groups {', '.join(dropped)} are left out: scikit-fem did not renumber them when it"
                " refined the mesh, which was then distorted. Refine last, or define them again."
            ]
        )
    return mesh
