"""Boxes, split so that lumped linear elements give the finite-difference scheme."""

from collections.abc import Sequence
from itertools import permutations
from math import factorial, prod

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..checking.arguments import SMALLEST, pairs, shown, whole_number
from ..checking.limits import check_size
from ..domain import Domain, Grid, Group

_SIDES = ("left", "right", "bottom", "top", "front", "back")


def box_domain(bounds: ArrayLike | Sequence[Sequence[float]], n: int | Sequence[int]) -> Domain:
    """The box with a [low, high] in `bounds` for each axis, and `n` interior points along it."""
    expected = "A box is one, two or three pairs [low, high] with low < high, such as [[0, 1], [0, 2]]"
    limits = pairs(bounds, expected)
    dim = len(limits)
    if dim > 3 or (limits[:, 0] >= limits[:, 1]).any():
        raise InputError(f"{expected}, not {shown(bounds)}.")
    grid = Grid(tuple((low, high) for low, high in limits.tolist()), points_along(n, dim))
    if (grid.spacing < np.maximum(1e-12 * np.abs(limits).max(axis=1), SMALLEST)).any():
        raise InputError(
            f"The box {shown(bounds)} is too thin for n = {n}: its grid points cannot be told apart in "
            "double precision. Move it to the origin, or use other units."
        )

    axes = [np.linspace(*ends, count) for ends, count in zip(grid.bounds, grid.shape, strict=True)]
    points = np.array(np.meshgrid(*axes, indexing="ij", copy=False)).reshape(dim, -1)
    vertices = np.arange(points.shape[1], dtype=np.int32).reshape(grid.shape)
    boundaries = tuple(
        Group(name, side + 1, _kuhn_cells(np.asarray(vertices.take(-(side % 2), axis=side // 2))))
        for side, name in enumerate(_SIDES[: 2 * dim])
    )
    return Domain(points, _kuhn_cells(vertices), boundaries, grid=grid)


def points_along(n: object, dim: int) -> int | tuple[int, ...]:
    """Check the number of interior points: one for all axes, or one for each."""
    listed = n.tolist() if isinstance(n, np.ndarray) else n
    given = listed if isinstance(listed, list | tuple) else [listed] * dim
    if len(given) != dim:
        raise InputError(
            f"n must be one number, or a list of {dim} with one for each axis, not {shown(listed)}."
        )
    counts = tuple(whole_number(count, "n", least=1) for count in given)
    check_size(factorial(dim) * prod(count + 1 for count in counts), dim, 1, f"n = {shown(listed)}")
    return counts if len(set(counts)) > 1 else counts[0]


def _kuhn_cells(vertices: Indices) -> Indices:
    """Split each cube of a grid of vertex numbers: one simplex for each order of stepping along the axes."""
    dim = vertices.ndim
    paths = list(permutations(range(dim)))
    cells = np.empty((dim + 1, *(size - 1 for size in vertices.shape), len(paths)), dtype=vertices.dtype)
    for number, path in enumerate(paths):
        for steps in range(dim + 1):
            corner = tuple(slice(1, None) if axis in path[:steps] else slice(-1) for axis in range(dim))
            cells[steps, ..., number] = vertices[corner]
    return cells.reshape(dim + 1, -1)


def locate_in_box(grid: Grid, points: Floats) -> tuple[Indices, Floats]:
    """The cells of `box_domain` nearest to the points, and barycentric coordinates in them."""
    dim = len(grid.bounds)
    low, cubes_along = np.array(grid.bounds)[:, :1], np.array(grid.shape)[:, None] - 1
    scaled = np.clip((points - low) / grid.spacing[:, None], 0, cubes_along)
    cube = np.minimum(scaled.astype(np.int64), cubes_along - 1)
    # A cell holds the points whose offsets in the cube fall in the order of its path.
    path = np.argsort(cube - scaled, axis=0)
    offsets = np.take_along_axis(scaled - cube, path, axis=0)
    path_numbers = np.zeros((dim,) * dim, dtype=np.int64)
    for number, known in enumerate(permutations(range(dim))):
        path_numbers[known] = number
    cubes = np.ravel_multi_index(tuple(cube), tuple(cubes_along[:, 0]))
    return cubes * factorial(dim) + path_numbers[tuple(path)], -np.diff(offsets, axis=0, prepend=1, append=0)
