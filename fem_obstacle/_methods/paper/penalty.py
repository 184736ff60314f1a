"""The paper's penalty β, and the state equation Ky + W(β(y − φ) − β(ψ − y)) = F."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import SolveFailed
from ..driver.loop import nodal_error, relative
from ..system import Equation


@dataclass(frozen=True)
class Penalty:
    """δβ(r) is 0 for r ≥ 0, −r² for −½ ≤ r ≤ 0, and r + ¼ below."""

    delta: float

    def value(self, r: Floats) -> Floats:
        depth = np.maximum(-r, 0.0)
        shallow = np.minimum(depth, 0.5)
        return (shallow - depth - shallow * shallow) / self.delta

    def slope(self, r: Floats) -> Floats:
        return np.clip(-r, 0.0, 0.5) * (2 / self.delta)

    def curvature(self, r: Floats) -> Floats:
        return ((r < 0) & (r >= -0.5)) * (-2 / self.delta)


class PenalisedEquation:
    """Holds the solver `S` for K + W(βₗ′ + βᵤ′), as of the last call of `linearise`."""

    def __init__(self, equation: Equation, delta: float) -> None:
        self.equation, self.beta = equation, Penalty(delta)
        self.S = equation.hierarchy.operator(equation.K)

    def force(self, state: Floats, lower: Floats, upper: Floats) -> Floats:
        return self.equation.W * (self.beta.value(upper - state) - self.beta.value(state - lower))

    def defect(self, state: Floats, lower: Floats, upper: Floats) -> Floats:
        return self.equation.F + self.force(state, lower, upper) - self.equation.K @ state

    def linearise(self, state: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Update `S`, and return Wβₗ′ and Wβᵤ′."""
        W = self.equation.W
        below, above = W * self.beta.slope(state - lower), W * self.beta.slope(upper - state)
        self.S.set_shift(below + above)
        return below, above

    def newton(self, state: Floats, lower: Floats, upper: Floats) -> Iterator[tuple[Floats, float, float]]:
        """Newton's method with a line search on the convex energy. Yields (state, relative step, length)."""
        K = self.equation.K
        while True:
            defect = self.defect(state, lower, upper)
            self.linearise(state, lower, upper)
            direction = self.S.solve(defect, tol=1e-2)
            length = self._line_search(state, direction, defect, lower, upper)
            state = state + length * direction
            # In the norm of S a tiny δ would ask for more digits than there are.
            error = relative(direction @ (K @ direction), state @ (K @ state))
            yield state, max(error, nodal_error(direction, state)), length

    def solve(self, start: Floats, lower: Floats, upper: Floats, tol: float) -> Floats:
        previous = math.inf
        for state, error, _ in islice(self.newton(start, lower, upper), 500):
            if error <= tol or previous <= error < 1e-7:  # the second is round-off
                return state
            previous = error
        raise SolveFailed("the penalised state equation did not converge")

    def _line_search(
        self, state: Floats, direction: Floats, defect: Floats, lower: Floats, upper: Floats
    ) -> float:
        """Find where the energy is nearly level. Its slope, unlike its value, is not lost in round-off."""
        first = float(defect @ direction)
        if first <= 0:
            return 1.0
        bending = direction @ (self.equation.K @ direction)
        force = self.force(state, lower, upper)
        short, long, length = 0.0, math.inf, 1.0
        for _ in range(60):
            moved = self.force(state + length * direction, lower, upper)
            descent = first - length * bending + (moved - force) @ direction
            if abs(descent) <= 0.3 * first:
                return length
            short, long = (length, long) if descent > 0 else (short, length)
            if long == math.inf:
                return length
            length = 0.5 * (short + long) if short else 0.25 * long
        return short
