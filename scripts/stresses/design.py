"""Optimal obstacles within limits and for several loads, by `exact`."""

from dataclasses import replace
from typing import Any

import numpy as np

import fem_obstacle as fo
from fem_obstacle._discrete import discretise

from ._checking import roughness, solve_directly, state_faults, tracking, unknowns
from ._drawing import (
    Dice,
    Trial,
    random_boundary,
    random_control,
    random_equation,
    random_grid,
    random_weight,
)

SEEDS = 200
SAME_COST = 1e-3


def draw(seed: int) -> Trial:
    dice = Dice(seed)
    dice.labels |= {"problem": "design", "method": "exact"}
    grid, arguments = random_grid(dice)
    dim, mesh = grid.dim, grid.mesh()
    arguments |= random_equation(dice, dim) | random_control(dice, dim) | {"nu": dice.power(-6, 0, "nu")}
    arguments |= random_boundary(dice, dim, control=True) | random_weight(dice, mesh)
    asked = dice.pick("asked", {"limits": 5, "loads": 2, "both": 3, "idle limits": 1, "load twice": 1})
    if asked in ("loads", "both"):
        arguments["loads"] = random_loads(dice, dim, arguments)
    if asked in ("limits", "both"):
        arguments |= random_limits(dice, dim, arguments)
    if asked == "load twice":
        half = {"weight": f"0.5*{arguments.get('weight', 1)}"}
        arguments["loads"] = {"once": half, "again": half}
    if asked == "idle limits":
        arguments |= {side: {"min": -1e5, "max": 1e5} for side in _sides(arguments)} | {"max_bending": 1e15}
    warm = dice.pick("start", {"cold": 7, "warm": 1}) == "warm" and grid.cells > 5
    first = fo.ControlProblem(grid.coarser().mesh(), **arguments) if warm else None
    return Trial(dice.labels, arguments, fo.ControlProblem(mesh, **arguments), fo.Exact(), first)


def random_loads(dice: Dice, dim: int, arguments: dict[str, Any]) -> dict[str, Any]:
    def load() -> dict[str, Any]:
        factor, other = dice.rng.choice([-1, 1]) * dice.power(-1, 0.5), dice.rng.uniform() < 0.4
        source = f"{dice.labels['load size']}*{dice.waves(dim)}" if other else arguments["source"]
        target = f"{dice.rng.uniform(-1, 1):.2f}*({arguments['target']})"
        return {"source": f"{factor}*{source}", "target": target}

    return {"first": {}} | {f"load {k}": load() for k in range(1, dice.pick("loads", {2: 3, 3: 2, 4: 1}))}


def random_limits(dice: Dice, dim: int, arguments: dict[str, Any]) -> dict[str, Any]:
    """They admit the boundary values, and an obstacle that does not bend."""
    kinds = dice.pick("limits", {"heights": 5, "where": 2, "bending": 2, "heights where bending": 2})
    height, level = dice.power(-2, -0.2, "height"), 0.9 * ("boundary_value" in arguments)
    found: dict[str, Any] = {"max_bending": dice.power(-0.5, 1.5)} if "bending" in kinds else {}
    for side in _sides(arguments):
        own = found[side] = {}
        for end, sign in (("min", -1), ("max", 1)) if "heights" in kinds else ():
            shape = dice.rng.choice(["1", "1", "0", f"max(0.5 + {dice.waves(dim)}, 0)", "1e9"])
            own[end] = f"{sign}*({level} + {height}*{shape})"
        if "where" in kinds:
            own["where"] = f"abs(x - {dice.rng.uniform(0.2, 0.8):.2f}) < {dice.rng.uniform(0.3, 0.5):.2f}"
    return found


def _sides(arguments: dict[str, Any]) -> list[str]:
    return [side for side in ("lower", "upper") if arguments["sides"] in (side, "both")]


def faults(trial: Trial, solution: fo.Solution) -> list[str]:
    found = discretise(trial.problem)
    design, wrong, cost = found.system, [], 0.0
    walls = unknowns(found, solution.lower, -np.inf), unknowns(found, solution.upper, np.inf)
    for name, (_, load) in zip(trial.arguments.get("loads", [None]), design.stated, strict=True):
        state = unknowns(found, getattr(solution, f"state_{name}" if name else "state"))
        wrong += state_faults(load, trial.method, state, *walls)
        cost += tracking(load, state)
    for side, wall, exists, least, most in zip(("lower", "upper"), walls, *design.limits[:3], strict=True):
        if exists.any():
            # Its Laplacian also tells how the obstacle goes on where it is absent.
            w = getattr(solution, f"laplacian_{side}")[found.free]
            obstacle = np.where(exists, wall, solve_directly(design.L, design.M @ w))
            cost += roughness(design, obstacle)
            w, hair = solve_directly(design.M, design.L @ obstacle), 1e-14 * (1 + np.abs(obstacle).max())
            checks = {
                "is in the wrong place": (np.isfinite(wall) != exists).any(),
                "breaks a limit": ((obstacle < least - hair) | (obstacle > most + hair)).any(),
                "bends too much": np.sqrt(w @ design.M @ w) > (1 + 1e-6) * design.limits.bending,
            }
            wrong += [f"the {side} obstacle {fault}" for fault, holds in checks.items() if holds]
    if not abs(cost - solution.cost) <= 1e-6 * cost + 1e-13 * design.c0:
        wrong.append(f"the obstacles cost {cost:.9g}")
    if trial.labels["asked"] in ("idle limits", "load twice") and trial.first is None:
        plain = fo.solve(replace(trial.problem, lower=None, upper=None, max_bending=None, loads=None)).cost
        if abs(plain - solution.cost) > SAME_COST * plain or solution.active_limits:
            wrong.append(f"the plain problem costs {plain:.9g}, and {solution.active_limits} bind")
    return wrong
