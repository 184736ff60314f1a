"""Boxes, refinement, groups, limits and the location of points."""

from dataclasses import replace

import numpy as np
import pytest
import skfem
from mesh_samples import MESHES, as_set, measure
from skfem.models.poisson import laplace

from fem_obstacle._basics.errors import InputError
from fem_obstacle._mesh import (
    Domain,
    Group,
    boundary_facets,
    box_domain,
    box_mesh,
    cell_measures,
    check_size,
    find_groups,
    locate,
    mesh_size,
    read_domain,
    refine,
    region_numbers,
)
from fem_obstacle._mesh.checking import limits
from fem_obstacle._mesh.curved import bulges, position
from fem_obstacle._mesh.measures import quality
from fem_obstacle._mesh.topology import column_keys

BOUNDS = [[0, 1], [-1, 1], [2, 6]]


def project_mesh(name):
    return read_domain(MESHES / f"{name}.msh")[0]


def centres(domain):
    return domain.points[:, domain.cells].mean(axis=1)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_a_box_gives_the_finite_difference_stencil(dim):
    mesh = box_mesh([[0, 1]] * dim, 3)
    row = laplace.assemble(skfem.Basis(mesh, mesh.elem())).toarray()[5**dim // 2] * 4.0 ** (dim - 2)
    assert sorted(row[np.abs(row) > 1e-12]) == pytest.approx([-1] * 2 * dim + [2 * dim])


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("n", [1, 4])
def test_the_vertices_and_sides_of_a_box(dim, n):
    box = box_domain(BOUNDS[:dim], n)
    assert box.points[-1, 1] - box.points[-1, 0] == pytest.approx(box.grid.spacing[-1])
    assert measure(box) == pytest.approx([1, 2, 8][dim - 1])
    assert mesh_size(box) == pytest.approx(measure(box) ** (1 / dim) / (n + 1))
    for side, name in enumerate(["left", "right", "bottom", "top", "front", "back"][: 2 * dim]):
        assert (
            box.points[side // 2, find_groups(box.boundaries, name, "side")] == np.ravel(BOUNDS)[side]
        ).all()
        assert box.boundaries[side].number == side + 1
    sides = as_set(np.hstack([group.members for group in box.boundaries]))
    assert sides == as_set(boundary_facets(box)) == as_set(boundary_facets(replace(box, grid=None)))


@pytest.mark.parametrize(
    ("bounds", "n"),
    [
        ([[1, 0]], 3), ([[0, 1]] * 4, 3), ([[0, np.nan]], 3), ([], 3), ("box", 3), ([[0, 1], [0]], 3),
        ([[1e20, 1e20 + 1e5]], 3), ([[0, 1]], 0), ([[0, 1]], 2.5), ([[0, 1]], True), ([[0, 1]] * 2, 10**6),
        pytest.param([[0, 1]], 10**5000, id="digits"),
    ],
)  # fmt: skip
def test_bad_boxes(bounds, n):
    with pytest.raises(InputError):
        box_domain(bounds, n)


@pytest.mark.parametrize("times", [30, 10**9, -1, 1.5])
def test_bad_refinements(times):
    with pytest.raises(InputError, match="refine"):
        refine(box_domain([[0, 1]], 100), times)


def test_the_limit_follows_the_memory_and_the_degree(monkeypatch):
    monkeypatch.setattr(limits, "machine_memory", lambda: 4 * 10**9)
    check_size(2e6, 2, 1, "n = 999")
    with pytest.raises(InputError, match=r"n = 999 would give about 2e\+06 cells.*has 4 GB"):
        check_size(2e6, 2, 2, "n = 999")


@pytest.mark.parametrize("name", ["plate", "bracket", "interval", "box"])
def test_refinement_keeps_groups_and_data(name):
    boxes = {"interval": replace(box_domain([[0, 1]], 4), grid=None), "box": box_domain(BOUNDS, 2)}
    coarse = boxes.get(name) or project_mesh(name)
    chosen = np.flatnonzero(centres(coarse)[0] < 0.5)
    coarse = replace(
        coarse,
        regions=(Group("part", 3, chosen),),
        point_data={"x": coarse.points[0]},
        cell_data={"index": np.arange(coarse.cells.shape[1], dtype=float)},
    )
    fine = refine(coarse, 1)
    assert as_set(np.hstack([group.members for group in fine.boundaries])) == as_set(boundary_facets(fine))
    for old, new in zip(coarse.boundaries, fine.boundaries, strict=True):
        assert fine.points[:, new.members].mean(axis=(1, 2)) == pytest.approx(
            coarse.points[:, old.members].mean(axis=(1, 2))
        )
    parents = locate(coarse, centres(fine))[0]
    assert np.abs(cell_measures(fine)) == pytest.approx(np.abs(cell_measures(coarse))[parents] / 2**fine.dim)
    assert fine.cell_data["index"].tolist() == parents.tolist()
    assert sorted(fine.regions[0].members) == np.flatnonzero(np.isin(parents, chosen)).tolist()
    assert fine.point_data["x"] == pytest.approx(fine.points[0])


def test_a_refined_box_is_the_finer_box():
    fine, direct = refine(box_domain(BOUNDS, 1), 2), box_domain(BOUNDS, 7)
    assert (fine.grid, fine.parents) == (direct.grid, ())
    assert np.array_equal(fine.cells, direct.cells)
    assert as_set(fine.boundaries[3].members) == as_set(direct.boundaries[3].members)


def test_parents_give_the_new_vertices():
    coarse = project_mesh("lshape")
    fine, points = refine(coarse, 2), coarse.points
    for ends in fine.parents:
        points = np.hstack([points, points[:, ends].mean(axis=1)])
    assert points == pytest.approx(fine.points)
    assert mesh_size(fine) == pytest.approx(mesh_size(coarse) / 4, rel=0.01)


def test_tetrahedra_do_not_degenerate():
    domain = Domain(np.random.default_rng(1).random((3, 4)), np.arange(4)[:, None])
    worst = [quality(refine(domain, times))["worst_shape"] for times in (2, 5)]
    assert worst[1] == pytest.approx(worst[0])


def test_refinement_follows_a_curved_boundary():
    fine = refine(project_mesh("disc"), 2)
    assert np.hypot(*fine.points[:, fine.boundaries[0].members]) == pytest.approx(1, abs=1e-5)
    assert np.hypot(*fine.midpoints).max() == pytest.approx(1, abs=1e-5)
    assert np.pi - measure(fine) < (np.pi - measure(project_mesh("disc"))) / 15


def test_groups_by_name_number_and_letter_case():
    names = [("Wall", 1), ("wall", 2), ("Inlet", 3), (None, 4), ("1", 5), ("Inlet", 6)]
    groups = [Group(name, number, np.array([number])) for name, number in names]
    for key, members in [("wall", [2]), ("INLET", [3, 6]), (4, [4]), ("4", [4]), (1, [1]), ("1", [5])]:
        assert find_groups(groups, key, "region").tolist() == members
    with pytest.raises(InputError, match="could be any"):
        find_groups(groups, "WALL", "region")
    with pytest.raises(InputError, match=r"no region 'inlt'. It has 'Wall' \(1\).*Did you mean 'Inlet'"):
        find_groups(groups, "inlt", "region")
    with pytest.raises(InputError, match="nor any other"):
        find_groups((), 3, "region")


def test_the_smallest_region_numbers_a_cell():
    regions = (Group("core", None, np.array([1])), Group("most", 1, np.arange(3)))
    assert region_numbers(replace(box_domain([[0, 1]], 3), regions=regions)).tolist() == [1, 2, 1, 0]


def test_keys_of_large_vertex_numbers_keep_their_order():
    columns = np.random.default_rng(0).choice([0, 5, 2**31 - 1], size=(4, 200))
    assert np.argsort(column_keys(columns), kind="stable").tolist() == np.lexsort(columns[::-1]).tolist()


def located(domain, cells, barycentric):
    return (domain.points[:, domain.cells[:, cells]] * barycentric).sum(axis=1)


@pytest.mark.parametrize("dim", [1, 2, 3])
@pytest.mark.parametrize("graded", [False, True])
def test_points_in_and_around_a_box(dim, graded):
    domain = box_domain([[0, 1]] * dim, 6)
    points = np.random.default_rng(0).uniform(-0.1, 1.1, (dim, 1500))
    if graded:
        domain, points = replace(domain, points=domain.points**5, grid=None), np.minimum(points**5, 1.1)
    points = np.hstack([points, domain.points])
    cells, barycentric, inside = locate(domain, points)
    clear = (np.abs(points) > 1e-9).all(axis=0) | (points >= 0).all(axis=0)
    assert (inside == ((points >= 0) & (points <= 1)).all(axis=0))[clear].all()
    assert barycentric.min() >= 0
    assert located(domain, cells, barycentric) == pytest.approx(points.clip(0, 1), abs=1e-9)
    assert locate(domain, np.empty((dim, 0)))[1].shape == (dim + 1, 0)


def test_points_in_a_notch_are_outside():
    domain, points = project_mesh("lshape"), box_domain([[0, 1]] * 2, 39).points
    cells, barycentric, inside = locate(domain, points)
    assert (inside == (points.min(axis=0) <= 0.5)).all()
    gaps = np.linalg.norm(located(domain, cells, barycentric) - points, axis=0)
    assert gaps == pytest.approx((points.min(axis=0) - 0.5).clip(min=0), abs=0.01)


def test_points_in_curved_cells():
    disc, angles = project_mesh("disc"), np.linspace(0, 6, 200)
    points = 0.9995 * np.array([np.cos(angles), np.sin(angles)])
    cells, barycentric, inside = locate(disc, points, curved=True)
    assert inside.all()
    assert not locate(disc, points)[2].all()
    assert not locate(disc, 1.001 * points, curved=True)[2].any()
    corners = disc.points[:, disc.cells[:, cells]]
    assert position(corners, bulges(disc)[:, :, cells], barycentric) == pytest.approx(points)
