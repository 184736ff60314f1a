"""The search for a contact pattern, which says whether the gap or the push is zero, by interior points.

A path puts a rising price on their products. It begins nearly convex, so it finds a good pattern from afar.
A descent solves the convex problem of one pattern after another, and ends at a local optimum.
"""

import itertools
import math
from collections.abc import Generator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from ..._basics.arrays import Mask
from ..._linalg import Singular, SolveFailed
from ..driver.loop import Step
from ..system import Point
from .interior import Interior
from .programme import Programme
from .system import Search


class Path(NamedTuple):
    price: float  # the first one, in the units of the slacks
    barrier: float  # likewise; the lower it is, the more of the start remains


NEARBY = Path(3, 0.03)
_FROM_AFAR = (Path(3, 0.3), Path(1, 1))
# From the best point so far. Several loads have many local optima, and no one path is the best.
_HOPS = (Path(1, 0.03), Path(3, 0.3), Path(1, 0.3), Path(3, 0.003), NEARBY, Path(1, 0.003), Path(10, 0.3))
_MOST_PATHS, _MOST_WORK = 14, 1.5e8  # the latter in operations for one step of each
_SAME = 2e-3  # costs that differ by less are of one optimum

_STEPS, _STAY = 50, 6  # on a path, and with one barrier
_FALL, _RISE = 4, 2  # of the barrier, and of a price
_LEFT = 3  # a product of so many barriers will not go away by itself
_HOLD = 0.05  # the barrier stays above this share of the products, or the steps would jam
_END = 1e-3  # the barrier and the products at which the pattern is plain
_LIGHTEST = 0.1  # of the mean load; a lighter one has dearer products, down to this

_HELD = 1e5  # the charge that keeps a slack at zero, in J over its unit
_BARRIERS, _CONVEX_STEPS = (0.1, 10.0), 60  # the second one is for a second try
_NEARLY = 1e-4  # an error that earns more steps: a long edge of contact moves by a few nodes in each
_ROUND_OFF = 1e-7  # an error of the cost below which round-off may cut the steps short
_MISLED = 1e-3  # a pattern's optimum that costs so much more than it should was not found


def search(programme: Programme, start: Point) -> Generator[Step, None, Point]:
    """Follow two paths from the start. For as long as paths end at different costs, go on from the best."""
    design, best, least, idle, rugged = programme.design, start, math.inf, 0, False
    paths = itertools.chain(_FROM_AFAR, itertools.cycle(_HOPS))
    for count, path in enumerate(itertools.islice(paths, _MOST_PATHS), 1):
        point = yield from follow(programme, start if count <= len(_FROM_AFAR) else best, path)
        with suppress(Singular, SolveFailed):
            point = design.with_true_states(
                _optimum(programme, point, _pattern(programme, point), _END**2)[0].point
            )
        cost = design.cost(*point)
        rugged |= count > 1 and abs(cost - least) > _SAME * least
        idle = 0 if cost < (1 - _SAME) * least else idle + 1
        if cost < least:
            best, least = point, cost
        if (
            idle >= (len(_HOPS) if rugged else min(len(design.loads), 2))
            or count * programme.work > _MOST_WORK
        ):
            break
    return best


def follow(programme: Programme, start: Point, path: Path) -> Generator[Step, None, Point]:
    """Returns obstacles with their true states."""
    design, gaps, pushes = programme.design, programme.gaps, programme.pushes
    method, barrier, stay = Interior(programme, start, path.barrier), path.barrier, 0
    sizes = np.array([np.abs(load.F).sum() for load in design.loads])
    sizes = np.maximum(sizes / (sizes.mean() or 1), _LIGHTEST).repeat(gaps.stop // sizes.size)
    parts = method.parts[gaps] / method.parts[gaps].sum() * len(design.loads) * design.count
    prices = path.price * method.cost * parts / (sizes * method.units[gaps] * method.units[pushes])
    with suppress(Singular, SolveFailed):  # any point will do for the descent
        for _ in range(_STEPS):
            distance, stay = method.step(barrier, prices), stay + 1
            products = prices * method.s[gaps] * method.s[pushes] / method.cost
            yield design.as_step(method.point, math.sqrt(error := max(barrier, products.sum())))
            if distance > 1 and stay < _STAY:
                continue
            if error < _END:
                break
            if products.sum() > _LEFT * barrier:
                rise = (_RISE - 1) * prices * (products > _LEFT * barrier * method.parts[gaps])
                method.z[gaps] += rise * method.s[pushes]
                method.z[pushes] += rise * method.s[gaps]
                prices += rise
            barrier, stay = max(barrier / _FALL, min(_HOLD * products.sum(), _RISE * barrier)), 0
    return design.with_true_states(method.point)


def descend(programme: Programme, point: Point, tol: float) -> Search:
    """From obstacles with their true states.

    The residual is the root of the last relative gain, or the error of the cost if the pattern stands.
    """
    design, closed, cost = programme.design, _pattern(programme, point), programme.design.cost(*point)
    for count in itertools.count():
        method, following = _optimum(programme, point, closed, float(np.clip(tol**2 / 1e3, 1e-11, 1e-9)))
        found = design.with_true_states(method.point)
        lower, noise = design.cost(*found), 1e-13 * design.c0
        if lower > (1 + _MISLED) * min(cost, method.cost) + noise:
            raise SolveFailed("the interior-point steps lost their accuracy")
        residual = math.sqrt(max(cost - lower - noise, 0) / design.cost_scale(cost))
        if lower <= cost + noise:
            point, cost = found, lower
        if np.array_equal(following, closed):
            residual = method.error
            break
        if residual <= tol and count:
            break
        closed = following
        yield design.as_step(point, residual)
    return programme.balanced(point, method.x, method.z - method.charges, closed), residual


def _pattern(programme: Programme, point: Point) -> Mask:
    """Where an obstacle pushes."""
    slacks = programme.C @ programme.vector(point)
    return np.asarray((slacks[programme.gaps] <= 0) & (slacks[programme.pushes] > 0))


def _optimum(programme: Programme, start: Point, closed: Mask, tol: float) -> tuple[Interior, Mask]:
    """With no gap where `closed` and no push elsewhere, to `tol` of the cost. Also the next pattern."""
    gaps, pushes = programme.gaps, programme.pushes
    for barrier in _BARRIERS:
        method = Interior(programme, start, barrier)
        held = np.zeros(method.s.size, dtype=bool)
        held[gaps], held[pushes] = closed, ~closed
        method.charges = charges = _HELD * held * method.cost / method.units
        method.s *= method.z / (method.z + charges)
        method.z += charges
        with suppress(Singular, SolveFailed):
            for count in range(3 * _CONVEX_STEPS):
                if count >= _CONVEX_STEPS and method.error > _NEARLY:
                    break
                method.step(None, np.zeros(closed.size))
                if method.error < (max(tol, _ROUND_OFF) if method.is_slow else tol):
                    # Where both of a pair are zero, and the one that is held pulls, the other is held next.
                    resting = method.s * method.cost * method.parts < method.z * method.units**2
                    pulls = held & (method.z < charges)
                    return method, closed ^ (
                        (pulls[gaps] & resting[pushes]) | (pulls[pushes] & resting[gaps])
                    )
    raise SolveFailed("the interior-point steps did not settle")
