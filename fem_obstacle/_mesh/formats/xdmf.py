"""XDMF, which VTK reads once the file is checked and mended.

meshio refuses a file with several grids, such as a mesh followed by its markers. Left to itself, VTK reads
past the end of a short array, rounds numbers in text to single precision, and takes a topology without a
count for one cell. It crashes on many a HyperSlab, and puts a flat grid in the plane x = 0.
"""

import re
from dataclasses import replace
from math import prod
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, register_namespace, tostring

import numpy as np
from numpy.typing import NDArray

from ..._basics.errors import InputError
from .libraries import read_pieces
from .markers import groups_from_cell_data
from .numbers import are_whole, parse, parse_xml, whole
from .pieces import Piece
from .source import Source, existing, load
from .stored import StoredMesh, damaged

_XINCLUDE = "http://www.w3.org/2001/XInclude"
_KIND_KEYS = ("type", "itemtype", "topologytype")


def read_xdmf(source: Source) -> StoredMesh:
    left_out = set[str]()
    root, folder = _mended(source, left_out), source.path.parent.absolute()
    register_namespace("xi", _XINCLUDE)
    grids, _ = read_pieces("by_xdmf", replace(source, raw=tostring(root)), ".xdmf", str(folder))
    if any(re.match("(?i)2D(Co)?Rect", _kind(one)) for one in root.iter("Topology")):
        grids = [
            g if g.points[:, 0].any() else replace(g, points=np.roll(g.points, -1, axis=1)) for g in grids
        ]
    # Grids on the same points are one mesh. A file of one grid leaves it without a name.
    meshes, alone = dict[str, list[Piece]](), next(root.iter("Grid"), root).get("Name", "grid")
    for grid in grids:
        alike = (
            name for name, (first, *_) in meshes.items() if np.array_equal(first.points, grid.points, True)
        )
        meshes.setdefault(next(alike, grid.name or alone), []).append(grid)
    main, *_ = grids = meshes[source.choose(meshes)]
    mesh = StoredMesh(main.points, left_out=left_out)
    for grid in grids:
        elements, cells = grid.add_to(mesh, np.arange(len(main.points)))
        for name, values in grid.point_data.items():
            mesh.add_point_data(name, values)
        # Whole numbers in a further grid are markers; FEniCS writes functions as floats.
        for name, values in grid.cell_data.items() if grid is not main else ():
            is_function = values.dtype.kind == "f" and np.array_equal(grid.nodes, main.nodes)
            if values.ndim == 1 and are_whole(values) and not is_function:
                mesh.add_numbered_sets(elements, whole(values[cells], name))
    if not mesh.element_sets:
        # meshio keeps the names of Gmsh's groups in a note.
        notes = [note.text for note in root.iter("Information") if note.text and "<map" in note.text]
        entries = [entry for note in notes for entry in parse_xml(note.encode())]
        groups_from_cell_data(
            mesh, {(int(e.attrib["dim"]), int(e.text or 0)): e.attrib["key"] for e in entries}
        )
    return mesh


def _mended(source: Source, left_out: set[str]) -> Element:
    # Some versions of FEniCSx misspell the namespace.
    root = parse_xml(source.raw.replace(b"https://www.w3.org/2001/XInclude", _XINCLUDE.encode()))
    for parent in root.iter():
        for index, child in reversed(list(enumerate(parent))):
            if child.get("href") and not child.get("xpointer") and child.get("parse") != "text":
                parent[index] = _mended(source.included(child.attrib["href"]), left_out)
            elif child.get("href"):  # VTK includes it, and would also fetch an address
                load(source.path.parent / child.attrib["href"])
            elif child.tag == "Set" or (child.tag == "Attribute" and len(child.findall("DataItem")) > 1):
                left_out.add(f"{child.tag} {child.get('Name')!r}")  # the latter has a finite element function
                del parent[index]
    for item in root.iter("DataItem"):
        if not len(item) and not item.get("Reference") and "Dimensions" in item.attrib:
            _check_item(item, source.path.parent)
    _cut_slabs(root, source.path.parent, left_out)
    for topology in root.iterfind(".//Topology[DataItem]"):
        _count_cells(topology)
    for attribute in root.iterfind(".//Attribute[@AttributeType='Tensor6']"):
        attribute.set("AttributeType", "Vector")  # or VTK makes nine components of the six
    for line in root.iterfind(".//Geometry[@GeometryType='X']"):
        line.set("GeometryType", "X_Y_Z")
        size = line[0].attrib["Dimensions"].split()[0]
        line.extend([parse_xml(f'<DataItem Dimensions="{size}">{"0 " * int(size)}</DataItem>'.encode())] * 2)
    # Each series in time stands for its last step, whenever that is.
    for grid in root.iterfind("Domain/Grid"):
        for time in grid.findall("Time[@Value]") + grid.findall("Grid/Time")[-1:]:
            time.set("Value", "1e300")
    return root


