"""Netgen's format. meshio stops at sections that it does not know, and mistakes what the names belong to."""

import re

import numpy as np

from ..._errors import InputError
from ..shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from ..stored import StoredMesh, damaged, truncated
from .numbers import decode, parse, runs, table, whole, without_comments
from .source import Source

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


def read_netgen(source: Source) -> StoredMesh:
    text, end, rest = source.raw.partition(b"\nendmesh")
    if not end:
        raise truncated("it lacks the keyword endmesh")
    _, *parts = _KEYWORD.split(text + b"\n")
    bodies = {word.decode(): body for word, body in zip(parts[::2], parts[1::2], strict=True)}
    dim = int(_counted(bodies["dimension"])[0]) if "dimension" in bodies else 3
    count, body = _counted(bodies["points"])
    mesh, numbered = StoredMesh(table(body, count, "points")), []

    for keyword, (shapes, group, width, each) in _SECTIONS.items():
        count, body = _counted(bodies.get(keyword, b"0"))
        values, key = parse(body, float, keyword), slice(width, width + 1)
        by_width = dict[int, list[np.ndarray]]()
        for rows in runs(
            values, count, key, lambda nodes, start=key.stop, each=each: start + each * nodes, keyword
        ):
            by_width.setdefault(int(rows[0, width]), []).append(rows)
        for nodes, tables in by_width.items():
            if nodes not in shapes:
                raise damaged(f"an element in {keyword} has {nodes} nodes")
            shape, rows = shapes[nodes], whole(np.concatenate(tables)[:, : key.stop + nodes], keyword)
            added = mesh.add(shape, rows[:, key.stop :] - 1)
            numbered.append((added, rows[:, group]))
    for keyword in bodies:
        count, body = _counted(bodies[keyword]) if keyword.startswith(("edgeseg", "pointel")) else (0, b"")
        if count and keyword == "pointelements" and dim == 1:
            rows = whole(table(body, count, keyword), keyword)
            numbered.append((mesh.add(VERTEX, rows[:, :1] - 1), rows[:, 1]))
        elif count and keyword in ("edgesegments", "edgesegmentsgi", "edgesegmentsgi2") and dim < 3:
            rows = whole(table(body, count, keyword)[:, :4], keyword)
            numbered.append((mesh.add(LINE, rows[:, 2:] - 1), rows[:, 0]))
        elif count and keyword != "pointelements" and dim < 3:
            raise InputError(f"The section {keyword} cannot be read. Export the mesh in Gmsh's format.")

    names = _names(bodies.get("materials", b""), dim) | _names(bodies.get("bcnames", b""), dim - 1)
    for elements, numbers in numbered:
        mesh.add_numbered_sets(elements, numbers, names)
    if "curvedelements" in bodies or b"curvedelements" in rest:
        mesh.warnings.append(
            "The curved geometry of higher order in the file is dropped, and the cells are taken as "
            "straight. To keep curved cells, save the mesh after SecondOrder()."
        )
    return mesh


def _counted(body: bytes) -> tuple[int, bytes]:
    line, _, rest = without_comments(body).lstrip().partition(b"\n")
    return int(line), rest


def _names(body: bytes, dim: int) -> dict[tuple[int, int], str]:
    lines = re.findall(r"^[ \t]*(\d+)[ \t]+(\S.*?)\s*$", decode(body), flags=re.MULTILINE)
    return {(dim, int(number)): name for number, name in lines}
