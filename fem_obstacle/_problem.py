"""The two problems as users state them: frozen, and checked as far as that needs no assembly."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from typing import Any, Self, TypeAlias

import numpy as np
import skfem

from ._basics.remarks import muted
from ._basics.signature import plain_signature
from ._fields import Field
from ._fields.reader import FieldLike
from ._fields.rules import Faults, about
from ._mesh import Domain, as_domain
from ._mesh.scikit.space import Space
from ._stating import TABLES as TABLES
from ._stating import Boundary, Diffusion, bind_to_mesh, check_arguments, each_field


@dataclass(frozen=True, eq=False)
class _Problem:
    mesh: skfem.Mesh | Domain = field(repr=False)
    _: KW_ONLY
    source: FieldLike = 0
    diffusion: FieldLike | Sequence[Sequence[FieldLike]] = 1
    reaction: FieldLike = 0
    dirichlet: Sequence[str | int] | str | int | None = None
    boundary_value: FieldLike = 0
    boundary: Mapping[Any, Mapping[str, FieldLike]] | None = None
    parameters: Mapping[str, float | str] | None = None
    degree: int = 1
    lumped: bool = False
    scheme: str = "fe"
    n: int | Sequence[int] | None = None

    _space: Space = field(init=False, repr=False)
    _fields: Mapping[str, Field] = field(init=False, repr=False)
    _diffusion: Diffusion = field(init=False, repr=False)
    _boundary: Boundary = field(init=False, repr=False)

    def __post_init__(self) -> None:
        faults = Faults()
        arguments = check_arguments(self._arguments(), faults)
        with faults.collect():
            with about("mesh"):
                domain = as_domain(self.mesh)
            arguments |= bind_to_mesh(arguments, domain, faults)
        faults.raise_any()
        for name, value in arguments.items():
            object.__setattr__(self, name, value)

    def _arguments(self) -> dict[str, Any]:
        """All but the mesh."""
        return {f.name: getattr(self, f.name) for f in fields(self) if f.init and f.kw_only}

    def _field(self, name: str) -> Field | None:
        return self._fields.get(name)

    def _restated(self, domain: Domain, carry: Callable[[Any], Any], **changes: Any) -> Self:
        """The same problem on another mesh. `carry` takes each array of nodal values there."""

        def carried(value: Any, key: str) -> Any:
            if isinstance(value, Mapping) and "regions" in value:
                return {"regions": {region: carried(part, key) for region, part in value["regions"].items()}}
            return carry(value) if isinstance(value, np.ndarray) else value

        arguments = {name: each_field(name, value, carried) for name, value in self._arguments().items()}
        arguments.update({"n": None} | changes)
        with muted():  # the warnings were given when the problem was first stated
            return replace(self, mesh=domain, **arguments)


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class ControlProblem(_Problem):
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


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class ObstacleProblem(_Problem):
    """Find the shape of a loaded membrane between given obstacles.

    Where it touches neither, the state u solves −div(diffusion ∇u) + reaction·u = source.

    A field is a number, a formula such as "sin(pi*x)", a function of x with shape (dim, points), an array
    with a value for each vertex or node, ``{"regions": {…}}``, ``{"data": name}``, ``{"file": path}`` or
    ``{"result": solution, "field": name}``.

    Parameters
    ----------
    mesh : skfem.Mesh
        Intervals, triangles or tetrahedra, for example from `read_mesh` or `box_mesh`.
    lower, upper : field, optional
        The obstacles. A value of −inf or +inf means that there is none at that place.
    source, diffusion, reaction : field
        The load, the tension and the stiffness of a bed. The diffusion may be a symmetric matrix of fields.
    boundary : dict, optional
        For each boundary group that needs one, a dict with a fixed "value"; or with "flux" and "robin", for
        diffusion·∂u/∂n + robin·u = flux; or with an obstacle "lower" or "upper" on that group alone.
    dirichlet : sequence of str or int, optional
        The groups that are fixed, besides those with a "value". The rest is free. By default all of the
        boundary is fixed, except for the groups in `boundary` that have no "value".
    boundary_value : field
        The state on the fixed groups that have no "value" of their own.
    parameters : dict, optional
        Named numbers for the formulas.
    degree : {1, 2}
        Of the finite elements.
    lumped : bool
        Integrate the mass and the load at the vertices. For degree 1 only.
    scheme : {"fe", "fd"}
        Finite elements, or the finite-difference baseline.
    n : int or sequence of int, optional
        Interior grid points along the axes, for scheme "fd" on a mesh that is no box.

    Examples
    --------
    A string, fixed on the left and pulled down on the right, where it meets a stop:

    >>> import fem_obstacle as fo
    >>> line = fo.box_mesh([[0, 1]], n=9)
    >>> problem = fo.ObstacleProblem(line, boundary={"right": {"flux": -3, "lower": -1}})
    >>> round(fo.solve(problem).force_lower, 6)
    2.0
    """

    lower: FieldLike | None = None
    upper: FieldLike | None = None


Problem: TypeAlias = ControlProblem | ObstacleProblem
