"""Colour scales."""

from typing import NamedTuple

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Colormap, Normalize

from .._basics.arrays import Floats
from . import style

# A force is unbounded at corners and kinks. A peak so many times above the usual is cut off.
_PEAK, _USUAL = 3, 0.9


class Scale(NamedTuple):
    low: float
    high: float
    colours: str | Colormap
    signed: bool = False  # zero is in the middle
    extend: str = "neither"  # the ends at which values lie beyond the scale

    def mappable(self) -> ScalarMappable:
        return ScalarMappable(Normalize(self.low, self.high), self.colours)


def scale_of(*fields: Floats, colours: str | Colormap = style.VALUES, signed: bool = False) -> Scale:
    """One scale for all these fields."""
    return Scale(*style.limits(np.concatenate(fields), signed), colours, signed)


def force_scale(*fields: Floats) -> Scale:
    force = np.concatenate(fields)
    sizes = abs(force[force != 0])
    size = float(sizes.max()) if sizes.size else 1.0
    if sizes.size and size > _PEAK * (usual := float(np.quantile(sizes, _USUAL))):
        size = 1.5 * usual
    extend = ("neither", "min", "max", "both")[int((force < -size).any()) + 2 * int((force > size).any())]
    return Scale(-size, size, style.FORCE, True, extend)
