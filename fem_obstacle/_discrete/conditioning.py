"""Whether the matrix can hold the problem in double precision. No residual would tell."""

import math
import warnings

import numpy as np

from .._basics.errors import InputWarning
from .._linalg import Hierarchy, Singular, SolveFailed
from .assembled import Assembled

_HARMLESS = 1e5  # contrast of the diffusion, up to which the check is not worth its solve
_MOST_LOST = 1e-4  # of the state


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
