"""From stored cells to checked simplices."""

import numpy as np
import pytest
from mesh_samples import (
    GMSH_2,
    MESHES,
    POINTS,
    TRIANGLES,
    as_set,
    cells_file,
    measure,
    read_quietly,
    written,
)
from scipy.spatial.transform import Rotation

from fem_obstacle._basics.errors import InputError, InputWarning
from fem_obstacle._mesh import EDGES, boundary_facets, find_frame, pieces, read_domain, refine

CUBE = np.array([(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (0, 0, 1), (1, 0, 1), (1, 1, 1), (0, 1, 1)])


def mixed_block(seed, jitter):
    """A cube of 3 × 3 × 3 cubes, as hexahedra, wedges and pyramids, with nodes in a random order."""
    random = np.random.default_rng(seed)
    points = np.array(list(np.ndindex(4, 4, 4)), dtype=float)
    points += random.uniform(-jitter, jitter, points.shape) * (points % 3 > 0)
    cubes = np.array([(CUBE + corner) @ [16, 4, 1] for corner in np.ndindex(3, 3, 3)])
    wedges = cubes[:3][:, [[0, 1, 2, 4, 5, 6], [0, 2, 3, 4, 6, 7]]].reshape(-1, 6)
    faces = [[0, 1, 2, 3], [4, 5, 6, 7], [0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6], [3, 0, 4, 7]]
    pyramids = np.column_stack([cubes[13][faces], np.full(6, 64)])
    points = np.vstack([points, points[cubes[13]].mean(axis=0)])
    number = random.permutation(65)
    cells = {"wedge": wedges, "pyramid": pyramids, "hexahedron": np.delete(cubes, [0, 1, 2, 13], axis=0)}
    return points[np.argsort(number)], [(kind, number[nodes]) for kind, nodes in cells.items()]


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("jitter", [0, 0.3])
def test_mixed_solids_split_into_a_conforming_mesh(seed, jitter, tmp_path):
    points, cells = mixed_block(seed, jitter)
    domain, report = read_domain(cells_file(tmp_path, points, *cells, point_data={"x": points[:, 0]}))
    assert (report.vertices, report.cells) == (65, 35)
    assert measure(domain) == pytest.approx(27)
    assert report.measure == pytest.approx(27)
    assert boundary_facets(domain).shape[1] == 6 * 9 * 2
    assert domain.point_data["x"] == pytest.approx(domain.points[0])


def test_a_quadrilateral_facet_is_split_as_its_cell_is(tmp_path):
    cells = [("hexahedron", [[3, 0, 1, 2, 7, 4, 5, 6]]), ("quad", [[5, 6, 7, 4]])]
    domain, report = read_domain(cells_file(tmp_path, CUBE, *cells, cell_data={"material": [[4], [9]]}))
    assert (report.boundaries, report.regions) == ({"9": 1}, {"4": 1})
    assert len(as_set(domain.boundaries[0].members) & as_set(boundary_facets(domain))) == 2
    assert domain.regions[0].members.tolist() == list(range(6))


@pytest.mark.parametrize(
    ("points", "cell", "expected"),
    [
        ([(0, 0), (5, -1), (4, 0), (5, 1)], ("quad", [[0, 1, 2, 3]]), 4),  # the short diagonal is outside
        ([(0, 0), (1, 0), (0, 1)], ("quad", [[0, 1, 2, 2]]), 1 / 2),
        (CUBE, ("hexahedron", [[0, 1, 2, 2, 4, 5, 6, 6]]), 1 / 2),
        (CUBE, ("hexahedron", [[0, 1, 2, 2, 4, 4, 4, 4]]), 1 / 6),
    ],
)
def test_concave_and_collapsed_cells(points, cell, expected, tmp_path):
    assert measure(read_domain(cells_file(tmp_path, points, cell))[0]) == pytest.approx(expected)


def test_data_stay_in_step_when_nodes_and_cells_are_dropped(tmp_path):
    points = np.vstack([[np.nan, 0, 5], POINTS])
    triangles = 1 + np.vstack([TRIANGLES[:1, ::-1], TRIANGLES])
    data = {"point_data": {"x": points[:, 0]}, "cell_data": {"y": [points[triangles, 1].mean(axis=1)]}}
    domain, report = read_domain(cells_file(tmp_path, points, ("triangle", triangles), **data))
    assert (report.vertices, report.cells) == (6, 4)
    assert domain.point_data["x"] == pytest.approx(domain.points[0])
    assert domain.cell_data["y"] == pytest.approx(domain.points[1, domain.cells].mean(axis=0))


@pytest.mark.parametrize("turn", [(0, 0, 0), (np.pi / 2, 0, 0), (0.3, -1, 2)])
@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
def test_a_flat_mesh_in_any_plane_and_unit(turn, scale, tmp_path):
    points = scale * (Rotation.from_rotvec(turn).apply(POINTS) + 3)
    domain, report = read_domain(cells_file(tmp_path, points, ("triangle", TRIANGLES)))
    assert report.measure / scale**2 == pytest.approx(2)
    assert domain.user_coordinates(domain.points).T / scale == pytest.approx(points / scale)
    assert refine(domain, 1).frame is domain.frame


def test_frames_of_lines():
    along = np.linspace(0, 1, 4)
    assert find_frame(np.outer([1, 0, 0], along), 1)[0] is None
    assert np.diff(find_frame(np.outer([2, 1, 2], along), 1)[1][0]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("points", "cell", "cause"),
    [
        (POINTS + np.outer(POINTS[:, 0] == 1, [0, 0, 0.01]), ("triangle", TRIANGLES), "curved surface"),
        (POINTS, ("line", [[0, 2], [2, 5], [5, 0]]), "only boundary elements"),
        (POINTS, ("vertex", [[0]]), "no cells"),
        (POINTS, ("triangle", [*TRIANGLES, [0, 1, 2]]), "1 cell of zero area"),
        (POINTS, ("tetra", [[0, 1, 3, 4]]), "zero volume"),
        (POINTS, ("quad", [[0, 1, 1, 0]]), "zero area"),
        (POINTS, ("line", [[0, 0]]), "zero length"),
        (np.where(POINTS == 2, np.inf, POINTS), ("triangle", TRIANGLES), "2 nodes.*not finite"),
        (1e200 * POINTS, ("triangle", TRIANGLES), "other units"),
        (POINTS, ("triangle", [*TRIANGLES, [1, 4, 2]]), "more than two"),
        (POINTS, ("triangle", [[0, 1, 4], [0, 1, 3]]), "tangled"),
        (POINTS, ("polygon", [[0, 1, 2, 5, 3]]), "polygons with 5 corners"),
    ],
)
def test_meshes_that_cannot_be_solved_on(points, cell, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        read_domain(cells_file(tmp_path, points, cell))


@pytest.mark.parametrize(
    ("shift", "causes"),
    [
        ((2, 0, 0), ["coincident nodes that are not merged (2 pairs", "2 separate pieces"]),
        ((2, 0.25, 0), ["hanging nodes", "2 separate pieces"]),
        ((3, 0, 0), ["2 separate pieces"]),
    ],
)
def test_parts_that_are_not_joined_are_warned_of(shift, causes, tmp_path):
    path = cells_file(tmp_path, [*POINTS, *(POINTS + shift)], ("triangle", [*TRIANGLES, *(TRIANGLES + 6)]))
    with pytest.warns(InputWarning) as caught:
        domain, report = read_domain(path)
    assert report.warnings == tuple(str(warning.message) for warning in caught)
    assert all(cause in warning for cause, warning in zip(causes, report.warnings, strict=True))
    assert caught[0].filename == __file__
    assert pieces(domain).tolist() == [0] * 6 + [1] * 6


def test_a_group_that_fits_no_cell_is_warned_of(tmp_path):
    with pytest.warns(InputWarning, match="'left' are not facets"):
        domain, _ = read_domain(written(tmp_path, GMSH_2.replace("1 1 1 4\n", "1 1 1 6\n")))
    assert domain.boundaries == ()


@pytest.mark.parametrize("order", [[0, 1, 2], [2, 0, 1]])
def test_curved_edges_are_kept_in_any_order_of_nodes(order, tmp_path):
    middles = np.array([(0.5, -0.1), (0.6, 0.6), (0, 0.5)])
    points = [(0, 0), (1, 0), (0, 1), *middles[order]]
    domain, _ = read_domain(cells_file(tmp_path, points, ("triangle6", [range(6)])))
    assert pytest.approx(middles) == domain.midpoints[:, :, 0].T


@pytest.mark.parametrize(("bulge", "warning"), [(0, None), (0.9, "inside out")])
def test_straight_and_folded_second_order_cells_have_no_midpoints(bulge, warning, tmp_path):
    points = [(0, 0), (1, 0), (0, 1), (0.5, bulge / 2), (0.5, 0.5), (0, 0.5)]
    domain, report = read_quietly(cells_file(tmp_path, points, ("triangle6", [range(6)])))
    assert domain.midpoints is None
    assert [warning in note for note in report.warnings] == [True] * bool(warning)


def test_cubic_cells_are_taken_as_straight_with_a_warning(tmp_path):
    points = [(0, 0), (3, 0), (0, 3), (1, 0), (2, 0), (2, 1), (1, 2), (0, 2), (0, 1), (1, 1)]
    with pytest.warns(InputWarning, match="cubic.*triangle10"):
        domain, _ = read_domain(cells_file(tmp_path, points, ("VTK_LAGRANGE_TRIANGLE", [range(10)])))
    assert (domain.midpoints, measure(domain)) == (None, 4.5)


@pytest.mark.parametrize(
    ("name", "boundaries", "regions", "exact"),
    [
        ("lshape", ["outer", "notch"], ["domain"], 0.75),
        ("plate", ["left", "right", "sides", "holes"], ["steel", "rubber"], 2 - 0.08 * np.pi),
        ("bracket", ["base", "bore", "faces"], ["body"], 1.12 - 0.7 * 0.18**2 * np.pi),
        ("disc", ["rim"], ["domain"], np.pi),
    ],
)
def test_the_meshes_of_the_project(name, boundaries, regions, exact):
    domain, report = read_domain(MESHES / f"{name}.msh")
    assert (list(report.boundaries), list(report.regions)) == (boundaries, regions)
    assert report.measure == pytest.approx(exact, rel=0.01)
    assert as_set(np.hstack([group.members for group in domain.boundaries])) == as_set(
        boundary_facets(domain)
    )
    lengths = np.linalg.norm(
        np.diff(domain.points[:, domain.cells[np.array(EDGES[domain.dim])]], axis=2), axis=0
    )
    assert report.quality["longest_edge"] == pytest.approx(lengths.max())
    assert 0.1 < report.quality["worst_shape"] < report.quality["mean_shape"] < 1
