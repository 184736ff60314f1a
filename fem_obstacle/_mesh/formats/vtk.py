"""VTK's legacy format.

meshio fails on polygonal data, on the `long` and `string` arrays that VTK 9 writes, and on Gmsh's binary
files. VTK's own reader prints, and can crash the process on a damaged file.
"""

import re
from math import prod
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from .markers import groups_from_cell_data
from .numbers import Cursor, decode, parse, runs, whole
from .source import Source
from .stored import NO_INDICES, StoredMesh, damaged, truncated
from .vtk_cells import POLY_LINE, POLY_VERTEX, POLYGON, STRIP, add_cells, lattice_cells

_POLY_DATA = {"VERTICES": POLY_VERTEX, "LINES": POLY_LINE, "POLYGONS": POLYGON, "TRIANGLE_STRIPS": STRIP}
_COMPONENTS = {"VECTORS": 3, "NORMALS": 3, "TENSORS": 9, "TENSORS6": 6, "GLOBAL_IDS": 1, "PEDIGREE_IDS": 1}
_TYPES = {
    "char": "i1", "signed_char": "i1", "unsigned_char": "u1", "short": "i2", "unsigned_short": "u2",
    "int": "i4", "unsigned_int": "u4", "long": "i8", "unsigned_long": "u8", "float": "f4", "double": "f8",
    "vtkidtype": "i4",
}  # fmt: skip
_LINE = re.compile(rb"\s*([^\n]*)\n?")
_BLANK_LINE = re.compile(rb"\n[ \t\r]*\n")
_LETTER = re.compile(rb"[b-dghj-mo-zB-DGHJ-MO-Z]")  # those that are not in 1e0, nan and inf


def read_vtk(source: Source) -> StoredMesh:
    file = _File(source.raw)
    dataset = [word.upper() for word in file.words()]
    if dataset[:1] != ["DATASET"]:
        raise damaged("it has no DATASET")

    points, types, lists = np.empty((0, 3)), None, dict[str, tuple[Indices, Indices]]()
    arrays: dict[str, dict[str, NDArray[Any]]] = {"": {}, "POINT_DATA": {}, "CELL_DATA": {}}
    section, count = "", 0
    lattice: dict[str, NDArray[Any]] = {"ORIGIN": np.zeros(3), "SPACING": np.ones(3)}
    while words := file.words():
        match words[0].upper(), *words[1:]:
            case "POINTS", number, kind:
                points = file.table(kind, int(number), 3, "POINTS")
            case keyword, number, size if keyword == "CELLS" or keyword in _POLY_DATA:
                lists[keyword] = file.cells(int(number), int(size), keyword)
            case ("DIMENSIONS" | "ORIGIN" | "SPACING" | "ASPECT_RATIO") as keyword, x, y, z:
                lattice[keyword.replace("ASPECT_RATIO", "SPACING")] = np.array([x, y, z], dtype=float)
            case ("X_COORDINATES" | "Y_COORDINATES" | "Z_COORDINATES") as keyword, number, kind:
                lattice[keyword[0]] = file.table(kind, int(number), 1, keyword).ravel()
            case "CELL_TYPES", number:
                types = file.table("int", int(number), 1, "CELL_TYPES").ravel()
            case ("POINT_DATA" | "CELL_DATA") as section, number:
                count = int(number)
            case _:
                arrays[section] |= _attribute(file, words, count)

    if "DIMENSIONS" in lattice:
        sizes = whole(lattice["DIMENSIONS"], "DIMENSIONS").tolist()
        types, offsets, connectivity = lattice_cells(sizes)
        points = points if dataset[1] == "STRUCTURED_GRID" else _lattice_points(dataset[1], sizes, lattice)
        if len(points) != prod(sizes):
            raise damaged("it has not as many points as its DIMENSIONS say")
    elif "CELLS" in lists:
        if types is None:
            raise truncated("it has no CELL_TYPES")
        offsets, connectivity = lists["CELLS"]
    else:
        types, offsets, connectivity = _poly_cells(lists)
    mesh = StoredMesh(
        points, warnings=[] if file.binary or not (section or "DIMENSIONS" in lattice) else source.open_end()
    )
    mesh.open_ended = dataset[1] == "POLYDATA" and not section
    elements, owners = add_cells(mesh, types, offsets, connectivity)
    for name, values in arrays["POINT_DATA"].items():
        mesh.add_point_data(name, values)
    for name, values in arrays["CELL_DATA"].items():
        if len(values) != types.size:
            raise damaged(f"the array {name!r} has not one value for each cell")
        mesh.add_cell_data(name, elements, values[owners])
    groups_from_cell_data(mesh)
    return mesh


def _lattice_points(dataset: str, sizes: list[int], lattice: dict[str, NDArray[Any]]) -> NDArray[Any]:
    if dataset == "RECTILINEAR_GRID":
        axes = [lattice[axis] for axis in "XYZ"]
    else:
        axes = [lattice["ORIGIN"][i] + lattice["SPACING"][i] * np.arange(sizes[i]) for i in range(3)]
    return np.transpose([axis.ravel(order="F") for axis in np.meshgrid(*axes, indexing="ij")])


