"""The error from data that jump inside a cell.

The assembly's rule integrates such a cell wrongly. What it adds or loses is a load, whose effect spreads over
the whole membrane, so that no cell shows it. The edge of a step in an obstacle can hide beside a node.
"""

import math

import numpy as np

from .._basics.arrays import Floats, Indices
from .._discrete import SIGNS
from .._discrete.rules import Rule, cell_rule, composite_rule, facet_rule
from .loaded import Loaded
from .norms import Cells
from .samples import Pieces, Term, inside

_HALVINGS = {1: 11, 2: 4, 3: 3}  # of a cut simplex, for a rule that errs far less than the assembly's
_MOST_POINTS = 5e6  # for one field. A noisy scan looks cut everywhere, and gets a coarser rule.
_BOXES = 4  # along each axis. Loads of opposite signs cancel only within one.


class Jumps:
    """For each cell, what the assembly has wrong of the load, of the misfit's pull and of the cost."""

    def __init__(self, loaded: Loaded) -> None:
        self._loaded, self._problem, self._solution = loaded, loaded.problem, loaded.solution
        count = self._problem._space.domain.cells.shape[1]
        self._load, self._pull, self._cost, self._pierced = np.zeros((4, count))

    def add(self, term: Term, pieces: Pieces, cut: Indices) -> None:
        """Count the pieces at the places `cut`, in which the term jumps."""
        dim, problem, in_cells = pieces.dim, self._problem, pieces.corners is None
        if not cut.size or term.role == "value" or (term.role in SIGNS and not in_cells):
            return
        affordable = max(int(math.log2(_MOST_POINTS / cut.size) / dim), 1)
        points, weights = composite_rule(dim, min(_HALVINGS[dim], affordable))
        fine = Rule(inside(points), weights)
        own = cell_rule(dim, problem.degree, problem.lumped) if in_cells else facet_rule(dim, problem.lumped)
        for _, part in pieces.batches(cut, weights.size):
            if term.role in SIGNS:
                self._pierce(term, part, fine)
                continue
            load, cost = (self._means(term, part, own) - self._means(term, part, fine)) * part.measures
            np.add.at(self._pull if term.role == "misfit" else self._load, part.numbers, load)
            np.add.at(self._cost, part.numbers, cost)

    @property
    def cost_error(self) -> float:
        return self._net(self._cost) + float(self._pierced.sum())

    def of_state(self, energy: float) -> Floats:
        """The squared error that is due to each cell, given the state's own squared norm."""
        numbers = np.flatnonzero(self._load)
        cells = self._loaded.cells(numbers)
        for side in SIGNS:  # an obstacle bears it
            self._load[numbers[self._loaded.lying(side, cells.nodes)]] = 0.0
        return self._pierced + self._response(self._load, energy, cells, cells.reaction)

    def of_sought(self, norm: float) -> Floats:
        """The same for what is sought, given the squared norm of all fields."""
        nu, weight = self._loaded.kind.nu, self._solution.weight
        if not self._pull.any():
            return self._pull
        cells = self._loaded.cells(np.flatnonzero(self._pull))
        bed = 1.0 if weight is None else weight[cells.nodes].mean(axis=0)
        return self._response(self._pull, nu * norm, cells, bed) / nu

    def _response(self, loads: Floats, energy: float, cells: Cells, bed: Floats | float) -> Floats:
        """The energy of the response to loads in these `cells`, shared among them.

        The membrane gives way to them as it does to its own load: by its height² over its energy. A `bed`
        of springs under the cells allows no more than it would alone.
        """
        if not loads.any():
            return loads
        yielding = np.ptp(self._solution.state) ** 2 / energy if energy else 0.0
        whole = yielding * self._net(loads) ** 2
        if np.all(bed > 0):
            whole = min(whole, (loads[cells.numbers] ** 2 / (cells.measures * bed)).sum())
        return np.asarray(whole * np.abs(loads) / np.abs(loads).sum())

    def _net(self, loads: Floats) -> float:
        if not (numbers := np.flatnonzero(loads)).size:
            return 0.0
        domain = self._problem._space.domain
        places = domain.points[:, domain.cells[:, numbers]].mean(axis=1).T - domain.points.min(axis=1)
        boxes = (places / np.ptp(domain.points, axis=1) * _BOXES).astype(int) @ _BOXES ** np.arange(
            domain.dim
        )
        return float(np.abs(np.bincount(boxes, loads[numbers])).sum())

    def _means(self, term: Term, part: Pieces, rule: Rule) -> Floats:
        """By that rule: the mean load in each piece, and the mean density of the cost or the energy."""
        sites, adjoint = part.sites(rule.barycentric), self._solution.adjoint
        state, (given, *weight) = part.at(self._solution.state, sites), (one.at(sites) for one in term.fields)
        if term.role == "misfit":
            pull = (weight[0] if weight else 1.0) * (given - state)
            return np.array([pull, 0.5 * pull * (given - state)]) @ rule.weights
        load, share = (-given * state, 0.5) if term.role == "spring" else (given, 1.0)
        worth = -share * state if adjoint is None else part.at(adjoint, sites)
        return np.array([load, load * worth]) @ rule.weights

    def _pierce(self, term: Term, part: Pieces, rule: Rule) -> None:
        """The state's kink lies on a node instead of the edge. That errs by the force times the depth."""
        solution, sites, nodes = self._solution, part.sites(rule.barycentric), part.cells.nodes
        excess = term.fields[0].at(sites) - part.at(solution.state, sites)
        # The pressure falls to zero across the cell, which bears half of the force on the node.
        force = (
            2 * part.measures * (SIGNS[term.role] * solution.contact_force[nodes]).clip(min=0).mean(axis=0)
        )
        self._pierced[part.numbers] += force * self._loaded.piercing(term.role, nodes, excess)
