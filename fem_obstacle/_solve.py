"""From a problem and a method to a solution."""

import logging
import time
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np

from ._case import Case, describe
from ._discrete import Discretisation, check_range, discretise, interpolate
from ._errors import InputError
from ._fields import formula_in_h
from ._history import Iteration
from ._linalg import Singular, SolveFailed
from ._methods import (
    AsPrintedLoop,
    Attempt,
    Attempts,
    ExactLoop,
    GaussSeidelLoop,
    InequalityLoop,
    Job,
    Loop,
    Outcome,
    PenalisedLoop,
    lower_bound,
    one_blas_thread,
    why_no_bound,
)
from ._problem import Problem
from ._settings import AsPrinted, Exact, GaussSeidel, Method, check_method
from ._solution import Interrupted, NotConverged, Solution
from ._system import Control, Given, Point

Observer = Callable[[Iteration, Callable[[bool], Solution]], None]

_log = logging.getLogger("fem_obstacle")


def solve(
    problem: Problem,
    method: Method | None = None,
    *,
    start: Solution | None = None,
    callback: Callable[[Iteration], object] | None = None,
) -> Solution:
    """Find the optimal obstacles of a `ControlProblem`, or the state of an `ObstacleProblem`.

    Parameters
    ----------
    problem : ControlProblem or ObstacleProblem
    method : Exact, GaussSeidel or AsPrinted, optional
        By default ``Exact()``.
    start : Solution, optional
        Go on from this solution, which may belong to another mesh or to other data.
    callback : callable, optional
        Called after each iteration with its row of the history.

    Raises
    ------
    InputError
        If the problem or the method cannot be used.
    NotConverged
        If the residual does not reach the tolerance. Its `solution` is the best iterate.

    Examples
    --------
    >>> import fem_obstacle as fo
    >>> square = fo.box_mesh([[0, 1], [0, 1]], n=8)
    >>> solution = fo.solve(fo.ObstacleProblem(square, source=5, upper="min(x, 1 - x, y, 1 - y)"))
    >>> round(solution.energy, 5)
    -0.4057
    """
    if callback is not None and not callable(callback):
        raise InputError("callback: must be a function of one argument, the iteration's row of the history.")

    def observer(iteration: Iteration, snapshot: object) -> None:
        if callback is not None:
            callback(iteration)

    solution = run(problem, Exact() if method is None else method, start=start, observer=observer)
    if not solution.converged:
        raise NotConverged(
            f"{solution.method} did not converge: {solution.stop_reason} (residual {solution.residual:.2g}). "
            "The best iterate is this error's `solution`; to go on from it, pass it as `start`.",
            solution,
        )
    return solution


