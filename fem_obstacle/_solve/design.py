"""Optimal obstacles within limits, and for several loads."""

import math
from typing import Any

from .._answer.contact_sets import negligible
from .._discrete import SIGNS, Discretisation
from .._methods import Outcome
from .._methods.design.system import Design
from .._methods.system import Point
from .._problem import Problem
from .fields import contact_fields

_FIELDS = ("state", "contact", "contact_force", "adjoint")


def by_load(
    problem: Problem, own: Discretisation[Design], outcome: Outcome, sides: list[str]
) -> dict[str, Any]:
    """The fields and figures of each load, and those of the first under the plain names."""
    design, (states, *obstacles) = own.system, outcome.point
    assert outcome.adjoint is not None
    walls, rows = design.walls(*obstacles), [row for row, _ in design.stated]
    each = [
        contact_fields(own, Point(state, *walls), force, sides, negligible(control=True))
        | {"adjoint": own.on_all_nodes(outcome.adjoint[row] / rows.count(row))}
        for row, (state, force) in enumerate(zip(states, outcome.force, strict=True))
    ]
    fields, loads = {name: values for name, values in own.data.items() if "_" in name}, {}
    for load, (row, control) in zip(problem._loads, design.stated, strict=True):
        if load.name is not None:
            fields |= {f"{key}_{load.name}": each[row][key] for key in _FIELDS}
            figures = {key: value for key, value in each[row].items() if key not in _FIELDS}
            loads[load.name] = {"misfit": control.tracking(states[row]), **figures}
    return each[0] | {"_by_load": fields, "loads": loads or None}


def active_limits(problem: Problem, design: Design, point: Point) -> tuple[str, ...] | None:
    """The keys of the limits that an obstacle reaches; None if there are no such limits."""
    stated = {
        f"control.{side}.{end}": end in problem._limits(side) for side in SIGNS for end in ("min", "max")
    }
    stated["control.max_bending"] = design.limits.bending < math.inf
    active = (
        key for key, reached in zip(stated, design.reached(point), strict=True) if reached and stated[key]
    )
    return tuple(active) if any(stated.values()) else None
