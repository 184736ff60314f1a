"""The figures of a result: as summary.json holds them, and as people read them."""

import json
import math
from collections.abc import Mapping
from decimal import ROUND_CEILING, ROUND_FLOOR, Context
from typing import Any

import numpy as np

from .record import Result

FORMAT = 1
SIGNATURE = b'{\n  "format": '

_ALWAYS = {"method": str, "converged": bool, "stop_reason": str, "iterations": int, "unknowns": int}
# The figures that have a row of their own on the screen, with their digits there.
_DIGITS = {"residual": 3, "cost": 9, "tracking": 9, "regularization": 9, "exact_cost": 9, "penetration": 3}
_DIGITS |= {"energy": 9, "error_estimate": 2, "cost_error": 2}
_NUMBERS = (*_DIGITS, "lower_bound", "gap", "force_lower", "force_upper", "area_lower", "area_upper")
_STAGES = ("mesh", "assemble", "solve", "write")


def summarize(result: Result) -> dict[str, Any]:
    """Return the content of summary.json. What does not apply is left out; what is not finite is None."""
    summary = {"format": FORMAT, "version": result._release}
    for name in (*_ALWAYS, *_NUMBERS, "start_costs", "refinements", "notes"):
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
        "notes": tuple(map(str, summary["notes"])),
        "seconds": {stage: float(time) for stage, time in dict(summary["seconds"]).items()},
        "case": dict(summary["case"]),
        "_release": str(summary["version"]),
    }


def _rounded(value: float, digits: int, direction: str) -> str:
    """Towards the side on which a proven statement stays true."""
    return f"{float(Context(digits, direction).create_decimal(value)):.9g}"


def figures(result: Result) -> list[tuple[str, str]]:
    """Return the labels and texts that the terminal and a notebook show."""
    status = "converged" if result.converged else "NOT CONVERGED"
    rows = [
        ("status", status if result.stop_reason == status else f"{status}: {result.stop_reason}"),
        ("method", result.method),
        ("unknowns", f"{result.unknowns:,}"),
        ("iterations", str(result.iterations)),
    ]
    for name, digits in _DIGITS.items():
        if (value := getattr(result, name)) is not None:
            rows.append((name.replace("_", " "), f"{value:.{digits}g}"))
    if result.refinements:
        first, count = result.refinements[0]["unknowns"], len(result.refinements)
        rows.append(("refinement", f"{count} step{'s' * (count > 1)}, the first with {first:,} unknowns"))
    if result.lower_bound is not None:
        what = "obstacle" if result.lower is None or result.upper is None else "pair of obstacles"
        least = _rounded(result.lower_bound, 9, ROUND_FLOOR)
        rows.append(("lower bound", f"no {what} on this mesh costs less than {least}"))
    if result.gap is not None:
        most = _rounded(100 * result.gap, 2, ROUND_CEILING)
        rows.append(("gap", f"{result.gap:.3g} of the cost: the global optimum is at most {most} % cheaper"))
    if costs := result.start_costs:
        rows.append(("starts", f"{len(costs)}, with costs from {min(costs):.9g} to {max(costs):.9g}"))
    for side in ("lower", "upper"):
        force, area = getattr(result, f"force_{side}"), getattr(result, f"area_{side}")
        if force is not None:
            pushes = f"pushes with a total force of {force:.5g}, on a contact area of {area:.4g}"
            rows.append((f"{side} obstacle", pushes if area else "does not push"))
    touching = np.count_nonzero(result.contact)
    rows.append(("contact", f"{touching:,} of the {result.unknowns:,} unknowns touch an obstacle"))
    return rows + [("note", note) for note in result.notes]
