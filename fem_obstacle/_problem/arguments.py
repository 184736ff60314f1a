"""The arguments of a problem, checked as far as that needs no mesh."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

from pydantic import BeforeValidator, Field

from .._fields import parameter_values, private_copy
from .._fields.rules import FLAG, POSITIVE, Faults, Rule, Whole, nested, one_of, whole
from .._fields.variables import OF_THE_STATE, OF_TIME, check_variables
from . import boundary
from .forms import Argument, field_or_matrix, named_tables, one_field, optional, table

_Count = Annotated[Whole, Field(ge=1, le=10**9)]
POINTS_ALONG = Rule(
    _Count | Annotated[list[_Count], Field(min_length=1, max_length=3)],
    "the number of interior points a side, a whole number from 1 up, or a list with one for each axis",
)
LIMITS = ("min", "max", "where")

_PARAMETERS = Rule(Any, "a table of numbers")  # `parameter_values` checks it
_GROUPS = Rule(list[str | Whole] | str | Whole | None, "a list of names or numbers of boundary groups")
_PAIRS = Rule(
    bool
    | Annotated[
        list[Annotated[list[str | Whole], Field(min_length=2, max_length=2)]], BeforeValidator(nested)
    ]
    | None,
    'pairs of boundary groups, as in [["left", "right"]]; or true, for the pairs of the mesh file; or false',
)
# The arguments that every kind has; those of the kinds with a target; and those with given obstacles.
OF_ANY = {
    "source": Argument("equation.source", one_field),
    "diffusion": Argument("equation.diffusion", field_or_matrix),
    "reaction": Argument("equation.reaction", one_field),
    "dirichlet": Argument("equation.dirichlet", _GROUPS),
    "periodic": Argument("equation.periodic", _PAIRS),
    "boundary_value": Argument("equation.boundary_value", one_field),
    "boundary": Argument("boundary", optional(named_tables(boundary.KEYS, "group", '{"left": {"flux": 2}}'))),
    "parameters": Argument("parameters", _PARAMETERS),
    "degree": Argument("mesh.degree", whole(1, 2)),
    "lumped": Argument("mesh.lumped", FLAG),
    "scheme": Argument("mesh.scheme", one_of("fe", "fd")),
    "n": Argument("mesh.n", POINTS_ALONG.or_none()),
}
OF_A_TARGET = {
    "target": Argument("control.target", one_field),
    "weight": Argument("control.weight", one_field),
    "nu": Argument("control.nu", POSITIVE),
}
OF_OBSTACLES = {side: Argument(f"obstacles.{side}", optional(one_field)) for side in ("lower", "upper")}


def limits(key: str) -> Argument:
    return Argument(key, optional(table(LIMITS)))


def variables_for(key: str, stated: Mapping[str, Argument], given: Mapping[str, Any]) -> frozenset[str]:
    """Those that the field of this key may use."""
    allowed: frozenset[str] = frozenset()
    if "time" in stated and key.startswith(("equation.diffusion", "equation.reaction", "equation.source")):
        allowed = OF_THE_STATE
    if given.get("time") is not None:
        allowed |= {"t"} if key == "time.initial" else OF_TIME
    return allowed


def check_arguments(
    stated: Mapping[str, Argument], given: Mapping[str, Any], faults: Faults, folder: Path = Path()
) -> dict[str, Any]:
    """Return private copies of the arguments that are sound."""
    sound: dict[str, Any] = {}
    parameters = parameter_values(given.get("parameters"), faults)

    def copied(field: Any, key: str) -> Any:
        copy = private_copy(field, key, folder, parameters)
        check_variables(copy, key, variables_for(key, stated, given), parameters)
        return copy

    for name, value in given.items():
        key, form = argument = stated[name]
        with faults.collect():
            if form is _PARAMETERS:
                sound[name] = dict(value) if isinstance(value, Mapping) else None
            elif isinstance(form, Rule):
                plain = form.check(value, key)
                sound[name] = tuple(plain) if isinstance(plain, list) else plain
            else:
                sound[name] = argument.each_field(value, copied)
    if sound.get("degree") == 2 and sound.get("lumped"):
        faults.add("mesh.lumped: needs degree = 1. Set lumped = false, or degree = 1.")
    if sound.get("degree") == 2 and sound.get("scheme") == "fd":
        faults.add('mesh.degree: finite differences have no degree 2. Set degree = 1, or scheme = "fe".')
    return sound
