"""The methods. They see matrices only, so one loop serves P1, P2 and finite differences."""

from .as_printed import AsPrintedLoop
from .attempts import Attempt, Attempts, one_blas_thread
from .bound import lower_bound, why_no_bound
from .driver import Job
from .exact import ExactLoop
from .gauss_seidel import GaussSeidelLoop
from .given import InequalityLoop, PenalisedLoop
from .loop import Loop, Outcome

__all__ = [
    "AsPrintedLoop",
    "Attempt",
    "Attempts",
    "ExactLoop",
    "GaussSeidelLoop",
    "InequalityLoop",
    "Job",
    "Loop",
    "Outcome",
    "PenalisedLoop",
    "lower_bound",
    "one_blas_thread",
    "why_no_bound",
]
