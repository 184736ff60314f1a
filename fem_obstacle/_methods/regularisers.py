"""The price of a rough obstacle, ½φᵀRφ: R = L for `H1`, and L M⁻¹ L for `H2`."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Sparse, combination
from .._linalg import Factorised, Hierarchy, Mixed, Operator, SolveFailed, conjugate_gradients
from .._linalg.mixed import rounded_levels

_KINKS_LEFT = 1e-4  # of the error of an interpolated field, in the norm of L
_EXACT, ROUGH = 1e-12, 1e-6  # for M⁻¹ in a result, and in a start
_REMEMBERED = 4  # solves with M: the cost of the last obstacles is asked for again and again
_DAMPING = 0.8  # of a Jacobi step: in 2D the best for the rough functions


@dataclass(frozen=True, eq=False)
class Laplacian:
    """Called with x, it gives w = −Δx, the second field of the mixed form: M w = L x."""

    L: Sparse  # the very object K, where the two are equal
    M: Sparse
    W: Floats
    dim: int
    levels: Hierarchy  # those of K

    def __call__(self, x: Floats, tol: float = _EXACT) -> Floats:
        return self.function(self.L @ x, tol)

    def function(self, moments: Floats, tol: float = _EXACT) -> Floats:
        """The function whose integrals against the basis are `moments`: M⁻¹ moments."""
        if self.M.nnz == moments.size:
            return moments / self._mass_diagonal
        if self.levels.direct:
            return self._mass.solve(moments)
        for known, x in tuple(self._recent):
            if np.array_equal(known, moments):
                return x.copy()
        x, converged = conjugate_gradients(self.M.dot, lambda r: r / self._mass_diagonal, moments, tol, 1000)
        if not converged:
            raise SolveFailed("the mass matrix could not be inverted")
        if tol <= _EXACT:
            self._recent.append((moments.copy(), x.copy()))
        return x

    def solver(self) -> Operator:
        """A new one, for L."""
        return self.hierarchy.operator(self.L)

    def lowest_eigenvalue(self) -> float:
        """To a few per cent: the Rayleigh quotient after some inverse iterations."""
        solver = self.solver()
        x: Floats = np.ones(self.W.size)
        for _ in range(3):
            x = solver.solve(self.M @ (x / np.abs(x).max()), tol=1e-2)
        return float(x @ (self.L @ x) / (x @ (self.M @ x)))

    def rounded(self, x: Floats) -> Floats:
        """x from the next coarser level, with its kinks spread over the cells by a Jacobi step."""
        P, moments = self.levels.prolongation, self.L @ x
        spread = self.M @ (P @ (moments @ P / self._coarse_weights))
        return x + _DAMPING * (spread - moments) / self._diagonal

    def coarser(self) -> "Laplacian":
        levels = self.levels
        L, M = levels.below(self.L), levels.below(self.M)
        return Laplacian(L, M, self._coarse_weights, self.dim, levels.coarser)

    @cached_property
    def hierarchy(self) -> Hierarchy:
        """For matrices made of L and M alone."""
        return self.levels.like(self.L)

    @cached_property
    def _recent(self) -> deque[tuple[Floats, Floats]]:
        return deque(maxlen=_REMEMBERED)

    @cached_property
    def _coarse_weights(self) -> Floats:
        return self.levels.gathered(self.W)

    @cached_property
    def _diagonal(self) -> Floats:
        return np.asarray(self.L.diagonal())

    @cached_property
    def _mass_diagonal(self) -> Floats:
        return np.asarray(self.M.diagonal())

    @cached_property
    def _mass(self) -> Factorised:
        return Factorised(self.M)


@dataclass(frozen=True, eq=False)
class Regulariser(ABC):
    laplacian: Laplacian
    mixed: ClassVar[int]  # the fields that a saddle-point system needs beside each obstacle

    @abstractmethod
    def __matmul__(self, x: Floats) -> Floats: ...

    @property
    @abstractmethod
    def sparse(self) -> Sparse:
        """R, or a sparse matrix that is within a small factor of it."""

    @abstractmethod
    def dense(self) -> Floats: ...

    @abstractmethod
    def diagonal(self) -> Floats:
        """About that of R."""

    @abstractmethod
    def solve(self, moments: Floats, laplace: Operator, tol: float) -> Floats:
        """R⁻¹ moments, with a solver for L."""

    @abstractmethod
    def shifted(self, nu: float) -> Factorised | Mixed:
        """A solver for νR + diag(shift), which need not be definite."""

    @abstractmethod
    def metric(self, Q: Sparse, weight: float) -> Operator:
        """A new solver for Q + weight · R, in which `sparse` may stand for R."""

    def smoothed(self, Q: Sparse, weight: float, b: Floats) -> Floats:
        """(Q + weight · R)⁻¹ b, to a few digits."""
        return self.metric(Q, weight).solve(b, tol=1e-6)

    def unkinked(self, fields: Iterable[Floats], laplacians: Iterable[Floats]) -> list[Floats]:
        """Interpolated fields, mended by their interpolated −Δ if their kinks would cost too much."""
        return list(fields)


class H1(Regulariser):
    mixed = 0

    def __matmul__(self, x: Floats) -> Floats:
        return self.sparse @ x

    @property
    def sparse(self) -> Sparse:
        return self.laplacian.L

    def dense(self) -> Floats:
        return self.sparse.toarray()

    def diagonal(self) -> Floats:
        return self.sparse.diagonal()

    def solve(self, moments: Floats, laplace: Operator, tol: float) -> Floats:
        return laplace.solve(moments, tol=tol)

    def shifted(self, nu: float) -> Factorised:
        return Factorised(nu * self.sparse, definite=False)

    def metric(self, Q: Sparse, weight: float) -> Operator:
        return self.laplacian.hierarchy.operator(combination([(1, Q), (weight, self.sparse)]))


class H2(Regulariser):
    mixed = 1

    def __matmul__(self, x: Floats) -> Floats:
        return self.laplacian.L @ self.laplacian(x)

    @cached_property
    def sparse(self) -> Sparse:
        L = self.laplacian.L
        return sp.csr_array(L @ sp.diags_array(1 / self.laplacian.W) @ L).sorted_indices()

    def dense(self) -> Floats:
        L = self.laplacian.L.toarray()
        return L @ np.linalg.solve(self.laplacian.M.toarray(), L)

    def diagonal(self) -> Floats:
        L = self.laplacian.L.diagonal()
        return L * (L / self.laplacian.M.diagonal())

    def solve(self, moments: Floats, laplace: Operator, tol: float) -> Floats:
        return laplace.solve(self.laplacian.M @ laplace.solve(moments, tol=tol), tol=tol)

    def shifted(self, nu: float) -> Mixed:
        return self._mixed(sp.csr_array(self.laplacian.L.shape), nu)

    def metric(self, Q: Sparse, weight: float) -> Operator:
        if not self._lumps:
            return self._mixed(Q, weight)
        return self._rounded_hierarchy.operator(sp.csr_array(Q + weight * self.sparse))

    def smoothed(self, Q: Sparse, weight: float, b: Floats) -> Floats:
        if not self._lumps:
            return super().smoothed(Q, weight, b)
        metric, free, laplacian = self.metric(Q, weight), np.zeros(b.size, dtype=bool), self.laplacian

        def apply(x: Floats) -> Floats:
            return Q @ x + weight * (laplacian.L @ laplacian(x, ROUGH))

        return conjugate_gradients(apply, lambda r: metric.precondition(r, free), b, 1e-4, 200)[0]

    def unkinked(self, fields: Iterable[Floats], laplacians: Iterable[Floats]) -> list[Floats]:
        laplace, M = self.laplacian.solver(), self.laplacian.M
        return [laplace.solve(M @ w, x, _KINKS_LEFT) for x, w in zip(fields, laplacians, strict=True)]

    def _mixed(self, B: Sparse, weight: float) -> Mixed:
        return Mixed(B, weight, self.laplacian.L, self.laplacian.M, self.laplacian.function)

    @property
    def _lumps(self) -> bool:
        # In 1D the mixed form is a narrow band, and the entries of R, of size 1/h³, would lose all digits.
        return not self.laplacian.levels.direct and self.laplacian.dim > 1

    @cached_property
    def _rounded_hierarchy(self) -> Hierarchy:
        return rounded_levels(self.laplacian.hierarchy, self.sparse)
