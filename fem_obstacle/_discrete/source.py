"""The load as the control, on the free unknowns: the state and the obstacles less the lift."""

import numpy as np

from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._fields.field import Merge
from .._methods.source.system import SourceControl
from .._problem import SourceControlProblem
from .assembled import Assembled
from .coefficients import check_range
from .given import walls
from .misfit import misfit
from .numbering import Unknowns
from .unknowns import Discretisation, Elimination, check_held


def discretise_source(problem: SourceControlProblem, whole: Assembled) -> Discretisation[SourceControl]:
    check_held(whole, control=False)
    check_range({"control.nu": problem.nu})
    reduced = Elimination(problem, whole)
    unknowns, controls = reduced.unknowns, of_the_control(reduced.unknowns)
    lift, terms = _lift(reduced), whole.loads[0]
    Q, b, c0 = misfit(reduced, terms, unknowns.matrix(whole.M), lift)
    lower, upper = (wall - unknowns.values(lift) for wall in walls(problem, reduced))
    least, most = _limits(problem, whole, controls)
    system = SourceControl(
        F=unknowns.moments(terms.F - whole.K @ lift),
        Q=Q,
        b=b,
        c0=c0,
        nu=problem.nu,
        lower=lower,
        upper=upper,
        M=controls.matrix(whole.M),
        weights=controls.moments(whole.W),
        least=least,
        most=most,
        **reduced.equation,
    )
    return reduced.with_system(system, lift)


def of_the_control(state: Unknowns) -> Unknowns:
    """The unknowns of the state, and then the fixed nodes: a load need not vanish there."""
    free = np.concatenate([state.free, np.flatnonzero(state.of_node < 0)])
    return Unknowns(state.nodes, free, state.others, state.of_others, state.shares)


def _lift(reduced: Elimination) -> Floats:
    """About the state without a load. Any would do, but a smooth one leaves smooth coarse levels."""
    whole, unknowns = reduced.whole, reduced.unknowns
    if not whole.values.any():
        return whole.values
    lift = np.where(whole.fixed, whole.values, whole.values[whole.fixed].mean())
    solver = reduced.hierarchy.operator(reduced.equation["K"])
    return lift - unknowns.on_all_nodes(solver.solve(unknowns.moments(whole.K @ lift), tol=1e-6))


def _limits(problem: SourceControlProblem, whole: Assembled, controls: Unknowns) -> tuple[Floats, Floats]:
    """Both are zero where the control may not act. A node between regions obeys each of them."""
    given, space = problem._limits("control"), whole.space

    def at_nodes(key: str, merge: Merge, absent: float) -> Floats:
        return whole.at_nodes(given[key], merge) if key in given else np.full(space.size, absent)

    acts = (at_nodes("where", "min", 1) != 0) & (at_nodes("where", "max", 1) != 0)
    acts = controls.on_all_nodes(controls.values(acts, "min"))
    if not acts[~whole.fixed].any():
        raise InputError(
            "control.source.where: leaves no node off the fixed boundary, so the control cannot act. Make it"
            " nonzero on a patch that is larger than the cells."
        )
    least, most = at_nodes("min", "mean", -np.inf), at_nodes("max", "mean", np.inf)
    slack = 1e-12 * np.abs(least, where=np.isfinite(least), out=np.zeros(space.size)).max()
    if (crossed := np.flatnonzero(acts & (least > most + slack))).size:
        node = crossed[0]
        raise InputError(
            f"control.source: the limits cross at {space.place(node)}, where min is"
            f" {least[node]:.6g} and max is {most[node]:.6g}. Make min ≤ max wherever the control acts."
        )
    least = controls.values(np.where(acts, at_nodes("min", "max", -np.inf), 0.0), "max")
    most = controls.values(np.where(acts, at_nodes("max", "min", np.inf), 0.0), "min")
    apart = least > most  # regions whose ranges do not meet
    least[apart] = most[apart] = (least[apart] + most[apart]) / 2
    if whole.M.nnz == space.size:  # with lumped masses the control at a fixed node does nothing
        fixed = whole.fixed[controls.free]
        least[fixed] = most[fixed] = np.clip(0.0, least, most)[fixed]
    check_range({"control.source": np.clip(0.0, least, most)})
    return least, most
