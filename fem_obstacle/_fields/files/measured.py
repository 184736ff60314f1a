"""What all fields from measurements can tell about themselves."""

from abc import abstractmethod
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..._basics.arrays import Floats, Mask
from ..._basics.text import quoted
from ..._mesh import Domain, cell_measures
from ..kinds import Pointwise
from .doubts import warn

_MUCH = 0.1  # of the mesh outside the measurements
# Times as wide as the mesh: more than a margin, and less than any change of units but a tenfold one.
_FAR = 20
_CELLS_TRIED = 20_000


@dataclass(frozen=True, eq=False)
class Projection:
    """From the user's coordinates to those in which measurements are interpolated."""

    matrix: Floats  # (dim, coordinates)
    origin: Floats  # taken off last: survey coordinates are large, and would lose their digits

    def __call__(self, x: Floats) -> Floats:
        """From shape (coordinates, …) to (count, dim)."""
        return x.reshape(len(x), -1).T @ self.matrix.T - self.origin

    def bounds(self, points: Floats) -> Floats:
        return np.column_stack([points.min(axis=0), points.max(axis=0)]) + self.origin[:, None]

    def vertices(self, domain: Domain) -> Floats:
        return self(domain.user_coordinates(domain.points))


@dataclass(eq=False)
class Measured(Pointwise):
    content: str  # such as "36 samples"
    bounds: Floats  # (dim, 2)

    @abstractmethod
    def covers(self, x: Floats) -> Mask:
        """Which points, (coordinates, count), lie among the measurements."""

    def coverage(self) -> float:
        """The share of the mesh that does, judged by the centres of its cells."""
        domain, count = self.domain, self.domain.cells.shape[1]
        chosen = np.random.default_rng(0).choice(count, min(count, _CELLS_TRIED), replace=False)
        centres = domain.user_coordinates(domain.points[:, domain.cells[:, chosen]].mean(axis=1))
        return float(np.average(self.covers(centres), weights=abs(cell_measures(domain)[chosen])))

    def warn_of_coverage(self, path: Path, name: str) -> None:
        share, file = 1 - self.coverage(), quoted(path)
        ratio = np.ptp(self.bounds, axis=1).max() / np.ptp(self.domain.points, axis=1).max()
        if share > _MUCH:
            found = f"{share:.0%} of the mesh lies outside the samples in {file}, and takes the nearest value"
        elif ratio > _FAR:
            found = f"the samples in {file} extend {ratio:.0f} times as far as the mesh"
        else:
            return
        warn(name, f"{found}. Check that both have the same units; scale converts those of the file.")
