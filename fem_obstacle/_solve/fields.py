"""From the unknowns of a method to the contact, the forces and the areas of a solution."""

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from .._basics.arrays import Floats, Mask
from .._discrete import SIGNS, Carrier, Discretisation
from .._methods.system import Point


def contact_fields(
    discretisation: Discretisation[Any], point: Point, force: Floats, sides: Iterable[str], least: float
) -> dict[str, Any]:
    """A state on all nodes, with its contact and its forces. `point` has infinite bounds where it has none.

    A pressure below the share `least` of the mean does not count towards an area.
    """
    whole, (state, lower, upper) = discretisation.on_all_nodes, point
    # Where an obstacle touches without pushing, the last digits must not decide.
    slack = 1e-9 * np.abs(state).max()
    pinched = whole(lower + slack >= upper)
    below, above = whole(state <= lower + slack) | pinched, whole(state >= upper - slack) | pinched
    below, above = _without_holes(discretisation, below, above)
    contact = np.where(below & above, 2, above.astype(np.int32) - below).astype(np.int32)
    forces = _forces(discretisation, discretisation.shared_out(force), sides, least)
    return {"state": whole(state) + discretisation.lift, "contact": contact, **forces}


def count_contact(discretisation: Discretisation[Any], below: Mask, above: Mask) -> int:
    """How many unknowns the field `contact` would mark, if these touched the lower and the upper obstacle."""
    below, above = _without_holes(discretisation, *map(discretisation.on_all_nodes, (below, above)))
    return int(np.count_nonzero(below | above))


def _without_holes(discretisation: Discretisation[Any], *touching: Mask) -> Iterator[Mask]:
    for side, nodes in zip(SIGNS, touching, strict=True):
        nodes = discretisation.cells.without_holes(nodes)
        if side in discretisation.thin:
            facets, on_facets = discretisation.thin[side]
            nodes = nodes | (facets.without_holes(nodes) & on_facets)
        yield nodes


def _forces(
    discretisation: Discretisation[Any], moments: Floats, sides: Iterable[str], least: float
) -> dict[str, Any]:
    cells, on_facets = discretisation.cells, {}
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
