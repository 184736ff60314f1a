"""Starts whose contact set is about right. From any other, active sets move by a layer of nodes a step."""

import numpy as np
import scipy.sparse as sp
from scipy.optimize import nnls

from .._basics.arrays import Floats, Sparse
from .._linalg import Factorised, Hierarchy, Singular, SolveFailed, solve_bounded
from .._linalg.bounded import COARSE_TOL, COARSEST
from .._linalg.faces import Shiftable

_FIRST_DRAW, _MOST_CONTACTS, _MOST_ROUNDS = 40, 400, 40  # with more, factorising anew is cheaper
_INSIDE = 1e-11  # of the largest value: a bound that is passed by less holds
_MOST_NEWTON, _GAP, _TO_BOUNDARY = (
    60,
    1e-14,
    0.995,
)  # steps, fall of the duality gap, share of the longest step


def nested(levels: Hierarchy, r: Floats, lo: Floats, hi: Floats) -> Floats:
    """The solution on the next coarser level, whose unknowns are some of this one's."""
    if r.size <= COARSEST or (P := levels.prolongation) is None:
        return np.zeros(r.size)
    coarse, peaks = levels.coarser, levels.peaks()
    problem = r @ P, lo[peaks], hi[peaks]
    try:
        x = solve_bounded(
            coarse.operator(coarse.matrix), *problem, nested(coarse, *problem), reduction=COARSE_TOL
        )
    except (Singular, SolveFailed):  # which says nothing of the finer problem
        return np.zeros(r.size)
    own = r / levels.matrix.diagonal()  # what boundary values in the load add between the coarse unknowns
    own[peaks] = 0
    return P @ x + own


def few_contacts(factors: Factorised, r: Floats, lo: Floats, hi: Floats) -> Floats | None:
    """The solution from one factorisation, if it touches in few places, as a plate does. Or else None.

    Each round solves a dense problem with some of the bounds, and then draws more from those that are passed.
    """
    if (root := factors.factors.inverse_root()) is None:
        return None
    x = free = factors.solve(r)
    chosen, chance = np.zeros(0, dtype=np.intp), np.random.default_rng(0)
    rows: dict[int, Sparse] = {}
    bounds = np.concatenate([lo, hi])  # a bound is known by its place here
    for _ in range(_MOST_ROUNDS):
        depth = np.concatenate([lo - x, x - hi])
        depth[chosen] = 0
        passed = np.flatnonzero(depth > _INSIDE * np.abs(x).max())
        if not passed.size:
            x[chosen % x.size] = bounds[chosen]
            return x
        draw = np.argsort(chance.exponential(size=passed.size) / depth[passed])[: _FIRST_DRAW + chosen.size]
        chosen = np.concatenate([chosen, passed[draw]])
        nodes, signs = chosen % x.size, np.where(chosen < x.size, 1.0, -1.0)
        rows |= {node: root(node) for node in nodes.tolist() if node not in rows}
        stacked = sp.vstack([rows[node] for node in nodes.tolist()], format="csr")
        dense = stacked[:, np.flatnonzero(np.bincount(stacked.indices))].toarray() * signs[:, None]
        forces = _least_forces(dense @ dense.T, signs * (bounds[chosen] - free[nodes]))
        if forces is None or np.count_nonzero(forces) > _MOST_CONTACTS:
            break
        x = factors.solve(r + np.bincount(nodes, signs * forces, x.size))
        chosen = chosen[forces > 0]
    return None


def _least_forces(compliance: Floats, gaps: Floats) -> Floats | None:
    """The f ≥ 0 that minimises ½fᵀCf − gapsᵀf, by Lawson and Hanson's problem of least distance."""
    values, vectors = np.linalg.eigh(compliance)
    system = np.vstack([np.sqrt(values.clip(0) / values[-1])[:, None] * vectors.T, gaps / gaps.max()])
    try:
        weights = nnls(system, np.append(np.zeros(gaps.size), 1.0), maxiter=20 * gaps.size)[0]
    except RuntimeError:
        return None
    return weights / (1 - system[-1] @ weights) * gaps.max() / values[-1]


def interior_point(A: Shiftable, diagonal: Floats, r: Floats, lo: Floats, hi: Floats) -> Floats:
    """Mehrotra's predictor and corrector, whose number of factorisations hardly depends on the matrix."""
    pinched = lo == hi
    below, above = (np.flatnonzero(np.isfinite(bound) & ~pinched) for bound in (lo, hi))
    nodes, bounds = np.concatenate([below, above]), np.concatenate([lo[below], hi[above]])
    signs = np.repeat([1.0, -1.0], [below.size, above.size])
    x = np.clip(0.0, lo, hi)
    if not nodes.size:
        return x

    def spread(values: Floats) -> Floats:
        return np.asarray(np.bincount(nodes, values, x.size), dtype=float)

    def newton(product: Floats | float) -> tuple[Floats, Floats, Floats, float]:
        """Towards gap · force = product: the changes of x, gaps and forces, and how far they can go."""
        slack = signs * (x[nodes] - bounds) - gap
        dx = A.solve_free(~pinched * (descent + spread(signs * (product - force * slack) / gap)), pinched)
        dgap = signs * dx[nodes] + slack
        dforce = (product - force * dgap) / gap - force
        return (
            dx,
            dgap,
            dforce,
            _TO_BOUNDARY / max(-(dgap / gap).min(), -(dforce / force).min(), _TO_BOUNDARY),
        )

    descent = r - A @ x
    reach = np.abs(A.solve_free(descent * ~pinched, pinched)).max()
    if reach == 0:
        return x
    gap = np.maximum(
        signs * (x[nodes] - bounds), min(reach, max(np.abs(x).max(), np.median(np.abs(bounds))) or reach)
    )
    force = np.abs(descent).mean() * gap.min() / gap
    first = gap @ force
    for _ in range(_MOST_NEWTON):
        shift = spread(force / gap)
        A.set_shift(shift)
        _, dgap, dforce, length = newton(0.0)
        centring = ((gap + length * dgap) @ (force + length * dforce) / (gap @ force)) ** 3
        dx, dgap, dforce, length = newton(centring * np.mean(gap * force) - dgap * dforce)
        last = gap, force
        x, gap, force = x + length * dx, gap + length * dgap, force + length * dforce
        descent = r - A @ x + shift * x
        if not gap @ force > _GAP * first:
            break
    A.set_shift(np.zeros(x.size))
    touching = gap / last[0] < force / last[1]  # Tapia's test: which of the two is on its way to zero
    x[nodes[touching]] = bounds[touching]
    return x
