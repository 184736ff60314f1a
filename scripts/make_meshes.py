"""Make the meshes in meshes/, and the scan of examples/canopy.toml. Needs the extra `gmsh`."""

from collections.abc import Callable
from pathlib import Path

import gmsh
import numpy as np

FOLDER = Path(__file__).resolve().parents[1] / "meshes"
Groups = dict[str, list[int]]


def within(dim: int, low: tuple[float, float, float], high: tuple[float, float, float]) -> list[int]:
    """The entities of one dimension that lie in a box."""
    found = gmsh.model.getEntitiesInBoundingBox(*(x - 1e-5 for x in low), *(x + 1e-5 for x in high), dim)
    return [tag for _, tag in found]


def others(dim: int, *taken: list[int]) -> list[int]:
    return [tag for _, tag in gmsh.model.getEntities(dim) if not any(tag in tags for tags in taken)]


def lshape() -> tuple[Groups, Groups]:
    """The unit square less its upper right quarter."""
    occ = gmsh.model.occ
    occ.cut([(2, occ.addRectangle(0, 0, 0, 1, 1))], [(2, occ.addRectangle(0.5, 0.5, 0, 0.5, 0.5))])
    occ.synchronize()
    notch = within(1, (0.5, 0.5, 0), (1, 1, 0))
    return {"outer": others(1, notch), "notch": notch}, {"domain": others(2)}


def plate() -> tuple[Groups, Groups]:
    """A 2 × 1 plate, steel on the left and rubber on the right, with a hole of radius 0.2 in each half."""
    occ = gmsh.model.occ
    halves = [(2, occ.addRectangle(x, 0, 0, 1, 1)) for x in (0, 1)]
    halves, _ = occ.cut(halves, [(2, occ.addDisk(x, 0.5, 0, 0.2, 0.2)) for x in (0.5, 1.5)])
    occ.fragment(halves, [])
    occ.synchronize()
    boundaries = {
        "left": within(1, (0, 0, 0), (0, 1, 0)),
        "right": within(1, (2, 0, 0), (2, 1, 0)),
        "sides": within(1, (0, 0, 0), (2, 0, 0)) + within(1, (0, 1, 0), (2, 1, 0)),
        "holes": within(1, (0.1, 0.1, 0), (1.9, 0.9, 0)),
    }
    return boundaries, {"steel": within(2, (0, 0, 0), (1, 1, 0)), "rubber": within(2, (1, 0, 0), (2, 1, 0))}


def bracket() -> tuple[Groups, Groups]:
    """A foot of 1.4 × 1 × 0.4 on z = 0, and on it an upright with a bore of radius 0.18 along x."""
    occ = gmsh.model.occ
    body, _ = occ.fuse([(3, occ.addBox(0, 0, 0, 1.4, 1, 0.4))], [(3, occ.addBox(0, 0, 0, 0.7, 1, 1.2))])
    occ.cut(body, [(3, occ.addCylinder(0, 0.5, 0.75, 0.7, 0, 0, 0.18))])
    occ.synchronize()
    base, bore = within(2, (0, 0, 0), (1.4, 1, 0)), within(2, (0, 0.3, 0.55), (0.7, 0.7, 0.95))
    return {"base": base, "bore": bore, "faces": others(2, base, bore)}, {"body": others(3)}


def disc() -> tuple[Groups, Groups]:
    """The unit disc."""
    gmsh.model.occ.addDisk(0, 0, 0, 1, 1)
    gmsh.model.occ.synchronize()
    return {"rim": others(1)}, {"domain": others(2)}


def make(geometry: Callable[[], tuple[Groups, Groups]], size: float, order: int = 1) -> None:
    gmsh.clear()
    boundaries, regions = geometry()
    dim = gmsh.model.getDimension()
    for group_dim, groups in ((dim - 1, boundaries), (dim, regions)):
        for number, (name, tags) in enumerate(groups.items(), start=1):
            gmsh.model.addPhysicalGroup(group_dim, tags, number, name)
    gmsh.option.setNumber("Mesh.MeshSizeMin", size)
    gmsh.option.setNumber("Mesh.MeshSizeMax", size)
    gmsh.model.mesh.generate(dim)
    gmsh.model.mesh.setOrder(order)
    path = FOLDER / f"{geometry.__name__}.msh"
    gmsh.write(str(path))
    print(f"{path.name}: {len(gmsh.model.mesh.getNodes()[0])} nodes")


def canopy() -> None:
    gmsh.clear()
    gmsh.open(str(FOLDER / "canopy.geo"))
    gmsh.model.mesh.generate(2)
    gmsh.write(str(FOLDER / "canopy.msh"))


def canopy_scan() -> None:
    """A vault that falls off from the arch, with a dome and a trough in it. Three points have no echo."""
    x, y = (axis.ravel() for axis in np.meshgrid(np.linspace(0, 1200, 31), np.linspace(0, 800, 21)))

    def bump(centre: float, width: float) -> np.ndarray:
        return np.exp(-(((x - centre) / width) ** 2))

    along = 80 * np.exp(-x / 250) + 70 * bump(480, 170) - 75 * bump(850, 140) - 25 * bump(1200, 150)
    height = along * np.sin(np.pi * y / 800) + np.random.default_rng(0).normal(0, 0.05, x.size)
    height[[40, 135, 560]] = -9999
    header = "# Synthetic, with normal noise of 0.05 mm; -9999 marks no echo\nx (mm),y (mm),height (mm)"
    path = FOLDER.parent / "examples" / "canopy_scan.csv"
    np.savetxt(path, np.c_[x, y, height.round(2)], "%g", ",", header=header, comments="")


if __name__ == "__main__":
    gmsh.initialize(readConfigFiles=False)
    gmsh.option.setNumber("General.Terminal", 0)
    canopy()
    canopy_scan()
    make(lshape, 0.05)
    make(plate, 0.055)
    make(bracket, 0.1)
    make(disc, 0.22, order=2)
    gmsh.finalize()
