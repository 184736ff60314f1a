"""The pieces of a mesh as VTK gives them, joined into one."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..domain import Group
from .shapes import FACET_SHAPES, HEXAHEDRON, LINE, QUAD, SHAPES, TRIANGLE
from .stored import NO_INDICES, StoredMesh, by_value, damaged

# By the last word in VTK's name of the cell, as in QUADRATIC_TETRA.
_SHAPES = {name.upper(): shape for name, shape in SHAPES.items()} | {
    "EDGE": LINE, "CURVE": LINE, "PIXEL": QUAD, "QUADRILATERAL": QUAD, "TETRAHEDRON": SHAPES["tetra"],
    "VOXEL": HEXAHEDRON,
}  # fmt: skip
# Pixels and voxels list their corners row by row, not around their faces.
_AROUND = {"PIXEL": [0, 1, 3, 2], "VOXEL": [0, 1, 3, 2, 4, 5, 7, 6]}
_CHAINS = {"POLY_LINE": LINE, "TRIANGLE_STRIP": TRIANGLE}
# The bits of vtkGhostType for a cell that another piece owns, that finer cells replace, or that is hidden.
_GHOSTS, _GHOST_CELL, _HIDDEN_POINT = "vtkGhostType", 1 | 8 | 32, 2


@dataclass(frozen=True, eq=False)
class Piece:
    name: str
    kinds: dict[str, str]  # VTK's name for each number in `types`
    points: Floats
    types: Indices
    offsets: Indices  # the nodes of cell i are nodes[offsets[i] : offsets[i + 1]]
    nodes: Indices
    point_data: dict[str, NDArray[Any]]
    cell_data: dict[str, NDArray[Any]]

    @classmethod
    def load(cls, file: Path, name: str, kinds: dict[str, str], points: list[str], cells: list[str]) -> Self:
        with np.load(file) as arrays:
            places, types, offsets, nodes, *data = arrays.values()
        at_cells = dict(zip(cells, data[len(points) :], strict=True))
        return cls(
            name, kinds, places, types, offsets, nodes, dict(zip(points, data, strict=False)), at_cells
        )

    def add_to(self, mesh: StoredMesh, numbers: Indices) -> tuple[Indices, Indices]:
        """Add cells and their data, with `numbers` for the points. Return the elements, and their cells."""
        widths, count = np.diff(self.offsets), self.types.size
        if any(len(values) != count for values in (widths, *self.cell_data.values())) or widths.min() < 0:
            raise damaged("its lists of cells, of their types and of their values do not agree")
        if ((self.nodes < 0) | (self.nodes >= len(self.points))).any():
            raise damaged("an element refers to a node that is not in the file")
        shown = self.cell_data.get(_GHOSTS, np.zeros(count, np.uint8)) & _GHOST_CELL == 0
        hidden = self.point_data.get(_GHOSTS, np.zeros(len(self.points), np.uint8)) & _HIDDEN_POINT > 0
        parts = [(NO_INDICES, NO_INDICES)]
        for kind, alike in by_value(self.types):
            for width, chosen in by_value(widths[alike]):
                nodes = self.nodes[self.offsets[alike[chosen], None] + np.arange(width)]
                kept = shown[alike[chosen]] & ~hidden[nodes].any(axis=1)
                if width and kept.any():
                    added = _add(mesh, self.kinds[str(kind)], numbers[nodes[kept]])
                    parts.append((added, np.repeat(alike[chosen][kept], added.size // kept.sum())))
        elements, cells = map(np.concatenate, zip(*parts, strict=True))
        for name in filter(_GHOSTS.__ne__, self.cell_data):
            mesh.add_cell_data(name, elements, self.cell_data[name][cells])
        return elements, cells


def joined(pieces: list[Piece]) -> StoredMesh:
    """One mesh, in which a piece with a name is a group."""
    points, numbers = _shared_points(pieces)
    mesh = StoredMesh(points)
    for piece, own in zip(pieces, numbers, strict=True):
        elements, _ = piece.add_to(mesh, own)
        if piece.name and not re.fullmatch(r"Block-\d+", piece.name):  # what PyVista calls one without
            mesh.element_sets.append(Group(piece.name, None, elements))
        for name in filter(_GHOSTS.__ne__, piece.point_data):
            mesh.add_point_data(name, piece.point_data[name], own)
    return mesh


def _shared_points(pieces: list[Piece]) -> tuple[Floats, list[Indices]]:
    """The points of all pieces with those on their seams once, and the numbers of each piece's points."""
    points = np.concatenate([np.empty((0, 3)), *(piece.points for piece in pieces)])
    sizes, same = [len(piece.points) for piece in pieces], np.arange(len(points))
    if len(pieces) > 1:
        _, first, place = np.unique(points, axis=0, return_index=True, return_inverse=True)
        owner = np.repeat(np.arange(len(pieces)), sizes)
        pairs, counts = np.unique(place.ravel() * len(pieces) + owner, return_counts=True)
        # Two points of one piece in one place are the two banks of a slit, and stay apart.
        same = np.where(np.isin(place.ravel(), pairs[counts > 1] // len(pieces)), same, first[place.ravel()])
    kept = same == np.arange(len(points))
    return points[kept], np.split((np.cumsum(kept) - 1)[same], np.cumsum(sizes))[: len(pieces)]


def _add(mesh: StoredMesh, kind: str, nodes: Indices) -> Indices:
    width, shape = nodes.shape[1], _SHAPES.get(kind.rpartition("_")[2])
    if kind in _CHAINS:
        corners = _CHAINS[kind].corners
        return mesh.add(_CHAINS[kind], sliding_window_view(nodes, corners, axis=1).reshape(-1, corners))
    if kind in ("POLY_VERTEX", "EMPTY_CELL"):
        return NO_INDICES
    if kind == "POLYGON" and width in (3, 4):
        return mesh.add(FACET_SHAPES[width], nodes)
    if shape is None:
        noun = f"polygons with {width} corners" if kind == "POLYGON" else f"cells of the type {kind.lower()}"
        raise InputError(
            f"The mesh has {noun}, which cannot be used. Split them (in ParaView: Tetrahedralize)."
        )
    if "_" not in kind and width != shape.corners:
        raise damaged(f"a {shape.name} cell has {width} nodes in place of {shape.corners}")
    return mesh.add(shape, nodes[:, _AROUND.get(kind, slice(None))], higher_order="BEZIER" in kind)
