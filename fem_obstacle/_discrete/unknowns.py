"""From matrices on all nodes to a system on the free unknowns, and back."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Generic

from .._basics.arrays import Floats, Mask
from .._basics.threads import both
from .._fields import Field
from .._mesh.scikit.space import Space
from .._methods.driver.loop import System
from .._problem import Load, Problem
from .assembled import Assembled
from .coarsening import choose_hierarchy
from .coefficients import check_range, has_drift
from .conditioning import warn_of_round_off
from .contact import Carrier
from .holds import check_held as check_held
from .numbering import Unknowns, numbered
from .transfers import prolongations

_THREADED = 100_000  # unknowns from which a second thread pays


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

    def __init__(
        self, problem: Problem, whole: Assembled, floating: bool = False, unknowns: Unknowns | None = None
    ) -> None:
        self.whole, self.unknowns = whole, unknowns or numbered(whole)
        free = self.unknowns.free
        self.data, matrices = both(
            lambda: data_at_nodes(problem, whole),
            lambda: (self.unknowns.matrix(whole.K), prolongations(whole.space, self.unknowns, whole.values)),
            threaded=free.size >= _THREADED,
        )
        K, (known, lifts) = matrices
        directed, symmetric = isinstance(problem._diffusion, tuple), not has_drift(problem)
        self.hierarchy = choose_hierarchy(
            whole, free, K, known, directed, symmetric=symmetric, floating=floating
        )
        if symmetric and not floating:
            warn_of_round_off(whole, self.hierarchy)
        trusted = self.hierarchy.geometric_levels
        self.known, self.lifts = known[:trusted], tuple(lifts[:trusted])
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


def data_at_nodes(problem: Problem, whole: Assembled) -> dict[str, Floats]:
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
