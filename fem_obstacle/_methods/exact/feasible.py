"""From an iterate to a feasible point, whose state is T(φ, ψ)."""

import numpy as np

from ..._basics.arrays import Floats
from ..driver.loop import Step
from ..inequality import exact_state, touching
from ..system import Control, Point


def with_true_state(control: Control, point: Point, tol: float = 1e-10) -> Point:
    """The same obstacles with their true state."""
    state, lower, upper = point
    if control.count == 2:  # interpolation need not keep their order
        lower = np.minimum(lower, upper)
        if np.array_equal(lower, upper):
            return Point(lower, lower, upper)
    return Point(exact_state(control, *control.walls(lower, upper), state, tol), lower, upper)


def snug(control: Control, point: Point, force: Floats | None = None, tol: float = 1e-10) -> Point:
    """The true state, with the obstacles moved after it wherever they touched the sweeps' state.

    An obstacle that touches without pushing would otherwise be left a hair away, and the contact set in
    shreds. Moving it towards the state does not change the state.

    Once the `force` has settled, an obstacle also gives way wherever it does not push. That spares the
    solve the many steps in which such nodes come and go.
    """
    _, lower, upper = point
    if force is not None:
        walls = np.where(force > 0, lower, -np.inf), np.where(force < 0, upper, np.inf)
        state = exact_state(control, *control.walls(*walls), point.state, tol)
    else:
        state, lower, upper = with_true_state(control, point, tol)
    shift = state - point.state
    lower = np.where(lower >= point.state, state, np.minimum(lower + np.maximum(shift, 0), state))
    upper = np.where(upper <= point.state, state, np.maximum(upper + np.minimum(shift, 0), state))
    return Point(state, lower * control.has_lower, upper * control.has_upper)


def as_step(control: Control, point: Point, residual: float) -> Step:
    contact = touching(point.state, *control.walls(point.lower, point.upper))
    return Step(point, control.cost(*point), residual, 1.0, contact)


def distance_in_cost(control: Control, feasible: Point, reckoned: float) -> float:
    """How far the cost that the sweeps have `reckoned` is from that of the feasible point next to them."""
    return abs(control.cost(*feasible) - reckoned) / control.cost_scale(reckoned)
