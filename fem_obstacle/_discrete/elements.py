"""Finite elements: the forms, and their assembly with scikit-fem."""

from collections import deque
from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.helpers import dot, grad, mul

from .._basics.arrays import Floats, Indices, Sparse
from .._basics.threads import map_ahead
from .._fields import Field, Sites
from .._mesh import mesh_size, twins
from .._problem import ControlProblem, Load, Problem
from .assembled import Assembled, Terms
from .batches import Batch, cell_ranges
from .boundary import fixed_values, held_nodes, natural_terms, with_twins
from .cells import Cells
from .coefficients import (
    Range,
    check_range,
    diffusion_at,
    field,
    has_drift,
    is_laplacian,
    is_uniform,
    reaction_at,
    velocity_at,
    weight_at,
)
from .drift import Drift

_ROUND_OFF = 1e-13  # of an entry, against the diagonal
_THREADED = 4  # batches from which more threads pay

_Sampled = tuple[Floats, Floats | None, Floats | None]  # a load's source, target and weight
_Data = tuple[Batch, Floats, Floats | None, Floats | None, list[_Sampled]]


@skfem.BilinearForm
def _laplace(u: Any, v: Any, w: Any) -> Any:
    return dot(grad(u), grad(v))


@skfem.BilinearForm
def _diffusion(u: Any, v: Any, w: Any) -> Any:
    kappa = np.asarray(w.kappa)
    return dot(mul(kappa, grad(u)) if kappa.ndim == 4 else kappa * grad(u), grad(v))


