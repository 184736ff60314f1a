"""Known solutions that are periodic, held by contact alone, carried by a drift, or nonlinear."""

import numpy as np
from adapt_cases import Known

import fem_obstacle as fo

SQUARE, UNIT = fo.box_mesh([[-1, 1]] * 2, 4), fo.box_mesh([[0, 1]] * 2, 4)
CUP = "max(r^2 - 0.25, 0)^2"


def cup(x):
    """The gradient of CUP."""
    return 4 * x * np.maximum((x**2).sum(axis=0) - 0.25, 0)


def torus(degree, dim=2):
    """max(sin φ, 0)³ in an oblique wave φ, with all sides joined. Only the obstacle holds it."""
    normal = 2 * np.pi * np.eye(dim)[:2].sum(axis=0)

    def gradient(x):
        phase = np.tensordot(normal, x, 1) + 1
        return np.multiply.outer(normal, 3 * np.maximum(np.sin(phase), 0) ** 2 * np.cos(phase))

    sine = "sin(2*pi*(x + y) + 1)"
    problem = fo.ObstacleProblem(
        fo.box_mesh([[0, 1]] * dim, 6 - dim),
        source=f"where({sine} > 0, 24*pi^2*{sine}*(3*{sine}^2 - 2), -30)",
        periodic=[["left", "right"], ["bottom", "top"], ["front", "back"]][:dim],
        lower=0,
        degree=degree,
    )
    return Known(problem, gradient)


def dome(degree):
    """A sheet with no fixed edge lies on −r² within r = 0.5."""

    def gradient(x):
        squares = (x**2).sum(axis=0)
        return x * np.where(squares < 0.25, -2, 0.5 - 0.625 / np.maximum(squares, 0.25))

    edges = {side: {"flux": "0.5 - 0.625/r^2"} for side in ("left", "right", "bottom", "top")}
    return Known(fo.ObstacleProblem(SQUARE, source=-1, lower="-r^2", boundary=edges, degree=degree), gradient)


def outflow(degree, diffusion=0.01):
    """A wind lifts the state to a ceiling, from which it falls in a layer: the same along each line."""
    # Beyond the contact at 1 − d, u = ½ + s − κ(exp(s/κ) − 1) with s = x − 1 + d.
    d = 0.0
    for _ in range(50):
        d = diffusion * np.log(1 + (0.5 + d) / diffusion)

    def gradient(x):
        start = 0.5 + diffusion  # up to terms of the size exp(−1/2κ)
        rising = 1 - np.exp(np.minimum(x[0] - start, 0) / diffusion)
        falling = 1 - np.exp(np.maximum(x[0] - 1 + d, 0) / diffusion)
        return np.array([rising + falling, 0 * x[1]])

    data = {"velocity": [1, 0], "source": 1, "upper": 0.5, "dirichlet": ["left", "right"]}
    return Known(fo.ObstacleProblem(UNIT, diffusion=diffusion, degree=degree, **data), gradient)


def whirl(degree, diffusion=0.01):
    """CUP in a wind that turns about its centre. Upwinding smears it, although no cell shows a layer."""
    data = {"velocity": ["-y", "x"], "source": f"-{diffusion}*max(16*r^2 - 2, 2)", "boundary_value": CUP}
    return Known(fo.ObstacleProblem(SQUARE, diffusion=diffusion, lower=0, degree=degree, **data), cup)


def soap(degree):
    """A catenoid that touches the unit ball at r = 0.6."""

    def gradient(x):
        r = np.hypot(*x)
        outside = 0.36 / r / np.sqrt(np.maximum(r, 0.6) ** 2 - 0.36**2)
        return -x * np.where(r < 0.6, 1 / np.sqrt(1 - np.minimum(r, 0.6) ** 2), outside)

    problem = fo.ObstacleProblem(
        fo.box_mesh([[-2, 2]] * 2, 6),
        diffusion="1/sqrt(1 + slope^2)",
        boundary_value="0.8 - 0.36*(acosh(max(r, 0.6)/0.36) - acosh(1/0.6))",
        lower="where(r < 0.99, sqrt(max(1 - r^2, 0)), -inf)",
        degree=degree,
    )
    return Known(problem, gradient, lambda x: 1 / np.sqrt(1 + (gradient(x) ** 2).sum(axis=0)))


def _front(x):
    """The distance behind an oblique line, and its gradient."""
    behind = 0.7 - 0.8 * x[0] - 0.6 * x[1]
    return np.maximum(behind, 0), np.multiply.outer([-0.8, -0.6], behind > 0)


def ice(degree):
    """The 4-Laplacian, whose diffusion vanishes at the front."""
    data = {"diffusion": "slope^2", "boundary_value": lambda x: 0.75 * _front(x)[0] ** (4 / 3)}
    return Known(
        fo.ObstacleProblem(UNIT, source=-1, lower=0, degree=degree, **data),
        lambda x: np.cbrt(_front(x)[0]) * _front(x)[1],
        lambda x: _front(x)[0] ** (2 / 3),
    )


def aquifer(degree):
    data = {"diffusion": "u", "boundary_value": lambda x: _front(x)[0]}
    problem = fo.ObstacleProblem(UNIT, source=-1, lower=0, degree=degree, **data)
    return Known(problem, lambda x: _front(x)[1], lambda x: _front(x)[0])


def sink(degree):
    source = f"-max(16*r^2 - 2, 2) + 5*(({CUP})^3 - u^3)"
    return Known(fo.ObstacleProblem(SQUARE, source=source, boundary_value=CUP, lower=0, degree=degree), cup)
