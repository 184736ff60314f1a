"""Optimal obstacles."""

from dataclasses import dataclass

from .._basics.signature import plain_signature
from .._fields.reader import FieldLike
from .base import Problem


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class ControlProblem(Problem):
    """Find the lower and the upper obstacle that bring a loaded membrane closest to a target.

    They minimise the cost ½∫weight·(state − target)² + nu/2 (|lower|² + |upper|²).

    Parameters
    ----------
    mesh : skfem.Mesh
        Intervals, triangles or tetrahedra, for example from `read_mesh` or `box_mesh`.
    target : field
        The state that is wanted.
    nu : float
        The price of steep obstacles. A smaller one buys a closer fit.
    weight : field
        How much the misfit counts at each place; zero where it does not matter.
    regularization : {"H1", "H2"}
        Whether |obstacle| is the norm of its gradient or of its Laplacian.
    sides : {"both", "lower", "upper"}
        The obstacles to find.

    The other parameters, and the forms of a field, are those of `ObstacleProblem`. The obstacles take the
    boundary values of the state, and each piece of the mesh needs a fixed boundary.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> line = fo.box_mesh([[0, 1]], n=99)
    >>> problem = fo.ControlProblem(line, source=-1, target="sin(pi*x)", nu=0.001, sides="lower")
    >>> round(float(fo.solve(problem).lower.max()), 2)
    0.99
    """

    target: FieldLike
    nu: float
    weight: FieldLike = 1
    regularization: str = "H1"
    sides: str = "both"
