"""Diffusion with a drift: exponentially fitted for P1 (Xu and Zikatanov, transposed), and Galerkin for P2."""

import logging
import warnings
from dataclasses import replace

import numpy as np
import scipy
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputWarning
from .._mesh.scikit.space import Space
from .cells import Cells

_SMOOTH = 2  # the Péclet number between neighbouring nodes up to which Galerkin's method does not oscillate
_SOLVABLE = 10  # P2 is held to this one by diffusion along the flow, or its matrix may turn singular
# An obtuse angle has a positive coupling. It may grow by this factor, less the strength of the drift in its
# cell. Diffusion along that edge takes the rest away, so that a strong drift gives an M-matrix on any mesh.
_OBTUSE = 2
_WRONG_SIGN = 0.1  # of the diagonal: the positive couplings in a row that is far from Delaunay
_SMEARED = "the drift prevails in some cells, so upwinding smears the state. A finer mesh tells how much."

_log = logging.getLogger("fem_obstacle")


class Drift:
    """One that is `watched` notes where the drift prevails and where cells are obtuse, in order to warn."""

    def __init__(self, space: Space, watched: bool = True) -> None:
        self._space, self._watched, self._peclet = space, watched, np.zeros(space.size)
        self._plain: list[Sparse] = []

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
        if self._watched:
            self._peclet[nodes[:, peclet > _SMOOTH]] = peclet[peclet > _SMOOTH]
        if not cells.is_linear:
            along = cells.along(velocity)
            # Diffusion along the flow, of which this share of |b|² would give the Péclet number 1.
            unit = np.ptp(np.einsum("dm,dkm->km", b, cells.corners), axis=0) / 2 * cells.dx.sum(axis=1)
            unit = np.divide(unit, (b**2).sum(axis=0), out=np.zeros_like(unit), where=unit > 0)
            added = unit * (1 / _SOLVABLE - 1 / np.maximum(peclet, _SOLVABLE))
            streamline = np.einsum("imq,jmq->ijm", cells.weighted(added[:, None] * along), along)
            return matrices + cells.tested(along) + streamline
        if self._watched and (kappa.ndim == 3 or self._space.domain.grid is None):
            self._plain.append(replace(cells, nodes=nodes).summed(matrices, self._space.size))
        allowed = _OBTUSE * np.maximum(matrices, 0)
        matrices /= scipy.special.exprel(downstream - downstream[:, None])
        if allowed[np.triu_indices(len(matrices), 1)].any():
            mirrored = matrices.swapaxes(0, 1)
            allowed = np.maximum(allowed - np.abs(matrices - mirrored).max(axis=(0, 1)) / 2, 0)
            matrices -= np.maximum(np.maximum(matrices, mirrored) - allowed, 0)
        own = np.arange(len(matrices))
        matrices[own, own] = 0
        matrices[own, own] = -matrices.sum(axis=1)
        return matrices

    def warn(self, fixed: Mask) -> None:
        space, peclet = self._space, self._peclet * ~fixed
        if space.degree == 1:
            if peclet.any() and space.domain.dim > 1:
                _log.info(_SMEARED)
            matrix = sum(self._plain, sp.csr_array((space.size, space.size)))
            peclet = peclet * (matrix.maximum(0).sum(axis=1) > (1 + _WRONG_SIGN) * matrix.diagonal())
        if not peclet.any():
            return
        cause, remedy = (
            ("the cells there are far from Delaunay for this diffusion", "Use cells without obtuse angles")
            if space.degree == 1
            else ("degree = 2 is not monotone", "Use degree = 1")
        )
        warnings.warn(
            f"equation.velocity: the Péclet number of the cells reaches {peclet.max():.3g}, at"
            f" {space.place(peclet.argmax())}, and {cause}. The state may be"
            f" smeared, or oscillate and touch an obstacle falsely. {remedy}, or refine until that number"
            f" is below {_SMOOTH}.",
            InputWarning,
            stacklevel=2,
        )
