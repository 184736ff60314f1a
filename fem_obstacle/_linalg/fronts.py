"""Elimination by nested dissection, in dense fronts (the multifrontal method of Duff and Reid).

With several fields on each node the fronts are large, and LAPACK is many times as fast on them as SuperLU.
From one face of a box to the next few unknowns change, and only the fronts above those are factorised again.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas, lapack
from scipy.sparse.csgraph import dijkstra, maximum_flow

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .lu import Singular, graph_of_nodes

_LEAF = 130  # unknowns: on a smaller front Python takes longer than LAPACK
_THIN = 0.15  # a front that eliminates a smaller share of its nodes joins its parent, to spare copying
_END = 0.38  # the share of the nodes at either end, between which a cut is sought
_STRIP = 96  # rows of a triangle that are worked at once: enough for BLAS, and few enough for the cache


class _Factors(NamedTuple):
    """Of a front [[LDLᵀ, B], [Bᵀ, C]], whose first rows are `own` and the others its `rim`."""

    own: Indices  # in the order of the pivots
    rim: Indices
    lower: Floats  # L
    inverse: Sparse  # D⁻¹
    solved: Floats  # D⁻¹L⁻¹B
    update: list[Floats]  # C − Bᵀ(LDLᵀ)⁻¹B, in strips of rows that begin at the diagonal


@dataclass
class _Front:
    unknowns: Indices  # first those that it eliminates, then the later ones that they reach
    count: int  # of the first
    children: list[int]
    entries: tuple[Indices, Indices, Floats] = field(init=False)  # of the upper triangle, in those first rows
    factors: _Factors = field(init=False)


class Fronts:
    """Solves as `MaskedLU` does, with a symmetric matrix that is regular on any part of the mesh."""

    def __init__(self, matrix: Sparse, fields: int) -> None:
        graph = graph_of_nodes(matrix, fields)
        self._fronts: list[_Front] = []  # each after its children
        self._firsts = graph.shape[0] * np.arange(fields)  # where each field begins
        self._place = np.zeros(matrix.shape[0], dtype=np.intp)  # of each unknown, in the front at hand
        self._dissect(sp.csr_array(graph + graph.T).sign(), np.arange(graph.shape[0]))
        self._order = np.concatenate([front.unknowns[: front.count] for front in self._fronts])
        self._rank = np.argsort(self._order)
        for front in self._fronts:  # in one order for all, a triangle of a child falls in that of its parent
            front.unknowns = self._order[np.sort(self._rank[front.unknowns])]
        self.set_matrix(matrix)

    def set_matrix(self, matrix: Sparse) -> None:
        """From now on stand for this one, which must couple only nodes that the first did."""
        entries = matrix[self._order].tocoo()
        upper = entries.row <= self._rank[entries.col]
        ranks, columns, values = entries.row[upper], entries.col[upper], entries.data[upper]
        ends = np.searchsorted(ranks, np.cumsum([front.count for front in self._fronts]))
        for front, start, end in zip(self._fronts, [0, *ends], ends, strict=False):
            front.entries = self._order[ranks[start:end]], columns[start:end], values[start:end]
        self._held: Mask | None = None  # in the factors

    def solve(self, r: Floats, held: Mask) -> Floats:
        self._factorise(held)
        x, fronts = r * ~held, [front.factors for front in self._fronts if front.factors.own.size]
        for own, rim, lower, inverse, solved, _ in fronts:
            part = blas.dtrsv(lower, x[own], lower=True, diag=True)
            x[own] = inverse @ part
            x[rim] -= part @ solved
        for own, rim, lower, _, solved, _ in reversed(fronts):
            x[own] = blas.dtrsv(lower, x[own] - solved @ x[rim], lower=True, trans=True, diag=True)
        return x

    def _dissect(self, graph: Sparse, nodes: Indices) -> tuple[Indices, list[int]]:
        """Returns the nodes that are left to the parent, and the fronts that hand it their updates."""
        own, rows = nodes, graph[nodes]
        children: list[int] = []
        if nodes.size * self._firsts.size > _LEAF:
            *halves, own = (nodes[part] for part in _bisect(rows[:, nodes]))
            for left, below in (self._dissect(graph, half) for half in halves if half.size):
                own, children = np.concatenate([left, own]), children + below
        reached = np.concatenate([own, np.setdiff1d(rows.indices, nodes)])
        if own.size < _THIN * reached.size:
            return own, children
        unknowns, count = (reached[:, None] + self._firsts).ravel(), own.size * self._firsts.size
        self._fronts.append(_Front(unknowns, count, children))
        return own[:0], [len(self._fronts) - 1]

    def _factorise(self, held: Mask) -> None:
        changed = np.ones_like(held) if self._held is None else held != self._held
        stale, self._held = np.zeros(len(self._fronts), dtype=bool), None
        for number, front in enumerate(self._fronts):
            stale[number] = changed[front.unknowns].any() or stale[front.children].any()
            if stale[number]:
                self._eliminate(front, held)
        self._held = held.copy()

    def _eliminate(self, front: _Front, held: Mask) -> None:
        free, (rows, columns, values) = ~held[front.unknowns], front.entries
        unknowns, count = front.unknowns[free], np.count_nonzero(free[: front.count])
        dense, kept = np.zeros((unknowns.size, unknowns.size)), ~(held[rows] | held[columns])
        self._place[unknowns] = np.arange(unknowns.size)
        dense[self._place[rows[kept]], self._place[columns[kept]]] = values[kept]
        for child in front.children:
            factors = self._fronts[child].factors
            places = self._place[factors.rim]
            for first, strip in zip(range(0, places.size, _STRIP), factors.update, strict=True):
                spots = unknowns.size * places[first : first + _STRIP, None] + places[first:]
                np.add.at(dense.ravel(), spots.ravel(), strip.ravel())
        order, lower, inverse = _pivoted(dense[:count, :count].T)
        right = dense[order, count:].T
        right = blas.dtrsm(1.0, lower, right, side=1, lower=True, trans_a=True, diag=True, overwrite_b=True)
        solved, rest, update = inverse @ right.T, dense[count:, count:], []
        for first in range(0, len(rest), _STRIP):
            strip = right[first : first + _STRIP] @ solved[:, first:]
            update.append(np.subtract(rest[first : first + _STRIP, first:], strip, out=strip))
        front.factors = _Factors(unknowns[order], unknowns[count:], lower, inverse, solved, update)


def _pivoted(triangle: Floats) -> tuple[Indices, Floats, Sparse]:
    """Bunch and Kaufman's order of the rows, L and D⁻¹, of the matrix that has this lower triangle."""
    rows = np.arange(len(triangle))
    if not rows.size:
        return rows, triangle, sp.csr_array((0, 0))
    packed, swaps, info = lapack.dsytrf(triangle, lower=True, lwork=_STRIP * rows.size)
    if info != 0:
        raise Singular("a matrix is singular")
    lower, side, _ = lapack.dsyconv(packed, swaps, lower=True, overwrite_a=True)
    first, second = np.flatnonzero(swaps < 0).reshape(-1, 2).T  # the rows of the blocks of two in D
    swaps, partner, main = np.abs(swaps) - 1, rows.copy(), lower.diagonal()
    swaps[first], partner[first], partner[second], side[second] = first, second, first, side[first]
    order = lapack.dlaswp(rows[:, None], swaps)[:, 0].astype(np.intp)
    other = np.where(partner == rows, 1.0, main[partner])
    values, columns = np.array([other, -side]) / (main * other - side**2), np.array([rows, partner])
    return order, lower, sp.csr_array((values.T.ravel(), columns.T.ravel(), 2 * np.arange(rows.size + 1)))


