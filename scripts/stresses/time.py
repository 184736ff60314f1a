"""The problems of `equations` in time, with a load and obstacles that move. Each step is checked."""

from dataclasses import replace

import numpy as np
import skfem

import fem_obstacle as fo

from ._drawing import Dice, Trial
from .equations import KINDS, random_problem, residual_faults

SEEDS = 150


def draw(seed: int) -> Trial:
    dice = Dice(seed)
    grid, arguments = random_problem(dice, KINDS, sizes={"tiny": 1, "small": 6, "above the switch": 1})
    end, steps = dice.power(-3, 1, "end"), dice.pick("steps", {1: 1, 4: 2, 9: 2})
    moving = dice.pick("moving", {"nothing": 1, "source": 2, "diffusion": 1, "obstacles": 2})
    for name in {"nothing": (), "obstacles": ("lower", "upper")}.get(moving, (moving,)):
        if isinstance(arguments.get(name), str):
            arguments[name] = f"({arguments[name]})*(1 + 0.5*sin({5 / end}*t))"
    arguments["time"] = fo.Time(end=end, steps=steps, capacity=dice.power(-2, 2, "capacity"))
    return Trial(dice.labels, arguments, fo.ObstacleProblem(grid.mesh(), **arguments), fo.Exact())


def expected(trial: Trial, warning: str) -> bool:
    return "Péclet" in warning or warning.startswith("time.steps: the error in time")


def faults(trial: Trial, solution: fo.Solution) -> list[str]:
    problem, time, frames = trial.problem, trial.problem.time, list(solution.frames())
    mass = skfem.BilinearForm(lambda u, v, _: u * v).assemble(solution.basis)
    wrong = [] if len(frames) == time.steps + 1 else ["frames are missing"]
    for step, frame in enumerate(frames[1:], 1):
        change = frame.state - frames[step - 1].state
        if step > 1:
            change = 1.5 * change - 0.5 * _carried(*frames[step - 2 : step + 1])
        rate = time.capacity * time.steps / time.end * change
        inertia = mass @ rate if problem.degree == 2 else mass @ np.ones(rate.size) * rate
        steady = replace(problem, time=None, parameters={"t": frame.time})
        wrong += [f"step {step}: {fault}" for fault in residual_faults(steady, frame.state, inertia)]
    return wrong


def _carried(before: fo.Solution, last: fo.Solution, now: fo.Solution) -> np.ndarray:
    """The last move. Close behind an obstacle it counts for at most twice that obstacle's next one."""
    move = last.state - before.state
    if last.lower is not None:
        behind = (move > 0) & (last.state - last.lower < move / 2)
        move = np.where(behind, np.clip(2 * (now.lower - last.lower), 0, move), move)
    if last.upper is not None:
        behind = (move < 0) & (last.state - last.upper > move / 2)
        move = np.where(behind, np.clip(2 * (now.upper - last.upper), move, 0), move)
    return move
