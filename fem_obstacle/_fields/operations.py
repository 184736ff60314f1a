"""All that a formula can do. Truth is 1 or 0, and an undefined value never turns into either."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Operation(NamedTuple):
    function: Callable[..., Any]
    arguments: int


def _comparison(compare: np.ufunc) -> Operation:
    return Operation(lambda a, b: np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b)), 2)


def _truth(a: Any) -> Any:
    return np.abs(np.sign(a))


def _and(a: Any, b: Any) -> Any:
    return np.where((a == 0) | (b == 0), 0.0, _truth(a) * _truth(b))


def _not(a: Any) -> Any:
    return 1 - _truth(a)


def _where(condition: Any, a: Any, b: Any) -> Any:
    return np.where(np.isnan(condition), np.nan, np.where(condition, a, b))


_OF_ONE = "sin cos tan arcsin arccos arctan sinh cosh tanh arcsinh arccosh arctanh exp log log2 log10"
_OF_ONE += " sqrt cbrt abs sign floor ceil"

FUNCTIONS = {
    **{name: Operation(getattr(np, name), 1) for name in _OF_ONE.split()},
    **{"a" + name[3:]: Operation(getattr(np, name), 1) for name in _OF_ONE.split() if name[:3] == "arc"},
    "ln": Operation(np.log, 1),
    "atan2": Operation(np.arctan2, 2),
    "arctan2": Operation(np.arctan2, 2),
    "hypot": Operation(np.hypot, 2),
    "mod": Operation(np.mod, 2),
    "pow": Operation(np.power, 2),
    "min": Operation(np.minimum, 2),
    "max": Operation(np.maximum, 2),
    "where": Operation(_where, 3),
}
COMPARISONS = {
    "<": _comparison(np.less),
    "<=": _comparison(np.less_equal),
    ">": _comparison(np.greater),
    ">=": _comparison(np.greater_equal),
    "==": _comparison(np.equal),
    "!=": _comparison(np.not_equal),
}
OPERATIONS = {
    **FUNCTIONS,
    **COMPARISONS,
    "+": Operation(np.add, 2),
    "-": Operation(np.subtract, 2),
    "*": Operation(np.multiply, 2),
    "/": Operation(np.divide, 2),
    "^": Operation(np.power, 2),
    "negative": Operation(np.negative, 1),
    "and": Operation(_and, 2),
    "or": Operation(lambda a, b: _not(_and(_not(a), _not(b))), 2),
    "not": Operation(_not, 1),
}
CONSTANTS = {"pi": np.pi, "e": np.e, "inf": np.inf}
