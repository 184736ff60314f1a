"""The program that `geometry` starts to run Gmsh. It imports nothing of the package, so that it starts fast.

It reads `job.json` in the folder that it is given, writes `mesh.msh` there, and reports in lines of JSON.
"""

import faulthandler
import json
import math
import os
import sys
from pathlib import Path
from typing import Any, TextIO


def add_polygon(gmsh: Any, rings: list[list[list[float]]], size: float) -> None:
    geo, outlines = gmsh.model.geo, []
    for ring in rings:
        corners = [geo.addPoint(x, y, 0) for x, y in ring]
        outlines.append([geo.addLine(a, b) for a, b in zip(corners, corners[1:] + corners[:1], strict=True)])
    surface = geo.addPlaneSurface([geo.addCurveLoop(lines) for lines in outlines])
    geo.synchronize()
    outer, *holes = outlines
    groups = {f"side{number}": [line] for number, line in enumerate(outer, start=1)} | {"outer": outer}
    groups |= {f"hole{number}": lines for number, lines in enumerate(holes, start=1)}
    if holes:
        groups["holes"] = [line for lines in holes for line in lines]
    for number, (name, lines) in enumerate(groups.items(), start=1):
        gmsh.model.addPhysicalGroup(1, lines, number, name)
    gmsh.model.addPhysicalGroup(2, [surface], 1)

    # Left alone, Gmsh fills an outline of many short sides with cells as small as those. Let them grow.
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    field = gmsh.model.mesh.field
    growth = field.add("Extend")
    field.setNumbers(growth, "SurfacesList", [surface])
    field.setNumbers(growth, "CurvesList", [line for lines in outlines for line in lines])
    field.setNumber(growth, "DistMax", 3 * size)
    field.setNumber(growth, "SizeMax", size)
    field.setAsBackgroundMesh(growth)


def add_shape(gmsh: Any, path: str) -> None:
    # Unlike `open`, this never takes the file for a script, nor runs a `.opt` file that lies beside it.
    occ = gmsh.model.occ
    occ.importShapes(path)
    parts = occ.getEntities(3) or occ.getEntities(2)
    if len(parts) > 1:
        # Parts that touch must share their faces, or the mesh would have a cut there.
        occ.fragment(parts, [])
    occ.synchronize()


def number_entities(gmsh: Any, dim: int) -> None:
    """Where the model has no groups, the numbers of its parts and of their faces serve as such."""
    if not gmsh.model.getPhysicalGroups():
        parts = gmsh.model.getEntities(dim)
        for kind, tag in {*parts, *gmsh.model.getBoundary(parts, combined=False, oriented=False)}:
            gmsh.model.addPhysicalGroup(kind, [tag], tag)


def measure(gmsh: Any, dim: int, tag: int) -> float:
    """The length, area or volume of an entity; only OpenCASCADE knows it, so else that of its box."""
    try:
        return abs(gmsh.model.occ.getMass(dim, tag))
    except Exception:
        box = gmsh.model.getBoundingBox(dim, tag)
        return math.prod(sorted(high - low for low, high in zip(box[:3], box[3:], strict=True))[-dim:])


def smallest_size(gmsh: Any) -> float:
    """The size that a script asks for everywhere: its global limit, or the largest at its points."""
    at_points = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0))
    largest = max(at_points) if len(at_points) and min(at_points) > 0 else math.inf
    size = max(
        min(gmsh.option.getNumber("Mesh.MeshSizeMax"), largest), gmsh.option.getNumber("Mesh.MeshSizeMin")
    )
    return size * gmsh.option.getNumber("Mesh.MeshSizeFactor")


def mesh(gmsh: Any, job: dict[str, Any], folder: Path, report: TextIO) -> None:
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    option = gmsh.option.setNumber
    option("General.Terminal", 0)
    option("General.NoPopup", 1)  # a script that asks a question gets the default answer
    # This watchdog needs no Python thread, so it also ends a loop inside Gmsh.
    faulthandler.dump_traceback_later(job["seconds"], exit=True)
    if "rings" in job:
        add_polygon(gmsh, job["rings"], job["size"])
    elif "shape" in job:
        add_shape(gmsh, job["shape"])
    else:
        gmsh.parser.parse(job["script"])
        gmsh.model.occ.synchronize()
        gmsh.model.geo.synchronize()  # last, since it holds the physical groups of both kernels
    faulthandler.cancel_dump_traceback_later()

    dim = max((dim for dim, _ in gmsh.model.getEntities()), default=0)
    if dim == 0:
        raise ValueError("it has no curve, surface or volume")
    number_entities(gmsh, dim)
    if job["size"] is not None:
        gmsh.model.mesh.clear()
        option("Mesh.MeshSizeMax", job["size"])
        option("Mesh.MeshSizeMin", min(job["size"], gmsh.option.getNumber("Mesh.MeshSizeMin")))
        # Points without a size of their own would get a tenth of the model's, however large `size` is.
        points = gmsh.model.getEntities(0)
        free = [point for point, own in zip(points, gmsh.model.mesh.getSizes(points), strict=True) if not own]
        gmsh.model.mesh.setSize(free, job["size"])
    measures = [
        sum(measure(gmsh, *entity) for entity in gmsh.model.getEntities(d)) for d in range(1, dim + 1)
    ]
    report.write(json.dumps({"dim": dim, "measures": measures, "size": smallest_size(gmsh)}) + "\n")
    if not sys.stdin.readline():
        return

    # A script may have meshed, refined or recombined by itself.
    if not len(gmsh.model.mesh.getElementTypes(dim)):
        gmsh.model.mesh.generate(dim)
    if job["degree"] == 2:
        gmsh.model.mesh.setOrder(2)
        if dim > 1:
            untangle(gmsh, dim)
    # A script that puts some of its parts in physical groups means to leave the others out.
    everything = not gmsh.model.getPhysicalGroups(dim)
    for name, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": everything}.items():
        option(f"Mesh.{name}", value)
    gmsh.write(str(folder / "mesh.msh"))
    report.write(json.dumps({"done": True}) + "\n")


def untangle(gmsh: Any, dim: int) -> None:
    """Moving midpoints onto a curved boundary can turn flat cells inside out."""
    for cells in gmsh.model.mesh.getElements(dim)[1]:
        if min(gmsh.model.mesh.getElementQualities(cells, "minSJ")) <= 0:
            gmsh.model.mesh.optimize("HighOrder")
            return


def main(folder: Path) -> None:
    job = json.loads((folder / "job.json").read_text())
    sys.path[:] = job["path"]
    # Gmsh and OpenCASCADE write to standard output, so the reports get a channel of their own.
    with os.fdopen(os.dup(1), "w", buffering=1) as report:
        os.dup2(2, 1)
        try:
            import gmsh
        except (ImportError, OSError) as error:
            report.write(json.dumps({"library": str(error)}) + "\n")
            return
        try:
            mesh(gmsh, job, folder, report)
        except Exception as error:  # Gmsh raises nothing more specific
            report.write(json.dumps({"error": str(error)}) + "\n")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