class _Sum:
    """A global matrix, summed from those of the batches."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._parts: list[tuple[Floats, Indices, Indices]] = []

    def add(self, batch: Batch, matrix: Sparse) -> None:
        entries, least = matrix.tocoo(), _ROUND_OFF * matrix.diagonal()
        # Right angles give entries that are zero but for round-off; they would cost time in every solve.
        kept = np.abs(entries.data) > np.minimum(least[entries.row], least[entries.col])
        self._parts.append(
            (entries.data[kept], batch.nodes[entries.row[kept]], batch.nodes[entries.col[kept]])
        )

    def total(self) -> Sparse:
        values, rows, columns = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        self._parts.clear()
        return sp.csr_array((values, (rows, columns)), shape=(self._size, self._size))


class _Evened:
    """K with each cell divided by the least diffusion at its nodes, and K with each cell multiplied by it."""

    def __init__(self, size: int) -> None:
        self._sums = _Sum(size), _Sum(size)

    def add(self, batch: Batch, cells: Any, diffusion: Floats) -> None:
        least = diffusion[batch.space.cell_nodes].min(axis=0)[:, None, None]
        for total, factor in zip(self._sums, (1 / least, least), strict=True):
            total.add(batch, cells.fromlocal(factor * cells.tolocal()).tocsr())

    def total(self) -> tuple[Sparse, ...]:
        return tuple(one.total() for one in self._sums)


class _Load:
    """The terms of one load, summed over the batches."""

    def __init__(self, load: Load, F: Floats, lifted: bool) -> None:
        self._load, self._F = load, F
        self._centre = load.target.at_nodes() if load.target and lifted else None
        self._Q, self._b, self._c0 = _Sum(F.size), np.zeros(F.size * bool(load.target)), 0.0

    def sample(self, sites: Sites) -> _Sampled:
        _, source, target, weight = self._load
        if target is None:
            return source.at(sites), None, None
        values = source.at(sites), target.at(sites)
        check_range({target.name: max(np.abs(values[1]).max(), 1.0)})  # before it is squared
        return *values, weight_at(weight, sites) if weight else None

    def add(self, batch: Batch, source: Floats, target: Floats | None, weight: Floats | None) -> None:
        terms = batch.terms
        self._F[batch.nodes] += terms.load(source)
        if target is None:
            return
        if self._centre is not None:
            target = target - terms.at_sites(self._centre[batch.nodes])
        weighted = target if weight is None else weight * target
        self._b[batch.nodes] += terms.load(weighted)
        self._c0 += 0.5 * float((weighted * target * terms.dx).sum())
        if weight is not None:
            self._Q.add(batch, terms.mass(weight))

    def total(self, M: Sparse) -> Terms:
        return Terms(self._F, self._Q.total() if self._load.weight else M, self._centre, self._b, self._c0)


def assemble_elements(problem: Problem) -> Assembled:
    space = problem._space
    joined = twins(space, problem._pairings) if problem._pairings else None
    held = fixed_values(problem._boundary.values, held_nodes(problem), space.size, Field.at_nodes)
    fixed, values = with_twins(problem, joined, *held)
    drift = Drift(space) if has_drift(problem) else None
    springs, fluxes = natural_terms(problem)
    loads = [_Load(load, np.zeros(space.size) + fluxes, bool(values.any())) for load in problem._loads]
    K, W, seen = _Sum(space.size), np.zeros(space.size), Range()
    tracked = problem._loads[0].target is not None
    M = _Sum(space.size) if tracked and not problem.lumped else None
    L = _Sum(space.size) if tracked and not is_laplacian(problem) else None
    integrals = np.zeros(space.size) if space.curved else None
    sprung = np.zeros(space.size, dtype=bool) if springs is None else springs.diagonal() > 0
    # `exact` needs these only where K may have positive couplings, which P1 on a grid has not.
    irregular = space.degree == 2 or space.domain.grid is None
    varies = isinstance(problem, ControlProblem) and not is_uniform(problem)
    bedded = sprung.any() or field(problem, "reaction").constant  # they lack these terms of K
    evened = _Evened(space.size) if varies and irregular and not bedded else None

    def sample(batch: Batch) -> _Data:
        sites, diffusion = batch.terms.sites, diffusion_at(problem, batch.stiffness_sites, seen)
        velocity = velocity_at(problem, batch.stiffness_sites) if drift else None
        reaction = reaction_at(problem, sites) if field(problem, "reaction").constant != 0 else None
        return batch, diffusion, velocity, reaction, [load.sample(sites) for load in loads]

    def integrate(data: _Data) -> None:
        batch, diffusion, velocity, reaction, sampled = data
        terms = batch.terms
        if drift is None or velocity is None:
            entries = _diffusion.elemental(batch.stiffness, kappa=diffusion)
            K.add(batch, stiff := entries.tocsr())
        else:
            cells = Cells.of(batch.space, batch.stiffness, batch.stiffness_sites.cells)
            local = drift.matrices(cells, batch.nodes[cells.nodes], diffusion, velocity)
            K.add(batch, cells.summed(local, batch.nodes.size))
        if reaction is not None:
            lumps = (
                drift is not None and space.degree == 1
            )  # or it would undo the signs that the fitting gives
            K.add(batch, bed := sp.diags_array(terms.load(reaction)) if lumps else terms.mass(reaction))
            sprung[batch.nodes] |= bed.diagonal() > 0
        W[batch.nodes] += terms.weights
        if integrals is not None:
            integrals[batch.nodes] += terms.load(1.0)
        for load, fields in zip(loads, sampled, strict=True):
            load.add(batch, *fields)
        if M is not None:
            M.add(batch, terms.mass(1.0))
        if L is not None:
            L.add(batch, plain := _laplace.assemble(batch.gradients))
            if evened is not None:
                evened.add(batch, entries, stiff.diagonal() / plain.diagonal())

    # Three stages run side by side. The middle one calls the user's functions, on the caller's thread.
    ranges = list(cell_ranges(space, problem.lumped))
    threaded = len(ranges) >= _THREADED
    batches = map_ahead(
        partial(Batch, space, lumped=problem.lumped, uniform=is_uniform(problem) and not drift),
        ranges,
        threaded,
    )
    deque(map_ahead(integrate, map(sample, batches), threaded), maxlen=0)

    stiffness = K.total() if springs is None else K.total() + springs
    if drift is not None:
        drift.warn(fixed)
    mass = M.total() if M else sp.diags_array(W, format="csr") if tracked else None
    return Assembled(
        space=space,
        fixed=fixed,
        twins=joined,
        values=values,
        sprung=sprung if sprung.any() else None,
        h=mesh_size(space.domain),
        diffusion=seen,
        at_nodes=Field.at_nodes,
        K=stiffness,
        loads=tuple(load.total(mass) for load in loads),
        W=W,
        integrals=integrals,
        L=L.total() if L else stiffness if tracked else None,
        M=mass,
        evened=evened.total() if evened and not sprung.any() else (),
    )
