"""Given obstacles."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from .._basics.signature import plain_signature
from .._fields.reader import FieldLike
from .arguments import OF_ANY, OF_OBSTACLES
from .base import Problem
from .forms import Argument, optional, vector
from .settings import Adapt, AsPrinted, Method
from .time import Time, each_field_of_time


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class ObstacleProblem(Problem):
    """Find the shape of a loaded membrane between given obstacles.

    Where it touches neither, the state u solves −div(diffusion ∇u) + velocity·∇u + reaction·u = source.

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
        Their formulas may use the state `u` and its `slope`; a function gets those that it names after x.
    velocity : sequence of fields, optional
        The drift, with a field for each axis.
    time : Time, optional
        Follow the state in time. Any field may then use `t` and `previous`.
    periodic : sequence of pairs of groups, or bool, optional
        Boundary groups that are joined. True joins those that the mesh file pairs.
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
    velocity: Sequence[FieldLike] | FieldLike | None = None
    time: Time | None = None

    _STATED: ClassVar[Mapping[str, Argument]] = {
        **OF_ANY,
        **OF_OBSTACLES,
        "velocity": Argument("equation.velocity", optional(vector)),
        "time": Argument("time", optional(each_field_of_time)),
    }
    _FOREIGN: ClassVar[Mapping[str, str]] = {
        "loads": "several loads share one pair of obstacles that [control] finds. With given ones, solve for"
        " each load, or sweep over equation.source."
    }

    @classmethod
    def _refusals(cls, arguments: Mapping[str, Any], method: Method, adapt: Adapt | None) -> Iterator[str]:
        if adapt is not None and arguments.get("time") is not None:
            yield "adapt: cannot be used with [time], whose steps all need one mesh. Use mesh.refine instead."
        if isinstance(method, AsPrinted):
            yield 'solver.method: "as-printed" cannot take given obstacles. Use "exact" or "gauss-seidel".'
        for name, used in (
            ("bound", getattr(method, "bound", False)),
            ("starts", getattr(method, "starts", 1) > 1),
        ):
            if used:
                yield f"solver.{name}: with given obstacles there is only one solution. Leave {name} out."
