"""Given obstacles, and optimal ones without limits for one load, by `exact` and `gauss-seidel`."""

import numpy as np

import fem_obstacle as fo
from fem_obstacle._discrete import discretise
from fem_obstacle._methods.system import Control

from ._checking import roughness, state_faults, tracking, unknowns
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


def draw(seed: int) -> Trial:
    dice = Dice(seed)
    control = dice.pick("problem", {"control": 5, "given": 1}) == "control"
    exact = dice.pick("method", {"exact": 6, "gauss-seidel": 1}) == "exact"
    grid, arguments = random_grid(dice)
    dim = grid.dim
    arguments |= random_equation(dice, dim) | (random_control if control else random_obstacles)(dice, dim)
    arguments |= random_boundary(dice, dim, control)
    method = fo.Exact() if exact else fo.GaussSeidel(delta=dice.power(-7, -2, "delta"))
    mesh = grid.mesh()
    arguments |= random_weight(dice, mesh) if control else {}
    kind = fo.ControlProblem if control else fo.ObstacleProblem
    warm = dice.pick("start", {"cold": 7, "warm": 1}) == "warm" and grid.cells > 5
    first = kind(grid.coarser().mesh(), **arguments) if warm else None
    return Trial(dice.labels, arguments, kind(mesh, **arguments), method, first)


def faults(trial: Trial, solution: fo.Solution) -> list[str]:
    found = discretise(trial.problem)
    system, state = found.system, unknowns(found, solution.state)
    lower, upper = unknowns(found, solution.lower, -np.inf), unknowns(found, solution.upper, np.inf)
    wrong = state_faults(system, trial.method, state, lower, upper, found.lift)
    if isinstance(system, Control) and isinstance(trial.method, fo.Exact):
        obstacles = [one for one in (lower, upper) if np.isfinite(one).all()]
        cost = tracking(system, state) + sum(roughness(system, one) for one in obstacles)
        if not abs(cost - float(solution.cost or 0)) <= 1e-6 * cost + 1e-13 * system.c0:
            wrong.append(f"the obstacles cost {cost:.9g}")
    return wrong
