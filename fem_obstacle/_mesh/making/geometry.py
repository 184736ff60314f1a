"""Meshes of geometries, made by Gmsh.

Gmsh runs in a process of its own: it prints, keeps global state that a user's own model may occupy, and
ends the process on some inputs.
"""

import itertools
import re
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.child import Child, ChildError
from ..._basics.errors import InputError
from ..checking.arguments import cell_size
from ..checking.limits import check_size
from ..formats.libraries import gmsh_missing
from ..formats.msh import read_msh
from ..formats.source import load
from ..formats.stored import StoredMesh
from ..measures import regular_measure

GEOMETRY_FORMATS = {".geo": "Gmsh script", ".step": "STEP", ".stp": "STEP", ".brep": "BREP"}
_SIGNATURES = {"STEP": (b"ISO-10303-21",), "BREP": (b"DBRep_DrawableShape", b"CASCADE Topology")}
_WORKER = Path(__file__).with_name("gmsh_worker.py")
_SECONDS_TO_LOAD = 120  # a script may loop for ever
# Gmsh makes thousands of cells a second. The fixed part is for sizes that cannot be estimated.
_SECONDS_TO_MESH, _SECONDS_A_CELL = 600, 0.002
_CROSSING = re.compile(r"intersections in the 1D mesh \(curves ([\d ]+)\)")
_MISSING = re.compile(r"Warning *: ((?:No elements in|Skipping unknown|Unknown|Unable to open) .*)")
_NAMES_FILES = re.compile(rb"\b(Include|Merge\w*|\w+FromFile|File\w+|CurrentDir\w*|\w*SystemCall)\b")


def mesh_geometry(path: Path, size: float | None, degree: int) -> StoredMesh:
    """Mesh a `.geo`, STEP or BREP file. Only a `.geo` file is run as a script, and may set its own sizes."""
    kind = GEOMETRY_FORMATS[path.suffix.lower()]
    if kind in _SIGNATURES:
        with path.open("rb") as file:
            head = file.read(4096)
        if not any(signature in head for signature in _SIGNATURES[kind]):
            raise InputError(f"The file is not in the {kind} format that its name suggests. Export it again.")
        if size is None:
            raise InputError(
                f"A {kind} file is a geometry without a mesh. Give a size, the length of an edge."
            )
    size = None if size is None else cell_size(size)
    return _run("shape" if kind in _SIGNATURES else "script", str(path.absolute()), size, degree)


def mesh_polygon(rings: Sequence[Floats], size: float) -> StoredMesh:
    """Mesh the first ring of corners, less the others."""
    return _run("rings", [ring.tolist() for ring in rings], size, 1)


def _run(kind: str, geometry: Any, size: float | None, degree: int) -> StoredMesh:
    """Gmsh measures the geometry, and meshes it once we know that the mesh will fit in memory."""
    with TemporaryDirectory(prefix="fem-obstacle-") as folder, Child(_WORKER) as child:
        target = Path(folder, "mesh.msh")
        if kind == "script":
            geometry = str(_runnable(Path(geometry), Path(folder)))
        measures, edge = _call(child, "load", kind, geometry, size, seconds=_SECONDS_TO_LOAD)
        loading = child.printed
        with np.errstate(all="ignore"):
            # A thin part has more cells along its boundary than its volume suggests.
            cells = max(each / regular_measure(np.array(edge), d) for d, each in enumerate(measures, start=1))
        cause = f"size = {edge:g}" if size else f"The script's size of {edge:g}"
        check_size(cells, len(measures), degree, cause)
        seconds = _SECONDS_TO_MESH + _SECONDS_A_CELL * cells
        _call(child, "mesh", len(measures), degree, str(target), seconds=seconds)
        mesh = read_msh(load(target))
        if kind == "script":
            mesh.warnings += _unfinished([geometry, *re.findall(r"Reading '(.*\.geo)'", loading)])
    if missing := dict.fromkeys(_MISSING.findall(loading + child.printed)):
        mesh.warnings.append(f"Gmsh warns: {'; '.join(list(missing)[:5])}. Check that nothing is missing.")
    return mesh


def _call(child: Child, function: str, *arguments: Any, seconds: float) -> Any:
    rounds = itertools.count(1)

    def listen(line: str) -> None:
        # Where curves cross, Gmsh halves their edges ten times, and starts again with those, almost for ever.
        if line.endswith("trying again - level 10") and next(rounds) > 1:
            raise ChildError("time", "a surface gets no elements")

    try:
        return child.call(function, *arguments, seconds=seconds, listen=listen)
    except ChildError as error:
        if missing := gmsh_missing(error):
            raise missing from None
        if curves := _CROSSING.findall(child.printed):
            crossing = " and ".join(dict.fromkeys(curves[-1].split()))
            message = (
                f"Gmsh cannot mesh it: {error}, and finds crossing curves ({crossing}). Mend the outline."
            )
        elif error.kind in ("time", "crash"):
            cause = error if error.kind == "time" else "it crashed, or met an Exit"
            message = f"Gmsh stopped without a mesh: {cause}. Open the geometry in Gmsh to see why."
        else:
            said = re.sub(r"'[^']*fem-obstacle-\w+.", "'", str(error)).rstrip(". ")  # not the copy's folder
            message = f"Gmsh cannot mesh it: {said}. Mend the geometry."
        raise InputError(message) from None


def _runnable(script: Path, folder: Path) -> Path:
    """A copy of the script in plain UTF-8 and with a last line break, unless it needs the files beside it."""
    text = load(script).raw
    if _NAMES_FILES.search(text):
        return script
    (folder / script.name).write_bytes(text + b"\n")
    return folder / script.name


def _unfinished(scripts: list[str]) -> list[str]:
    """Of a last line without a line break, Gmsh runs only the first statement."""
    return [
        f"{script.name} ends without a line break, so Gmsh runs only the first statement of its last line. "
        "Add a line break at the end."
        for script in dict.fromkeys(map(Path, scripts))
        if re.search(rb"[;}]\s*[A-Za-z]", script.read_bytes().rpartition(b"\n")[2].partition(b"//")[0])
    ]
