"""The load as the control."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

from .._basics.signature import plain_signature
from .._fields.reader import FieldLike
from .arguments import OF_A_TARGET, OF_ANY, OF_OBSTACLES, limits
from .base import Problem
from .forms import Argument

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
    >>> fo.SourceControlProblem(fo.box_mesh([[0, 1]], n=9), lower=0, target=1, nu=0.01).nu
    0.01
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
