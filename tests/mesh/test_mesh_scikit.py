"""Meshes that go to scikit-fem and come back."""

import pickle

import numpy as np
import pytest
import skfem
from mesh_samples import MESHES, POINTS, TRIANGLES, as_set, cells_file, measure
from skfem.models.poisson import laplace, unit_load

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._mesh import as_domain, boundary_facets, box_mesh, find_groups, read_domain, read_mesh


@pytest.fixture
def upright(tmp_path):
    """The plate in the plane y = 3, with data and numbered regions."""
    data = {"point_data": {"x": POINTS[:, 0]}, "cell_data": {"material": [[1, 1, 2, 2]]}}
    return read_mesh(cells_file(tmp_path, POINTS[:, [0, 2, 1]] + [0, 3, 0], ("triangle", TRIANGLES), **data))


@pytest.mark.parametrize(
    ("name", "kind"), [("plate", skfem.MeshTri1), ("bracket", skfem.MeshTet1), ("disc", skfem.MeshTri2)]
)
def test_a_file_gives_a_plain_mesh_with_its_groups(name, kind):
    mesh, domain = read_mesh(MESHES / f"{name}.msh"), read_domain(MESHES / f"{name}.msh")[0]
    assert type(mesh) is kind
    for group in domain.boundaries:
        assert as_set(mesh.facets[:, mesh.boundaries[group.name]]) == as_set(group.members)
    for group in domain.regions:
        assert as_set(mesh.t[:, mesh.subdomains[group.name]]) == as_set(domain.cells[:, group.members])


def test_curved_cells_gain_accuracy_on_the_disc():
    def error(mesh):
        basis = skfem.Basis(mesh, skfem.ElementTriP2())
        system = skfem.condense(laplace.assemble(basis), unit_load.assemble(basis), D=basis.get_dofs())
        return np.abs(skfem.solve(*system) - (1 - (basis.doflocs**2).sum(axis=0)) / 4).max()

    curved = read_mesh(MESHES / "disc.msh")
    assert error(curved) == pytest.approx(6.3e-5, rel=0.03)
    assert error(skfem.MeshTri1.from_mesh(curved)) == pytest.approx(2.9e-3, rel=0.03)


def test_the_domain_survives_pickling_and_copying(upright):
    domain = as_domain(pickle.loads(pickle.dumps(upright.copy())))
    assert domain.frame is not None
    assert list(domain.point_data) == ["x"]
    assert as_domain(pickle.loads(pickle.dumps(box_mesh([[0, 1]], 3)))).grid.n == 3
    assert as_domain(domain) is domain


def test_added_boundaries_keep_the_rest(upright):
    domain = as_domain(upright.with_boundaries({"end": lambda x: x[0] == 2}))
    end = domain.user_coordinates(domain.points[:, find_groups(domain.boundaries, "end", "boundary")])
    assert sorted(end[:, :, 0].T.tolist()) == [[2, 3, 0], [2, 3, 1]]
    assert [region.number for region in domain.regions] == [1, 2]
    assert list(domain.point_data) == ["x"]


def test_a_mesh_refined_by_scikit_fem_keeps_its_frame_and_data(upright):
    domain = as_domain(upright.refined())
    assert domain.user_coordinates(domain.points)[1] == pytest.approx(3)
    assert domain.point_data["x"] == pytest.approx(domain.points[0])
    assert (domain.cell_data["material"] == 1 + (domain.points[0, domain.cells].mean(axis=0) > 1)).all()


def test_boundaries_that_scikit_fem_drops_in_3d_are_restored():
    domain = as_domain(box_mesh([[0, 1]] * 3, 1).refined())
    assert domain.grid is None
    assert (domain.points[2, find_groups(domain.boundaries, "back", "boundary")] == 1).all()
    assert as_set(np.hstack([group.members for group in domain.boundaries])) == as_set(
        boundary_facets(domain)
    )


@pytest.mark.parametrize("how", [2, np.array([0, 3])])
@pytest.mark.parametrize("dim", [1, 2, 3])
def test_groups_are_right_after_any_refinement(dim, how, tmp_path):
    box = as_domain(box_mesh([[0, 1]] * dim, 3))
    kinds, halves = ["vertex", "line", "triangle", "tetra"], 1 + (box.points[0, box.cells].mean(axis=0) > 0.5)
    end = box.boundaries[1].members
    cells = [(kinds[dim], box.cells.T), (kinds[dim - 1], end.T)]
    path = cells_file(tmp_path, box.points.T, *cells, cell_data={"region": [halves, [5] * end.shape[1]]})
    domain = as_domain(read_mesh(path).refined(how))
    right = np.flatnonzero(domain.points[0, domain.cells].mean(axis=0) > 0.5)
    assert sorted(find_groups(domain.regions, 2, "region")) == right.tolist()
    facets = boundary_facets(domain)
    at_end = facets[:, (domain.points[0, facets] == 1).all(axis=0)]
    assert as_set(find_groups(domain.boundaries, 5, "boundary")) == as_set(at_end)


