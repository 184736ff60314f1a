"""The load as the control."""

import numpy as np

import fem_obstacle as fo
from fem_obstacle._basics.arrays import Floats
from fem_obstacle._discrete import discretise
from fem_obstacle._discrete.source import of_the_control
from fem_obstacle._methods.source.system import SourceControl

from ._checking import solve_directly, state_faults, tracking, unknowns
from ._drawing import (
    Dice,
    Trial,
    random_boundary,
    random_control,
    random_equation,
    random_grid,
    random_obstacles,
    random_weight,
)

SEEDS = 300
_GAIN = 1e-4  # the share of the cost that a control nearby may save


def draw(seed: int) -> Trial:
    dice = Dice(seed)
    grid, arguments = random_grid(dice)
    dim, mesh = grid.dim, grid.mesh()
    arguments |= random_equation(dice, dim) | {"target": random_control(dice, dim)["target"]}
    del dice.labels["regularization"]
    arguments |= {"nu": dice.power(-8, 0, "nu")} | random_obstacles(dice, dim)
    arguments |= random_boundary(dice, dim, control=False) | random_weight(dice, mesh)
    size, middle = dice.power(-1, 2.5, "limit"), mesh.p[0].mean()
    limits = {
        "none": {},
        "sign": {"min": 0},
        "both": {"min": -size, "max": f"{size}*{dice.waves(dim)}^2"},
        "patch": {"where": f"x < {1.2 * middle:.3g}"},
        "all": {"min": 0.1 * size, "max": size, "where": f"x > {0.8 * middle:.3g}"},
    }
    arguments["control"] = limits[
        dice.pick("limits", {"none": 3, "sign": 1, "both": 2, "patch": 2, "all": 1})
    ]
    dice.labels["problem"] = "source"
    warm = dice.pick("start", {"cold": 7, "warm": 1}) == "warm" and grid.cells > 5
    first = fo.SourceControlProblem(grid.coarser().mesh(), **arguments) if warm else None
    return Trial(dice.labels, arguments, fo.SourceControlProblem(mesh, **arguments), fo.Exact(), first)


def faults(trial: Trial, solution: fo.Solution) -> list[str]:
    found = discretise(trial.problem)
    system, state = found.system, unknowns(found, solution.state)
    control = solution.control[of_the_control(found).free]
    wrong = state_faults(system.under(control), trial.method, state, system.lower, system.upper)
    if ((control < system.least) | (control > system.most)).any():
        wrong.append("the control leaves its limits")
    cost = _cost(system, state, control)
    if not abs(cost - solution.cost) <= 1e-6 * cost + 1e-13 * system.c0:
        wrong.append(f"the control costs {cost:.9g}")
    if (gain := cost - min(_rivals(system, state, control))) > _GAIN * cost + 1e-12 * system.c0:
        wrong.append(f"another control saves {gain / cost:.1e} of the cost")
    return wrong


def _cost(system: SourceControl, state: Floats, control: Floats) -> float:
    return tracking(system, state) + 0.5 * system.nu * float(control @ (system.M @ control))


def _rivals(system: SourceControl, state: Floats, control: Floats) -> list[float]:
    """The costs of the least control, and of steps down the gradient that holds for this contact set."""
    free, adjoint = np.flatnonzero((state > system.lower) & (state < system.upper)), np.zeros(control.size)
    if free.size:
        adjoint[free] = solve_directly(system.K[free][:, free], (system.Q @ state - system.b)[free])
    descent = -(system.M @ (control + adjoint / system.nu)) / system.weights
    steps = [-control, *(descent * 10.0**-power for power in range(7))]
    start = system.zero()._replace(state=state)
    others = (system.true(start._replace(control=system.feasible(control + step))) for step in steps)
    return [_cost(system, other.state, other.control) for other in others]
