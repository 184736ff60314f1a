"""Problems whose solutions are known, each with the gradient of its solution, and the true error."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import skfem

import fem_obstacle as fo

MESHES = Path(__file__).parents[2] / "meshes"


class Known(NamedTuple):
    problem: fo.ObstacleProblem
    gradient: object
    diffusion: object = lambda x: 1.0

    def errors(self, solution):
        """The error in the energy norm, and the same over the norm of the solution."""
        basis = solution.basis
        basis = skfem.CellBasis(basis.mesh, basis.elem, intorder=6 if basis.mesh.dim() < 3 else 5)
        x = np.asarray(basis.global_coordinates())
        exact, weights = self.gradient(x), self.diffusion(x) * basis.dx
        error = np.sqrt((weights * (basis.interpolate(solution.state).grad - exact) ** 2).sum())
        return error, error / np.sqrt((weights * exact**2).sum())


def polar(x):
    return np.hypot(*x), np.arctan2(x[1], x[0]) % (2 * np.pi)


def cartesian(radial, angular, angle):
    cos, sin = np.cos(angle), np.sin(angle)
    return np.array([radial * cos - angular * sin, radial * sin + angular * cos])


def lshape(degree):
    """The benchmark of Bartels and Carstensen: r^(2/3) γ(r) sin(2θ/3) over the obstacle 0."""
    cutoff = np.polynomial.Polynomial([1, 0, 0, -10, 15, -6])

    def gamma(r, order=0):
        return 2**order * cutoff.deriv(order)(np.clip(2 * r - 0.5, 0, 1))

    def source(x):
        r, angle = polar(x)
        r = np.maximum(r, 0.1)
        bend = r ** (2 / 3) * gamma(r, 2) + 7 / 3 * r ** (-1 / 3) * gamma(r, 1)
        return -bend * np.sin(2 * angle / 3) - (r > 1.25)

    def gradient(x):
        r, angle = polar(x)
        slope = 2 / 3 * r ** (-1 / 3) * gamma(r)
        radial = (slope + r ** (2 / 3) * gamma(r, 1)) * np.sin(2 * angle / 3)
        return cartesian(radial, slope * np.cos(2 * angle / 3), angle)

    square = skfem.MeshTri.init_tensor(*[np.linspace(-2, 2, 9)] * 2)
    mesh = square.remove_elements(square.elements_satisfying(lambda x: (x[0] > 0) & (x[1] < 0)))
    return Known(fo.ObstacleProblem(mesh, source=source, lower=0, degree=degree), gradient)


def ball(degree):
    """A membrane over the unit ball: the ball within r = 0.698, and a logarithm outside."""
    edge, slope, offset = 0.697965148223374, -0.680259411891719, 0.471519893402112

    def gradient(x):
        r = np.hypot(*x)
        return x * np.where(r < edge, -1 / np.sqrt(1 - np.minimum(r, edge) ** 2), slope / r**2)

    problem = fo.ObstacleProblem(
        fo.box_mesh([[-2, 2]] * 2, 6),
        lower="sqrt(1 - min(r, 0.9)^2) - 0.9/sqrt(0.19)*max(r - 0.9, 0)",
        boundary_value=f"{slope}*log(r) + {offset}",
        degree=degree,
    )
    return Known(problem, gradient)


def signorini(degree):
    """Re (x + iy)^(3/2), which lies on the obstacle 0 of the lower side where x < 0."""

    def gradient(x):
        derivative = 1.5 * np.sqrt(x[0] + 1j * x[1])
        return np.array([derivative.real, -derivative.imag])

    problem = fo.ObstacleProblem(
        fo.box_mesh([[-0.9, 1.2], [0, 1]], [5, 2]),
        boundary_value=lambda x: ((x[0] + 1j * np.abs(x[1])) ** 1.5).real,
        boundary={"bottom": {"lower": 0}},
        degree=degree,
    )
    return Known(problem, gradient)


def inclusion(degree, inside=100.0):
    """A round inclusion that the mesh does not follow, in a uniform field, and a membrane that is clear."""
    radius, share = 0.45, (1 - inside) / (1 + inside)

    def diffusion(x):
        return np.where(np.hypot(*x) < radius, inside, 1.0)

    def gradient(x):
        z = x[0] + 1j * x[1]
        derivative = np.where(np.abs(z) < radius, 1 + share, 1 - share * radius**2 / z**2)
        return np.array([derivative.real, -derivative.imag])

    values = f"x*(1 + {share * radius**2}/r^2)"
    mesh = fo.box_mesh([[-1, 1]] * 2, 6)
    problem = fo.ObstacleProblem(mesh, diffusion=diffusion, boundary_value=values, lower=-2, degree=degree)
    return Known(problem, gradient, diffusion)


def checkerboard(degree, contrast=100.0):
    """Kellogg's quadrants: r^α μ(θ), with α = 0.127 at a contrast of 100."""
    alpha = 4 / np.pi * np.arctan(contrast**-0.5)

    def diffusion(x):
        return np.where(x[0] * x[1] > 0, contrast, 1.0)

    def angular(angle):
        """μ and μ′/α: even about the middle of the stiff quadrants, and odd about that of the soft ones."""
        quadrant, within = np.divmod(angle, np.pi / 2)
        phase, sign = alpha * (within - np.pi / 4), np.where(quadrant % 4 < 2, 1, -1)
        stiff = np.array([np.cos(phase), -np.sin(phase)])
        soft = -np.array([np.sin(phase), np.cos(phase)]) / np.tan(alpha * np.pi / 4)
        return sign * np.where(quadrant % 2 == 0, stiff, soft)

    def gradient(x):
        r, angle = polar(x)
        return alpha * r ** (alpha - 1) * cartesian(*angular(angle), angle)

    problem = fo.ObstacleProblem(
        fo.box_mesh([[-1, 1]] * 2, 3),
        diffusion=diffusion,
        boundary_value=lambda x: polar(x)[0] ** alpha * angular(polar(x)[1])[0],
        lower=-2,
        degree=degree,
    )
    return Known(problem, gradient, diffusion)


