"""Whether the matrix can hold the problem in double precision. No residual would tell."""

import math
import warnings
from collections.abc import Callable

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import dijkstra

from .._basics.errors import InputWarning
from .._linalg import Hierarchy, Singular, SolveFailed
from .._methods.system import Given
from .assembled import Assembled

_HARMLESS = 1e5  # contrast of the diffusion, up to which the check is not worth its solve
_MOST_LOST = 1e-4  # of the state
_TRAPPED = 19  # the exponent from which a flow magnifies round-off to about that


def warn_of_round_off(whole: Assembled, hierarchy: Hierarchy) -> None:
    """Each row of K is rounded by about ε times its diagonal, which acts as a spring that is not there.

    That matters where only something far softer holds a stiff part: K⁻¹ diag(K) is then large.
    """
    uneven = whole.diffusion.largest > _HARMLESS * whole.diffusion.smallest
    if whole.fixed.any() and not uneven:
        return
    K = hierarchy.matrix
    try:
        response = hierarchy.operator(K).solve(K.diagonal(), tol=0.1)
        lost = float(np.finfo(float).eps * np.abs(response).max())
    except (Singular, SolveFailed):
        lost = math.inf
    if lost <= _MOST_LOST:
        return
    cause, remedy = (
        ("a stiff part is held only by a far softer one", "A contrast of 1e6 is as good as rigid.")
        if uneven
        else ("only very weak springs hold the membrane", "Make reaction or robin larger, or fix a boundary.")
    )
    effect = f"change the state by {100 * lost:.1g} %" if lost < 0.05 else "spoil the state"
    message = (
        f"equation.{'diffusion' if uneven else 'reaction'}: {cause}, so round-off may {effect}. {remedy}"
    )
    warnings.warn(message, InputWarning, stacklevel=2)


def warn_of_a_trap(given: Given, place: Callable[[int], str]) -> None:
    """Where a flow leads away from all that holds the state, the hold weakens as exp(−∫|b|/κ).

    A row of K draws its node to its neighbours, and the exponent is that of the easiest way to a hold. A load
    that presses on an obstacle counts as one.
    """
    K, size = sp.csr_array(given.K), given.size
    held = np.clip(K @ np.ones(size) / np.abs(K.diagonal()), np.exp(-_TRAPPED - 1), 1)
    held[np.where(given.F < 0, np.isfinite(given.lower), np.isfinite(given.upper)) & (given.F != 0)] = 1
    if held.min() > np.exp(-_TRAPPED):
        return
    ways = sp.coo_array((-K.T).maximum(0))  # from each neighbour to the node that it draws
    if ways.nnz:
        against = np.maximum(-K[ways.row, ways.col], ways.data)
        ways.data = np.log(against) - np.log(ways.data) + np.finfo(float).eps
    graph = sp.block_array([[ways, sp.csr_array((size, 1))], [-np.log(held[None] / 2), None]], format="csr")
    if (barrier := dijkstra(graph, indices=size, limit=_TRAPPED)).max() > _TRAPPED:
        warnings.warn(
            f"equation.velocity: at {place(int(barrier.argmax()))} the flow leads away from all that holds"
            " the state, so round-off may spoil it and make false contact. Fix the boundary where the flow"
            " enters, or add a reaction.",
            InputWarning,
            stacklevel=2,
        )
