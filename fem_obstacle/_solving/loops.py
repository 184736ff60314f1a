"""The loop that serves a method."""

from collections.abc import Mapping
from typing import Any

from .._discrete import Discretisation, check_range
from .._fields import formula_in_h
from .._methods import (
    AsPrintedLoop,
    ExactLoop,
    GaussSeidelLoop,
    InequalityLoop,
    Loop,
    PenalisedLoop,
)
from .._methods.exact.h2.loop import H2Loop
from .._methods.system import Control, Given, Point
from .._settings import AsPrinted, Exact, GaussSeidel, Method


def loop_for(method: Method, discretisation: Discretisation) -> Loop[Any]:
    system = discretisation.system
    given = isinstance(system, Given)
    if isinstance(method, Exact):
        if isinstance(system, Control) and system.regularization == "H2":
            return H2Loop()
        return InequalityLoop() if given else ExactLoop()
    delta = formula_in_h(method.delta, discretisation.h, "solver.delta")
    check_range({"solver.delta": delta})
    if isinstance(method, GaussSeidel):
        return PenalisedLoop(delta) if given else GaussSeidelLoop(delta, method.omega)
    assert isinstance(method, AsPrinted)
    omega = method.omega
    return AsPrintedLoop(delta, *(omega[k] if isinstance(omega, Mapping) else omega for k in Point._fields))
