"""How the weight g of the exact penalty and the stiffness ρ of the tie change from sweep to sweep.

Both are in the units of `Scales`, in which the penalised problem is convex up to about 2. While g is low
the contact set moves freely. As g passes 2 the sweeps choose a local optimum, and a higher g holds it.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..system import Control
from .splitting import Splitting


class Weights(NamedTuple):
    g: float
    rho: float = 2.0  # with this, the tie is as stiff as the Hessian of J


class _Ramp(NamedTuple):
    first: float
    sweeps: int


FINAL = Weights(2.5)  # the penalty is exact there, unless the contact force is small
_COLD = _Ramp(1.5, 40)  # the slower it is, the better the optimum
_BRIEF = _Ramp(1.5, 12)  # on a line, where the Newton steps move the rims that it leaves astray
_WARM = _Ramp(1.7, 10)  # the contact set has only a few cells to move
# A warm start needs no ramp if its first residual is within this factor of the tolerance, and small as well.
_NEARLY, _SMALL = 20, 1e-2
# A tie so many times stiffer than single nodes ask for would hardly damp the kinks that interpolation leaves.
_STIFF, _KINK_SWEEPS = 3, 2
_EXACT_SWEEPS = 3  # without a violation, after which the rest of a ramp changes nothing that Newton would not

_REST = 3  # sweeps between two changes of the weights, to let the last one show
_RAISE = 1.5  # of g. Larger steps hold the contact set where it happens to be
_LEFT = 2  # a violation of so many residuals will not go away by itself
_LAGGING = 3  # an imbalance above this says that y and v close up slowly, which twice the ρ cures
# A steady drift has an imbalance of 1/3. Above this, sweeps that gain nothing are swinging between patterns.
_SWINGING, _SWINGS = 0.4, 6
_IDLE = 30  # sweeps that do not halve the residual, after which a fixed pattern is the faster way
_PATIENCE = 100  # sweeps after the ramp, likewise


def schedule(control: Control, splitting: Splitting, cold: bool, tol: float) -> Iterator[Weights]:
    """The weights of each next sweep, from what the last one left. They end when more sweeps do not pay."""
    brief = control.is_short_line
    if not cold:
        if (excess := splitting.scales.excess) > _STIFF:
            yield from [FINAL._replace(rho=FINAL.rho / excess)] * _KINK_SWEEPS
        yield FINAL
    if cold or splitting.residual > min(_NEARLY * tol, _SMALL):
        yield from _ramp(splitting, (_BRIEF if brief else _COLD) if cold else _WARM, brief)
    if not brief:
        yield from _adapt(splitting, tol)


def _ramp(splitting: Splitting, ramp: _Ramp, brief: bool) -> Iterator[Weights]:
    exact = 0
    for g in np.linspace(ramp.first, FINAL.g, ramp.sweeps):
        yield Weights(g)
        exact = exact + 1 if brief and not splitting.violation(g) else 0
        if exact == _EXACT_SWEEPS:
            return


def _adapt(splitting: Splitting, tol: float) -> Iterator[Weights]:
    (g, rho), lowest, idle = FINAL, math.inf, 0
    for count in range(1, _PATIENCE + 1):
        yield Weights(g, rho)
        residual, violation = splitting.residual, splitting.violation(g)
        if (error := max(residual, violation)) < 0.5 * lowest:
            lowest, idle = error, 0
        elif (idle := idle + 1) > _IDLE:
            return
        elif idle % _SWINGS == 0 and splitting.imbalance > _SWINGING:
            g, rho = _RAISE * g, _RAISE * rho

        if residual <= tol and violation > 0:  # settled, and yet asked for more: the penalty is not exact
            g *= _RAISE
        elif count % _REST == 0:
            if violation > max(tol, _LEFT * residual):
                g *= _RAISE
            if splitting.imbalance > _LAGGING:
                rho *= 2
