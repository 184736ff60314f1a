"""The compiled loops of `Coupled`."""

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg.compiled import Csr, kernel


@kernel
def sweep(K: Csr, gamma: float, diagonals: Floats, r: Floats, x: Floats, forward: bool) -> None:
    """Gauss–Seidel, for the two values of a node at once."""
    indptr, indices, data = K
    for count in range(len(r)):
        i = count if forward else len(r) - 1 - count
        own = y = q = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] == i:
                own += data[k]
            else:
                y += data[k] * x[indices[k], 0]
                q += data[k] * x[indices[k], 1]
        a, s, c = diagonals[i, 0] + 2 * gamma * own, diagonals[i, 1] + own, diagonals[i, 2]
        f, g = r[i, 0] - 2 * gamma * y + q, r[i, 1] + y
        scale = 1 / (s * s + a * c)
        x[i, 0], x[i, 1] = (c * f - s * g) * scale, -(s * f + a * g) * scale


@kernel
def residual(K: Csr, gamma: float, diagonals: Floats, r: Floats, x: Floats) -> Floats:
    indptr, indices, data = K
    out = np.empty(r.shape)
    for i in range(len(r)):
        y = q = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            y += data[k] * x[indices[k], 0]
            q += data[k] * x[indices[k], 1]
        a, s, c = diagonals[i, 0], diagonals[i, 1], diagonals[i, 2]
        out[i, 0] = r[i, 0] - 2 * gamma * y + q - a * x[i, 0] + s * x[i, 1]
        out[i, 1] = r[i, 1] + y + s * x[i, 0] + c * x[i, 1]
    return out


@kernel
def add_product(P: Csr, x: Floats, out: Floats) -> Floats:
    indptr, indices, data = P
    for i in range(len(out)):
        y = q = 0.0
        for k in range(indptr[i], indptr[i + 1]):
            y += data[k] * x[indices[k], 0]
            q += data[k] * x[indices[k], 1]
        out[i, 0] += y
        out[i, 1] += q
    return out
