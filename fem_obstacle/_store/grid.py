"""A result as VTK wants it, and the way back to the space that it lives on."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from .._answer.record import Result, is_contact
from .._basics.arrays import Floats, Indices
from .._mesh import cell_measures, region_numbers
from .._mesh.domain import Domain, Frame, Grid, Group, Pairing
from .._mesh.scikit.space import Space

if TYPE_CHECKING:
    import pyvista

Arrays: TypeAlias = Mapping[str, NDArray[Any]]

REQUIRED_FIELDS = ("state", "contact", "contact_force", "source")
# By dimension and degree: VTK's cell type, and the order of the nodes with the first two corners swapped.
_CELLS = {
    (1, 1): (3, [1, 0]),
    (1, 2): (21, [1, 0, 2]),
    (2, 1): (5, [1, 0, 2]),
    (2, 2): (22, [1, 0, 2, 3, 5, 4]),
    (3, 1): (10, [1, 0, 2, 3]),
    (3, 2): (24, [1, 0, 2, 3, 4, 6, 5, 8, 7, 9]),
}


@dataclass(frozen=True, eq=False)
class VtkGrid:
    points: Floats  # (nodes, 3), in the user's coordinates
    cells: Indices  # (cells, nodes of a cell), of positive measure
    cell_type: int
    point_data: Arrays
    cell_data: Arrays

    def to_pyvista(self) -> "pyvista.UnstructuredGrid":
        import pyvista

        mesh = pyvista.UnstructuredGrid({self.cell_type: self.cells}, self.points)
        mesh.point_data.update({name: values.copy() for name, values in self.point_data.items()})
        mesh.cell_data.update(dict(self.cell_data))
        mesh.set_active_scalars("state")
        return mesh


def vtk_grid(result: Result) -> VtkGrid:
    space, domain = result._space, result._space.domain
    cell_type, swapped = _CELLS[domain.dim, space.degree]
    coordinates = domain.user_coordinates(space.nodes)
    points = np.zeros((space.size, 3))
    points[:, : len(coordinates)] = coordinates.T
    flipped = cell_measures(domain) < 0
    cells = np.where(flipped, space.cell_nodes[swapped], space.cell_nodes).T
    point_data = {
        name: np.asarray(values, dtype=np.int32 if is_contact(name) else float)
        for name, values in result._nodal().items()
    }
    cell_data: dict[str, NDArray[Any]] = {"region": region_numbers(domain)}
    if result._cell_errors is not None:
        cell_data["error"] = result._cell_errors
    return VtkGrid(points, cells, cell_type, point_data, cell_data)


def pack_space(space: Space) -> tuple[dict[str, Any], Arrays]:
    """Return what `vtk_grid` loses of a space: plain values, and arrays."""
    domain = space.domain
    arrays: dict[str, NDArray[Any]] = {"flipped": np.packbits(cell_measures(domain) < 0)}
    facts: dict[str, Any] = {"dim": domain.dim, "degree": space.degree, "curved": space.curved}
    facts["vertices"] = domain.points.shape[1]
    if domain.grid is not None:
        facts["box"] = [np.array(domain.grid.bounds).tolist(), domain.grid.n]
    if domain.frame is not None:
        facts["frame"] = [domain.frame.origin.tolist(), domain.frame.axes.tolist()]
        arrays["plane"] = space.nodes.T
    for kind, groups in (("boundaries", domain.boundaries), ("regions", domain.regions)):
        facts[kind] = [
            [g.name, None if g.number is None else int(g.number), g.members.shape[-1]] for g in groups
        ]
        if any(g.members.size for g in groups):
            arrays[kind] = np.concatenate([g.members.T for g in groups])
    if domain.periodic:
        facts["periodic"] = [[pairing.first.shape[1], pairing.fault] for pairing in domain.periodic]
        if (sides := np.hstack([np.vstack([p.first, p.second]) for p in domain.periodic])).size:
            arrays["periodic"] = sides.T
    return facts, arrays


def unpack_space(grid: VtkGrid, facts: Mapping[str, Any], arrays: Arrays) -> Space:
    dim, degree = facts["dim"], facts["degree"]
    flipped = np.unpackbits(arrays["flipped"], count=len(grid.cells)).astype(bool)
    cell_nodes = np.where(flipped, grid.cells.T[_CELLS[dim, degree][1]], grid.cells.T)
    nodes = arrays["plane"].reshape(-1, dim).T if "frame" in facts else grid.points.T[:dim]

    def groups(kind: str, shape: tuple[int, ...]) -> tuple[Group, ...]:
        members = arrays.get(kind, np.empty(0, dtype=np.int32)).reshape(-1, *shape)
        parts = np.split(members, np.cumsum([count for _, _, count in facts[kind]], dtype=int))
        return tuple(Group(name, number, parts[i].T) for i, (name, number, _) in enumerate(facts[kind]))

    pairs = facts.get("periodic", [])
    sides = arrays.get("periodic", np.empty(0, dtype=np.int32)).reshape(-1, 2, dim).transpose(1, 2, 0)
    parts = np.split(sides, np.cumsum([count for count, _ in pairs], dtype=int), axis=2)
    domain = Domain(
        np.ascontiguousarray(nodes[:, : facts["vertices"]]),
        np.ascontiguousarray(cell_nodes[: dim + 1]),
        boundaries=groups("boundaries", (dim,)),
        regions=groups("regions", ()),
        frame=Frame(*map(np.array, facts["frame"])) if "frame" in facts else None,
        midpoints=nodes[:, cell_nodes[dim + 1 :]] if facts["curved"] else None,
        grid=_box(*facts["box"]) if "box" in facts else None,
        periodic=tuple(Pairing(parts[i][0], parts[i][1], fault) for i, (_, fault) in enumerate(pairs)),
    )
    return Space(domain, degree)


def _box(bounds: list[list[float]], n: int | list[int]) -> Grid:
    return Grid(tuple((low, high) for low, high in bounds), tuple(n) if isinstance(n, list) else n)
