"""The bound with one multiplier a node: a programme on a small level, ascent on larger ones, then a proof."""

import itertools
import logging
import math
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp

from ..._basics.arrays import Floats
from ..._linalg import Singular
from ..system import Control, Point
from .ascent import Ascent, settle
from .elimination import Factors
from .lagrangian import Lagrangian
from .programme import solve_programme
from .proof import convexity, proven_bound
from .sizes import Sizes

PROGRAMME_LIMIT = 64  # unknowns. Its work goes with their cube; the ascent's only with the fill.
# The most `_work` of one factorisation. The ascent takes the time of some hundreds, the proof of twenty.
ASCENT_LIMIT, PROOF_LIMIT = 8e8, 2e10
# Multipliers from a level with fewer unknowns lose a per cent, which is worth three times the work.
_TOO_COARSE = 1000
_LARGEST = {1: 300_000, 2: 200_000, 3: 25_000}  # unknowns, above which even counting the work takes long
_ASCENT_STEPS = 40
# Shares of a constant g, in the order in which they are blended in to make 𝓛 convex. The ascent needs room.
_SHARES_TO_ASCEND, _SHARES_TO_PROVE = (0.03, 0.1, 0.3, 0.6, 1.0), (0.0, 0.003, 0.03, 0.1, 0.3, 0.6, 1.0)
# What the barriers may take, as a share of the cost.
_FIRST_LOSS, _COARSE_LOSS, _LAST_LOSS, _PROOF_LOSS = 3e-3, 3e-4, 3e-6, 1e-7
_CLOSED = 1e-5  # a gap that is not worth another step

_log = logging.getLogger("fem_obstacle")


class NoBound(Exception):
    """Says why, as a clause for the user."""


class Tight(NamedTuple):
    bound: float
    relaxed: Point  # near the global optimum, if the bound is near its cost


def tight_bound(control: Control, best: Point) -> Tight:
    """No pair of obstacles costs less. `best` only tells the sizes: the bound holds whatever it is."""
    lagrangian = Lagrangian(control) if control.size <= _LARGEST[control.dim] else None
    if lagrangian is None or _work(lagrangian) > PROOF_LIMIT:
        raise NoBound(f"a mesh of {control.size:,} unknowns is too large to factorise")
    with np.errstate(all="ignore"):  # a search that overflows ends in no proof
        sizes = Sizes.of(control, best)
        g, start = _search(lagrangian, best, sizes)
        _log.info("bound: proving convexity on %s unknowns", f"{control.size:,}")
        for share in _SHARES_TO_PROVE:
            blend = (1 - share) * g + share * sizes.safe
            if (epsilon := convexity(lagrangian, blend)) is not None:
                return _prove(lagrangian, blend, epsilon, start, sizes)
    raise NoBound("round-off is too large for the proof on so fine a mesh")


def _prove(lagrangian: Lagrangian, g: Floats, epsilon: float, start: Point, sizes: Sizes) -> Tight:
    _log.info("bound: minimising the convex problem")
    try:
        x, eta, _ = settle(lagrangian, g, lagrangian.vector(start), sizes, _PROOF_LOSS)
        H, start = lagrangian.hessian(g), lagrangian.point(x)
        factors, right = Factors(H, lagrangian.order), lagrangian.right(g, eta)
    except Singular as failure:
        raise NoBound(f"{failure} in the proof") from None
    for _ in range(2):  # the proof pays for what is left of the gradient
        x = x + factors.solve(right - H @ x)
    if not math.isfinite(bound := proven_bound(lagrangian, g, eta, x, epsilon)):
        raise NoBound("the numbers in the proof overflow")
    return Tight(max(bound, 0.0), start)


def _search(finest: Lagrangian, best: Point, sizes: Sizes) -> tuple[Floats, Point]:
    """g and the minimiser of the relaxation, improved from level to level."""
    levels = [finest.control]
    while levels[-1].size > PROGRAMME_LIMIT and levels[-1].has_coarser:
        levels.append(levels[-1].coarser())
        peaks = levels[-2].hierarchy.peaks()
        best = Point(*(values[peaks] for values in best))
    coarsest, found = levels[-1], None
    if coarsest.size <= PROGRAMME_LIMIT:
        _log.info("bound: a semidefinite programme on %d unknowns", coarsest.size)
        found = solve_programme(coarsest, sizes)
    g, point = found or (np.full(coarsest.count * coarsest.size, sizes.safe), best)
    for coarser, level in itertools.pairwise([coarsest, *reversed(levels)]):
        if level is not coarsest:
            g, point = _carry(level, g), level.prolong(point)
        last = level is finest.control
        if last or level is not coarsest:
            lagrangian = finest if last else Lagrangian(level)
            if _work(lagrangian) <= ASCENT_LIMIT * (3 if coarser.size < _TOO_COARSE else 1):
                g, point = _ascend(lagrangian, g, point, sizes, last)
    return g, point


def _ascend(
    lagrangian: Lagrangian, g: Floats, point: Point, sizes: Sizes, last: bool
) -> tuple[Floats, Point]:
    """Better g and a better minimiser, or else those given."""
    blends = ((1 - share) * g + share * sizes.safe for share in _SHARES_TO_ASCEND)
    first = next((one for one in blends if lagrangian.convex_factors(lagrangian.hessian(one))), None)
    if first is None:
        return g, point
    unknowns, highest = f"{lagrangian.control.size:,}", -math.inf
    try:
        ascent = Ascent(
            lagrangian, first, settle(lagrangian, first, lagrangian.vector(point), sizes, _FIRST_LOSS), sizes
        )
        for step, (better, x, bound) in enumerate(itertools.islice(ascent.steps(), _ASCENT_STEPS), start=1):
            if bound > highest:
                g, point, highest = better, lagrangian.point(x), bound
            _log.info("bound: step %d on %s unknowns, about %.6e", step, unknowns, highest)
            if ascent.tau < (_LAST_LOSS if last else _COARSE_LOSS) * sizes.cost:
                break
            if last and highest > (1 - _CLOSED) * sizes.cost:
                break
    except Singular:
        pass
    return g, point


def _carry(level: Control, g: Floats) -> Floats:
    """From the next coarser level, as a mean: g need not fall off towards the boundary."""
    weights = abs(sp.csr_array(level.hierarchy.prolongation))
    total = np.maximum(weights.sum(axis=1), np.finfo(float).tiny)
    return np.concatenate([weights @ side / total for side in g.reshape(level.count, -1)])


def _work(lagrangian: Lagrangian) -> float:
    """Of a factorisation, in operations. Handling an entry takes as long as 400 of them."""
    fields, order = lagrangian.fields, lagrangian.order
    return fields**3 * order.operations + 400 * fields**2 * order.entries
