"""Given obstacles, on the free unknowns."""

from dataclasses import replace
from typing import TypeVar

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices
from .._fields import Field
from .._fields.kinds import Constant
from .._fields.variables import OF_THE_STATE
from .._methods.nonlinear import Nonlinear
from .._methods.system import Given
from .._problem import ObstacleProblem, Problem
from .assembled import Assembled
from .boundary import natural_terms
from .coefficients import has_drift
from .conditioning import warn_of_a_trap
from .contact import Carrier
from .holds import check_resting, loose_pieces
from .nonlinear import Coefficients
from .obstacles import given_obstacles
from .reassembly import Level
from .unknowns import Discretisation, Elimination

P = TypeVar("P", bound=Problem)


def discretise_given(problem: ObstacleProblem, whole: Assembled) -> Discretisation[Given]:
    """`whole` is of the problem's `linear_part`."""
    loose = loose_pieces(whole)
    reduced = Elimination(linear_part(problem), whole, floating=loose is not None)
    system = given_system(problem, reduced, walls(problem, reduced), loose)
    if problem._is_nonlinear:
        level = Level(whole.space, reduced.unknowns, problem.lumped, whole.space)
        system = Nonlinear(**vars(system), terms=varying_terms(problem, whole, level), known=reduced.known)
    elif has_drift(problem):
        space, free = whole.space, reduced.unknowns.free
        warn_of_a_trap(system, lambda unknown: space.place(free[unknown]))
    return reduced.with_system(system, whole.values)


def given_system(
    problem: Problem, reduced: Elimination, bounds: tuple[Floats, Floats], loose: Indices | None
) -> Given:
    whole = reduced.whole
    F, pull = whole.loads[0].F, whole.K @ whole.values
    system = Given(
        F=reduced.unknowns.moments(F - pull),
        lower=bounds[0],
        upper=bounds[1],
        boundary_energy=float(whole.values @ (0.5 * pull - F)),
        lifts=reduced.lifts,
        **reduced.equation,
    )
    # With these the net load is not known beforehand.
    if loose is not None and not (
        problem._uses("reaction", "source") or (problem._is_nonlinear and has_drift(problem))
    ):
        check_resting(whole, reduced.unknowns.free, loose, system, linear=not problem._is_nonlinear)
    return system


def linear_part(problem: P) -> P:
    """With zero for a reaction or a source that depends on the state, and 1 for such a diffusion."""

    def constant(field: Field, value: float = 0.0) -> Field:
        return replace(field, values=Constant(value)) if field.uses & OF_THE_STATE else field

    if not problem._is_nonlinear:
        return problem
    twin = problem._changed(constant)
    if varying := [field for field in problem._equation_fields("diffusion") if field.uses]:
        vars(twin)["_diffusion"] = constant(varying[0], 1.0)
        vars(twin)["_fields"].pop("velocity", None)  # whose strength against that 1 would mean nothing
    return twin


def varying_terms(problem: Problem, whole: Assembled, level: Level) -> Coefficients:
    """Those that the `linear_part` lacks, with its own beside them."""
    names = {name for name in ("reaction", "source") if problem._uses(name)}
    matrix = whole.K
    # A drift would make the coarse levels of a finished matrix unstable.
    if problem._uses("diffusion") or has_drift(problem):
        names |= {"diffusion", *["reaction"] * (problem._fields["reaction"].constant != 0)}
        springs, _ = natural_terms(problem)
        matrix = sp.csr_array(whole.K.shape) if springs is None else springs
    return Coefficients(problem, frozenset(names), level, whole.values, matrix, whole.loads[0].F)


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
