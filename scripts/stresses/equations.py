"""Given obstacles on a periodic mesh, as the only hold, with a drift, and with nonlinear coefficients.

The residual is assembled again by scikit-fem, for a linear problem with the coefficients of the answer.
"""

import warnings
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

import fem_obstacle as fo
from fem_obstacle._basics.arrays import Floats
from fem_obstacle._discrete.elements import assemble_elements

from ._drawing import Dice, Grid, Trial, random_equation, random_grid

SEEDS = 400
RESIDUAL = 1e-6  # allowed, against the largest sum of the forces on a node
MOVE = 1e-10  # of the state: a force that so small a move of its node would undo is none
KINDS = {"periodic": 1, "loose": 1, "drift": 1, "nonlinear": 2}


def draw(seed: int) -> Trial:
    dice = Dice(seed)
    grid, arguments = random_problem(dice, KINDS)
    return Trial(dice.labels, arguments, fo.ObstacleProblem(grid.mesh(), **arguments), fo.Exact())


def random_problem(dice: Dice, kinds: dict[str, int], **sizes: Any) -> tuple[Grid, dict[str, Any]]:
    kind = dice.pick("problem", kinds)
    grid, arguments = random_grid(dice, **sizes)
    dim, height = grid.dim, dice.power(-2, 0)
    walls = {
        "lower": f"{height}*min({dice.waves(dim)} - 0.3, 0)",
        "upper": f"{height}*max({dice.waves(dim)} + 0.3, 0)",
    }
    sides = dice.pick("sides", {"both": 2, "lower": 1, "upper": 1})
    arguments |= walls if sides == "both" else {sides: walls[sides]}
    arguments |= _nonlinear(dice, dim) if kind == "nonlinear" else random_equation(dice, dim)
    if kind == "loose":
        sign = {"lower": -1, "upper": 1}.get(sides) or dice.rng.choice([-1, 1])
        arguments |= {"dirichlet": [], "source": f"{dice.power(-2, 2)}*({sign} + 0.3*{dice.waves(dim)})"}
    if kind == "periodic" or dice.pick("also periodic", {False: 5, True: 1}):
        grid = grid._replace(shape="box") if grid.shape == "notched" else grid
        arguments["periodic"] = [("left", "right")]
        if dim == 1 and kind != "loose":  # nothing is fixed
            arguments["reaction"] = arguments.get("reaction", 1)
    if kind == "drift":
        speed = dice.power(-1, 5, "speed")
        arguments["velocity"] = [f"{speed}*({dice.rng.normal():.2f} + {dice.waves(dim)})" for _ in range(dim)]
        # Where a strong flow parts, it traps what is there, and the state would be astronomical.
        arguments["reaction"] = arguments.get("reaction", dice.power(-2, 0) * speed)
    return grid, arguments


def _nonlinear(dice: Dice, dim: int) -> dict[str, Any]:
    law = dice.pick("law", {"film": 3, "power": 3, "aquifer": 2, "heat": 2, "sink": 2, "gradient": 1})
    source = f"{dice.power(-1, 2, 'load size')}*{dice.waves(dim)}"
    if law == "film":  # a larger load tears it
        return {
            "diffusion": "1/sqrt(1 + slope^2)",
            "source": f"{dice.rng.uniform(0.2, 1):.2f}*{dice.waves(dim)}",
        }
    if law == "power":
        return {
            "diffusion": f"slope^{dice.pick('power', {-0.5: 1, -0.2: 1, 1: 1, 2: 2, 4: 1})}",
            "source": source,
        }
    if law == "aquifer":
        return {"diffusion": f"u^{dice.pick('power', {1: 2, 2: 1})}", "source": source, "lower": 0}
    if law == "heat":
        return {"diffusion": f"1 + {dice.power(-1, 2)}*u^2", "source": source}
    if law == "gradient":
        return {"source": f"{source} - {dice.power(-1, 0.5)}*sqrt(1 + slope^2)"}
    sink = dice.pick("sink", {"u^3": 2, "sinh(5*u)": 1, "u/(0.01 + abs(u))": 1})
    return {"source": f"{source} - {dice.power(-1, 3)}*{sink}"}


def expected(trial: Trial, warning: str) -> bool:
    """P2 and obtuse cells are right to warn of a strong drift."""
    return "Péclet" in warning


def faults(trial: Trial, solution: fo.Solution) -> list[str]:
    return residual_faults(trial.problem, solution.state)


def residual_faults(problem: fo.ObstacleProblem, state: Floats, inertia: Floats | float = 0.0) -> list[str]:
    """`inertia` is a force on each node, beside those of the steady problem."""
    with warnings.catch_warnings(action="ignore"):
        if isinstance(problem.diffusion, str) and problem._uses("diffusion"):
            problem = replace(problem, diffusion=f"min(max({problem.diffusion}, 1e-25), 1e12)")
        whole = assemble_elements(problem._at_state(state))
    K, F = sp.coo_array(whole.K), whole.loads[0].F - inertia
    own = np.arange(state.size) if whole.twins is None else whole.twins
    lower, upper = np.full(state.size, -np.inf), np.full(state.size, np.inf)
    if problem.lower is not None:
        np.maximum.at(lower, own, problem._fields["lower"].at_nodes())
    if problem.upper is not None:
        np.minimum.at(upper, own, problem._fields["upper"].at_nodes())
    lower, upper, force = lower[own], upper[own], np.bincount(own, K @ state - F)[own]
    pulls = np.bincount(K.row, np.abs(K.data * (state[K.col] - state[K.row])), state.size)
    size, noise = (pulls + np.abs(F)).max(), MOVE * np.abs(state).max() * np.abs(K.diagonal())
    left = np.where(force > 0, state > lower, state < upper) * (np.abs(force) - noise) * ~whole.fixed
    wrong = {
        f"a force of {left.max() / (size or 1):.1e} is left": not left.max() <= RESIDUAL * size,
        "the state is outside": ((state < lower) | (state > upper))[~whole.fixed].any(),
        "twins differ": (state != state[own]).any(),
    }
    return [fault for fault, holds in wrong.items() if holds]
