"""The path from yielding obstacles to hard ones: the barrier μ falls, and the price γ rises as needed."""

import math

import numpy as np

from ..._linalg import DIRECT_LIMIT
from ..driver.loop import Loop, Outcome, Stage, Step, Steps
from ..inequality import contact_force, touching
from .barrier import Barrier
from .system import Loaded, SourceControl

_TOL = 1e-5
_STATE_TOL = 1e-7  # for the true state that checks an answer
_LINEAR_TOL, _CAREFUL = 1e-2, 0.1  # of Newton's system; and the factor on it where its errors may be to blame
_SHORT, _LONG = 0.1, 0.5  # steps: after a short one μ stays, and only after a long one does γ rise
_FAR = 10  # times the slack: such a promise shows an iterate far from the path
_FALL = 0.1  # the least share of the slack that the next step aims at
_LOWEST = 1e-3  # of the tolerance: a lower slack would only spoil the matrix
_CHEAT = 0.3  # of the slack. A later rise of γ would move the contact set through too low a barrier
_ROUND_OFF = 1e-16  # of the cost that the data could cause: the scale for an optimum that costs nothing
_JAMMED = 100  # short steps in a row


class SourceLoop(Loop[SourceControl]):
    """The residual is the greatest of a step's promise, its slack and its cheat, as a share of the cost.

    Once these are small, so must be the difference between the relaxed cost and the true one.
    """

    def default_tol(self, system: SourceControl) -> float:
        return _TOL

    def coarsest(self, system: SourceControl) -> float:
        # Only in 1D, where single nodes bear whole forces, do the steps grow in number with the mesh.
        return DIRECT_LIMIT if system.dim == 1 else math.inf

    def steps(self, system: SourceControl, stage: Stage) -> Steps:
        start = stage.start or system.zero()
        path = Barrier(system, system.true(start, _STATE_TOL) if stage.origin == "coarser" else start)
        linear_tol, short = _LINEAR_TOL, 0
        nothing = _ROUND_OFF * system.height(start) ** 2 * float(system.watched.sum())
        while short < _JAMMED:
            length, promise, slack, cheat = path.step(linear_tol * (_CAREFUL if short else 1))
            point = path.point._replace(control=system.feasible(path.point.control))
            relaxed = cost = system.cost(point)
            scale = max(system.cost_scale(cost), nothing)
            residual = max(promise, slack, cheat) / scale
            if residual <= stage.tol and stage.last:
                point = _checked(system, path.snapped(), stage.tol * scale)
                cost, linear_tol = system.cost(point), max(_CAREFUL * linear_tol, _STATE_TOL)
                residual, cheat = max(residual, abs(cost - relaxed) / scale), max(cheat, cost - relaxed)
                own = stage.start is None or stage.origin == "coarser"
                if own and residual <= stage.tol:  # a local optimum may cost more than no control at all
                    rival = system.true(system.zero()._replace(state=point.state), stage.tol)
                    if system.cost(rival) < cost - stage.tol * scale:
                        again = stage._replace(start=system.near(rival), origin="cold")
                        return (yield from self.steps(system, again))
            yield Step(point, cost, residual, length, touching(point.state, system.lower, system.upper))
            short = short + 1 if length < _SHORT else 0
            far = promise > _FAR * slack
            if far and short > 1 and stage.origin == "user":  # the start is of no use after all
                return (yield from self.steps(system, stage._replace(start=None, origin="cold")))
            if short and far:
                path.widen(promise / _FAR)
            if short or far:
                continue
            if length >= _LONG and cheat > max(_CHEAT * slack, stage.tol * scale / 2):
                path.harden()
            else:
                path.aim(max(max(_FALL, 1 - length) * slack, _LOWEST * stage.tol * scale))
        return "the steps have become too short to go on; a larger nu makes the problem easier"

    def outcome(self, system: SourceControl, point: Loaded) -> Outcome:
        point = system.true(point)
        tracking, effort = system.tracking(point.state), system.effort(point.control)
        return Outcome(
            point=point,
            force=contact_force(system.under(point.control), point.state, system.lower, system.upper),
            adjoint=point.adjoint,
            figures={"cost": tracking + effort, "tracking": tracking, "regularization": effort},
        )

    def rivals(self, system: SourceControl, start: Loaded | None) -> list[Loaded]:
        return [system.zero(), *([] if start is None else [start])]

    def random_start(self, system: SourceControl, seed: int) -> Loaded:
        """A smooth load of the size of the data, between obstacles that are hard enough to remember it."""
        rng, start = np.random.default_rng(seed), system.zero()
        noise = system.stiffness().solve(rng.standard_normal(system.size) * np.sqrt(system.W), tol=1e-6)
        size = 2 * system.softest_mode * system.height(start) / np.abs(noise).max()
        start = system.true(start._replace(control=system.feasible(system.padded(size * noise))), 1e-3)
        return system.near(start, hardness=10 ** rng.uniform(-1.5, 0.5))


def _checked(system: SourceControl, point: Loaded, negligible: float) -> Loaded:
    """With its true state. A control that costs next to nothing may be the barrier's work alone."""
    least = system.zero()._replace(adjoint=point.adjoint)
    cheap = system.effort(point.control) - system.effort(least.control) <= negligible
    return min(
        (system.true(one, _STATE_TOL) for one in ([least, point] if cheap else [point])), key=system.cost
    )