def _poly_cells(lists: dict[str, tuple[Indices, Indices]]) -> list[Indices]:
    types, offsets, nodes = [NO_INDICES], [np.append(NO_INDICES, 0)], [NO_INDICES]
    for keyword in filter(lists.__contains__, _POLY_DATA):
        starts, connectivity = lists[keyword]
        types.append(np.full(starts.size - 1, _POLY_DATA[keyword]))
        offsets.append(sum(map(len, nodes)) + starts[1:])
        nodes.append(connectivity)
    return [np.concatenate(parts) for parts in (types, offsets, nodes)]


def _attribute(file: "_File", words: list[str], count: int) -> dict[str, NDArray[Any]]:
    """The arrays, by name, of the section that `words` begin."""
    match words[0].upper(), *words[1:]:
        case "SCALARS", name, kind, *width:
            file.optional("LOOKUP_TABLE")
            return {unquote(name): file.table(kind, count, int(width[0]) if width else 1, name)}
        case keyword, name, kind if keyword in _COMPONENTS:
            return {unquote(name): file.table(kind, count, _COMPONENTS[keyword], name)}
        case "TEXTURE_COORDINATES", name, size, kind:
            return {unquote(name): file.table(kind, count, int(size), name)}
        case "COLOR_SCALARS", name, size:
            file.table(file.colour, count, int(size), name)
            return {}
        case "LOOKUP_TABLE", name, size:
            file.table(file.colour, int(size), 4, name)
            return {}
        case "FIELD", _, size:
            arrays = {}
            for _ in range(int(size)):
                name, components, rows, kind = file.words()
                if kind == "string":
                    file.skip_strings(int(rows) * int(components))
                else:
                    arrays[unquote(name)] = file.table(kind, int(rows), int(components), name)
            return arrays
    raise damaged(f"the line {' '.join(words)[:40]!r} is not understood")


class _File:
    """Reads on through lines of words and tables of numbers."""

    def __init__(self, raw: bytes) -> None:
        header = re.match(rb"\s*# vtk DataFile[^\n]*\n[^\n]*\n\s*(ASCII|BINARY)", raw, re.IGNORECASE)
        if header is None:
            raise damaged("its header is incomplete")
        self.raw, self.position, self.binary = raw, header.end(), header[1].upper() == b"BINARY"
        self.colour = "unsigned_char" if self.binary else "float"

    def words(self) -> list[str]:
        """The words of the next line that is neither empty nor metadata."""
        line = _LINE.match(self.raw, self.position)
        assert line is not None
        self.position = line.end()
        if line[1].strip() == b"METADATA":
            end = _BLANK_LINE.search(self.raw, self.position - 1)
            self.position = end.end() if end else len(self.raw)
            return self.words()
        return decode(line[1]).split()

    def optional(self, keyword: str) -> list[str]:
        ahead = self.raw[self.position : self.position + 80].lstrip().upper()
        return self.words() if ahead.startswith(keyword.encode()) else []

    def table(self, kind: str, rows: int, width: int, where: str) -> NDArray[Any]:
        kind = kind.lower()
        if kind not in _TYPES and not re.fullmatch(r"vtktype(u?int(8|16|32|64)|float(32|64))", kind):
            raise InputError(f"{where} is of the type {kind!r}, which cannot be read. Save the mesh as .vtu.")
        dtype = np.dtype(_TYPES.get(kind, kind.removeprefix("vtktype"))).newbyteorder(">")
        if self.binary:
            cursor = Cursor(self.raw, where, self.position)
            values = cursor.take(dtype, rows * width)
            self.position = cursor.position
            return values.reshape(rows, width)
        # The numbers go on to the next line with a word in it.
        letter = _LETTER.search(self.raw, self.position)
        end = self.raw.rfind(b"\n", 0, letter.start()) if letter else len(self.raw)
        text = self.raw[self.position : end]
        self.position += len(text)
        cursor = Cursor(parse(text, float if dtype.kind == "f" else np.int64, where), where)
        values = cursor.take(dtype, rows * width)
        cursor.finish()
        return values.reshape(rows, width)

    def skip_strings(self, count: int) -> None:
        for _ in range(count):
            if not self.binary:
                self.position = self.raw.index(b"\n", self.position) + 1
                continue
            # The top two bits of a string tell in how many bytes its length is stored.
            size = (8, 4, 2, 1)[self.raw[self.position] >> 6]
            self.position += size + int.from_bytes(self.raw[self.position :][:size]) % 2 ** (8 * size - 2)

    def cells(self, count: int, size: int, where: str) -> tuple[Indices, Indices]:
        """Offsets and nodes. Before version 5 each cell is its number of nodes, and then those."""
        if words := self.optional("OFFSETS"):
            offsets = whole(self.table(words[1], count, 1, where).ravel(), where)
            _, kind = self.words()
            return offsets, whole(self.table(kind, size, 1, where).ravel(), where)
        values = self.table("int", size, 1, where).ravel()
        tables = [values[:0].reshape(0, 1), *runs(values, count, slice(0, 1), lambda nodes: 1 + nodes, where)]
        offsets = np.append(0, np.concatenate([table[:, 0] for table in tables]).cumsum())
        return offsets, np.concatenate([table[:, 1:].ravel() for table in tables])
