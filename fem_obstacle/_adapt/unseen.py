"""The error from what both meshes miss between their nodes: a narrow peak in the data, or a free boundary."""

import numpy as np

from .._basics.arrays import Floats
from .._discrete import SIGNS
from .._discrete.coefficients import has_drift, is_uniform
from .._mesh import twins
from .jumps import Jumps
from .loaded import Loaded
from .norms import Cells
from .samples import Lattice, Pieces, varying

# A kink at a random place in a quadratic cell leaves force² h³/420, or 0.38 force² h / wave.
# Interpolation sees that as a rule, so this is only a floor: half the error, shared by two cells.
_AT_FRONT = 0.38 / 8
_UNBENT = 0.5  # low enough to stay below what interpolation shows, where it shows anything


def unseen_errors(loaded: Loaded, widths: Floats) -> tuple[Floats, Floats, Jumps]:
    """For each cell the squared error of the state and of what is sought; and what the samples show cut."""
    of_state, of_sought, jumps = _at_front(loaded), np.zeros(widths.size), Jumps(loaded)
    for pieces, terms in varying(loaded):
        cut = np.zeros((len(terms), pieces.numbers.size), dtype=bool)
        for places, part, lattice in pieces.lattices(widths):
            probe = _Probe(part, lattice)
            for row, (role, fields) in zip(cut, terms, strict=True):
                samples = [field.at(probe.sites) for field in fields]
                row[places] = np.any([lattice.jumps(values) for values in samples], axis=0)
                if role == "misfit":
                    of_sought[part.numbers] = probe.misfit(*samples)
                elif role != "spring":
                    np.add.at(of_state, part.numbers, probe.error(role, *samples))
        for term, row in zip(terms, cut, strict=True):
            jumps.add(term, pieces, np.flatnonzero(row))
    return of_state, of_sought, jumps


def unbent(loaded: Loaded, cells: Cells) -> Floats | float:
    """A linear element cannot bend under its own load. This counts where a mesh has too few free nodes."""
    problem, solution = loaded.problem, loaded.solution
    if problem.degree == 2 or not is_uniform(problem) or has_drift(problem):
        return 0.0
    load = (solution.source[cells.nodes] - cells.reaction * solution.state[cells.nodes]).mean(axis=0)
    free = (solution.contact[cells.nodes] == 0).all(axis=0)
    for side, sign in SIGNS.items():  # it can sag no further than to an obstacle
        room = loaded.clearance(side, cells.nodes).max(axis=0)
        load = sign * np.maximum(sign * load, -room * cells.resistance)
    return _UNBENT * free * cells.measures * load**2 / cells.resistance


def _at_front(loaded: Loaded) -> Floats:
    """The free boundary may lie anywhere in the cells at the edge of the contact set, and leave no trace.

    The curvature jumps there by the force within the contact set. That at its edge may be a line's.
    """
    problem, solution = loaded.problem, loaded.solution
    nodes = twins(problem._space, problem._pairings)[problem._space.cell_nodes]
    touching = solution.contact != 0
    inside, front = touching[nodes].all(axis=0), np.zeros(touching.size, dtype=bool)
    front[nodes[:, ~inside]] = True
    front &= touching
    errors, numbers = np.zeros(inside.size), np.flatnonzero(front[nodes].any(axis=0))
    if numbers.size == 0:
        return errors
    cells = loaded.cells(numbers)

    def nearby(values: Floats) -> Floats:
        """The largest in each cell and in those that share a node with it."""
        at_nodes = np.zeros(touching.size)
        np.maximum.at(at_nodes, nodes[:, numbers].ravel(), np.tile(values.max(axis=0), len(cells.nodes)))
        return at_nodes[nodes[:, numbers]].max(axis=0)

    force = (np.abs(solution.contact_force) * (touching & ~front))[nodes[:, numbers]]
    walls = [wall[cells.nodes] for wall in (solution.lower, solution.upper) if wall is not None]
    clearance = np.abs(np.array(walls) - solution.state[cells.nodes]).min(axis=0)
    # Where the state hardly leaves the obstacle, it is the load that jumps.
    jump = np.minimum(nearby(force), nearby(clearance * cells.resistance / problem.degree**2))
    errors[numbers] = _AT_FRONT * cells.measures * jump**2 / cells.resistance
    return errors


class _Probe:
    """The state on a lattice of points in some pieces, and the errors that samples of the data show."""

    def __init__(self, pieces: Pieces, lattice: Lattice) -> None:
        self._loaded, self._cells, self._rest = pieces.loaded, pieces.cells, lattice.rest
        self._on_facets, self.sites = pieces.corners is not None, pieces.sites(lattice.points)
        self._state = pieces.at(pieces.loaded.solution.state, self.sites)

    def error(self, role: str, samples: Floats) -> Floats:
        cells = self._cells
        if role == "load":
            return self._flux(samples) if self._on_facets else self._load(samples)
        if role == "value":
            return cells.lifting(np.abs(samples - self._state).max(axis=1) ** 2)
        return cells.lifting(self._loaded.piercing(role, cells.nodes, samples - self._state) ** 2)

    def misfit(self, target: Floats, weight: Floats | None = None) -> Floats:
        """The misfit pulls at the control as at a pinched membrane: (ν · stiffness + w) y = w · target."""
        kind, weight = self._loaded.kind, np.ones((1, 1)) if weight is None else weight
        stiffness, pull = (
            kind.stiffness(self._cells),
            self._spread(self._rest(weight * (target - self._state))),
        )
        return stiffness * pull / (kind.nu * stiffness + weight.mean(axis=1)) ** 2

    def _load(self, load: Floats) -> Floats:
        cells, solution = self._cells, self._loaded.solution
        # A fixed node has no contact force of its own. If it lies on an obstacle, that bears the load.
        fixed = solution.contact[cells.nodes] == 0
        force = np.abs(np.where(fixed, solution.source[cells.nodes], solution.contact_force[cells.nodes]))
        net = load - cells.reaction[:, None] * self._state
        moving = self._moving(self._rest(load), force.mean(axis=0)[:, None], net)
        return self._spread(moving) / cells.resistance

    def _flux(self, load: Floats) -> Floats:
        cells = self._cells
        on_facet = self._spread(self._moving(self._rest(load), 0.0, load)) / cells.widths
        return on_facet / np.sqrt(cells.diffusion * cells.resistance)

    def _moving(self, rest: Floats, force: Floats | float, load: Floats) -> Floats:
        """Where the state lies on an obstacle, only what overcomes the contact force can move it.

        If the obstacle is level there, that is no more than the part of the whole `load` that lifts it off.
        """
        nodes = self._cells.nodes
        on_lower, on_upper = (self._loaded.lying(side, nodes)[:, None] for side in ("lower", "upper"))
        if not (on_lower.any() or on_upper.any()):
            return rest
        level = np.ptp(self._loaded.solution.state[nodes], axis=0)[:, None] == 0
        up = np.where(level & on_lower, np.minimum(rest - force, load), rest - force * on_lower)
        down = np.where(level & on_upper, np.maximum(rest + force, load), rest + force * on_upper)
        return up.clip(min=0) * ~on_upper + down.clip(max=0) * ~on_lower

    def _spread(self, samples: Floats) -> Floats:
        """∫v², had v the same size all over the cell: a peak counts by its mass, and not by its height."""
        return self._cells.measures * np.abs(samples).mean(axis=1) ** 2
