"""XDMF.

meshio refuses a file with several grids, such as a mesh followed by its markers.
"""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np
from numpy.typing import NDArray

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from .markers import groups_from_cell_data
from .numbers import are_whole, parse, parse_xml, whole
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE, Shape
from .source import Source, existing
from .stored import StoredMesh, damaged

# By the first three letters of the type, after any "poly".
_SHAPES = {
    "ver": VERTEX, "lin": LINE, "edg": LINE, "tri": TRIANGLE, "qua": QUAD, "tet": TETRA, "pyr": PYRAMID,
    "wed": WEDGE, "hex": HEXAHEDRON,
}  # fmt: skip
_MIXED = {
    4: (TRIANGLE, 3), 5: (QUAD, 4), 6: (TETRA, 4), 7: (PYRAMID, 5), 8: (WEDGE, 6), 9: (HEXAHEDRON, 8),
    34: (LINE, 3), 35: (QUAD, 9), 36: (TRIANGLE, 6), 37: (QUAD, 8), 38: (TETRA, 10), 39: (PYRAMID, 13),
    40: (WEDGE, 15), 41: (WEDGE, 18), 48: (HEXAHEDRON, 20), 49: (HEXAHEDRON, 24), 50: (HEXAHEDRON, 27),
}  # fmt: skip
# These are followed by their number of nodes.
_COUNTED = {(1, 1): VERTEX, (2, 2): LINE, (3, 3): TRIANGLE, (3, 4): QUAD}


@dataclass(frozen=True)
class _Grid:
    name: str
    geometry: Element | None  # None where it is that of another grid; likewise the topology
    topology: Element | None
    element: Element

    @property
    def place(self) -> str:
        """What tells its points from those of other grids."""
        return "" if self.geometry is None else "".join(self.geometry.itertext()).strip()

    def refers_to(self, other: "_Grid") -> bool:
        pointers = " ".join(child.get("xpointer", "") for child in self.element)
        return self.place == other.place or (not self.place and other.name in re.split("['\"]", pointers))


def read_xdmf(source: Source) -> StoredMesh:
    root = parse_xml(source.raw)
    file, grids = (
        _File(root, source.path.parent),
        [grid for domain in root.findall("Domain") for grid in _grids(domain)],
    )
    meshes = dict[str, _Grid]()
    for grid in grids:
        if grid.place and grid.topology is not None and not any(map(grid.refers_to, meshes.values())):
            meshes[grid.name if grid.name not in meshes else f"{grid.name} {len(meshes) + 1}"] = grid
    main = meshes[source.choose(meshes)]
    assert main.geometry is not None and main.topology is not None
    mesh = StoredMesh(file.points(main.geometry))
    cells = file.add_cells(mesh, main.topology)

    for grid in grids:
        if len(meshes) > 1 and not grid.refers_to(main):
            continue
        topology = None if grid.topology is None or _same(grid.topology, main.topology) else grid.topology
        elements = cells if topology is None else file.add_cells(mesh, topology)
        for attribute in grid.element.findall("Attribute"):
            if len(items := attribute.findall("DataItem")) != 1:
                continue  # the coefficients of a finite element function, not values at nodes or cells
            name, values = attribute.get("Name", "data"), file.array(items[0])
            if attribute.get("Center", "Node") == "Node":
                mesh.add_point_data(name, values.reshape(len(mesh.points), -1))
            elif attribute.get("Center") == "Cell":
                values = values.reshape(elements.size, -1)
                mesh.add_cell_data(name, elements, values)
                if (
                    grid.topology not in (None, main.topology)
                    and not grid.place
                    and values.shape[1] == 1
                    and are_whole(values)
                ):
                    mesh.add_numbered_sets(elements, whole(values.ravel(), name))
    if not mesh.element_sets:
        groups_from_cell_data(mesh, _group_names(main.element))
    return mesh


def _grids(parent: Element) -> list[_Grid]:
    """The grids that are not collections. A series in time stands for its last step."""
    found = []
    for grid in parent.findall("Grid"):
        if grid.find("Grid") is None:
            found.append(_Grid(grid.get("Name", "grid"), grid.find("Geometry"), grid.find("Topology"), grid))
        elif grid.get("CollectionType") == "Temporal":
            steps = _grids(grid)
            geometries, topologies = grid.findall(".//Geometry"), grid.findall(".//Topology")
            last = [parts[-1] if parts else None for parts in (geometries, topologies)]
            is_spatial = grid.find("Grid/Grid") is not None
            found += (
                steps
                if is_spatial
                else [_Grid(grid.get("Name", "grid"), last[0], last[1], steps[-1].element)]
            )
        else:
            found += _grids(grid)
    return found


def _same(first: Element, second: Element) -> bool:
    return first is second or list(first.itertext()) == list(second.itertext())


