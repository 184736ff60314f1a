"""STL, PLY, OBJ and OFF: flat meshes, or the surfaces and clouds of points that serve as fields.

VTK reads them, but STL and PLY in single precision, which distorts a small part in map coordinates. meshio
reads such STL. Of PLY it takes unsigned bytes for signed ones and fails on most faces, so the table of
vertices is taken from the file directly.
"""

import re
from dataclasses import replace

import numpy as np

from ..._basics.arrays import Floats
from .libraries import mesh_by_vtk, read_by_meshio, read_pieces
from .numbers import Cursor, decode, parse, without_comments
from .pieces import Piece
from .shapes import TRIANGLE
from .source import Source
from .stored import StoredMesh, damaged, truncated

_FAR = 10  # times its extent from the origin, a point in single precision is off by up to a millionth of that
_OBJ_KEYWORDS = {"v", "f", "l", "p", "g", "o", "s", "vn", "vt", "usemtl", "mtllib"}
_PLY_TYPES = {
    "char": "i1",
    "uchar": "u1",
    "short": "i2",
    "ushort": "u2",
    "int": "i4",
    "uint": "u4",
    "float": "f4",
}
_POLYGONS = (5, 7, 9)  # VTK's types of cell
_OFF_AS_PLY = (
    b"ply\nformat ascii 1.0\nelement vertex %d\nproperty double x\nproperty double y\nproperty double z\n"
    b"element face %d\nproperty list uchar int vertex_indices\nend_header\n"
)


def read_stl(source: Source) -> StoredMesh:
    if not source.is_text:
        return _mesh(*read_pieces("by_vtk", source, ".stl"), source)
    source = replace(source, raw=source.raw.lower())
    if b"endsolid" not in source.raw[-999:]:
        raise truncated("it lacks the keyword endsolid")
    mesh = _mesh(*read_pieces("by_vtk", source, ".stl"), source)
    # Triangles that have shrunk to points are dropped.
    return (
        read_by_meshio("stl", source) if (_is_far(mesh) if mesh.size else b"endloop" in source.raw) else mesh
    )


def read_obj(source: Source) -> StoredMesh:
    mesh = _mesh(*read_pieces("by_vtk", source, ".obj"), source)
    # VTK skips the statements that it does not know, without a word.
    words = set(re.findall(r"(?m)^[ \t]*([A-Za-z]\w*)", decode(source.raw))) - _OBJ_KEYWORDS
    mesh.left_out |= {f"the lines that begin with {word!r}" for word in words}
    mesh.warnings += source.open_end()
    mesh.open_ended = not mesh.cell_data
    return mesh


def read_ply(source: Source) -> StoredMesh:
    if not (end := re.search(rb"end_header[ \t]*(?:\r\n|\n|\r)", source.raw)):
        raise truncated("it lacks the keyword end_header")
    header = source.raw[: end.end()]
    if is_text := bool(re.search(rb"format\s+ascii", header)):
        cursor = Cursor(parse(source.raw[end.end() :], float, "its data"), "its list of vertices")
    else:
        cursor = Cursor(source.raw, "its list of vertices", end.end())
    columns = _vertices(decode(header), cursor)
    points = np.column_stack([columns.pop(axis) for axis in "xyz"]) if columns else None
    if source.as_surface and points is not None and not re.search(rb"element\s+face\s+0*[1-9]", header):
        mesh = StoredMesh(points)
    else:
        raw = source.raw
        if is_text:  # VTK loses its place, without a word, at whatever it does not take for a number, even +1
            raw = header + raw[end.end() :].replace(b"+", b"").lower().replace(b"d", b"e")
        pieces, printed = read_pieces("by_vtk", replace(source, raw=raw), ".ply")
        if points is not None:
            pieces = [replace(one, points=points, point_data=one.point_data | columns) for one in pieces]
        mesh = _mesh(pieces, printed, source)
        if points is None and mesh.size and _is_far(mesh):
            mesh.warnings.append("Its points are rounded to seven digits. Move the part near the origin.")
    mesh.warnings += source.open_end() if is_text else []
    return mesh


def _vertices(header: str, cursor: Cursor) -> dict[str, Floats]:
    """Their properties by name, if they come first and are plain numbers."""
    _, first, *_ = re.split(r"(?m)^\s*element\s", header)
    properties = re.findall(r"(?m)^\s*property\s+(\w+)\s+(\S+)", first)
    noun, count = first.split()[:2]
    if noun != "vertex" or "list" in dict(properties) or not {*"xyz"} <= {name for _, name in properties}:
        return {}
    order = ">" if "big_endian" in header else "<"
    types = [order + np.dtype(_PLY_TYPES.get(kind, kind)).str[1:] for kind, _ in properties]
    columns = cursor.columns(
        int(count), *((kind if isinstance(cursor.data, bytes) else "f8", 1) for kind in types)
    )
    return {name: column[:, 0] for (_, name), column in zip(properties, columns, strict=True)}


def read_off(source: Source) -> StoredMesh:
    """Less its colours and normals, it is the text of a PLY file. meshio reads plain triangles only."""
    text = re.sub(rb"(?i)\A\s*(?:ST)?C?N?OFF", b"", without_comments(source.raw))
    counts, *lines = [words for line in text.splitlines() if (words := line.split())] or [[]]
    sizes = parse(b" ".join(counts[:2]), np.int64, "its header").tolist()
    if len(sizes) < 2 or len(lines) < sum(sizes):
        raise truncated("it has fewer lines than it declares")
    vertices, faces = lines[: sizes[0]], lines[sizes[0] : sum(sizes)]
    if any(len(words) < 3 for words in vertices) or any(len(words) <= int(words[0]) for words in faces):
        raise damaged("a vertex or a face is incomplete")
    rows = [*(words[:3] for words in vertices), *(words[: 1 + int(words[0])] for words in faces)]
    mesh = read_ply(
        replace(source, raw=_OFF_AS_PLY % tuple(sizes) + b"\n".join([*map(b" ".join, rows), b""]))
    )
    mesh.warnings += source.open_end()
    return mesh


def _is_far(mesh: StoredMesh) -> bool:
    return bool(np.abs(mesh.points).max() > _FAR * np.ptp(mesh.points, axis=0).max())


def _mesh(pieces: list[Piece], printed: str, source: Source) -> StoredMesh:
    if not source.as_surface or not pieces:
        return mesh_by_vtk(pieces, printed)
    (piece,), mesh = pieces, mesh_by_vtk([], printed)
    mesh.points, widths = piece.points, np.diff(piece.offsets)
    kept = np.isin(piece.types, _POLYGONS) & (widths > 2)
    nodes, widths = piece.nodes[np.repeat(kept, widths)], widths[kept]
    if (widths > 3).any():
        import pyvista

        if nodes.min() < 0 or nodes.max() >= len(mesh.points):
            raise damaged("a face refers to a vertex that is not in the file")
        faces = np.insert(nodes, np.cumsum(widths) - widths, widths)
        nodes = pyvista.PolyData(mesh.points - mesh.points[0], faces).triangulate().regular_faces
    mesh.add(TRIANGLE, nodes.reshape(-1, 3))
    return mesh
