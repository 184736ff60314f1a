"""Exodus II.

meshio drops side sets and the names and numbers of blocks, and fails on TETRA4 and PYRAMID5 elements. VTK
loses the side sets of flat QUAD4 shells, or crashes on them.
"""

import io
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._basics.arrays import Indices
from ..._basics.errors import InputError
from ..domain import Group
from ..topology import ascending, find_columns, pair_up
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
    axes = arrays.get("coord", [arrays[f"coord{x}"] for x in "xyz" if f"coord{x}" in arrays])
    if not len(axes):
        raise InputError("The file holds netCDF or HDF5 data, but no Exodus mesh. Export the mesh again.")
    mesh, shells = StoredMesh(np.transpose(axes)), [NO_INDICES]
    in_space = shells.copy()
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
        elif shape.dim == 2 and len(axes) == 3:
            in_space.append(cells)

    _add_side_sets(mesh, arrays, np.concatenate(shells), np.concatenate(in_space))
    for index, name, number in _listed(arrays, "els", "elem_els"):
        mesh.element_sets.append(Group(name or f"element set {number}", None, arrays[f"elem_els{index}"] - 1))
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


def _add_side_sets(mesh: StoredMesh, arrays: _Arrays, shells: Indices, in_space: Indices) -> None:
    """Sides 1 and 2 of a shell are its two faces, and its edges follow."""
    sets = {
        (name, number): np.array([arrays[f"elem_ss{index}"], arrays[f"side_ss{index}"]], dtype=np.int64) - 1
        for index, name, number in _listed(arrays, "ss", "elem_ss")
    }
    cells, sides = np.hstack([np.empty((2, 0), dtype=np.int64), *sets.values()])
    if (doubtful := np.isin(cells, in_space)).any() and _are_shells(mesh, cells[doubtful], sides[doubtful]):
        shells = np.append(shells, in_space)
    for (name, number), (cells, sides) in sets.items():
        sides = sides - 2 * np.isin(cells, shells)
        faces = (sides < 0) & np.isin(cells, shells)
        mesh.element_sets.append(Group(name, number, mesh.add_facets(cells[~faces], sides[~faces])))
        mesh.element_sets.append(Group(name or f"side set {number}", None, cells[faces]))


def _are_shells(mesh: StoredMesh, cells: Indices, sides: Indices) -> bool:
    """Whether flat cells with three coordinates count their sides as shells do. Programs differ in that."""
    blocks = [block for block in mesh.blocks if block.shape.dim == 2]
    corners = np.array([block.shape.corners for block in blocks])
    corners = corners[np.searchsorted([block.first for block in blocks], cells, side="right") - 1]
    if (sides >= corners).any():
        return True
    edges = np.hstack([block.corners[list(edge)] for block in blocks for edge in block.shape.edges])
    rim = edges[:, pair_up(ascending(edges))[0]]

    def on_rim(first: int) -> bool:
        trial = replace(mesh, blocks=mesh.blocks.copy())
        trial.add_facets(cells[sides >= first], sides[sides >= first] - first)
        added = trial.blocks[len(mesh.blocks) :]
        return bool(added) and all((find_columns(block.nodes, rim) >= 0).all() for block in added)

    plain, shell = on_rim(0), on_rim(2)
    guess = shell if plain != shell else bool((corners == 3).all() and sides.min() >= 2)
    if not plain and not shell:
        mesh.warnings.append(
            f"The file does not tell whether its cells are shells. Side {3 if guess else 1} is taken for the "
            "first edge of a cell. Check the side sets, or save the mesh with two coordinates."
        )
    return guess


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
