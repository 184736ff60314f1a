"""Finite elements: the forms, and their assembly with scikit-fem."""

from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
import skfem
from skfem.helpers import dot, grad, mul

from .._basics.arrays import Floats, Indices, Sparse
from .._basics.errors import InputError
from .._fields import Field, Sites
from .._mesh import Domain, mesh_size
from .._mesh.scikit.space import Space
from .._problem import ControlProblem, Problem
from .assembled import Assembled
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

# Cells are assembled in batches that fit the processor's cache: faster, and the memory stays level.
_POINTS_PER_BATCH = 100_000
# scikit-fem's rules for data, by dimension and degree: all have positive weights and interior points.
_DATA_ORDER = {(1, 1): 7, (1, 2): 9, (2, 1): 4, (2, 2): 6, (3, 1): 7, (3, 2): 7}
_DATA_POINTS = {1: 4, 2: 6, 3: 24}


@skfem.BilinearForm
def _laplace(u: Any, v: Any, w: Any) -> Any:
    return dot(grad(u), grad(v))


@skfem.BilinearForm
def _diffusion(u: Any, v: Any, w: Any) -> Any:
    kappa = np.asarray(w.kappa)
    return dot(mul(kappa, grad(u)) if kappa.ndim == 4 else kappa * grad(u), grad(v))


@skfem.BilinearForm
def _mass(u: Any, v: Any, w: Any) -> Any:
    return w.density * u * v


@skfem.LinearForm
def _load(v: Any, w: Any) -> Any:
    return w.density * v


class _Batch:
    """Some cells as a mesh of their own."""

    def __init__(self, space: Space, cells: Indices, lumped: bool) -> None:
        domain = space.domain
        vertices, corners = np.unique(domain.cells[:, cells], return_inverse=True)
        midpoints = None if domain.midpoints is None else domain.midpoints[:, :, cells]
        part = Domain(domain.points[:, vertices], corners.reshape(domain.dim + 1, -1), midpoints=midpoints)
        self._space, self._cells, self._lumped = Space(part, space.degree), cells, lumped
        self.nodes = np.empty(self._space.size, dtype=np.int32)
        self.nodes[self._space.cell_nodes] = space.cell_nodes[:, cells]
        if space.curved:
            self._refuse_folds(domain)

    def _basis(self, **rule: Any) -> skfem.CellBasis:
        return skfem.CellBasis(self._space.mesh, self._space.element, disable_doflocs=True, **rule)

    @cached_property
    def accurate(self) -> skfem.CellBasis:
        """For integrands that hold a field of the user's."""
        return self._basis(intorder=_DATA_ORDER[self._space.domain.dim, self._space.degree])

    @cached_property
    def gradients(self) -> skfem.CellBasis:
        """The cheapest rule that is exact for ∇u·∇v."""
        dim = self._space.domain.dim
        if self._space.degree == 1:
            return self._basis(
                quadrature=(np.full((dim, 1), 1 / (dim + 1)), np.array([_reference_measure(dim)]))
            )
        return self.accurate if self._space.curved else self._basis(intorder=2)

    @cached_property
    def values(self) -> skfem.CellBasis:
        """For the terms without derivatives. Lumping integrates them at the vertices."""
        dim = self._space.domain.dim
        if not self._lumped:
            return self.accurate
        corners = np.hstack([np.zeros((dim, 1)), np.eye(dim)])
        return self._basis(quadrature=(corners, np.full(dim + 1, _reference_measure(dim) / (dim + 1))))

    def sites(self, basis: skfem.CellBasis) -> Sites:
        barycentric = np.vstack([1 - basis.X.sum(axis=0), basis.X])
        if self._lumped and basis is self.values:  # the vertices themselves, not their images up to round-off
            points = self._space.nodes[:, self._space.cell_nodes.T]
        else:
            points = np.asarray(basis.global_coordinates())
        return Sites(points, self._cells, barycentric[:, None, :])

    def weights(self) -> Floats:
        """Each cell's mass diagonal, scaled to its measure. For P1 these are the row sums of the mass."""
        basis = self.values
        diagonal = np.array([(np.asarray(shape[0]) ** 2 * basis.dx).sum(axis=1) for shape in basis.basis])
        shares = diagonal * (basis.dx.sum(axis=1) / diagonal.sum(axis=0))
        return np.bincount(basis.element_dofs.ravel(), shares.ravel(), basis.N).astype(float)

    def _refuse_folds(self, whole: Domain) -> None:
        jacobians = self.accurate.mapping.detDF(self.accurate.X)
        if (folded := jacobians.min(axis=1) * jacobians.max(axis=1) <= 0).any():
            corner = self._space.nodes[:, self._space.cell_nodes[0, folded.argmax()]]
            raise InputError(
                f"mesh: the curved cell at {whole.place(corner)} overlaps itself. "
                "Mesh more finely there, or use degree = 1, which takes the cells as straight."
            )


