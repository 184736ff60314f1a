"""The load as the control."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

from .._basics.signature import plain_signature
from .._fields.reader import FieldLike
from .arguments import OF_A_TARGET, OF_ANY, OF_OBSTACLES, limits
from .base import Problem
from .forms import Argument
from .settings import Adapt, Exact, Method

_NOT_SOUGHT = "with [control.source] the load is sought and the obstacles are given"


@plain_signature
@dataclass(frozen=True, eq=False, kw_only=True)
class SourceControlProblem(Problem):
    """Find the load that brings a membrane between given obstacles closest to a target.

    The control is added to `source`, and minimises ½∫weight·(state − target)² + nu/2 ∫control².

    Parameters
    ----------
    mesh : skfem.Mesh
    target, weight : field
        As for `ControlProblem`.
    nu : float
        The price of the control.
    control : dict, optional
        Its limits, each a field: its least value "min", its greatest "max", and "where" it may act.

    The other parameters, `lower` and `upper` among them, are those of `ObstacleProblem`.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> line = fo.box_mesh([[0, 1]], n=19)
    >>> problem = fo.SourceControlProblem(line, lower=0, target=1, nu=0.01, control={"max": 2})
    >>> round(float(fo.solve(problem).state.max()), 2)
    0.25
    """

    target: FieldLike
    nu: float
    weight: FieldLike = 1
    lower: FieldLike | None = None
    upper: FieldLike | None = None
    control: Mapping[str, FieldLike] | None = None

    _STATED: ClassVar[Mapping[str, Argument]] = {
        **OF_ANY,
        **OF_A_TARGET,
        **OF_OBSTACLES,
        "control": limits("control.source"),
    }
    _FOREIGN: ClassVar[Mapping[str, str]] = {
        "control.sides": f"chooses which obstacles to find, but {_NOT_SOUGHT}. Give them in [obstacles].",
        **dict.fromkeys(
            ("control.lower", "control.upper", "control.max_bending"),
            f"limits a sought obstacle, but {_NOT_SOUGHT}. Give them in [obstacles], and limit the load by"
            " min, max and where in [control.source].",
        ),
        "control.regularization": f"prices a sought obstacle, but {_NOT_SOUGHT}. Leave it out.",
        "loads": f"several loads share one pair of sought obstacles, but {_NOT_SOUGHT}. Solve for each load.",
    }

    @classmethod
    def _refusals(cls, arguments: Mapping[str, Any], method: Method, adapt: Adapt | None) -> Iterator[str]:
        if not isinstance(method, Exact):
            yield f'solver.method: "{method.name}" finds obstacles, but {_NOT_SOUGHT}. Use "exact".'
        elif method.bound:
            yield (
                f"solver.bound: is a bound on the cost of obstacles, but {_NOT_SOUGHT}. Leave it out; starts"
                " looks for better optima."
            )
