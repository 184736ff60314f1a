from dataclasses import replace

import numpy as np
import pytest

from fem_obstacle import InputError
from fem_obstacle._fields import Sites, as_field
from fem_obstacle._mesh import Frame, Group, box_domain
from fem_obstacle._mesh.scikit.space import Space

BOX = box_domain([[0, 1], [0, 1]], 3)
CENTRES = BOX.points[:, BOX.cells].mean(axis=1)
LEFT = CENTRES[0] < 0.5
DOMAIN = replace(
    BOX,
    regions=(
        Group("steel", 1, np.flatnonzero(LEFT)),
        Group(None, 2, np.flatnonzero(~LEFT)),
        Group("all", 3, np.arange(len(LEFT))),
    ),
    point_data={"height": BOX.points[0] + 2 * BOX.points[1], "velocity": BOX.points.T},
    cell_data={"side": LEFT * 1.0},
)
P1, P2 = Space(DOMAIN, 1), Space(DOMAIN, 2)
WEIGHTS = np.array([[0.2, 0.6], [0.3, 0.3], [0.5, 0.1]])
CELLS = np.arange(1, len(LEFT), 2)
SITES = Sites(np.einsum("dim,iq->dmq", BOX.points[:, BOX.cells[:, CELLS]], WEIGHTS), CELLS, WEIGHTS[:, None])


@pytest.mark.parametrize("space", [P1, P2], ids=["P1", "P2"])
@pytest.mark.parametrize(
    "value",
    [
        "x + 2*y",
        lambda x: x[0] + 2 * x[1],
        DOMAIN.point_data["height"],
        list(DOMAIN.point_data["height"]),
        {"data": "Height"},
        {"regions": {"steel": "x + 2*y", 2: {"data": "height"}}},
    ],
    ids=["formula", "function", "array", "list", "data", "regions"],
)
def test_every_form_gives_the_same_linear_function(value, space):
    field = as_field(value, "equation.source", space)
    assert field.constant is None
    np.testing.assert_allclose(field.at(SITES), SITES.points[0] + 2 * SITES.points[1])
    np.testing.assert_allclose(field.at_nodes(), space.nodes[0] + 2 * space.nodes[1])


def test_values_at_p2_nodes_give_a_quadratic():
    field = as_field(P2.nodes[0] * P2.nodes[1], "equation.source", P2)
    np.testing.assert_allclose(field.at(SITES), SITES.points[0] * SITES.points[1])


@pytest.mark.parametrize("value", [2, np.float32(2), "4/2"])
def test_constants(value):
    field = as_field(value, "equation.source", P2)
    assert field.constant == 2
    np.testing.assert_array_equal(field.at(SITES), np.full((len(CELLS), 2), 2.0), strict=True)


@pytest.mark.parametrize("value", [{"regions": {"steel": 1, "2": 0}}, {"data": "side"}])
def test_cellwise_values_meet_as_asked(value):
    field, x = as_field(value, "obstacles.lower", P2), P2.nodes[0]
    np.testing.assert_array_equal(field.at(SITES)[:, 0], LEFT[CELLS])
    np.testing.assert_array_equal(field.at_nodes("max"), x <= 0.5)
    np.testing.assert_array_equal(field.at_nodes("min"), x < 0.5)
    np.testing.assert_array_equal((field.at_nodes() > 0) & (field.at_nodes() < 1), x == 0.5)


def test_regions_may_overlap_where_they_agree():
    assert (as_field({"regions": {"steel": 3, "all": 3.0}}, "equation.source", P1).at_nodes() == 3).all()


def test_formulas_use_the_users_coordinates():
    frame = Frame(np.array([0, 0, 5.0]), np.array([[0, 0], [1, 0], [0, 1.0]]))
    field = as_field("z + r", "equation.source", Space(replace(BOX, frame=frame), 1))
    y, z = BOX.points[0], BOX.points[1] + 5
    np.testing.assert_allclose(field.at_nodes(), z + np.hypot(y, z))


def test_an_obstacle_may_be_absent_in_places():
    vertices = np.where(BOX.points[0] <= 0.5, 1, -np.inf)
    for value in ("where(x <= 0.5, 1, -inf)", vertices):
        field = as_field(value, "obstacles.lower", P2)
        np.testing.assert_allclose(field.at_nodes(), np.where(P2.nodes[0] <= 0.5, 1, -np.inf))
        np.testing.assert_allclose(field.at(SITES), np.where(SITES.points[0] <= 0.5, 1, -np.inf))
    with pytest.raises(InputError, match=r"obstacles.upper: is -inf at \(0.75, 0\)"):
        as_field(vertices, "obstacles.upper", P1).at_nodes()


def test_only_the_nodes_asked_for_must_be_finite():
    field = as_field("log(r)", "equation.boundary_value", P1)
    assert field.at_nodes(nodes=np.array([P1.size - 1])) == pytest.approx([np.log(2) / 2])


@pytest.mark.parametrize(
    ("value", "message"),
    [
        ("1/(x - 0.25)", r"is inf at \(0.25, 0\)"),
        (float("nan"), "is nan"),
        ("x + z", "uses z, but the mesh has only x and y"),
        (True, "must be a number"),
        (1j, "must be a number"),
        (10**400, "must be a number"),
        ([1, [2]], "must be a number"),
        (np.ones(7), "has 7 values.*25 vertices"),
        (lambda x: x, r"returned float64 of shape \(2, 25\)"),
        (lambda x, y: x, "raised TypeError"),
        ({"region": {}}, "Did you mean 'regions'"),
        ({"regions": {"steel": 1}}, "16 of the 32 cells have no value. Give one for '2'"),
        ({"regions": {"steal": 1, 2: 1}}, "Did you mean 'steel'"),
        ({"regions": {"steel": 1, "all": 2}}, "'steel' and 'all' overlap"),
        ({"regions": {"all": "2x"}}, r"regions.all: .*2\*x"),
        ({"data": "heigth"}, "Did you mean 'height'"),
        ({"data": "velocity"}, "several components"),
        ({"file": "absent.csv"}, "there is no file 'absent.csv'"),
    ],
    ids=lambda value: value[:20] if isinstance(value, str) else "",
)
def test_refusal(value, message):
    with pytest.raises(InputError, match=f"^equation.source.*{message}"):
        as_field(value, "equation.source", P1).at_nodes()
