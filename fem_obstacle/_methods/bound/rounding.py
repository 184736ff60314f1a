"""From the minimiser of the relaxation, where an obstacle may push across a clearance, to a start."""

import numpy as np

from ..inequality import exact_state
from ..system import Control, Point

# How far an obstacle is moved to keep its push, in multiples of the push over the node's stiffness. Under a
# small ν moving it is cheap, under a large one dropping the push is.
_REACHES = (0.0, 1.0, 10.0, 100.0)


def rounded(control: Control, relaxed: Point) -> Point:
    """The cheapest of a few feasible points nearby."""
    state, lower, upper = relaxed
    push = (control.K @ state - control.F) / control.K.diagonal()

    def closed(reach: float) -> Point:
        below = np.where(reach * push > state - lower, state, lower) * control.has_lower
        above = np.where(-reach * push > upper - state, state, upper) * control.has_upper
        return Point(exact_state(control, *control.walls(below, above), state, 1e-7), below, above)

    return min(map(closed, _REACHES), key=lambda point: control.cost(*point))
