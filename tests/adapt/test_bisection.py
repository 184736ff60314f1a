"""Local refinement: meshes stay conforming and well shaped, and keep what they carry."""

from dataclasses import replace

import numpy as np
import pytest
from adapt_cases import MESHES

import fem_obstacle as fo
from fem_obstacle._discrete.interpolation import evaluate, nodes_within
from fem_obstacle._mesh import Frame, Group, as_domain, boundary_facets, box_domain, cell_measures
from fem_obstacle._mesh.measures import quality
from fem_obstacle._mesh.refining.bisection import bisect
from fem_obstacle._mesh.refining.uniform import downward, halve
from fem_obstacle._mesh.scikit.space import Space


def skewed(dim, rng):
    """A box with shaken inner vertices, a region, data, and a group inside."""
    box = box_domain([[0, 1]] * dim, 3)
    points, cells = box.points, box.cells
    middle = np.unique(np.sort(cells[:-1, (points[0, cells[:-1]] == 0.5).all(axis=0)], axis=0), axis=1)
    points = points + rng.uniform(-0.04, 0.04, points.shape) * ~np.isin(points, [0, 0.5, 1])
    left = points[0, cells].mean(axis=0) < 0.5
    return replace(
        box,
        points=points,
        grid=None,
        boundaries=(*box.boundaries, Group("middle", 9, middle)),
        regions=(Group("half", 1, np.flatnonzero(left)),),
        point_data={"sum": points.sum(axis=0)},
        cell_data={"left": 1.0 * left},
        frame=Frame(np.ones(3), np.eye(3)[:, :dim]),
    )


def sets(facets):
    return sorted(map(tuple, np.sort(facets, axis=0).T.tolist()))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_random_bisections_conform_and_keep_groups_and_data(dim):
    rng = np.random.default_rng(dim)
    mesh = first = skewed(dim, rng)
    for _ in range(3):
        depths = rng.choice([0, 1, 3], mesh.cells.shape[1], p=[0.8, 0.15, 0.05])
        step = bisect(mesh, depths)
        shares = cell_measures(step.fine) / cell_measures(mesh)[step.parents]
        assert (shares <= 1.000001 * 0.5 ** depths[step.parents]).all()
        assert np.bincount(step.parents, shares) == pytest.approx(1)
        mesh = step.fine
    # A hanging vertex would leave facets with one cell inside.
    assert sets(boundary_facets(mesh)) == sets(np.hstack([group.members for group in mesh.boundaries[:-1]]))
    left = mesh.points[0, mesh.cells].mean(axis=0) < 0.5
    half = replace(mesh, cells=mesh.cells[:, left])
    cut = boundary_facets(half)
    assert sets(mesh.boundaries[-1].members) == sets(cut[:, (mesh.points[0, cut] == 0.5).all(axis=0)])
    assert np.array_equal(mesh.regions[0].members, np.flatnonzero(left)) and mesh.frame is first.frame
    assert np.array_equal(mesh.cell_data["left"], left)
    assert mesh.point_data["sum"] == pytest.approx(mesh.points.sum(axis=0))


@pytest.mark.parametrize(("name", "kept"), [("lshape", 1 / 2), ("bracket", 1 / 3)])
def test_shapes_stay_bounded_over_many_steps(name, kept):
    mesh = as_domain(fo.read_mesh(MESHES / f"{name}.msh"))
    before, vertex = quality(mesh), mesh.cells[0, 7]
    for _ in range(12):
        around = 2 * mesh.dim * (np.arange(mesh.points.shape[1]) == vertex)
        mesh = bisect(mesh, np.zeros(mesh.cells.shape[1], dtype=int), around).fine
    after = quality(mesh)
    assert after["shortest_edge"] < 1e-6 * before["shortest_edge"]
    assert after["worst_shape"] > kept * before["worst_shape"]


@pytest.mark.parametrize("dim", [2, 3])
def test_curved_cells_are_cut_and_not_straightened(dim):
    """Each node of the finer meshes must lie where the first mesh's map takes its place."""
    rng = np.random.default_rng(0)
    straight = Space(skewed(dim, rng), 2)
    bent = straight.nodes + 0.1 * np.sin(3 * straight.nodes[::-1])
    vertices, edges = straight.domain.points.shape[1], straight.cell_nodes[dim + 1 :]
    mesh = replace(straight.domain, points=bent[:, :vertices], midpoints=bent[:, edges])
    graded = bisect(mesh, rng.integers(0, 3, mesh.cells.shape[1]))
    halving = halve(graded.fine)
    fine = Space(halving.fine, 2)
    assert fine.nodes == pytest.approx(evaluate(straight, bent, *nodes_within(fine, [graded, halving])))
    assert fine.basis.dx.sum() == pytest.approx(Space(mesh, 2).basis.dx.sum(), rel=1e-12)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_points_pass_down_into_a_halving_and_up_again(dim):
    rng = np.random.default_rng(1)
    halving = halve(skewed(dim, rng))
    cells = rng.integers(0, halving.coarse.cells.shape[1], 500)
    places = rng.dirichlet(np.ones(dim + 1), 500).T
    fine_cells, fine_places = downward(halving, cells, places)
    assert fine_places.min() >= -1e-12
    points = evaluate(Space(halving.coarse, 1), halving.coarse.points, cells, places)
    assert evaluate(Space(halving.fine, 1), halving.fine.points, fine_cells, fine_places) == pytest.approx(
        points
    )
    back = halving.upward(fine_cells, fine_places)
    assert np.array_equal(back[0], cells) and back[1] == pytest.approx(places)
