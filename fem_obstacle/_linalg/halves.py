"""The kernels of a cycle on a large level, with half of the rows on each of two threads.

A band of rows lies between the halves, so that neither reads what the other writes. A sweep visits that band
last, and on its way back first. It is Gauss–Seidel in that order, with or without the second thread.
"""

from collections.abc import Callable
from typing import NamedTuple

from .._basics.arrays import Floats, Mask
from .._basics.threads import both
from . import kernels
from .compiled import Csr
from .kernels import Box

_LARGE = 400_000  # entries, from which the second thread gains more than it takes to wake


class Band(NamedTuple):
    first: int
    stop: int
    reach: int  # the end of the rows that have a neighbour in it

    @classmethod
    def of(cls, A: Csr) -> "Band | None":
        indptr, indices, _ = A
        if indices.size < _LARGE:
            return None
        ends = [indptr.size // 2]
        for first in (0, ends[0]):
            ends.append(int(indices[indptr[first + 1 : ends[-1] + 1] - 1].max(initial=ends[-1] - 1)) + 1)
        return cls(*ends)


def by_rows(kernel: Callable[..., None], A: Csr, *arguments: object) -> None:
    """For a kernel whose rows are independent."""
    size = A[0].size - 1
    if A[1].size < _LARGE:
        kernel(A, 0, size, *arguments)
    else:
        half = size // 2
        both(lambda: kernel(A, 0, half, *arguments), lambda: kernel(A, half, size, *arguments), True)


def presmooth(
    A: Csr, band: Band | None, r: Floats, box: Box | None, held: Mask, step: Floats, residual: Floats
) -> None:
    if band is None:
        kernels.presmooth(A, 0, r.size, r, box, held, step, residual)
        return
    (first, stop, reach), rest = band, (box, held, step, residual)
    step[first:stop], residual[first:stop] = 0.0, r[first:stop]
    both(
        lambda: kernels.presmooth(A, 0, first, r, *rest),
        lambda: kernels.presmooth(A, stop, r.size, r, *rest),
        True,
    )
    kernels.presmooth(A, first, stop, residual, *rest)  # the second half has taken its share off
    kernels.multiply(A, stop, reach, step, r, residual)


def postsmooth(
    A: Csr, band: Band | None, r: Floats, box: Box | None, held: Mask, step: Floats, push: Floats | None
) -> tuple[float, float]:
    arguments = r, box, held, step, push
    if band is None:
        return kernels.postsmooth(A, 0, r.size, *arguments)
    first, stop, reach = band
    kernels.postsmooth(A, first, stop, *arguments)
    one, other = both(
        lambda: kernels.postsmooth(A, 0, first, *arguments),
        lambda: kernels.postsmooth(A, stop, r.size, *arguments),
        True,
    )
    if push is None:
        return 0.0, 0.0
    kernels.multiply(A, first, reach, step, None, push)
    return one[0] + other[0] + float(r[first:stop] @ step[first:stop]), float(step @ push)
