"""Exodus II.

meshio drops side sets and the names and numbers of blocks, and fails on TETRA4 and PYRAMID5 elements.
"""

import io
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from ..domain import Group
from .numbers import decode, text_rows
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE
from .source import Source
from .stored import NO_INDICES, StoredMesh, damaged

# By the first three letters of the type.
_SHAPES = {
    "SPH": VERTEX, "CIR": VERTEX, "BAR": LINE, "BEA": LINE, "TRU": LINE, "EDG": LINE, "TRI": TRIANGLE,
    "QUA": QUAD, "SHE": QUAD, "TET": TETRA, "PYR": PYRAMID, "WED": WEDGE, "HEX": HEXAHEDRON,
}  # fmt: skip
_Arrays = dict[str, NDArray[Any]]


def read_exodus(source: Source) -> StoredMesh:
    arrays, types = _variables(source)
    axes = (
        arrays["coord"]
        if "coord" in arrays
        else [arrays[f"coord{x}"] for x in "xyz" if f"coord{x}" in arrays]
    )
    if not len(axes):
        raise InputError("The file holds netCDF or HDF5 data, but no Exodus mesh. Export the mesh again.")
    mesh, shells = StoredMesh(np.transpose(axes)), [NO_INDICES]
    triangles = shells.copy()
    for index, name, number in _listed(arrays, "eb", "connect"):
        kind, nodes = types[f"connect{index}"].strip().upper(), arrays[f"connect{index}"]
        if kind[:3] not in _SHAPES:
            raise InputError(f"Exodus elements of the type {kind} cannot be used. Split them into simplices.")
        shape = _SHAPES[kind[:3]]
        if kind.startswith("SHELL"):
            shape = {2: LINE, 3: TRIANGLE, 6: TRIANGLE}.get(nodes.shape[1], QUAD)
        # One node more than the corners is a node at the centre, and does not shape the cell.
        nodes = nodes[:, :-1] if shape.dim > 1 and nodes.shape[1] == shape.corners + 1 else nodes
        cells = mesh.add(shape, nodes - 1)
        mesh.element_sets.append(Group(name, number, cells))
        for variable, label in enumerate(_names(arrays, "name_elem_var"), start=1):
            for values in arrays.get(f"vals_elem_var{variable}eb{index}", np.empty(0))[-1:]:
                mesh.add_cell_data(label, cells, values)
        if "SHELL" in kind:
            shells.append(cells)
        elif shape is TRIANGLE and len(axes) == 3:
            triangles.append(cells)

    _add_side_sets(mesh, arrays, np.concatenate(shells), np.concatenate(triangles))
    for index, name, number in _listed(arrays, "ns", "node_ns"):
        nodes = arrays[f"node_ns{index}"].astype(np.int64) - 1
        if ((nodes < 0) | (nodes >= len(mesh.points))).any():
            raise damaged("a node set refers to a node that is not in the file")
        mesh.node_sets.append(Group(name, number, nodes))
    for variable, label in enumerate(_names(arrays, "name_nod_var")):
        joint = arrays.get("vals_nod_var")
        for values in (
            arrays.get(f"vals_nod_var{variable + 1}", np.empty(0)) if joint is None else joint[:, variable]
        )[-1:]:
            mesh.add_point_data(label, values)
    return mesh


def _add_side_sets(mesh: StoredMesh, arrays: _Arrays, shells: Indices, triangles: Indices) -> None:
    """Sides 1 and 2 of a shell are its two faces, and its edges follow."""
    sets = [
        (
            name,
            number,
            arrays[f"elem_ss{index}"].astype(np.int64) - 1,
            arrays[f"side_ss{index}"].astype(np.int64) - 1,
        )
        for index, name, number in _listed(arrays, "ss", "elem_ss")
    ]
    # A triangle with three coordinates is a shell, but some programs number its edges from 1 all the same.
    used = {side for *_, cells, sides in sets for side in np.unique(sides[np.isin(cells, triangles)])}
    if used & {3, 4} or not used & {0, 1}:
        shells = np.append(shells, triangles)
    for name, number, cells, sides in sets:
        sides = sides - 2 * np.isin(cells, shells)
        on_edge = (sides >= 0) | ~np.isin(cells, shells)
        mesh.element_sets.append(Group(name, number, mesh.add_facets(cells[on_edge], sides[on_edge])))


def _names(arrays: _Arrays, key: str) -> list[str]:
    return text_rows(arrays[key], arrays[key].shape[-1]) if key in arrays else []


def _listed(arrays: _Arrays, kind: str, prefix: str) -> Iterator[tuple[int, str | None, int]]:
    """The index from 1, the name and the number of each block or set that is not empty."""
    names, numbers = _names(arrays, f"{kind}_names"), arrays.get(f"{kind}_prop1", ())
    for index in sorted(int(key[len(prefix) :]) for key in arrays if key.removeprefix(prefix).isdecimal()):
        name = names[index - 1] if index <= len(names) else ""
        yield index, name or None, int(numbers[index - 1]) if index <= len(numbers) else index


def _variables(source: Source) -> tuple[_Arrays, dict[str, str]]:
    """The arrays of the file, and the types of element that they have as attributes."""
    if source.raw[:4] in (b"CDF\x01", b"CDF\x02"):
        # The netCDF library reads zeros past the end of such a file; SciPy notices.
        from scipy.io import netcdf_file

        with netcdf_file(io.BytesIO(source.raw), mmap=False) as file:
            arrays = {key: np.array(variable.data) for key, variable in file.variables.items()}
            return arrays, {key: decode(getattr(v, "elem_type", b"")) for key, v in file.variables.items()}

    import netCDF4

    with netCDF4.Dataset("mesh", memory=source.raw) as file:
        file.set_auto_maskandscale(False)
        file.set_auto_chartostring(False)
        arrays = {key: np.array(variable[...]) for key, variable in file.variables.items()}
        return arrays, {key: getattr(variable, "elem_type", "") for key, variable in file.variables.items()}
