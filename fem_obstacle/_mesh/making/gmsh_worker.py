"""What Gmsh does in the child process that `geometry` starts: `load`, and then `mesh`."""

import math
from typing import Any

import gmsh


def add_polygon(rings: list[list[list[float]]], size: float) -> None:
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


def add_shape(path: str) -> None:
    # Unlike `open`, this never takes the file for a script, nor runs a `.opt` file that lies beside it.
    occ = gmsh.model.occ
    occ.importShapes(path)
    parts = occ.getEntities(3) or occ.getEntities(2)
    if len(parts) > 1:
        # Parts that touch must share their faces, or the mesh would have a cut there.
        occ.fragment(parts, [])
    occ.synchronize()


def number_entities(dim: int) -> None:
    """Where the model has no groups, the numbers of its parts and of their faces serve as such."""
    if not gmsh.model.getPhysicalGroups():
        parts = gmsh.model.getEntities(dim)
        for kind, tag in {*parts, *gmsh.model.getBoundary(parts, combined=False, oriented=False)}:
            gmsh.model.addPhysicalGroup(kind, [tag], tag)


def measure(dim: int, tag: int) -> float:
    """The length, area or volume of an entity; only OpenCASCADE knows it, so else that of its box."""
    try:
        return abs(gmsh.model.occ.getMass(dim, tag))
    except Exception:
        box = gmsh.model.getBoundingBox(dim, tag)
        return math.prod(sorted(high - low for low, high in zip(box[:3], box[3:], strict=True))[-dim:])


def smallest_size() -> float:
    """The size that a script asks for everywhere: its global limit, or the largest at its points."""
    at_points = gmsh.model.mesh.getSizes(gmsh.model.getEntities(0))
    largest = max(at_points) if len(at_points) and min(at_points) > 0 else math.inf
    size = max(
        min(gmsh.option.getNumber("Mesh.MeshSizeMax"), largest), gmsh.option.getNumber("Mesh.MeshSizeMin")
    )
    return size * gmsh.option.getNumber("Mesh.MeshSizeFactor")


def load(kind: str, geometry: Any, size: float | None) -> tuple[list[float], float]:
    """Return the length, area and volume of the geometry, as far as it has them, and the size of an edge."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    gmsh.option.setNumber("General.NoPopup", 1)  # a script that asks a question gets the default answer
    if kind == "rings":
        add_polygon(geometry, size or math.inf)
    elif kind == "shape":
        add_shape(geometry)
    else:
        gmsh.parser.parse(geometry)
        gmsh.model.occ.synchronize()
        gmsh.model.geo.synchronize()  # last, since it holds the physical groups of both kernels

    dim = max((dim for dim, _ in gmsh.model.getEntities()), default=0)
    if dim == 0:
        raise ValueError("it has no curve, surface or volume")
    number_entities(dim)
    if size is not None:
        set_size(size)
    measures = [sum(measure(*entity) for entity in gmsh.model.getEntities(d)) for d in range(1, dim + 1)]
    return measures, smallest_size()


def set_size(size: float) -> None:
    option = gmsh.option.setNumber
    option("Mesh.MeshSizeMax", size)
    option("Mesh.MeshSizeMin", min(size, gmsh.option.getNumber("Mesh.MeshSizeMin")))
    # Points without a size of their own would get a tenth of the model's, however large `size` is.
    points = gmsh.model.getEntities(0)
    free = [point for point, own in zip(points, gmsh.model.mesh.getSizes(points), strict=True) if not own]
    gmsh.model.mesh.setSize(free, size)
    # A merged mesh, such as an STL file, is the geometry itself, and must not be cleared.
    if not any(gmsh.model.getType(*entity).startswith("Discrete") for entity in gmsh.model.getEntities()):
        gmsh.model.mesh.clear()


def mesh(dim: int, degree: int, target: str) -> None:
    # The parent reads what Gmsh prints, whatever a script has asked for.
    gmsh.option.setNumber("General.Terminal", 1)
    gmsh.option.setNumber("General.Verbosity", 4)
    # A script may have meshed, refined or recombined by itself.
    if not len(gmsh.model.mesh.getElementTypes(dim)):
        gmsh.model.mesh.generate(dim)
    if degree == 2:
        gmsh.model.mesh.setOrder(2)
        if dim > 1:
            untangle(dim)
    # A script that puts some of its parts in physical groups means to leave the others out.
    groups = gmsh.model.getPhysicalGroups(dim)
    wanted = [(dim, int(tag)) for group in groups for tag in gmsh.model.getEntitiesForPhysicalGroup(*group)]
    for part in sorted(set(wanted) & set(gmsh.model.getEntities(dim))) or gmsh.model.getEntities(dim):
        if not len(gmsh.model.mesh.getElementTypes(*part)):
            raise ValueError(f"{('curve', 'surface', 'volume')[dim - 1]} {part[1]} gets no elements")
    for name, value in {"MshFileVersion": 4.1, "Binary": 1, "SaveAll": not groups}.items():
        gmsh.option.setNumber(f"Mesh.{name}", value)
    gmsh.write(target)


def untangle(dim: int) -> None:
    """Moving midpoints onto a curved boundary can turn flat cells inside out."""
    for cells in gmsh.model.mesh.getElements(dim)[1]:
        if min(gmsh.model.mesh.getElementQualities(cells, "minSJ")) <= 0:
            gmsh.model.mesh.optimize("HighOrder")
            return
