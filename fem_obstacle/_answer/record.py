"""What a solve found: fields on a space, the figures of the summary, and the history."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import skfem

from .._basics.arrays import Floats, Indices
from .._mesh.scikit.space import Space
from .._version import __version__

FIELDS = (
    *("state", "lower", "upper", "contact", "contact_force", "source"),
    *("target", "weight", "adjoint", "multiplier", "laplacian_lower", "laplacian_upper", "control"),
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """Fields hold one value for each node of `basis`. What does not apply to the problem is None."""

    _space: Space

    state: Floats
    lower: Floats | None = None
    upper: Floats | None = None
    contact: Indices  # −1 lower, 1 upper, 2 both, 0 free
    contact_force: Floats  # per unit measure; positive where the lower obstacle pushes
    source: Floats
    target: Floats | None = None
    weight: Floats | None = None  # of the misfit, unless it is 1
    adjoint: Floats | None = None
    multiplier: Floats | None = None
    laplacian_lower: Floats | None = None  # w = −Δφ
    laplacian_upper: Floats | None = None
    control: Floats | None = None  # the load that was sought
    _by_load: Mapping[str, Any] = field(default_factory=dict)  # fields such as state_NAME
    _unconfined: Mapping[str, Floats] = field(default_factory=dict)  # sought obstacles, beyond `where` too
    _cell_errors: Floats | None = None  # the share of each cell in `error_estimate`

    method: str
    converged: bool
    stop_reason: str
    iterations: int
    residual: float
    unknowns: int
    cost: float | None = None
    tracking: float | None = None
    regularization: float | None = None
    exact_cost: float | None = None
    penetration: float | None = None
    lower_bound: float | None = None
    gap: float | None = None  # (cost − lower_bound) / cost
    start_costs: tuple[float, ...] | None = None
    energy: float | None = None
    force_lower: float | None = None  # the total force of each obstacle, ≥ 0
    force_upper: float | None = None
    area_lower: float | None = None  # the measure of the set on which it pushes
    area_upper: float | None = None
    loads: Mapping[str, Mapping[str, float]] | None = None  # by name: the misfit, forces and areas of each
    active_limits: tuple[str, ...] | None = None  # the keys of those that bind; None without limits
    idle_contact: float | None = None  # the share of the mesh that touches an obstacle with no force
    error_estimate: float | None = None  # in the energy norm, over the fields' own norm
    cost_error: float | None = None
    refinements: tuple[Mapping[str, Any], ...] | None = None  # unknowns, cost and error_estimate of each step
    time: float | None = None  # of the fields, for a problem in time
    time_error: float | None = None  # the estimated error of the state there, from the steps in time
    notes: tuple[str, ...] = ()  # for the user to read, such as why there is no bound

    seconds: Mapping[str, float] = field(default_factory=dict)
    case: Mapping[str, Any] = field(default_factory=dict)
    history: tuple[Any, ...] = ()  # each an `Iteration`, or in time a `TimeStep`
    _frames: Any = None  # in time: where the frames lie on disk
    _release: str = __version__  # for a result that was loaded, the one that wrote it

    @property
    def basis(self) -> skfem.CellBasis:
        """The scikit-fem basis that the fields belong to."""
        return self._space.basis

    def _nodal(self) -> dict[str, Any]:
        """The fields that it has, by name."""
        plain = {name: values for name in FIELDS if (values := getattr(self, name)) is not None}
        return {**plain, **self._by_load}

    if not TYPE_CHECKING:  # or any mistyped attribute would pass the check of types

        def __getattr__(self, name: str) -> Any:
            if name in vars(self).get("_by_load", ()):
                return self._by_load[name]
            raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")


def is_contact(name: str) -> bool:
    """Whether the field of this name holds labels of contact."""
    return f"{name}_".startswith("contact_") and not f"{name}_".startswith("contact_force_")
