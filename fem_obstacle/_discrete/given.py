"""Given obstacles, on the free unknowns."""

import numpy as np

from .._basics.arrays import Floats
from .._methods.system import Given
from .._problem import ObstacleProblem, Problem
from .assembled import Assembled
from .contact import Carrier
from .obstacles import given_obstacles
from .unknowns import Discretisation, Elimination, check_held


def discretise_given(problem: ObstacleProblem, whole: Assembled) -> Discretisation[Given]:
    check_held(whole, control=False)
    reduced = Elimination(problem, whole)
    F, pull = whole.loads[0].F, whole.K @ whole.values
    lower, upper = walls(problem, reduced)
    system = Given(
        F=reduced.unknowns.moments(F - pull),
        lower=lower,
        upper=upper,
        boundary_energy=float(whole.values @ (0.5 * pull - F)),
        lifts=reduced.lifts,
        **reduced.equation,
    )
    return reduced.with_system(system, whole.values)


def walls(problem: Problem, reduced: Elimination) -> tuple[Floats, Floats]:
    """The given obstacles at the unknowns, infinite where there is none. `reduced` takes note of them."""
    whole, unknowns, data = reduced.whole, reduced.unknowns, reduced.data
    for side, obstacle in given_obstacles(problem, whole).items():
        data[side] = obstacle.values
        if obstacle.facets is not None and obstacle.on_facets is not None:
            reduced.thin[side] = (
                Carrier.of_facets(whole.space, obstacle.facets, whole.fixed),
                obstacle.on_facets,
            )
    lower = unknowns.values(data["lower"], "max") if "lower" in data else np.full(unknowns.free.size, -np.inf)
    upper = unknowns.values(data["upper"], "min") if "upper" in data else np.full(unknowns.free.size, np.inf)
    return np.minimum(lower, upper), upper
