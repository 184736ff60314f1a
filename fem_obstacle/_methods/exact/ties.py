"""Ties between y and v whose stiffness is not one multiple of K."""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Mask, Sparse
from ..._linalg import FaceSolver, Factorised, Fronts, Hierarchy, MaskedLU, Operator
from ..system import Control

_STEP = 4.0  # from edge to edge ρ goes in powers of this, so that it is constant on most cells


class Tie(NamedTuple):
    """What stands for ρK and for K/ρ. The sweeps converge if [[times, K], [K, over]] is semidefinite."""

    times: Sparse
    over: Operator


def like(K: Sparse, hessian: Sparse, narrow: bool = True) -> Tie:
    """The Hessian itself, which damps all errors alike but needs a factorisation."""
    return Tie(hessian, _Schur(K, hessian, narrow))


def uneven(control: Control, curvature: Floats, diffusion: Floats) -> Tie:
    """ρ = curvature / diffusion, by edges. Where only the diffusion varies, whole cells may be tighter."""
    pairs, least, most = [_by_edges(control.K, curvature, diffusion)], curvature.min(), curvature.max()
    even = most <= _STEP * least
    if even and control.evened:
        middle, (times, over) = np.sqrt(least * most), control.evened
        pairs.append((middle * times, over / middle))
    # The smaller their diagonals, the longer are the steps.
    times, over = min(pairs, key=lambda pair: sum(np.log(matrix.diagonal()).sum() for matrix in pair))
    return Tie(times, (control.hierarchy if even else Hierarchy(over)).operator(over))


def _by_edges(K: Sparse, curvature: Floats, diffusion: Floats) -> tuple[Sparse, Sparse]:
    """ρ on each spring of K: one on each edge, and one from each node to the ground.

    A positive spring allows any ρ, and so does a whole cell. A negative spring (P2, obtuse cells) must count
    as positive where ρ changes nearby, which slows the sweeps there.
    """
    size, edges = K.shape[0], sp.coo_array(sp.triu(K, 1))
    ends = np.array([edges.row, edges.col])

    def least_around(values: Floats) -> Floats:
        return np.asarray(np.minimum.reduceat(values[K.indices], K.indptr[:-1]))

    def in_steps(values: Floats) -> Floats:
        return np.asarray(values.min() * _STEP ** np.round(np.log(values / values.min()) / np.log(_STEP)))

    # A node at a jump belongs to the softer side. The kinds of node of P2 differ, but must agree here.
    curvature, diffusion = in_steps(least_around(curvature)), in_steps(diffusion)
    on_edges, on_nodes = curvature[ends].min(axis=0) / diffusion[ends].min(axis=0), curvature / diffusion
    calm = (least_around(on_nodes) == on_nodes) & (least_around(-on_nodes) == -on_nodes)
    springs = np.where(calm[ends].all(axis=0), -edges.data, np.abs(edges.data))
    ground = K @ np.ones(size)
    ground = np.where(calm, ground, np.abs(ground))

    def network(springs: Floats, ground: Floats) -> Sparse:
        half = sp.csr_array((-springs, (edges.row, edges.col)), shape=K.shape)
        diagonal = ground + np.bincount(ends.ravel(), np.tile(springs, 2), size)
        return sp.csr_array(half + half.T + sp.diags_array(diagonal))

    return network(springs * on_edges, ground * on_nodes), network(springs / on_edges, ground / on_nodes)


class _Schur(FaceSolver):
    """K S⁻¹ K. It is dense, but each solve with it is one sparse saddle-point system."""

    def __init__(self, K: Sparse, S: Sparse, narrow: bool) -> None:
        self._K, self._S = K, Factorised(S)
        root = np.sqrt(S.diagonal())
        self._scale = root / K.diagonal()
        scale = sp.diags_array(np.concatenate([1 / root, self._scale]))
        blocks = sp.csr_array(scale @ sp.block_array([[-S, K], [K, None]]) @ scale)
        self._factors = MaskedLU(blocks, definite=False, fields=2) if narrow else Fronts(blocks, 2)

    def __matmul__(self, x: Floats) -> Floats:
        return self._K @ self._S.solve(self._K @ x)

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        right = np.concatenate([np.zeros_like(r), self._scale * r])
        both = self._factors.solve(right, np.concatenate([np.zeros_like(held), held]))
        return self._scale * both[r.size :]
