"""VTU files with uncompressed base64 arrays: quick to write, exact, and well-formed XML.

meshio's writer keeps no field data, which is where a result stores what its grid alone does not tell.
"""

import base64
import html
import json
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, BinaryIO
from xml.etree import ElementTree

import numpy as np
from numpy.typing import NDArray

from .grid import Arrays, VtkGrid

SIGNATURE = b'<?xml version="1.0"?>\n<!-- written by fem-obstacle -->'
_PREFIX = "fem_obstacle_"
_KINDS = {"f": "Float", "i": "Int", "u": "UInt"}


def write_vtu(
    file: BinaryIO, grid: VtkGrid, facts: Mapping[str, Any] | None = None, arrays: Arrays | None = None
) -> None:
    count, nodes = grid.cells.shape
    index = np.int32 if grid.cells.size < 2**31 else np.int64

    def section(tag: str, content: Arrays, attributes: str = "") -> None:
        file.write(f"<{tag}{attributes}>\n".encode())
        for name, values in content.items():
            _write_array(file, name, values)
        file.write(f"</{tag}>\n".encode())

    file.write(SIGNATURE)
    file.write(
        b'\n<VTKFile type="UnstructuredGrid" version="1.0" byte_order="LittleEndian" header_type="UInt64">\n'
        b"<UnstructuredGrid>\n"
    )
    if arrays:
        named = {_PREFIX + name: values for name, values in arrays.items()}
        section("FieldData", named, f' {_PREFIX}facts="{html.escape(json.dumps(facts))}"')
    file.write(f'<Piece NumberOfPoints="{len(grid.points)}" NumberOfCells="{count}">\n'.encode())
    section("Points", {"Points": grid.points})
    section(
        "Cells",
        {
            "connectivity": grid.cells.astype(index, order="C").ravel(),
            "offsets": nodes * np.arange(1, count + 1, dtype=index),
            "types": np.full(count, grid.cell_type, dtype=np.uint8),
        },
    )
    section("PointData", grid.point_data, ' Scalars="state"')
    section("CellData", grid.cell_data)
    file.write(b"</Piece>\n</UnstructuredGrid>\n</VTKFile>\n")


def _write_array(file: BinaryIO, name: str, values: NDArray[Any]) -> None:
    data = np.ascontiguousarray(values, dtype=values.dtype.newbyteorder("<")).data.cast("B")
    components = f' NumberOfComponents="{values.shape[1]}"' if values.ndim > 1 else ""
    file.write(
        f'<DataArray type="{_KINDS[values.dtype.kind]}{8 * values.itemsize}" Name="{name}"{components}'
        f' NumberOfTuples="{len(values)}" format="binary" crc32="{zlib.crc32(data)}">'.encode()
    )
    # Base64 can be joined at multiples of three bytes. Pieces that fit the cache are faster than the whole.
    piece = 3 * 2**16
    file.write(base64.b64encode(len(data).to_bytes(8, "little") + data[:1]))
    for start in range(1, len(data), piece):
        file.write(base64.b64encode(data[start : start + piece]))
    file.write(b"</DataArray>\n")


def read_vtu(path: Path) -> tuple[VtkGrid, dict[str, Any], Arrays]:
    """Read what `write_vtu` wrote, and no other VTU file."""
    with path.open("rb") as file:
        if not file.read(len(SIGNATURE) + 1).replace(b"\r", b"").startswith(SIGNATURE):
            raise ValueError("it was not written by fem-obstacle")
    root = ElementTree.parse(path).getroot()

    def section(tag: str) -> Arrays:
        return {
            element.attrib["Name"].removeprefix(_PREFIX): _read_array(element)
            for element in root.iterfind(f".//{tag}/DataArray")
        }

    cells = section("Cells")
    grid = VtkGrid(
        section("Points")["Points"],
        cells["connectivity"].reshape(len(cells["types"]), -1),
        int(cells["types"][0]),
        section("PointData"),
        section("CellData"),
    )
    return grid, json.loads(root.findall(".//FieldData")[0].attrib[f"{_PREFIX}facts"]), section("FieldData")


def _read_array(element: ElementTree.Element) -> NDArray[Any]:
    data = memoryview(base64.b64decode(element.text or ""))[8:]
    if zlib.crc32(data) != int(element.attrib["crc32"]):
        raise ValueError(f"the array {element.attrib['Name']!r} fails its checksum")
    dtype = np.dtype(element.attrib["type"].lower())
    values = np.frombuffer(data, dtype.newbyteorder("<")).astype(dtype)
    components = element.get("NumberOfComponents")
    return values if components is None else values.reshape(-1, int(components))
