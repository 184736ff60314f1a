"""Optimal obstacles."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from .._answer.contact_sets import negligible
from .._discrete import SIGNS
from .._methods import AsPrintedLoop, ExactLoop, GaussSeidelLoop, Loop, Outcome
from .._methods.exact.h2.loop import H2Loop
from .._methods.regularisers import H1, H2
from .._methods.system import Control, Point
from .._problem.settings import Exact, GaussSeidel, Method
from .._solution import Solution
from .fields import contact_fields
from .kind import Kind

_EXACT: dict[type, type[ExactLoop]] = {H1: ExactLoop, H2: H2Loop}


class OptimalObstacles(Kind[Control]):
    @property
    def _present(self) -> tuple[bool, bool]:
        return self.system.has_lower, self.system.has_upper

    def loop(self, method: Method) -> Loop[Any]:
        if isinstance(method, Exact):
            return _EXACT[type(self.system.R)]()
        if isinstance(method, GaussSeidel):
            return GaussSeidelLoop(self.delta(method), method.omega)
        omega = method.omega
        dampings = (omega[k] if isinstance(omega, Mapping) else omega for k in Point._fields)
        return AsPrintedLoop(self.delta(method), *dampings)

    def start(self, solution: Solution) -> Point:
        """An obstacle that the solution lacks begins on its state."""
        state, present = solution.state, self._present
        known = (
            state if o is None else np.where(np.isfinite(o), o, state)
            for o in (solution.lower, solution.upper)
        )
        state, lower, upper = self.carried(solution, [state, *known])
        point = Point(state.copy(), lower * present[0], upper * present[1])
        laplacians = solution.laplacian_lower, solution.laplacian_upper
        # Only under `H2` are the Laplacians smooth enough to be interpolated.
        smooth = solution.case.get("control", {}).get("regularization") == "H2"
        if smooth and tuple(w is not None for w in laplacians) == present:
            moved = self.carried(solution, [w for w in laplacians if w is not None], heights=False)
            return self.system.unkinked_start(point, moved)
        return point

    def fields(self, outcome: Outcome) -> dict[str, Any]:
        own, control, (state, *obstacles) = self.discretisation, self.system, outcome.point
        assert outcome.adjoint is not None and outcome.multiplier is not None
        fields = {"adjoint": outcome.adjoint, "multiplier": control.laplacian.function(outcome.multiplier)}
        sides = {side: o for side, o, present in zip(SIGNS, obstacles, self._present, strict=True) if present}
        fields |= {f"laplacian_{side}": control.laplacian(obstacle) for side, obstacle in sides.items()}
        point = Point(state, *control.walls(*obstacles))
        return {
            **own.data,
            **{name: own.on_all_nodes(values) for name, values in fields.items()},
            **{side: own.on_all_nodes(obstacle) + own.lift for side, obstacle in sides.items()},
            **contact_fields(own, point, outcome.force, sides, negligible(control=True)),
        }
