"""𝓛 = J + Σ gᵢ · clearanceᵢ · pushᵢ − ηᵀ(Cx − h), a quadratic that is at most J at every feasible point.

x holds, field after field: for `H2` w = −Δ of each obstacle; the clearance of each obstacle; the state.
An obstacle's push is the force Ky − F, with the sign in which that obstacle acts. Cx ≥ h says that the
clearances are not negative, and with a single obstacle that its push is not. For `H2`, J is the maximum
over w, so that the inverse of the mass is never formed or estimated.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Sparse
from ..._linalg import Singular
from ..system import Control, Point
from .elimination import Factors, Order


class Quadratic(NamedTuple):
    """½xᵀHx − rightᵀx + constant."""

    H: Sparse
    right: Floats
    constant: float


def signs(control: Control) -> list[int]:
    """1 for the lower obstacle, −1 for the upper."""
    return [1] * control.has_lower + [-1] * control.has_upper


class Lagrangian:
    def __init__(self, control: Control) -> None:
        self.control, self._signs = control, signs(control)
        size, count = control.size, control.count
        mixed = count * control.R.mixed
        self.fields, self.maximised = mixed + count + 1, mixed * size
        self.order = Order.of(abs(control.K) + abs(control.L) + abs(control.M) + abs(control.Q))

        # The unknowns are scaled to make H's entries about 1, by powers of two, which round nothing. For H2
        # the longest wave sets the balance of w and the rest, so that H is conditioned like L, not like L².
        wave = control.laplacian.lowest_eigenvalue() if mixed else 1.0
        rough = control.nu * control.L.diagonal()
        energies = [rough / wave] * mixed + [rough * wave] * count + [rough * wave + control.Q.diagonal()]
        self._scale = 2.0 ** np.round(-0.5 * np.log2(np.concatenate(energies)))
        every = sp.diags_array(self._scale, format="csr")
        *others, self._state = (every[k * size : (k + 1) * size] for k in range(self.fields))
        self._laplacians, self._clearances = others[:mixed], others[mixed:]

        self.clearances = sp.vstack(self._clearances, format="csr")
        self.pushes = sp.vstack([sign * control.K @ self._state for sign in self._signs], format="csr")
        self.loads = np.concatenate([sign * control.F for sign in self._signs])  # push = pushes x − loads
        self.C, self.h = self.clearances, np.zeros(count * size)
        if count == 1:
            self.C = sp.vstack([self.clearances, self.pushes], format="csr")
            self.h = np.concatenate([self.h, self.loads])
        self._half = self._half_of_cost(lambda term: term)

    def _half_of_cost(self, each: Callable[[Sparse], Sparse]) -> Sparse:
        """T, such that T + Tᵀ is the Hessian of J. `each` is applied to every factor."""
        control, state, nu = self.control, self._state, self.control.nu
        half = 0.5 * state.T @ each(control.Q) @ state
        for k, sign in enumerate(self._signs):
            obstacle = each(state - sign * self._clearances[k])
            if self.maximised:
                w = self._laplacians[k]
                half += nu * w.T @ (each(control.L) @ obstacle + each(-0.5 * control.M) @ w)
            else:
                half += 0.5 * nu * obstacle.T @ each(control.L) @ obstacle
        return sp.csr_array(half)

    def hessian(self, g: Floats) -> Sparse:
        half = self._half + self.clearances.T @ sp.diags_array(g) @ self.pushes
        return sp.csr_array(half + half.T)

    def right(self, g: Floats, eta: Floats) -> Floats:
        return np.asarray(self.control.b @ self._state + (g * self.loads) @ self.clearances + eta @ self.C)

    def magnitudes(self, g: Floats, eta: Floats) -> Quadratic:
        """𝓛 with every term replaced by its absolute value: what its rounding errors are a share of."""
        half = self._half_of_cost(abs) + self.clearances.T @ sp.diags_array(g) @ abs(self.pushes)
        right = (
            abs(self.control.b) @ self._state + (g * abs(self.loads)) @ self.clearances + eta @ abs(self.C)
        )
        return Quadratic(sp.csr_array(half + half.T), right, abs(self.control.c0) + float(eta @ abs(self.h)))

    def convex_factors(self, H: Sparse) -> Factors | None:
        """The factors of H, if its pivots say that 𝓛 is convex. Round-off is left to the proof."""
        try:
            factors = Factors(H, self.order)
        except Singular:
            return None
        return factors if factors.negative_pivots() == self.maximised else None

    def loads_on(self, moments: Floats) -> Floats:
        """Right sides that load the clearances and the state with these moments, one in each column."""
        scale = self._scale[:, None]
        return scale * np.concatenate([np.zeros((self.maximised, moments.shape[1])), moments])

    def vector(self, point: Point) -> Floats:
        obstacles = [point.lower if sign > 0 else point.upper for sign in self._signs]
        laplacians = [self.control.laplacian(one) for one in obstacles if self.maximised]
        clearances = [sign * (point.state - one) for sign, one in zip(self._signs, obstacles, strict=True)]
        return np.concatenate([*laplacians, *clearances, point.state]) / self._scale

    def point(self, x: Floats) -> Point:
        return between(self.control, self._state @ x, self.clearances @ x)


def between(control: Control, state: Floats, clearances: Floats) -> Point:
    """The obstacles at these clearances from the state, one obstacle's after the other's."""
    apart = np.maximum(clearances, 0).reshape(control.count, -1)
    return Point(state, (state - apart[0]) * control.has_lower, (state + apart[-1]) * control.has_upper)
