"""The problems of `design`, less `max_bending`, by `gauss-seidel`."""

from dataclasses import replace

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
    problem, first = (one and replace(one, max_bending=None) for one in (trial.problem, trial.first))
    arguments = trial.arguments | {"max_bending": None}
    return Trial(trial.labels | labels, arguments, problem, fo.GaussSeidel(delta=delta), first)


faults = design.faults
