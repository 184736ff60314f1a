"""Coefficients that depend on the state: Newton's method, in which each step is a bounded problem."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple, Protocol

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Mask, Sparse
from .._linalg import Hierarchy, Singular, SolveFailed, bounded_steps
from .driver.loop import Loop, Outcome, Stage, Step, Steps
from .inequality import COARSE_TOL, COARSEST, coarser_start, touching
from .system import Given, Point

_TOL = 1e-8
_INNER, _INNER_STEPS = 1e-3, 200  # the share of its error that the solve for a step leaves, and its patience
_DOUBTFUL_STEPS = 40  # for a Jacobian that may be indefinite
_EVEN = 10  # contrast of the Jacobian's diagonal up to which the mesh's own prolongations serve

# A floor is added to the diffusion, and lowered by this factor whenever a step is shorter than `_NEAR`.
_LOWER, _NEAR = 10, 0.03
# Against the usual diffusion: the floor from a start nearby; the last on a coarse level; and the last of all.
_WARM, _COARSE, _LAST = 1e-3, 1e-5, 1e-13
_DRY = 1e-4  # of the stiffest node: the residual of a softer one does not tell how far it has to move
_NEEDLESS = 0.1  # of the least diffusion: such a floor is dropped

_SETTLED = 0.5  # the line search ends where the slope along the step has fallen to this share
_TRIALS = 30  # enough to shorten the step of a Jacobian that is singular but for round-off
_PATIENCE, _HOPELESS = 8, 80  # steps without a new least residual, before cautious steps; and before the end
_UNBOUNDED = 1e30  # a state, or the growth of the residual
_BLOWN_UP = (
    "the state grows without bound, so the equation seems to have no solution. Weaken the source, or add an"
    " obstacle that holds the state"
)


class Floor(NamedTuple):
    """The diffusion is taken as share · κ + added."""

    added: float = 0.0
    share: float = 1.0


class Spread(NamedTuple):
    least: float
    usual: float  # the mean, weighted by the square of the slope


class _Move(NamedTuple):
    x: Floats
    diagonal: Floats  # of the Jacobian


class Terms(Protocol):
    def residual(self, state: Floats, floor: Floor) -> Floats: ...
    def jacobian(self, state: Floats, floor: Floor, cautious: bool) -> tuple[Sparse, bool]: ...
    def spread(self, state: Floats) -> Spread | None: ...
    def fault(self, state: Floats, touching: Mask) -> str | None: ...
    def coarser(self) -> "Terms": ...


@dataclass(frozen=True, eq=False, kw_only=True)
class Nonlinear(Given):
    """K and F are those of a linear problem on the same mesh, which lends its levels."""

    terms: Terms
    known: Sequence[Sparse]  # the prolongations that the mesh gives

    @property
    def has_coarser(self) -> bool:
        return bool(self.known)

    def coarser(self) -> "Nonlinear":
        return Nonlinear(**vars(super().coarser()), terms=self.terms.coarser(), known=self.known[1:])


class NewtonLoop(Loop[Nonlinear]):
    """The residual is the estimated error of the state at the nodes, against its size."""

    def default_tol(self, system: Nonlinear) -> float:
        return _TOL

    def coarsest(self, system: Nonlinear) -> float:
        return COARSEST

    def level_tol(self, tol: float, coarsest: bool) -> float:
        return max(tol, COARSE_TOL)

    def steps(self, system: Nonlinear, stage: Stage) -> Steps:
        if (first := _start(system, stage.start)) is None:
            return "a coefficient is not finite for the first state. Give a start that is nearer the solution"
        reason = yield from _newton(system, stage, *first)
        yield _report(system, first[0], 1.0, 0.0)  # a state that ran away is no start for the next level
        return reason

    def outcome(self, system: Nonlinear, point: Point) -> Outcome:
        state = np.clip(point.state, system.lower, system.upper)
        force = np.nan_to_num(system.terms.residual(state, Floor()), posinf=0, neginf=0)
        force *= np.where(force > 0, state <= system.lower, state >= system.upper)
        return Outcome(point=Point(state, system.lower, system.upper), force=force)


def _start(system: Nonlinear, given: Point | None) -> tuple[Floats, Floor, Floats] | None:
    """A state, a floor and their residual. Coefficients such as log(u) are undefined for the state zero."""

    def states() -> Iterator[Floats]:
        yield np.zeros(system.size) if given is None else given.state
        yield np.ones(system.size)
        if not system.hierarchy.floating:
            yield system.stiffness().solve(system.F)

    for state in states():
        state = np.clip(state, system.lower, system.upper)
        floor, spread = Floor(), system.terms.spread(state)
        if spread is not None and (given is None or not 0 < spread.usual < math.inf):
            state, floor = _first(system, state, spread)
        elif spread is not None:
            floor = _kept(_WARM * spread.usual, spread)
        if np.isfinite(residual := system.terms.residual(state, floor)).all():
            return state, floor, residual
    return None


def _newton(system: Nonlinear, stage: Stage, state: Floats, floor: Floor, residual: Floats) -> Steps:
    terms, walls, most = system.terms, (system.lower, system.upper), 0.0
    before, least, idle, wrong = math.inf, math.inf, 0, 0
    while True:
        # A Jacobian that has led the wrong way is tried again after 1, 2, 4, … steps.
        cautious = idle // _PATIENCE % 2 == 1 or wrong.bit_count() > 1
        step = None if cautious else _step(system, state, residual, floor, cautious=False)
        wrong = wrong + 1 if step is None and (wrong or not cautious) else 0
        if step is None:
            step, cautious = _step(system, state, residual, floor, cautious=True), True
        if step is None:
            return "the equation is singular for the state that was reached, and may have no solution"
        most = most or _UNBOUNDED * np.abs(residual).max()
        length, state, residual = _search(system, state, residual, step.x, floor)
        if np.abs(state).max() > _UNBOUNDED or np.abs(residual).max() > most > 0:
            return _BLOWN_UP
        if not length:
            if cautious:
                return "no step makes the residual smaller, so the equation may have no solution"
            wrong = 3
            continue
        scale = np.abs(state).max() or np.abs(step.x).max() or 1.0
        size = np.abs(step.x).max() / scale
        # The steps to come sum to about this much, if they shrink as the last one did.
        rate = max(size / before, _INNER) if before < math.inf and length == 1 else 1.0
        error = size * min(rate / max(1 - rate, 0.01), 1.0 if not cautious else math.inf)
        relaxed = state - residual / np.maximum(step.diagonal, _DRY * step.diagonal.max())
        error = max(error, np.abs(np.clip(relaxed, *walls) - state).max() / scale)
        before, least, idle = size or math.inf, min(least, size), 0 if size < 0.9 * least else idle + 1
        if idle > _HOPELESS:
            return "Newton's steps have stopped shrinking, so the equation may have no solution"
        spread = terms.spread(state) if floor.added else None
        if spread is not None and not spread.usual and (residual == terms.residual(state, Floor())).all():
            spread = None  # all is dry and flat, so the floor does nothing
        if spread is not None and floor.added > (_LAST if stage.last else _COARSE) * spread.usual:
            error = max(error, 2 * stage.tol)
            if size < _NEAR:
                lower = _kept(floor.added / max(_LOWER, _NEAR / max(size, _TOL)), spread)
                floor = Floor(max(lower.added, 0.5 * _LAST * spread.usual * bool(lower.added)))
                residual, before, least, idle = terms.residual(state, floor), math.inf, math.inf, 0
        report = _report(system, state, min(error, 1.0), length)
        if (
            error <= stage.tol
            and stage.last
            and (fault := terms.fault(state, np.logical_or(*report.touching)))
        ):
            return fault
        yield report


def _report(system: Nonlinear, state: Floats, error: float, length: float) -> Step:
    zero = np.zeros(system.size)
    return Step(Point(state, zero, zero), 0.0, error, length, touching(state, system.lower, system.upper))


def _kept(added: float, spread: Spread) -> Floor:
    return Floor(added if added > _NEEDLESS * spread.least else 0.0)


def _first(system: Nonlinear, start: Floats, spread: Spread) -> tuple[Floats, Floor]:
    """The state under an even diffusion that is about its own usual one, by bisection on the logarithm."""
    even = spread.usual if _NEEDLESS * spread.usual < spread.least < math.inf else 1.0
    state, decades, last = start, 8.0, 0.0
    for _ in range(_TRIALS):
        floor = Floor(even, share=0.0)
        residual = system.terms.residual(start, floor)
        step = _step(system, start, residual, floor, cautious=True) if np.isfinite(residual).all() else None
        if step is None or (own := system.terms.spread(state := start + step.x)) is None:
            break
        direction = -1.0 if own.usual < even else 1.0
        decades, last = decades / (2 if direction * last < 0 or decades < 8 else 1), direction
        if even / _LOWER <= own.usual <= even * _LOWER or decades < 0.5:
            break
        even *= 10 ** (direction * decades)
    return np.clip(state, system.lower, system.upper), Floor(even)


def _step(system: Nonlinear, state: Floats, residual: Floats, floor: Floor, cautious: bool) -> _Move | None:
    """Newton's, or a cautious one. None where it fails, or leads the wrong way."""
    matrix, definite = system.terms.jacobian(state, floor, cautious)
    if not cautious and (weak := matrix.diagonal() <= 0).any():  # as at a dry node beside a wet one
        safe = system.terms.jacobian(state, floor, cautious=True)[0]
        matrix = sp.csr_array(matrix + sp.diags_array(weak * (safe.diagonal() - matrix.diagonal())))
    contrast = matrix.diagonal() / system.K.diagonal()
    if not (np.isfinite(matrix.data).all() and (contrast > 0).all()):
        return None
    even = contrast.max() <= _EVEN * contrast.min()
    levels = Hierarchy(
        matrix, system.known, None if even else 0, symmetric=definite, floating=system.hierarchy.floating
    )
    lo, hi = system.lower - state, system.upper - state
    linear = Given(K=matrix, F=-residual, W=system.W, hierarchy=levels, dim=system.dim, lower=lo, upper=hi)
    try:
        with np.errstate(all="ignore"):
            steps = bounded_steps(
                linear.stiffness(), linear.F, lo, hi, np.zeros(system.size), coarser_start(linear)
            )
            for found in islice(steps, _INNER_STEPS if definite or cautious else _DOUBTFUL_STEPS):
                if found.error**2 <= _INNER**2 * found.squared_size(linear.F):
                    break
            else:
                if not (definite or cautious):
                    return None
            sound = np.isfinite(found.x).all() and (cautious or found.x @ residual <= 0)
    except (Singular, SolveFailed):
        return None
    return _Move(found.x, matrix.diagonal()) if sound else None


