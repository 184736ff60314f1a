"""Linear and bound-constrained solves with symmetric positive definite operators."""

from .box import Operator, SolveFailed, box, box_steps
from .direct import Factorised
from .faces import FaceSolver
from .hierarchy import DIRECT_LIMIT, Hierarchy
from .krylov import conjugate_gradients
from .lu import MaskedLU, Singular
from .mixed import Mixed

__all__ = [
    "DIRECT_LIMIT",
    "FaceSolver",
    "Factorised",
    "Hierarchy",
    "MaskedLU",
    "Mixed",
    "Operator",
    "Singular",
    "SolveFailed",
    "box",
    "box_steps",
    "conjugate_gradients",
]
