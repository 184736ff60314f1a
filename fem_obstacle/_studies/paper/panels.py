"""What the figures of the fields share: two of the four runs, with a column for each setting."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ..._basics.arrays import Floats, Indices
from ..._pictures import style
from ..._solution import Solution
from .runs import LOOPS, PRINTED, REPAIRED, SCHEMES

# This package's way, and the paper's own.
SHOWN = ((REPAIRED, "fe"), (PRINTED, "fd"))


def name(run: tuple[str, str]) -> str:
    return f"{LOOPS[run[0]]}, {SCHEMES[run[1]]}"


def on_grid(solution: Solution, field: str) -> Floats:
    """The values with one axis for each coordinate."""
    grid = solution._space.domain.grid
    assert grid is not None
    return np.reshape(getattr(solution, field), grid.shape)


def contact(solution: Solution) -> Indices:
    """Which obstacle pushes, coded as the field `contact`. That field says "both" wherever φ = ψ."""
    state, lower, upper = (on_grid(solution, field) for field in ("state", "lower", "upper"))
    below, above = state < lower, state > upper
    return np.select([below & above, below, above], [2, -1, 1], 0)


def contact_key(codes: tuple[int, ...]) -> list[Patch]:
    labels = {-1: "contact with φ", 0: "no contact", 1: "contact with ψ", 2: "with both: φ > ψ"}
    return [Patch(color=style.CONTACT[code], label=labels[code]) for code in codes]


def mark_status(axes: Axes, solution: Solution, heading: str) -> None:
    """Title a panel, so that an iterate that is no optimum cannot pass for one."""
    if solution.converged:
        axes.set_title(heading, y=1)
    else:
        axes.set_title(f"{heading}, not converged", y=1, color=style.WARNING)
