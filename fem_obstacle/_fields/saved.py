"""A field of a saved result, on any mesh of the same domain."""

import os
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from .._answer.record import Result
from .._basics.arrays import Floats
from .._basics.errors import InputError, InputWarning, suggestion
from .._basics.text import quoted
from .._mesh import Domain, locate
from .._mesh.measures import edge_lengths
from .._mesh.scikit.space import Space
from .._store import read_result
from .._store.folder import HISTORY, SOLUTION, SUMMARY
from .field import Merge, Sites
from .kinds import Nodal, Pointwise

# Two meshes of one curved domain differ by the bulge of an arc over its chord. That is a fifth of the chord
# where a circle has only four of them.
_BULGE = 0.25
_DIGITS_LOST = 1e-3  # of a cell: where the sides are straight, only the digits of a mesh file can differ
_POINTS_TRIED = 20_000


@dataclass(frozen=True, eq=False)
class Saved:
    path: Path | None  # None for a `Solution`
    field: str
    space: Space
    values: Floats
    staircase: bool  # whether the mesh is that of finite differences, which only roughly fills the domain
    time: float | None

    @property
    def files(self) -> list[Path]:
        return [] if self.path is None else [self.path / name for name in (SOLUTION, HISTORY, SUMMARY)]


def read_saved(result: object, field: object, folder: Path) -> Saved:
    if isinstance(result, Saved) and result.field.casefold() == str(field).casefold():
        return result
    path = None
    if isinstance(result, str | os.PathLike) and "\0" not in str(result):
        path = folder / result
        path = path.parent if path.name == SOLUTION else path
        result = Result(**read_result(path))
    if not isinstance(result, Result):
        raise InputError(f"result must be the folder of a result, or a Solution, not {quoted(result)}.")
    names = list(result._nodal())
    name = {known.casefold(): known for known in names}.get(str(field).casefold(), str(field))
    if name not in names:
        lacks = "needs a field" if field is None else f"has no field {quoted(field)}"
        raise InputError(
            f"the result {lacks}.{suggestion(name, names)} Give field = one of {', '.join(names)}."
        )
    if not result.converged:
        what = "a result that is used as a field" if path is None else f"the result in {quoted(path)}"
        warnings.warn(f"{what} did not converge. Solve it to the end first.", InputWarning, stacklevel=2)
    space, scheme = result._space, result.case.get("mesh", {}).get("scheme")
    values = np.array(getattr(result, name), dtype=float)
    return Saved(path, name, space, values, scheme == "fd" and space.domain.grid is None, result.time)


@dataclass(eq=False)
class FromSaved(Pointwise):
    """A point outside the result's mesh takes the value at the boundary nearby."""

    source: Nodal

    def evaluate(self, x: Floats) -> Floats:
        return self.source.at(self._sites(x.reshape(len(x), -1))).reshape(x.shape[1:])

    def at_nodes(self, space: Space, merge: Merge) -> Floats:
        own = self.source.space
        if np.array_equal(self.domain.user_coordinates(space.nodes), own.domain.user_coordinates(own.nodes)):
            return self.source.nodal
        return super().at_nodes(space, merge)

    def uncertainty(self, points: Floats) -> Floats:
        """Interpolation is off by less than the field changes over a cell."""
        cells = self._sites(self.domain.user_coordinates(points)).cells
        values = np.ma.masked_invalid(self.source.nodal[self.source.space.cell_nodes[:, cells]])
        return np.asarray(np.ma.filled(values.max(axis=0) - values.min(axis=0), 0.0))

    def _sites(self, x: Floats) -> Sites:
        space = self.source.space
        points = space.domain.plane_coordinates(x)
        cells, barycentric, _ = locate(space.domain, points, curved=space.curved)
        return Sites(points[..., None], cells, barycentric[..., None])


def from_saved(saved: Saved, domain: Domain) -> FromSaved:
    theirs, remedy = saved.space.domain, "Use a result on the same geometry, in the same units."
    what = "the result" if saved.path is None else f"the result in {quoted(saved.path)}"
    if theirs.dim != domain.dim:
        raise InputError(f"{what} has a {theirs.dim}D mesh, and this one is {domain.dim}D. {remedy}")
    straight = domain.dim == 1 or theirs.grid is not None or domain.grid is not None
    reach = 1.0 if saved.staircase else _DIGITS_LOST if straight else _BULGE
    if (place := _beyond(domain, theirs, reach)) is not None:
        raise InputError(f"{what} belongs to another domain: it does not reach {place}. {remedy}")
    if not saved.staircase and (place := _beyond(theirs, domain, reach)) is not None:
        raise InputError(f"{what} belongs to another domain: this mesh does not reach its {place}. {remedy}")
    return FromSaved(domain, Nodal(saved.space, saved.values))


def _beyond(domain: Domain, other: Domain, reach: float) -> str | None:
    """A vertex of `domain` that is farther from `other` than `reach` times the cell nearest to it."""
    chosen = domain.points[:, :: 1 + domain.points.shape[1] // _POINTS_TRIED]
    chosen = np.hstack(
        [chosen, domain.points[:, [*domain.points.argmin(axis=1), *domain.points.argmax(axis=1)]]]
    )
    x = domain.user_coordinates(chosen)
    cells, barycentric, _ = locate(other, other.plane_coordinates(x))
    nearest = other.user_coordinates((other.points[:, other.cells[:, cells]] * barycentric).sum(axis=1))
    x, nearest = (np.pad(points, ((0, 3 - len(points)), (0, 0))) for points in (x, nearest))
    allowed = reach * edge_lengths(other.points, other.cells[:, cells])
    excess = np.linalg.norm(x - nearest, axis=0) / allowed.max(axis=0)
    return domain.place(chosen[:, excess.argmax()]) if excess.max() > 1 else None
