"""Meshes of geometries, made by Gmsh.

Gmsh runs in a process of its own: it prints, keeps global state that a user's own model may occupy, and
ends the process on some inputs.
"""

import json
import subprocess
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np

from ..._basics.arrays import Floats
from ..._basics.errors import InputError
from ..checking.arguments import cell_size
from ..checking.limits import check_size
from ..formats.msh import read_msh
from ..formats.numbers import decode
from ..formats.source import load
from ..formats.stored import StoredMesh
from ..measures import regular_measure

GEOMETRY_FORMATS = {".geo": "Gmsh script", ".step": "STEP", ".stp": "STEP", ".brep": "BREP"}
_SIGNATURES = {"STEP": (b"ISO-10303-21",), "BREP": (b"DBRep_DrawableShape", b"CASCADE Topology")}
_WORKER = Path(__file__).with_name("gmsh_worker.py")
_SECONDS_TO_LOAD = 120  # a script may loop for ever; meshing itself has no limit
_INSTALL = "Meshing a geometry needs Gmsh. Install it with: pip install gmsh (the extra fem-obstacle[gmsh])."
_LIBRARIES = (
    "Gmsh is installed, but a system library that it needs is missing ({}). On Debian or Ubuntu: apt install "
    "libglu1-mesa libgl1 libxcursor1 libxft2 libxinerama1 libxrender1 libgomp1"
)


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
    return _run({"script" if kind not in _SIGNATURES else "shape": str(path.absolute())}, size, degree)


def mesh_polygon(rings: Sequence[Floats], size: float) -> StoredMesh:
    """Mesh the first ring of corners, less the others."""
    return _run({"rings": [ring.tolist() for ring in rings]}, size, 1)


def _run(job: dict[str, Any], size: float | None, degree: int) -> StoredMesh:
    if find_spec("gmsh") is None:
        raise InputError(_INSTALL)
    with TemporaryDirectory(prefix="fem-obstacle-") as name:
        folder = Path(name)
        job |= {"size": size, "degree": degree, "seconds": _SECONDS_TO_LOAD, "path": sys.path}
        (folder / "job.json").write_text(json.dumps(job))
        # -P keeps this folder's modules from shadowing those of Python.
        command = [sys.executable, "-P", str(_WORKER), str(folder)]
        pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=nowhere) as worker:
            try:
                _converse(worker, size, degree)
            finally:
                worker.kill()
        return read_msh(load(folder / "mesh.msh"))


def _converse(worker: "subprocess.Popen[bytes]", size: float | None, degree: int) -> None:
    """The worker measures the geometry, and meshes it once we agree that the mesh will fit in memory."""
    assert worker.stdin is not None and worker.stdout is not None
    for line in worker.stdout:
        match json.loads(decode(line)):
            case {"dim": dim, "measures": measures, "size": edge}:
                with np.errstate(all="ignore"):
                    # A thin part has more cells along its boundary than its volume suggests.
                    cells = max(
                        measures[d - 1] / regular_measure(np.array(edge), d) for d in range(1, dim + 1)
                    )
                check_size(
                    cells, dim, degree, f"size = {edge:g}" if size else f"The script's size of {edge:g}"
                )
                worker.stdin.write(b"\n")
                worker.stdin.flush()
            case {"library": message}:
                raise InputError(_LIBRARIES.format(message))
            case {"error": message}:
                raise InputError(f"Gmsh cannot mesh it: {message.rstrip('. ')}. Mend the geometry.")
            case {"done": True}:
                return
    raise InputError(
        f"Gmsh stopped without a mesh: it crashed, met an Exit, or took more than {_SECONDS_TO_LOAD} s "
        "to load the geometry. Open the geometry in Gmsh to see why."
    )
