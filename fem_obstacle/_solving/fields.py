"""Between the unknowns of a method and the fields of a solution."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._basics.arrays import Floats, Mask
from .._discrete import SIGNS, Carrier, Discretisation, interpolate
from .._methods import Outcome
from .._methods.system import Control, Point
from .._results.contact_sets import negligible
from .._solution import Solution


def start_point(start: Solution, discretisation: Discretisation) -> Point:
    """An obstacle that the start lacks begins on its state."""
    system, state = discretisation.system, start.state
    obstacles = (
        state if o is None else np.where(np.isfinite(o), o, state) for o in (start.lower, start.upper)
    )
    values = interpolate(start._space, np.array([state, *obstacles]), discretisation.space, "start")
    state, lower, upper = (values - discretisation.lift)[:, discretisation.free]
    present = (system.has_lower, system.has_upper) if isinstance(system, Control) else (False, False)
    point = Point(state.copy(), lower * present[0], upper * present[1])
    bent = start.case.get("control", {}).get("regularization") == "H2"
    if bent and isinstance(system, Control) and system.regularization == "H2":
        laplacians = start.laplacian_lower, start.laplacian_upper
        if tuple(w is not None for w in laplacians) == present:
            known = np.array([w for w in laplacians if w is not None])
            moved = interpolate(start._space, known, discretisation.space, "start")
            return system.unkinked_start(point, moved[:, discretisation.free])
    return point


def nodal_fields(discretisation: Discretisation, outcome: Outcome) -> dict[str, Any]:
    """The fields of a solution on all nodes, and the figures that come from them."""
    system, whole, (state, lower, upper) = discretisation.system, discretisation.on_all_nodes, outcome.point
    fields: dict[str, Any] = {**discretisation.data, "state": whole(state) + discretisation.lift}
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
                fields[name] = whole(obstacle) + discretisation.lift
                fields[f"laplacian_{name}"] = whole(system.laplacian(obstacle))
        lower, upper = system.walls(lower, upper)
    sides = [side for side in SIGNS if side in fields]
    # Where an obstacle touches without pushing, the last digits must not decide.
    slack = 1e-9 * np.abs(state).max()
    below, above = whole(state <= lower + slack), whole(state >= upper - slack)
    pinched = whole(lower + slack >= upper)
    below, above = below | pinched, above | pinched
    below, above = _without_holes(discretisation, below, above)
    contact = np.where(below & above, 2, above.astype(np.int32) - below).astype(np.int32)
    return fields | {"contact": contact} | _forces(discretisation, whole(outcome.force), sides)


def count_contact(discretisation: Discretisation, below: Mask, above: Mask) -> int:
    """How many unknowns the field `contact` would mark, if these touched the lower and the upper obstacle."""
    below, above = _without_holes(discretisation, *map(discretisation.on_all_nodes, (below, above)))
    return int(np.count_nonzero(below | above))


def _without_holes(discretisation: Discretisation, *touching: Mask) -> Iterator[Mask]:
    for side, nodes in zip(SIGNS, touching, strict=True):
        nodes = discretisation.cells.without_holes(nodes)
        if side in discretisation.thin:
            facets, on_facets = discretisation.thin[side]
            nodes = nodes | (facets.without_holes(nodes) & on_facets)
        yield nodes


def _forces(discretisation: Discretisation, moments: Floats, sides: list[str]) -> dict[str, Any]:
    cells, on_facets = discretisation.cells, {}
    least = negligible(control=isinstance(discretisation.system, Control))
    for side, (facets, nodes) in discretisation.thin.items():
        own = moments * (nodes & (SIGNS[side] * moments > 0))
        on_facets[side], moments = (facets, facets.pressure(own)), moments - own
    on_cells = cells.pressure(moments)
    figures: dict[str, Any] = {"contact_force": sum((p for _, p in on_facets.values()), on_cells)}
    for side in sides:
        parts: list[tuple[Carrier, Floats]] = [
            (cells, on_cells),
            *([on_facets[side]] if side in on_facets else []),
        ]
        pushes = [carrier.push(SIGNS[side] * p, least) for carrier, p in parts]
        figures[f"force_{side}"] = sum(push.force for push in pushes)
        # A length and an area cannot be added, and beside an area a length has measure zero.
        figures[f"area_{side}"] = next((push.area for push in pushes if push.area), 0.0)
    return figures
