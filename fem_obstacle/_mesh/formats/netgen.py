"""Netgen's format.

meshio fails on the sections facedescriptors and edgesegmentsgi3, which Netgen 6.2.2608 writes.
"""

import re
from collections.abc import Iterator

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from .numbers import decode, parse, runs, table, whole, without_comments
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from .source import Source
from .stored import NO_INDICES, StoredMesh, damaged, truncated

_SURFACES = {3: TRIANGLE, 4: QUAD, 6: TRIANGLE, 8: QUAD}
_VOLUMES = {4: TETRA, 5: PYRAMID, 6: WEDGE, 8: HEXAHEDRON, 10: TETRA, 13: PYRAMID, 15: WEDGE, 20: HEXAHEDRON}
# For each kind of section: its shapes, the columns of the group and of the count of nodes, numbers a node.
_SECTIONS = {
    "surfaceelements": (_SURFACES, 1, 4, 1),
    "surfaceelementsgi": (_SURFACES, 1, 4, 2),
    "surfaceelementsuv": (_SURFACES, 1, 4, 3),
    "volumeelements": (_VOLUMES, 0, 1, 1),
}
_KEYWORD = re.compile(rb"\n([a-z][a-z_0-9]+)[ \t\r]*(?=\n)")
_HEADING = re.compile(rb"\n[ \t]*(?!nan|inf)[A-Za-z].*")  # older versions name columns without a comment sign


def read_netgen(source: Source) -> StoredMesh:
    text, end, _ = source.raw.partition(b"\nendmesh")
    if not end:
        raise truncated("it lacks the keyword endmesh")
    _, *parts = _KEYWORD.split(text + b"\n")
    bodies = {word.decode(): body for word, body in zip(parts[::2], parts[1::2], strict=True)}
    dim = _counted(bodies.get("dimension", b"3"))[0]
    mesh = StoredMesh(_table(bodies, "points"))

    cells = [keyword for keyword in bodies if keyword.startswith(("surfaceelements", "volumeelements"))]
    numbered = [block for keyword in cells for block in _add_cells(mesh, keyword, bodies[keyword])]
    if not any(block.shape.dim == 3 for block in mesh.blocks):
        numbered += [_add_edges(mesh, bodies, key, dim) for key in bodies if key.startswith("edgesegments")]
    if dim == 1 and _counted(bodies.get("pointelements", b"0"))[0]:
        rows = whole(_table(bodies, "pointelements"), "pointelements")
        numbered.append((mesh.add(VERTEX, rows[:, :1] - 1), rows[:, 1]))
    names = dict[tuple[int, int], str]()
    for codimension, keyword in enumerate(("materials", "bcnames", "cd2names")):
        names |= _names(bodies.get(keyword, b""), dim - codimension)
    for elements, numbers in numbered:
        mesh.add_numbered_sets(elements, numbers, names)
    if b"\ncurvedelements" in source.raw and not any(block.quadratic for block in mesh.blocks):
        mesh.warnings.append(
            "The curved geometry of higher order in the file is dropped, and the cells are taken as "
            "straight. To keep curved cells, save the mesh after SecondOrder()."
        )
    return mesh


def _add_cells(mesh: StoredMesh, keyword: str, body: bytes) -> Iterator[tuple[Indices, Indices]]:
    """Add the elements of a section. Yield those of each kind, with the numbers of their groups."""
    shapes, group, width, each = _SECTIONS[keyword]
    count, body = _counted(body)
    first, by_width = width + 1, dict[int, list[Floats]]()
    for rows in runs(
        parse(body, float, keyword), count, slice(width, first), lambda nodes: first + each * nodes, keyword
    ):
        by_width.setdefault(int(rows[0, width]), []).append(rows)
    for nodes, tables in by_width.items():
        if nodes not in shapes:
            raise damaged(f"an element in {keyword} has {nodes} nodes")
        rows = whole(np.concatenate(tables)[:, : first + nodes], keyword)
        yield mesh.add(shapes[nodes], rows[:, first:] - 1), rows[:, group]


def _add_edges(mesh: StoredMesh, bodies: dict[str, bytes], keyword: str, dim: int) -> tuple[Indices, Indices]:
    rows = _table(bodies, keyword)
    if not rows.size:
        return NO_INDICES, NO_INDICES
    if keyword == "edgesegmentsgi3":  # here the groups are counted from 0
        return mesh.add(LINE, whole(rows[:, :2], keyword) - 1), whole(rows[:, 6], keyword) + 1
    if keyword not in ("edgesegments", "edgesegmentsgi", "edgesegmentsgi2"):
        raise InputError(f"The section {keyword} cannot be read. Export the mesh in Gmsh's format.")
    # In 3D the first column is the surface that the edge lies on.
    group = 8 if dim == 3 and keyword == "edgesegmentsgi2" else 0
    return mesh.add(LINE, whole(rows[:, 2:4], keyword) - 1), whole(rows[:, group], keyword)


def _table(bodies: dict[str, bytes], keyword: str) -> Floats:
    count, body = _counted(bodies[keyword])
    return table(body, count, keyword)


def _counted(body: bytes) -> tuple[int, bytes]:
    line, _, rest = _HEADING.sub(b"", without_comments(body)).lstrip().partition(b"\n")
    return int(line), rest


def _names(body: bytes, dim: int) -> dict[tuple[int, int], str]:
    lines = re.findall(r"^[ \t]*(\d+)[ \t]+(\S.*?)\s*$", decode(body), flags=re.MULTILINE)
    return {(dim, int(number)): name for number, name in lines}