def _bisect(graph: Sparse) -> tuple[Mask, Mask, Mask]:
    """Two parts that no edge joins, and the nodes between them: the fewest that part two far ends."""

    def steps_from(node: int) -> Floats:
        return np.asarray(dijkstra(graph, indices=node, unweighted=True))

    size, first = graph.shape[0], steps_from(int(steps_from(0).argmax()))
    if (apart := np.isinf(first)).any():
        return apart, ~apart, np.zeros_like(apart)
    lead = graph @ (first - steps_from(int(first.argmax()))) / graph.sum(axis=1)  # means have few ties
    order, nodes, edges = np.argsort(lead), np.arange(size), graph.tocoo()
    near, far = order[: int(_END * size)], order[-int(_END * size) :]
    # The least cut of a network, in which one unit can pass each node i, from its door i to size + i.
    source, sink = 2 * size, 2 * size + 1
    tails = np.concatenate([nodes, size + edges.row, np.full(near.size, source), size + far])
    heads = np.concatenate([size + nodes, edges.col, near, np.full(far.size, sink)])
    room = np.where(np.arange(tails.size) < size, 1, size)
    network = sp.csr_array((room, (tails, heads)), shape=(sink + 1,) * 2, dtype=np.int32)
    left = network - maximum_flow(network, source, sink).flow
    entered, passed = np.isfinite(dijkstra(left > 0, indices=source, unweighted=True))[:source].reshape(2, -1)
    return passed, ~entered, entered & ~passed
