"""The cells of VTK, which its legacy and XML formats share."""

from math import factorial, prod

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from ..checking.limits import check_size
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from .stored import NO_INDICES, StoredMesh, by_value, damaged

POLY_VERTEX, POLY_LINE, STRIP, POLYGON = 2, 4, 6, 7
_FIXED = {
    1: (VERTEX, 1), 3: (LINE, 2), 5: (TRIANGLE, 3), 8: (QUAD, 4), 9: (QUAD, 4), 10: (TETRA, 4),
    11: (HEXAHEDRON, 8), 12: (HEXAHEDRON, 8), 13: (WEDGE, 6), 14: (PYRAMID, 5), 21: (LINE, 3),
    22: (TRIANGLE, 6), 23: (QUAD, 8), 24: (TETRA, 10), 25: (HEXAHEDRON, 20), 26: (WEDGE, 15),
    27: (PYRAMID, 13), 28: (QUAD, 9), 29: (HEXAHEDRON, 27), 32: (WEDGE, 18), 33: (HEXAHEDRON, 24),
    34: (TRIANGLE, 7), 35: (LINE, 4), 37: (PYRAMID, 19),
}  # fmt: skip
_ANY_ORDER = (LINE, TRIANGLE, QUAD, TETRA, HEXAHEDRON, WEDGE, PYRAMID)
_LAGRANGE, _BEZIER = dict(enumerate(_ANY_ORDER, start=68)), dict(enumerate(_ANY_ORDER, start=75))
# Pixels and voxels list their corners row by row, not around their faces.
_AROUND = {8: [0, 1, 3, 2], 11: [0, 1, 3, 2, 4, 5, 7, 6]}


def add_cells(
    mesh: StoredMesh, types: Indices, offsets: Indices, connectivity: Indices
) -> tuple[Indices, Indices]:
    """Add cells whose nodes are `connectivity[offsets[i] : offsets[i + 1]]`.

    Return the new elements, and the cell that each is, or is a part of.
    """
    widths = np.diff(offsets)
    if widths.size != types.size or offsets[0] != 0 or offsets[-1] != connectivity.size or (widths < 0).any():
        raise damaged("its lists of cells, of their types and of their nodes do not agree")
    elements, owners = [NO_INDICES], [NO_INDICES]
    for kind, alike in by_value(types):
        for width, chosen in by_value(widths[alike]):
            if kind not in (0, POLY_VERTEX) and width:
                cells = alike[chosen]
                elements.append(_add(mesh, kind, connectivity[offsets[cells, None] + np.arange(width)]))
                owners.append(np.repeat(cells, elements[-1].size // cells.size))
    return np.concatenate(elements), np.concatenate(owners)


def lattice_cells(sizes: list[int]) -> tuple[Indices, Indices, Indices]:
    """The types, offsets and nodes of the cells of a structured grid, whose first axis runs fastest."""
    sizes = [size for size in reversed(sizes) if size != 1]
    dim = max(len(sizes), 1)
    check_size(factorial(dim) * prod(sizes), dim, 1, "The grid")
    nodes = np.arange(prod(sizes)).reshape(sizes)
    connectivity = sliding_window_view(nodes, (2,) * dim).ravel()
    count = connectivity.size // 2**dim
    return np.full(count, {1: 3, 2: 8, 3: 11}[dim]), 2**dim * np.arange(count + 1), connectivity


def _add(mesh: StoredMesh, kind: int, nodes: Indices) -> Indices:
    width = nodes.shape[1]
    if kind in _FIXED:
        shape, expected = _FIXED[kind]
        if width != expected:
            raise damaged(f"a {shape.name} cell has {width} nodes in place of {expected}")
        return mesh.add(shape, nodes[:, _AROUND.get(kind, slice(None))])
    if kind in _LAGRANGE:
        return mesh.add(_LAGRANGE[kind], nodes)
    if kind in _BEZIER:
        return mesh.add(_BEZIER[kind], nodes, higher_order=True)
    if kind == POLYGON and width in (3, 4):
        return mesh.add(TRIANGLE if width == 3 else QUAD, nodes)
    if kind in (POLY_LINE, STRIP):
        shape = LINE if kind == POLY_LINE else TRIANGLE
        windows = sliding_window_view(nodes, shape.corners, axis=1)
        return mesh.add(shape, windows.reshape(-1, shape.corners))
    noun = {POLYGON: f"polygons with {width} corners", 42: "polyhedra"}.get(kind, f"cells of VTK type {kind}")
    raise InputError(f"The mesh has {noun}, which cannot be used. Split them (in ParaView: Tetrahedralize).")
