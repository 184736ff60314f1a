"""From the minimiser of the relaxation, where an obstacle may push across a clearance, to a start."""

import itertools
import math

import numpy as np

from ..._basics.arrays import Floats
from ..exact.newton import descend
from ..inequality import exact_state
from ..system import Control, Point

# How far an obstacle is moved to keep its push, in multiples of the push over the node's stiffness. Under a
# small ν moving it is cheap, under a large one dropping the push is.
_REACHES = (0.0, 1.0, 10.0, 100.0)
# Unknowns. On finer meshes a single node matters little, and the search would outlast the bound.
SEARCH_LIMIT = 300
_TRIES = 30
_REDRAWN = 0.5  # the share of the nodes at which a try differs from the best so far
_SPREAD = 1.5  # of the logarithm of a random reach: most lie between 0.1 and 10
_NEWTON_STEPS, _NEWTON_TOL = 20, 1e-6  # two steps are usual


def rounded(control: Control, relaxed: Point) -> Point:
    """The cheapest of a few feasible points nearby."""
    return min((_closed(control, relaxed, reach) for reach in _REACHES), key=lambda one: control.cost(*one))


def searched(control: Control, relaxed: Point) -> Point:
    """The cheapest of the local optima next to random roundings, for a relaxation that leaves much open."""
    rng, size = np.random.default_rng(0), control.size
    least, best, reaches = math.inf, relaxed, np.ones(size)
    for _ in range(_TRIES):
        tried = np.where(rng.random(size) < _REDRAWN, rng.lognormal(0, _SPREAD, size), reaches)
        steps = descend(control, point := _closed(control, relaxed, tried), _NEWTON_TOL)
        for point, residual in itertools.islice(steps, _NEWTON_STEPS):  # noqa: B007
            if residual <= _NEWTON_TOL:
                break
        if (cost := control.cost(*point)) < least:
            least, best, reaches = cost, point, tried
    return best


def _closed(control: Control, relaxed: Point, reach: Floats | float) -> Point:
    """Move each obstacle to the state where it pushes from within that reach."""
    state, lower, upper = relaxed
    push = reach * (control.K @ state - control.F) / control.K.diagonal()
    below = np.where(push > state - lower, state, lower) * control.has_lower
    above = np.where(-push > upper - state, state, upper) * control.has_upper
    return Point(exact_state(control, *control.walls(below, above), state, 1e-7), below, above)