def _reference_measure(dim: int) -> float:
    return 1 / (1, 2, 6)[dim - 1]


class _Sum:
    """A global matrix, summed from those of the batches."""

    def __init__(self, size: int) -> None:
        self._size = size
        self._parts: list[tuple[Floats, Indices, Indices]] = []

    def add(self, batch: _Batch, matrix: Sparse) -> None:
        entries = matrix.tocoo()
        self._parts.append((entries.data, batch.nodes[entries.row], batch.nodes[entries.col]))

    def total(self) -> Sparse:
        values, rows, columns = (np.concatenate(part) for part in zip(*self._parts, strict=True))
        matrix = sp.csr_array((values, (rows, columns)), shape=(self._size, self._size))
        # Right angles give entries that are zero but for round-off; they would cost time in every solve.
        scale = np.sqrt(matrix.diagonal())
        floor = 1e-13 * np.repeat(scale, np.diff(matrix.indptr)) * scale[matrix.indices]
        matrix.data[np.abs(matrix.data) <= floor] = 0
        matrix.eliminate_zeros()
        return matrix


def _batches(space: Space, lumped: bool) -> Iterator[_Batch]:
    domain = space.domain
    count = domain.cells.shape[1]
    length = _POINTS_PER_BATCH // (domain.dim + 1 if lumped else space.degree * _DATA_POINTS[domain.dim])
    for first in range(0, count, length):
        yield _Batch(space, np.arange(first, min(first + length, count)), lumped)


class _Misfit:
    """The terms of the cost that hold the target."""

    def __init__(self, problem: ControlProblem, lifted: bool) -> None:
        size = problem._space.size
        self._problem, self._plain = problem, field(problem, "weight").constant == 1
        self._centre = field(problem, "target").at_nodes() if lifted else None
        self._M, self._Q, self._b, self._c0 = _Sum(size), _Sum(size), np.zeros(size), 0.0

    def add(self, batch: _Batch, basis: skfem.CellBasis, sites: Sites) -> None:
        problem = self._problem
        target = weighted = field(problem, "target").at(sites)
        check_range({"control.target": max(np.abs(target).max(), 1.0)})  # before it is squared
        if self._centre is not None:
            target = weighted = target - np.asarray(basis.interpolate(self._centre[batch.nodes]))
        if not self._plain:
            weight = weight_at(problem, sites)
            self._Q.add(batch, _mass.assemble(basis, density=weight))
            weighted = weight * target
        self._b[batch.nodes] += _load.assemble(basis, density=weighted)
        self._c0 += 0.5 * float((weighted * target * basis.dx).sum())
        if not problem.lumped:
            self._M.add(batch, _mass.assemble(basis, density=1.0))

    def total(self, W: Floats) -> dict[str, Any]:
        M = sp.diags_array(W, format="csr") if self._problem.lumped else self._M.total()
        Q = M if self._plain else self._Q.total()
        return {"M": M, "Q": Q, "centre": self._centre, "b": self._b, "c0": self._c0}


def assemble_elements(problem: Problem) -> Assembled:
    space, conditions = problem._space, problem._boundary.values
    nodes = [np.unique(Facets(space, condition.facets).nodes) for condition in conditions]
    fixed, values = fixed_values(conditions, nodes, space.size, Field.at_nodes)
    springs, loads = natural_terms(problem)
    misfit = _Misfit(problem, lifted=bool(values.any())) if isinstance(problem, ControlProblem) else None
    plain, uniform, seen = is_laplacian(problem), is_uniform(problem), Range()
    reacts = field(problem, "reaction").constant != 0
    K, L = _Sum(space.size), _Sum(space.size)
    F, W = np.zeros(space.size) + loads, np.zeros(space.size)
    integrals = np.zeros(space.size) if space.curved else None
    sprung = np.zeros(space.size, dtype=bool) if springs is None else springs.diagonal() > 0

    for batch in _batches(space, problem.lumped):
        basis, sites = batch.values, batch.sites(batch.values)
        rule = batch.gradients if uniform else batch.accurate
        K.add(batch, _diffusion.assemble(rule, kappa=diffusion_at(problem, batch.sites(rule), seen)))
        if reacts:
            K.add(batch, bed := _mass.assemble(basis, density=reaction_at(problem, sites)))
            sprung[batch.nodes] |= bed.diagonal() > 0
        F[batch.nodes] += _load.assemble(basis, density=field(problem, "source").at(sites))
        W[batch.nodes] += batch.weights()
        if integrals is not None:
            integrals[batch.nodes] += _load.assemble(basis, density=1.0)
        if misfit is not None:
            misfit.add(batch, basis, sites)
            if not plain:
                L.add(batch, _laplace.assemble(batch.gradients))

    stiffness = K.total() if springs is None else K.total() + springs
    parts = {} if misfit is None else {"L": stiffness if plain else L.total(), **misfit.total(W)}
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
        **parts,
    )