def _kind(element: Element) -> str:
    return next((value for key, value in element.items() if key.lower() in _KIND_KEYS), "").lower()


def _cut_slabs(root: Element, folder: Path, left_out: set[str]) -> None:
    """Put the numbers of each HyperSlab in its place. A field for which that fails is left out."""
    series = (grid for grid in root.iter("Grid") if grid.get("CollectionType", "").lower() == "temporal")
    earlier = {grid for one in series for step in one.findall("Grid")[:-1] for grid in step.iter("Grid")}
    for grid in root.iter("Grid"):
        for part in [part for part in grid if part.tag != "Grid"]:
            slabs = [item for item in part.iter("DataItem") if _kind(item) == "hyperslab"]
            if slabs and part.tag == "Attribute" and grid in earlier:
                grid.remove(part)
                continue
            try:
                for slab in reversed(slabs):
                    _cut(slab, root, folder)
            except (ValueError, LookupError, TypeError, SyntaxError, OSError):
                if part.tag == "Attribute":  # else VTK may still manage
                    left_out.add(f"Attribute {part.get('Name')!r}, whose HyperSlab cannot be cut out")
                    grid.remove(part)


def _cut(slab: Element, root: Element, folder: Path) -> None:
    def numbers(item: Element, chosen: tuple[slice, ...] = ()) -> NDArray[Any]:
        if reference := item.get("Reference"):
            item = root.findall("." + ((item.text or "") if reference == "XML" else reference).strip()[5:])[0]
        text, shape = (item.text or "").strip(), list(map(int, item.attrib["Dimensions"].split()))
        if item.get("Format") == "HDF":
            import h5py

            name, key = text.rsplit(":", 1)
            with h5py.File(folder / name, "r", locking=False) as file:
                return (
                    file[key][chosen]
                    if list(file[key].shape) == shape
                    else file[key][()].reshape(shape)[chosen]
                )
        return parse(text.encode(), float, "a DataItem").reshape(shape)[chosen]

    selection, data = slab.findall("DataItem")
    start, stride, count = whole(numbers(selection), "a HyperSlab").reshape(3, -1)
    values = numbers(data, tuple(map(slice, start, start + stride * count, stride))).reshape(count)
    shape = slab.get("Dimensions", "")
    if not shape or prod(map(int, shape.split())) != values.size:
        shape = " ".join(map(str, values.squeeze().shape))
    is_whole = values.dtype.kind in "iu" or "Int" in data.get("NumberType", data.get("DataType", ""))
    slab.clear()
    slab.attrib.update(
        Dimensions=shape, Format="XML", NumberType="Int" if is_whole else "Float", Precision="8"
    )
    slab.text = " ".join(f"{value:.17g}" for value in values.ravel().tolist())


def _count_cells(topology: Element) -> None:
    sizes = topology.findall("DataItem")[0].get("Dimensions", "").split()
    rows = sizes[0] if len(sizes) == 2 and sizes[1] != "1" else None
    count = topology.get("NumberOfElements") or topology.get("Dimensions") or rows
    if count is None:
        raise InputError("A topology does not tell how many cells it has. Give it NumberOfElements.")
    if rows not in (None, count.split()[0]):
        raise damaged(f"a topology has {rows} cells, not {count}")
    topology.set("NumberOfElements", count)


def _check_item(item: Element, folder: Path) -> None:
    text, declared = (item.text or "").strip(), prod(map(int, item.attrib["Dimensions"].split()))
    if item.get("Format") == "HDF":
        import h5py

        name, key = text.rsplit(":", 1)
        if not (folder / name).is_file():
            raise InputError(f"Its data are in {name}, which is missing. Keep the two files in one folder.")
        with h5py.File(folder / name, "r", locking=False) as file:
            stored = file[key].size if key in file else 0
            whole_numbers = key in file and file[key].dtype.kind in "iu"
        item.attrib.pop("DataType", None)
        item.attrib.update(NumberType="Int" if whole_numbers else "Float", Precision="8")
    elif item.get("Format") == "Binary":
        # meshio gives the path from the folder that it ran in, not from that of the file.
        item.text = text if (folder / text).is_file() else Path(text).name
        stored = min(existing(folder / item.text).stat().st_size // int(item.get("Precision", 1)), declared)
    else:
        values = parse(text.encode(), float, "a DataItem")
        stored, item.text = values.size, " ".join(f"{value:.17g}" for value in values.tolist())
        item.set("Precision", "8")
    if stored != declared:
        raise damaged(f"the array {text[:60]!r} has {stored} numbers, not {declared}")
