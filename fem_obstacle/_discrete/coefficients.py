"""The diffusion and the reaction at given sites, checked so that the operator is symmetric and coercive."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from .._basics.arrays import Floats, Mask
from .._basics.errors import InputError
from .._fields import Field, Sites
from .._mesh import Domain
from .._problem import Problem

_TAIL = 8  # nodes: the corners of the cube around a peak


@dataclass
class Range:
    """The extreme eigenvalues of the diffusion met so far."""

    smallest: float = np.inf
    largest: float = 0.0


def check_range(values: Mapping[str, Floats | float]) -> None:
    """Refuse sizes whose products would overflow, or would underflow and pass for zero."""
    for key, value in values.items():
        sizes = np.abs(value)
        size = float(sizes.max())
        # Of a narrow peak the nodes may see only the far tail, which falls by many orders between them.
        if size > 1e50 or (
            0 < size < 1e-50 and not np.count_nonzero(sizes > 1e-6 * size) <= _TAIL < sizes.size
        ):
            raise InputError(f"{key}: has the size {size:.3g}, outside 1e-50 to 1e50. Use other units.")


def is_laplacian(problem: Problem) -> bool:
    """Whether K equals L."""
    diffusion = problem._diffusion
    return (
        not isinstance(diffusion, tuple)
        and diffusion.constant == 1
        and field(problem, "reaction").constant == 0
        and all(condition.field.constant == 0 for condition in problem._boundary.of_kind("robin"))
    )


def is_uniform(problem: Problem) -> bool:
    """Whether the diffusion is the same everywhere."""
    diffusion = problem._diffusion
    rows = diffusion if isinstance(diffusion, tuple) else ((diffusion,),)
    return all(entry.constant is not None for row in rows for entry in row)


def field(problem: Problem, name: str) -> Field:
    found = problem._field(name)
    assert found is not None
    return found


def diffusion_at(problem: Problem, sites: Sites, seen: Range) -> Floats:
    """Shape (m, q) for a scalar diffusion, (dim, dim, m, q) for a matrix."""
    diffusion, domain = problem._diffusion, problem._space.domain
    if not isinstance(diffusion, tuple):
        values = low = high = diffusion.at(sites)
        what = "it"
    else:
        values = np.array([[entry.at(sites) for entry in row] for row in diffusion])
        skew = np.abs(values - values.swapaxes(0, 1)).max(axis=(0, 1))
        _refuse(
            skew > 1e-12 * np.abs(values).max(axis=(0, 1)),
            domain,
            sites,
            "equation.diffusion must be a symmetric matrix, but it is not at {place}. "
            "Give entry (i, j) the value of entry (j, i).",
        )
        eigenvalues = np.linalg.eigvalsh(
            np.moveaxis(values[..., :1, :1] if is_uniform(problem) else values, (0, 1), (-2, -1))
        )
        low, high, what = eigenvalues[..., 0], eigenvalues[..., -1], "its smallest eigenvalue"
    _refuse(
        low <= (1e-14 * high if isinstance(diffusion, tuple) else 0),
        domain,
        sites,
        f"equation.diffusion must be positive everywhere, but {what} is {{value}} at {{place}}. "
        "Give a positive field, or a positive definite matrix.",
        low,
    )
    seen.smallest, seen.largest = min(seen.smallest, float(low.min())), max(seen.largest, float(high.max()))
    return values


def reaction_at(problem: Problem, sites: Sites) -> Floats:
    reaction = field(problem, "reaction")
    return not_negative(
        reaction, reaction.at(sites), sites, "With a negative one the membrane may have no equilibrium."
    )


def weight_at(weight: Field, sites: Sites) -> Floats:
    values = not_negative(weight, weight.at(sites), sites, "A negative one would reward a misfit.")
    check_range({weight.name: max(values.max(), 1.0)})
    return values


def not_negative(given: Field, values: Floats, sites: Sites, why: str) -> Floats:
    """Return the values of a field at the sites, if none is below zero."""
    name = given.name.replace("{", "{{").replace("}", "}}")
    message = f"{name} must be zero or positive everywhere, but it is {{value}} at {{place}}. {why}"
    _refuse(values < 0, given.space.domain, sites, message, values)
    return values


def _refuse(wrong: Mask, domain: Domain, sites: Sites, message: str, values: Floats | None = None) -> None:
    if wrong.any():
        first = wrong.argmax()
        value = "" if values is None else f"{values.flat[first]:.6g}"
        raise InputError(
            message.format(value=value, place=domain.place(sites.points.reshape(domain.dim, -1)[:, first]))
        )


def has_drift(problem: Problem) -> bool:
    return any(part.constant != 0 for part in problem._equation_fields("velocity"))


def velocity_at(problem: Problem, sites: Sites) -> Floats:
    """Of shape (dim, m, q)."""
    values = np.array([part.at(sites) for part in problem._equation_fields("velocity")])
    check_range({"equation.velocity": max(np.abs(values).max(), 1.0)})
    return values