@np.errstate(all="ignore")
def _search(
    system: Nonlinear, state: Floats, residual: Floats, step: Floats, floor: Floor
) -> tuple[float, Floats, Floats]:
    """A length at which the residual is about at right angles to the step: near the least energy, if any."""
    slope, low, high, length = float(step @ residual), 0.0, math.inf, 1.0
    best = 0.0, state, residual
    for _ in range(_TRIALS):
        trial = np.clip(state + length * step, system.lower, system.upper)
        if length == 1:  # on an obstacle to the last digit
            trial = np.where(step <= system.lower - state, system.lower, trial)
            trial = np.where(step >= system.upper - state, system.upper, trial)
        own = system.terms.residual(trial, floor)
        there = float(step @ own) if np.isfinite(own).all() else math.nan
        if (
            np.isinf(own).any() and (np.sign(step) == -np.sign(own))[np.isinf(own)].all()
        ):  # it overflows, and still pushes on
            return length, trial, own
        if there <= _SETTLED * abs(slope) or (
            np.abs(step).max() <= _TOL * np.abs(state).max() and there < math.inf
        ):
            best = length, trial, own
            if length == 1 or there >= _SETTLED * slope:
                break
            low = length
        else:
            high = length
        length = (low + high) / 2 if low else high / 4
    return best
