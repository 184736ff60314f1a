"""The figures of a result, as people read them."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Context

import numpy as np

from .record import Result

# The figures that have a row of their own on the screen, with their digits there.
DIGITS = {"residual": 3, "cost": 9, "tracking": 9, "regularization": 9, "exact_cost": 9, "penetration": 3}
DIGITS |= {"energy": 9, "error_estimate": 2, "cost_error": 2, "time": 9, "time_error": 2}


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
        ("iterations" if result.time is None else "steps", str(result.iterations)),
    ]
    for name, digits in DIGITS.items():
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
    if result.active_limits is not None:
        rows.append(("active limits", ", ".join(result.active_limits) or "none"))
    for name, own in (result.loads or {"": vars(result)}).items():
        if name:
            rows.append((f"load {name}", f"misfit {own['misfit']:.9g}"))
        for side in ("lower", "upper"):
            if (force := own.get(f"force_{side}")) is not None:
                area = own[f"area_{side}"]
                pushes = f"pushes with a total force of {force:.5g}, on a contact area of {area:.4g}"
                rows.append((f"{'  ' * bool(name)}{side} obstacle", pushes if area else "does not push"))
    if result.idle_contact is not None:
        rows.append(
            (
                "idle contact",
                f"{100 * result.idle_contact:.2g} % of the mesh touches an obstacle with no force",
            )
        )
    touching = np.count_nonzero(result.contact)
    rows.append(("contact", f"{touching:,} of the {result.unknowns:,} unknowns touch an obstacle"))
    return rows + [("note", note) for note in result.notes]
