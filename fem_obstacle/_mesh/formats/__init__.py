"""The one table of mesh formats, and which of them a file has.

A library reads a format unless it loses data there; then the module of our own reader says what is lost.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._basics.errors import InputError
from .abaqus import read_abaqus
from .dolfin import read_dolfin
from .exodus import read_exodus
from .freefem import read_freefem
from .libraries import read_by_gmsh, read_by_meshio, read_by_vtk
from .med import read_med
from .medit import read_medit
from .msh import read_msh
from .nastran import read_nastran
from .netgen import read_netgen
from .source import Source
from .stored import StoredMesh, Unreadable
from .surfaces import read_obj, read_off, read_ply, read_stl
from .tetgen import read_tetgen
from .xdmf import read_xdmf


@dataclass(frozen=True)
class _Format:
    name: str
    suffixes: str
    read: Callable[[Source], StoredMesh] | str  # or, if there is no reader, what to do
    signature: bytes | None = None  # a pattern near the start of such files, whatever they are called
    hint: bytes | None = None  # one that only tells them from other files with the same suffix


def _meshio(module: str) -> Callable[[Source], StoredMesh]:
    return partial(read_by_meshio, module)


_EXPORT = "Export the mesh from the program that made it, as Nastran (.nas), Abaqus (.inp) or VTK (.vtu)."
_VTK_XML = ".vtu .vtp .vti .vtr .vts .pvtu .pvti .pvtr .pvd .vtm .vtmb .vtpd"
# Where nothing in a file tells, the first format with its suffix is taken.
_FORMATS = (
    _Format("Gmsh", ".msh .msh2 .msh4", read_msh, rb"\A\s*\$(MeshFormat|Comments)"),
    _Format("VTU", _VTK_XML, read_by_vtk, rb"(?s)\A\s*<.*?VTKFile\b"),
    _Format("VTK", ".vtk .vtkhdf", read_by_vtk, rb"(?i)\A\s*# vtk DataFile"),
    _Format("XDMF", ".xdmf .xmf", read_xdmf, rb"(?s)\A\s*<.*?Xdmf\b"),
    _Format("MED", ".med .rmed .mmed .h5 .hdf5 .hdf", read_med),
    _Format("Exodus", ".e .exo .ex2 .exii .g .gen", read_exodus, rb"\ACDF[\x01\x02\x05]"),
    _Format("Abaqus", ".inp .msh", read_abaqus, hint=rb"(?im)^\s*\*(node|heading|include)"),
    _Format("Medit", ".mesh", read_medit, rb"(?m)^\s*MeshVersionFormatted"),
    _Format("Medit", ".meshb", _meshio("medit")),
    _Format("Netgen", ".vol", read_netgen, rb"(?m)^mesh3d\s"),
    _Format("Nastran", ".bdf .nas .fem .dat .blk", read_nastran),
    _Format("TetGen", ".node .ele", read_tetgen),
    _Format("DOLFIN XML", ".xml", read_dolfin, rb"(?s)\A\s*<.*?dolfin\b"),
    _Format("FreeFem", ".msh", read_freefem, hint=rb"\A\s*\d+[ \t]+\d+[ \t]+\d+[ \t\r]*\n"),
    _Format("STL", ".stl", read_stl),
    _Format("PLY", ".ply", read_ply),
    _Format("OBJ", ".obj", read_obj),
    _Format("I-DEAS", ".unv", partial(read_by_gmsh, ".unv")),
    _Format("Gmsh 1", ".msh", partial(read_by_gmsh, ".msh"), hint=rb"\A\$NOD\s"),
    _Format("AVS UCD", ".avs .inp", _meshio("avsucd"), hint=rb"\A(\s*#.*\n)*\s*\d+([ \t]+\d+){4}[ \t\r]*\n"),
    _Format("Tecplot", ".tec .dat", _meshio("tecplot"), hint=rb"(?im)^\s*VARIABLES\s*="),
    _Format("SU2", ".su2", _meshio("su2")),
    _Format("OFF", ".off", read_off),
    _Format("FLAC3D", ".f3grid", _meshio("flac3d")),
    _Format("Kratos", ".mdpa", _meshio("mdpa")),
    _Format("PERMAS", ".post .dato", _meshio("permas")),
    _Format("UGRID", ".ugrid", _meshio("ugrid")),
    _Format("WKT", ".wkt", _meshio("wkt")),
    _Format("MOAB", ".h5m", _meshio("h5m")),
    _Format("HMF", ".hmf", _meshio("hmf")),
    # Of CGNS and Fluent, meshio reads only the files that it has written itself.
    _Format("CGNS", ".cgns", _meshio("cgns")),
    _Format("Fluent", ".msh", _meshio("ansys"), hint=rb'\A\(1 "meshio'),
    _Format("CGNS", ".cgns", partial(read_by_gmsh, ".cgns"), hint=rb"CGNSLibraryVersion|ADF Database"),
    _Format("Fluent", ".cas .msh", _EXPORT, hint=rb"\A\s*\(\d+[\s(]"),
    _Format("MFEM", ".mesh", "Write it with MFEM's Mesh::PrintVTK or PrintVTU.", hint=rb"\A\s*MFEM"),
    _Format("COMSOL", ".mphtxt .mphbin", "Export the mesh from COMSOL as Nastran (.nas)."),
    _Format("GiD", ".msh", _EXPORT, hint=rb"(?im)^\s*MESH\b.*\bElemType"),
    _Format("Ansys", ".cdb", _EXPORT),
    _Format("IGES or DXF", ".iges .igs .dxf", "Export the geometry as STEP, and give a size."),
)


def read_stored(source: Source) -> tuple[StoredMesh, str]:
    """The mesh in a file, and the name of its format."""
    format = _recognise(source)
    if isinstance(format.read, str):
        raise InputError(f"The file is in the {format.name} format, which cannot be read. {format.read}")
    if source.name is not None and format.read not in (read_med, read_xdmf):
        raise InputError(
            f"name chooses among the meshes of a file, and a {format.name} file has one. Leave it out."
        )
    try:
        with np.errstate(all="ignore"):
            return format.read(source), format.name
    except (InputError, MemoryError, ImportError):
        raise
    except Exception as error:
        # A file can trip a reader, or the library beneath it, in any way, and need not be damaged for that.
        detail = str(error) if isinstance(error, Unreadable) else f"{type(error).__name__}: {error}"
        raise InputError(
            f"The file cannot be read as {format.name} ({' '.join(detail.split())[:200]}). If it is "
            "truncated or damaged, copy it again; else export it in another format, such as .msh or .vtu."
        ) from error


def _recognise(source: Source) -> _Format:
    head = source.raw[:4096]
    named = [format for format in _FORMATS if source.suffix in format.suffixes.split()]
    signed = [format for format in _FORMATS if format.signature and re.search(format.signature, head)]
    hinted = [format for format in named if format.hint and re.search(format.hint, head)]
    if not signed and not named:
        raise InputError(f"The format of the file is not known, by its name or by its content. {_EXPORT}")
    return (signed or hinted or named)[0]
