"""Boxes, split so that lumped linear elements give the finite-difference scheme."""

from collections.abc import Sequence
from itertools import permutations
from math import factorial

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..checking.arguments import SMALLEST, pairs, shown, whole_number
from ..checking.limits import check_size
from ..domain import Domain, Grid, Group

_SIDES = ("left", "right", "bottom", "top", "front", "back")


def box_domain(bounds: ArrayLike | Sequence[Sequence[float]], n: int) -> Domain:
    """The box with a [low, high] in `bounds` for each axis, and `n` interior points a side."""
    expected = "A box is one, two or three pairs [low, high] with low < high, such as [[0, 1], [0, 2]]"
    limits = pairs(bounds, expected)
    dim = len(limits)
    if dim > 3 or (limits[:, 0] >= limits[:, 1]).any():
        raise InputError(f"{expected}, not {shown(bounds)}.")
    n = whole_number(n, "n", least=1)
    check_size(factorial(dim) * (n + 1) ** dim, dim, 1, f"n = {shown(n)}")
    grid = Grid(tuple((low, high) for low, high in limits.tolist()), n)
    if (grid.spacing < np.maximum(1e-12 * np.abs(limits).max(axis=1), SMALLEST)).any():
        raise InputError(
            f"The box {shown(bounds)} is too thin for n = {n}: its grid points cannot be told apart in "
            "double precision. Move it to the origin, or use other units."
        )

    axes = [np.linspace(low, high, n + 2) for low, high in grid.bounds]
    points = np.array(np.meshgrid(*axes, indexing="ij", copy=False)).reshape(dim, -1)
    vertices = np.arange(points.shape[1], dtype=np.int32).reshape((n + 2,) * dim)
    boundaries = tuple(
        Group(name, side + 1, _kuhn_cells(np.asarray(vertices.take(-(side % 2), axis=side // 2))))
        for side, name in enumerate(_SIDES[: 2 * dim])
    )
    return Domain(points, _kuhn_cells(vertices), boundaries, grid=grid)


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
    low = np.array(grid.bounds)[:, :1]
    scaled = np.clip((points - low) / grid.spacing[:, None], 0, grid.n + 1)
    cube = np.minimum(scaled.astype(np.int64), grid.n)
    # A cell holds the points whose offsets in the cube fall in the order of its path.
    path = np.argsort(cube - scaled, axis=0)
    offsets = np.take_along_axis(scaled - cube, path, axis=0)
    path_numbers = np.zeros((dim,) * dim, dtype=np.int64)
    for number, known in enumerate(permutations(range(dim))):
        path_numbers[known] = number
    cubes = np.ravel_multi_index(tuple(cube), (grid.n + 1,) * dim)
    return cubes * factorial(dim) + path_numbers[tuple(path)], -np.diff(offsets, axis=0, prepend=1, append=0)
