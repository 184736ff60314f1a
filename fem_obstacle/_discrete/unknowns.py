"""From matrices on all nodes to a system on the free unknowns, and back."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._basics.arrays import Floats, Indices, Sparse
from .._basics.errors import InputError, InputWarning
from .._linalg import Hierarchy
from .._mesh import Domain, pieces
from .._mesh.scikit.space import Space
from .._methods.system import Control, Given
from .._problem import ControlProblem, Problem
from .assembled import Assembled
from .coefficients import check_range, field
from .transfers import prolongations

# The share of its height by which an obstacle may overlap the boundary values and only be warned of.
_SLIGHT = 0.02


@dataclass(frozen=True, eq=False)
class Discretisation:
    space: Space
    free: Indices  # the node of each unknown
    system: Control | Given
    h: float
    data: dict[str, Floats]  # the problem's own fields, on all nodes
    boundary_values: Floats | float = 0.0

    def on_all_nodes(self, values: Floats, elsewhere: Floats | float = 0.0) -> Floats:
        whole = np.full(self.space.size, elsewhere, dtype=values.dtype)
        whole[self.free] = values
        return whole


def eliminate(problem: Problem, whole: Assembled) -> Discretisation:
    space, free = whole.space, _free_nodes(whole)

    def inner(matrix: Sparse) -> Sparse:
        part = sp.csr_array(matrix[free][:, free])
        part.sort_indices()
        return part

    values = np.zeros(space.size)
    if (boundary_value := problem._field("boundary_value")) is not None:
        values[whole.fixed] = whole.at_nodes(boundary_value, nodes=np.flatnonzero(whole.fixed))
    K, (known, lifts) = inner(whole.K), prolongations(space, free, values)
    hierarchy = _hierarchy(whole, K, known)
    shared: dict[str, Any] = {"K": K, "W": whole.W[free], "hierarchy": hierarchy, "dim": space.domain.dim}
    data = {"source": whole.at_nodes(field(problem, "source"))}
    check_range({"equation.source": data["source"], "equation.diffusion": whole.diffusion.largest})
    if isinstance(problem, ControlProblem):
        assert whole.b is not None
        data["target"] = whole.at_nodes(field(problem, "target"))
        check_range({"control.target": data["target"], "control.nu": problem.nu})
        mass = inner(whole.M)
        control = Control(
            F=whole.F[free],
            M=mass,
            Q=mass,
            b=whole.b[free],
            c0=whole.c0,
            L=K if whole.L is whole.K else inner(whole.L),
            nu=problem.nu,
            regularization=problem.regularization,
            sides=problem.sides,
            softest=whole.diffusion.smallest,
            stiffest=whole.diffusion.largest,
            has_reaction=field(problem, "reaction").constant != 0,
            **shared,
        )
        return Discretisation(space, free, control, whole.h, data)

    for name, merge in (("lower", "max"), ("upper", "min")):
        if (obstacle := problem._field(name)) is not None:
            data[name] = whole.at_nodes(obstacle, merge)
    lower, upper = _admissible(whole, data.get("lower", -np.inf), data.get("upper", np.inf), values)
    check_range({"obstacles": np.maximum(np.maximum(lower, -upper), 0), "equation.boundary_value": values})
    pull = whole.K @ values
    given = Given(
        F=(whole.F - pull)[free],
        lower=lower[free],
        upper=upper[free],
        boundary_energy=float(values @ (0.5 * pull - whole.F)),
        lifts=tuple(lifts[: hierarchy.geometric_levels]),
        **shared,
    )
    return Discretisation(space, free, given, whole.h, data, values)


def _free_nodes(whole: Assembled) -> Indices:
    domain = whole.space.domain
    if domain.grid is None or not whole.fixed.any():
        piece = pieces(domain)
        if (loose := ~np.isin(piece, piece[whole.fixed[: piece.size]])).any():
            where = domain.place(domain.points[:, loose.argmax()])
            raise InputError(
                f"equation.dirichlet: the piece of the mesh at {where} has no Dirichlet boundary, so nothing "
                "holds the membrane there. Add a boundary group of that piece to dirichlet, or leave "
                "dirichlet out to hold all of the boundary."
            )
    free = np.flatnonzero(~whole.fixed)
    if free.size == 0:
        raise InputError(
            "mesh: there is no free unknown: the mesh has no interior vertex, and every node lies on the "
            "Dirichlet boundary. Set mesh.refine = 1 or more, or use a finer mesh."
        )
    if domain.grid is not None and whole.space.degree == 1:
        return free
    # Neighbours close in memory: narrow bands for factorisation, and fewer cache misses for multigrid.
    return free[reverse_cuthill_mckee(sp.csr_array(whole.K[free][:, free]), symmetric_mode=True)]


def _hierarchy(whole: Assembled, K: Sparse, known: list[Sparse]) -> Hierarchy:
    """Interpolation that ignores the matrix fails for stretched cells and uneven or directed diffusion."""
    if _stretched(whole.space.domain):
        return Hierarchy(K)
    return Hierarchy(K, known, trusted=whole.diffusion.largest <= 4 * whole.diffusion.smallest)


def _stretched(domain: Domain) -> bool:
    """Whether more than a few cells are several times longer than wide."""
    if domain.grid is not None:
        return bool(domain.grid.spacing.max() > 2 * domain.grid.spacing.min())
    corners = domain.points[:, domain.cells[:, :: 1 + domain.cells.shape[1] // 5000]]
    lengths = np.linalg.svd(
        (corners - corners.mean(axis=1, keepdims=True)).transpose(2, 0, 1), compute_uv=False
    )
    return bool(np.quantile(lengths[:, 0] / lengths[:, -1], 0.97) > 6)


def _admissible(
    whole: Assembled, lower: Floats | float, upper: Floats | float, values: Floats
) -> tuple[Floats, Floats]:
    """Check that some state lies between the obstacles and takes the boundary values."""
    space = whole.space
    lower, upper = np.full(space.size, lower), np.full(space.size, upper)

    def at(node: int | np.integer) -> str:
        return space.domain.place(space.nodes[:, node])

    # Formulas that meet exactly on paper, as sin(πx) and 0 do at x = 1, may miss by round-off.
    sizes = np.abs(np.concatenate([np.maximum(lower, 0), np.minimum(upper, 0), values]))
    slack = 1e-12 * sizes.max(where=np.isfinite(sizes), initial=0.0)
    overlap = lower - upper
    if overlap[node := overlap.argmax()] > slack:
        raise InputError(
            f"obstacles: they cross at {at(node)}, where lower is {lower[node]:.6g} and upper is "
            f"{upper[node]:.6g}. Make lower ≤ upper everywhere."
        )
    for name, obstacle, sign, word in (("lower", lower, 1, "above"), ("upper", upper, -1, "below")):
        excess = np.where(whole.fixed, sign * (obstacle - values), -np.inf)
        if excess[node := excess.argmax()] <= slack:
            continue
        fault = (
            f"obstacles.{name} excludes the boundary values: at {at(node)} it is {obstacle[node]:.6g}, "
            f"{word} the boundary value {values[node]:.6g}."
        )
        if excess[node] > _SLIGHT * (sign * (obstacle - values[node])).max():
            raise InputError(f"{fault} Change the obstacle there, or set equation.boundary_value.")
        warnings.warn(
            f"{fault} The overlap is slight, so the boundary values prevail.", InputWarning, stacklevel=2
        )
    return np.minimum(lower, upper), upper
