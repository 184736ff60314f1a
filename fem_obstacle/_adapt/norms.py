"""Squared norms of finite-element functions, cell by cell."""

from functools import cache, cached_property
from math import factorial

import numpy as np
import skfem

from .._basics.arrays import Floats, Indices
from .._discrete.coefficients import Range, diffusion_at, reaction_at, velocity_at
from .._discrete.rules import centre_rule
from .._fields import Sites
from .._mesh import Domain
from .._mesh.measures import determinants
from .._mesh.scikit.space import Space
from .._problem import Problem


class Cells:
    """Some cells of a problem's mesh, taken as straight and with the coefficients of their centres.

    That is accurate enough for an estimate, and several times as fast as an assembly. Functions come as their
    values at the nodes of each cell, (…, nodes of a cell, cells).
    """

    def __init__(self, problem: Problem, numbers: Indices, diffusion: Floats | None = None) -> None:
        """A `diffusion` for each cell takes the place of the problem's."""
        self._given = diffusion
        self._problem, self._space, self.numbers = problem, problem._space, numbers
        self._dim = self._space.domain.dim
        self.nodes = self._space.cell_nodes[:, numbers]
        self._points = self._space.nodes.take(self.nodes, axis=1)
        self._sides = self._points[:, 1 : self._dim + 1] - self._points[:, :1]
        self._determinants = determinants(self._sides)
        self.measures = np.abs(self._determinants) / factorial(self._dim)

    @property
    def widths(self) -> Floats:
        """On a box, the spacing of the grid."""
        return np.abs(self._determinants) ** (1 / self._dim)

    def sites(self, barycentric: Floats) -> Sites:
        return Sites(self.at(self._points, barycentric), self.numbers, barycentric)

    def sites_on(self, barycentric: Floats, facets: Indices | None = None) -> Sites:
        """The same points, (corners, q), in each cell; or on one facet of each, given by its vertices."""
        if facets is None:
            return self.sites(barycentric[:, None])
        return self.sites((self.nodes[: self._dim + 1, :, None] == facets.T) @ barycentric)

    def at(self, values: Floats, barycentric: Floats) -> Floats:
        """Of shape (…, cells, q), at barycentric coordinates of shape (dim + 1, cells or 1, q)."""
        shapes = self._space.shape_functions(barycentric)
        if shapes.shape[1] == 1:
            return values.swapaxes(-1, -2) @ shapes[:, 0]
        return np.einsum("...nm,nmq->...mq", values, shapes)

    @cached_property
    def diffusion(self) -> Floats:
        """For a matrix, the mean of its eigenvalues."""
        kappa = self._kappa
        return kappa if kappa.ndim == 1 else np.trace(kappa) / self._dim

    @cached_property
    def reaction(self) -> Floats:
        return reaction_at(self._problem, self.centres)[:, 0]

    @property
    def wave(self) -> Floats:
        """What the elements miss acts like a wave as long as their nodes are apart. This is its −Δ."""
        return (2 * np.pi * self._space.degree / self.widths) ** 2

    @property
    def resistance(self) -> Floats:
        """The load that bends the membrane into that wave, with a height of 1."""
        return self.diffusion * self.wave + self.reaction

    def lifting(self, squared_heights: Floats) -> Floats:
        """About the energy of a bump of that height in each cell."""
        return self.measures * squared_heights * (self.diffusion / self.widths**2 + self.reaction)

    def mass(self, values: Floats) -> Floats:
        """∫v²."""
        return self.measures * (values * (_mass(self._dim, self._space.degree) @ values)).sum(axis=-2)

    def gradient(self, values: Floats) -> Floats:
        """∫|∇v|²."""
        return self.measures * (self._slopes(values) ** 2).sum(axis=-2).mean(axis=-2)

    def energy(self, values: Floats) -> Floats:
        """∫κ∇v·∇v + cv²."""
        if self._kappa.ndim == 1:
            energy = self._kappa * self.gradient(values)
        else:
            slopes = self._slopes(values)
            density = np.einsum("...im,ijm,...jm->...m", slopes, self._kappa, slopes)
            energy = self.measures * density.mean(axis=-2)
        return energy + self.reaction * self.mass(values) if self.reaction.any() else energy

    def layers(self, values: Floats) -> Floats:
        """What `energy` lacks if v falls in a layer as thin as a drift makes it, and not across the cell."""
        velocity = velocity_at(self._problem, self.centres)[..., 0]
        speed = np.linalg.norm(velocity, axis=0)
        along = velocity / np.where(speed > 0, speed, 1.0)
        downstream = np.einsum("im,ikm->km", along, self._points)
        smearing = speed * np.ptp(downstream, axis=0) / (2 * self._space.degree)
        thinning = (smearing - self.diffusion).clip(min=0)
        return self.measures * thinning * ((self._slopes(values) * along).sum(axis=-2) ** 2).mean(axis=-2)

    def _slopes(self, values: Floats) -> Floats:
        """Gradients, (…, points, dim, cells), at points whose mean integrates their squares exactly."""
        along_sides = _derivatives(self._dim, self._space.degree) @ values[..., None, :, :]
        return np.einsum("sim,...sm->...im", self._inverse, along_sides)

    @cached_property
    def _inverse(self) -> Floats:
        """The gradients of all barycentric coordinates but the first, (dim, dim, cells)."""
        sides = self._sides
        if self._dim == 1:
            return 1 / sides
        if self._dim == 2:
            adjugate = np.array([[sides[1, 1], -sides[0, 1]], [-sides[1, 0], sides[0, 0]]])
        else:
            adjugate = np.array([np.cross(sides[:, i - 2], sides[:, i - 1], axis=0) for i in range(3)])
        return adjugate / self._determinants

    @cached_property
    def centres(self) -> Sites:
        return self.sites(centre_rule(self._dim).barycentric[:, None])

    @cached_property
    def _kappa(self) -> Floats:
        if self._given is not None:
            return self._given
        return diffusion_at(self._problem, self.centres, Range())[..., 0]


def _reference(dim: int, degree: int, order: int) -> skfem.CellBasis:
    cell = Domain(np.eye(dim + 1)[1:], np.arange(dim + 1)[:, None])
    space = Space(cell, degree)
    return skfem.CellBasis(space.mesh, space.element, intorder=order)


@cache
def _mass(dim: int, degree: int) -> Floats:
    """The mass matrix of a cell of measure 1."""
    basis = _reference(dim, degree, 2 * degree + 1)
    shapes = np.array([np.asarray(shape[0])[0] for shape in basis.basis])
    return np.asarray(factorial(dim) * shapes * basis.dx[0] @ shapes.T)


@cache
def _derivatives(dim: int, degree: int) -> Floats:
    """Of the shape functions along a cell's sides, (points, dim, nodes). Order 2 has equal weights."""
    derivatives = np.array([shape[0].grad[:, 0] for shape in _reference(dim, degree, 2).basis]).T
    return np.ascontiguousarray(derivatives[:1] if degree == 1 else derivatives)
