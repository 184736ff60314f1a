"""Solve every rung, and measure the states against each other."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ... import _adapt
from ..._basics.arrays import Floats
from ..._basics.errors import InputError
from ..._linalg import DIRECT_LIMIT
from ..._mesh import box_domain
from ..._problem import ObstacleProblem
from ..._problem.settings import Adapt, AsPrinted, Exact
from ..._run import run
from ..._solution import Solution
from .distance import Quadrature
from .ladder import ADAPTIVE, LUMPED, SCHEMES, Ladder

_ROUND_OFF = 1e-10  # relative to the state


class Row(NamedTuple):
    scheme: str
    level: int  # counted from 1; for the adaptive scheme, the step
    unknowns: int
    seconds: float  # of assembly and solve; for the adaptive scheme, of all steps so far
    iterations: int
    cost: float  # J; the energy where the obstacles are given
    distance: float | None  # to the state of the reference, which itself has none
    difference: float | None  # to the state of the same scheme, one level coarser
    order: float | None
    converged: bool
    stop_reason: str


@dataclass(frozen=True)
class Comparison:
    method: str
    objective: str  # what the rows' `cost` is: "cost" or "energy"
    converged: bool
    rows: tuple[Row, ...]
    reference: str  # the scheme whose last solution the distances are to
    lumped_difference: float | None  # between finite differences and lumped P1, on a box
    notes: tuple[str, ...]

    @property
    def summary(self) -> dict[str, Any]:
        """Ready for JSON."""
        return {"format": 1, **vars(self), "rows": [row._asdict() for row in self.rows]}


def compare(ladder: Ladder, progress: Callable[[str, int, Solution], None]) -> Comparison:
    """`progress` is told the scheme and the level of each solution as it is found."""
    _warm_up(ladder)
    notes = list(ladder.notes)
    solved: dict[str, dict[int, Solution]] = {scheme: {} for scheme in ladder.schemes}
    for level in range(1, len(ladder.meshes) + 1):
        for scheme in ladder.schemes:
            try:
                solved[scheme][level] = run(ladder.rung(scheme, level - 1), ladder.method)
            except InputError as error:
                if scheme != "fd":
                    raise
                # The elements have taken this case, so the fault is the grid's.
                notes.append(f"Finite differences are left out of level {level}: {error}")
            else:
                progress(scheme, level, solved[scheme][level])

    solved[ADAPTIVE] = _adaptive(ladder, solved["P2"])

    # The uniform mesh carries the rule: where the adaptive one is coarse, it would miss the others' errors.
    rule = Quadrature(solved["P2"][len(ladder.meshes)]._space)
    best = ADAPTIVE if _agree(solved["P2"], solved[ADAPTIVE], notes) else "P2"
    finest = solved[best][len(solved[best])]
    reference = rule.sample(finest._space, finest.state)
    rows = [
        row for scheme in SCHEMES for row in _rows(scheme, solved.get(scheme, {}), rule, finest, reference)
    ]
    failures = [
        f"{scheme} did not converge on level {level}: {solution.stop_reason}."
        for scheme, solutions in solved.items()
        for level, solution in solutions.items()
        if not solution.converged
    ]
    return Comparison(
        method=ladder.method.name,
        objective="energy" if finest.cost is None else "cost",
        converged=not failures,
        rows=tuple(rows),
        reference=best,
        lumped_difference=_largest_difference(solved["fd"], solved[LUMPED]) if LUMPED in solved else None,
        notes=(*notes, *_cautions(rows, best, finest), *failures),
    )


def _adaptive(ladder: Ladder, uniform: Mapping[int, Solution]) -> dict[int, Solution]:
    """P2 from the coarsest mesh, to the size of the finest. Its first step has the size of the second."""
    steps: list[Solution] = []
    if len(uniform) > 1 and not isinstance(ladder.method, AsPrinted):
        most = max(uniform[len(uniform)].unknowns, 2 * uniform[2].unknowns)
        adapt = Adapt(tol=100 * _ROUND_OFF, max_unknowns=most)
        _adapt.run(ladder.rung("P2", 0), ladder.method, adapt, on_step=steps.append)
    return dict(enumerate(steps, 1))


def _agree(uniform: Mapping[int, Solution], adapted: Mapping[int, Solution], notes: list[str]) -> bool:
    """Whether the adaptive steps have converged on what the uniform levels tend to."""
    if not adapted or not (last := adapted[len(adapted)]).converged:
        return False
    finest, coarser = uniform[len(uniform)].cost, uniform[len(uniform) - 1].cost
    if last.cost is None or finest is None or coarser is None:  # given obstacles leave only one solution
        return True
    assert last.cost_error is not None
    if last.cost - finest <= 3 * (abs(finest - coarser) + last.cost_error):
        return True
    notes.append("The adaptive steps have followed a local optimum that costs more than that of P2.")
    return False


def _rows(
    scheme: str, solutions: Mapping[int, Solution], rule: Quadrature, finest: Solution, reference: Floats
) -> Iterator[Row]:
    """The order comes from three levels of one scheme, so the reference's own error cannot enter it."""
    size = rule.norm(reference)
    coarser, differences = reference, dict[int, float]()
    for level, solution in solutions.items():
        state = reference if solution is finest else rule.sample(solution._space, solution.state)
        if level - 1 in solutions:
            differences[level] = rule.norm(state - coarser)
        coarser, order = state, None
        if scheme != ADAPTIVE and level in differences and level - 1 in differences:
            three = [solutions[level - back] for back in range(3)]
            noise = size * max(_ROUND_OFF, *(s.residual for s in three))
            if all(s.converged for s in three) and min(differences[level - 1], differences[level]) > noise:
                order = math.log2(differences[level - 1] / differences[level])
        cost = solution.energy if solution.cost is None else solution.cost
        assert cost is not None
        yield Row(
            scheme=scheme,
            level=level,
            unknowns=solution.unknowns,
            seconds=sum(solution.seconds.values()),
            iterations=solution.iterations,
            cost=cost,
            distance=None if solution is finest else rule.norm(state - reference),
            difference=differences.get(level),
            order=order,
            converged=solution.converged,
            stop_reason=solution.stop_reason,
        )


def _cautions(rows: list[Row], best: str, finest: Solution) -> Iterator[str]:
    """What would mislead a reader of the table."""
    doubt = next(row for row in rows if row.distance is None).difference or 0.0
    if not finest.converged:
        yield "The distances are to a state that has not converged."
    elif any(row.distance < doubt for row in rows if row.distance and row.scheme != best):
        yield f"The last {best} difference is {doubt:.2g}, so smaller distances may be the reference's error."
    if finest.cost is not None and any(row.order < 1 for row in rows if row.order and row.scheme != "fd"):
        yield "Where elements show an order below 1, the levels may have found different local optima."


def _largest_difference(first: Mapping[int, Solution], second: Mapping[int, Solution]) -> float | None:
    """Of the state, over all nodes and levels. On a box both schemes number the nodes alike."""
    return max(
        (float(np.abs(first[level].state - second[level].state).max()) for level in first), default=None
    )


def _warm_up(ladder: Ladder) -> None:
    """Load the compiled kernels, so that no rung is charged for them."""
    finest = ladder.meshes[-1]
    if finest.dim > 1 and 2**finest.dim * finest.points.shape[1] > DIRECT_LIMIT:
        square = box_domain([[0, 1], [0, 1]], math.isqrt(DIRECT_LIMIT) + 1)
        run(ObstacleProblem(square, source=1, upper=0.05), Exact())
