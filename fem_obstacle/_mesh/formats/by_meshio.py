"""Files that meshio reads."""

import io
from contextlib import redirect_stderr, redirect_stdout
from importlib import import_module
from pathlib import Path
from tempfile import TemporaryDirectory

from ..._errors import InputError
from ..shapes import SHAPES
from ..stored import StoredMesh, damaged
from .markers import groups_from_cell_data
from .source import Source


def read_by_meshio(source: Source, module: str) -> StoredMesh:
    # A format's own reader raises where `meshio.read` would end the process.
    read, printed = import_module(f"meshio.{module}").read, io.StringIO()
    with (
        TemporaryDirectory(prefix="fem-obstacle-") as folder,
        redirect_stdout(printed),
        redirect_stderr(printed),
    ):
        unpacked = Path(folder, f"mesh{source.suffix}")
        unpacked.write_bytes(source.raw)
        found = read(str(unpacked))
    # It prints a warning, and goes on, where a file ends early or has cells that it does not know.
    for complaint in printed.getvalue().split("Warning:")[1:]:
        if "doesn't know" not in complaint:
            raise damaged(" ".join(complaint.split()).rstrip("."))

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
