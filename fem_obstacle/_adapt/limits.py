"""The error from limits on what is sought, which hold at the nodes only."""

from collections.abc import Sequence

import numpy as np

from .._basics.arrays import Floats
from .._discrete import SIGNS
from .._fields import Sites
from .loaded import Loaded
from .samples import Lattice, Pieces


class Limits:
    """For each cell the squared error of the states and of what is sought; and the error of the cost."""

    def __init__(self, loads: Sequence[Loaded], widths: Floats) -> None:
        self._loads, self._first = loads, loads[0]
        self.of_states, self.of_sought = np.zeros((2, widths.size))
        self.cost_error = 0.0
        for name in self._first.kind.limited:
            limits = self._first.problem._limits(name)
            if any(field.constant is None for field in limits.values()):
                for _, part, lattice in Pieces(self._first, np.arange(widths.size)).lattices(widths):
                    sites = part.sites(lattice.points)
                    samples = {key: field.at(sites) for key, field in limits.items()}
                    if name in SIGNS:
                        self._obstacle(name, part, sites, samples)
                    else:
                        self._control(part, sites, samples, lattice)

    def _obstacle(self, side: str, part: Pieces, sites: Sites, limits: dict[str, Floats]) -> None:
        """It breaks a limit between its nodes, or ends at a node although it may go further."""
        cells, wall = part.cells, getattr(self._first.solution, side)
        own = part.at(np.where(np.isfinite(wall), wall, np.nan), sites)
        excess = np.abs(np.nan_to_num(_allowed(own, limits, own) - own)).max(axis=1)
        lacking = (np.isnan(own) & (limits.get("where", 1) != 0)).mean(axis=1)
        self.of_sought[part.numbers] += self._first.kind.bump(cells) * excess**2
        for solution in (loaded.solution for loaded in self._loads):
            assert solution.adjoint is not None
            # The state has a kink at the last node, and the obstacle a like one: both in the wrong place.
            pressure = (SIGNS[side] * solution.contact_force[cells.nodes]).clip(min=0).max(axis=0)
            kink = pressure * cells.widths / self._first.problem.degree
            self.of_states[part.numbers] += 2 * lacking * cells.measures * kink**2 / cells.diffusion
            worth = np.sqrt(cells.measures * cells.gradient(solution.adjoint[cells.nodes]))
            self.cost_error += float(worth @ (lacking * kink + cells.diffusion * excess / cells.widths))

    def _control(self, part: Pieces, sites: Sites, limits: dict[str, Floats], lattice: Lattice) -> None:
        """Where a limit jumps, compare it with what the adjoint asks for between the nodes."""
        solution, nu = self._first.solution, self._first.kind.nu
        assert solution.adjoint is not None and solution.control is not None
        wish, own = -part.at(solution.adjoint, sites) / nu, part.at(solution.control, sites)
        wanted, cut = _allowed(wish, limits, 0.0), np.any([*map(lattice.jumps, limits.values())], axis=0)
        measures = cut * part.cells.measures
        self.of_sought[part.numbers] += measures * ((wanted - own) ** 2).mean(axis=1)
        self.cost_error += (
            nu / 2 * abs(float(measures @ ((own - wish) ** 2 - (wanted - wish) ** 2).mean(axis=1)))
        )


def _allowed(wish: Floats, limits: dict[str, Floats], outside: Floats | float) -> Floats:
    within = np.clip(wish, limits.get("min", -np.inf), limits.get("max", np.inf))
    return np.where(limits.get("where", 1) != 0, within, outside)
