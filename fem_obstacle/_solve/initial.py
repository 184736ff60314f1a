"""The first frame of a problem in time."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._basics.errors import InputWarning
from .._discrete import SIGNS, check_range
from .._mesh import twins
from .._problem import ObstacleProblem, boundary
from .given import source_at

_HAIR = 1e-9  # of the state: an initial one that is no farther outside is clipped in silence


def initial_fields(problem: ObstacleProblem) -> dict[str, Any]:
    """The fields at the start. An obstacle that depends on the step before does not exist yet."""
    start = problem._fields["time"].start
    _check_continuation(problem, start)
    now = problem._at_time(start, np.zeros(problem._space.size))
    given = now._fields["time"].initial.at_nodes()
    check_range({"time.initial": given})
    if problem._pairings:
        own = twins(problem._space, problem._pairings)
        given = np.bincount(own, given)[own] / np.bincount(own)[own]
    state, fields = given, {}
    for side, sign in SIGNS.items():
        if problem._field(side) is not None and "previous" not in problem._uses(side):
            fields[side] = now._fields[side].at_nodes("max" if sign > 0 else "min")
            state = sign * np.maximum(sign * state, sign * fields[side])
    if (moved := np.abs(state - given)).max() > _HAIR * np.abs(state).max():
        place = problem._space.place(moved.argmax())
        warnings.warn(
            f"time.initial: lies outside the obstacles, by {moved.max():.3g} at {place}, and is clipped.",
            InputWarning,
            stacklevel=2,
        )
    contact = np.zeros(state.size, dtype=np.int32)
    for side in fields:
        contact[state == fields[side]] += -SIGNS[side]
    if len(fields) == 2:
        contact[fields["lower"] == fields["upper"]] = 2
    source, force = source_at(problem._at_time(start, state), state), np.zeros(state.size)
    return fields | {"state": state, "contact": contact, "contact_force": force, "source": source}


def _check_continuation(problem: ObstacleProblem, start: float) -> None:
    assert problem.time is not None
    initial = problem.time.initial
    used = problem._uses("source", "diffusion", "reaction", "velocity", "time", *boundary.KEYS)
    ended = initial["result"].time if isinstance(initial, Mapping) and "result" in initial else None
    if "t" in used and ended is not None and ended != start:
        warnings.warn(
            f"time.initial: is a result at t = {ended:.9g}, but this run begins at t = {start:.9g}, and its"
            f" formulas use t. To go on from that result, set time.start = {ended!r}.",
            InputWarning,
            stacklevel=2,
        )
