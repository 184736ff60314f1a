"""The shapes of cell that files hold. Corners are numbered as in VTK, or as its mirror image."""

from dataclasses import dataclass
from typing import TypeAlias

Edges: TypeAlias = tuple[tuple[int, ...], ...]


def _corner_lists(text: str) -> Edges:
    """Read "01 12" as ((0, 1), (1, 2))."""
    return tuple(tuple(map(int, word)) for word in text.split())


@dataclass(frozen=True)
class Shape:
    name: str
    dim: int
    corners: int
    edges: Edges
    # All turn the same way as seen from outside. The order is that of Exodus.
    facets: Edges
    # The most nodes that a cell of second order has.
    quadratic_nodes: int

    @property
    def simplex(self) -> bool:
        return self.corners == self.dim + 1


def _shape(name: str, dim: int, corners: int, edges: str, facets: str, quadratic_nodes: int) -> Shape:
    return Shape(name, dim, corners, _corner_lists(edges), _corner_lists(facets), quadratic_nodes)


VERTEX = _shape("vertex", 0, 1, "", "", 1)
LINE = _shape("line", 1, 2, "01", "0 1", 3)
TRIANGLE = _shape("triangle", 2, 3, "01 12 20", "01 12 20", 7)
QUAD = _shape("quad", 2, 4, "01 12 23 30", "01 12 23 30", 9)
TETRA = _shape("tetra", 3, 4, "01 12 20 03 13 23", "013 123 032 021", 15)
PYRAMID = _shape("pyramid", 3, 5, "01 12 23 30 04 14 24 34", "014 124 234 304 0321", 19)
WEDGE = _shape("wedge", 3, 6, "01 12 20 34 45 53 03 14 25", "0143 1254 0352 021 345", 21)
HEXAHEDRON = _shape(
    "hexahedron", 3, 8, "01 12 23 30 45 56 67 74 04 15 26 37", "0154 1265 2376 0473 0321 4567", 27
)

SHAPES = {shape.name: shape for shape in (VERTEX, LINE, TRIANGLE, QUAD, TETRA, PYRAMID, WEDGE, HEXAHEDRON)}
SIMPLICES = (VERTEX, LINE, TRIANGLE, TETRA)
FACET_SHAPES = {shape.corners: shape for shape in (VERTEX, LINE, TRIANGLE, QUAD)}
