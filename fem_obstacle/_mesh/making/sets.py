"""The sets of elements and nodes in a file, as groups of facets and cells of the domain."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from ..._basics.arrays import Indices, Mask
from ..domain import Domain, Group
from ..formats.shapes import Shape
from ..formats.stored import StoredMesh
from ..groups import union
from ..topology import ascending, cell_facets, distinct, find_columns, pair_up
from .split import split_facets


def region_groups(
    stored: StoredMesh, cell_of_element: Indices, owners: Indices
) -> tuple[tuple[Group, ...], dict[str, int]]:
    """The regions, and how many stored cells each has. `owners`, ascending, is the cell of each simplex."""
    starts = np.searchsorted(owners, np.arange(owners[-1] + 2))
    regions, by_label = [], dict[str, list[Indices]]()
    for group in _merged(stored.element_sets):
        cells = _once(cell_of_element[group.members])
        if cells.size:
            counts = starts[cells + 1] - starts[cells]
            members = np.repeat(starts[cells] - np.cumsum(counts) + counts, counts) + np.arange(counts.sum())
            regions.append(replace(group, members=members))
            by_label.setdefault(group.label, []).append(cells)
    return tuple(regions), {label: union(parts).size for label, parts in by_label.items()}


def boundary_groups(
    stored: StoredMesh, domain: Domain, vertex_of_node: Indices, kinds: dict[Shape, Indices], ranks: Indices
) -> tuple[tuple[Group, ...], dict[str, int], list[str]]:
    """The groups of facets, how many stored facets each has, and a warning of those that fit no cell."""
    blocks = [block for block in stored.blocks if block.shape.dim == domain.dim - 1]
    facets = _padded([vertex_of_node[block.corners] for block in blocks], domain.dim)
    facet_of_element = np.full(stored.size, -1)
    if blocks:
        facet_of_element[np.concatenate([block.numbers for block in blocks])] = np.arange(facets.shape[1])
    fits = _fit(facets, domain, ranks)

    groups, strays = [], []
    for group in _merged(stored.element_sets):
        chosen = _once(facet_of_element[group.members])
        if not fits[chosen].all():
            strays.append(repr(group.label))
        if fits[chosen].any():
            members = facets[:, chosen[fits[chosen]]]
            groups.append(replace(group, members=members[:, distinct(members)[0]]))
    if stored.node_sets:
        groups += _from_node_sets(stored.node_sets, groups, vertex_of_node, kinds, domain.dim)

    by_label = dict[str, list[Indices]]()
    for group in groups:
        by_label.setdefault(group.label, []).append(group.members)
    note = (
        f"Some elements of {', '.join(strays)} are not facets of any cell, and are left out. If a part of "
        "the mesh is missing, save it too (in Gmsh, put every surface or volume in a physical group)."
    )
    return (
        tuple(replace(group, members=split_facets(group.members, ranks)[0]) for group in groups),
        {label: union(parts).shape[1] for label, parts in by_label.items()},
        [note] if strays else [],
    )


def _merged(sets: Iterable[Group]) -> list[Group]:
    """One set for each name and number; files may give a set in several parts."""
    parts = dict[tuple[str | None, int | None], list[Indices]]()
    for part in sets:
        parts.setdefault((part.name, part.number), []).append(part.members)
    return [Group(name, number, np.concatenate(members)) for (name, number), members in parts.items()]


def _once(numbers: Indices) -> Indices:
    """The different numbers that are not negative."""
    ordered = np.sort(numbers[numbers >= 0])
    return ordered[np.diff(ordered, prepend=-1) > 0]


def _padded(parts: list[Indices], dim: int) -> Indices:
    """Facets in one array. In 3D a triangle repeats its lowest vertex, to stand beside quadrilaterals."""
    if dim < 3:
        return np.hstack([np.empty((dim, 0), dtype=np.int32), *parts])
    quads = np.hstack([np.empty((4, 0), dtype=np.int32), *(part[np.arange(4) % len(part)] for part in parts)])
    ordered = ascending(quads)
    three = (np.diff(ordered, axis=0) == 0).any(axis=0)
    middle = np.where(ordered[1] == ordered[0], ordered[2], ordered[1])
    return np.where(three, [ordered[0], ordered[0], middle, ordered[3]], quads)


def _fit(facets: Indices, domain: Domain, ranks: Indices) -> Mask:
    """Which of the stored facets are made of facets of the domain's cells."""
    simplices, owners = split_facets(facets, ranks)
    near = np.isin(domain.cells, simplices).sum(axis=0, dtype=np.int8) >= domain.dim
    # Nodes that no cell uses are -1, and keys need numbers from 0.
    found = find_columns(simplices + 1, cell_facets(domain.cells[:, near]) + 1) >= 0
    fits = np.zeros(facets.shape[1], dtype=bool)
    fits[owners[found]] = True
    fits[owners[~found]] = False
    return fits


def _from_node_sets(
    node_sets: list[Group],
    others: list[Group],
    vertex_of_node: Indices,
    kinds: dict[Shape, Indices],
    dim: int,
) -> list[Group]:
    """A set of boundary nodes stands for the boundary facets whose corners are all in it."""
    facets = _padded(
        [corners[list(facet)] for shape, corners in kinds.items() for facet in shape.facets], dim
    )
    facets = facets[:, _once(split_facets(facets, np.arange(vertex_of_node.size))[1])]
    boundary = facets[:, pair_up(ascending(facets))[0]]
    labels, numbers = {group.label for group in others}, {group.number for group in others}
    groups = []
    for group in _merged(node_sets):
        vertices = _once(vertex_of_node[group.members])
        members = boundary[:, np.isin(boundary, vertices).all(axis=0)]
        if group.label not in labels and members.size and np.isin(vertices, boundary).all():
            # Node sets and side sets are numbered apart, and a number must mean one group.
            groups.append(Group(group.name, None if group.number in numbers else group.number, members))
    return groups
