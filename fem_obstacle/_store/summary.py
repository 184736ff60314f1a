"""The figures of a result, as summary.json holds them."""

import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._answer.figures import DIGITS
from .._answer.record import Result

FORMAT = 1
SIGNATURE = b'{\n  "format": '

_ALWAYS = {"method": str, "converged": bool, "stop_reason": str, "iterations": int, "unknowns": int}
_NUMBERS = (
    *DIGITS,
    "lower_bound",
    "gap",
    "force_lower",
    "force_upper",
    "area_lower",
    "area_upper",
    "idle_contact",
)
_STAGES = ("mesh", "assemble", "solve", "write")


def summarize(result: Result) -> dict[str, Any]:
    """Return the content of summary.json. What does not apply is left out; what is not finite is None."""
    summary = {"format": FORMAT, "version": result._release}
    for name in (*_ALWAYS, *_NUMBERS, "start_costs", "refinements", "loads", "active_limits", "notes"):
        if (value := getattr(result, name)) is not None:
            summary[name] = value
    summary["seconds"] = dict.fromkeys(_STAGES, 0.0) | dict(result.seconds)
    summary["case"] = result.case
    return _plain(summary)


def to_json(content: Mapping[str, Any]) -> str:
    return json.dumps(_plain(content), indent=2, allow_nan=False) + "\n"


def _plain(value: Any) -> Any:
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {str(key): _plain(entry) for key, entry in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(entry) for entry in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def from_summary(summary: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of a `Result` that a summary holds."""

    def number(value: Any) -> float:
        return math.nan if value is None else float(value)

    def step(figures: Any) -> dict[str, Any]:
        return {name: math.nan if value is None else value for name, value in dict(figures).items()}

    for name, kind in _ALWAYS.items():
        if not isinstance(summary[name], kind):
            raise ValueError(f"{name} is no {kind.__name__}")
    return {
        **{name: summary[name] for name in _ALWAYS},
        **{name: number(summary[name]) for name in _NUMBERS if name in summary or name == "residual"},
        "start_costs": tuple(map(number, summary["start_costs"])) if "start_costs" in summary else None,
        "refinements": tuple(map(step, summary["refinements"])) if "refinements" in summary else None,
        "loads": {name: step(own) for name, own in dict(summary["loads"]).items()}
        if "loads" in summary
        else None,
        "active_limits": tuple(map(str, summary["active_limits"])) if "active_limits" in summary else None,
        "notes": tuple(map(str, summary["notes"])),
        "seconds": {stage: float(time) for stage, time in dict(summary["seconds"]).items()},
        "case": dict(summary["case"]),
        "_release": str(summary["version"]),
    }
