"""The compiled loops of a multigrid cycle.

A matrix A is symmetric, its rows are sorted, and each has its diagonal entry. So a row falls into the
unknowns before and after its own, and a sweep also yields a product with A, from the entries that it has just
read. A `box` is (x, lo, hi), and keeps lo ≤ x + step ≤ hi; without one, the `held` unknowns stay zero.
A kernel with `begin` and `end` works on those rows alone.

The loops count by hand in unsigned integers: rows are too short to gain from the compiler's unrolling.
"""

import numpy as np

from .._basics.arrays import Floats, Mask
from .compiled import AHEAD, Csr, fetch, kernel

Box = tuple[Floats, Floats, Floats]
_ONE = np.uint64(1)


@kernel
def multiply(A: Csr, begin: int, end: int, x: Floats, r: Floats | None, out: Floats) -> None:
    """Ax, or r − Ax."""
    indptr, indices, data = A
    for i in range(np.uint64(begin), np.uint64(end)):
        total, k, last = 0.0, np.uint64(indptr[i]), np.uint64(indptr[i + _ONE])
        fetch(data, k + AHEAD)
        fetch(indices, k + AHEAD)
        while k < last:
            total += data[k] * x[indices[k]]
            k += _ONE
        out[i] = total if r is None else r[i] - total


@kernel
def presmooth(
    A: Csr, begin: int, end: int, r: Floats, box: Box | None, held: Mask, step: Floats, residual: Floats
) -> None:
    """A forward Gauss–Seidel sweep on A step = r from zero, and its residual in the rows that are not held.

    With a box, the unknowns that it leaves on a bound become the held ones.
    """
    indptr, indices, data = A
    for i in range(np.uint64(begin), np.uint64(end)):
        total, first = r[i], np.uint64(indptr[i])
        fetch(data, first + AHEAD)
        fetch(indices, first + AHEAD)
        k = first
        while indices[k] < i:
            total -= data[k] * step[indices[k]]
            k += _ONE
        value = total * (1.0 / data[k])  # the division need not wait for the sum
        if box is not None:
            low, high = box[1][i] - box[0][i], box[2][i] - box[0][i]
            held[i] = (value <= low) | (value >= high)
            value = min(max(value, low), high)
        elif held[i] or data[k] <= 0.0:  # a coarse row vanishes where all its fine ones are held
            value = 0.0
        step[i], residual[i] = value, 0.0
        while first < k:
            residual[indices[first]] -= data[first] * value
            first += _ONE


@kernel
def postsmooth(
    A: Csr, begin: int, end: int, r: Floats, box: Box | None, held: Mask, step: Floats, push: Floats | None
) -> tuple[float, float]:
    """A backward Gauss–Seidel sweep on A step = r. With `push` = A step it returns r·step and step·push."""
    indptr, indices, data = A
    slope = curvature = 0.0
    i = np.uint64(end)
    while i > np.uint64(begin):
        last = np.uint64(indptr[i]) - _ONE
        fetch(data, last - AHEAD)
        fetch(indices, last - AHEAD)
        i -= _ONE
        before, middle = r[i], np.uint64(indptr[i])
        while indices[middle] < i:
            before -= data[middle] * step[indices[middle]]
            middle += _ONE
        diagonal, total, k = data[middle], before, last
        while k > middle:  # the neighbour that has just changed comes last, to shorten the wait for it
            total -= data[k] * step[indices[k]]
            k -= _ONE
        value = total * (1.0 / diagonal)
        if box is not None:
            value = min(max(value, box[1][i] - box[0][i]), box[2][i] - box[0][i])
        elif held[i] or diagonal <= 0.0:
            value = 0.0
        step[i] = value
        if push is not None:
            after = 0.0
            while last > middle:
                after += data[last] * step[indices[last]]
                push[indices[last]] += data[last] * value
                last -= _ONE
            push[i] = diagonal * value + after
            slope += r[i] * value
            curvature += value * (diagonal * value + 2.0 * after)
    return slope, curvature


@kernel
def restrict(R: Csr, begin: int, end: int, held: Mask, fine: Floats, out: Floats) -> None:
    indptr, indices, data = R
    for i in range(np.uint64(begin), np.uint64(end)):
        total, k, last = 0.0, np.uint64(indptr[i]), np.uint64(indptr[i + _ONE])
        fetch(data, k + AHEAD)
        fetch(indices, k + AHEAD)
        while k < last:
            if not held[indices[k]]:
                total += data[k] * fine[indices[k]]
            k += _ONE
        out[i] = total


@kernel
def add_prolonged(
    P: Csr, begin: int, end: int, coarse: Floats, box: Box | None, held: Mask, step: Floats
) -> None:
    indptr, indices, data = P
    for i in range(np.uint64(begin), np.uint64(end)):
        if not held[i]:
            value, k, last = step[i], np.uint64(indptr[i]), np.uint64(indptr[i + _ONE])
            fetch(data, k + AHEAD)
            fetch(indices, k + AHEAD)
            while k < last:
                value += data[k] * coarse[indices[k]]
                k += _ONE
            if box is not None:
                value = min(max(value, box[1][i] - box[0][i]), box[2][i] - box[0][i])
            step[i] = value


@kernel
def advance(box: Box, step: Floats, out: Floats) -> None:
    """x + step, exactly on a bound where the step reaches it."""
    x, lo, hi = box
    for i in range(x.size):
        inside = min(max(x[i] + step[i], lo[i]), hi[i])
        out[i] = lo[i] if step[i] <= lo[i] - x[i] else hi[i] if step[i] >= hi[i] - x[i] else inside


@kernel
def combine(
    A: Csr, box: Box, alpha: float, step: Floats, push: Floats, beta: float, move: Floats, pull: Floats
) -> None:
    """Make `move` α step + β move, but within the box and on the bounds that `step` reaches.

    `push` and `pull` are the products of A with `step` and `move`, and stay so.
    """
    indptr, indices, data = A
    x, lo, hi = box
    for i in range(x.size):
        pull[i] = alpha * push[i] + beta * pull[i]
    for i in range(x.size):
        low, high, wanted = lo[i] - x[i], hi[i] - x[i], alpha * step[i] + beta * move[i]
        move[i] = min(max(wanted, low), high) if low < step[i] < high else step[i]
        if move[i] != wanted:
            for k in range(indptr[i], indptr[i + 1]):
                pull[indices[k]] += data[k] * (move[i] - wanted)


@kernel
def update(scale: float, x: Floats, weight: float, y: Floats) -> None:
    """y = scale · x + weight · y, in place."""
    for i in range(x.size):
        y[i] = scale * x[i] + weight * y[i]


@kernel
def substitute(L: Csr, first: int, x: Floats) -> None:
    """Turn a zero x into a column of L⁻¹, for a lower triangle with a unit diagonal, stored by columns."""
    indptr, indices, data = L
    x[first] = 1.0
    for j in range(first, x.size):
        value = x[j]
        if value != 0.0:
            k, last = np.uint64(indptr[j]), np.uint64(indptr[j + 1])
            while k < last:
                x[indices[k]] -= data[k] * value
                k += _ONE
            x[j] = value
