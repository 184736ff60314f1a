"""Formulas, evaluated on a stack from a fixed list of operations."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np

from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._basics.text import quoted
from .operations import CONSTANTS, OPERATIONS
from .parser import parse
from .rules import about

COORDINATES = ("x", "y", "z", "r")


class Formula:
    def __init__(
        self,
        text: str,
        variables: Collection[str] = COORDINATES,
        parameters: Mapping[str, float] | None = None,
    ) -> None:
        self.steps = parse(text, variables, parameters or {})
        self.uses = frozenset(variables).intersection(self.steps)
        if not self.uses and "inf" not in self.steps and not np.isfinite(value := self({})):
            raise InputError(f"{quoted(text)} gives {value}, and must give a finite number.")

    def __call__(self, variables: Mapping[str, Any]) -> Floats:
        names = {**CONSTANTS, **variables}
        stack: list[Any] = []
        # Callers check the result: the branch that `where` does not take may be undefined.
        with np.errstate(all="ignore"):
            for step in self.steps:
                if isinstance(step, float):
                    stack.append(step)
                elif step in names:
                    stack.append(names[step])
                else:
                    function, count = OPERATIONS[step]
                    stack[-count:] = [function(*stack[-count:])]
        return np.asarray(stack[0], dtype=float)


def formula_in_h(value: float | str, h: float, name: str) -> float:
    """Return the positive value of a number, or of a formula in the mesh size."""
    with about(name):
        number = float(Formula(value, ["h"])({"h": h}) if isinstance(value, str) else value)
        if not 0 < number < np.inf:
            raise InputError(f"{quoted(value)} gives {number:g} at h = {h:g}, and must be positive.")
    return number
