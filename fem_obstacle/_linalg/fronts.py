"""Elimination by nested dissection, in dense fronts (the multifrontal method of Duff and Reid).

With several fields on each node the fronts are large, and LAPACK is many times as fast on them as SuperLU.
From one face of a box to the next few unknowns change, and only the fronts above those are factorised again.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.csgraph import dijkstra, maximum_flow

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .lu import Singular, graph_of_nodes

_LEAF = 130  # unknowns: on a smaller front Python takes longer than LAPACK
_THIN = 0.15  # a front that eliminates a smaller share of its nodes joins its parent, to spare copying
_END = 0.38  # the share of the nodes at either end, between which a cut is sought


class _Factors(NamedTuple):
    """Of a front [[A, B], [C, D]], whose first rows are `own` and the others its `rim`."""

    own: Indices
    rim: Indices
    lu: tuple[Floats, Indices]  # of A
    solved: Floats  # A⁻¹B
    below: Floats  # C
    update: Floats  # D − CA⁻¹B


@dataclass
class _Front:
    unknowns: Indices  # first those that it eliminates, then the later ones that they reach
    count: int  # of the first
    children: list[int]
    entries: tuple[Indices, Indices, Floats] = field(init=False)  # in the rows or the columns of the first
    factors: _Factors = field(init=False)


class Fronts:
    """Solves as `MaskedLU` does, with a matrix that is regular on the nodes of any part of the mesh."""

    def __init__(self, matrix: Sparse, fields: int) -> None:
        graph = graph_of_nodes(matrix, fields)
        self._fronts: list[_Front] = []  # each after its children
        self._firsts = graph.shape[0] * np.arange(fields)  # where each field begins
        self._place = np.zeros(matrix.shape[0], dtype=np.intp)  # of each unknown, in the front at hand
        self._home = self._place.copy()  # the front that eliminates each unknown
        self._dissect(sp.csr_array(graph + graph.T).sign(), np.arange(graph.shape[0]))
        self.set_matrix(matrix)

    def set_matrix(self, matrix: Sparse) -> None:
        """From now on stand for this one, which must couple only nodes that the first did."""
        entries = matrix.tocoo()
        home = np.minimum(self._home[entries.row], self._home[entries.col])
        ends = np.cumsum(np.bincount(home, minlength=len(self._fronts)))
        for front, part in zip(self._fronts, np.split(home.argsort(kind="stable"), ends[:-1]), strict=True):
            front.entries = entries.row[part], entries.col[part], entries.data[part]
        self._held: Mask | None = None  # in the factors

    def solve(self, r: Floats, held: Mask) -> Floats:
        self._factorise(held)
        r, x = r.copy(), np.zeros_like(r)
        for own, rim, lu, _, below, _ in (front.factors for front in self._fronts):
            x[own] = part = _solve(lu, r[own])
            r[rim] -= below @ part
        for own, rim, _, solved, _, _ in (front.factors for front in reversed(self._fronts)):
            x[own] -= solved @ x[rim]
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
        self._home[unknowns[:count]] = len(self._fronts)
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
            np.add.at(
                dense.ravel(), (unknowns.size * places[:, None] + places).ravel(), factors.update.ravel()
            )
        lu, pivots, info = lapack.dgetrf(dense[:count, :count]) if count else (np.empty((0, 0)), rows, 0)
        if info != 0:
            raise Singular("a matrix is singular")
        solved, below = _solve((lu, pivots), dense[:count, count:]), dense[count:, :count].copy()
        update = dense[count:, count:] - below @ solved
        front.factors = _Factors(unknowns[:count], unknowns[count:], (lu, pivots), solved, below, update)


def _solve(lu: tuple[Floats, Indices], right: Floats) -> Floats:
    return np.asarray(lapack.dgetrs(*lu, right)[0]) if right.size else right.copy()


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
