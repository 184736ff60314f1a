"""What a method sees: matrices and vectors on the free unknowns, whichever scheme made them."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from .._basics.arrays import Floats, Sparse
from .._linalg import Hierarchy, Operator
from .regularisers import H1, ROUGH, Laplacian, Regulariser

# Nodes in a cut through the mesh; a factorisation's work goes with their cube.
_NARROW_CUT, _WIDEST_CUT = 60, 200
_COMPARED = 2e-3  # of a tolerance: the error that a state may leave in a cost
_DUAL_TOL = 1e-2  # of the solves in a lower bound, which allows for that error


class Point(NamedTuple):
    """An iterate. An obstacle that is not an unknown of the problem is zero here."""

    state: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def zero(cls, size: int) -> "Point":
        zero = np.zeros(size)
        return cls(zero, zero, zero)


@dataclass(frozen=True, eq=False, kw_only=True)
class Equation(ABC):
    """The membrane: its energy is ½yᵀKy − Fᵀy."""

    K: Sparse
    F: Floats
    W: Floats  # positive nodal weights, for the penalty
    hierarchy: Hierarchy
    dim: int

    @property
    def size(self) -> int:
        return int(self.F.size)

    @property
    def nodes_across(self) -> float:
        """About 1/h, on a domain of unit size."""
        return float(self.size ** (1 / self.dim))

    @property
    def is_narrow(self) -> bool:
        """Whether saddle-point systems are cheap to factorise, and so the first choice."""
        return self.size / self.nodes_across <= _NARROW_CUT

    @property
    def is_factorisable(self) -> bool:
        """Whether they are worth factorising at all, where iterations have stalled."""
        return self.size / self.nodes_across <= _WIDEST_CUT

    @property
    def is_short_line(self) -> bool:
        """Whether a Newton step costs little more than a sweep."""
        return self.dim == 1 and self.hierarchy.direct

    @property
    def has_coarser(self) -> bool:
        return self._P is not None

    def stiffness(self) -> "Operator":
        """A new solver for K. Each remembers its last contact set, so every use takes its own."""
        return self.hierarchy.summed([(1.0, self.K)])

    def between(self, lower: Floats, upper: Floats) -> "Given":
        return Given(
            K=self.K, F=self.F, W=self.W, hierarchy=self.hierarchy, dim=self.dim, lower=lower, upper=upper
        )

    def zero(self) -> Any:
        """An iterate."""
        return Point.zero(self.size)

    @abstractmethod
    def coarser(self) -> Self: ...

    def prolong(self, point: Any) -> Any:
        """An iterate of the next coarser level, on this one."""
        return type(point)(*(self._P @ values for values in point))

    @property
    def _P(self) -> Sparse:
        return self.hierarchy.prolongation

    def _galerkin(self, F: Floats) -> dict[str, Any]:
        return {
            "K": self.hierarchy.below(self.K),
            "F": F @ self._P,
            "W": self.hierarchy.gathered(self.W),
            "hierarchy": self.hierarchy.coarser,
            "dim": self.dim,
        }


@dataclass(frozen=True, eq=False, kw_only=True)
class Given(Equation):
    """An obstacle problem. An absent obstacle is infinite."""

    lower: Floats
    upper: Floats
    boundary_energy: float = 0.0  # what the boundary values add
    lifts: tuple[Floats, ...] = ()  # for each trusted prolongation, what it takes from the boundary values

    def prolong(self, point: Point) -> Point:
        return Point.zero(self.size)._replace(state=self._P @ point.state + self._lift)

    @property
    def _lift(self) -> Floats:
        return self.lifts[0] if self.lifts else np.zeros(self.size)

    def coarser(self) -> "Given":
        peaks, lift = self.hierarchy.peaks(), self._lift
        pull = self.K @ lift
        return Given(
            lower=self.lower[peaks],
            upper=self.upper[peaks],
            boundary_energy=self.boundary_energy + float(lift @ (0.5 * pull - self.F)),
            lifts=self.lifts[1:],
            **self._galerkin(self.F - pull),
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class Control(Equation):
    """J = ½yᵀQy − bᵀy + c₀ + ν/2 (φᵀRφ + ψᵀRψ)."""

    Q: Sparse  # the mass with the weight of the misfit, so it may be singular; without one the very object M
    b: Floats
    c0: float
    R: Regulariser
    nu: float
    sides: str
    softest: float  # the extreme diffusions: softest · L ≤ K, and without a reaction K ≤ stiffest · L
    stiffest: float
    has_reaction: bool
    # K with its cells divided by their diffusion, and multiplied by it; or neither. They make a `Tie`.
    evened: tuple[Sparse, ...] = ()

    @property
    def laplacian(self) -> Laplacian:
        return self.R.laplacian

    @property
    def L(self) -> Sparse:
        return self.laplacian.L

    @property
    def M(self) -> Sparse:
        return self.laplacian.M

    @property
    def has_lower(self) -> bool:
        return self.sides != "upper"

    @property
    def has_upper(self) -> bool:
        return self.sides != "lower"

    @property
    def count(self) -> int:
        """The number of obstacles."""
        return self.has_lower + self.has_upper

    def walls(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """The bounds on the state. An absent obstacle, zero in a `Point` so that it leaves J, is infinite."""
        return (
            lower if self.has_lower else np.full(self.size, -np.inf),
            upper if self.has_upper else np.full(self.size, np.inf),
        )

    @property
    def normalised(self) -> "Control":
        """The same problem, with the state equation divided by the smallest diffusion."""
        return self if self.softest == 1 else self._rescaled  # cached, `self` would outlive its last use

    @cached_property
    def _rescaled(self) -> "Control":
        scale = 1 / self.softest
        evened = self.evened and (self.evened[0], scale**2 * self.evened[1])
        K, F, stiffest = scale * self.K, scale * self.F, scale * self.stiffest
        return replace(self, K=K, F=F, softest=1.0, stiffest=stiffest, evened=evened)

    def under_h1(self, nu: float) -> "Control":
        """The same data, with the regulariser `H1` and another weight."""
        return replace(self, R=H1(self.laplacian), nu=nu)

    @cached_property
    def pinched_start(self) -> Point:
        """The best state if the obstacles must coincide with it."""
        state = self.R.smoothed(self.Q, self.count * self.nu, self.b)
        return Point(state, state * self.has_lower, state * self.has_upper)

    def beats_pinching(self, point: Point) -> bool:
        """Whether it is sure to cost less than `pinched_start`, by a dual bound that is far cheaper."""
        tracked = self.Q @ point.state
        lack = self.b - tracked
        charge = lack @ self.R.solve(lack, self.laplacian.solver(), _DUAL_TOL) / (self.count * self.nu)
        return bool(self.cost(*point) < self.c0 - 0.5 * (point.state @ tracked + (1 + _DUAL_TOL) * charge))

    def coarser(self) -> "Control":
        laplacian = self.laplacian.coarser()
        Q = self.hierarchy.below(self.Q)
        R, evened = type(self.R)(laplacian), tuple(map(self.hierarchy.restrict, self.evened))
        return replace(self, Q=Q, b=self.b @ self._P, R=R, evened=evened, **self._galerkin(self.F))

    def prolong(self, point: Point) -> Point:
        def laplacians() -> Iterator[Floats]:
            coarse = self.laplacian.coarser()
            yield from (self._P @ coarse(x, ROUGH) for x in point)

        return Point(*self.R.unkinked(super().prolong(point), laplacians()))

    def unkinked_start(self, start: Point, laplacians: Floats) -> Point:
        """A start from another mesh, given the −Δ of each obstacle that there is. The state follows them."""
        present, obstacles = np.array([self.has_lower, self.has_upper]), np.array(start[1:])
        changes = self.R.unkinked(obstacles[present], laplacians) - obstacles[present]
        obstacles[present] += changes
        return Point(start.state + changes.mean(axis=0), *obstacles)

    def tracking(self, state: Floats) -> float:
        return max(float(state @ (0.5 * (self.Q @ state) - self.b) + self.c0), 0.0)

    def roughness(self, lower: Floats, upper: Floats) -> float:
        """ν/2 (|φ|² + |ψ|²)."""
        return 0.5 * self.nu * float(lower @ self.regularise(lower) + upper @ self.regularise(upper))

    def cost(self, state: Floats, lower: Floats, upper: Floats) -> float:
        return self.tracking(state) + self.roughness(lower, upper)

    def cost_scale(self, cost: float) -> float:
        """What errors of the cost are measured against: J, unless it is lost in the round-off of c₀."""
        return max(cost, 1e-14 * self.c0, np.finfo(float).tiny)

    def state_tol(self, cost: float, tol: float) -> float:
        """How true a state must be for its `cost` to be compared, in a search to `tol`."""
        cost = self.cost_scale(cost)
        return max(_COMPARED * tol * math.sqrt(cost / (cost + self.c0)), 1e-10)

    def regularise(self, x: Floats) -> Floats:
        return self.R @ x

    def operator(
        self, *, tracking: float = 0.0, regulariser: float = 0.0, stiffness: float = 0.0
    ) -> Operator:
        """A new solver for tracking · Q + regulariser · L + stiffness · K."""
        terms = [(tracking, self.Q), (stiffness, self.K), (regulariser, self.L)]
        if self.L is self.K:
            terms[1:] = [(stiffness + regulariser, self.K)]
        return (self.hierarchy if stiffness else self.laplacian.hierarchy).summed([t for t in terms if t[0]])

    def metric(self) -> Operator:
        """A new solver for Q + νR, with νR once for each obstacle."""
        return self.R.metric(self.Q, self.count * self.nu)
