"""The random parts of a problem. Most functions return arguments for its class."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import skfem

import fem_obstacle as fo
from fem_obstacle._linalg import DIRECT_LIMIT

# Ranges of unknowns, and how often each is drawn. Multigrid takes over from factorisation at DIRECT_LIMIT,
# and a large problem in 3D is too large for the Newton steps of `exact`.
SIZES = {
    "tiny": (3, 30),
    "small": (30, 700),
    "below the switch": (0.6 * DIRECT_LIMIT, 0.9 * DIRECT_LIMIT),
    "above the switch": (1.2 * DIRECT_LIMIT, 1.6 * DIRECT_LIMIT),
    "large": (6000, 9000),
}
SIZE_ODDS = {"tiny": 3, "small": 11, "below the switch": 1, "above the switch": 3, "large": 2}


class Dice:
    """The random choices of one problem. It keeps them as labels, for the report."""

    def __init__(self, seed: int) -> None:
        self.seed, self.rng = seed, np.random.default_rng(seed)
        self.labels: dict[str, Any] = {}

    def pick(self, label: str, odds: dict[Any, float]) -> Any:
        shares = np.array(list(odds.values())) / sum(odds.values())
        self.labels[label] = list(odds)[self.rng.choice(len(odds), p=shares)]
        return self.labels[label]

    def power(self, low: float, high: float, label: str = "") -> float:
        """Ten to a power between `low` and `high`."""
        value = float(f"{10 ** self.rng.uniform(low, high):.2g}")
        self.labels |= {label: value} if label else {}
        return value

    def waves(self, dim: int, count: int = 3) -> str:
        """A smooth formula of about unit size."""

        def wave() -> str:
            phase = "".join(f"{self.rng.uniform(-6, 6):+.1f}*{axis}" for axis in "xyz"[:dim])
            return f"{self.rng.normal() / count**0.5:+.3f}*sin({self.rng.uniform(0, 6):.1f}{phase})"

        return "(0" + "".join(wave() for _ in range(count)) + ")"


@dataclass
class Trial:
    labels: dict[str, Any]
    arguments: dict[str, Any]
    problem: Any
    method: fo.Exact | fo.GaussSeidel
    first: Any = None  # the same problem on a coarser mesh, to start from


class Grid(NamedTuple):
    seed: int
    shape: str
    dim: int
    cells: int  # along each axis

    def mesh(self) -> skfem.Mesh:
        return _mesh(*self)

    def coarser(self) -> "Grid":
        return self._replace(cells=2 * self.cells // 3)


def random_grid(dice: Dice, sizes: dict[str, int] = SIZE_ODDS) -> tuple[Grid, dict[str, Any]]:
    """A grid, and the arguments that choose its elements."""
    dim, degree = dice.pick("dim", {1: 1, 2: 4, 3: 3}), dice.pick("degree", {1: 2, 2: 1})
    unknowns = np.exp(dice.rng.uniform(*np.log(SIZES[dice.pick("size", sizes)])))
    cells = max(round((unknowns ** (1 / dim) + 1) / degree), 2)
    shapes = {"box": 4, "crooked": 2, "graded": 1} | {"thin": 1, "sheared": 1, "notched": 1}
    shape = dice.pick("mesh", dict(list(shapes.items())[: 3 if dim == 1 else None]))
    arguments = {"degree": degree, "lumped": degree == 1 and dice.pick("lumped", {False: 2, True: 1})}
    return Grid(dice.seed, shape, dim, cells), arguments


def _mesh(seed: int, shape: str, dim: int, cells: int) -> skfem.Mesh:
    """With the groups `left` and `right`, which are the ends of the first axis before any distortion."""
    rng = np.random.default_rng([seed, 1])
    extent = np.array([[0.0, 1.0]] * dim)
    if shape == "thin":
        extent[rng.integers(dim), 1] = 10 ** rng.uniform(-3, -1)
    if shape == "notched":
        cells = max(cells + cells % 2, 4)
    mesh = fo.box_mesh(extent.tolist(), cells - 1)
    if shape in ("box", "thin"):
        return mesh
    kind = (skfem.MeshLine1, skfem.MeshTri1, skfem.MeshTet1)[dim - 1]
    mesh = kind(mesh.p, mesh.t)
    if shape == "notched":
        mesh = mesh.remove_elements(np.flatnonzero((mesh.p[:2, mesh.t].mean(axis=1) > 0.5).all(axis=0)))
    ends = {
        name: mesh.facets_satisfying(lambda x, end=end: np.isclose(x[0], end), boundaries_only=True)
        for name, end in (("left", 0), ("right", 1))
    }
    points = mesh.p.copy()
    if shape == "crooked":
        inner = ((points > 0) & (points < 1)).all(axis=0)
        points[:, inner] += rng.uniform(-0.2, 0.2, (dim, inner.sum())) / cells
    elif shape == "graded":
        points **= rng.uniform(1.5, 2.5)
    elif shape == "sheared":
        points[0] += rng.uniform(0.5, 2) * points[1]
    return kind(points, mesh.t).with_boundaries(ends)


def random_equation(dice: Dice, dim: int) -> dict[str, Any]:
    load = dice.pick("load", {"waves": 6, "constant": 2, "patch": 1, "none": 1})
    size, waves = dice.power(-1, 3, "load size"), dice.waves(dim)
    source = {"waves": waves, "constant": dice.rng.choice([-1, 1]), "patch": f"({waves} > 0.2)", "none": 0}
    arguments: dict[str, Any] = {"source": f"{size}*({source[load]})"}
    operator = dice.pick("operator", {"plain": 6, "jump": 3, "smooth": 1, "directed": 1, "reaction": 1})
    contrast = 1.0 if operator == "plain" else dice.power(0.5, 5, "contrast")
    if operator == "jump":
        arguments["diffusion"] = f"where({dice.waves(dim)} > 0, {contrast}, 1)"
    elif operator == "smooth":
        arguments["diffusion"] = f"{contrast}^(0.5*sin(3*{dice.waves(dim)}))"
    elif operator == "directed":
        axis = dice.rng.normal(size=dim)
        arguments["diffusion"] = (np.eye(dim) + contrast**0.6 * np.outer(axis, axis) / (axis @ axis)).tolist()
    elif operator == "reaction":
        arguments["reaction"] = contrast
    return arguments


def random_control(dice: Dice, dim: int) -> dict[str, Any]:
    bubble, waves = "*".join(f"sin(pi*{axis})" for axis in "xyz"[:dim]), dice.waves(dim)
    targets = {"waves": waves, "fitting": f"{bubble}*{waves}", "bubble": bubble, "step": f"({waves} > 0)"}
    return {
        "target": targets[dice.pick("target", {"waves": 3, "fitting": 3, "bubble": 1, "step": 1})],
        "nu": dice.power(*dice.rng.choice([(-10, 3), (-6, 0)]), "nu"),
        "sides": dice.pick("sides", {"both": 4, "lower": 1, "upper": 1}),
        "regularization": dice.pick("regularization", {"H1": 5, "H2": 1}),
    }


def random_obstacles(dice: Dice, dim: int) -> dict[str, Any]:
    """They admit the boundary value zero on any part of the boundary."""
    height = dice.power(-4, 0)
    both = {
        "lower": f"{height}*min({dice.waves(dim)} - 0.3, 0)",
        "upper": f"{height}*max({dice.waves(dim)} + 0.3, 0)",
    }
    sides = dice.pick("sides", {"both": 2, "lower": 1, "upper": 1})
    return both if sides == "both" else {sides: both[sides]}


def random_boundary(dice: Dice, dim: int, control: bool) -> dict[str, Any]:
    boundary = dice.pick("boundary", {"fixed": 9, "one end": 3, "values": 1, "flux": 1, "robin": 2})
    if boundary == "values" and control:
        return {"boundary_value": f"0.3*{dice.waves(dim)}"}
    if boundary in ("flux", "robin"):
        robin = dice.power(-2, 6, "robin") if boundary == "robin" else 0
        return {"boundary": {"right": {"flux": dice.waves(dim), "robin": robin}}}
    return {"dirichlet": ["left"]} if boundary == "one end" else {}


def random_weight(dice: Dice, mesh: skfem.Mesh) -> dict[str, Any]:
    kind, size = dice.pick("weight", {"none": 5, "half": 2, "smooth": 1}), dice.power(-4, 4)
    beyond = "".join(
        f"{dice.rng.normal():+.2f}*({axis} - {middle:.3g})"
        for axis, middle in zip("xyz", mesh.p.mean(axis=1), strict=False)
    )
    weights = {"half": f"{size}*(0{beyond} > 0)", "smooth": f"{size}*{dice.waves(mesh.dim())}^2"}
    return {} if kind == "none" else {"weight": weights[kind]}
