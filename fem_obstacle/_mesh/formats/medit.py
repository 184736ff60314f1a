"""Medit's format, as text.

meshio fails on second-order cells, on keywords such as RequiredEdges, and on a count that stands on
the line of its keyword.
"""

import re
from typing import Any

from numpy.typing import NDArray

from ..._basics.errors import InputError
from .numbers import Cursor, parse, without_comments
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE
from .source import Source
from .stored import StoredMesh, damaged, truncated

_CELLS = {
    "edges": (LINE, 2), "triangles": (TRIANGLE, 3), "quadrilaterals": (QUAD, 4), "tetrahedra": (TETRA, 4),
    "prisms": (WEDGE, 6), "pentahedra": (WEDGE, 6), "pyramids": (PYRAMID, 5), "hexahedra": (HEXAHEDRON, 8),
    "hexaedra": (HEXAHEDRON, 8), "edgesp2": (LINE, 3), "trianglesp2": (TRIANGLE, 6),
    "quadrilateralsq2": (QUAD, 9), "tetrahedrap2": (TETRA, 10),
}  # fmt: skip
# Lists that hold no cells and no groups: hints for remeshing, and links to the geometry.
_HARMLESS = re.compile(
    r"vertices|corners|ridges|(required|normal|tangent|subdomain).*|.*(geometr|ordering).*"
)
_LIST = re.compile(rb"\s*[1-9]\d*(\s+\d+){3}\s")  # a count, and then what may be the nodes of an element
_KEYWORD = re.compile(rb"(?<![A-Za-z])((?!(?i:nan|inf|infinity)\b)[A-Z][A-Za-z]{2}\w*)")


def read_medit(source: Source) -> StoredMesh:
    _, *parts = _KEYWORD.split(without_comments(source.raw))
    sections = [(word.decode(), body) for word, body in zip(parts[::2], parts[1::2], strict=True)]
    bodies = {word.lower(): body for word, body in sections}
    if "vertices" not in bodies or "dimension" not in bodies:
        raise truncated("it has no Vertices")

    dim = int(bodies["dimension"])
    if dim not in (1, 2, 3):
        raise damaged(f"its dimension is {dim}")
    points, references = _rows("Vertices", bodies["vertices"], "f8", dim, dim)
    mesh, numbered = StoredMesh(points), []
    mesh.add_point_data("medit:ref", references)
    for word, body in sections:
        if (keyword := word.lower()) in _CELLS:
            # Gmsh writes some cells of second order under the keyword for first order.
            shape, width = _CELLS[keyword]
            nodes, references = _rows(word, body, "i8", width, shape.quadratic_nodes)
            numbered.append((mesh.add(shape, nodes - 1), references.ravel()))
        elif keyword[:-2] in _CELLS or keyword.startswith("poly"):
            raise InputError(f"The cells in {word} cannot be read. Save simplices of first or second order.")
        elif _LIST.match(body) and not _HARMLESS.fullmatch(keyword):
            mesh.left_out.add(f"the list {word}")
    mesh.add_references("medit:ref", numbered)
    if "end" not in bodies:  # many programs leave it out
        if not any(block.shape.dim == dim for block in mesh.blocks):
            raise truncated("it lacks the keyword End")
        mesh.warnings += source.open_end()
    return mesh


def _rows(keyword: str, body: bytes, dtype: str, least: int, most: int) -> list[NDArray[Any]]:
    """After their count, rows of `least` to `most` numbers and a reference."""
    cursor = Cursor(parse(body, float, keyword), keyword)
    (count,) = cursor.integers(int, 1)
    width = min(max((len(cursor.data) - 1) // max(count, 1) - 1, least), most)
    tables = cursor.columns(count, (dtype, width), ("i8", 1))
    cursor.finish()
    return tables
