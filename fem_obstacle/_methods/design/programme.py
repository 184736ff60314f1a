"""The whole problem as one quadratic programme, for meshes that are small enough to factorise.

Each load has a gap and a push for each obstacle at each node. Neither is negative, and the pushes balance the
load: Ky − F = push of the lower − push of the upper. The state is the true one if one of each pair is zero.
That condition is left to the prices of `patterns.py`.
"""

import math
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import reverse_cuthill_mckee

from ..._basics.arrays import Floats, Mask, Sparse
from ..._linalg.lu import SparseFactors
from ..bound.elimination import Order
from ..system import Point
from .system import Balanced, Design


class Programme:
    """Find x with Hx − right = Cᵀz, where the slacks Cx − floor and their multipliers z are not negative.

    The slacks are the gaps, the pushes in the same order, and the room to the limits. The fields of x are, in
    the order of their elimination: pushes, −Δ of the obstacles, obstacles, states and adjoints.
    """

    def __init__(self, design: Design) -> None:
        self.design, size, limits, count = design, design.size, design.limits, len(design.loads)
        self.sides = sides = np.flatnonzero([design.has_lower, design.has_upper])
        self.mixed = sides.size * (bool(design.R.mixed) or math.isfinite(limits.bending))
        ends = size * np.cumsum([0, count * sides.size, self.mixed, sides.size, count, count])
        every = sp.eye_array(ends[-1], format="csr")
        push, w, obstacle, y, p = (every[part] for part in map(slice, ends, ends[1:]))

        def each(copies: int, matrix: Sparse) -> Sparse:
            return sp.kron(sp.eye_array(copies), matrix, format="csr")

        # With a share of the state in the adjoint, no pivot is zero where there is no weight and no obstacle.
        share = (design.nu * design.L.diagonal() + design.Q.diagonal()) / design.K.diagonal()
        p = p + each(count, sp.diags_array(share)) @ y
        self.laplacians, self.obstacle, self.state, self.adjoint = slice(*ends[1:3]), obstacle, y, p
        self._negative = w.shape[0] + p.shape[0]

        signs, eye = 1.0 - 2 * sides, sp.eye_array(size)
        exists = np.tile(limits.exists[sides].ravel(), count)
        signed = each(count, sp.kron(signs[:, None], eye))
        gap = signed @ y - sp.kron(np.ones((count, 1)), sp.kron(np.diag(signs), eye)) @ obstacle
        gap, absent, push, self.signed = gap[exists], push[~exists], push[exists], signed[exists]
        balance = p.T @ (each(count, design.K) @ y - self.signed.T @ push)
        self.H = y.T @ sp.block_diag([load.Q for load in design.loads]) @ y + balance + balance.T
        self.H += absent.T @ absent
        if not design.R.mixed:
            self.H += obstacle.T @ each(sides.size, design.nu * design.L) @ obstacle
        self.right = np.ravel([o.b for o in design.loads]) @ y + np.ravel([o.F for o in design.loads]) @ p

        least, most = limits.least[sides].ravel(), limits.most[sides].ravel()
        low, high = np.isfinite(least), np.isfinite(most)
        self.C = sp.vstack([gap, push, obstacle[low], -obstacle[high]], format="csr")
        self.gaps, self.pushes = slice(gap.shape[0]), slice(gap.shape[0], 2 * gap.shape[0])
        self.floor = np.concatenate([np.zeros(self.pushes.stop), least[low], -most[high]])
        self.nodes = self.C.indices[self.C.indptr[:-1]] % size

        laplace = w.T @ each(sides.size, design.L)[: w.shape[0]] @ obstacle
        masses = [w[i * size :][:size].T @ design.M @ w[i * size :][:size] for i in range(self.mixed)]
        nodes, _, operations = Order.of(graph := abs(design.K) + abs(design.M) + abs(design.L))
        if design.dim == 1:  # a band stays one whatever the pivots
            nodes = reverse_cuthill_mckee(graph, symmetric_mode=True)
        self.work = operations * (ends[-1] / size - count * sides.size) ** 3  # of a factorisation
        self._order = (nodes[:, None] + np.arange(0, ends[-1], size)).ravel()
        if design.dim > 1:  # pushes among the other fields would break up the dense blocks of the factors
            self._order = self._order[np.argsort(self._order >= ends[1], kind="stable")]
        self._back = np.argsort(self._order)
        self._matrix, self._entries = self._template([self.H + laplace + laplace.T, *masses])
        self._factors: SparseFactors | None = None

    def point(self, x: Floats) -> Point:
        obstacles = np.zeros((2, self.design.size))
        obstacles[self.sides] = (self.obstacle @ x).reshape(self.sides.size, -1)
        return Point((self.state @ x).reshape(-1, self.design.size), *obstacles)

    def balanced(self, point: Point, x: Floats, z: Floats, closed: Mask) -> Balanced:
        """A point near x, with the multipliers and the pattern of x."""
        design, laplace = self.design, self.design.laplacian.solver()
        pulls, pattern = np.zeros((2, len(design.loads) + 1, 2, design.size))
        pulls[:-1, design.limits.exists] = z[self.gaps].reshape(len(design.loads), -1)
        pattern[:-1, design.limits.exists] = closed.reshape(len(design.loads), -1)
        limits = slice(self.pushes.stop, self.nodes.size)
        pulls[-1] = self.point(z[limits] @ self.C[limits])[1:]
        adjoint = -(self.adjoint @ x).reshape(point.state.shape)
        return Balanced(*point, adjoint, np.apply_along_axis(laplace.solve, -1, pulls), 2 * pattern[:-1] - 1)

    def vector(self, point: Point) -> Floats:
        design = self.design
        forces = np.ravel([design.K @ y - load.F for y, load in zip(point.state, design.loads, strict=True)])
        x = point.state.ravel() @ self.state + np.array(point[1:])[self.sides].ravel() @ self.obstacle
        x[-forces.size :] -= self.adjoint @ x
        return np.asarray(x + np.maximum(self.signed @ forces, 0) @ self.C[self.pushes])

    def factorise(self, stiffness: Floats, prices: Floats, bendings: Floats) -> None:
        """H, with a `stiffness` of each slack, `prices` of gap · push, and weights of each ½‖Δφ‖²."""
        self._factors = None
        self._matrix.data = self._entries @ np.concatenate([stiffness, prices, [1.0], -1 / bendings])
        # Diagonal pivots tell the convexity, but square the condition of K. In 1D that can leave no digit.
        pivot = float(self.design.dim == 1 and not prices.any())
        options = {"SymmetricMode": True, "Equil": False}
        self._factors = SparseFactors(self._matrix, pivot, relax=1, panel_size=1, options=options)

    def solve(self, right: Floats) -> Floats:
        assert self._factors is not None
        return np.asarray(self._factors.lu.solve(right[self._order])[self._back])

    def is_convex(self) -> bool:
        """Whether the last matrix was, among the steps that keep the balance."""
        assert self._factors is not None
        return bool((self._factors.lu.U.diagonal() <= 0).sum() <= self._negative)

    def _template(self, fixed: list[Sparse]) -> tuple[Sparse, Sparse]:
        """The matrix in its order, and the map to its entries. Sparse sums would outlast its factors."""
        C, pairs, slacks = self.C, np.arange(self.gaps.stop), np.arange(self.C.shape[0])
        ends = np.array([C.indptr[:-1], C.indptr[1:] - 1])  # a slack has one entry or two
        at, by = C.indices[ends], C.data[ends]
        by[1] *= ends[0] != ends[1]
        pushes, prices = pairs + pairs.size, pairs + slacks.size
        parts: list[tuple[Any, ...]] = [
            (at[:, None, i], at[None, :, j], by[:, None, i] * by[None, :, j], k)
            for i, j, k in ((slacks, slacks, slacks), (pairs, pushes, prices), (pushes, pairs, prices))
        ]
        parts += [
            (A.row, A.col, A.data, slacks.size + pairs.size + k)
            for k, A in enumerate(map(sp.coo_array, fixed))
        ]
        flat = (np.broadcast_arrays(*part) for part in parts)
        rows, columns, values, weights = (np.concatenate(one, axis=None) for one in zip(*flat, strict=True))
        size = self._back.size
        keys, places = np.unique(self._back[columns] * size + self._back[rows], return_inverse=True)
        matrix = sp.csc_array((np.ones(keys.size), (keys % size, keys // size)), shape=(size, size))
        return matrix, sp.csr_array((values, (places, weights)))
