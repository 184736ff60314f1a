"""Optimal obstacles, on the free unknowns: the state and the obstacles less the lift, a harmonic function."""

import numpy as np

from .._basics.arrays import Floats
from .._methods.design.system import Design
from .._methods.regularisers import H1, H2, Laplacian, Regulariser
from .._methods.system import Control
from .._problem import ControlProblem, Load
from .assembled import Assembled, Terms
from .coefficients import check_range
from .limits import check_bending, limits_at_unknowns
from .misfit import misfit
from .unknowns import Discretisation, Elimination, check_held

_REGULARISERS: dict[str, type[Regulariser]] = {"H1": H1, "H2": H2}
_LIFT_TOL = 1e-12  # the lift is part of the problem, so its error must lie below any tolerance


def discretise_optimal(problem: ControlProblem, whole: Assembled) -> Discretisation[Control]:
    check_held(whole, control=True)
    check_range({"control.nu": problem.nu})
    reduced = Elimination(problem, whole)
    unknowns, equation = reduced.unknowns, reduced.equation
    L = equation["K"] if whole.L is whole.K else unknowns.matrix(whole.L)
    laplacian = Laplacian(L, unknowns.matrix(whole.M), equation["W"], equation["dim"], reduced.hierarchy)
    lift, R = _lift(reduced, laplacian), _REGULARISERS[problem.regularization](laplacian)
    evened = tuple(map(unknowns.matrix, whole.evened))

    def under(load: Load, terms: Terms) -> Control:
        table = load.weight.name.rpartition(".")[0] if load.weight else "control"
        Q, b, c0 = misfit(reduced, terms, laplacian.M, lift, table)
        return Control(
            F=unknowns.moments(terms.F - whole.K @ lift if np.ndim(lift) else terms.F),
            Q=Q,
            b=b,
            c0=c0,
            R=R,
            nu=problem.nu,
            sides=problem.sides,
            softest=whole.diffusion.smallest,
            stiffest=whole.diffusion.largest,
            has_reaction=whole.sprung is not None,
            evened=evened,
            **equation,
        )

    loads = list(map(under, problem._loads, whole.loads))
    if not (problem.loads or problem.lower or problem.upper or problem.max_bending):
        return reduced.with_system(loads[0], lift)
    design = Design.stating(loads, limits_at_unknowns(problem, reduced, lift))
    check_bending(design, reduced)
    return reduced.with_system(design, lift)


def _lift(reduced: Elimination, laplacian: Laplacian) -> Floats | float:
    whole, unknowns = reduced.whole, reduced.unknowns
    if not whole.values.any():
        return 0.0
    # Without its mean the solve loses no digits on a frame that lies high.
    level = whole.values[whole.fixed].mean()
    lift = np.where(whole.fixed, whole.values, level)
    pull = unknowns.moments(whole.L @ (lift - level))
    return lift - unknowns.on_all_nodes(laplacian.solver().solve(pull, tol=_LIFT_TOL))
