"""A result as piecewise linear functions on simplices, which can be cut and thinned out."""

from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats
from .._mesh import Domain, boundary_facets
from .._mesh.measures import signed_measures
from .._results.record import Result
from .._results.simplices import Simplices, linear_domain

# The indicator function of each value of `contact`. Its level ½ is the border of that contact set.
INDICATORS = {2: "on_both", -1: "on_lower", 1: "on_upper"}


@dataclass(frozen=True, eq=False)
class Subject:
    """What the pictures of a result are drawn from."""

    mesh: Simplices
    boundary: Simplices
    names: str  # of the coordinates
    focus: Floats  # for each axis, where to cut across it

    def section(self, axis: int) -> Simplices:
        return self.mesh.cut(self.mesh.points[axis], self.focus[axis])

    def outline(self, axis: int) -> Simplices:
        return self.boundary.cut(self.boundary.points[axis], self.focus[axis])

    def place(self, axis: int) -> str:
        """Say where a section lies, to a thousandth of the domain."""
        digits = 2 - int(np.floor(np.log10(np.ptp(self.mesh.points[axis]) / 2)))
        return f"${self.names[axis]}$ = {round(self.focus[axis], digits) + 0:.12g}".replace("-", "−")


def subject(result: Result) -> Subject:
    space, domain = result._space, result._space.domain
    linear = linear_domain(space)
    points, names = _coordinates(domain, space.nodes)
    mesh = Simplices(points, linear.cells, _fields(result))
    return Subject(mesh, mesh.with_cells(boundary_facets(linear)), names, _focus(mesh))


def _coordinates(domain: Domain, nodes: Floats) -> tuple[Floats, str]:
    """The user's coordinates, unless the mesh lies askew in space."""
    if domain.frame is None:
        return nodes, "xyz"[: domain.dim]
    along = np.flatnonzero(abs(domain.frame.axes).max(axis=1) > 1e-9)
    if len(along) > domain.dim:
        return nodes, "st"[: domain.dim]
    return domain.user_coordinates(nodes)[along], "".join("xyz"[axis] for axis in along)


def _fields(result: Result) -> dict[str, Floats]:
    names = ("state", "lower", "upper", "target", "source", "contact_force")
    fields = {name: values for name in names if (values := getattr(result, name)) is not None}
    # An iterate that diverged may have overflowed.
    fields["state"] = np.where(np.isfinite(result.state), result.state, 0).clip(-1e150, 1e150)
    return fields | {name: (result.contact == kind).astype(float) for kind, name in INDICATORS.items()}


def _focus(mesh: Simplices) -> Floats:
    """For each axis, the cut across it on which the integral of |state| is about largest."""
    cells = mesh.cells[:, :: 1 + mesh.cells.shape[1] // 200_000]
    size = abs(mesh.fields["state"])[cells].mean(axis=0)
    weight = (size if size.any() else 1) * abs(signed_measures(mesh.points, cells))
    focus = []
    for x in mesh.points:
        low, high = x[cells].min(axis=0), x[cells].max(axis=0)
        levels = np.linspace(low.min(), high.max(), 41)[1:-1]
        integrals = np.array([(weight / (high - low))[(low <= c) & (c < high)].sum() for c in levels])
        good = levels[integrals >= 0.95 * integrals.max()]
        level = good[len(good) // 2]
        # Halfway between two vertices, since a cut through one has cells without area.
        level += 1e-9 * np.ptp(x)
        focus.append((x[x <= level].max() + x[x > level].min()) / 2)
    return np.array(focus)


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