def _group_names(grid: Element) -> dict[tuple[int, int], str]:
    """meshio keeps the names of Gmsh's groups in a note."""
    notes = [note.text for note in grid.findall("Information") if note.text and "<map" in note.text]
    entries = [entry for note in notes for entry in parse_xml(note.encode())]
    return {(int(entry.attrib["dim"]), int(entry.text or 0)): entry.attrib["key"] for entry in entries}


@dataclass(frozen=True)
class _File:
    root: Element
    folder: Path

    def points(self, geometry: Element) -> NDArray[Any]:
        kind = (geometry.get("GeometryType") or geometry.get("Type") or "XYZ").upper()
        if kind not in ("X", "XY", "XYZ", "X_Y", "X_Y_Z"):
            raise InputError(
                f"An XDMF geometry of the type {kind} cannot be read. Save an unstructured grid."
            )
        arrays = [self.array(item) for item in geometry.findall("DataItem")]
        return (
            np.transpose([axis.ravel() for axis in arrays])
            if "_" in kind
            else arrays[0].reshape(-1, len(kind))
        )

    def add_cells(self, mesh: StoredMesh, topology: Element) -> Indices:
        kind = (topology.get("TopologyType") or topology.attrib["Type"]).lower()
        shape = _SHAPES.get(kind.removeprefix("poly")[:3])
        if shape is None and kind != "mixed":
            raise InputError(
                f"An XDMF topology of the type {kind} cannot be read. Save triangles or tetrahedra."
            )
        nodes = whole(self.array(topology.findall("DataItem")[0]), "the topology")
        if shape is None:
            return _add_mixed(mesh, nodes.ravel().tolist())
        width = int(topology.get("NodesPerElement") or re.sub(r"\D", "", kind) or shape.corners)
        if kind == "polyline" and width != 2:
            raise InputError("Polylines of more than two nodes cannot be read. Split them into lines.")
        return mesh.add(shape, nodes.reshape(-1, width) - int(topology.get("BaseOffset", 0)))

    def array(self, item: Element) -> NDArray[Any]:
        text = (item.text or "").strip()
        if reference := item.get("Reference"):
            path = (text if reference == "XML" else reference).removeprefix("/Xdmf/")
            return self.array(self.root.findall(path)[0])
        if item.get("ItemType", "Uniform") != "Uniform":
            raise InputError(
                f"XDMF data of the type {item.get('ItemType')} cannot be read. Save the mesh as .vtu."
            )
        if item.get("Format") == "HDF":
            return self._from_hdf5(*text.rsplit(":", 1))
        shape = [int(size) for size in item.attrib["Dimensions"].split()]
        if item.get("Format") != "Binary":
            return parse(text.encode(), float, "a DataItem").reshape(shape)
        kind = (item.get("DataType") or item.get("NumberType") or "Float").lower()
        letter, size = (
            {"f": "f", "u": "u"}.get(kind[0], "i"),
            "1" if "char" in kind else item.get("Precision", "4"),
        )
        dtype = np.dtype(f"{'>' if item.get('Endian') == 'Big' else '<'}{letter}{size}")
        # meshio gives the path from the folder that it ran in, not from that of the file.
        binary = self.folder / (text if (self.folder / text).is_file() else Path(text).name)
        values = np.fromfile(existing(binary), dtype, offset=int(item.get("Seek", 0)))
        return values[: np.prod(shape)].reshape(shape)

    def _from_hdf5(self, name: str, key: str) -> NDArray[Any]:
        import h5py

        if not (self.folder / name).is_file():
            raise InputError(f"Its data are in {name}, which is missing. Keep the two files in one folder.")
        with h5py.File(existing(self.folder / name), "r", locking=False) as file:
            if key not in file:
                raise damaged(f"{name} lacks the array {key}")
            return np.asarray(file[key])


def _add_mixed(mesh: StoredMesh, values: list[int]) -> Indices:
    """Add cells that each begin with their type, and return their elements in the order of the file."""
    alike, start, count = dict[tuple[Shape, int], dict[int, list[int]]](), 0, 0
    while start < len(values):
        if values[start] in _MIXED:
            (shape, width), start = _MIXED[values[start]], start + 1
        elif (values[start], values[start + 1]) in _COUNTED:
            shape, width, start = _COUNTED[values[start], values[start + 1]], values[start + 1], start + 2
        else:
            raise InputError(
                f"XDMF cells of the type {values[start]} cannot be used. Split them into simplices."
            )
        alike.setdefault((shape, width), {})[count] = values[start : start + width]
        start, count = start + width, count + 1
    if start > len(values):
        raise damaged("its last cell is incomplete")
    elements = np.empty(count, dtype=np.int64)
    for (shape, _), cells in alike.items():
        elements[list(cells)] = mesh.add(shape, list(cells.values()))
    return elements
