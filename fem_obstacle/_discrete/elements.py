"""Finite elements: the forms, and their assembly with scikit-fem."""

from collections import deque
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.helpers import dot, grad, mul

from .._basics.arrays import Floats, Indices, Sparse
from .._basics.threads import map_ahead
from .._fields import Field
from .._mesh import mesh_size
from .._problem import ControlProblem, Problem
from .assembled import Assembled
from .batches import Batch, cell_ranges
from .boundary import fixed_values, natural_terms
from .coefficients import (
    Range,
    check_range,
    diffusion_at,
    field,
    is_laplacian,
    is_uniform,
    reaction_at,
    weight_at,
)
from .facets import Facets

_ROUND_OFF = 1e-13  # of an entry, against the diagonal
_THREADED = 4  # batches from which more threads pay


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


class _Data(NamedTuple):
    """The user's fields at the quadrature points of a batch. None stands for a term that is absent."""

    batch: Batch
    diffusion: Floats
    reaction: Floats | None
    source: Floats
    target: Floats | None
    weight: Floats | None


def _sample(problem: Problem, seen: Range, batch: Batch) -> _Data:
    sites, target, weight = batch.terms.sites, None, None
    diffusion = diffusion_at(problem, batch.stiffness_sites, seen)
    reaction = reaction_at(problem, sites) if field(problem, "reaction").constant != 0 else None
    source = field(problem, "source").at(sites)
    if isinstance(problem, ControlProblem):
        target = field(problem, "target").at(sites)
        check_range({"control.target": max(np.abs(target).max(), 1.0)})  # before it is squared
        weight = weight_at(problem, sites) if field(problem, "weight").constant != 1 else None
    return _Data(batch, diffusion, reaction, source, target, weight)


class _Misfit:
    """The terms of the cost."""

    def __init__(self, problem: ControlProblem, lifted: bool) -> None:
        size = problem._space.size
        self._lumped, self._plain = problem.lumped, field(problem, "weight").constant == 1
        self._centre = field(problem, "target").at_nodes() if lifted else None
        self._M, self._Q, self._b, self._c0 = _Sum(size), _Sum(size), np.zeros(size), 0.0
        self._L = None if is_laplacian(problem) else _Sum(size)

    def add(self, batch: Batch, target: Floats, weight: Floats | None) -> None:
        terms = batch.terms
        if self._centre is not None:
            target = target - terms.at_sites(self._centre[batch.nodes])
        weighted = target if weight is None else weight * target
        self._b[batch.nodes] += terms.load(weighted)
        self._c0 += 0.5 * float((weighted * target * terms.dx).sum())
        if weight is not None:
            self._Q.add(batch, terms.mass(weight))
        if not self._lumped:
            self._M.add(batch, terms.mass(1.0))
        if self._L is not None:
            self._L.add(batch, _laplace.assemble(batch.gradients))

    def total(self, K: Sparse, W: Floats) -> dict[str, Any]:
        M = sp.diags_array(W, format="csr") if self._lumped else self._M.total()
        Q, L = M if self._plain else self._Q.total(), K if self._L is None else self._L.total()
        return {"M": M, "Q": Q, "L": L, "centre": self._centre, "b": self._b, "c0": self._c0}


def assemble_elements(problem: Problem) -> Assembled:
    space, conditions = problem._space, problem._boundary.values
    nodes = [np.unique(Facets(space, condition.facets).nodes) for condition in conditions]
    fixed, values = fixed_values(conditions, nodes, space.size, Field.at_nodes)
    springs, loads = natural_terms(problem)
    misfit = _Misfit(problem, lifted=bool(values.any())) if isinstance(problem, ControlProblem) else None
    K, F, W, seen = _Sum(space.size), np.zeros(space.size) + loads, np.zeros(space.size), Range()
    integrals = np.zeros(space.size) if space.curved else None
    sprung = np.zeros(space.size, dtype=bool) if springs is None else springs.diagonal() > 0

    def integrate(data: _Data) -> None:
        batch, terms = data.batch, data.batch.terms
        K.add(batch, _diffusion.assemble(batch.stiffness, kappa=data.diffusion))
        if data.reaction is not None:
            K.add(batch, bed := terms.mass(data.reaction))
            sprung[batch.nodes] |= bed.diagonal() > 0
        F[batch.nodes] += terms.load(data.source)
        W[batch.nodes] += terms.weights
        if integrals is not None:
            integrals[batch.nodes] += terms.load(1.0)
        if misfit is not None and data.target is not None:
            misfit.add(batch, data.target, data.weight)

    # Three stages run side by side. The middle one calls the user's functions, on the caller's thread.
    ranges = list(cell_ranges(space, problem.lumped))
    threaded = len(ranges) >= _THREADED
    batches = map_ahead(
        partial(Batch, space, lumped=problem.lumped, uniform=is_uniform(problem)), ranges, threaded
    )
    deque(map_ahead(integrate, map(partial(_sample, problem, seen), batches), threaded), maxlen=0)

    stiffness = K.total() if springs is None else K.total() + springs
    return Assembled(
        space=space,
        fixed=fixed,
        values=values,
        sprung=sprung if sprung.any() else None,
        h=mesh_size(space.domain),
        diffusion=seen,
        at_nodes=Field.at_nodes,
        K=stiffness,
        F=F,
        W=W,
        integrals=integrals,
        **({} if misfit is None else misfit.total(stiffness, W)),
    )
