"""What a method sees: matrices and vectors on the free unknowns, whichever scheme made them."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Sparse
from .._linalg import Factorised, Hierarchy, Mixed, Operator, SolveFailed, conjugate_gradients
from .._linalg.mixed import rounded_levels

_KINKS_LEFT = 1e-4  # of the error of an interpolated field, in the norm of L
_NARROW_CUT, _WIDEST_CUT = (
    60,
    200,
)  # nodes in a cut through the mesh; a factorisation's work goes with their cube


class Point(NamedTuple):
    """An iterate. An obstacle that is not an unknown of the problem is zero here."""

    state: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def zero(cls, size: int) -> "Point":
        return cls(*np.zeros((3, size)))


@dataclass(frozen=True, eq=False, kw_only=True)
class Equation:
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
    def has_coarser(self) -> bool:
        return self._P is not None

    def stiffness(self) -> "Operator":
        """A new solver for K. Each remembers its last contact set, so every use takes its own."""
        return self.hierarchy.operator(self.K)

    def between(self, lower: Floats, upper: Floats) -> "Given":
        return Given(
            K=self.K, F=self.F, W=self.W, hierarchy=self.hierarchy, dim=self.dim, lower=lower, upper=upper
        )

    def prolong(self, point: Point) -> Point:
        """An iterate of the next coarser level, on this one."""
        return Point(*(self._P @ values for values in point))

    @property
    def _P(self) -> Sparse:
        return self.hierarchy.prolongation

    def _galerkin(self, F: Floats) -> dict[str, Any]:
        coarser = self.hierarchy.coarser
        return {
            "K": coarser.matrix,
            "F": F @ self._P,
            "W": self.W @ abs(self._P),
            "hierarchy": coarser,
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
    """J = ½yᵀQy − bᵀy + c₀ + ν/2 (φᵀRφ + ψᵀRψ), with R = L for `H1` and L M⁻¹ L for `H2`."""

    M: Sparse
    Q: Sparse  # the mass with the weight of the misfit, so it may be singular; without one the very object M
    b: Floats
    c0: float
    L: Sparse  # the very object K, where the two are equal
    nu: float
    regularization: str
    sides: str
    softest: float  # the extreme diffusions: softest · L ≤ K, and without a reaction K ≤ stiffest · L
    stiffest: float
    has_reaction: bool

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
        scaled = replace(
            self, K=scale * self.K, F=scale * self.F, softest=1.0, stiffest=scale * self.stiffest
        )
        scaled.__dict__["smooth_hierarchy"] = self.smooth_hierarchy
        return scaled

    def under_h1(self, nu: float) -> "Control":
        """The same data, with the regulariser `H1` and another weight."""
        twin = replace(self, regularization="H1", nu=nu)
        twin.__dict__["smooth_hierarchy"] = self.smooth_hierarchy
        return twin

    def lowest_eigenvalue(self) -> float:
        """Of −Δ, to a few per cent: the Rayleigh quotient after some inverse iterations."""
        solver = self.smooth_hierarchy.operator(self.L)
        x: Floats = np.ones(self.size)
        for _ in range(3):
            x = solver.solve(self.M @ (x / np.abs(x).max()), tol=1e-4)
        return float(x @ (self.L @ x) / (x @ (self.M @ x)))

    def shifted_regulariser(self) -> Factorised | Mixed:
        """A solver for νR + diag(shift), which need not be definite."""
        if self.regularization == "H1":
            return Factorised(self.nu * self.L, definite=False)
        return Mixed(sp.csr_array(self.K.shape), self.nu, self.L, self.M, self.function)

    @cached_property
    def pinched_start(self) -> Point:
        """The best state if the obstacles must coincide with it."""
        metric, weight = self.metric(), self.count * self.nu
        if self._lumps_metric:
            free = np.zeros(self.size, dtype=bool)
            state, _ = conjugate_gradients(
                lambda x: self.Q @ x + weight * self.regularise(x),
                lambda r: metric.precondition(r, free),
                self.b,
                1e-4,
                200,
            )
        else:
            state = metric.solve(self.b, tol=1e-6)
        return Point(state, state * self.has_lower, state * self.has_upper)

    def coarser(self) -> "Control":
        parts = self._galerkin(self.F)
        L = parts["K"] if self.L is self.K else self.hierarchy.restrict(self.L)
        M = self.hierarchy.restrict(self.M)
        Q = M if self.Q is self.M else self.hierarchy.restrict(self.Q)
        return replace(self, M=M, Q=Q, b=self.b @ self._P, L=L, **parts)

    def prolong(self, point: Point) -> Point:
        interpolated = super().prolong(point)
        if self.regularization == "H1":
            return interpolated
        coarse = self.coarser()
        return Point(*self._unkinked(interpolated, (self._P @ coarse.laplacian(x) for x in point)))

    def unkinked_start(self, start: Point, laplacians: Floats) -> Point:
        """A start from another mesh, given the −Δ of each obstacle that there is. The state follows them."""
        present, obstacles = np.array([self.has_lower, self.has_upper]), np.array(start[1:])
        changes = self._unkinked(obstacles[present], laplacians) - obstacles[present]
        obstacles[present] += changes
        return Point(start.state + changes.mean(axis=0), *obstacles)

    def _unkinked(self, fields: Iterable[Floats], laplacians: Iterable[Floats]) -> list[Floats]:
        """Interpolated fields have kinks, which `H2` charges for. So solve from their interpolated −Δ."""
        laplace = self.smooth_hierarchy.operator(self.L)
        return [laplace.solve(self.M @ w, x, _KINKS_LEFT) for x, w in zip(fields, laplacians, strict=True)]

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

    def regularise(self, x: Floats) -> Floats:
        """Rx."""
        return self.L @ (x if self.regularization == "H1" else self.laplacian(x))

    def laplacian(self, x: Floats) -> Floats:
        """w = −Δx, the second field of the mixed form: M w = L x."""
        return self.function(self.L @ x)

    def function(self, moments: Floats) -> Floats:
        """The function whose integrals against the basis are `moments`: M⁻¹ moments."""
        if self.M.nnz == self.size:
            return moments / self._mass_diagonal
        if self.hierarchy.direct:
            return self._mass.solve(moments)
        x, converged = conjugate_gradients(
            self.M.dot, lambda r: r / self._mass_diagonal, moments, 1e-12, 1000
        )
        if not converged:
            raise SolveFailed("the mass matrix could not be inverted")
        return x

    def operator(
        self, *, tracking: float = 0.0, regulariser: float = 0.0, stiffness: float = 0.0
    ) -> Operator:
        """A new solver for tracking · Q + regulariser · L + stiffness · K."""
        terms = [(tracking, self.Q), (stiffness, self.K), (regulariser, self.L)]
        if self.L is self.K:
            terms[1:] = [(stiffness + regulariser, self.K)]
        total = _combination([term for term in terms if term[0]])
        return (self.hierarchy if stiffness else self.smooth_hierarchy).operator(total)

    def metric(self) -> Operator:
        """A new solver for Q + νR, with νR once for each obstacle. For multigrid, `H2` lumps M in R."""
        weight = self.count * self.nu
        if self.regularization == "H1":
            return self.operator(tracking=1, regulariser=weight)
        if not self._lumps_metric:
            return Mixed(self.Q, weight, self.L, self.M, self.function)
        return self._rounded_hierarchy.operator(sp.csr_array(self.Q + weight * self.sparse_regulariser))

    @property
    def _lumps_metric(self) -> bool:
        # In 1D the mixed form is a narrow band, and the entries of R, of size 1/h³, would lose all digits.
        return self.regularization == "H2" and not self.hierarchy.direct and self.dim > 1

    @cached_property
    def _rounded_hierarchy(self) -> Hierarchy:
        return rounded_levels(self.smooth_hierarchy, self.sparse_regulariser)

    @cached_property
    def sparse_regulariser(self) -> Sparse:
        """R; for `H2` with a consistent mass L W⁻¹ L, which is within a small factor of it."""
        if self.regularization == "H1":
            return self.L
        return sp.csr_array(self.L @ sp.diags_array(1 / self.W) @ self.L).sorted_indices()

    @cached_property
    def smooth_hierarchy(self) -> Hierarchy:
        """For matrices made of L and M alone."""
        return self.hierarchy.like(self.L)

    @cached_property
    def _mass_diagonal(self) -> Floats:
        return np.asarray(self.M.diagonal())

    @cached_property
    def _mass(self) -> Factorised:
        return Factorised(self.M)


def _combination(terms: list[tuple[float, Sparse]]) -> Sparse:
    """Σ weight · matrix, on the last one's pattern if it can: SciPy's sum takes four times the memory."""
    *others, (weight, last) = terms
    if weight == 1 and not others:
        return last
    last.sum_duplicates()  # so that nothing will sort the shared pattern
    total = sp.csr_array((weight * last.data, last.indices, last.indptr), shape=last.shape)
    for weight, matrix in others:
        if all(map(np.array_equal, (matrix.indptr, matrix.indices), (total.indptr, total.indices))):
            total.data += weight * matrix.data
        elif np.count_nonzero(diagonal := matrix.diagonal()) == matrix.nnz:
            total.setdiag(total.diagonal() + weight * diagonal)
        else:
            total = total + weight * matrix
    return total
