"""The estimates of one step, held against what the steps before it showed."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from .._solution import Solution
from .._solve.evidence import COST_ERROR
from .estimate import Estimate

# A solution that moves by more than so many times its estimated error was not near the one that follows.
_JUMP = 2.0
_MOST_LEFT = 0.75  # of the squared error; a step that gains less cannot tell how much is left


class Step(NamedTuple):
    unknowns: int
    cost: float  # or the energy; NaN if the equation has none
    error_estimate: float
    cost_error: float
    own_error: float  # the estimate from this step alone
    jumped: bool


def weigh(solution: Solution, found: Estimate, earlier: Sequence[Step], order: int) -> Step:
    """The solver's residual goes as this power of its error."""
    cost = next((cost for cost in (solution.cost, solution.energy) if cost is not None), math.nan)
    residual = min(solution.residual, 1.0) ** (1 / order)
    error = math.hypot(found.error, residual)
    # The solver's error is a share of the whole cost, of which the obstacles' norms may be a small part.
    cost_error = max(float(found.cost_scale * error**2), COST_ERROR * residual**2 * (solution.cost or 0.0))
    cost_error += found.cost_floor
    # The error of the cost goes with the square of the fields' error, so each earlier cost tells it. Two are
    # asked, since one may be near by chance.
    for step in earlier[-2:]:
        left = min((error / step.own_error) ** 2 if step.own_error else 1.0, _MOST_LEFT)
        cost_error = max(cost_error, abs(cost - step.cost) * left / (1 - left))
    if earlier and found.change > _JUMP * max(earlier[-1].own_error, error):
        # All that is known is how far it has just moved.
        cost_error = max(cost_error, abs(cost - earlier[-1].cost))
        return Step(solution.unknowns, cost, found.change, cost_error, error, True)
    return Step(solution.unknowns, cost, error, cost_error, error, False)


def figures(solution: Solution, found: Estimate, steps: Sequence[Step]) -> dict[str, Any]:
    """What the steps add to the solution of the last."""
    notes, last = solution.notes, steps[-1]
    if jumps := [str(number) for number, step in enumerate(steps, 1) if step.jumped]:
        notes += (
            f"In refinement (step {', '.join(jumps)}) the solution moved further than its estimated "
            "error, probably to another local optimum. The estimates hold for the optimum that was followed "
            "last. To see how much less the best one can cost, set solver.bound = true.",
        )
    names = (
        ("unknowns", "error_estimate") if math.isnan(last.cost) else ("unknowns", "cost", "error_estimate")
    )
    return {
        "error_estimate": last.error_estimate,
        "cost_error": last.cost_error if "cost" in names else None,
        "refinements": tuple({name: getattr(step, name) for name in names} for step in steps),
        "_cell_errors": np.sqrt(found.squares) * (last.error_estimate / (found.error or 1.0)),
        "notes": notes,
    }
