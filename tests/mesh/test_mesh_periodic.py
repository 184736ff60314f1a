"""Periodic sides: which nodes are one is checked against their coordinates, modulo the period."""

import warnings
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import fem_obstacle as fo
from fem_obstacle._mesh import (
    Group,
    as_domain,
    boundary_facets,
    box_domain,
    pairings,
    read_domain,
    refine,
    twins,
)
from fem_obstacle._mesh.checking.faults import checked
from fem_obstacle._mesh.refining.bisection import bisect
from fem_obstacle._mesh.scikit.space import Space
from fem_obstacle._mesh.topology import find_columns

SIDES = [("left", "right"), ("bottom", "top"), ("front", "back")]


def assert_tied(domain, wrapped, asked=True):
    """`wrapped` gives the same coordinates for points that are one."""
    found = pairings(domain, asked)
    for degree in (1, 2):
        space = Space(domain, degree)
        places = np.round(wrapped(domain.user_coordinates(space.nodes)) * 2**20 + 0.123)
        _, lowest, which = np.unique(places, axis=1, return_index=True, return_inverse=True)
        assert np.array_equal(twins(space, found), lowest[which.ravel()])
    outer = boundary_facets(domain)
    assert all((find_columns(side, outer) >= 0).all() for pairing in found for side in pairing.sides)


def torus(x):
    return (x + 1e-9) % 1


def msh(path, points, kind, cells, links, version="2.2", affine=True):
    """`links` are (dimension, [(copy, original), …]). The file numbers its nodes from 11, in reverse."""
    count = len(points)
    label = count + 10 - np.arange(count)
    rows = lambda table: "".join(" ".join(map(str, row)) + "\n" for row in table)  # noqa: E731
    places = np.pad(points, ((0, 0), (0, 3 - points.shape[1]))).tolist()
    matrix = " ".join(map(str, np.eye(4).ravel()))
    if version == "2.2":
        nodes = f"{count}\n" + rows([n, *place] for n, place in zip(label, places, strict=True))
        elements = f"{len(cells)}\n" + rows([i + 1, kind, 0, *label[c]] for i, c in enumerate(cells))
        head = f"Affine {matrix}\n" if affine else ""
    else:
        nodes = f"1 {count} 11 {count + 10}\n2 1 0 {count}\n" + rows(label[:, None]) + rows(places)
        elements = f"1 {len(cells)} 1 {len(cells)}\n2 1 {kind} {len(cells)}\n"
        elements += rows([i + 1, *label[c]] for i, c in enumerate(cells))
        head = f"16 {matrix}\n" if affine else "0\n"
    periodic = "".join(f"{dim} 2 1\n{head}{len(p)}\n" + rows(label[np.array(p)]) for dim, p in links)
    path.write_text(
        f"$MeshFormat\n{version} 0 8\n$EndMeshFormat\n$Nodes\n{nodes}$EndNodes\n$Elements\n{elements}"
        f"$EndElements\n$Periodic\n{len(links)}\n{periodic}$EndPeriodic\n"
    )
    return path


def square(path, place=lambda points: points, **options):
    """Periodic both ways. As in some files, the corners are listed only as points, with one partner each."""
    box, grid = box_domain([[0, 1]] * 2, 2), np.arange(16).reshape(4, 4)
    links = [(1, np.array([g[-1, 1:-1], g[0, 1:-1]]).T) for g in (grid, grid.T)]
    links += [(0, [pair]) for pair in ((3, 0), (12, 0), (15, 3))]
    return msh(path / "square.msh", place(box.points.T), 2, box.cells.T, links, **options)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_the_sides_of_a_box_are_joined_through_edges_and_corners(dim):
    assert_tied(box_domain([[0, 1]] * dim, [1, 2, 3][:dim]), torus, SIDES[:dim])


@pytest.mark.parametrize(("version", "affine"), list(product(["2.2", "4.1"], [True, False])))
def test_the_pairs_of_a_file_are_read_and_refined(tmp_path, version, affine):
    domain, report = read_domain(square(tmp_path, version=version, affine=affine))
    assert report.periodic[0] == ("the side around (0, 0.5)", "the side around (1, 0.5)")
    assert_tied(domain, torus)
    assert_tied(refine(domain, 2), torus)


def test_pairs_hold_in_a_tilted_plane_and_when_scaled(tmp_path):
    axes = np.array([[0.6, 0, 0.8], [0, 1, 0]])
    mesh = fo.read_mesh(square(tmp_path, lambda points: points @ axes), scale=4)
    assert_tied(as_domain(mesh), lambda x: torus(axes @ x / 4))


