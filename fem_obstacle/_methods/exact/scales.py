"""The units of the two weights of the splitting, which follow ν, the coefficients and the cells.

The sweeps are fast where the tie ρK is about as stiff as the Hessian of J, which is Q + 2νL. The *curvature*
of a function is half that Hessian over L: ν, and from the misfit about the square of the function's width.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats, Mask
from ..._linalg import DIRECT_LIMIT, Operator, solve_bounded
from ..system import Control, Point
from . import ties

_ROUGHEST = 0.5  # Q over L on the roughest functions, against the ratio of the diagonals
_EVEN = 16  # one ρ serves if it is off by no more than the root of this: a better tie would cost as much
_ROUGHLY = 0.1  # the accuracy of a smooth function, whose Rayleigh quotient errs by the square of this


class Scales(NamedTuple):
    g: Floats | float = 1.0  # the penalised problem is convex up to about twice this
    rho: float = 1.0
    tie: ties.Tie | None = None  # how ρ varies about that value, if it does
    excess: float = 1.0  # of ρ over what single nodes ask for

    @classmethod
    def of(cls, control: Control, start: Point) -> "Scales":
        nodal, diffusion = _at_nodes(control)
        if control.size <= DIRECT_LIMIT and control.is_narrow:
            least, most = range_of_rho(control, np.ones(control.size, dtype=bool))
            if most > _EVEN * least:
                hessian = sp.csr_array(control.L + 0.5 / control.nu * control.Q)
                return cls(_convex(control, nodal) / diffusion, control.nu, ties.like(control.K, hessian))

        # Errors are as narrow as a cell, and as wide as the parts where no obstacle touches: go midway.
        curvature = np.sqrt(nodal * (nodal + _misfit_where_free(control, start)))
        rho = curvature / diffusion
        middle, even = float(np.sqrt(rho.min() * rho.max())), rho.max() <= _EVEN * rho.min()
        tie = None if even else ties.uneven(control, curvature / middle, diffusion)
        return cls(_convex(control, curvature) / diffusion, middle, tie, float((curvature / nodal).max()))


def range_of_rho(control: Control, free: Mask) -> tuple[float, float]:
    """The least and the greatest ρ that an error asks for, from single nodes to the smoothest functions.

    The misfit counts only for functions that vanish outside `free`. Elsewhere no force holds the state back.
    """
    K, L, Q, nu = control.K, control.L, control.Q, control.nu
    nodal = np.divide(*_at_nodes(control))
    x = control.stiffness().solve(control.W, tol=_ROUGHLY)
    ends = [nodal.min(), nodal.max(), nu, nu * (x @ (L @ x)) / (x @ (K @ x))]
    x = x if free.all() else _smoothest(control.stiffness(), control.W, free)
    if x.any():
        ends.append(x @ (nu * (L @ x) + 0.5 * (Q @ x)) / (x @ (K @ x)))
    return float(min(ends)), float(max(ends))


def _at_nodes(control: Control) -> tuple[Floats, Floats]:
    """The curvature of the roughest functions, and K over L on them."""
    laplace = control.L.diagonal()
    return control.nu + 0.5 * _ROUGHEST * control.Q.diagonal() / laplace, control.K.diagonal() / laplace


def _convex(control: Control, curvature: Floats) -> Floats:
    """Half the g up to which Q + 2νg(2 − g)L, the Hessian with the obstacles minimised out, is definite."""
    return 0.5 * (1 + np.sqrt(curvature / control.nu))


def _misfit_where_free(control: Control, start: Point) -> Floats | float:
    """Q over L on the smoothest function that vanishes where an obstacle touches, scaled by the weight."""
    diagonal = control.Q.diagonal()
    if (diagonal / control.L.diagonal()).mean() * control.nodes_across**2 < _EVEN * control.nu:
        return 0.0  # not even a function as wide as the domain would add much to ν
    lower, upper = control.walls(start.lower, start.upper)
    x = _smoothest(control.operator(regulariser=1), diagonal, (lower < start.state) & (start.state < upper))
    if not x.any():
        return 0.0
    weight = diagonal / control.M.diagonal()
    return np.asarray(x @ (control.Q @ x) / (x @ (control.L @ x)) * weight / weight.max())


def _smoothest(solver: Operator, load: Floats, free: Mask) -> Floats:
    room = np.where(free, np.inf, 0.0)
    return solve_bounded(solver, load, -room, room, np.zeros(free.size), reduction=_ROUGHLY)
