"""Readers of mesh files, and which of them a file needs."""

import re
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..._basics.errors import InputError
from .abaqus import read_abaqus
from .dolfin import read_dolfin
from .exodus import read_exodus
from .med import read_med
from .medit import read_medit
from .msh import read_msh
from .nastran import read_nastran
from .netgen import read_netgen
from .source import Source
from .stored import StoredMesh, damaged
from .tetgen import read_tetgen
from .vtk import read_vtk
from .vtu import read_vtu
from .xdmf import read_xdmf


@dataclass(frozen=True)
class _Format:
    name: str
    read: Callable[[Source], StoredMesh]
    suffixes: tuple[str, ...]
    signature: bytes | None = None  # a pattern near the start of such files, whatever they are called
    holds_several: bool = False


_FORMATS = (
    _Format("Gmsh", read_msh, (".msh", ".msh2", ".msh4"), rb"\A\s*\$(MeshFormat|Comments)"),
    _Format("VTU", read_vtu, (".vtu", ".vtp"), rb"(?s)\A\s*<.*?VTKFile\b"),
    _Format("VTK", read_vtk, (".vtk",), rb"(?i)\A\s*# vtk DataFile"),
    _Format("XDMF", read_xdmf, (".xdmf", ".xmf"), rb"(?s)\A\s*<.*?Xdmf\b", holds_several=True),
    _Format("MED", read_med, (".med", ".rmed", ".mmed", ".h5", ".hdf5", ".hdf"), holds_several=True),
    _Format("Exodus", read_exodus, (".e", ".exo", ".ex2", ".exii", ".g", ".gen"), rb"\ACDF[\x01\x02\x05]"),
    _Format("Abaqus", read_abaqus, (".inp",)),
    _Format("Medit", read_medit, (".mesh", ".meshb"), rb"(?m)^\s*MeshVersionFormatted"),
    _Format("Netgen", read_netgen, (".vol",), rb"(?m)^mesh3d\s"),
    _Format("Nastran", read_nastran, (".bdf", ".nas", ".fem")),
    _Format("TetGen", read_tetgen, (".node", ".ele")),
    _Format("DOLFIN XML", read_dolfin, (".xml",), rb"(?s)\A\s*<.*?dolfin\b"),
)
# Formats that share a suffix with one of the above.
_LOOK_ALIKES = (
    ("MFEM", (".mesh",), rb"\A\s*MFEM"),
    ("Fluent", (".msh",), rb"\A\s*\(\d+[\s(]"),
    ("FreeFem", (".msh",), rb"\A\s*\d+[ \t]+\d+[ \t]+\d+[ \t\r]*\n"),
    ("GiD", (".msh",), rb"(?im)^\s*MESH\b.*\bElemType"),
    ("Gmsh 1", (".msh",), rb"\A\s*\$NOD\s"),
    ("AVS UCD", (".inp",), rb"\A(\s*#.*\n)*\s*\d+([ \t]+\d+){4}[ \t\r]*\n"),
)
_OTHER_SUFFIXES = {
    ".stl": "STL", ".obj": "OBJ", ".ply": "PLY", ".off": "OFF", ".unv": "I-DEAS", ".cgns": "CGNS",
    ".su2": "SU2", ".iges": "IGES", ".igs": "IGES", ".cdb": "Ansys", ".mphtxt": "COMSOL", ".cas": "Fluent",
    ".dxf": "DXF",
}  # fmt: skip
_REMEDY = (
    "Convert it with Gmsh or meshio to one of "
    + ", ".join(f"{format.name} ({format.suffixes[0]})" for format in _FORMATS)
    + "; or give a .geo, .step or .brep geometry."
)


def read_stored(source: Source) -> tuple[StoredMesh, str]:
    """The mesh in a file, and the name of its format."""
    format = _recognise(source)
    if source.name is not None and not format.holds_several:
        raise InputError(
            f"name chooses among the meshes of a file, and a {format.name} file has one. Leave it out."
        )
    try:
        with np.errstate(all="ignore"):
            return format.read(source), format.name
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        # A damaged file can trip a reader, or the library beneath it, in any way.
        detail = " ".join(f"{type(error).__name__}: {error}".split())[:160]
        raise damaged(f"it cannot be read as {format.name} ({detail})") from error


def _recognise(source: Source) -> _Format:
    head = source.raw[:4096]
    for format in _FORMATS:
        if format.signature and re.search(format.signature, head):
            return format
    for name, suffixes, signature in _LOOK_ALIKES:
        if source.suffix in suffixes and re.search(signature, head):
            raise InputError(f"The file is in the {name} format, which cannot be read. {_REMEDY}")
    for format in _FORMATS:
        if source.suffix in format.suffixes:
            return format
    if source.suffix in _OTHER_SUFFIXES:
        raise InputError(f"The {_OTHER_SUFFIXES[source.suffix]} format cannot be read. {_REMEDY}")
    raise InputError(f"The format of the file is not known, by its name or by its content. {_REMEDY}")