def layers(degree):
    """Two materials, of diffusion 1 and 100, and a free boundary that crosses from one to the other.

    With s = max(r² − ¼, 0)² and the flux κ∇u = ∇s at x = 0, where s is level, u = s is the solution for
    the load −κΔs outside the circle.
    """

    def diffusion(x):
        return np.where(x[0] > 0, 100.0, 1.0)

    problem = fo.ObstacleProblem(
        fo.box_mesh([[-1, 1]] * 2, 3),
        diffusion=diffusion,
        source=lambda x: -diffusion(x) * np.maximum(16 * (x**2).sum(axis=0) - 2, 2),
        boundary_value="max(r^2 - 0.25, 0)^2",
        lower=0,
        degree=degree,
    )
    return Known(problem, lambda x: 4 * x * np.maximum((x**2).sum(axis=0) - 0.25, 0), diffusion)


def octant(degree):
    """max(r² − 0.49, 0)² in the unit cube, over the obstacle 0."""
    problem = fo.ObstacleProblem(
        fo.box_mesh([[0, 1]] * 3, 1 if degree == 2 else 3),
        source="-max(20*r^2 - 5.88, 3.92)",
        boundary_value="max(r^2 - 0.49, 0)^2",
        lower=0,
        degree=degree,
    )
    return Known(problem, lambda x: 4 * x * np.maximum((x**2).sum(axis=0) - 0.49, 0))


def string(degree):
    """A string under the load −10 that lies on −0.5 but for √0.1 at each end."""

    def gradient(x):
        return 10 * np.sign(x - 0.5) * np.maximum(np.abs(x - 0.5) - 0.5 + np.sqrt(0.1), 0)

    return Known(
        fo.ObstacleProblem(fo.box_mesh([[0, 1]], 2), source=-10, lower=-0.5, degree=degree), gradient
    )


def control(**changes):
    """Its cost tends to 0.3009312."""
    data = {"source": "30*x*cos(3*pi*x)", "target": "cos(2*x) + y", "nu": 0.01, "degree": 2}
    return fo.ControlProblem(fo.read_mesh(MESHES / "lshape.msh"), **data | changes)