def test_a_region_defined_anew_after_refinement_is_the_users(upright):
    domain = as_domain(upright.refined().with_subdomains({"1": np.array([7])}))
    assert find_groups(domain.regions, 1, "region").tolist() == [7]


def test_changes_in_place_are_seen():
    mesh = box_mesh([[0, 1]] * 2, 2)
    before = as_domain(mesh)
    del mesh.boundaries["left"]
    assert len(as_domain(mesh).boundaries) == 3
    mesh.p[0] *= 2
    assert (as_domain(mesh).grid, measure(as_domain(mesh))) == (None, pytest.approx(2))
    assert measure(before) == pytest.approx(1)


@pytest.mark.parametrize("mesh", [skfem.MeshLine().refined(2), skfem.MeshTri().refined(2), skfem.MeshTet()])
def test_other_meshes_keep_their_order_and_are_not_changed(mesh):
    mesh = mesh.with_boundaries({"end": lambda x: x[0] == 1, "none": lambda x: x[0] == 7})
    mesh = mesh.with_subdomains({"first": np.array([0])})
    attributes = set(vars(mesh))
    domain = as_domain(mesh)
    assert set(vars(mesh)) == attributes
    assert np.array_equal(domain.points, mesh.p)
    assert np.array_equal(domain.cells, mesh.t)
    assert not np.shares_memory(domain.points, mesh.p)
    assert [as_set(group.members) for group in domain.boundaries] == [
        as_set(mesh.facets[:, mesh.boundaries["end"]])
    ]
    assert find_groups(domain.regions, "first", "region").tolist() == [0]


@pytest.mark.parametrize("mesh", [skfem.MeshTri2.init_circle(1), skfem.MeshTet2.init_ball(1)])
def test_curved_meshes_keep_their_midpoints(mesh):
    assert as_domain(mesh).midpoints == pytest.approx(mesh.p[:, mesh.dofs.element_dofs[mesh.dim() + 1 :]])


def test_unused_vertices_are_dropped_and_gaps_warned_of():
    points = np.vstack([[9, 9], POINTS[:, :2]]).T
    assert as_domain(skfem.MeshTri(points, TRIANGLES.T + 1)).points == pytest.approx(points[:, 1:])
    with pytest.warns(InputWarning, match="2 separate pieces"):
        as_domain(skfem.MeshTri() + skfem.MeshTri().translated((3, 0)))


@pytest.mark.parametrize(
    ("mesh", "cause"),
    [
        (skfem.MeshQuad(), "to_meshtri"),
        (skfem.MeshTri1DG.init_tensor(np.arange(4.0), np.arange(4.0), periodic=[0]), "periodic"),
        ("plate.msh", "read_mesh"),
        (None, "NoneType"),
        (skfem.MeshTri(POINTS.T, TRIANGLES.T), "shape"),
        (skfem.MeshTri(POINTS.T[:2], TRIANGLES.T + 1), "from 0 to 5"),
        (skfem.MeshTri().scaled((1, 0)), "zero area"),
        (skfem.MeshTri().with_boundaries({"far": np.array([99])}), "'far'"),
    ],
)
def test_what_is_no_simplex_mesh_is_refused(mesh, cause):
    with pytest.raises(InputError, match=cause):
        as_domain(mesh)


def marked_ends(dim, folder):
    """A box whose half x > 1/2 is the region 2, and whose end x = 1 is the boundary 5."""
    box = as_domain(box_mesh([[0, 1]] * dim, 1))
    kinds, halves = ["vertex", "line", "triangle", "tetra"], 1 + (box.points[0, box.cells].mean(axis=0) > 0.5)
    end = box.boundaries[1].members
    cells = [(kinds[dim], box.cells.T), (kinds[dim - 1], end.T)]
    data = {"region": [halves, [5] * end.shape[1]]}
    return read_mesh(cells_file(folder, box.points.T, *cells, cell_data=data))


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_groups_are_right_after_moves_and_refinements_in_any_order(dim, tmp_path):
    mesh, some, shift = marked_ends(dim, tmp_path), np.array([0]), [4e5] * dim
    for changed in (
        mesh.refined(some).scaled([2] * dim).translated(shift),
        mesh.scaled([2] * dim).translated(shift).refined(),
        mesh.scaled([2] * dim).refined(some).translated(shift).refined(),
        mesh.refined().scaled([2] * dim).refined(some).translated(shift),
    ):
        domain = as_domain(changed)
        x, facets = domain.points[0] - 4e5, boundary_facets(domain)
        right = np.flatnonzero(x[domain.cells].mean(axis=0) > 1)
        assert sorted(find_groups(domain.regions, 2, "region")) == right.tolist()
        at_end = facets[:, (x[facets] == 2).all(axis=0)]
        assert as_set(find_groups(domain.boundaries, 5, "boundary")) == as_set(at_end)


def test_stale_groups_of_a_distorted_mesh_are_left_out():
    mesh = box_mesh([[0, 1]] * 3, 1).refined(np.arange(0, 48, 3)).morphed(lambda x: x[0] + 0.3 * x[0] ** 2)
    with pytest.warns(InputWarning, match="left, right, .* are left out"):
        assert as_domain(mesh).boundaries == ()
