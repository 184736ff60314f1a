"""Files that meshio reads."""

import re
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from unittest.mock import patch

from ..._basics.errors import InputError
from .markers import groups_from_cell_data
from .shapes import SHAPES
from .source import Source
from .stored import StoredMesh, damaged

_SKIPPED_CELLS = re.compile(r"doesn't know Gmf([A-Z][a-z]+[PQ]\d) ")
_ONE_AT_A_TIME = Lock()


def read_by_meshio(source: Source, module: str) -> StoredMesh:
    # A format's own reader raises where `meshio.read` would end the process.
    read, complaints = import_module(f"meshio.{module}").read, list[str]()
    # It warns, and goes on, where a file ends early or has cells that it does not know. Redirecting the
    # streams would not catch that in a notebook, where it displays its warnings.
    with (
        TemporaryDirectory(prefix="fem-obstacle-") as folder,
        _ONE_AT_A_TIME,
        patch(f"{read.__module__}.warn", complaints.append),
    ):
        unpacked = Path(folder, f"mesh{source.suffix}")
        unpacked.write_bytes(source.raw)
        found = read(str(unpacked))
    for complaint in complaints:
        if cells := _SKIPPED_CELLS.search(complaint):
            raise InputError(
                f"The cells in {cells[1]} cannot be read from a binary file. Save the mesh as text, or at "
                "first order."
            )
        if "doesn't know" not in complaint:
            raise damaged(complaint.rstrip("."))

    mesh = StoredMesh(found.points)
    for index, block in enumerate(found.cells):
        shape = SHAPES.get(block.type.rstrip("0123456789"))
        if shape is None:
            raise InputError(
                f"Cells of the type {block.type} cannot be used. Mesh with triangles or tetrahedra."
            )
        elements = mesh.add(shape, block.data)
        for name, parts in found.cell_data.items():
            mesh.add_cell_data(name, elements, parts[index])
    for name, values in found.point_data.items():
        mesh.add_point_data(name, values)
    groups_from_cell_data(mesh)
    return mesh
