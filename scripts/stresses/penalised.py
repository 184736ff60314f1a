"""The problems of `design`, less `max_bending`, by `gauss-seidel`."""

from dataclasses import replace
from typing import Any

import numpy as np

import fem_obstacle as fo

from . import design
from ._drawing import Trial

SEEDS = 100


def draw(seed: int) -> Trial:
    trial = design.draw(seed)
    delta = float(f"{10 ** np.random.default_rng([seed, 2]).uniform(-7, -2):.2g}")
    # Under another name, since `design` compares what is asked with a solve by `exact`.
    labels = {"method": "gauss-seidel", "delta": delta, "asked": f"penalised {trial.labels['asked']}"}
    changes: dict[str, Any] = {"max_bending": None}
    if trial.labels.get("limits") == "bending":  # it was the only limit
        changes |= {side: {"min": -1, "max": 1} for side in ("lower", "upper") if side in trial.arguments}
    problem, first = (one and replace(one, **changes) for one in (trial.problem, trial.first))
    arguments = trial.arguments | changes
    return Trial(trial.labels | labels, arguments, problem, fo.GaussSeidel(delta=delta), first)


faults = design.faults
