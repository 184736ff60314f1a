"""The linear system of a step, for the state y, the shifted adjoint q = p + γy and the control u:

    ⎡ Q + 2γK + a   −K     −γM   ⎤
    ⎢ −K            −c      M    ⎥
    ⎣ −γM            M    νM + e ⎦

The diagonals a, c and e are what the barriers of the clearance, the force and the limits add.
"""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats
from ..._linalg import MaskedLU
from ..._linalg.krylov import gmres
from .system import SourceControl

if TYPE_CHECKING:
    from .coupled import Coupled

# Nodes in a cut through the mesh: up to the first factorising is faster, and up to the second it fits. It
# costs about as many cycles as the cut has nodes.
_NARROW, _WIDEST = 32, 400
_UNWATCHED = 1e-6  # of the mean weight: what an error of the state counts for where it has none

Triple = tuple[Floats, Floats, Floats]


class NewtonSystem:
    """By multigrid and GMRES; by factorisation on a narrow mesh, and once the cycles have failed."""

    def __init__(self, system: SourceControl) -> None:
        self._system, self._ends = system, [system.size, 2 * system.size]
        self._cut = system.size / system.nodes_across
        self._direct = self._cut <= _NARROW
        self._factors: tuple[float, MaskedLU] | None = None

    def solve(self, gamma: float, diagonals: Triple, r: Triple, tol: float) -> Triple:
        if not self._direct:
            x, done = self._iterated(gamma, diagonals, r, tol, int(min(self._cut, _WIDEST)))
            if not done:
                self.distrust()
        if self._direct:
            x = self._factorised(gamma, diagonals, r)
        y, q, u = np.split(x, self._ends)
        return y, q, u

    def distrust(self) -> None:
        """Give up the cycles, if the factors fit. Lumping suits a limited control with a tiny ν badly."""
        self._direct = self._cut <= _WIDEST

    def _product(self, gamma: float, diagonals: Triple, x: Floats) -> Triple:
        system, (a, c, e), n = self._system, diagonals, self._system.size
        y, q, u = x[:n], x[n : 2 * n], x[2 * n :]
        load, p = system.M @ u, q - gamma * y
        net = load[:n] - system.K @ y
        return (
            system.Q @ y + a * y - system.K @ p - gamma * net,
            net - c * q,
            system.nu * load + e * u + system.M @ system.padded(p),
        )

    @cached_property
    def _coupled(self) -> "Coupled":
        from .coupled import Coupled

        return Coupled(self._system.hierarchy)

    def _iterated(
        self, gamma: float, diagonals: Triple, r: Triple, tol: float, most: int
    ) -> tuple[Floats, bool]:
        """The preconditioner lumps the masses to eliminate the control, and leaves out negative curvature."""
        system, (a, c, e), n = self._system, diagonals, self._system.size
        weights, held = system.weights, system.watched + a
        price = system.nu * weights + e
        reach = system.varies * weights / price
        moved = (weights * reach)[:n]
        lost = gamma**2 * moved
        # Where a node is convex with its force alone, nothing needs to be left out.
        curved = np.minimum(np.maximum(held - lost, 0.0), held - lost + np.maximum(gamma**2 * c - a, 0.0))
        self._coupled.set(gamma, np.column_stack([curved, -gamma * moved, c + moved]))
        # GMRES is to measure errors by what they cost.
        scales = np.sqrt(
            np.concatenate([held + _UNWATCHED * system.mean_weight * system.W, c + moved, price])
        )
        scales[scales == 0] = scales[scales > 0].min()

        def precondition(r: Triple) -> Floats:
            load = reach * r[2]
            y, q = self._coupled(np.column_stack([r[0] + gamma * load[:n], r[1] - load[:n]])).T
            return scales * np.concatenate([y, q, load / weights - reach * system.padded(q - gamma * y)])

        x, done = gmres(
            lambda x: precondition(self._product(gamma, diagonals, x / scales)),
            lambda x: x,
            precondition(r),
            tol,
            most,
        )
        return x / scales, done

    def _factorised(self, gamma: float, diagonals: Triple, r: Triple) -> Floats:
        """All three get the nodes of the control. In this order a convex problem needs no pivoting."""
        system, (a, c, e), n = self._system, diagonals, self._system.size
        weight = system.mean_weight
        units = np.repeat(np.sqrt([1, weight / system.nu, weight * system.nu]), e.size)
        if self._factors is None or self._factors[0] != gamma:
            M, K, Q = system.M, system.K.copy(), system.Q.copy()
            K.resize(M.shape)
            Q.resize(M.shape)
            blocks = [[Q + 2 * gamma * K, -gamma * M, -K], [-gamma * M, system.nu * M, M], [-K, M, None]]
            scaled = sp.diags_array(units) @ sp.block_array(blocks, format="csr") @ sp.diags_array(units)
            self._factors = gamma, MaskedLU(sp.csr_array(scaled), definite=False, fields=3, pivot=0.0)
        factors, fixed = self._factors[1], np.arange(e.size) >= n
        held = np.concatenate([fixed, ~system.varies, fixed])
        factors.set_shift(units**2 * np.concatenate([system.padded(a), e, system.padded(-c)]))
        right = np.concatenate([system.padded(r[0]), r[2], system.padded(r[1])])
        y, u, q = (units * factors.solve(np.where(held, 0.0, units * right), held)).reshape(3, -1)
        return np.concatenate([y[:n], q[:n], u])
