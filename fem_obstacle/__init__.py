"""Obstacle problems and their optimal control, by finite elements on any mesh."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from ._basics.errors import InputError, InputWarning, NotConverged
from ._version import __version__

if _TYPE_CHECKING:
    from ._case import read_case
    from ._matrices import BoundedSolver, solve_bounded
    from ._mesh import box_mesh, read_mesh
    from ._problem import ControlProblem, ObstacleProblem, SourceControlProblem, Time
    from ._problem.settings import Adapt, AsPrinted, Exact, GaussSeidel
    from ._run import solve
    from ._solution import Solution, load
    from ._studies.sweep.study import sweep

__all__ = [
    "Adapt",
    "AsPrinted",
    "BoundedSolver",
    "ControlProblem",
    "Exact",
    "GaussSeidel",
    "InputError",
    "InputWarning",
    "NotConverged",
    "ObstacleProblem",
    "Solution",
    "SourceControlProblem",
    "Time",
    "__version__",
    "box_mesh",
    "load",
    "read_case",
    "read_mesh",
    "solve",
    "solve_bounded",
    "sweep",
]

# Loaded on first use, so that `fem-obstacle --help` does not wait for SciPy.
_HOMES = {
    "_case": ("read_case",),
    "_matrices": ("BoundedSolver", "solve_bounded"),
    "_mesh": ("box_mesh", "read_mesh"),
    "_problem": ("ControlProblem", "ObstacleProblem", "SourceControlProblem", "Time"),
    "_problem.settings": ("Adapt", "AsPrinted", "Exact", "GaussSeidel"),
    "_solution": ("Solution", "load"),
    "_run": ("solve",),
    "_studies.sweep.study": ("sweep",),
}


def __getattr__(name: str) -> object:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(_import_module(f".{module}", __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
