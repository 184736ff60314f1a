"""Known optima within limits, for two loads, and with the load as the control."""

from typing import NamedTuple

import numpy as np
import skfem
from equation_cases import CUP, SQUARE, cup

import fem_obstacle as fo


class Optimum(NamedTuple):
    problem: object
    error: object  # of a solution, as `error_estimate` defines it
    cost: float


def _quadrature(basis):
    basis = skfem.CellBasis(basis.mesh, basis.elem, intorder=10)
    return basis, np.asarray(basis.global_coordinates()), lambda values: (values * basis.dx).sum()


def table(degree, dim=2):
    """Two loads press a strip on a table as high as allowed, whose edges no mesh follows."""
    edge, height, nu, loads = 0.3, 0.5, 1e-3, {"light": -2, "heavy": -8}
    on_top = f"abs(x - 0.5) < {0.5 - edge}"

    def state(x, load):
        near = np.minimum(np.minimum(x, 1 - x), edge)
        slope = np.sign(0.5 - x) * (near < edge) * (height / edge + load * (edge / 2 - near))
        return height * near / edge + load * near * (edge - near) / 2, slope

    def error(solution):
        basis, x, integral = _quadrature(solution.basis)
        fields = [(getattr(solution, f"state_{name}"), load, 0.5) for name, load in loads.items()]
        fields.append((solution._unconfined["lower"], 0, 1))
        wrong = whole = 0.0
        for values, load, share in fields:
            slope, own = state(x[0], load)[1], basis.interpolate(values).grad
            wrong += share * (integral((own[0] - slope) ** 2) + integral(own[1:] ** 2))
            whole += share * integral(slope**2)
        return np.sqrt(wrong / whole)

    target, limits = 1, {"where": on_top, "max": height}
    x = (np.arange(100_000) + 0.5) / 100_000
    misfit = sum(0.5 * ((state(x, load)[0] - target) ** 2).mean() for load in loads.values())
    problem = fo.ControlProblem(
        fo.box_mesh([[0, 1]] * dim, 3),
        dirichlet=["left", "right"],
        loads={name: {"source": load} for name, load in loads.items()},
        target=target,
        nu=nu,
        sides="lower",
        lower=limits,
        degree=degree,
    )
    return Optimum(problem, error, misfit + nu * height**2 / edge)


def pressure(degree, reach=2.0, most=3.0, nu=0.01):
    """The state is CUP over the obstacle 0, the adjoint −ν·wish, and the control that wish up to `most`.

    It acts where |x| is below `reach`.
    """

    def parts(x):
        squares, sides = (x**2).sum(axis=0), 1 - x**2
        state, bubble = np.maximum(squares - 0.25, 0) ** 2, 60 * sides.prod(axis=0)
        bend = bubble * (squares > 0.25) * (16 * squares - 2) - 120 * state * sides.sum(axis=0)
        bend -= 240 * (cup(x) * x * sides[::-1]).sum(axis=0)
        return state, np.minimum(state * bubble, most) * (np.abs(x[0]) < reach), bend

    def error(solution):
        basis, x, integral = _quadrature(solution.basis)
        state, control, _ = parts(x)
        weight = integral(cup(x) ** 2) / integral(state**2)
        wrong = weight * integral((basis.interpolate(solution.state).grad - cup(x)) ** 2)
        wrong += integral((basis.interpolate(solution.control) - control) ** 2)
        return np.sqrt(wrong / (weight * integral(cup(x) ** 2) + integral(control**2)))

    problem = fo.SourceControlProblem(
        SQUARE,
        source=lambda x: -np.maximum(16 * (x**2).sum(axis=0) - 2, 2) - parts(x)[1],
        target=lambda x: parts(x)[0] - nu * parts(x)[2],
        control={"max": most, "where": f"abs(x) < {reach}"},
        boundary_value=CUP,
        lower=0,
        nu=nu,
        degree=degree,
    )
    axis = (np.arange(1000) + 0.5) / 1000
    _, control, bend = parts(np.array(np.meshgrid(axis, axis)))
    return Optimum(problem, error, 2 * (nu**2 * bend**2 + nu * control**2).mean())
