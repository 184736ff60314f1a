"""From a problem to matrices, by finite elements or by finite differences."""

from .._problem import Problem
from .coefficients import check_range
from .contact import Carrier
from .differences import assemble_differences
from .elements import assemble_elements
from .interpolation import interpolate
from .obstacles import SIGNS
from .unknowns import Discretisation, eliminate

__all__ = ["SIGNS", "Carrier", "Discretisation", "check_range", "discretise", "interpolate"]


def discretise(problem: Problem) -> Discretisation:
    assemble = assemble_differences if problem.scheme == "fd" else assemble_elements
    return eliminate(problem, assemble(problem))
