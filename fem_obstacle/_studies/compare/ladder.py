"""One problem, stated for every scheme on every level."""

import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from ..._basics.errors import InputError
from ..._case import Case
from ..._discrete.coefficients import has_drift
from ..._discrete.differences import beyond_stencils, grid_of
from ..._discrete.interpolation import restated
from ..._fields import formula_in_h
from ..._mesh import Domain, cell_measures, mesh_size
from ..._problem import Problem
from ..._problem.settings import Exact, Method
from .meshes import nested_meshes

ADAPTIVE = "adaptive"
SCHEMES = {"fd": "finite differences", "P1": "P1 elements", "P2": "P2 elements", ADAPTIVE: "adaptive P2"}
LUMPED = "lumped P1"


@dataclass(frozen=True, eq=False)
class Ladder:
    problem: Problem
    method: Method
    meshes: list[Domain]
    schemes: tuple[str, ...]  # all that are solved on those meshes, so on a box `LUMPED` too
    notes: tuple[str, ...]

    def rung(self, scheme: str, level: int) -> Problem:
        mesh, differences = self.meshes[level], scheme == "fd"
        return restated(
            self.problem,
            mesh,
            scheme="fd" if differences else "fe",
            degree=2 if scheme == "P2" else 1,
            lumped=scheme == LUMPED,
            n=_intervals(self.meshes[0]) * 2**level - 1 if differences and mesh.grid is None else None,
        )


def build_ladder(case: Case, folder: Path, levels: int | None) -> Ladder:
    """`folder` is that of the case file. Without `levels`, as many as are affordable."""
    problem, method, notes = case.problem, case.method, []
    if problem._field("time") or problem._is_nonlinear or has_drift(problem):
        raise InputError(
            "compare: needs a cost or an energy, and a problem in time, with a drift or with nonlinear"
            " coefficients has none. To see how the answer depends on the mesh, sweep over mesh.refine."
        )
    meshes = nested_meshes(case, folder, levels)
    schemes = ["P1", "P2"]
    if lacking := beyond_stencils(problem):
        notes.append(f"Finite differences cannot express {lacking[1]}, so only elements are compared.")
    else:
        schemes += ["fd"] if meshes[0].grid is None else ["fd", LUMPED]

    if isinstance(method, Exact):
        method = replace(method, bound=False)
    elif isinstance(method.delta, str):
        # With a δ of its own, each rung would solve another problem, and the penalty would set every order.
        own_mesh = grid_of(problem) if problem.scheme == "fd" else problem._space.domain
        delta = formula_in_h(method.delta, mesh_size(own_mesh), "solver.delta")
        notes.append(f"δ = {method.delta} is held at {delta:.6g}, its value on the case's own mesh.")
        method = replace(method, delta=delta)
    if len(meshes) < 3:
        notes.append("An order needs three levels. Give --levels 3 and wait longer, or use a coarser mesh.")
    return Ladder(problem, method, meshes, tuple(schemes), tuple(notes))


def _intervals(mesh: Domain) -> int:
    """For a grid with about as many points inside the domain as the mesh has vertices."""
    filled = np.abs(cell_measures(mesh)).sum() / np.ptp(mesh.points, axis=1).prod()
    intervals = (mesh.cells.shape[1] / math.factorial(mesh.dim) / filled) ** (1 / mesh.dim)
    return 2 * max(round(intervals / 2), 1)  # even, so that a step halfway along lies on every grid
