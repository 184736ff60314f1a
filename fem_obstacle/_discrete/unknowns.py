"""From matrices on all nodes to a system on the free unknowns, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.sparse.csgraph import reverse_cuthill_mckee

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputError
from .._basics.threads import both
from .._fields import Field
from .._fields.field import Merge
from .._mesh import pieces
from .._mesh.scikit.space import Space
from .._methods.driver.loop import System
from .._problem import Load, Problem
from .assembled import Assembled
from .coarsening import choose_hierarchy
from .coefficients import check_range
from .conditioning import warn_of_round_off
from .contact import Carrier
from .transfers import prolongations

_THREADED = 100_000  # unknowns from which a second thread pays


@dataclass(frozen=True, eq=False)
class Unknowns:
    """Every array passes between the nodes and the unknowns through one of these methods."""

    nodes: int
    free: Indices  # the node of each unknown

    def matrix(self, matrix: Sparse) -> Sparse:
        part = sp.csr_array(matrix[self.free][:, self.free])
        part.sort_indices()
        return part

    def moments(self, moments: Floats) -> Floats:
        """For integrals against the shape functions, such as a load."""
        return moments[self.free]

    def values(self, values: Floats, merge: Merge = "mean") -> Floats:
        """For the values of a field. `merge` joins those of nodes that share an unknown."""
        return values[self.free]

    def on_all_nodes(self, values: NDArray[Any]) -> NDArray[Any]:
        """Zero at the fixed nodes."""
        whole = np.zeros(self.nodes, dtype=values.dtype)
        whole[self.free] = values
        return whole

    def shared_out(self, moments: Floats) -> Floats:
        """The same for moments."""
        return self.on_all_nodes(moments)


@dataclass(frozen=True, eq=False, kw_only=True)
class Discretisation(Unknowns, Generic[System]):
    space: Space
    system: System
    h: float
    data: dict[str, Floats]  # the problem's own fields, on all nodes
    lift: Floats | float  # has the boundary values; the state and sought obstacles are the unknowns plus it
    cells: Carrier
    # For an obstacle that acts on facets alone: those, and the nodes at which it does.
    thin: Mapping[str, tuple[Carrier, Mask]]


class Elimination:
    """The steps that all kinds of problem share. `equation` has the arguments of any `Equation` but F."""

    def __init__(self, problem: Problem, whole: Assembled) -> None:
        self.whole, self.unknowns = whole, Unknowns(whole.space.size, _free_nodes(whole))
        free = self.unknowns.free
        self.data, matrices = both(
            lambda: _data_at_nodes(problem, whole),
            lambda: (self.unknowns.matrix(whole.K), prolongations(whole.space, free, whole.values)),
            threaded=free.size >= _THREADED,
        )
        K, (known, lifts) = matrices
        self.hierarchy = choose_hierarchy(whole, free, K, known, isinstance(problem._diffusion, tuple))
        warn_of_round_off(whole, self.hierarchy)
        self.lifts = tuple(lifts[: self.hierarchy.geometric_levels])
        W, dim = self.unknowns.moments(whole.W), whole.space.domain.dim
        self.equation: dict[str, Any] = {"K": K, "W": W, "hierarchy": self.hierarchy, "dim": dim}
        self.thin: dict[str, tuple[Carrier, Mask]] = {}

    def with_system(self, system: System, lift: Floats | float) -> Discretisation[System]:
        whole, space = self.whole, self.whole.space
        weights = whole.W if whole.integrals is None else whole.integrals
        return Discretisation(
            **vars(self.unknowns),
            space=space,
            system=system,
            h=whole.h,
            data=self.data,
            lift=lift,
            cells=Carrier(space, space.cell_nodes, space.domain.dim, weights, whole.fixed),
            thin=self.thin,
        )


def _data_at_nodes(problem: Problem, whole: Assembled) -> dict[str, Floats]:
    """The plain names stand for the first load."""
    data: dict[str, Floats] = {}
    check_range({"equation.diffusion": whole.diffusion.largest})
    for number, load in enumerate(problem._loads):
        for key, given in zip(Load._fields[1:], load[1:], strict=True):
            if isinstance(given, Field):
                values = data[key if load.name is None else f"{key}_{load.name}"] = whole.at_nodes(given)
                check_range({} if key == "weight" else {given.name: values})
                if not number:
                    data[key] = values
    return data


def check_held(whole: Assembled, control: bool) -> None:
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
