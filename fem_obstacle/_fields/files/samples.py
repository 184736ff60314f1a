"""A field from scattered measurements: linear between the samples, and the nearest value beyond them."""

from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.spatial import QhullError

from ..._basics.arrays import Floats, Mask
from ..._basics.errors import InputError
from ..._basics.text import quoted
from ..._mesh import Domain
from .averages import averaged
from .delaunay import Triangulated
from .measured import Measured, Projection

# How far round-off may put a node of the rim outside the samples: by the six digits of a text, of their
# width, and by single precision, of the coordinates, but never by more than a hundredth of it.
_DIGITS, _SINGLE, _MOST = 1e-5, 2.0**-23, 0.01
_HALVINGS = 30


@dataclass(eq=False)
class FromSamples(Measured):
    projection: Projection
    points: Floats  # (samples, dim), in lexical order
    values: Floats

    def __post_init__(self) -> None:
        self._linear = Triangulated(self.points) if self.domain.dim > 1 else None

    def covers(self, x: Floats) -> Mask:
        places = self.projection(x)
        if self._linear is None:
            return (places[:, 0] >= self.points[0, 0]) & (places[:, 0] <= self.points[-1, 0])
        return self._linear.covers(places)

    def evaluate(self, x: Floats) -> Floats:
        places = self.projection(x)
        if self._linear is None:
            return np.interp(places[:, 0], self.points[:, 0], self.values).reshape(x.shape[1:])
        values = self._linear.interpolate(self.values, places)
        if (outside := np.isnan(values)).any():
            values[outside] = self._beyond(self._linear, places[outside])
        return values.reshape(x.shape[1:])

    def _beyond(self, linear: Triangulated, places: Floats) -> Floats:
        """A place that only round-off puts outside must not jump to a sample: it is drawn on to the hull."""
        values, widths = self.values[linear.tree.query(places)[1]], np.ptp(self.bounds, axis=1)
        slack = _DIGITS * widths.max() + _SINGLE * abs(self.bounds).max()
        inwards = 2 * min(slack / widths.min(), _MOST) * (linear.centre - places)
        near = linear.covers(places + inwards)
        places, step = (places + inwards)[near], inwards[near]
        for _ in range(_HALVINGS):
            step /= 2
            places -= step * linear.covers(places - step)[:, None]
        on_hull = linear.interpolate(self.values, places + step)
        values[near] = np.where(np.isnan(on_hull), values[near], on_hull)
        return values


def from_points(
    coordinates: dict[int, Floats], values: Floats, average: bool, domain: Domain, path: Path
) -> FromSamples:
    """`coordinates` are those of the samples, by axis."""
    projection, points = project(coordinates, domain, path)
    content, bounds = f"{len(values):,} samples", projection.bounds(points)
    if average:
        points, values = averaged(points, values, projection.vertices(domain), domain)
    order = np.lexsort(points.T[::-1])
    points = points[order]
    new = np.append(True, (points[1:] != points[:-1]).any(axis=1))
    place = np.cumsum(new) - 1
    points, values = points[new], np.bincount(place, values[order]) / np.bincount(place)
    if len(points) > domain.dim:
        with suppress(QhullError):
            return FromSamples(domain, content, bounds, projection, points, values)
    extent = ("a length", "an area", "a volume")[domain.dim - 1]
    raise InputError(
        f"the samples in {quoted(path)} do not span {extent}. Give more of them, spread over the mesh."
    )


def project(coordinates: dict[int, Floats], domain: Domain, path: Path) -> tuple[Projection, Floats]:
    """Return the map to the space in which to interpolate, and the samples (count, dim) in that space."""
    given, samples = list(coordinates), np.array(list(coordinates.values()))
    plane = np.eye(3)[:, : domain.dim] if domain.frame is None else domain.frame.axes
    if np.linalg.matrix_rank(plane[given], tol=1e-9) < domain.dim:
        raise InputError(
            f"the coordinates {', '.join('xyz'[axis] for axis in given)} in {quoted(path)} do not fix"
            " a place on the mesh. Give the coordinates along which the mesh extends."
        )
    if abs(samples).max() > 1e100:
        raise InputError(f"{quoted(path)} has a coordinate of {abs(samples).max():g}. Correct it.")
    projection = np.zeros((domain.dim, 3))
    projection[:, given] = np.linalg.pinv(plane[given])
    points = projection[:, given] @ samples
    if (
        len(given) > domain.dim
        and np.ptp(samples - plane[given] @ points, axis=1).max() > 1e-3 * np.ptp(points, axis=1).max()
    ):
        raise InputError(
            f"the samples in {quoted(path)} spread in more directions than the {domain.dim}D mesh."
            ' If the last coordinate is the height, give columns, as in columns = ["x", "y", "z"]. Else keep'
            " the samples that lie on the mesh."
        )
    origin = points.min(axis=1)
    return Projection(projection[:, : domain.dim if domain.frame is None else 3], origin), points.T - origin
