"""The methods. They see matrices only, so one loop serves P1, P2 and finite differences."""

from .driver.attempts import Attempt, Attempts, one_blas_thread
from .driver.loop import Loop, Outcome
from .driver.run import Job
from .exact.sweeps import ExactLoop
from .given import InequalityLoop, PenalisedLoop
from .paper.as_printed import AsPrintedLoop
from .paper.gauss_seidel import GaussSeidelLoop