def run(
    problem: Problem,
    method: Method,
    *,
    start: Solution | None = None,
    observer: Observer | None = None,
    executor: Executor | None = None,
) -> Solution:
    """`solve`, for the commands: an unconverged solution is returned, not raised.

    `observer(iteration, snapshot)` may call `snapshot(best)` for the best or the current iterate. With an
    `executor`, several starts run on its workers, unobserved.
    """
    check_method(problem, method)
    if start is not None and not isinstance(start, Solution):
        raise InputError("start: must be a Solution, as `solve` or `load` returns it.")
    with one_blas_thread():
        began = time.perf_counter()
        discretisation = discretise(problem)
        assembled = time.perf_counter()
        system, loop = discretisation.system, _loop(method, discretisation)
        tol = loop.default_tol(system) if method.tol is None else method.tol
        attempts = Attempts(Job[Any](loop, system, tol, method.max_iterations))
        case = describe(problem, method)
        case["solver"]["tol"] = tol

        def solution(attempt: Attempt, **more: Any) -> Solution:
            return Solution(
                _space=discretisation.space,
                **_fields(discretisation, attempt.outcome) | attempt.outcome.figures | more,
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

        point = None if start is None else _start(start, discretisation)
        try:
            best = attempts.make(point, getattr(method, "starts", 1), observe, executor)
            _log.debug("Stopped: %s", best.stop_reason)
            return solution(best, **_evidence(method, system, best, attempts.done))
        except (Singular, SolveFailed) as failure:  # not even the best iterate can be completed
            raise InputError(
                f"solver: {failure}, so the problem is too badly conditioned for double precision. "
                "Make delta, nu or the contrast of the coefficients less extreme."
            ) from None
        except KeyboardInterrupt:
            if (unfinished := attempts.so_far(best=True)) is None:
                raise
            raise Interrupted(solution(unfinished)) from None


def of_case(solution: Solution, case: Case) -> Solution:
    """The solution with the settings as its case file has them, and the time that its mesh took."""
    solver = {**case._settings["solver"], **solution.case.get("solver", {})}  # with the tolerance in force
    seconds = {**solution.seconds, "mesh": case._mesh_seconds}
    return replace(solution, case={**case._settings, "solver": solver}, seconds=seconds)


def _loop(method: Method, discretisation: Discretisation) -> Loop[Any]:
    given = isinstance(discretisation.system, Given)
    if isinstance(method, Exact):
        return InequalityLoop() if given else ExactLoop()
    delta = formula_in_h(method.delta, discretisation.h, "solver.delta")
    check_range({"solver.delta": delta})
    if isinstance(method, GaussSeidel):
        return PenalisedLoop(delta) if given else GaussSeidelLoop(delta, method.omega)
    assert isinstance(method, AsPrinted)
    omega = method.omega
    return AsPrintedLoop(delta, *(omega[k] if isinstance(omega, Mapping) else omega for k in Point._fields))


def _start(start: Solution, discretisation: Discretisation) -> Point:
    """An obstacle that the start lacks begins on its state."""
    system, state = discretisation.system, start.state
    obstacles = (
        state if o is None else np.where(np.isfinite(o), o, state) for o in (start.lower, start.upper)
    )
    values = interpolate(start._space, np.array([state, *obstacles]), discretisation.space, "start")
    state, lower, upper = values[:, discretisation.free]
    present = (system.has_lower, system.has_upper) if isinstance(system, Control) else (False, False)
    return Point(state.copy(), lower * present[0], upper * present[1])


def _evidence(
    method: Method, system: Control | Given, best: Attempt, attempts: list[Attempt]
) -> dict[str, Any]:
    """What is known of how near the global optimum the best attempt is."""
    found: dict[str, Any] = {"notes": ()}
    if len(attempts) > 1:
        found["start_costs"] = tuple(attempt.cost for attempt in attempts)
        if failed := sum(not attempt.converged for attempt in attempts):
            found["notes"] += (f"{failed} of the {len(attempts)} starts did not converge.",)
    if isinstance(method, Exact) and method.bound and isinstance(system, Control):
        if reason := why_no_bound(system):
            found["notes"] += (reason,)
        else:
            bound = found["lower_bound"] = lower_bound(system, best.outcome.point)
            found["gap"] = 1 - bound / best.cost if best.cost else 0.0
    return found


def _fields(discretisation: Discretisation, outcome: Outcome) -> dict[str, Any]:
    """The fields of a solution, on all nodes."""
    system, whole, (state, lower, upper) = discretisation.system, discretisation.on_all_nodes, outcome.point
    fields: dict[str, Any] = {
        **discretisation.data,
        "state": whole(state, discretisation.boundary_values),
        "contact_force": whole(outcome.force / system.W),
    }
    if isinstance(system, Control):
        assert outcome.adjoint is not None and outcome.multiplier is not None
        fields |= {
            "adjoint": whole(outcome.adjoint),
            "multiplier": whole(system.function(outcome.multiplier)),
        }
        for name, obstacle, present in (
            ("lower", lower, system.has_lower),
            ("upper", upper, system.has_upper),
        ):
            if present:
                fields |= {name: whole(obstacle), f"laplacian_{name}": whole(system.laplacian(obstacle))}
        lower, upper = system.walls(lower, upper)
    # Where an obstacle touches without pushing, the last digits must not decide.
    slack = 1e-9 * np.abs(state).max()
    below, above = state <= lower + slack, state >= upper - slack
    contact = np.where(lower + slack >= upper, 2, above.astype(np.int32) - below)
    return fields | {"contact": whole(contact.astype(np.int32))}
