"""Which hierarchy suits a problem: the mesh's own, or one that follows the couplings of the matrix."""

from functools import partial
from itertools import combinations

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Indices, Sparse
from .._linalg.hierarchy import Hierarchy, symmetric_part
from .._mesh import EDGES, Domain
from .._mesh.scikit.space import Space
from .assembled import Assembled

# Interpolation that ignores the matrix works up to these ratios:
_EVEN_DIFFUSION = 4  # of the largest to the smallest eigenvalue of the diffusion, anywhere
_EVEN_SPACING = 2  # of the spacings of a grid
_ROUND_CELL = 6  # of the length of a cell to its width, but for a few cells


def choose_hierarchy(
    whole: Assembled,
    free: Indices,
    K: Sparse,
    known: list[Sparse],
    directed: bool,
    symmetric: bool = True,
    floating: bool = False,
) -> Hierarchy:
    """`known` are the prolongations that the mesh gives. A `directed` diffusion is a matrix."""
    levels = partial(Hierarchy, K, symmetric=symmetric, floating=floating)
    space, stretched = whole.space, _stretched(whole.space.domain)
    if stretched:
        known = []
    elif whole.diffusion.largest <= _EVEN_DIFFUSION * whole.diffusion.smallest:
        return levels(known)
    if space.degree == 1:
        return levels(known, trusted=0)
    if not (stretched or directed):
        return levels(known, trusted=1)  # P1 has the same jumps of the diffusion as P2
    guide = _springs(space, free, whole.K if symmetric else symmetric_part(whole.K))
    plain = guide if whole.L is None or whole.L is whole.K else _springs(space, free, whole.L)
    return levels(known, trusted=0, guides=(guide, plain))


def _stretched(domain: Domain) -> bool:
    if domain.grid is not None:
        return bool(domain.grid.spacing.max() > _EVEN_SPACING * domain.grid.spacing.min())
    corners = domain.points[:, domain.cells[:, :: 1 + domain.cells.shape[1] // 5000]]
    lengths = np.linalg.svd(
        (corners - corners.mean(axis=1, keepdims=True)).transpose(2, 0, 1), compute_uv=False
    )
    return bool(np.quantile(lengths[:, 0] / lengths[:, -1], 0.97) > _ROUND_CELL)


def _springs(space: Space, free: Indices, matrix: Sparse) -> Sparse:
    """A network of springs between neighbouring nodes, which is stiff where the P2 `matrix` is.

    The energy of P1 is that of one spring on each edge. For P2 the slope along an edge is linear in a cell,
    and is told by the two halves of that edge and by the pairs of midpoints that lie parallel to it. The
    entries of the P2 matrix hide this: large ones of both signs join nodes that are hardly coupled.
    """
    dim, vertices, ends = space.domain.dim, space.domain.points.shape[1], space.edge_ends
    midpoints = np.arange(vertices, space.size)
    halves = sp.csr_array((np.full(ends.size, 0.5), (np.tile(midpoints - vertices, 2), ends.ravel())))
    linear = sp.csr_array(sp.vstack([sp.eye_array(vertices), halves]))
    stiffness = np.maximum(-sp.csr_array(linear.T @ (matrix @ linear))[ends[0], ends[1]], 0.0)

    middle = {
        frozenset(edge): nodes for edge, nodes in zip(EDGES[dim], space.cell_nodes[dim + 1 :], strict=True)
    }
    share = stiffness / np.bincount(space.cell_nodes[dim + 1 :].ravel() - vertices)
    springs = [(stiffness, end, midpoints) for end in ends]
    for i, j in combinations(range(dim + 1), 2):
        for k in set(range(dim + 1)) - {i, j}:
            along, first, second = (middle[frozenset(edge)] for edge in ((i, j), (i, k), (j, k)))
            springs.append((2 * share[along - vertices], first, second))
    values, rows, columns = map(np.concatenate, zip(*springs, strict=True))
    coupling = sp.csr_array((values, (rows, columns)), shape=matrix.shape)
    coupling = coupling + coupling.T
    diagonal = coupling.sum(axis=1) + np.maximum(matrix.sum(axis=1), 1e-14 * matrix.diagonal())
    network = sp.csr_array(sp.diags_array(diagonal) - coupling)[free][:, free]
    network.sort_indices()
    return network
