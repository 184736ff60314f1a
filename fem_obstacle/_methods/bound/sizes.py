"""What to expect of a solution and its multipliers. It frees the search from the units, on every level."""

import math
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg import Operator
from ..system import Control, Point

_ROOM = 0.35  # of the largest constant g that keeps 𝓛 convex
# A constant g may lower the bound by g² FᵀR⁻¹F / 2ν, which under a large load or ν is many times the cost.
# This is the square root of that multiple, for an ample g.
_HARM = 2.0
_ROUGHLY = 1e-4  # the tolerance of the solves


class Sizes(NamedTuple):
    cost: float
    clearance: float
    force: float  # per unit measure
    ample: float  # a g beyond which more must pay for itself; infinite without a load
    safe: float  # a constant g that makes 𝓛 convex, with room to spare

    @classmethod
    def of(cls, control: Control, point: Point) -> "Sizes":
        def typical(values: Floats) -> float:
            return math.sqrt(values**2 @ (control.W / control.W.sum()))

        (state, lower, upper), nu = point, control.nu
        cost, laplace = control.cost_scale(control.cost(*point)), control.laplacian.solver()
        # The state may be zero. The height at which a smooth bump costs as much is not.
        bump = laplace.solve(control.W, tol=_ROUGHLY)
        bump = bump / typical(bump)
        energy = bump @ (control.Q @ bump + nu * control.regularise(bump))
        height = max(typical(state), 0.1 * math.sqrt(cost / energy))
        apart = typical((state - lower) * control.has_lower + (upper - state) * control.has_upper)
        force = max(typical((control.K @ state - control.F) / control.W), typical(control.F / control.W))
        force = force or height * float(bump @ (control.K @ bump) / control.W.sum())

        load = float(control.F @ control.R.solve(control.F, laplace, _ROUGHLY))
        ample = _HARM * math.sqrt(2 * nu) * math.sqrt(cost / load) if load > 0 else math.inf
        safe = min(_ROOM * 2 * nu / _top_eigenvalue(control, laplace), ample)
        return cls(cost, max(apart, 0.1 * height), force, ample, safe)


def _top_eigenvalue(control: Control, laplace: Operator) -> float:
    """λ of R⁻¹K, by the power method. Any constant g below 2ν/λ keeps 𝓛 convex."""
    x: Floats = np.random.default_rng(0).random(control.size)
    for _ in range(20):
        x = x / abs(x).max()
        image = control.R.solve(moments := control.K @ x, laplace, _ROUGHLY)
        top, x = (image @ moments) / (x @ moments), image
    return float(top)
