"""Newton's step for the state, the adjoint and the control together."""

from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._linalg.krylov import Linear
from .coupled import Coupled
from .system import Loaded, SourceControl

_VECTORS = 40  # of a Krylov space
_FACES = 5  # that one step may try
_NEAR = 1e-3  # of the largest control: so near a limit, a value that is pressed against it is held there
_CUT = 1e-4  # the share of a step's effort that the limits may cut off
_DEFINITE = 0.9  # of the way from the convex model to where the curvature vanishes


class Direction(NamedTuple):
    state: Floats
    control: Floats


class Model:
    """The cost to second order. `slope` is S − K, and `bending` what the obstacles add to Q."""

    def __init__(self, system: SourceControl, point: Loaded, slope: Floats, bending: Floats) -> None:
        self._system, self._point, self._slope, self._bending = system, point, slope, bending
        self._convex = system.watched + np.maximum(bending, 0.0)
        self.gradient = system.M @ (system.nu * point.control + system.padded(point.adjoint))

    def directions(self, tol: float, drift: Floats | None = None) -> list[Direction]:
        """Newton's step within the limits, about; then, if it differs, one that descends when cut to them."""
        system, control, gradient = self._system, self._point.control, self.gradient
        room = np.where(gradient > 0, system.least, system.most) - control
        pressed = np.abs(gradient) / (system.nu * system.weights)
        held = np.abs(room) <= np.minimum(pressed, _NEAR * np.abs(control).max())
        held |= system.least == system.most
        moved, found = np.where(held, room, 0.0), []
        for _ in range(_FACES):
            found.append(self._on_face(held, moved, np.zeros((2, 1)) if drift is None else drift, tol))
            step = found[-1].control
            cut = np.where(held, 0.0, system.feasible(control + step) - (control + step))
            if system.effort(cut) <= _CUT * system.effort(step):
                break
            held = held | (cut != 0)
            moved = np.where(held, step + cut, 0.0)
        return found[-1:] + found[:-1][:1]

    def _on_face(self, held: Mask, moved: Floats, drift: Floats, tol: float) -> Direction:
        """The preconditioner has lumped masses, and leaves out the negative curvature."""
        system, n, nu = self._system, self._system.size, self._system.nu
        K, M, reach = system.K, system.M, ~held / nu
        coupled = Coupled(
            system.hierarchy, np.column_stack([self._slope, self._convex, (system.weights * reach)[:n]])
        )

        def precondition(of_state: Floats, of_adjoint: Floats, of_control: Floats) -> Floats:
            load = reach * of_control
            y, p = coupled(np.column_stack([of_state + load[:n], of_adjoint])).T
            return np.concatenate([y, p, load / system.weights - reach * system.padded(p)])

        def apply(x: Floats) -> Floats:
            y, p, u = x[:n], x[n : 2 * n], x[2 * n :]
            load = M @ u
            return precondition(
                K @ y + self._slope * y - load[:n],
                K @ p + self._slope * p - system.Q @ y - self._bending * y,
                nu * load + M @ system.padded(p),
            )

        load = M @ moved
        r = precondition(load[:n] + drift[0], np.zeros(n) + drift[1], -self.gradient - nu * load)
        x = _arnoldi(apply, r, np.concatenate([self._convex, np.zeros(n), nu * system.weights]), tol)
        return Direction(x[:n], x[2 * n :] + moved)


def _arnoldi(apply: Linear, r: Floats, metric: Floats, tol: float) -> Floats:
    """Solve Ax = r for an A near the identity. Where A is indefinite, blend it with that until it is not.

    Conjugate gradients would need exact solves for the state and the adjoint in every product.
    """
    size = np.sqrt(r @ (metric * r))
    if size == 0:
        return r
    basis, T = np.empty((_VECTORS + 1, r.size)), np.zeros((_VECTORS + 1, _VECTORS))
    basis[0] = r / size
    for k in range(1, _VECTORS + 1):
        new = apply(basis[k - 1])
        T[:k, k - 1] = basis[:k] @ (metric * new)
        new -= T[:k, k - 1] @ basis[:k]
        T[k, k - 1] = np.sqrt(new @ (metric * new))
        least = np.linalg.eigvals(T[:k, :k]).real.min()
        share = 1.0 if least > 0 else _DEFINITE / (1 - least)
        x = np.linalg.solve(share * T[:k, :k] + (1 - share) * np.eye(k), np.eye(k)[0])
        if share * T[k, k - 1] * abs(x[-1]) <= tol * (1 if least > 0 else np.linalg.norm(x)):
            break
        basis[k] = new / T[k, k - 1]
    return np.asarray(size * (x @ basis[:k]))
