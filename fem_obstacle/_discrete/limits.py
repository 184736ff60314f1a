"""The limits on sought obstacles, at the unknowns and less the lift, and checked."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from .._basics.arrays import Floats
from .._basics.errors import InputError
from .._fields import Field
from .._methods.design.system import Design, Limits
from .._methods.regularisers import H2
from .._problem import ControlProblem
from .coefficients import check_range
from .obstacles import SIGNS
from .unknowns import Elimination

_FAR = 1e6  # a limit beyond this may stand for none, so it tells nothing of the round-off
_ENDS = {"min": 1, "max": -1}
# The limits of which the first must not lie above the second.
_ORDERED = (("lower.min", "lower.max"), ("upper.min", "upper.max"), ("lower.min", "upper.max"))


def limits_at_unknowns(problem: ControlProblem, reduced: Elimination, lift: Floats | float) -> Limits:
    """`reduced` notes each obstacle's place, as a field that is zero there, and infinite elsewhere."""
    whole, unknowns = reduced.whole, reduced.unknowns
    exists, heights = np.zeros((2, unknowns.free.size), dtype=bool), {}
    for row, (side, sign) in zip(exists, SIGNS.items(), strict=True):
        given, place = problem._limits(side), np.full(whole.space.size, problem.sides in (side, "both"))
        if "where" in given:
            place = (whole.at_nodes(given["where"], "max") != 0) | (
                whole.at_nodes(given["where"], "min") != 0
            )
            place = np.where(whole.fixed, place, unknowns.on_all_nodes(unknowns.values(1.0 * place) > 0))
            if not place[unknowns.free].any():
                raise InputError(
                    f"control.{side}.where: is zero at every node off the fixed boundary. Widen it, refine"
                    " the mesh, or leave the obstacle out with control.sides."
                )
            reduced.data[side] = np.where(place, 0.0, -sign * np.inf)
        row[:] = place[unknowns.free]
        for end, way in _ENDS.items():
            values = np.full(place.size, -way * np.inf)
            if end in given:
                values[place] = whole.at_nodes(given[end], "max" if way > 0 else "min")[place]
            heights[f"{side}.{end}"] = values

    # Formulas that meet exactly on paper, as sin(πx) and 0 do at x = 1, may miss by round-off.
    slack = 1e-12 * max(np.abs(v[np.abs(v) < _FAR]).max(initial=0) for v in (*heights.values(), whole.values))
    merged = {key: unknowns.values(v, "max" if key.endswith("min") else "min") for key, v in heights.items()}
    _check_room(merged, reduced, slack)
    for key, values in heights.items():
        side, end = key.split(".")
        if end in problem._limits(side):
            _check_boundary(problem._limits(side)[end], values, _ENDS[end], reduced, slack)

    level = unknowns.values(lift + np.zeros(whole.space.size))
    least, most = (np.array([merged[f"{side}.{end}"] - level for side in SIGNS]) for end in _ENDS)
    least = np.minimum(least, most)
    least[0] = np.minimum(least[0], most[1])
    check_range({"control.lower, control.upper": np.maximum(np.maximum(least, -most), 0.0)})
    return Limits(exists, least, most, problem.max_bending or math.inf)


def check_bending(design: Design, reduced: Elimination) -> None:
    """The heights may force an obstacle to bend."""
    if math.isinf(limit := design.limits.bending):
        return
    # A twin, since factors that it keeps could not be sent to a worker.
    design = replace(design, R=H2(replace(design.laplacian)))
    for side, obstacle in zip(SIGNS, design.flattest, strict=True):
        if (bending := design.bending(obstacle)) > limit:
            space, node = (
                reduced.whole.space,
                reduced.unknowns.free[np.abs(design.laplacian(obstacle)).argmax()],
            )
            raise InputError(
                f"control.max_bending: leaves no room. To meet control.lower and control.upper,"
                f" the {side} obstacle must bend by {bending:.4g}, most sharply at"
                f" {space.place(node)}. Allow that much, or widen those limits."
            )


def _check_room(heights: Mapping[str, Floats], reduced: Elimination, slack: float) -> None:
    for low, high in _ORDERED:
        if (overlap := heights[low] - heights[high]).max() > slack:
            space, worst = reduced.whole.space, overlap.argmax()
            raise InputError(
                f"control.{low}, control.{high}: leave no room at"
                f" {space.place(reduced.unknowns.free[worst])}, where the first is"
                f" {heights[low][worst]:.6g} and the second {heights[high][worst]:.6g}. Lower the first, or"
                " raise the second."
            )


def _check_boundary(field: Field, values: Floats, way: int, reduced: Elimination, slack: float) -> None:
    whole, space = reduced.whole, reduced.whole.space
    nodes = np.flatnonzero(whole.fixed)
    overlap = way * (values[nodes] - whole.values[nodes]) - field.values.uncertainty(space.nodes[:, nodes])
    if overlap.max() > slack:
        node = nodes[overlap.argmax()]
        raise InputError(
            f"{field.name} excludes the boundary values, which the obstacle takes: at"
            f" {space.place(node)} it is {values[node]:.6g},"
            f" {'above' if way > 0 else 'below'} the boundary value {whole.values[node]:.6g}. Change it"
            f" there, or keep the obstacle off the boundary with {field.name.rpartition('.')[0]}.where."
        )
