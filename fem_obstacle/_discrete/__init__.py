"""From a problem to matrices, by finite elements or by finite differences."""

from typing import Any

from .._problem import ControlProblem, ObstacleProblem, Problem, SourceControlProblem
from .coefficients import check_range
from .contact import Carrier
from .differences import assemble_differences
from .elements import assemble_elements
from .given import discretise_given, linear_part
from .interpolation import interpolate
from .obstacles import SIGNS
from .optimal import discretise_optimal
from .source import discretise_source
from .unknowns import Discretisation

_KINDS: dict[type[Problem], Any] = {
    ObstacleProblem: discretise_given,
    ControlProblem: discretise_optimal,
    SourceControlProblem: discretise_source,
}


def discretise(problem: Problem) -> Discretisation[Any]:
    whole = (
        assemble_differences(problem) if problem.scheme == "fd" else assemble_elements(linear_part(problem))
    )
    reduce = next(_KINDS[kind] for kind in type(problem).__mro__ if kind in _KINDS)
    return reduce(problem, whole)
