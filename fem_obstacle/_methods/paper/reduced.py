"""The penalised cost as a function of the obstacles alone: its adjoint, gradient and Hessian."""

from collections.abc import Sequence
from copy import copy
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats
from ..._linalg import FaceSolver, Factorised
from ..design.system import Design
from ..driver.loop import Outcome
from ..inequality import exact_state, penetration
from ..system import Control, Point
from .penalty import PenalisedEquation

SIGNS = np.array([1.0, -1.0])[:, None, None]  # of the lower and the upper obstacle's push


def loads_of(control: Control) -> Sequence[Control]:
    return control.loads if isinstance(control, Design) else [control]


def penalised(control: Control, delta: float) -> list[PenalisedEquation]:
    """The state equation of each load."""
    return [PenalisedEquation(load, delta) for load in loads_of(control)]


class Linearisation:
    """The derivatives of J at a point. They hold until the equations are linearised elsewhere.

    The axes of an array are the obstacle, the load and the node, or those of them that it needs.
    """

    def __init__(
        self, control: Control, equations: Sequence[PenalisedEquation], point: Point, tol: float = 1e-10
    ) -> None:
        self.control, self._equations, self._point = control, equations, point
        self.delta = equations[0].beta.delta
        self._states, self._walls = np.atleast_2d(point.state), control.walls(point.lower, point.upper)
        # φ − y and y − ψ; Wβₗ′ and Wβᵤ′.
        self.depths = SIGNS * (np.array(self._walls)[:, None] - self._states)
        pairs = zip(equations, self._states, strict=True)
        self.slopes = np.stack([equation.linearise(state, *self._walls) for equation, state in pairs], axis=1)
        self._S: list[FaceSolver] = [equation.S for equation in equations]
        self.adjoint = self.solve(self.weighted(self._states) - [load.b for load in loads_of(control)], tol)

    def solve(self, right: Floats, tol: float = 1e-10) -> Floats:
        """With the S of each load."""
        return np.array([S.solve(row, tol=tol) for S, row in zip(self._S, right, strict=True)])

    def light_depth(self, light: float) -> Floats:
        """Deeper contacts are firm: their penalty is stiffer than the share `light` of the membrane there."""
        return np.asarray(light * self.control.K.diagonal() / self.control.W * self.delta / 2)

    def detached(self, light: float) -> "Linearisation":
        """The same gradient, but light contacts at walls do not move the state, and S is factorised.

        Where ν is tiny, their obstacles draw back so far that even a slope of round-off would pull hard.
        """
        other, kept = copy(self), (self.walls == 0) | (self.depths > self.light_depth(light))
        other.gradient, other.slopes = self.gradient, self.slopes * kept
        other._S = [Factorised(self.control.K + sp.diags_array(own)) for own in other.slopes.sum(axis=0)]
        return other

    @cached_property
    def gradient(self) -> Floats:
        """Gφ = νRφ + Σ Wβₗ′p and Gψ = νRψ + Σ Wβᵤ′p, with sums over the loads."""
        return np.asarray(
            self.regularised(np.array(self._point[1:])) + (self.slopes * self.adjoint).sum(axis=1)
        )

    @cached_property
    def bending(self) -> Floats:
        """−Wβₗ″p and Wβᵤ″p: the curvature of J in the depths."""
        return np.asarray(
            -SIGNS * self._equations[0].beta.curvature(-self.depths) * self.control.W * self.adjoint
        )

    @cached_property
    def walls(self) -> Floats:
        """That curvature once the node touches, where it is positive. Deep down β is linear."""
        touched = SIGNS * (2 / self.delta * self.control.W * self.adjoint)
        return np.asarray(np.maximum(touched, 0.0) * (self.depths <= 0.5))

    def state_change(self, step: Floats, tol: float = 1e-10) -> Floats:
        """δy = S⁻¹ W(βₗ′ δφ + βᵤ′ δψ)."""
        return self.solve((self.slopes * step[:, None]).sum(axis=0), tol)

    def depth_change(self, step: Floats) -> Floats:
        return np.asarray(SIGNS * (step[:, None] - self.state_change(step)))

    def hessian(self, step: Floats, tol: float = 1e-10) -> Floats:
        """The change of the gradient along (δφ, δψ): two solves with each S."""
        dy = self.state_change(step, tol)
        bent = self.bending * (step[:, None] - dy)
        dp = self.solve(self.weighted(dy) - bent.sum(axis=0), tol)
        return np.asarray(self.regularised(step) + (self.slopes * dp + bent).sum(axis=1))

    def outcome(self, multiplier: Floats) -> Outcome:
        control, (state, lower, upper), walls = self.control, self._point, self._walls
        tracking, roughness = control.tracking(state), control.roughness(lower, upper)
        figures = {
            "cost": tracking + roughness,
            "tracking": tracking,
            "regularization": roughness,
            "penetration": penetration(state, *walls),
        }
        if (walls[0] <= walls[1]).all():  # between crossed obstacles there is no true state
            pairs = zip(loads_of(control), self._states, strict=True)
            misfits = (load.tracking(exact_state(load, *walls, row, 1e-9)) for load, row in pairs)
            figures["exact_cost"] = sum(misfits) + roughness
        force, adjoint = self._equations[0].force(state, *walls), self.adjoint.reshape(state.shape)
        return Outcome(
            point=self._point, force=force, adjoint=adjoint, multiplier=multiplier, figures=figures
        )

    def weighted(self, states: Floats) -> Floats:
        return np.array([load.Q @ row for load, row in zip(loads_of(self.control), states, strict=True)])

    def regularised(self, obstacles: Floats) -> Floats:
        return self.control.nu * np.array([self.control.regularise(row) for row in obstacles])
