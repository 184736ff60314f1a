"""The state without a penalty, T(φ, ψ), and how a state meets its obstacles."""

import math
from functools import partial

import numpy as np

from .._basics.arrays import Floats, Mask
from .._linalg.bounded import COARSE_TOL, COARSEST, Restart, solve_bounded
from .system import Equation, Given, Point


def exact_state(
    equation: Equation, lower: Floats, upper: Floats, start: Floats, tol: float = 1e-11
) -> Floats:
    """T(φ, ψ), with an error below `tol` times the size of `start`, in the norm of K."""
    # A stiff spring may hold nearly all of the energy. It counts for no more than the softest node could.
    energy = abs(start @ (equation.K @ start)) if equation.hierarchy.symmetric else math.inf
    size = math.sqrt(min(energy, np.abs(equation.K.diagonal()).min() * (start @ start)))
    restart = coarser_start(equation.between(lower, upper))
    return solve_bounded(equation.stiffness(), equation.F, lower, upper, start, tol * size, restart=restart)


def coarser_start(given: Given) -> Restart | None:
    """Gives on demand a start whose contact set is right but for a few layers of nodes."""
    return partial(_from_coarser, given) if given.size > COARSEST else None


def _from_coarser(given: Given) -> Floats:
    if given.size <= COARSEST or not given.has_coarser:
        return np.zeros(given.size)
    coarse = given.coarser()
    state = solve_bounded(
        coarse.stiffness(), coarse.F, coarse.lower, coarse.upper, _from_coarser(coarse), reduction=COARSE_TOL
    )
    return given.prolong(Point(state, state, state)).state


def contact_force(equation: Equation, state: Floats, lower: Floats, upper: Floats) -> Floats:
    """μ = Ky − F, without the round-off where the state is free."""
    force = equation.K @ state - equation.F
    return force * np.where(force > 0, state <= lower, state >= upper)


def penetration(state: Floats, lower: Floats, upper: Floats) -> float:
    return max(float(np.maximum(lower - state, state - upper).max()), 0.0)


def touching(state: Floats, lower: Floats, upper: Floats) -> tuple[Mask, Mask]:
    return state <= lower, state >= upper
