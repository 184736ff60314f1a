"""All that the tight bound trusts: from any multipliers, a number that no feasible point's cost is below."""

import math

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Sparse
from .elimination import EPSILON
from .lagrangian import Lagrangian

# The first shift of the Hessian's diagonal, which is about 1, for each entry in a mean row of the factors.
_SHIFT = 4000 * EPSILON


def convexity(lagrangian: Lagrangian, g: Floats) -> float | None:
    """An ε > 0 such that 𝓛 − ε/2 ‖x‖² is convex, in spite of round-off; None if that cannot be shown."""
    H, order = lagrangian.hessian(g), lagrangian.order
    sizes = lagrangian.magnitudes(g, np.zeros(lagrangian.h.size)).H
    shift = _SHIFT * lagrangian.fields * order.entries / order.nodes.size
    for _ in range(3):
        factors = lagrangian.convex_factors(H - shift * sp.eye_array(H.shape[0]))
        if factors is None:
            return None
        error = factors.error() + _rounding(sizes) * (float(sizes.sum(axis=1).max()) + shift)
        if error <= shift / 2:
            return shift / 2
        if not math.isfinite(shift := 3 * error):
            break
    return None


def proven_bound(lagrangian: Lagrangian, g: Floats, eta: Floats, x: Floats, epsilon: float) -> float:
    """𝓛(x) − ‖∇𝓛(x)‖²/2ε, less what round-off may have added. `epsilon` is the `convexity` of g."""
    if not ((g >= 0).all() and (eta >= 0).all()):
        return -math.inf
    pull, right = lagrangian.hessian(g) @ x, lagrangian.right(g, eta)
    value = math.fsum([lagrangian.control.c0, *(eta * lagrangian.h), *(x * (0.5 * pull - right))])
    sizes = lagrangian.magnitudes(g, eta)
    rounding, terms = _rounding(sizes.H), sizes.H @ abs(x) + sizes.right
    slope = abs(pull - right) + rounding * terms
    bound = value - rounding * (sizes.constant + terms @ abs(x)) - slope @ slope / epsilon  # twice the due
    return float(bound) if math.isfinite(bound) else -math.inf


def _rounding(matrix: Sparse) -> float:
    """Relative, of a row times a vector. Ten more roundings cover the forming of the entries."""
    return EPSILON * (int(np.diff(matrix.indptr).max()) + 10)
