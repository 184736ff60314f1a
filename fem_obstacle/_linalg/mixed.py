"""The fourth-order operator of `H2`: factorised in mixed form, or with a lumped mass for multigrid."""

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Mask, Sparse
from .faces import FaceSolver
from .hierarchy import Hierarchy
from .krylov import Linear
from .lu import MaskedLU


class Mixed(FaceSolver):
    """B + ν L M⁻¹ L, solved as the block system [[B, νL], [L, −M]] (x, w) = (r, 0). M⁻¹ is never formed."""

    def __init__(self, B: Sparse, nu: float, L: Sparse, M: Sparse, invert_mass: Linear) -> None:
        self._B, self._nu, self._L, self._invert_mass = B, nu, L, invert_mass
        # Scaled so that no block depends on the units of length or on the size of a cell.
        self._shift: Floats | float = 0.0
        self._scale = 1 / np.sqrt(B.diagonal() + nu * L.diagonal() ** 2 / M.diagonal())
        scale = sp.diags_array(np.concatenate([1 / np.sqrt(nu * M.diagonal()), self._scale]))
        block = sp.block_array([[-nu * M, nu * L], [nu * L, B]])
        self._factors = MaskedLU(sp.csr_array(scale @ block @ scale), definite=False, fields=2)

    def set_shift(self, shift: Floats) -> None:
        """From now on stand for the operator + diag(shift)."""
        self._shift = shift
        self._factors.set_shift(np.concatenate([np.zeros_like(shift), shift * self._scale**2]))

    def __matmul__(self, x: Floats) -> Floats:
        return self._B @ x + self._shift * x + self._nu * (self._L @ self._invert_mass(self._L @ x))

    def solve_free(self, r: Floats, held: Mask) -> Floats:
        both = self._factors.solve(
            np.concatenate([np.zeros_like(r), self._scale * r]), np.concatenate([np.zeros_like(held), held])
        )
        return self._scale * both[r.size :]


def rounded_levels(laplace: Hierarchy, matrix: Sparse) -> Hierarchy:
    """Levels for a `matrix` of fourth order, from those of the Laplacian.

    An interpolated function has kinks, which such a matrix charges for anew on every level. So a Jacobi
    step, damped to wipe out the roughest functions, rounds them off.
    """
    rounded = []
    while (P := laplace.prolongation) is not None:
        L = laplace.matrix
        rounded.append(sp.csr_array(P - sp.diags_array(1 / abs(L).sum(axis=1)) @ (L @ P)).sorted_indices())
        laplace = laplace.coarser
    return Hierarchy(matrix, rounded)
