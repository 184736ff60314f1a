"""The nodes on the edges of second-order elements, as midpoints of the simplices of a domain."""

from collections.abc import Iterator, Sequence

import numpy as np

from ..._basics.arrays import Floats, Indices
from ..checking.faults import check_coordinates
from ..domain import Domain
from ..formats.stored import Block
from ..measures import chord_midpoints
from ..topology import edge_ends, find_columns

_SAMPLE = 500


def stored_midpoints(
    domain: Domain, blocks: Sequence[Block], space: Floats, vertex_of_node: Indices
) -> Floats:
    """The `midpoints` of a domain made of `blocks`, whose nodes lie at `space`, of shape (3, nodes)."""
    bent = [edge for block in blocks if block.quadratic for edge in _bent_edges(block, space)]
    ends, offsets = (np.hstack(parts) for parts in zip(*bent, strict=True))
    offsets = offsets[: domain.dim] if domain.frame is None else domain.frame.axes.T @ offsets
    found = find_columns(edge_ends(domain.cells).reshape(2, -1), vertex_of_node[ends])
    bulges = np.where(found >= 0, offsets[:, found], 0).reshape(domain.dim, -1, domain.cells.shape[1])
    return chord_midpoints(domain.points, domain.cells) + bulges


def _bent_edges(block: Block, space: Floats) -> Iterator[tuple[Indices, Floats]]:
    """For each edge of the shape: its ends in all elements, and its offsets from the middle of the chord."""
    shape, offsets = block.shape, {}
    for edge, middle in zip(shape.edges, _edge_nodes(block, space), strict=True):
        ends = block.nodes[list(edge)]
        offsets[frozenset(edge)] = space[:, middle] - space[:, ends].mean(axis=1)
        yield ends, offsets[frozenset(edge)]
    # A split adds diagonals. They bend as the middle of a quadrilateral with those edges does.
    for face in shape.facets if shape.dim == 3 else [tuple(range(shape.corners))]:
        if len(face) == 4:
            offset = np.sum([offsets[frozenset((face[i - 1], face[i]))] for i in range(4)], axis=0) / 2
            yield block.nodes[list(face[::2])], offset
            yield block.nodes[list(face[1::2])], offset


def _edge_nodes(block: Block, space: Floats) -> Indices:
    """The nodes on the edges, in the order of `shape.edges`.

    Each format has its own order, and converters often keep that of another. So the nodes go to the edges
    whose middles they are nearest to, in the least-squares sense over the whole block.
    """
    from scipy.optimize import linear_sum_assignment

    shape = block.shape
    middles = block.nodes[shape.corners :][: len(shape.edges)]
    check_coordinates(space[:, middles.ravel()])
    sample = slice(None, None, 1 + middles.shape[1] // _SAMPLE)
    chords = space[:, block.nodes[:, sample][np.array(shape.edges)]].mean(axis=2)
    misfit = ((chords[:, :, None] - space[:, None, middles[:, sample]]) ** 2).sum(axis=(0, 3))
    return middles[linear_sum_assignment(misfit)[1]]
