"""What the pictures of a result are drawn from."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._answer.contact_sets import ContactSets
from .._answer.record import Result
from .._answer.simplices import Simplices
from .._basics.arrays import Floats
from .._mesh import Domain
from .._mesh.measures import signed_measures


@dataclass(frozen=True, eq=False)
class Subject:
    """The fields "touched" and "pushed" exceed ½ where any obstacle does so."""

    mesh: Simplices
    boundary: Simplices
    rim: Simplices  # the part of the boundary on which an obstacle acts alone, with its own force and sets
    names: str  # of the coordinates
    focus: Floats  # for each axis, where to cut across it
    across: int  # the axis whose cut meets the most
    only_on_rim: bool  # whether there are obstacles, and none acts on the cells

    def section(self, axis: int) -> Simplices:
        return self.cut(self.mesh, axis)

    def cut(self, part: Simplices, axis: int) -> Simplices:
        return part.cut(part.points[axis], self.focus[axis])

    def place(self, axis: int) -> str:
        """Say where a section lies, to a thousandth of the domain."""
        digits = 2 - int(np.floor(np.log10(np.ptp(self.mesh.points[axis]) / 2)))
        return f"${self.names[axis]}$ = {round(self.focus[axis], digits) + 0:.12g}".replace("-", "−")


def subject(result: Result, *further: str) -> Subject:
    """With the fields that every picture needs, and any `further` ones."""
    sets = ContactSets(result)
    points, names = _coordinates(result._space.domain, result._space.nodes)
    wanted = ("lower", "upper", "target", "source", "control", *further)
    fields = {name: values for name in wanted if (values := getattr(result, name)) is not None}
    if result.weight is not None:  # where it does not count, it must not set the scale
        fields["target"] = np.where(result.weight > 0, fields["target"], np.nan)
    # An iterate that diverged may have overflowed.
    fields["state"] = np.where(np.isfinite(result.state), result.state, 0).clip(-1e150, 1e150)
    inside, on_rim = (
        fields | {"touched": touched, "pushed": pushed, "contact_force": force}
        for touched, pushed, force in zip(
            sets.touching(*sets.obstacles), sets.pushing(), sets.forces(), strict=True
        )
    )
    mesh = Simplices(points, sets.domain.cells, inside)
    rim = Simplices(points, mesh.cells, on_rim).with_cells(sets.obstacle_facets(*sets.obstacles))
    in_cells = any((np.isfinite(fields[name]) & ~nodes).any() for name, nodes in sets.on_facets.items())
    focus = _focus(mesh, on_rim["contact_force"])
    return Subject(
        mesh, mesh.with_cells(sets.facets), rim, names, *focus, rim.cells.size > 0 and not in_cells
    )


def designed(fields: Mapping[str, Floats]) -> bool:
    """Whether the obstacles were sought, and not given."""
    return "target" in fields and "control" not in fields


def parts(mesh: Simplices) -> dict[str, Simplices]:
    """Points, lines or triangles, divided into the `style.PARTS` that are not empty."""
    pushed, rest = _divided(mesh, "pushed", 0.5)
    lower, upper = _divided(pushed, "contact_force", 0)
    touching, free = _divided(rest, "touched", 0.5)
    found = {"lower": lower, "upper": upper, "touching": touching, "free": free}
    return {name: part for name, part in found.items() if part.cells.size}


def _divided(mesh: Simplices, name: str, level: float) -> tuple[Simplices, Simplices]:
    return mesh.above(mesh.fields[name], level), mesh.above(-mesh.fields[name], -level)


def parts_present(shown: Subject) -> list[str]:
    """Those of `style.PARTS` that hold a node."""
    found = {"lower": False, "upper": False, "touching": False, "free": False}
    for fields in (shown.mesh.fields, shown.rim.fields):
        pushed, touched, force = fields["pushed"] > 0.5, fields["touched"] > 0.5, fields["contact_force"]
        nodes = pushed & (force > 0), pushed & (force < 0), touched & ~pushed, ~touched & ~pushed
        found = {name: found[name] or bool(chosen.any()) for name, chosen in zip(found, nodes, strict=True)}
    return [name for name in found if found[name]]


def _coordinates(domain: Domain, nodes: Floats) -> tuple[Floats, str]:
    """The user's coordinates, unless the mesh lies askew in space."""
    if domain.frame is None:
        return nodes, "xyz"[: domain.dim]
    along = np.flatnonzero(abs(domain.frame.axes).max(axis=1) > 1e-9)
    if len(along) > domain.dim:
        return nodes, "st"[: domain.dim]
    return domain.user_coordinates(nodes)[along], "".join("xyz"[axis] for axis in along)


def _focus(mesh: Simplices, rim_force: Floats) -> tuple[Floats, int]:
    """For each axis, a cut across it that meets much of the state and of each obstacle's force.

    Also the axis whose cut meets the most. Where that is nearly even, it is the one with the longest cut.
    """
    cells = mesh.cells[:, :: 1 + mesh.cells.shape[1] // 200_000]
    force = mesh.fields["contact_force"]
    fields = abs(mesh.fields["state"]), force.clip(min=0), (-force).clip(min=0), abs(rim_force)
    sights = [values[cells].mean(axis=0) for values in fields if values.any()] or [np.ones(cells.shape[1])]
    weights = np.array(sights) * abs(signed_measures(mesh.points, cells))
    # Three slices that pass near the middle hide least of each other.
    enough = 0.8 if len(mesh.points) == 3 else 0.97
    focus, best = [], []
    for x in mesh.points:
        low, high = x[cells].min(axis=0), x[cells].max(axis=0)
        levels = np.linspace(low.min(), high.max(), 41)[4:-4]
        densities = weights / (high - low)
        integrals = np.array([densities[:, (low <= c) & (c < high)].sum(axis=1) for c in levels])
        # By the root, some of each counts for more than much of one.
        scores = np.sqrt(integrals / integrals.max(axis=0).clip(min=1e-300)).sum(axis=1)
        good = levels[scores >= enough * scores.max()]
        best.append(scores.max())
        level = good[len(good) // 2]
        # Halfway between two vertices, since a cut through one has cells without area.
        level += 1e-9 * np.ptp(x)
        focus.append((x[x <= level].max() + x[x > level].min()) / 2)
    extents = np.where(np.array(best) >= 0.9 * max(best), np.ptp(mesh.points, axis=1), np.inf)
    return np.array(focus), int(np.flatnonzero(extents <= 1.05 * extents.min())[-1])


def heights(mesh: Simplices) -> tuple[float, float]:
    """The range of values worth showing: an obstacle that is far away must not flatten the state."""
    low, high = least, most = float(mesh.fields["state"].min()), float(mesh.fields["state"].max())
    span = most - least or np.inf
    for obstacle in (mesh.fields[name] for name in ("lower", "upper") if name in mesh.fields):
        beyond = np.maximum(least - obstacle, obstacle - most)
        whole = beyond[np.isfinite(beyond)].max(initial=0) < 1.5 * span
        near = obstacle[beyond < (1.5 if whole else 0.5) * span]
        low, high = float(near.min(initial=low)), float(near.max(initial=high))
    return (low, high) if high > low else (low - max(1, abs(low)), high + max(1, abs(high)))
