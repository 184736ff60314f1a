"""VTK's XML formats for unstructured grids and polygonal data.

meshio keeps one piece of several, drops voxels, and fails on pixels, string arrays and polygonal data. VTK's
own reader prints, and can crash the process on a damaged file.
"""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any, Literal
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ..._basics.errors import InputError
from .markers import groups_from_cell_data
from .numbers import Cursor, parse, parse_xml, whole
from .source import Source
from .stored import NO_INDICES, StoredMesh, damaged, truncated
from .vtk_cells import POLY_LINE, POLY_VERTEX, POLYGON, STRIP, add_cells

_POLY_DATA = {"Verts": POLY_VERTEX, "Lines": POLY_LINE, "Polys": POLYGON, "Strips": STRIP}
_DECOMPRESSORS: dict[str, Callable[[bytes], bytes]] = {
    "vtkZLibDataCompressor": zlib.decompress,
    "vtkLZMADataCompressor": lzma.decompress,
}
_NUMERIC = re.compile(r"U?Int(8|16|32|64)|Float(32|64)")


def read_vtu(source: Source) -> StoredMesh:
    file = _File(source.raw)
    pieces = file.root.findall("UnstructuredGrid/Piece") or file.root.findall("PolyData/Piece")
    if not pieces:
        raise InputError(
            f"A VTK file of type {file.root.get('type')} cannot be read. Save it as one unstructured grid, "
            ".vtu (in ParaView: Merge Blocks or Append Datasets, then Save Data)."
        )
    pieces = [piece for piece in pieces if int(piece.attrib["NumberOfPoints"])]
    places = [
        file.rows(piece.findall("Points/DataArray")[0], int(piece.attrib["NumberOfPoints"]))
        for piece in pieces
    ]
    mesh = StoredMesh(np.concatenate(places) if places else np.empty((0, 3)))

    first, point_data = 0, dict[str, list[NDArray[Any]]]()
    for piece, points in zip(pieces, places, strict=True):
        types, offsets, connectivity = _cells(file, piece)
        elements, owners = add_cells(mesh, types, offsets, first + connectivity)
        for name, values in file.named(piece.findall("CellData/DataArray"), types.size).items():
            mesh.add_cell_data(name, elements, values[owners])
        for name, values in file.named(piece.findall("PointData/DataArray"), len(points)).items():
            point_data.setdefault(name, []).append(values)
        first += len(points)
    for name, parts in point_data.items():
        mesh.add_point_data(name, np.concatenate(parts))
    groups_from_cell_data(mesh)
    return mesh


def _cells(file: "_File", piece: Element) -> list[NDArray[Any]]:
    """The types, offsets and nodes of the cells of a piece."""
    types, offsets, nodes = (
        [NO_INDICES],
        [np.append(NO_INDICES, 0)],
        [NO_INDICES],
    )
    for tag in ("Cells", *_POLY_DATA):
        if count := int(piece.get(f"NumberOf{tag}", 0)):
            arrays = {array.get("Name"): array for array in piece.findall(f"{tag}/DataArray")}
            offsets.append(offsets[-1][-1] + whole(file.rows(arrays["offsets"], count).ravel(), tag))
            nodes.append(whole(file.numbers(arrays["connectivity"]), tag))
            types.append(
                whole(file.numbers(arrays["types"]), tag)
                if tag == "Cells"
                else np.full(count, _POLY_DATA[tag])
            )
    return [np.concatenate(parts) for parts in (types, offsets, nodes)]


class _File:
    """Decodes the arrays of a file: text, or bytes that may be compressed, in base64, or appended."""

    def __init__(self, raw: bytes) -> None:
        self.appended = b""
        if (start := raw.find(b"<AppendedData")) >= 0:
            end = raw.rfind(b"</AppendedData>")
            if end < 0:
                raise truncated("it ends inside its appended data")
            # Raw bytes are not XML.
            mark = raw.index(b"_", start)
            raw, self.appended = raw[:mark] + raw[end:], raw[mark + 1 : end]
        self.root = parse_xml(raw)
        self.is_raw = self.root.find("AppendedData[@encoding='raw']") is not None
        self.order: Literal["<", ">"] = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self.header = np.dtype(f"{self.order}u{8 if self.root.get('header_type') == 'UInt64' else 4}")
        self.compressor = self.root.get("compressor")
        starts = {int(array.attrib["offset"]) for array in self.root.findall(".//*[@format='appended']")}
        self.ends = dict(zip(sorted(starts), [*sorted(starts)[1:], None], strict=False))

    def named(self, arrays: list[Element], count: int) -> dict[str, NDArray[Any]]:
        numeric = (array for array in arrays if count and _NUMERIC.fullmatch(array.get("type", "")))
        return {array.get("Name", "data"): self.rows(array, count) for array in numeric}

    def rows(self, array: Element, count: int) -> NDArray[Any]:
        values, width = self.numbers(array), int(array.get("NumberOfComponents") or 1)
        if values.size != count * width:
            raise damaged(
                f"the array {array.get('Name', 'Points')!r} has {values.size} numbers, not {count * width}"
            )
        return values.reshape(count, width)

    def numbers(self, array: Element) -> NDArray[Any]:
        if not _NUMERIC.fullmatch(array.attrib["type"]):
            raise damaged(f"an array has the type {array.attrib['type']!r}")
        dtype = np.dtype(array.attrib["type"].lower()).newbyteorder(self.order)
        text = "".join([array.text or "", *(child.tail or "" for child in array)]).encode()
        if array.get("format", "ascii") == "ascii":
            return parse(text, float if dtype.kind == "f" else np.int64, f"the array {array.get('Name')!r}")
        if array.get("format") != "appended":
            return np.frombuffer(self._payload(_from_base64(text)), dtype)
        start = int(array.attrib["offset"])
        stored = self.appended[start : self.ends[start]]
        return np.frombuffer(self._payload(stored if self.is_raw else _from_base64(stored)), dtype)

    def _payload(self, stored: bytes) -> bytes:
        cursor = Cursor(stored, "an array")
        if not self.compressor:
            return cursor.chunk(*cursor.integers(self.header, 1))
        if self.compressor not in _DECOMPRESSORS:
            raise InputError(
                f"The compression {self.compressor} cannot be read. Save the file with zlib or none."
            )
        sizes = cursor.integers(self.header, cursor.integers(self.header, 3)[0])
        return b"".join(_DECOMPRESSORS[self.compressor](cursor.chunk(size)) for size in sizes)


def _from_base64(text: bytes) -> bytes:
    """The header and the data may be encoded one after the other, each with its own padding."""
    return b"".join(base64.b64decode(part + b"==") for part in text.split(b"=") if part.strip())
