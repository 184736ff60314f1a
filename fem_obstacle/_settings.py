"""The methods as users choose them: frozen, checked settings."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar, TypeAlias


@dataclass(frozen=True, kw_only=True)
class Exact:
    """Solve without a penalty."""

    name: ClassVar[str] = "exact"
    tol: float | None = None
    max_iterations: int = 2000
    bound: bool = False
    starts: int = 1


@dataclass(frozen=True, kw_only=True)
class GaussSeidel:
    """The paper's Gauss–Seidel/Newton loop for the penalised problem, repaired."""

    name: ClassVar[str] = "gauss-seidel"
    delta: float | str = "h^2"
    omega: float = 1.0
    tol: float | None = None
    max_iterations: int = 2000
    starts: int = 1


@dataclass(frozen=True, kw_only=True)
class AsPrinted:
    """The paper's loop step for step. It does not find an optimum, and says so."""

    name: ClassVar[str] = "as-printed"
    delta: float | str = "h^2"
    omega: float | Mapping[str, float] = 0.75  # or one each for "state", "lower" and "upper"
    tol: float | None = None
    max_iterations: int = 200


Method: TypeAlias = Exact | GaussSeidel | AsPrinted
