"""The finite-difference baseline: the 3-, 5- and 7-point schemes, from stencils, times hᵈ."""

from collections.abc import Sequence
from itertools import product

import numpy as np
import scipy
import scipy.sparse as sp

from .._basics.arrays import Floats, Indices, Mask, Sparse
from .._basics.errors import InputError
from .._fields import Field, Sites
from .._fields.field import Merge
from .._mesh import Domain, boundary_facets, box_domain, locate, mesh_size
from .._mesh.scikit.space import Space
from .._mesh.topology import find_columns
from .._problem import Condition, Load, Problem
from .assembled import Assembled, Terms
from .boundary import fixed_values
from .coefficients import (
    Range,
    check_range,
    diffusion_at,
    field,
    has_drift,
    is_laplacian,
    reaction_at,
    weight_at,
)

_CONDITIONS = {"flux": "a flux through the boundary", "robin": "a Robin condition"}
_CONDITIONS |= dict.fromkeys(("lower", "upper"), "an obstacle on a boundary group")
_ON_FACET = 1e-4  # in barycentric coordinates; more than the nudge that finds a grid point on the boundary


def beyond_stencils(problem: Problem) -> tuple[str, str, str] | None:
    """The key that finite differences cannot express, if there is one, what it asks for, and a remedy."""
    boundary = problem._boundary
    if isinstance(problem._diffusion, tuple):
        return "equation.diffusion", "a matrix diffusion", "Give a scalar one"
    for key, what, present in (
        ("equation.periodic", "periodic boundaries", problem._pairings),
        ("equation.velocity", "a drift", has_drift(problem)),
        ("equation", "coefficients that depend on the state", problem._is_nonlinear),
        ("time", "a problem in time", problem._field("time")),
    ):
        if present:
            return key, what, "Leave that out"
    for condition in boundary.of_kind(*_CONDITIONS):
        return condition.field.name, _CONDITIONS[condition.kind], "Leave it out"
    if boundary.listed is None and not boundary.tables:
        return None
    fixed, outer = boundary.fixed_facets, boundary_facets(problem._space.domain)
    for what, facets in (
        ("a no-flux boundary", outer[:, find_columns(outer, fixed) < 0]),
        ("a Dirichlet condition inside the domain", fixed[:, find_columns(fixed, outer) < 0]),
    ):
        for key, members in boundary.tables.items():
            if (find_columns(members, facets) >= 0).any():
                return key, what, "Leave the table out"
        if facets.size:
            return "equation.dirichlet", what, "Leave dirichlet out"
    return None


def refuse_beyond_stencils(problem: Problem) -> None:
    if lacking := beyond_stencils(problem):
        key, what, remedy = lacking
        raise InputError(
            f'{key}: finite differences (scheme = "fd") cannot express {what}. '
            f'{remedy}, or use scheme = "fe".'
        )


def grid_of(problem: Problem) -> Domain:
    """The problem's box, or a grid of `n` interior points a side on the box around its geometry."""
    geometry = problem._space.domain
    if geometry.grid is not None:
        return geometry
    assert problem.n is not None
    return box_domain(np.column_stack([geometry.points.min(axis=1), geometry.points.max(axis=1)]), problem.n)


def assemble_differences(problem: Problem) -> Assembled:
    geometry = problem._space.domain
    refuse_beyond_stencils(problem)
    box = grid_of(problem)
    assert box.grid is not None
    spacing, shape = box.grid.spacing, box.grid.shape
    share = _share_inside(geometry, box, spacing)
    space, kept = _staircase(geometry, box, share == 1)

    # The pairs of neighbours along each axis, in the numbering of the kept points.
    numbers = np.full(share.size, -1)
    numbers[kept] = np.arange(kept.size)
    numbers = numbers.reshape(shape)
    pairs, steps = [], []
    for axis in range(box.dim):
        pair = np.array([np.delete(numbers, -1, axis).ravel(), np.delete(numbers, 0, axis).ravel()])
        pairs.append(pair[:, (pair >= 0).all(axis=0)])
        steps.append(np.full(pairs[-1].shape[1], spacing[axis]))
    ends = np.hstack(pairs)
    volume, share, points = spacing.prod(), share[kept], space.nodes
    # The trapezoid rule along the boundary, which only the energy of the boundary values feels.
    conductance = volume / np.concatenate(steps) ** 2 * share[ends].max(axis=0)

    def sample(values: Field, merge: Merge = "mean", nodes: Indices | None = None) -> Floats:
        if sites is None:
            return values.at_nodes(merge, nodes)
        return np.array(values.at(sites if nodes is None else _sites(geometry, points[:, nodes]))[:, 0])

    sites = None if box is geometry else _sites(geometry, points)
    seen, W, diffusion = Range(), volume * share, problem._diffusion
    assert isinstance(diffusion, Field)
    midpoints = points[:, ends].mean(axis=1)
    midpoints = midpoints if diffusion.constant is None else midpoints[:, :1]
    K = _stencil(
        ends, conductance * diffusion_at(problem, _sites(geometry, midpoints), seen)[:, 0], kept.size
    )
    sprung = None
    if field(problem, "reaction").constant != 0:
        bed = W * reaction_at(problem, sites or _sites(geometry, points))[:, 0]
        K, sprung = K + sp.diags_array(bed), bed > 0
    conditions, outer = problem._boundary.values, np.flatnonzero(share < 1)
    nodes = _nodes_of(conditions, geometry, outer, sites and _sites(geometry, points[:, outer]))
    fixed, values = fixed_values(conditions, nodes, kept.size, sample)
    M = sp.diags_array(W, format="csr")

    def terms(load: Load) -> Terms:
        F, Q = W * sample(load.source), M
        if load.target is None:
            return Terms(F)
        check_range({load.target.name: (target := sample(load.target))})  # before it is squared
        if load.weight is not None:
            Q = sp.diags_array(
                W * weight_at(load.weight, sites or _sites(geometry, points))[:, 0], format="csr"
            )
        return Terms(F, Q, target, np.zeros(kept.size))

    return Assembled(
        space=space,
        fixed=fixed,
        values=values,
        sprung=sprung,
        h=mesh_size(box),
        diffusion=seen,
        at_nodes=sample,
        K=K,
        loads=tuple(map(terms, problem._loads)),
        W=W,
        L=K if is_laplacian(problem) else _stencil(ends, conductance, kept.size),
        M=M,
    )