def test_a_saved_result_keeps_the_pairs(tmp_path):
    mesh = fo.read_mesh(square(tmp_path))
    with warnings.catch_warnings(action="ignore", category=fo.InputWarning):  # that the pairs are not used
        solution = fo.solve(fo.ObstacleProblem(mesh, source=-1, lower=-1))
    solution.save(tmp_path / "result")
    assert_tied(as_domain(fo.load(tmp_path / "result").mesh), torus)


def test_hexahedra_are_split_alike_on_both_sides(tmp_path):
    shuffle = np.random.default_rng(0).permutation(64)
    grid, points = shuffle.reshape(4, 4, 4), np.empty((64, 3))
    points[shuffle] = box_domain([[0, 1]] * 3, 2).points.T
    corners = [(i, j, k) for k in (0, 1) for i, j in ((0, 0), (1, 0), (1, 1), (0, 1))]
    cells = np.array([grid[i : i + 3, j : j + 3, k : k + 3].ravel() for i, j, k in corners]).T
    links = [(2, np.array([grid.take(-1, axis).ravel(), grid.take(0, axis).ravel()]).T) for axis in range(3)]
    assert_tied(read_domain(msh(tmp_path / "cube.msh", points, 5, cells, links))[0], torus)


@pytest.mark.parametrize("dim", [1, 2, 3])
def test_bisection_cuts_both_sides_alike(dim):
    rng, domain = np.random.default_rng(dim), box_domain([[0, 1]] * dim, 1)
    domain = replace(domain, periodic=pairings(domain, SIDES[:dim]))
    for _ in range(4):
        domain = bisect(domain, 2 * (rng.random(domain.cells.shape[1]) < 0.2 / dim)).fine
        assert not checked(domain)[1]
        assert_tied(domain, torus)


def test_a_curved_sector_is_joined_by_its_rotation(tmp_path, gmsh_available):
    (tmp_path / "sector.geo").write_text(
        """Point(1) = {0, 0, 0}; Point(2) = {1, 0, 0}; Point(3) = {0, 1, 0}; Point(4) = {0.5, -1, 0};
        Point(5) = {1, 0.5, 0}; Circle(1) = {1, 4, 2}; Circle(2) = {2, 1, 3}; Circle(3) = {1, 5, 3};
        Curve Loop(1) = {1, 2, -3}; Plane Surface(1) = {1};
        Periodic Curve{3} = {1} Rotate{{0, 0, 1}, {0, 0, 0}, Pi/2};
        """
    )
    domain, report = read_domain(tmp_path / "sector.geo", size=0.4, degree=2)
    assert report.periodic == (("1", "3"),) and domain.midpoints is not None
    graded = bisect(domain, 3 * (domain.points[1, domain.cells].min(axis=0) < 0.05)).fine

    def wrapped(x):
        turned = abs(x[0] + 1j * x[1]) * np.exp(4j * np.arctan2(x[1], x[0]))
        return np.array([turned.real, turned.imag])

    for mesh in (domain, refine(domain, 1), graded):
        assert_tied(mesh, wrapped)
        assert_tied(mesh, wrapped, [(3, 1)])


def test_sides_that_cannot_be_joined_are_refused_with_a_place():
    box = box_domain([[0, 1], [0, 1]], 3)
    moved = box.points.copy()
    moved[1, 1] = 0.3
    with pytest.raises(fo.InputError, match=r"node at \(0, 0.3\) of 'left' has no partner on 'right'"):
        pairings(replace(box, points=moved), SIDES[:1])
    middle = Group("middle", None, box.boundaries[0].members + 10)
    for asked, words in (
        (True, "no periodic pairs"),
        ([("left", "left")], "overlap"),
        ([("left", "middle")], "inside the mesh"),
        ([("left", "top")], "has no partner"),
        ([("left", "rigth")], "no boundary group 'rigth'"),
    ):
        with pytest.raises(fo.InputError, match=words):
            pairings(replace(box, boundaries=(*box.boundaries, middle)), asked)


def test_a_damaged_list_of_pairs_is_left_out_with_a_warning(tmp_path):
    path = square(tmp_path)
    path.write_text(path.read_text().replace("$Periodic\n5", "$Periodic\n6"))
    with pytest.warns(fo.InputWarning, match="Periodic, which is damaged"):
        assert read_domain(path)[0].periodic == ()
