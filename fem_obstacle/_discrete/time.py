"""The steps of a problem in time, each a problem with given obstacles. Only what changes is assembled again.

With the capacity's mass C, a step solves (K + rate · C) u = F + C · past between the obstacles.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._basics.arrays import Floats, Sparse
from .._fields import Field
from .._fields.variables import OF_TIME
from .._linalg import Operator
from .._methods.nonlinear import Nonlinear
from .._methods.system import Given
from .._problem import ObstacleProblem
from .assembled import Terms
from .boundary import fixed_values, held_nodes, natural_terms, with_twins
from .coefficients import check_range
from .elements import assemble_elements
from .given import given_system, linear_part, varying_terms, walls
from .holds import loose_pieces
from .numbering import numbered
from .obstacles import SIGNS
from .reassembly import Level
from .unknowns import Discretisation, Elimination, data_at_nodes

_JOLT = 2  # a change by this factor within a step, of the capacity or an obstacle's speed, is a jolt


@dataclass(frozen=True, eq=False, kw_only=True)
class _Step(Given):
    solver: Operator  # with its factors or levels, for as long as the matrix stays the same

    def stiffness(self) -> Operator:
        return self.solver


class Stepper:
    _solver: Operator

    def __init__(self, problem: ObstacleProblem, first: ObstacleProblem) -> None:
        """`first` is the problem at the time of the first step."""

        def changing(*names: str) -> bool:
            return any(field.uses and field.uses <= OF_TIME for field in problem._equation_fields(*names))

        self._new_matrix = changing("diffusion", "velocity", "reaction", "robin")
        self._new_capacity = bool(problem._fields["time"].capacity.uses)
        self._new_load, self._new_values = changing("source", "flux"), changing("value")
        self._new_walls = self._new_values or changing("lower", "upper")
        self._nonlinear, self._held = problem._is_nonlinear, held_nodes(problem)
        self._whole = whole = assemble_elements(linear_part(first))
        self._level = Level(whole.space, numbered(whole), problem.lumped, whole.space)
        self._mass = self._capacity(first)
        self._rate: float | None = None

    def step(
        self, now: ObstacleProblem, length: float, state: Floats, before: Floats | None
    ) -> Discretisation[Any]:
        """`now` knows the time. The last states are on all nodes; with only one, it is backward Euler."""
        linear, last_mass = linear_part(now), self._mass
        rate, move = (1 / length, 0 * state) if before is None else (1.5 / length, state - before)
        old = {} if before is None else dict(self._reduced.data)
        self._update(linear)
        if fresh := rate != self._rate or self._new_matrix or self._new_capacity:
            self._eliminate(linear, rate)
        whole, reduced = self._whole, self._reduced
        reduced.data = reduced.data | (data_at_nodes(linear, whole) if self._new_load else {})
        if fresh or self._new_walls:
            reduced.thin = {}
            self._walls = walls(now, reduced)
        if self._new_walls:
            move = _without_jolts(move, state, old, reduced.data)
        if self._new_capacity:
            move = move * (self._mass.diagonal() <= _JOLT * last_mass.diagonal())
        memory = self._mass @ (rate * state + move / (2 * length))
        reduced.whole = replace(reduced.whole, values=whole.values, loads=(Terms(whole.loads[0].F + memory),))
        parts: dict[str, Any] = vars(given_system(now, reduced, self._walls, self._loose)) | {"lifts": ()}
        if not self._nonlinear:
            if fresh:
                self._solver = reduced.hierarchy.operator(parts["K"])
            return reduced.with_system(_Step(**parts, solver=self._solver), whole.values)
        terms = varying_terms(now, whole, self._level)
        terms = replace(terms, matrix=terms.matrix + rate * self._mass, load=terms.load + memory)
        return reduced.with_system(Nonlinear(**parts, terms=terms, known=reduced.known), whole.values)

    def _update(self, now: ObstacleProblem) -> None:
        whole = self._whole
        if self._new_capacity:
            self._mass = self._capacity(now)
        if self._new_matrix:
            self._whole = assemble_elements(now)
            return
        if self._new_load:
            whole = replace(
                whole, loads=(Terms(self._level.load(now._fields["source"]) + natural_terms(now)[1]),)
            )
        if self._new_values:
            held = fixed_values(now._boundary.values, self._held, whole.space.size, Field.at_nodes)
            whole = replace(whole, values=with_twins(now, whole.twins, *held)[1])
        self._whole = whole

    def _eliminate(self, now: ObstacleProblem, rate: float) -> None:
        whole, stored = self._whole, self._mass.diagonal() > 0
        sprung = stored if whole.sprung is None else stored | whole.sprung
        whole = replace(whole, K=sp.csr_array(whole.K + rate * self._mass), sprung=sprung)
        self._rate, self._loose = rate, loose_pieces(whole)
        self._reduced: Elimination = Elimination(now, whole, self._loose is not None, self._level.unknowns)

    def _capacity(self, now: ObstacleProblem) -> Sparse:
        capacity = now._fields["time"].capacity
        if capacity.constant is not None and capacity.constant >= 0 and now.degree == 1:
            check_range({capacity.name: capacity.constant})
            return sp.diags_array(capacity.constant * self._whole.W, format="csr")
        return self._level.mass(capacity, "With a negative one the time would run backwards.")


def _without_jolts(
    move: Floats, state: Floats, old: Mapping[str, Floats], new: Mapping[str, Floats]
) -> Floats:
    """BDF2 carries on half of the last move. One that an obstacle forced must stop when the obstacle does."""
    for side, sign in SIGNS.items():
        if side in old:
            pushed = np.flatnonzero(_JOLT * np.maximum(sign * (state - old[side]), 0) < sign * move)
            onward = _JOLT * np.maximum(sign * (new[side][pushed] - old[side][pushed]), 0)
            move[pushed] = sign * np.minimum(sign * move[pushed], onward)
    return move
