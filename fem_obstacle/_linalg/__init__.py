"""Linear and bound-constrained solves with sparse operators."""

from .bounded import Operator, Restart, SolveFailed, bounded_steps, solve_bounded
from .direct import Factorised
from .faces import FaceSolver
from .fronts import Fronts
from .hierarchy import DIRECT_LIMIT, Hierarchy
from .krylov import conjugate_gradients
from .lu import MaskedLU, Singular
from .mixed import Mixed

__all__ = [
    "DIRECT_LIMIT",
    "FaceSolver",
    "Factorised",
    "Fronts",
    "Hierarchy",
    "MaskedLU",
    "Mixed",
    "Operator",
    "Restart",
    "Singular",
    "SolveFailed",
    "bounded_steps",
    "conjugate_gradients",
    "solve_bounded",
]
