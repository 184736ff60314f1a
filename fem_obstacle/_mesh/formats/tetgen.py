"""The files of TetGen and Triangle.

meshio fails on triangles and on cell attributes such as 1.0, ignores .face files, and hangs on an empty file.
"""

import numpy as np

from ..._basics.arrays import Floats
from ..domain import Group
from .numbers import are_whole, parse, table, whole, without_comments
from .shapes import SIMPLICES
from .source import Source, load
from .stored import Labels, StoredMesh, by_value, damaged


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

    (_, dim, attributes, marked, *_), rows = part(".node")
    if dim not in (2, 3) or rows.shape[1] < 1 + dim + attributes:
        raise damaged("its nodes have not two or three coordinates")
    mesh, nodes = StoredMesh(rows[:, 1 : 1 + dim], warnings=notes), Labels(whole(rows[:, 0], ".node"), "node")
    markers = whole(rows[:, -1], ".node") if marked and rows.shape[1] > 1 + dim + attributes else None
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

    suffix, facet_rows = ".face" if dim == 3 else ".edge", rows[:0, :0]
    if source.beside(suffix).is_file():
        (_, marked, *_), rows = part(suffix)
        facet_rows = rows if marked else facet_rows
    elif dim == 2 and source.beside(".poly").is_file():
        # The .poly file that Triangle writes has no vertices of its own; one that has is its input.
        lines = list(filter(bytes.strip, without_comments(load(source.beside(".poly")).raw).splitlines()))
        if int(lines[0].split()[0]) == 0:
            count = int(lines[1].split()[0])
            facet_rows = table(b"\n".join(lines[2 : 2 + count]), count, ".poly")
    if facet_rows.shape[1] > 1 + dim:
        facets = mesh.add(SIMPLICES[dim - 1], nodes[whole(facet_rows[:, 1 : 1 + dim], suffix)])
        marker = 7 if width == 10 and facet_rows.shape[1] > 7 else 1 + dim
        mesh.add_numbered_sets(facets, whole(facet_rows[:, marker], suffix))
    elif markers is not None:
        mesh.node_sets += [Group(None, number, members) for number, members in by_value(markers) if number]
        if len(mesh.node_sets) > 1:
            mesh.warnings.append(
                "Only the nodes have markers, so a facet between two different ones is in no group. Keep the "
                f"{suffix} file beside the mesh to have all."
            )
    return mesh
