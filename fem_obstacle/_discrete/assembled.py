"""What either scheme hands on: matrices on all nodes, the Dirichlet ones included."""

from collections.abc import Callable
from dataclasses import dataclass

from .._basics.arrays import Floats, Mask, Sparse
from .._mesh.scikit.space import Space
from .coefficients import Range


@dataclass(frozen=True, eq=False, kw_only=True)
class Assembled:
    space: Space
    fixed: Mask  # the Dirichlet nodes
    h: float
    diffusion: Range
    at_nodes: Callable[..., Floats]  # `Field.at_nodes` for this space, with the field as first argument
    K: Sparse
    F: Floats
    W: Floats
    # For a control problem only:
    L: Sparse = None
    M: Sparse = None
    b: Floats | None = None
    c0: float = 0.0
