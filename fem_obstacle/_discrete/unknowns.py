"""From matrices on all nodes to a system on the free unknowns, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputError
from .._basics.threads import both
from .._mesh import pieces
from .._mesh.scikit.space import Space
from .._methods.system import Control, Given
from .._problem import ControlProblem, Problem
from .assembled import Assembled
from .coarsening import choose_hierarchy
from .coefficients import check_range, field
from .conditioning import warn_of_round_off
from .contact import Carrier
from .obstacles import SIGNS, given_obstacles
from .transfers import prolongations

_THREADED = 100_000  # unknowns from which a second thread pays
_LIFT_TOL = 1e-12  # the lift is part of the problem, so its error must lie below any tolerance


@dataclass(frozen=True, eq=False)
class Discretisation:
    space: Space
    free: Indices  # the node of each unknown
    system: Control | Given
    h: float
    data: dict[str, Floats]  # the problem's own fields, on all nodes
    lift: (
        Floats | float
    )  # has the boundary values; the state and the sought obstacles are the unknowns plus it
    cells: Carrier
    # For an obstacle that acts on facets alone: those, and the nodes at which it does.
    thin: Mapping[str, tuple[Carrier, Mask]]

    def on_all_nodes(self, values: NDArray[Any]) -> NDArray[Any]:
        """Zero at the fixed nodes."""
        whole = np.zeros(self.space.size, dtype=values.dtype)
        whole[self.free] = values
        return whole


def eliminate(problem: Problem, whole: Assembled) -> Discretisation:
    _check_held(whole, isinstance(problem, ControlProblem))
    space, free = whole.space, _free_nodes(whole)
    data, matrices = both(
        lambda: _data_at_nodes(problem, whole),
        lambda: (_inner(whole.K, free), prolongations(space, free, whole.values)),
        threaded=free.size >= _THREADED,
    )
    K, (known, lifts) = matrices
    hierarchy = choose_hierarchy(whole, free, K, known, directed=isinstance(problem._diffusion, tuple))
    warn_of_round_off(whole, hierarchy)
    shared: dict[str, Any] = {"K": K, "W": whole.W[free], "hierarchy": hierarchy, "dim": space.domain.dim}
    system: Control | Given
    thin = {}
    if isinstance(problem, ControlProblem):
        system, lift = _control(problem, whole, free, shared)
    else:
        for side, obstacle in given_obstacles(problem, whole).items():
            data[side] = obstacle.values
            if obstacle.facets is not None and obstacle.on_facets is not None:
                thin[side] = Carrier.of_facets(space, obstacle.facets, whole.fixed), obstacle.on_facets
        lift, pull = whole.values, whole.K @ whole.values
        lower, upper = (data[s][free] if s in data else np.full(free.size, -SIGNS[s] * np.inf) for s in SIGNS)
        system = Given(
            F=(whole.F - pull)[free],
            lower=np.minimum(lower, upper),
            upper=upper,
            boundary_energy=float(whole.values @ (0.5 * pull - whole.F)),
            lifts=tuple(lifts[: hierarchy.geometric_levels]),
            **shared,
        )
    weights = whole.W if whole.integrals is None else whole.integrals
    cells = Carrier(space, space.cell_nodes, space.domain.dim, weights, whole.fixed)
    return Discretisation(space, free, system, whole.h, data, lift, cells, thin)


def _data_at_nodes(problem: Problem, whole: Assembled) -> dict[str, Floats]:
    data = {"source": whole.at_nodes(field(problem, "source"))}
    check_range({"equation.source": data["source"], "equation.diffusion": whole.diffusion.largest})
    if isinstance(problem, ControlProblem):
        data["target"] = whole.at_nodes(field(problem, "target"))
        check_range({"control.target": data["target"], "control.nu": problem.nu})
        if field(problem, "weight").constant != 1:
            data["weight"] = whole.at_nodes(field(problem, "weight"))
    return data


def _inner(matrix: Sparse, free: Indices) -> Sparse:
    part = sp.csr_array(matrix[free][:, free])
    part.sort_indices()
    return part


def _control(
    problem: ControlProblem, whole: Assembled, free: Indices, shared: Mapping[str, Any]
) -> tuple[Control, Floats | float]:
    """The unknowns are the state and the obstacles less the lift, a harmonic function."""
    assert whole.b is not None
    L, M = shared["K"] if whole.L is whole.K else _inner(whole.L, free), _inner(whole.M, free)
    Q = M if whole.Q is whole.M else _inner(whole.Q, free)
    if not Q.diagonal().any():
        raise InputError(
            "control.weight: is zero everywhere off the fixed boundary, so there is nothing to fit."
            " Make it positive where the target matters, on patches that are larger than the cells."
        )
    check_range({"control.weight": (Q.diagonal() / M.diagonal()).max() if Q is not M else 1.0})
    F, b, c0 = whole.F, whole.b, whole.c0
    lift: Floats | float = 0.0
    if whole.values.any():
        # Without its mean the solve loses no digits on a frame that lies high.
        lift = np.full(whole.space.size, level := whole.values[whole.fixed].mean())
        lift[whole.fixed] = whole.values[whole.fixed]
        lift[free] -= (
            shared["hierarchy"].like(L).operator(L).solve((whole.L @ (lift - level))[free], tol=_LIFT_TOL)
        )
        F = F - whole.K @ lift
    if whole.centre is not None:
        pull = whole.Q @ (offset := whole.centre - lift)
        b, c0 = b + pull, max(c0 + float(offset @ (0.5 * pull + b)), 0.0)
    control = Control(
        F=F[free],
        M=M,
        Q=Q,
        b=b[free],
        c0=c0,
        L=L,
        nu=problem.nu,
        regularization=problem.regularization,
        sides=problem.sides,
        softest=whole.diffusion.smallest,
        stiffest=whole.diffusion.largest,
        has_reaction=whole.sprung is not None,
        **shared,
    )
    return control, lift


def _check_held(whole: Assembled, control: bool) -> None:
    """The norm of a sought obstacle needs a fixed boundary. Springs will do for a state alone."""
    domain = whole.space.domain
    held = whole.fixed if control or whole.sprung is None else whole.fixed | whole.sprung
    if domain.grid is not None and held.any():
        return
    piece = pieces(domain)
    if whole.space.degree == 2:
        piece = np.concatenate([piece, piece[whole.space.edge_ends[0]]])
    if (loose := ~np.isin(piece, np.unique(piece[held]))).any():
        lack = (
            "and the obstacles of a control problem need one"
            if control
            else "so nothing holds the membrane there"
        )
        raise InputError(
            f"equation.dirichlet: the piece of the mesh at {domain.place(domain.points[:, loose.argmax()])}"
            f" has no Dirichlet boundary, {lack}. Fix a boundary group of that piece, in dirichlet or by a"
            " value in its [boundary]"
            f" table{'' if control else ', or give it a positive reaction or robin term'}."
        )


def _free_nodes(whole: Assembled) -> Indices:
    domain = whole.space.domain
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
