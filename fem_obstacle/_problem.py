"""The two problems as users state them: frozen, and checked as far as that needs no assembly."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, fields
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import skfem

from ._basics.arrays import Indices
from ._basics.errors import InputError
from ._fields import Field, Sites, as_field, private_copy
from ._fields.reader import FieldLike
from ._fields.rules import FLAG, POSITIVE, Faults, Rule, Whole, about, one_of, whole
from ._mesh import Domain, as_domain, check_size, find_groups
from ._mesh.scikit.space import Space

Diffusion: TypeAlias = Field | tuple[tuple[Field, ...], ...]

# The table of the case file that holds each argument. Messages name arguments by both.
TABLES = {
    "mesh": ("degree", "lumped", "scheme", "n"),
    "equation": ("source", "diffusion", "reaction", "dirichlet", "boundary_value"),
    "control": ("target", "nu", "regularization", "sides"),
    "obstacles": ("lower", "upper"),
}
RULES = {
    "degree": whole(1, 2),
    "lumped": FLAG,
    "scheme": one_of("fe", "fd"),
    "n": whole(1).or_none(),
    "dirichlet": Rule(
        list[str | Whole] | str | Whole | None, "a list of names or numbers of boundary groups"
    ),
    "nu": POSITIVE,
    "regularization": one_of("H1", "H2"),
    "sides": one_of("both", "lower", "upper"),
}
_KEYS = {name: f"{table}.{name}" for table, names in TABLES.items() for name in names}


@dataclass(frozen=True, eq=False)
class _Problem:
    mesh: skfem.Mesh | Domain = field(repr=False)
    _: KW_ONLY
    source: FieldLike = 0
    diffusion: FieldLike | Sequence[Sequence[FieldLike]] = 1
    reaction: FieldLike = 0
    dirichlet: Sequence[str | int] | str | int | None = None
    degree: int = 1
    lumped: bool = False
    scheme: str = "fe"
    n: int | None = None

    _space: Space = field(init=False, repr=False)
    _fields: Mapping[str, Field] = field(init=False, repr=False)
    _diffusion: Diffusion = field(init=False, repr=False)
    _dirichlet_facets: Indices | None = field(init=False, repr=False)  # None: the whole boundary

    def __post_init__(self) -> None:
        faults = Faults()
        given = {f.name: getattr(self, f.name) for f in fields(self) if f.name in _KEYS}
        arguments = check_arguments(given, faults)
        with faults.collect():
            with about("mesh"):
                domain = as_domain(self.mesh)
            arguments |= bind_to_mesh(arguments, domain, faults)
        faults.raise_any()
        for name, value in arguments.items():
            object.__setattr__(self, name, value)

    def _field(self, name: str) -> Field | None:
        return self._fields.get(name)


@dataclass(frozen=True, eq=False, kw_only=True)
class ControlProblem(_Problem):
    """Find the obstacles φ ≤ ψ that minimise ½‖y − z‖² + ν/2 (|φ|² + |ψ|²), with y the state between them.

    A field is a number, a formula, a function of x with shape (dim, points), an array with one value
    for each vertex or node, ``{"regions": {…}}``, ``{"data": name}`` or ``{"file": path}``.

    Parameters
    ----------
    mesh : skfem.Mesh
        Intervals, triangles or tetrahedra.
    target : field
        The state z that is wanted.
    nu : float
        The weight ν > 0 of the obstacles' norm.
    regularization : {"H1", "H2"}
        Whether |φ| is ‖∇φ‖ or ‖Δφ‖.
    sides : {"both", "lower", "upper"}
        The obstacles to find.
    source, diffusion, reaction : field
        f, κ and c of −div(κ∇y) + cy = f. The diffusion may be a symmetric matrix of fields.
    dirichlet : sequence of str or int, optional
        The boundary groups on which the state is fixed; by default the whole boundary. No flux elsewhere.
    degree : {1, 2}
        Of the finite elements.
    lumped : bool
        Integrate the mass and the load at the vertices. For degree 1 only.
    scheme : {"fe", "fd"}
        Finite elements, or the finite-difference baseline.
    n : int, optional
        Interior grid points a side, for scheme "fd" on a mesh that is no box.
    """

    target: FieldLike
    nu: float
    regularization: str = "H1"
    sides: str = "both"


@dataclass(frozen=True, eq=False, kw_only=True)
class ObstacleProblem(_Problem):
    """Find the state y that minimises ½σ(y, y) − (f, y) between given obstacles.

    Parameters
    ----------
    lower, upper : field, optional
        The obstacles. A value of −inf or +inf means that there is none at that place.
    boundary_value : field
        The state on the Dirichlet boundary.

    The other parameters, and the forms of a field, are those of `ControlProblem`.
    """

    lower: FieldLike | None = None
    upper: FieldLike | None = None
    boundary_value: FieldLike = 0


Problem: TypeAlias = ControlProblem | ObstacleProblem


def check_arguments(given: Mapping[str, Any], faults: Faults, folder: Path = Path()) -> dict[str, Any]:
    """Return private copies of the arguments that are sound, as far as can be told without the mesh."""
    sound: dict[str, Any] = {}
    for name, value in given.items():
        key = _KEYS[name]
        with faults.collect():
            if name in RULES:
                plain = RULES[name].check(value, key)
                sound[name] = tuple(plain) if isinstance(plain, list) else plain
            elif name in TABLES["obstacles"] and value is None:
                sound[name] = None
            elif name == "diffusion" and _is_matrix(value):
                sound[name] = _each_entry(value, lambda entry, key: private_copy(entry, key, folder))
            else:
                sound[name] = private_copy(value, key, folder)
    if sound.get("degree") == 2 and sound.get("lumped"):
        faults.add("mesh.lumped: needs degree = 1. Set lumped = false, or degree = 1.")
    if sound.get("degree") == 2 and sound.get("scheme") == "fd":
        faults.add('mesh.degree: finite differences have no degree 2. Set degree = 1, or scheme = "fe".')
    return sound


def bind_to_mesh(arguments: Mapping[str, Any], domain: Domain, faults: Faults) -> dict[str, Any]:
    """Return the private attributes of a problem, made from those of its arguments that are sound."""
    degree = arguments.get("degree", 1)
    with about("mesh"):
        check_size(domain.cells.shape[1], domain.dim, degree, f"degree = {degree} on this mesh")
    space = Space(domain, degree)
    bound: dict[str, Any] = {"_space": space, "_fields": {}}
    for name, value in arguments.items():
        with faults.collect():
            if name == "n":
                _check_grid(value, arguments.get("scheme"), domain)
            elif name == "dirichlet":
                bound["_dirichlet_facets"] = _facets(value, domain)
            elif name == "diffusion":
                bound["_diffusion"] = _diffusion(value, space)
            elif name not in RULES and value is not None:
                bound["_fields"][name] = _tried(as_field(value, _KEYS[name], space))
    return bound


def _check_grid(n: int | None, scheme: str | None, domain: Domain) -> None:
    if domain.grid is not None:
        if n not in (None, domain.grid.n):
            raise InputError(f"mesh.n: is {n}, but the box has n = {domain.grid.n}. Leave n out.")
    elif n is not None and scheme == "fe":
        raise InputError('mesh.n: applies to a box, or to scheme = "fd". Leave it out, or use refine.')
    elif n is not None:
        with about("mesh.n"):
            check_size(math.factorial(domain.dim) * (n + 1) ** domain.dim, domain.dim, 1, f"n = {n}")
    elif scheme == "fd":
        raise InputError('mesh.n: is missing. Scheme "fd" needs the number of interior grid points a side.')


def _facets(dirichlet: tuple[str | int, ...] | str | int | None, domain: Domain) -> Indices | None:
    if dirichlet is None:
        return None
    faults, facets = Faults(), [np.empty((domain.dim, 0), dtype=domain.cells.dtype)]
    for key in dirichlet if isinstance(dirichlet, tuple) else [dirichlet]:
        with faults.collect(), about("equation.dirichlet"):
            facets.append(find_groups(domain.boundaries, key, "boundary"))
    faults.raise_any()
    return np.unique(np.sort(np.hstack(facets), axis=0), axis=1)


def _is_matrix(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.ndim > 1 and len(value) <= 3
    rows = value if isinstance(value, list | tuple) else ()
    return 0 < len(rows) <= 3 and all(isinstance(row, list | tuple) or np.ndim(row) > 0 for row in rows)


def _each_entry(matrix: Any, read: Any) -> tuple[tuple[Any, ...], ...]:
    faults = Faults()
    rows = [list(row) for row in matrix]
    for i, row in enumerate(rows):
        for j, entry in enumerate(row):
            with faults.collect():
                row[j] = read(entry, f"equation.diffusion[{i}][{j}]")
    faults.raise_any()
    return tuple(map(tuple, rows))


def _diffusion(value: Any, space: Space) -> Diffusion:
    if not isinstance(value, tuple):
        return _tried(as_field(value, "equation.diffusion", space))
    dim = space.domain.dim
    if len(value) != dim or any(len(row) != dim for row in value):
        raise InputError(
            f"equation.diffusion: a matrix on a {dim}D mesh must have {dim} rows of {dim} fields."
        )
    return _each_entry(value, lambda entry, key: _tried(as_field(entry, key, space)))


def _tried(given: Field) -> Field:
    """Evaluate a field in some cells, so that most undefined values are listed with the other errors."""
    domain = given.space.domain
    if given.name != "equation.boundary_value":  # which need not be defined inside
        cells = np.arange(0, domain.cells.shape[1], 1 + domain.cells.shape[1] // 2000)
        barycentric = np.full((domain.dim + 1, 1, 1), 1 / (domain.dim + 1))
        given.at(Sites(domain.points[:, domain.cells[:, cells]].mean(axis=1)[..., None], cells, barycentric))
    return given
