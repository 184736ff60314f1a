"""Each setting is solved four times: by both loops, on both schemes."""

from collections.abc import Mapping
from dataclasses import asdict
from typing import Any, TypeAlias

from ..._mesh import box_domain
from ..._problem import ControlProblem
from ..._problem.settings import AsPrinted, GaussSeidel
from ..._run import run
from ..._solution import Solution
from .studies import SOURCES, TARGETS, Setting, Study

PRINTED, REPAIRED = AsPrinted.name, GaussSeidel.name
LOOPS = {PRINTED: "printed loop", REPAIRED: "repaired loop"}
# The mass is consistent: lumped linear elements would only repeat the differences.
SCHEMES = {"fd": "finite differences", "fe": "P1 elements"}

Runs: TypeAlias = Mapping[tuple[str, str], Solution]  # by loop and scheme
Results: TypeAlias = Mapping[Setting, Runs]


def solve_setting(setting: Setting, passes: int) -> Runs:
    """The printed loop, which seldom stops by itself, is given so many `passes`."""
    dim = setting.dim
    mesh = box_domain([[0, 1]] * dim, setting.n)
    problems = [
        ControlProblem(mesh, source=SOURCES[dim], target=TARGETS[dim], nu=setting.nu, scheme=scheme)
        for scheme in SCHEMES
    ]
    methods = (
        AsPrinted(delta=setting.delta, omega=setting.omega, max_iterations=passes),
        GaussSeidel(delta=setting.delta, omega=setting.omega),
    )
    return {(method.name, problem.scheme): run(problem, method) for method in methods for problem in problems}


def table(study: Study, results: Results) -> list[dict[str, Any]]:
    """One row a run."""
    return [
        {
            **asdict(setting),
            "method": method,
            "scheme": scheme,
            "iterations": solution.iterations,
            "cost": solution.cost,
            "change": solution.history[-1].change,
            "residual": solution.residual,
            "penetration": solution.penetration,
            "crossing": _crossing(solution),
            "exact_cost": solution.exact_cost,
            "converged": solution.converged,
            "stop_reason": solution.stop_reason,
        }
        for setting in study.settings
        for (method, scheme), solution in results[setting].items()
    ]


def _crossing(solution: Solution) -> float:
    """The largest φ − ψ. It is zero on the boundary, so never negative."""
    assert solution.lower is not None and solution.upper is not None
    return float((solution.lower - solution.upper).max())


def tally(results: Results) -> list[str]:
    """For each loop, a sentence on how often it converged."""
    sentences = []
    for loop, name in LOOPS.items():
        outcomes = [runs[loop, scheme].converged for runs in results.values() for scheme in SCHEMES]
        sentences.append(f"The {name} converged in {sum(outcomes)} of its {len(outcomes)} runs.")
    return sentences
