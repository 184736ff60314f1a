"""The files of TetGen and Triangle.

meshio fails on triangles and on cell attributes such as 1.0, ignores .face files, and hangs on an empty file.
"""

import numpy as np

from ..._basics.arrays import Floats
from .numbers import are_whole, parse, table, whole, without_comments
from .shapes import SIMPLICES
from .source import Source, load
from .stored import Labels, StoredMesh, damaged


def read_tetgen(source: Source) -> StoredMesh:
    notes: list[str] = []

    def part(suffix: str) -> tuple[list[int], Floats]:
        """The numbers in the first line of one of the files, and its other lines."""
        file = source if source.suffix == suffix else load(source.beside(suffix))
        notes.extend(file.open_end())
        line, _, body = without_comments(file.raw).lstrip().partition(b"\n")
        header = parse(line, np.int64, file.path.name).tolist()
        if not header:
            raise damaged(f"{file.path.name} is empty but for comments")
        return [*header, 0, 0, 0], table(body, header[0], file.path.name)

    (_, dim, attributes, *_), rows = part(".node")
    if dim not in (2, 3) or rows.shape[1] < 1 + dim + attributes:
        raise damaged("its nodes have not two or three coordinates")
    mesh, nodes = StoredMesh(rows[:, 1 : 1 + dim], warnings=notes), Labels(whole(rows[:, 0], ".node"), "node")
    if attributes:
        mesh.add_point_data("attribute", rows[:, 1 + dim : 1 + dim + attributes])

    # Nodes of second order are always in the middle of straight edges.
    (_, width, attributes, *_), rows = part(".ele")
    if width not in (dim + 1, (dim + 1) * (dim + 2) // 2) or rows.shape[1] != 1 + width + attributes:
        raise damaged(f"its cells are not those of a mesh in {dim}D")
    cells = mesh.add(SIMPLICES[dim], nodes[whole(rows[:, 1 : 2 + dim], ".ele")])
    if attributes:
        mesh.add_cell_data("attribute", cells, rows[:, 1 + width :])
        if are_whole(rows[:, -1]):
            mesh.add_numbered_sets(cells, whole(rows[:, -1], ".ele"))

    suffix = ".face" if dim == 3 else ".edge"
    if source.beside(suffix).is_file():
        (count, marked, *_), rows = part(suffix)
        if count and marked:
            facets = mesh.add(SIMPLICES[dim - 1], nodes[whole(rows[:, 1 : 1 + dim], suffix)])
            marker = 7 if width == 10 and rows.shape[1] > 7 else 1 + dim
            mesh.add_numbered_sets(facets, whole(rows[:, marker], suffix))
    return mesh
