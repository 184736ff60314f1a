"""Gmsh's formats 2 and 4, as text and binary.

meshio fails on 4.1 files with parametric nodes, or with groups and all elements. Of an entity's unnamed
groups it keeps one, and it reads some cut-off files in part.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..domain import Group
from .numbers import Cursor, decode, parse, runs, whole
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE, Shape
from .source import Source
from .stored import NO_INDICES, Labels, StoredMesh, by_value, damaged, truncated

# For each shape and order: Gmsh's numbers for such elements, and how many nodes they have.
_ORDERS: dict[Shape, list[dict[int, int]]] = {
    VERTEX: [{15: 1}],
    LINE: [{1: 2}, {8: 3}, {26: 4, 27: 5, 28: 6, 62: 7, 63: 8, 64: 9, 65: 10, 66: 11}],
    TRIANGLE: [{2: 3}, {9: 6}, {20: 9, 21: 10, 22: 12, 23: 15, 24: 15, 25: 21, 42: 28, 43: 36, 44: 45}],
    QUAD: [{3: 4}, {10: 9, 16: 8}, {36: 16, 37: 25, 38: 36, 39: 12, 40: 16, 41: 20, 47: 49, 48: 64, 49: 81}],
    TETRA: [{4: 4}, {11: 10}, {29: 20, 30: 35, 31: 56, 32: 22, 33: 28, 71: 84, 72: 120, 73: 165, 137: 16}],
    HEXAHEDRON: [{5: 8}, {12: 27, 17: 20}, {92: 64, 93: 125, 94: 216, 99: 32, 100: 44, 101: 56}],
    WEDGE: [{6: 6}, {13: 18, 18: 15}, {90: 40, 91: 75, 106: 126, 111: 24, 112: 33, 113: 42}],
    PYRAMID: [{7: 5}, {14: 14, 19: 13}, {118: 30, 119: 55, 120: 91, 125: 21, 126: 29, 127: 37}],
}  # fmt: skip
_TYPES = {
    number: (shape, nodes, order)
    for shape, orders in _ORDERS.items()
    for order, types in enumerate(orders, start=1)
    for number, nodes in types.items()
}
_ENTITIES = ("point", "curve", "surface", "volume")
_SECTION = re.compile(rb"\s*\$(\w+)[ \t\r]*\n")


@dataclass(frozen=True)
class _Layout:
    """How a file stores its numbers."""

    version: float
    binary: bool
    integer: str = "<i4"
    size: str = "<i8"
    real: str = "<f8"

    def cursor(self, body: bytes, section: str, dtype: type = np.float64) -> Cursor:
        return Cursor(body if self.binary else parse(body, dtype, section), section)


# Elements of one type: the type, labels, nodes, and physical numbers with the rows that have them.
_Elements: TypeAlias = tuple[int, Indices, Indices, list[tuple[int, Any]]]


def read_msh(source: Source) -> StoredMesh:
    sections = list(_sections(source.raw))
    bodies = dict(reversed(sections))
    layout = _layout(bodies.get("MeshFormat", b""))
    if "Elements" not in bodies or not bodies.keys() & {"Nodes", "ParametricNodes"}:
        raise InputError(
            "The file has no $Nodes or no $Elements: it is truncated, or was saved before meshing."
        )
    # Gmsh repeats the mesh before each view that it appends.
    if any(body != bodies[name] for name, body in sections if name in ("Nodes", "Elements")):
        raise InputError(
            "The file holds several meshes, one after the other. Save each in a file of its own."
        )

    entities = _entities(bodies, layout) if layout.version >= 4 else {}
    labels, points = _nodes_4(bodies["Nodes"], layout) if layout.version >= 4 else _nodes_2(bodies, layout)
    mesh, nodes, elements = StoredMesh(points), Labels(labels, "node"), [NO_INDICES]
    names, body = _names(bodies.get("PhysicalNames", b""), mesh.left_out), bodies["Elements"]
    blocks = _elements_4(body, layout, entities) if layout.version >= 4 else _elements_2(body, layout)
    for kind, labels, rows, groups in blocks:
        shape, _, order = _TYPES[kind]
        added = mesh.add(shape, nodes[rows], higher_order=order > 2)
        elements.append(labels)
        for number, which in groups:
            label = names.get((shape.dim, number)) or names.get((-1, number))
            mesh.element_sets.append(Group(label, number, added[which]))
    mesh.element_sets.sort(key=lambda group: group.number or 0)
    _check_complete(mesh, entities, names)

    for section, body in sections:
        if section == "NodeData":
            name, labels, values = _data(body, layout, "$NodeData")
            places = nodes.find(labels)
            mesh.add_point_data(name, values[places >= 0], places[places >= 0])
        elif section == "ElementData":
            name, labels, values = _data(body, layout, "$ElementData")
            places = Labels(np.concatenate(elements), "element").find(labels)
            mesh.add_cell_data(name, places[places >= 0], values[places >= 0])
        elif section == "ElementNodeData":
            mesh.left_out.add("$ElementNodeData")
        elif section == "Periodic" and not mesh.links:
            try:
                mesh.links = list(_links(body, layout, nodes))
            except InputError:
                mesh.left_out.add("$Periodic, which is damaged")
    return mesh


def _sections(raw: bytes) -> Iterator[tuple[str, bytes]]:
    position = 0
    while start := _SECTION.match(raw, position):
        name = start[1].decode()
        end = raw.find(b"$End" + start[1], start.end())
        if end < 0:
            raise truncated(f"it ends inside ${name}")
        yield name, raw[start.end() : end]
        position = end + len("$End") + len(name)
    if raw[position:].strip(b" \t\r\n\0\x1a"):
        raise damaged("a section such as $Nodes should begin where other text stands")


def _layout(header: bytes) -> _Layout:
    line, _, rest = header.partition(b"\n")
    version, binary, size = parse(line, float, "$MeshFormat")
    if not (2 <= version < 3 or version in (4, 4.1)) or (version == 4 and binary):
        raise InputError(f"Version {version:g} of Gmsh's format cannot be read. Save the mesh as 4.1 or 2.2.")
    order = ">" if rest.startswith(b"\0\0\0\1") else "<"
    return _Layout(version, bool(binary), f"{order}i4", f"{order}i{4 if size == 4 else 8}", f"{order}f8")


def _names(body: bytes, left_out: set[str]) -> dict[tuple[int, int], str]:
    """Version 2.0 gives no dimension, and some programs write no quotes."""
    names = {}
    for line in map(str.strip, decode(body).splitlines()):
        if found := re.fullmatch(r'(?:(\d)\s+)?(\d+)\s+"?(\S.*?)"?', line):
            names[int(found[1] or -1), int(found[2])] = found[3]
        elif line and not line.isdigit():
            left_out.add(f"the line {line!r} of $PhysicalNames")
    return {key: name for key, name in names.items() if name != '"'}


def _element_type(number: int) -> tuple[Shape, int, int]:
    if number not in _TYPES:
        raise InputError(
            f"Gmsh's element type {number} cannot be used. Save the mesh at first or second order."
        )
    return _TYPES[number]


def _entities(bodies: dict[str, bytes], layout: _Layout) -> dict[tuple[int, int], list[int]]:
    """The physical numbers of each point, curve, surface and volume, by its dimension and tag."""
    entities = {}
    for section in ("Entities", "PartitionedEntities"):
        if section not in bodies:
            continue
        cursor = layout.cursor(bodies[section], f"${section}")

        def counted(each: int = 1, cursor: Cursor = cursor) -> list[int]:
            return cursor.integers(layout.integer, each * cursor.integers(layout.size, 1)[0])

        if section == "PartitionedEntities":
            cursor.take(layout.size, 1)
            counted(each=2)  # ghosts
        for dim, count in enumerate(cursor.integers(layout.size, 4)):
            for _ in range(count):
                (tag,), parent_dim = cursor.integers(layout.integer, 1), dim
                if section == "PartitionedEntities":
                    parent_dim, _parent = cursor.integers(layout.integer, 2)
                    counted()  # partitions
                cursor.take(layout.real, 3 if dim == 0 and layout.version > 4 else 6)
                # The sign of a number gives an orientation. A cut between partitions is in no group.
                entities[dim, tag] = [abs(number) for number in counted() if parent_dim == dim]
                if dim > 0:
                    counted()  # its boundary
    return entities


def _nodes_4(body: bytes, layout: _Layout) -> tuple[Indices, Floats]:
    cursor = layout.cursor(body, "$Nodes")
    labels, points = [NO_INDICES], [np.empty((0, 3))]
    for _ in range(cursor.integers(layout.size, 4 if layout.version > 4 else 2)[0]):
        first, second, parametric = cursor.integers(layout.integer, 3)
        (count,) = cursor.integers(layout.size, 1)
        if layout.version > 4:
            label = cursor.take(layout.size, count)
            (place,) = cursor.columns(count, (layout.real, 3 + first * bool(parametric)))
        else:
            label, place = cursor.columns(
                count, (layout.integer, 1), (layout.real, 3 + second * bool(parametric))
            )
        labels.append(label.ravel())
        points.append(place[:, :3])
    cursor.finish()
    return np.concatenate(labels), np.concatenate(points)


def _elements_4(
    body: bytes, layout: _Layout, entities: dict[tuple[int, int], list[int]]
) -> Iterator[_Elements]:
    cursor = layout.cursor(body, "$Elements", np.int64)
    for _ in range(cursor.integers(layout.size, 4 if layout.version > 4 else 2)[0]):
        first, second, kind = cursor.integers(layout.integer, 3)
        (count,) = cursor.integers(layout.size, 1)
        width = 1 + _element_type(kind)[1]
        table = cursor.take(layout.size, count * width).reshape(count, width)
        numbers = entities.get((first, second) if layout.version > 4 else (second, first), [])
        yield kind, table[:, 0], table[:, 1:], [(number, slice(None)) for number in numbers]
    cursor.finish()


def _counted(body: bytes, section: str) -> tuple[int, bytes]:
    """In version 2 a section begins with a line that holds a count, in binary files too."""
    line, _, rest = body.partition(b"\n")
    (count,) = parse(line, np.int64, section)
    return int(count), rest


def _nodes_2(bodies: dict[str, bytes], layout: _Layout) -> tuple[Indices, Floats]:
    count, body = _counted(bodies.get("Nodes") or bodies["ParametricNodes"], "$Nodes")
    cursor = layout.cursor(body, "$Nodes")
    if "Nodes" in bodies:
        labels, points = cursor.columns(count, (layout.integer, 1), (layout.real, 3))
        cursor.finish()
        return labels.ravel(), points
    # Each node goes on with the dimension and tag of its entity, and its place on a curve or surface.
    if isinstance(cursor.data, bytes):
        words = np.frombuffer(body, layout.integer, len(body) // 4)
        parts = runs(words, count, slice(7, 8), lambda dim: 9 + 2 * (dim % 3), "$ParametricNodes")
        table = np.concatenate([part[:, :7] for part in parts], dtype=layout.integer)
        return table[:, 0], table[:, 1:].copy().view(layout.real).astype(float)
    parts = runs(cursor.data, count, slice(4, 5), lambda dim: 6 + dim % 3, "$ParametricNodes")
    table = np.concatenate([part[:, :4] for part in parts])
    return whole(table[:, 0], "$ParametricNodes"), table[:, 1:]


def _elements_2(body: bytes, layout: _Layout) -> Iterator[_Elements]:
    count, body = _counted(body, "$Elements")
    tables = dict[tuple[int, int], list[Indices]]()  # label, tags and nodes, by type and count of tags

    def width(kind: int, tags: int) -> int:
        if tags < 0:
            raise damaged("an element has a negative number of tags")
        return 1 + tags + _element_type(kind)[1]

    if layout.binary:
        # A header of type, count and tags stands before each element, or before many.
        words = np.frombuffer(body, layout.integer, len(body) // 4).astype(np.int64)
        for run in runs(words, None, slice(0, 3), lambda k, many, t: 3 + many * width(k, t), "$Elements"):
            tables.setdefault(key := (run[0, 0], run[0, 2]), []).append(run[:, 3:].reshape(-1, width(*key)))
    else:
        words = parse(body, np.int64, "$Elements")
        for run in runs(words, None, slice(1, 3), lambda k, t: 2 + width(k, t), "$Elements"):
            tables.setdefault((run[0, 1], run[0, 2]), []).append(np.delete(run, [1, 2], axis=1))
    if count != sum(len(part) for parts in tables.values() for part in parts):
        raise damaged("$Elements has not as many entries as it declares")
    for (kind, tags), parts in tables.items():
        table = np.concatenate(parts)
        groups = [(number, rows) for number, rows in by_value(np.abs(table[:, 1])) if number] if tags else []
        yield kind, table[:, 0], table[:, 1 + tags :], groups


def _data(body: bytes, layout: _Layout, section: str) -> tuple[str, Indices, Floats]:
    """The name, the labels and the values of a view. Three counted lists of tags come first, one a line."""
    tags = []
    for _ in range(3):
        count, body = _counted(body, section)
        *lines, body = body.split(b"\n", max(count, 0))
        tags.append(lines)
    name = decode(tags[0][0]).strip().strip('"') if tags[0] else "data"
    components, count = map(int, tags[2][1:3])
    labels, values = layout.cursor(body, section).columns(
        count, (layout.integer, 1), (layout.real, components)
    )
    return name, labels.ravel(), values


def _links(body: bytes, layout: _Layout, nodes: Labels) -> Iterator[tuple[int, Indices]]:
    """The paired nodes tell all that the affine maps do, which not every file has."""
    if layout.version < 4.1:  # text, in binary files too
        cursor = Cursor(parse(re.sub(rb"Affine.*", b"", body), np.int64, "$Periodic"), "$Periodic")
    else:
        cursor = layout.cursor(body, "$Periodic")
    for _ in range(cursor.integers(layout.size, 1)[0]):
        dim = cursor.integers(layout.integer, 3)[0]
        if layout.version >= 4.1:
            cursor.take(layout.real, cursor.integers(layout.size, 1)[0])
        pairs = nodes.find(cursor.take(layout.size, 2 * cursor.integers(layout.size, 1)[0])).reshape(-1, 2)
        yield dim, pairs[(pairs >= 0).all(axis=1)].T[::-1]  # the original first, then its copy
    cursor.finish()


def _check_complete(
    mesh: StoredMesh, entities: dict[tuple[int, int], list[int]], names: dict[tuple[int, int], str]
) -> None:
    """Once a model has physical groups, Gmsh saves only the elements in them."""
    saved = max((block.shape.dim for block in mesh.blocks), default=3)
    modelled = max((dim for dim, _ in (*entities, *names)), default=0)
    if 0 < saved < modelled <= 3:
        part, held = _ENTITIES[modelled], "lines" if saved == 1 else "a flat or curved surface in 3D"
        raise InputError(
            f"Only boundary elements were saved ({held}): the model has a {part}, but the file has no {part} "
            f"cells. Put the {part} in a physical group, and mesh it (gmsh -{modelled})."
        )
    if names and not mesh.element_sets:
        mesh.warnings.append(
            "The file names physical groups, but no element is in one. Format 2.2 loses them when all "
            "elements are saved: turn Mesh.SaveAll off, or save as 4.1."
        )
