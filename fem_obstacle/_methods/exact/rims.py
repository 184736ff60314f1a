"""Moves of the rim of a contact set by one node, which may lower J where no small step does.

A node that pushes cannot part before its force has gone, nor can a parted one push before its gap has closed.
So neighbouring local optima differ at the rim. On a line the rim is a few nodes, and each can be tried.
"""

import numpy as np

from ..._basics.arrays import Floats, Sparse
from ..._linalg import FaceSolver

# Nodes on the rims. More come from contact at every other node, where a move gains next to nothing.
_MOST = 32


def best_swap(
    hessian: FaceSolver, x: Floats, descent: Floats, L: Sparse, least: float
) -> tuple[int, int] | None:
    """The side and the node at which force and gap should trade places, for a stationary x = (μ, a, e).

    Twice the gain must exceed `least`. It is reckoned as if the other zeros of x stayed, and no more arose.
    """
    size, held, signs = L.shape[0], x == 0, (1, -1)
    pushing, parted = np.outer(signs, x[:size]) > 0, x[size:].reshape(2, -1) > 0
    rims = np.argwhere((pushing & (parted @ L != 0)) | (parted & (pushing @ L != 0)))
    best = None
    for side, node in rims if len(rims) <= _MOST else ():
        gap = (1 + side) * size + node
        old, new, way = (node, gap, 1) if pushing[side, node] else (gap, node, signs[side])
        if way * descent[new] <= 0:
            continue
        unit = np.zeros((2, x.size))
        unit[0, old] = unit[1, new] = 1
        column, softness = hessian @ unit[1], hessian.solve_free(unit[0], held)
        if softness[old] <= 0:  # round-off, under an extreme contrast
            continue
        # J along the new unknown, with the old one at zero and the free ones at their best.
        coupling = column @ softness
        slope = max(way * (descent[new] + x[old] * coupling / softness[old]), 0.0)
        curvature = column[new] + coupling**2 / softness[old]
        curvature -= column @ hessian.solve_free(np.where(held, 0.0, column), held)
        if curvature > 0 and (gain := slope**2 / curvature - x[old] ** 2 / softness[old]) > least:
            best, least = (int(side), int(node)), gain
    return best
