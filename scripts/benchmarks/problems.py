"""The problems that several groups of rows solve."""

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

import fem_obstacle as fo

TARGET = "sin(2*pi*x^2)*cos(2*pi*y^2)"
LOADED = {"source": f"100*x^3*y*{TARGET}", "target": TARGET, "nu": 0.1}
LIMIT = 0.1124832  # of the cost on the square, under refinement
BALL_EDGE, BALL_OUTSIDE = 0.697965148223374, (-0.680259411891719, 0.471519893402112)


def square(n: int, **more: Any) -> fo.ControlProblem:
    return fo.ControlProblem(fo.box_mesh([[0, 1]] * 2, n), **LOADED | {"lumped": "degree" not in more} | more)


def cube(n: int) -> fo.ControlProblem:
    return fo.ControlProblem(fo.box_mesh([[0, 1]] * 3, n), **LOADED | {"target": f"{TARGET}*sin(pi*z)"})


def interval(nu: float) -> fo.ControlProblem:
    mesh = fo.box_mesh([[0, 1]], 200)
    return fo.ControlProblem(mesh, source="100*x*cos(3*pi*x)", target="cos(4*pi*x^2)", nu=nu, lumped=True)


def holed_square(**more: Any) -> fo.ControlProblem:
    import gmsh  # noqa: F401  (without it the group is skipped)

    with tempfile.TemporaryDirectory() as folder:
        script = Path(folder, "holed.geo")
        script.write_text(
            'SetFactory("OpenCASCADE"); Rectangle(1) = {0, 0, 0, 1, 1}; Disk(2) = {0.35, 0.4, 0, 0.15};\n'
            "BooleanDifference(3) = {Surface{1}; Delete;}{Surface{2}; Delete;};\n"
        )
        return fo.ControlProblem(fo.read_mesh(script, size=0.003), **LOADED | more)


def ball_obstacle(x: np.ndarray) -> np.ndarray:
    r = np.hypot(*x)
    cap = np.sqrt(1 - np.minimum(r, 0.9) ** 2)
    return cap - 0.9 / cap * np.maximum(r - 0.9, 0)


def ball_solution(x: np.ndarray) -> np.ndarray:
    r = np.hypot(*x)
    return np.where(r <= BALL_EDGE, ball_obstacle(x), np.polyval(BALL_OUTSIDE, np.log(np.maximum(r, 0.1))))


def ball(n: int) -> fo.ObstacleProblem:
    return fo.ObstacleProblem(
        fo.box_mesh([[-2, 2]] * 2, n), lower=ball_obstacle, boundary_value=ball_solution
    )