def _stencil(ends: Indices, conductance: Floats, size: int) -> Sparse:
    """Each pair of neighbours i, j adds conductance · (yᵢ − yⱼ) to row i, and its opposite to row j."""
    ends = ends.astype(np.int32)
    between = sp.csr_array((np.tile(conductance, 2), (ends.ravel(), ends[::-1].ravel())), shape=(size, size))
    return sp.csr_array(sp.diags_array(between.sum(axis=1)) - between)


def _share_inside(geometry: Domain, box: Domain, spacing: Floats) -> Floats:
    """For each grid point, the share of its orthants that lie in the domain: the trapezoid weight."""
    low, high = box.points.min(axis=1, keepdims=True), box.points.max(axis=1, keepdims=True)
    if geometry.grid is not None:
        return 0.5 ** ((box.points == low) | (box.points == high)).sum(axis=0)
    _, barycentric, inside = locate(geometry, box.points)
    share = inside.astype(float)
    doubtful = inside & (barycentric.min(axis=0) < 1e-6)
    if doubtful.any():
        # Unequal nudges, so that none runs along a diagonal boundary.
        nudge = 1e-5 * spacing * np.array([1.0, 0.7, 0.4])[: box.dim]
        orthants = [nudge[:, None] * np.array(signs)[:, None] for signs in product((-1, 1), repeat=box.dim)]
        share[doubtful] = np.mean(
            [locate(geometry, box.points[:, doubtful] + d)[2] for d in orthants], axis=0
        )
    return share


def _staircase(geometry: Domain, box: Domain, interior: Mask) -> tuple[Space, Indices]:
    """The cells of the grid that touch an interior point, and the numbers of their points."""
    if geometry.grid is not None:
        return Space(box, 1), np.arange(interior.size)
    if not interior.any():
        raise InputError("mesh.n: no point of the finite-difference grid lies inside the domain. Raise n.")
    assert box.grid is not None
    shape = box.grid.shape
    near = scipy.ndimage.binary_dilation(interior.reshape(shape), np.ones((3,) * box.dim, dtype=bool)).ravel()
    kept, cells = np.unique(box.cells[:, near[box.cells].all(axis=0)], return_inverse=True)
    cells = cells.reshape(box.dim + 1, -1).astype(np.int32)
    return Space(Domain(box.points[:, kept], cells, frame=geometry.frame), 1), kept


def _sites(geometry: Domain, points: Floats) -> Sites:
    """Where to read the fields for these points: a point outside reads them at the boundary nearby."""
    cells, barycentric, inside = locate(geometry, points)
    nearby = (geometry.points[:, geometry.cells[:, cells]] * barycentric).sum(axis=1)
    return Sites(np.where(inside, points, nearby)[:, :, None], cells, barycentric[:, :, None])


def _nodes_of(
    conditions: Sequence[Condition], geometry: Domain, fixed: Indices, near: Sites | None
) -> list[Indices]:
    """The fixed points of each condition. Off a box, by the places on the boundary `near` them."""
    if near is None:
        return [np.unique(condition.facets) for condition in conditions]
    corners = geometry.cells[:, near.cells]
    shares = np.array(
        [(np.isin(corners, c.facets) * near.barycentric[..., 0]).sum(axis=0) for c in conditions]
    )
    return [fixed[share >= shares.max(axis=0) - _ON_FACET] for share in shares]
