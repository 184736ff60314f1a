"""The methods as users choose them: frozen, checked settings."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, ClassVar, TypeAlias

import numpy as np

from .._basics.errors import InputError
from .._basics.text import quoted
from .._fields.formula import Formula
from .._fields.rules import FLAG, FRACTION, POSITIVE, Faults, Rule, about, whole

_RULES = {
    "delta": Rule(POSITIVE.annotation, 'a positive number or a formula in h, such as "h^2"'),
    "omega": FRACTION,
    "tol": POSITIVE.or_none(),
    "max_iterations": whole(1),
    "bound": FLAG,
    "starts": whole(1, 10_000),
}
DAMPED = ("state", "lower", "upper")


@dataclass(frozen=True, kw_only=True)
class _Method:
    name: ClassVar[str]

    def __post_init__(self) -> None:
        faults = Faults()
        for name in (f.name for f in fields(self)):
            with faults.collect():
                object.__setattr__(self, name, self._checked(name, getattr(self, name)))
        faults.raise_any()

    def _checked(self, name: str, value: object) -> Any:
        if name == "delta" and isinstance(value, str):
            with about("solver.delta"):
                values = Formula(value, ["h"])({"h": np.logspace(-12, 12, 97)})
                if not np.any(np.isfinite(values) & (values > 0)):
                    raise InputError(f"must be positive, and {quoted(value)} is so for no h.")
            return value
        return _RULES[name].check(value, f"solver.{name}")


@dataclass(frozen=True, kw_only=True)
class Exact(_Method):
    """Solve without a penalty: the state never enters an obstacle.

    Parameters
    ----------
    tol : float, optional
        Stop when the residual is below it. None takes the method's default.
    max_iterations : int
        Give up after so many.
    bound : bool
        Also prove a lower bound on the global optimum.
    starts : int
        Try so many seeded starts, and keep the best.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> problem = fo.ControlProblem(fo.box_mesh([[0, 1]], n=19), source=-1, target="sin(pi*x)", nu=0.01)
    >>> solution = fo.solve(problem, fo.Exact(bound=True))
    >>> solution.gap < 1e-4
    True
    """

    name: ClassVar[str] = "exact"
    tol: float | None = None
    max_iterations: int = 2000
    bound: bool = False
    starts: int = 1


@dataclass(frozen=True, kw_only=True)
class GaussSeidel(_Method):
    """The paper's Gauss–Seidel/Newton loop for the penalised problem, repaired.

    With given obstacles it solves the penalised state equation.

    Parameters
    ----------
    delta : float or str
        The penalty δ > 0, or a formula in h: the grid spacing on a box, else the mean edge length.
    omega : float
        The damping, 0 < ω ≤ 1.
    tol, max_iterations, starts
        As for `Exact`.

    Examples
    --------
    The state sinks into an obstacle by √(δ · pressure):

    >>> import fem_obstacle as fo
    >>> problem = fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=99), source=-100, lower=-1)
    >>> round(fo.solve(problem, fo.GaussSeidel(delta=1e-6)).penetration, 4)
    0.01
    """

    name: ClassVar[str] = "gauss-seidel"
    delta: float | str = "h^2"
    omega: float = 1.0
    tol: float | None = None
    max_iterations: int = 2000
    starts: int = 1


@dataclass(frozen=True, kw_only=True)
class AsPrinted(_Method):
    """The paper's loop step for step. It does not find an optimum, and says so.

    The parameters are those of `GaussSeidel`, but `omega` may also hold one damping each for
    "state", "lower" and "upper".

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> problem = fo.ControlProblem(fo.box_mesh([[0, 1]], n=19), source=-1, target="sin(pi*x)", nu=1)
    >>> try:
    ...     fo.solve(problem, fo.AsPrinted(max_iterations=5))
    ... except fo.NotConverged as failure:
    ...     print(failure.solution.iterations)
    5
    """

    name: ClassVar[str] = "as-printed"
    delta: float | str = "h^2"
    omega: float | Mapping[str, float] = 0.75
    tol: float | None = None
    max_iterations: int = 200

    def _checked(self, name: str, value: object) -> Any:
        if name != "omega" or not isinstance(value, Mapping):
            return super()._checked(name, value)
        given = {str(key).casefold(): damping for key, damping in value.items()}
        if set(given) != set(DAMPED):
            raise InputError(
                f"solver.omega: needs the keys state, lower and upper, not {quoted(list(value))}."
            )
        return {key: FRACTION.check(given[key], f"solver.omega.{key}") for key in DAMPED}


Method: TypeAlias = Exact | GaussSeidel | AsPrinted


@dataclass(frozen=True, kw_only=True)
class Adapt:
    """Refine the mesh where the error is largest, until the answer is accurate enough.

    Parameters
    ----------
    tol : float
        Stop when `error_estimate`, the estimated relative error in the energy norm, is below it.
    max_unknowns : int
        Give up before a mesh has more unknowns.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> problem = fo.ObstacleProblem(fo.box_mesh([[0, 1]], n=3), source=-10, lower=-0.5)
    >>> fo.solve(problem, adapt=fo.Adapt(tol=0.01)).error_estimate < 0.01
    True
    """

    tol: float = 0.01
    max_unknowns: int = 500_000

    def __post_init__(self) -> None:
        faults = Faults()
        for name, rule in (("tol", POSITIVE), ("max_unknowns", whole(1))):
            with faults.collect():
                object.__setattr__(self, name, rule.check(getattr(self, name), f"adapt.{name}"))
        faults.raise_any()
