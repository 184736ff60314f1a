"""The prolongations that the geometry gives: from P1 to P2, from each refinement, and between grids."""

from collections.abc import Iterator
from functools import reduce

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Sparse
from .._linalg import DIRECT_LIMIT
from .._linalg.bounded import COARSEST
from .._mesh import Grid
from .._mesh.scikit.space import Space
from .numbering import Unknowns


def prolongations(space: Space, unknowns: Unknowns, values: Floats) -> tuple[list[Sparse], list[Floats]]:
    """Finest first, between the unknowns, and what each adds from `values` at the fixed nodes."""
    matrices, lifts, factorised = [], [], unknowns.free.size <= DIRECT_LIMIT
    for P, kept in on_all_nodes(space):
        coarse = unknowns.among(kept)
        if coarse.free.size in (0, unknowns.free.size):
            break
        rows, values = P[unknowns.free], values[kept]
        matrices.append(coarse.columns(rows))
        lifts.append(rows @ values)
        unknowns = coarse
        if factorised and coarse.free.size <= COARSEST:  # its levels give starts alone, and none from below
            break
    return matrices, lifts


def on_all_nodes(space: Space) -> Iterator[tuple[Sparse, Indices]]:
    """Each prolongation, with the fine node that each coarse node coincides with."""
    domain = space.domain
    size = domain.points.shape[1]
    if space.degree == 2:
        yield _halving(size, space.edge_ends)
    if domain.grid is not None:
        yield from _between_grids(domain.grid)
    else:
        for ends in reversed(domain.parents):
            size -= ends.shape[1]
            yield _halving(size, ends)


def _halving(size: int, ends: Indices) -> tuple[Sparse, Indices]:
    """Keep `size` values, and add the mean over each edge."""
    edges = ends.shape[1]
    indptr = np.concatenate([np.arange(size), size + 2 * np.arange(edges + 1)]).astype(np.int32)
    indices = np.concatenate([np.arange(size), ends.T.ravel()]).astype(np.int32)
    weights = np.concatenate([np.ones(size), np.full(2 * edges, 0.5)])
    return sp.csr_array((weights, indices, indptr), shape=(size + edges, size)), np.arange(size)


def _between_grids(grid: Grid) -> Iterator[tuple[Sparse, Indices]]:
    """Interpolate along each axis. One with a single interior line keeps it while the others go on."""
    axes = [np.arange(count) for count in grid.shape]
    while max(lines.size for lines in axes) > 3:
        matrices, kept = zip(*map(_between_lines, axes), strict=True)
        twins = np.ravel_multi_index(np.ix_(*kept), [lines.size for lines in axes]).ravel()
        yield reduce(lambda a, b: sp.kron(a, b, format="csr"), matrices), twins
        axes = [lines[chosen] for lines, chosen in zip(axes, kept, strict=True)]


def _between_lines(lines: Indices) -> tuple[Sparse, Indices]:
    """Keep every other line and the last, so that any n will do."""
    kept = np.union1d(np.arange(0, lines.size, 2 if lines.size > 3 else 1), [lines.size - 1])
    position = np.interp(lines, lines[kept], np.arange(kept.size))
    left = np.minimum(position.astype(np.int32), kept.size - 2)
    weights = np.column_stack([left + 1 - position, position - left]).ravel()
    indptr = 2 * np.arange(lines.size + 1, dtype=np.int32)
    along = sp.csr_array((weights, np.column_stack([left, left + 1]).ravel(), indptr))
    along.eliminate_zeros()
    return along, kept
