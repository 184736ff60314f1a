"""What the driver asks of a method."""

import math
from abc import ABC, abstractmethod
from collections.abc import Generator
from dataclasses import dataclass, field
from typing import Any, Generic, Literal, NamedTuple, TypeAlias, TypeVar

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..system import Equation
from .starts import random_start

System = TypeVar("System", bound=Equation)
# A named tuple of the system's choice, such as `Point`: the state, and then what is sought.
Iterate: TypeAlias = Any
Origin = Literal["cold", "coarser", "user"]  # a cold start, the method's own or a random one, is far off


class Stage(NamedTuple):
    """The work on one level."""

    start: Iterate | None  # None for the method's own
    origin: Origin
    tol: float
    last: bool  # whether no finer level follows


class Step(NamedTuple):
    point: Iterate
    cost: float
    residual: float  # relative, so that it does not depend on the units
    length: float
    touching: tuple[Mask, Mask]  # the lower obstacle, and the upper


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """All that is reported of an iterate, on the free unknowns."""

    point: Iterate
    force: Floats  # Ky − F where an obstacle pushes
    adjoint: Floats | None = None
    multiplier: Floats | None = None  # Mλ
    figures: dict[str, Any] = field(default_factory=dict)  # by their names in the summary

    @property
    def cost(self) -> float:
        return float(self.figures.get("cost", 0.0))


Steps = Generator[Step, None, str]
# At one node an error may be ten times the mean, so a step at the nodes counts for this much.
_NODAL = 0.1


@dataclass(frozen=True)
class Loop(ABC, Generic[System]):
    """A method with its parameters. It holds no state, so it serves every level and every start."""

    keeps_cheapest = False  # whether the best iterate is the cheapest, rather than the last
    thinning = math.inf  # a level is passed over if it has more than this share of the next one's entries
    criterion = "residual"  # what `tol` bounds; for any other, `steps` returns an empty reason on convergence

    @abstractmethod
    def default_tol(self, system: System) -> float: ...

    @abstractmethod
    def coarsest(self, system: System) -> float:
        """The number of unknowns above which a coarser level gives the start."""

    @abstractmethod
    def steps(self, system: System, stage: Stage) -> Steps:
        """Yield iterates for as long as the driver asks, or return why there are no more."""

    @abstractmethod
    def outcome(self, system: System, point: Iterate) -> Outcome:
        """Complete an iterate."""

    def random_start(self, system: System, seed: int) -> Iterate:
        """For a problem that has many local optima."""
        return random_start(system, seed)

    def rivals(self, system: System, start: Iterate | None) -> list[Iterate]:
        """Points that may cost less than the best iterate of an unfinished run from the user's `start`."""
        return []

    def level_tol(self, tol: float, coarsest: bool) -> float:
        """The tolerance for a level that only gives the start of the next."""
        return tol


def relative(squared: float | Floats, scale: float | Floats) -> float:
    """√(squared / scale), where nothing against nothing is nothing."""
    return 0.0 if squared <= 0 else math.sqrt(squared / scale) if scale > 0 else math.inf


def nodal_error(step: Floats, state: Floats) -> float:
    """What the energy norm can hide: a stiff spring may hold nearly all of the state's energy."""
    return _NODAL * relative(np.abs(step).max() ** 2, np.abs(state).max() ** 2)
