"""Between the unknowns of a method and the fields of a solution."""

from typing import Any

import numpy as np

from .._discrete import Discretisation, interpolate
from .._methods import (
    Outcome,
)
from .._methods.system import Control, Point
from .._solution import Solution


def start_point(start: Solution, discretisation: Discretisation) -> Point:
    """An obstacle that the start lacks begins on its state."""
    system, state = discretisation.system, start.state
    obstacles = (
        state if o is None else np.where(np.isfinite(o), o, state) for o in (start.lower, start.upper)
    )
    values = interpolate(start._space, np.array([state, *obstacles]), discretisation.space, "start")
    state, lower, upper = values[:, discretisation.free]
    present = (system.has_lower, system.has_upper) if isinstance(system, Control) else (False, False)
    return Point(state.copy(), lower * present[0], upper * present[1])


def nodal_fields(discretisation: Discretisation, outcome: Outcome) -> dict[str, Any]:
    """The fields of a solution, on all nodes."""
    system, whole, (state, lower, upper) = discretisation.system, discretisation.on_all_nodes, outcome.point
    fields: dict[str, Any] = {
        **discretisation.data,
        "state": whole(state, discretisation.boundary_values),
        "contact_force": whole(outcome.force / system.W),
    }
    if isinstance(system, Control):
        assert outcome.adjoint is not None and outcome.multiplier is not None
        fields |= {
            "adjoint": whole(outcome.adjoint),
            "multiplier": whole(system.function(outcome.multiplier)),
        }
        for name, obstacle, present in (
            ("lower", lower, system.has_lower),
            ("upper", upper, system.has_upper),
        ):
            if present:
                fields |= {name: whole(obstacle), f"laplacian_{name}": whole(system.laplacian(obstacle))}
        lower, upper = system.walls(lower, upper)
    # Where an obstacle touches without pushing, the last digits must not decide.
    slack = 1e-9 * np.abs(state).max()
    below, above = state <= lower + slack, state >= upper - slack
    contact = np.where(lower + slack >= upper, 2, above.astype(np.int32) - below)
    return fields | {"contact": whole(contact.astype(np.int32))}
