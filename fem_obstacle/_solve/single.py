"""One solve on one mesh: discretise, run the method from each start, and weigh the evidence."""

import logging
import time
from collections.abc import Callable
from concurrent.futures import Executor
from functools import partial
from pathlib import Path
from typing import Any

from .._basics.errors import InputError
from .._basics.iteration import Iteration
from .._linalg import Singular, SolveFailed
from .._methods import Attempt, Attempts, Job, one_blas_thread
from .._problem import ControlProblem, ObstacleProblem, Problem, SourceControlProblem, check_method
from .._problem.describe import describe
from .._problem.settings import Exact, Method
from .._solution import Interrupted, Solution
from .evidence import BOUND_INTERRUPTED, Evidence
from .fields import count_contact
from .given import GivenObstacles
from .kind import Kind
from .optimal import OptimalObstacles
from .source import OptimalLoad
from .time import Evolution

Observer = Callable[[Any, Callable[[bool], Solution]], None]

_KINDS: dict[type, type[Kind[Any]]] = {
    ObstacleProblem: GivenObstacles,
    ControlProblem: OptimalObstacles,
    SourceControlProblem: OptimalLoad,
}
_log = logging.getLogger("fem_obstacle")


def run(
    problem: Problem,
    method: Method,
    *,
    start: Solution | None = None,
    observer: Observer | None = None,
    executor: Executor | None = None,
    scratch: Path | None = None,
) -> Solution:
    """An unconverged solution is returned, not raised.

    `observer(iteration, snapshot)` may call `snapshot(best)` for the best or the current iterate. With an
    `executor`, several starts run on its workers, unobserved. Frames in time wait in the folder `scratch`.
    """
    check_method(problem, method)
    if start is not None and not isinstance(start, Solution):
        raise InputError("start: must be a Solution, as `solve` or `load` returns it.")
    with one_blas_thread():
        if isinstance(problem, ObstacleProblem) and problem.time is not None:
            if start is not None:
                raise InputError(
                    "start: does not apply in time. To go on from a result, set time.initial to"
                    ' { result = "folder", field = "state" }, and time.start to its time.'
                )
            return Evolution(problem, method, scratch).go(observer)
        began = time.perf_counter()
        kind = next(_KINDS[cls] for cls in type(problem).__mro__ if cls in _KINDS)(problem)
        assembled = time.perf_counter()
        discretisation, system, loop = kind.discretisation, kind.system, kind.loop(method)
        tol = loop.default_tol(system) if method.tol is None else method.tol
        count = partial(count_contact, discretisation) if discretisation.space.degree == 2 else None
        job = Job[Any](loop, system, tol, method.max_iterations, count)
        attempts = Attempts(job)
        case = describe(problem, method)
        case["solver"]["tol"] = tol

        def solution(attempt: Attempt, **more: Any) -> Solution:
            return Solution(
                _space=discretisation.space,
                **kind.fields(attempt.outcome) | attempt.outcome.figures | more,
                method=method.name,
                converged=attempt.converged,
                stop_reason=attempt.stop_reason,
                iterations=len(attempt.history),
                residual=float(attempt.residual),
                unknowns=system.size,
                seconds={"assemble": assembled - began, "solve": time.perf_counter() - assembled},
                case=case,
                history=attempt.history,
            )

        def snapshot(best: bool) -> Solution:
            attempt = attempts.so_far(best)
            assert attempt is not None  # the observer is called after an iteration
            return solution(attempt)

        def observe(iteration: Iteration) -> None:
            _log.debug("%s", iteration)
            if observer is not None:
                observer(iteration, snapshot)

        point = None if start is None else kind.start(start)
        evidence = None
        try:
            best = attempts.make(point, getattr(method, "starts", 1), observe, executor)
            _log.debug("Stopped: %s", best.stop_reason)
            evidence = Evidence(best, attempts.done)
            if isinstance(method, Exact) and method.bound:
                evidence.seek_bound(job)
            return solution(evidence.best, **evidence.figures())
        except (Singular, SolveFailed) as failure:  # not even the best iterate can be completed
            raise InputError(
                f"solver: {failure}, so the problem is too badly conditioned for double precision. "
                "Make delta, nu or the contrast of the coefficients less extreme."
            ) from None
        except KeyboardInterrupt:
            if evidence is not None:
                if isinstance(method, Exact) and method.bound:
                    evidence.notes.append(BOUND_INTERRUPTED)
                raise Interrupted(solution(evidence.best, **evidence.figures())) from None
            if (unfinished := attempts.so_far(best=True)) is None:
                raise
            raise Interrupted(solution(unfinished)) from None
