"""FreeFem's format: three counts, and then vertices, cells and boundary facets, each with a label."""

from .numbers import Cursor, parse
from .shapes import SIMPLICES
from .source import Source
from .stored import StoredMesh


def read_freefem(source: Source) -> StoredMesh:
    cursor = Cursor(parse(source.raw, float, "the file"), "the file")
    vertices, cells, facets = cursor.integers(int, 3)
    # Only the length of a line tells the dimension.
    dim = len(source.raw.lstrip().partition(b"\n")[2].lstrip().partition(b"\n")[0].split()) - 1
    points, labels = cursor.columns(vertices, ("f8", dim), ("i8", 1))
    mesh = StoredMesh(points, warnings=source.open_end())
    mesh.add_point_data("label", labels)
    for count, shape in ((cells, SIMPLICES[dim]), (facets, SIMPLICES[dim - 1])):
        nodes, labels = cursor.columns(count, ("i8", shape.corners), ("i8", 1))
        mesh.add_references("label", [(mesh.add(shape, nodes - 1), labels.ravel())])
    cursor.finish()
    return mesh
