"""DOLFIN's XML format.

meshio fails on intervals, drops the markers in <domains>, and accepts a file that lacks a vertex.
"""

from xml.etree.ElementTree import Element

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.errors import InputError
from .numbers import parse, parse_xml, whole
from .shapes import HEXAHEDRON, LINE, QUAD, TETRA, TRIANGLE
from .source import Source, load
from .stored import StoredMesh, damaged

# The shapes, and the order around them of DOLFIN's corners.
_CELLS = {
    "interval": (LINE, "01"),
    "triangle": (TRIANGLE, "012"),
    "tetrahedron": (TETRA, "0123"),
    "quadrilateral": (QUAD, "0132"),
    "hexahedron": (HEXAHEDRON, "01324576"),
}
# Of a simplex with ascending vertices, facet k is the one opposite vertex k; of an interval, it is vertex k.
_SIDES = {LINE: (0, 1), TRIANGLE: (1, 2, 0), TETRA: (1, 2, 0, 3)}


def read_dolfin(source: Source) -> StoredMesh:
    root = parse_xml(source.raw).find("mesh")
    if root is None:
        raise InputError(
            "The XML file holds no DOLFIN mesh. If it holds values on a mesh, give the mesh's file."
        )
    shape, corners = _CELLS[root.attrib["celltype"]]
    mesh = StoredMesh(_indexed(root.findall("vertices")[0], list("xyz"[: int(root.attrib["dim"])])))
    nodes = whole(_indexed(root.findall("cells")[0], [f"v{corner}" for corner in corners]), "cells")
    cells = mesh.add(shape, np.sort(nodes, axis=1) if shape.simplex else nodes)

    markers = root.findall("domains/mesh_value_collection")
    mesh.left_out = {f"<data> {entry.get('name')!r}" for entry in root.iterfind("data/*[@name]")}
    # dolfin-convert puts the groups of a Gmsh file beside the mesh.
    for ending in ("_physical_region.xml", "_facet_region.xml"):
        beside = source.path.with_name(source.path.name.replace(".xml", ending))
        if beside != source.path and beside.is_file():
            file = parse_xml(load(beside).raw)
            markers += [
                found for found in file.iter() if found.tag.startswith("mesh_") and "dim" in found.attrib
            ]
    for marker in markers:
        dim = int(marker.attrib["dim"])
        if marker.find("value") is not None:
            owners, sides, numbers = whole(
                _rows(marker, ["cell_index", "local_entity", "value"]), "domains"
            ).T
            if dim == shape.dim:
                mesh.add_numbered_sets(cells[owners], numbers)
            elif dim == shape.dim - 1 and not shape.simplex:
                mesh.left_out.add(f"markers on the facets of {shape.name} cells")
            elif dim == shape.dim - 1:
                for number in np.unique(numbers):
                    facets = mesh.add_facets(owners[numbers == number], sides[numbers == number], _SIDES)
                    mesh.add_numbered_sets(facets, np.full(facets.size, number))
        elif marker.find("entity") is not None and dim == shape.dim:
            numbers = whole(_indexed(marker, ["value"]).ravel(), "the regions")
            if numbers.size != cells.size:
                raise damaged("the file of regions beside it belongs to another mesh")
            mesh.add_numbered_sets(cells, numbers)
        elif marker.find("entity") is not None:
            mesh.warnings.append(
                "The boundary markers beside the mesh are left out: they go by DOLFIN's own numbering of "
                "facets. Read the Gmsh file that the mesh was converted from to have them."
            )
    return mesh


def _rows(parent: Element, keys: list[str]) -> Floats:
    if len(parent) != int(parent.get("size", len(parent))):
        raise damaged(f"<{parent.tag}> has not as many entries as it declares")
    text = " ".join(child.attrib[key] for child in parent for key in keys)
    return parse(text.encode(), float, f"<{parent.tag}>").reshape(len(parent), len(keys))


def _indexed(parent: Element, keys: list[str]) -> Floats:
    rows = _rows(parent, ["index", *keys])
    rows = rows[np.argsort(rows[:, 0])]
    if not np.array_equal(rows[:, 0], np.arange(len(rows))):
        raise damaged(f"the entries of <{parent.tag}> are not numbered from 0 on")
    return rows[:, 1:]
