"""From a mesh as it is stored to a domain of simplices."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..checking.faults import check_coordinates, checked, seems_to_lack_cells
from ..domain import Domain
from ..formats.shapes import Shape
from ..formats.stored import Block, StoredMesh
from ..measures import quality
from ..periodic import from_links, ranks, side_names
from ..topology import distinct
from .frame import find_frame
from .midpoints import stored_midpoints
from .sets import boundary_groups, region_groups
from .split import split_cells, stored_measure


@dataclass(frozen=True)
class MeshReport:
    """What a mesh file holds. Counts are of what is stored, each cell once, before any split."""

    dim: int
    vertices: int
    cells: int
    measure: float  # with straight edges
    boundaries: dict[str, int]
    regions: dict[str, int]
    warnings: tuple[str, ...]
    format: str
    quality: dict[str, float]  # of the simplices
    point_data: tuple[str, ...]
    cell_data: tuple[str, ...]
    periodic: tuple[tuple[str, str], ...]


def build_domain(stored: StoredMesh, format: str) -> tuple[Domain, MeshReport]:
    """Keep the cells of the highest dimension and the vertices that they use, both in their order."""
    dim = max((block.shape.dim for block in stored.blocks), default=0)
    if dim == 0:
        raise InputError(
            "The mesh is empty: it has no cells, or is truncated before them. Generate the mesh before "
            "saving it (in Gmsh, with the surface or volume in a physical group)."
        )
    blocks = [block for block in stored.blocks if block.shape.dim == dim]
    kinds, cell_of_element = _distinct_cells(blocks, stored.size)

    is_vertex = np.zeros(len(stored.points), dtype=bool)
    for corners in kinds.values():
        is_vertex[corners] = True
    vertex_of_node = np.where(is_vertex, np.cumsum(is_vertex) - 1, -1).astype(np.int32)
    kinds = {shape: vertex_of_node[corners] for shape, corners in kinds.items()}
    links = [(part, vertex_of_node[pairs[:, is_vertex[pairs].all(axis=0)]]) for part, pairs in stored.links]
    order = ranks(int(is_vertex.sum()), links)
    space = np.zeros((3, len(stored.points)))
    with np.errstate(invalid="ignore"):
        space[: stored.points.shape[1]] = stored.points.T
    check_coordinates(space[:, is_vertex])
    try:
        frame, points = find_frame(space.compress(is_vertex, axis=1), dim)
    except InputError as error:
        if stored.open_ended and _has_spare_nodes(stored):
            raise InputError(f"{error} Or the file is truncated: it ends in a list of elements.") from None
        raise

    fields = np.vstack([points, *(values[is_vertex] for values in stored.point_data.values())])
    fields, cells, owners = _simplices(kinds, fields, dim, order)
    domain = Domain(
        fields[:dim],
        cells,
        point_data=dict(zip(stored.point_data, fields[dim:], strict=True)),
        cell_data=_cell_data(stored, cell_of_element, owners),
        frame=frame,
    )
    if dim > 1 and any(block.quadratic for block in blocks):
        domain = replace(domain, midpoints=stored_midpoints(domain, blocks, space, vertex_of_node))
    domain, notes = checked(domain)
    if stored.open_ended and (_has_spare_nodes(stored) or seems_to_lack_cells(domain)):
        notes.append(
            "The file ends in a list of cells, and some seem to be missing. Check that it is not truncated."
        )

    boundaries, facet_counts, strays = boundary_groups(stored, domain, vertex_of_node, kinds, order)
    regions, cell_counts = region_groups(stored, cell_of_element, owners)
    domain = replace(domain, boundaries=boundaries, regions=regions, periodic=from_links(domain, links))
    report = MeshReport(
        dim=dim,
        vertices=points.shape[1],
        cells=sum(corners.shape[1] for corners in kinds.values()),
        measure=sum(stored_measure(shape, corners, points) for shape, corners in kinds.items()),
        boundaries=facet_counts,
        regions=cell_counts,
        warnings=(*stored.warnings, *_left_out(stored), *_dropped_orders(blocks), *notes, *strays),
        format=format,
        quality=quality(domain),
        point_data=tuple(domain.point_data),
        cell_data=tuple(domain.cell_data),
        periodic=side_names(domain),
    )
    return domain, report


def _distinct_cells(blocks: Sequence[Block], elements: int) -> tuple[dict[Shape, Indices], Indices]:
    """The corners of the cells of each shape, and for each element its number among all those, or -1."""
    kinds, cell_of_element, count = {}, np.full(elements, -1), 0
    for shape in dict.fromkeys(block.shape for block in blocks):
        alike = [block for block in blocks if block.shape is shape]
        corners = np.hstack([block.corners for block in alike])
        first, which = distinct(corners)
        kinds[shape] = corners.take(first, axis=1)
        cell_of_element[np.concatenate([block.numbers for block in alike])] = count + which
        count += first.size
    return kinds, cell_of_element


def _simplices(
    kinds: dict[Shape, Indices], fields: Floats, dim: int, order: Indices
) -> tuple[Floats, Indices, Indices]:
    """Split the cells. Return `fields` (coordinates, then data) with any new vertices, cells and owners."""
    cells, owners, count = [], [], 0
    for shape, corners in kinds.items():
        simplices, owner, centred = split_cells(shape, corners, fields[:dim], order)
        with np.errstate(invalid="ignore", over="ignore"):
            fields = np.hstack([fields, fields[:, corners[:, centred]].mean(axis=1)])
        cells.append(simplices)
        owners.append(count + owner)
        count += corners.shape[1]
    return np.ascontiguousarray(fields), np.ascontiguousarray(np.hstack(cells)), np.concatenate(owners)


def _cell_data(stored: StoredMesh, cell_of_element: Indices, owners: Indices) -> dict[str, Floats]:
    data = {}
    for name, parts in stored.cell_data.items():
        elements, values = (np.concatenate(column) for column in zip(*parts, strict=True))
        cells = cell_of_element[elements]
        if (cells >= 0).any():
            by_cell = np.full(owners[-1] + 1, np.nan)
            by_cell[cells[cells >= 0]] = values[cells >= 0]
            data[name] = by_cell[owners]
    return data


def _has_spare_nodes(stored: StoredMesh) -> bool:
    used = np.zeros(len(stored.points), dtype=bool)
    for block in stored.blocks:
        used[block.nodes] = True
    return not used.all()


def _left_out(stored: StoredMesh) -> list[str]:
    if not stored.left_out:
        return []
    return [
        f"These parts of the file are not read: {'; '.join(sorted(stored.left_out))}. Check that the mesh, "
        "and the groups and data that you use, do not depend on them."
    ]


def _dropped_orders(blocks: Iterable[Block]) -> list[str]:
    names = sorted({f"{block.shape.name}{len(block.nodes)}" for block in blocks if block.higher_order})
    if not names:
        return []
    return [
        f"The mesh has cells of cubic or higher order ({', '.join(names)}). Their higher-order nodes are "
        "dropped and the cells are taken as straight. Save the mesh at second order to keep curved cells."
    ]
