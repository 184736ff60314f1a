"""What either scheme hands on: matrices on all nodes, the Dirichlet ones included."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._mesh.scikit.space import Space
from .coefficients import Range


class Terms(NamedTuple):
    """Those of one load. With d = state − `centre`, its misfit is ½dᵀQd − bᵀd + c₀.

    A centre near the target keeps b and c₀ small, so that no digits cancel when large boundary values are
    taken off.
    """

    F: Floats
    Q: Sparse = None  # the very object M, without a weight
    centre: Floats | None = None
    b: Floats | None = None
    c0: float = 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Assembled:
    space: Space
    fixed: Mask  # the Dirichlet nodes
    values: Floats  # the state there, and zero elsewhere
    sprung: Mask | None  # the nodes that a reaction or a Robin term holds; None if there is neither
    twins: Indices | None = None  # on a periodic mesh, the first node that shares each node's unknown
    h: float
    diffusion: Range
    at_nodes: Callable[..., Floats]  # `Field.at_nodes` for this space, with the field as first argument
    K: Sparse
    loads: tuple[Terms, ...]
    W: Floats
    integrals: Floats | None = None  # of the shape functions, where curved cells make them differ from W
    # Where there is a target:
    L: Sparse = None
    M: Sparse = None
    evened: tuple[Sparse, ...] = ()  # see `Control`
