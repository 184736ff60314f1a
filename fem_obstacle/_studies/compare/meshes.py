"""Nested meshes of a case's geometry, as near to the case's own mesh as is affordable."""

import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ..._case import Case
from ..._case.mesh import build_mesh
from ..._fields.rules import about
from ..._mesh import Domain, Grid, boundary_facets, box_domain, check_size, refine

# By dimension: the cells on which P2 still solves a control problem in some seconds, and the levels wanted.
_AFFORDABLE = {1: 1_000, 2: 25_000, 3: 25_000}
_LEVELS = {1: 5, 2: 4, 3: 3}


def nested_meshes(case: Case, folder: Path, levels: int | None) -> list[Domain]:
    """Each mesh halves the edges of the one before. The first does not depend on `levels`."""
    grid = case.problem._space.domain.grid
    meshes = [_coarsest(case._settings["mesh"], folder) if grid is None else _coarsest_box(grid)]
    dim, cells = meshes[0].dim, meshes[0].cells.shape[1]
    if levels is None:
        # A file's mesh cannot be coarsened, so it may overdraw the budget for the levels that an order needs.
        levels = max(_fitting(cells, dim, 1), min(_fitting(cells, dim, 2), 3), 1)
    with about("--levels"):
        check_size(cells * 2 ** (dim * min(levels - 1, 100)), dim, 2, f"{levels} levels")
    while len(meshes) < levels:
        meshes.append(refine(meshes[-1], 1))
    return meshes


def _fitting(cells: int, dim: int, budgets: int) -> int:
    return sum(cells * 2 ** (dim * level) <= budgets * _AFFORDABLE[dim] for level in range(_LEVELS[dim]))


def _coarsest_box(grid: Grid) -> Domain:
    dim, intervals = len(grid.bounds), [count - 1 for count in grid.shape]
    while _fitting(math.factorial(dim) * math.prod(intervals), dim, 1) < _LEVELS[dim]:
        intervals = [max(math.ceil(count / 2), 2) for count in intervals]
    return box_domain(grid.bounds, [count - 1 for count in intervals])


def _coarsest(settings: Mapping[str, Any], folder: Path) -> Domain:
    # Degree 2 keeps curved cells, so that refinement follows a curved boundary.
    mesh = build_mesh({**settings, "refine": 0}, 2, folder)
    dim = mesh.dim
    if "polygon" in settings:
        excess = mesh.cells.shape[1] * 2 ** (dim * (_LEVELS[dim] - 1)) / _AFFORDABLE[dim]
        if excess > 1:
            size = settings["size"] * 2 ** math.ceil(math.log2(excess) / dim)
            mesh = build_mesh({**settings, "refine": 0, "size": size}, 2, folder)
    for _ in range(settings["refine"]):
        if _fitting(mesh.cells.shape[1] * 2**dim, dim, 1) == _LEVELS[dim]:
            mesh = refine(mesh, 1)
    while np.unique(boundary_facets(mesh)).size == mesh.points.shape[1]:  # P1 would have no unknown
        mesh = refine(mesh, 1)
    return mesh
