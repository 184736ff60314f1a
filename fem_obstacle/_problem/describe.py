"""Every setting in force, in the tables of a case file, ready for JSON."""

import math
from collections.abc import Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from .._answer.record import Result
from .._fields.files import Measurement
from .._fields.saved import Saved
from .base import Problem
from .settings import Adapt, Method
from .time import Time


def describe(problem: Problem, method: Method, adapt: Adapt | None = None) -> dict[str, Any]:
    """What a case file cannot hold, such as a function or an array, is described in a few words."""
    domain = problem._space.domain
    tables: dict[str, Any] = {"mesh": {}}
    for name, value in problem._arguments().items():
        table, _, key = problem._STATED[name].key.partition(".")
        if value is None and name not in ("n", "dirichlet") and table != "obstacles":
            continue
        if key:
            tables.setdefault(table, {})[key] = value
        else:
            tables[table] = value
    if domain.grid is None:
        size = f"{domain.points.shape[1]} vertices, {domain.cells.shape[1]} cells"
        tables["mesh"]["description"] = f"<{domain.dim}D mesh: {size}>"
    else:
        tables["mesh"] |= {"box": domain.grid.bounds, "n": domain.grid.n}
    tables["solver"] = {"method": method.name, **asdict(method)}
    tables["adapt"] = {} if adapt is None else asdict(adapt)
    return {name: described(table) for name, table in tables.items() if table}


def described(value: Any) -> Any:
    match value:
        case Mapping():
            return {str(key): described(entry) for key, entry in value.items()}
        case Time():
            return described(vars(value))
        case list() | tuple():
            return [described(entry) for entry in value]
        case _ if isinstance(value, Measurement | Saved) and value.path is not None:
            return str(value.path)
        case Saved() | Result():
            return "<solution>"
        case np.ndarray():
            return f"<array of {value.size} values>"
        case np.generic():
            return described(value.item())
        case float() if not math.isfinite(value):
            return str(value)
    return f"<function {getattr(value, '__name__', type(value).__name__)}>" if callable(value) else value
