"""Files that VTK, meshio or Gmsh read. They do so in a child process, since a damaged file can crash them.

The child stays for the next file, because starting it takes far longer than reading a small mesh.
"""

import atexit
import re
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from threading import Lock
from typing import Any

from ..._basics.child import Child, ChildError
from ..._basics.errors import InputError
from ..checking.limits import machine_memory
from .markers import groups_from_cell_data
from .msh import read_msh
from .numbers import decode
from .pieces import Piece, joined
from .source import Source, load
from .stored import StoredMesh, Unreadable, truncated

_WORKER = Path(__file__).with_name("library_worker.py")
# meshio waits for ever at the end of some cut-off files. A file that names others may be small itself.
_SECONDS, _SECONDS_A_BYTE, _SECONDS_FOR_SEVERAL = 30, 2e-6, 900
_NAMES_OTHERS = (".pvtu", ".pvti", ".pvtr", ".pvd", ".vtm", ".vtmb", ".vtpd", ".vtkhdf", ".xdmf")
_BYTES_A_CELL = 500  # while a mesh is split and checked
_SMALL = 10**7  # bytes; after more, the child ends and so frees its memory
_XML_TYPES = {
    b"UnstructuredGrid": ".vtu", b"PolyData": ".vtp", b"ImageData": ".vti", b"RectilinearGrid": ".vtr",
    b"StructuredGrid": ".vts",
}  # fmt: skip
_VTK_ERROR = re.compile(r"(?:ERR\| |WARN\| (?=.*[Ee]rror)|XDMF Error in [^(]*\(|error : )(.*)")
_VTK_WARNING = re.compile(r"WARN\| (.*)")
_NOISE = re.compile(r"\x1b\[\d*m|\w+ \(0x\w+\): |\S*fem-obstacle-\w+.copy\S*")
_MESHIO_WARNING = re.compile(r"^Warning: ((?:.|\n(?!Warning))*)", re.MULTILINE)
_GMSH_WARNING = re.compile(r"^Warning *: (.*)", re.MULTILINE)

_idle: list[Child] = []
_one_at_a_time = Lock()


def read_by_vtk(source: Source) -> StoredMesh:
    declared = re.search(rb"<VTKFile[^>]*\stype=.(\w+)", source.raw[:4096])
    legacy = re.match(rb"(?i)\s*# vtk", source.raw)
    suffix = ".vtk" if legacy else _XML_TYPES.get(declared[1] if declared else b"", source.suffix)
    mesh = mesh_by_vtk(*read_pieces("by_vtk", source, suffix))
    if suffix == ".vtk" and source.is_text:
        mesh.warnings += source.open_end()
    mesh.open_ended = bool(legacy and b"POLYDATA" in source.raw[:999]) and not mesh.cell_data
    return mesh


def mesh_by_vtk(pieces: list[Piece], printed: str) -> StoredMesh:
    mesh = joined(pieces)
    mesh.warnings += _passed_on("VTK", _VTK_WARNING.findall(printed))
    groups_from_cell_data(mesh)
    return mesh


def read_by_meshio(module: str, source: Source) -> StoredMesh:
    if module == "tecplot" and len(re.findall(rb"(?im)^\s*ZONE\b", source.raw)) > 1:
        raise InputError("meshio would read only the first of its zones. Save the mesh as one zone.")
    if source.is_text:  # meshio takes UTF-8 only
        source = replace(source, raw=decode(source.raw).encode())
    pieces, printed = read_pieces("by_meshio", source, source.suffix, module)
    mesh, names = joined(pieces), dict[tuple[int, int], str]()
    for complaint in (" ".join(found.split()) for found in _MESHIO_WARNING.findall(printed)):
        if cells := re.search(r"doesn't know Gmf([A-Z][a-z]+[PQ]\d) ", complaint):
            raise InputError(
                f"The cells in {cells[1]} cannot be read from a binary file. Save the mesh as text, or at "
                "first order."
            )
        if marker := re.search(r"Surface tag (.*) will be replaced by (\d+)", complaint):
            names |= {(dim, int(marker[2])): marker[1] for dim in (1, 2)}
        elif "GmfEnd" in complaint:
            raise truncated("it lacks the keyword GmfEnd")
        elif not re.search("doesn't know Gmf|Experimental", complaint):
            mesh.warnings += _passed_on("meshio", [complaint])
    groups_from_cell_data(mesh, names)
    if source.is_text:
        mesh.warnings += source.open_end()
        mesh.open_ended = module in ("flac3d", "mdpa", "permas", "su2")  # a cut between lines goes unnoticed
    return mesh


