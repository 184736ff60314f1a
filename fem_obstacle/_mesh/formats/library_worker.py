"""What VTK, meshio and Gmsh do in the child process that `libraries` starts.

VTK and meshio save each piece of a mesh in `folder` as 0.npz, 1.npz, …, and return what the arrays are.
"""

import os
from collections.abc import Iterable, Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pyvista


def start() -> None:
    """The first call of any function runs the imports above."""


def by_vtk(path: str, folder: str, most_cells: int) -> list[dict[str, Any]]:
    return _save(_pieces(pyvista.get_reader(path)), folder, most_cells)


def by_xdmf(path: str, folder: str, most_cells: int, home: str) -> list[dict[str, Any]]:
    """PyVista's wrapper of this reader fails on files without steps in time."""
    from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

    reader, before = vtkXdmfReader(), Path.cwd()
    reader.SetReadFromInputString(True)
    reader.SetInputString(Path(path).read_text(encoding="ascii"))
    os.chdir(home)  # where the files are that it names
    try:
        reader.UpdateTimeStep(np.finfo(float).max)
    finally:
        os.chdir(before)
    return _save(_leaves("", pyvista.wrap(reader.GetOutputDataObject(0))), folder, most_cells)


def by_meshio(path: str, folder: str, most_cells: int, module: str) -> list[dict[str, Any]]:
    mesh = import_module(f"meshio.{module}").read(path)
    if mesh.cell_sets:  # only FLAC3D's reader gives any, and in a numbering that meshio itself cannot convert
        mesh.cell_sets = {}
        os.write(2, b"Warning: the groups are left out\n")
    return _save([("", pyvista.from_meshio(mesh))], folder, most_cells)


def by_gmsh(path: str, target: str) -> None:
    import gmsh

    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        gmsh.merge(path)
        gmsh.option.setNumber("Mesh.SaveAll", 1)
        gmsh.option.setNumber("Mesh.Binary", 1)
        gmsh.write(target)
    finally:
        gmsh.finalize()


def _pieces(reader: Any) -> Iterator[tuple[str, Any]]:
    """The pieces one by one: as a whole, VTK would not tell a seam between them from a slit in the domain."""
    if getattr(reader, "time_values", None):
        reader.set_active_time_value(reader.time_values[-1])
    if isinstance(reader, pyvista.PVDReader):
        for part in reader.active_readers:
            yield from _pieces(part)
    elif hasattr(vtk := reader.reader, "GetNumberOfPieces") and "Unstructured" in vtk.GetClassName():
        vtk.UpdateInformation()
        for piece in range(count := vtk.GetNumberOfPieces()):
            vtk.UpdatePiece(piece, count, 0)
            yield "", pyvista.wrap(vtk.GetOutputDataObject(0))
    elif isinstance(reader, pyvista.OBJReader):  # it repeats a point for each of its normals
        read = reader.read()
        if read.GetNumberOfPolys() or read.n_lines:
            yield "", read.clean(lines_to_points=False, polys_to_lines=False, strips_to_polys=False)
        else:
            yield "", pyvista.PolyData(read.points)
    else:
        if isinstance(reader, pyvista.PLYReader):
            reader.reader.SetDuplicatePointsForFaceTexture(False)
        yield from _leaves("", reader.read())


def _leaves(name: str, data: Any) -> Iterator[tuple[str, Any]]:
    if isinstance(data, pyvista.MultiBlock | pyvista.PartitionedDataSet):
        for index, part in enumerate(data):
            own = data.get_block_name(index) if isinstance(data, pyvista.MultiBlock) else None
            yield from _leaves(own or name, part)
    elif data is not None:
        yield name, data


def _save(pieces: Iterable[tuple[str, Any]], folder: str, most_cells: int) -> list[dict[str, Any]]:
    saved = list[dict[str, Any]]()
    for name, piece in pieces:
        if piece.n_cells > most_cells:  # a structured grid may declare any number in a few bytes
            raise MemoryError
        if not piece.n_cells:
            continue
        grid = piece if isinstance(piece, pyvista.UnstructuredGrid) else piece.cast_to_unstructured_grid()
        at_points, at_cells = (
            {key: values for key, values in data.items() if values.dtype.kind in "biuf"}
            for data in (grid.point_data, grid.cell_data)
        )
        # The cast rounds the points of a structured grid to single precision.
        arrays = piece.points.astype(float), grid.celltypes, grid.offset, grid.cell_connectivity
        np.savez(Path(folder, f"{len(saved)}.npz"), *arrays, *at_points.values(), *at_cells.values())
        kinds = {int(kind): pyvista.CellType(kind).name for kind in np.unique(grid.celltypes)}
        saved.append({"name": name, "kinds": kinds, "points": list(at_points), "cells": list(at_cells)})
    return saved
