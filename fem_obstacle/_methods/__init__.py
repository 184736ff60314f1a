"""The methods. They see matrices only, so one loop serves P1, P2 and finite differences."""

from .._system import Point
from .as_printed import AsPrintedLoop
from .bound import lower_bound, why_no_bound
from .driver import Run
from .exact import ExactLoop
from .gauss_seidel import GaussSeidelLoop
from .given import InequalityLoop, PenalisedLoop
from .loop import Loop, Outcome

__all__ = [
    "AsPrintedLoop",
    "ExactLoop",
    "GaussSeidelLoop",
    "InequalityLoop",
    "Loop",
    "Outcome",
    "PenalisedLoop",
    "Point",
    "Run",
    "lower_bound",
    "why_no_bound",
]
