"""The record of one iteration."""

from typing import NamedTuple


class Iteration(NamedTuple):
    """One row of `history.csv`, and what a callback receives."""

    iteration: int  # counted from 1
    cost: float  # J; the energy where the obstacles are given
    change: float  # the paper's εₙ: the largest change of the state or the lower obstacle
    residual: float  # what the method compares with `tol`
    step: float  # the step length that was taken
    contact_nodes: int
    unknowns: int  # of the level worked on: a large problem starts on coarser ones
