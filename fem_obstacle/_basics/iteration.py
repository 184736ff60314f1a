"""The record of one iteration, and of one step in time."""

from typing import Any, NamedTuple


class Iteration(NamedTuple):
    """One row of `history.csv`, and what a callback receives."""

    iteration: int  # counted from 1
    cost: float  # J; the energy where the obstacles are given
    change: float  # the paper's εₙ: the largest change of the state or the lower obstacle
    residual: float  # what the method compares with `tol`
    step: float  # the step length that was taken
    contact_nodes: int
    unknowns: int  # of the level worked on: a large problem starts on coarser ones


class TimeStep(NamedTuple):
    """One row of `history.csv` for a problem in time."""

    step: int  # counted from 1
    t: float
    force_lower: float  # 0 without that obstacle
    force_upper: float
    area_lower: float
    area_upper: float
    contact_nodes: int
    iterations: int
    residual: float


class TimeStepWithState(TimeStep):
    """What a callback receives."""

    state: Any
