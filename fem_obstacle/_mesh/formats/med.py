"""The MED format of Salome and Code_Aster.

meshio fails on families without groups, on files with several meshes, and on QU9, P15 and H27 cells.
"""

import io
from typing import Any

import numpy as np

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from ..domain import Group
from .markers import groups_from_cell_data
from .numbers import text_rows
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from .source import Source
from .stored import NO_INDICES, StoredMesh, by_value

_CELLS = {
    "PO1": (VERTEX, 1), "SE2": (LINE, 2), "SE3": (LINE, 3), "SE4": (LINE, 4), "TR3": (TRIANGLE, 3),
    "TR6": (TRIANGLE, 6), "TR7": (TRIANGLE, 7), "QU4": (QUAD, 4), "QU8": (QUAD, 8), "QU9": (QUAD, 9),
    "TE4": (TETRA, 4), "T10": (TETRA, 10), "PY5": (PYRAMID, 5), "P13": (PYRAMID, 13), "PE6": (WEDGE, 6),
    "P15": (WEDGE, 15), "P18": (WEDGE, 18), "HE8": (HEXAHEDRON, 8), "H20": (HEXAHEDRON, 20),
    "H27": (HEXAHEDRON, 27),
}  # fmt: skip


def read_med(source: Source) -> StoredMesh:
    import h5py

    with h5py.File(io.BytesIO(source.raw), "r") as file:
        if "ENS_MAA" not in file:
            raise InputError(
                "The file holds HDF5 data, but is not a mesh file by itself. Give the .xdmf file that "
                "refers to it."
            )
        name = source.choose(list(file["ENS_MAA"]))
        stored = file["ENS_MAA"][name]
        step = stored if "NOE" in stored else stored[min(stored)]
        if "NOE/COO" not in step:
            raise InputError("A structured MED grid cannot be read. Export it as an unstructured mesh.")
        dim = int(stored.attrs.get("ESP", stored.attrs["DIM"]))
        mesh = StoredMesh(step["NOE/COO"][()].reshape(dim, -1).T)
        families = file.get(f"FAS/{name}") or stored.get("FAS") or {}
        mesh.node_sets += _groups(
            step["NOE"], np.arange(len(mesh.points)), _families(families.get("NOEUD", {}))
        )

        names, elements = _families(families.get("ELEME", {})), {}
        for kind, cells in step.get("MAI", {}).items():
            if kind not in _CELLS:
                raise InputError(f"MED cells of the type {kind} cannot be used. Split them into simplices.")
            shape, width = _CELLS[kind]
            elements[kind] = mesh.add(shape, cells["NOD"][()].reshape(width, -1).T - 1)
            mesh.element_sets += _groups(cells, elements[kind], names)
        for label, field in file.get("CHA", {}).items():
            if len(field) and field.attrs.get("MAI", b"") in (name, name.encode()):
                _add_field(mesh, label, field, elements)
    if not mesh.element_sets:
        groups_from_cell_data(mesh)
    return mesh


def _families(families: Any) -> dict[int, list[str]]:
    """The groups of each family. A family is the set of elements that are in the same groups."""
    return {
        int(family.attrs["NUM"]): text_rows(family["GRO/NOM"][()], width=80)
        for family in families.values()
        if "GRO/NOM" in family
    }


def _groups(entities: Any, numbers: Indices, families: dict[int, list[str]]) -> list[Group]:
    members = by_value(entities["FAM"][()]) if "FAM" in entities else ()
    return [
        Group(name, None, numbers[chosen]) for family, chosen in members for name in families.get(family, ())
    ]


def _add_field(mesh: StoredMesh, name: str, field: Any, elements: dict[str, Indices]) -> None:
    """The last step of a field, if it has one value a node or cell. A profile lists those that have one."""
    for support, stored in field[max(field)].items():
        cells = elements.get(support.removeprefix("MAI."), NO_INDICES)
        count, components = len(mesh.points) if support == "NOE" else cells.size, int(field.attrs["NCO"])
        spread = np.full((count, components), np.nan)
        for profile, part in stored.items():
            listed = field.file.get(f"PROFILS/{profile}/PFL")
            places = np.arange(count) if listed is None else listed[()] - 1
            if count and "CO" in part and part["CO"].size == components * places.size:
                spread[places] = part["CO"][()].reshape(components, -1).T
        if np.isnan(spread).all():
            continue
        if support == "NOE":
            mesh.add_point_data(name, spread)
        else:
            mesh.add_cell_data(name, cells, spread)