def read_by_gmsh(suffix: str, source: Source) -> StoredMesh:
    """Gmsh gets a copy with the suffix of the format, so that it never takes the file for a script."""
    with TemporaryDirectory(prefix="fem-obstacle-") as folder:
        copy, target = Path(folder, f"copy{suffix}"), Path(folder, "mesh.msh")
        copy.write_bytes(_checked_ideas(source.raw) if suffix == ".unv" else source.raw)
        _, printed = _call("by_gmsh", copy, str(target))
        mesh = read_msh(load(target))
    mesh.warnings += _passed_on("Gmsh", _GMSH_WARNING.findall(printed))
    return mesh


def _checked_ideas(raw: bytes) -> bytes:
    """Gmsh gives two groups with one number the same name, though it writes such files itself."""
    if raw[-99:].split()[-1:] != [b"-1"]:
        raise truncated("its last data set does not end")
    taken = set[int]()

    def unique(match: re.Match[bytes]) -> bytes:
        taken.add(number := max(taken) + 1 if int(match[0]) in taken else int(match[0]))
        return b"%10d" % number

    return re.sub(rb"(?m)^ *\d+(?=( +\d+){7} *\r?\n *[^\s\d-])", unique, raw)


def _passed_on(library: str, complaints: list[str]) -> list[str]:
    said = dict.fromkeys(_NOISE.sub("", complaint).rstrip(". ") for complaint in complaints)
    return [f"{library} warns: {'; '.join(list(said)[:3])}. Check that nothing is missing."] if said else []


def read_pieces(function: str, source: Source, suffix: str, *more: str) -> tuple[list[Piece], str]:
    """The pieces that a function of the worker finds, and what it prints."""
    with TemporaryDirectory(prefix="fem-obstacle-") as folder:
        # The copy is unpacked. UGRID has its layout in the name, as in wing.b8.ugrid.
        path = Path(folder, f"copy{Path(source.path.stem).suffix if suffix == '.ugrid' else ''}{suffix}")
        if function == "by_vtk" and suffix in _NAMES_OTHERS:
            path = source.path.absolute()
        else:
            path.write_bytes(source.raw)
        saved, printed = _call(function, path, folder, machine_memory() // _BYTES_A_CELL, *more)
        files = [Path(folder, f"{index}.npz") for index in range(len(saved))]
        if sum(file.stat().st_size for file in files) > _SMALL:
            with _one_at_a_time:
                _dismiss()
        return [Piece.load(file, **entry) for file, entry in zip(files, saved, strict=True)], printed


def _call(function: str, path: Path, *arguments: Any) -> tuple[Any, str]:
    several = path.suffix.lower() in _NAMES_OTHERS
    seconds = (_SECONDS_FOR_SEVERAL if several else _SECONDS) + _SECONDS_A_BYTE * path.stat().st_size
    with _one_at_a_time:
        if _idle and not _idle[0].running:
            _dismiss()
        for fresh in [False, True] if _idle else [True]:
            child, failure = Child(_WORKER) if fresh else _idle.pop(), None
            try:
                child.call("start", seconds=_SECONDS_FOR_SEVERAL)  # on a busy cluster, imports take long
                result = child.call(function, str(path), *arguments, seconds=seconds)
            except ChildError as error:
                failure = error
            if child.running:
                _idle.append(child)
            if failure is None or failure.kind != "crash":  # which an earlier file may have caused
                break
    if failure and failure.kind == "MemoryError":
        raise MemoryError
    if failure and function == "by_gmsh" and (missing := gmsh_missing(failure)):
        raise missing
    if said := _VTK_ERROR.search(child.printed):
        raise Unreadable(_NOISE.sub("", said[1]))
    if failure:
        raise Unreadable(failure if failure.kind in ("time", "crash") else f"{failure.kind}: {failure}")
    return result, child.printed


@atexit.register
def _dismiss() -> None:
    while _idle:
        _idle.pop().close()


def gmsh_missing(error: ChildError) -> InputError | None:
    if error.kind == "ModuleNotFoundError":
        return InputError(
            "This needs Gmsh. Install it with: pip install gmsh (the extra fem-obstacle[gmsh])."
        )
    if error.kind in ("ImportError", "OSError"):
        return InputError(
            f"Gmsh is installed, but a system library that it needs is missing ({error}). On Debian or "
            "Ubuntu: apt install libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1"
        )
    return None
