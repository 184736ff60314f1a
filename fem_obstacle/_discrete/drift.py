"""Diffusion with a drift: exponentially fitted for P1 (Xu and Zikatanov, transposed), and Galerkin for P2."""

import warnings

import numpy as np
import scipy
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputWarning
from .._mesh.scikit.space import Space
from .cells import Cells

_SMOOTH = 2  # the Péclet number between neighbouring nodes up to which Galerkin's method does not oscillate
_SOLVABLE = 10  # the Péclet number to which P2 is held by diffusion along the flow, or its matrix turns singular
# The fitting multiplies the positive coupling of an obtuse angle too. Beyond this factor, which it reaches only
# where the drift prevails, diffusion along that edge takes the rest away.
_OBTUSE = 2
_WRONG_SIGN = 0.1  # of the diagonal: positive couplings in a row from which an overshoot can be seen


class Drift:
    """It notes where the drift prevails, so that it can warn."""

    def __init__(self, space: Space) -> None:
        self._space, self._peclet = space, np.zeros(space.size)

    def matrices(self, cells: Cells, nodes: Indices, diffusion: Floats, velocity: Floats) -> Floats:
        """For P1, Aᵢⱼ = Kᵢⱼ B(κ⁻¹b·(xⱼ − xᵢ)), with B(s) = s/(eˢ − 1), and rows that sum to zero."""
        matrices = cells.stiffness(diffusion)
        kappa, b = (cells.weighted(values).sum(axis=-1) for values in (diffusion, velocity))
        if kappa.ndim == 3:
            ratio = np.linalg.solve(kappa.T, b.T[..., None])[..., 0].T
        else:
            ratio = b / np.maximum(kappa, np.abs(b).max(axis=0) * 1e-100 + np.finfo(float).tiny)
        downstream = np.einsum("dm,dkm->km", ratio, cells.corners - cells.corners[:, :1])
        peclet = np.ptp(downstream, axis=0) / self._space.degree
        self._peclet[nodes[:, peclet > _SMOOTH]] = peclet[peclet > _SMOOTH]
        if not cells.is_linear:
            along = cells.along(velocity)
            # Diffusion along the flow, of which this share of |b|² would give the Péclet number 1.
            unit = np.ptp(np.einsum("dm,dkm->km", b, cells.corners), axis=0) / 2 * cells.weighted(1.0).sum(-1)
            unit = np.divide(unit, (b**2).sum(axis=0), out=np.zeros_like(unit), where=unit > 0)
            added = unit * (1 / _SOLVABLE - 1 / np.maximum(peclet, _SOLVABLE))
            streamline = np.einsum("imq,jmq->ijm", cells.weighted(added[:, None] * along), along)
            return matrices + cells.tested(along) + streamline
        allowed = _OBTUSE * np.maximum(matrices, 0)
        matrices /= scipy.special.exprel(downstream - downstream[:, None])
        if allowed[np.triu_indices(len(matrices), 1)].any():
            matrices -= np.maximum(np.maximum(matrices, matrices.swapaxes(0, 1)) - allowed, 0)
        own = np.arange(len(matrices))
        matrices[own, own] = 0
        matrices[own, own] = -matrices.sum(axis=1)
        return matrices

    def warn(self, matrix: Sparse, fixed: Mask) -> None:
        """With an M-matrix the state cannot oscillate."""
        space, peclet = self._space, self._peclet * ~fixed
        if space.degree == 1:
            positive = sp.csr_array(matrix.maximum(0)).sum(axis=1)
            peclet = peclet * (positive > (1 + _WRONG_SIGN) * matrix.diagonal())
        if not peclet.any():
            return
        cause, remedy = (
            ("the cells there are far from Delaunay for this diffusion", "Use cells without obtuse angles")
            if space.degree == 1
            else ("degree = 2 is not monotone", "Use degree = 1")
        )
        warnings.warn(
            f"equation.velocity: the Péclet number of the cells reaches {peclet.max():.3g}, at"
            f" {space.domain.place(space.nodes[:, peclet.argmax()])}, and {cause}. The state may oscillate"
            f" and touch an obstacle falsely. {remedy}, or refine until that number is below {_SMOOTH}.",
            InputWarning,
            stacklevel=2,
        )
