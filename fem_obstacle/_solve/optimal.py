"""Optimal obstacles."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from .._answer.contact_sets import negligible
from .._answer.record import FIELDS
from .._basics.arrays import Floats
from .._discrete import SIGNS, Discretisation
from .._methods import AsPrintedLoop, ExactLoop, GaussSeidelLoop, Loop, Outcome
from .._methods.design.loop import DesignLoop
from .._methods.design.system import Design
from .._methods.exact.h2.loop import H2Loop
from .._methods.regularisers import H1, H2
from .._methods.system import Control, Point
from .._problem.settings import Exact, GaussSeidel, Method
from .._solution import Solution
from .design import active_limits, by_load
from .fields import contact_fields
from .kind import Kind

_EXACT: dict[type, type[ExactLoop]] = {H1: ExactLoop, H2: H2Loop}


class OptimalObstacles(Kind[Control]):
    @property
    def _present(self) -> tuple[bool, bool]:
        return self.system.has_lower, self.system.has_upper

    def loop(self, method: Method) -> Loop[Any]:
        if isinstance(method, Exact):
            plain = _EXACT[type(self.system.R)]()
            return DesignLoop(plain) if isinstance(self.system, Design) else plain
        if isinstance(method, GaussSeidel):
            return GaussSeidelLoop(self.delta(method), method.omega)
        omega = method.omega
        dampings = (omega[k] if isinstance(omega, Mapping) else omega for k in Point._fields)
        return AsPrintedLoop(self.delta(method), *dampings)

    def start(self, solution: Solution) -> Point:
        """An obstacle that the solution lacks begins on its state."""
        control, present = self.system, self._present
        state, *obstacles = self.carried(solution, [solution.state, *_whole_obstacles(solution)])
        point = Point(state.copy(), *(o * there for o, there in zip(obstacles, present, strict=True)))
        if isinstance(control, Design):
            names = {
                row: load.name for load, (row, _) in zip(self.problem._loads, control.stated, strict=True)
            }
            states = [solution._by_load.get(f"state_{name}", solution.state) for name in names.values()]
            point = point._replace(state=self.carried(solution, states))
        laplacians = solution.laplacian_lower, solution.laplacian_upper
        # Only under `H2` are the Laplacians smooth enough to be interpolated.
        smooth = solution.case.get("control", {}).get("regularization") == "H2"
        if smooth and tuple(w is not None for w in laplacians) == present:
            moved = self.carried(solution, [w for w in laplacians if w is not None], heights=False)
            return control.unkinked_start(point, moved)
        return control.bridged(point) if isinstance(control, Design) else point

    def fields(self, outcome: Outcome) -> dict[str, Any]:
        own: Discretisation[Any] = self.discretisation
        control, (state, *obstacles) = self.system, outcome.point
        sides = {side: o for side, o, present in zip(SIGNS, obstacles, self._present, strict=True) if present}
        fields = {f"laplacian_{side}": control.laplacian(obstacle) for side, obstacle in sides.items()}
        if outcome.multiplier is not None:
            fields["multiplier"] = control.laplacian.function(outcome.multiplier)
        if isinstance(control, Design):
            states = by_load(self.problem, own, outcome, [*sides])
            states["active_limits"] = active_limits(self.problem, control, outcome.point)
        else:
            assert outcome.adjoint is not None
            fields["adjoint"], point = outcome.adjoint, Point(state, *control.walls(*obstacles))
            states = contact_fields(own, point, outcome.force, sides, negligible(control=True))
        whole = {side: own.on_all_nodes(o) + own.lift for side, o in sides.items()}
        return {
            "_unconfined": {side: o for side, o in whole.items() if side in own.data},
            **{name: values for name, values in own.data.items() if name in FIELDS},
            **{name: own.on_all_nodes(values) for name, values in fields.items()},
            **{side: o + own.data.get(side, 0.0) for side, o in whole.items()},
            **states,
        }


def _whole_obstacles(solution: Solution) -> Iterator[Floats]:
    for obstacle in solution.lower, solution.upper:
        yield (
            solution.state if obstacle is None else np.where(np.isfinite(obstacle), obstacle, solution.state)
        )
