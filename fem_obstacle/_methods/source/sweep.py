"""The compiled loops of `Coupled`."""

import numpy as np

from ..._basics.arrays import Floats
from ..._linalg.compiled import Csr, kernel


@kernel
def sweep(K: Csr, diagonals: Floats, r: Floats, x: Floats, forward: bool) -> None:
    indptr, indices, data = K
    for count in range(len(r)):
        i = count if forward else len(r) - 1 - count
        s, a, c = diagonals[i, 0], diagonals[i, 1], diagonals[i, 2]
        f, g = r[i, 0], r[i, 1]
        for k in range(indptr[i], indptr[i + 1]):
            if indices[k] == i:
                s += data[k]
            else:
                f -= data[k] * x[indices[k], 0]
                g -= data[k] * x[indices[k], 1]
        scale = 1 / (s * s + a * c)
        x[i, 0], x[i, 1] = (s * f - c * g) * scale, (s * g + a * f) * scale


@kernel
def residual(K: Csr, diagonals: Floats, r: Floats, x: Floats) -> Floats:
    indptr, indices, data = K
    out = np.empty(r.shape)
    for i in range(len(r)):
        s, a, c = diagonals[i, 0], diagonals[i, 1], diagonals[i, 2]
        f, g = r[i, 0] - s * x[i, 0] - c * x[i, 1], r[i, 1] - s * x[i, 1] + a * x[i, 0]
        for k in range(indptr[i], indptr[i + 1]):
            f -= data[k] * x[indices[k], 0]
            g -= data[k] * x[indices[k], 1]
        out[i, 0], out[i, 1] = f, g
    return out
