"""The state without a penalty, T(φ, ψ), and how a state meets its obstacles."""

import math

import numpy as np

from .._basics.arrays import Floats, Mask
from .._linalg import solve_bounded
from .system import Equation


def exact_state(
    equation: Equation, lower: Floats, upper: Floats, start: Floats, tol: float = 1e-11
) -> Floats:
    """T(φ, ψ), with an error below `tol` times the size of `start`, in the norm of K."""
    size = math.sqrt(start @ (equation.K @ start))
    return solve_bounded(equation.stiffness(), equation.F, lower, upper, start, tol=tol * size)


def contact_force(equation: Equation, state: Floats, lower: Floats, upper: Floats) -> Floats:
    """μ = Ky − F, without the round-off where the state is free."""
    force = equation.K @ state - equation.F
    return force * np.where(force > 0, state <= lower, state >= upper)


def penetration(state: Floats, lower: Floats, upper: Floats) -> float:
    return max(float(np.maximum(lower - state, state - upper).max()), 0.0)


def touching(state: Floats, lower: Floats, upper: Floats) -> tuple[Mask, Mask]:
    return state <= lower, state >= upper
