"""The arguments of a problem on its mesh: fields, groups and the grid."""

import warnings
from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np

from .._basics.errors import InputError, InputWarning
from .._fields import Field, Sites, as_field, parameter_values
from .._fields.rules import Faults, Rule, about
from .._mesh import Domain, Pairing, check_size, pairings, points_along
from .._mesh.scikit.space import Space
from .arguments import variables_for
from .boundary import bind_boundary
from .forms import Argument

Diffusion: TypeAlias = Field | tuple[tuple[Field, ...], ...]


def bind_to_mesh(
    stated: Mapping[str, Argument], arguments: Mapping[str, Any], domain: Domain, faults: Faults
) -> dict[str, Any]:
    """Return the private attributes of a problem, made from those of its arguments that are sound."""
    degree = arguments.get("degree", 1)
    with about("mesh"):
        check_size(domain.cells.shape[1], domain.dim, degree, f"degree = {degree} on this mesh")
    space, parameters = Space(domain, degree), parameter_values(arguments.get("parameters"), Faults())

    def read(value: Any, key: str) -> Field:
        field = as_field(value, key, space, parameters, variables_for(key, stated, arguments))
        # Boundary data need not be defined inside.
        return (
            field if field.uses or key.startswith(("boundary.", "equation.boundary_value")) else _tried(field)
        )

    fields: dict[str, Any] = {}
    for name, value in arguments.items():
        with faults.collect():
            if name == "n":
                _check_grid(value, arguments.get("scheme"), domain)
            elif name == "diffusion":
                _check_shape(value, domain.dim)
            elif name == "velocity" and value is not None and len(value) != domain.dim:
                raise InputError(
                    f"equation.velocity: needs a field for each axis of the {domain.dim}D mesh, and has"
                    f" {len(value)}."
                )
            if not isinstance(stated[name].form, Rule) and value is not None:
                fields[name] = stated[name].each_field(value, read)
    tables, value = fields.pop("boundary", {}), fields.pop("boundary_value", None)
    bound = {"_space": space, "_diffusion": fields.pop("diffusion", None), "_fields": fields}
    paired: tuple[Pairing, ...] = ()
    with faults.collect(), about("equation.periodic"):
        paired = _pairings(domain, arguments.get("periodic", False))
    with faults.collect():
        dirichlet, given_obstacles = arguments.get("dirichlet"), "sides" not in stated
        bound["_boundary"] = bind_boundary(domain, dirichlet, value, tables, paired, given_obstacles)
    return bound


def _pairings(domain: Domain, asked: Any) -> tuple[Pairing, ...]:
    if asked is None and domain.periodic:
        warnings.warn(
            "equation.periodic: the mesh file pairs some of its boundaries, but the case does not say whether"
            " that is meant, so they are not joined. Set periodic = true to join them, or false.",
            InputWarning,
            stacklevel=2,
        )
    return pairings(domain, asked) if asked else ()


def _check_grid(n: int | tuple[int, ...] | None, scheme: str | None, domain: Domain) -> None:
    if n is None:
        if domain.grid is None and scheme == "fd":
            raise InputError(
                'mesh.n: is missing. Scheme "fd" needs the number of interior grid points a side.'
            )
        return
    if domain.grid is None and scheme == "fe":
        raise InputError('mesh.n: applies to a box, or to scheme = "fd". Leave it out, or use refine.')
    with about("mesh.n"):
        n = points_along(n, domain.dim)
    if domain.grid is not None and n != domain.grid.n:
        raise InputError(f"mesh.n: is {n}, but the box has n = {domain.grid.n}. Leave n out.")


def _check_shape(diffusion: Any, dim: int) -> None:
    if isinstance(diffusion, tuple) and (len(diffusion) != dim or any(len(row) != dim for row in diffusion)):
        raise InputError(
            f"equation.diffusion: a matrix on a {dim}D mesh must have {dim} rows of {dim} fields."
        )


def _tried(given: Field) -> Field:
    """Evaluate a field in some cells, so that most undefined values are listed with the other errors."""
    domain = given.space.domain
    cells = np.arange(0, domain.cells.shape[1], 1 + domain.cells.shape[1] // 2000)
    barycentric = np.full((domain.dim + 1, 1, 1), 1 / (domain.dim + 1))
    given.at(Sites(domain.points[:, domain.cells[:, cells]].mean(axis=1)[..., None], cells, barycentric))
    return given
