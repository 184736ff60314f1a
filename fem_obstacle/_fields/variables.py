"""What a field may depend on besides the place: the state, its slope, the time, and the state a step ago."""

import inspect
import warnings
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._basics.arrays import Floats
from .._basics.errors import InputError, InputWarning
from .._mesh import EDGES
from .._mesh.scikit.space import Space
from .field import Field, Merge, Sites, Values
from .formula import COORDINATES, Formula
from .kinds import Cellwise, Expression, Nodal
from .parameters import names_in

OF_THE_STATE, OF_TIME = frozenset({"u", "slope"}), frozenset({"t", "previous"})
_ALL = OF_THE_STATE | OF_TIME


def formula_of(text: str, parameters: Mapping[str, float] | None) -> Formula:
    """A parameter hides a variable of its name."""
    return Formula(text, (*COORDINATES, *sorted(_ALL & names_in(text) - set(parameters or ()))), parameters)


def taken_by(function: Callable[..., Any], allowed: Collection[str]) -> frozenset[str]:
    """The variables that a function gets. Its first parameter is the place, whatever its name.

    A parameter u or slope that has a default keeps it: that is how a loop hands a number to a lambda.
    """
    return frozenset(
        p.name
        for p in _parameters(function)[1:]
        if p.name in _ALL and (p.default is p.empty or (p.name in OF_TIME and p.name in allowed))
    )


def check_variables(
    copy: object, key: str, allowed: Collection[str], parameters: Mapping[str, float]
) -> None:
    """Refuse a variable that the field of this key cannot have, and warn of one that is hidden."""
    used: frozenset[str] = frozenset()
    hidden: set[str] = set()
    if isinstance(copy, str):
        used, hidden = formula_of(copy, parameters).uses, names_in(copy) & set(parameters)
    elif callable(copy):
        used = taken_by(copy, allowed)
        hidden = {p.name for p in _parameters(copy)} - used
    elif isinstance(copy, Mapping):
        for part in copy.get("regions", {}).values():
            check_variables(part, key, allowed, parameters)
    for name in sorted(hidden.intersection(allowed)):
        why = (
            f"is the parameter of that name, and not {_MEANING[name]}. Rename the parameter"
            if isinstance(copy, str)
            else f"does not get {_MEANING[name]}: the function's first parameter is the place, and one with a"
            f" default keeps it. Rename it, or write lambda x, {name}: …"
        )
        warnings.warn(f"{key}: {name} {why}.", InputWarning, stacklevel=2)
    for name in sorted((used & _ALL).difference(allowed)):
        where = (
            "only the diffusion, reaction and source of a problem with given obstacles, and no [control], may"
            " depend on"
            if name in OF_THE_STATE
            else "needs [time], and given obstacles"
            if "t" not in allowed
            else "does not exist at the start"
        )
        raise InputError(f"{key}: uses {name}, {_MEANING[name]}, which {where}. Leave it out, or define it.")


_MEANING = {
    "u": "the state",
    "slope": "the state's slope",
    "t": "the time",
    "previous": "the last step's state",
}


def _parameters(function: Callable[..., Any]) -> list[inspect.Parameter]:
    try:
        return list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # a compiled function may have no signature
        return []


def filled_in(field: Field, variables: Mapping[str, Values]) -> Field:
    """The field with these variables filled in."""
    own = {name: values for name, values in variables.items() if name in field.uses}
    return replace(field, values=_Given(field.values, own)) if own else field


def of_state(space: Space, state: Floats) -> dict[str, Values]:
    return {"u": Nodal(space, state), "slope": _Slope(space, state)}


@dataclass(eq=False)
class _Given(Cellwise):
    inner: Values
    variables: Mapping[str, Values]

    def __post_init__(self) -> None:
        self.uses = self.inner.uses.difference(self.variables)

    def at(self, sites: Sites) -> Floats:
        known = {name: values.at(sites) for name, values in self.variables.items()}
        return self.inner.at(replace(sites, known={**sites.known, **known}))

    def at_nodes(self, space: Space, merge: Merge) -> Floats:
        inner, variables = self.inner, dict(self.variables)
        while isinstance(inner, _Given):
            variables |= inner.variables
            inner = inner.inner
        if not isinstance(inner, Expression):
            return super().at_nodes(space, merge)
        known = {name: values.at_nodes(space, "mean") for name, values in variables.items()}
        return inner.evaluate(space.domain.user_coordinates(space.nodes), **known)


@dataclass(eq=False)
class _Slope(Cellwise):
    """|∇u|, with the cells taken as straight."""

    space: Space
    nodal: Floats

    def at(self, sites: Sites) -> Floats:
        domain = self.space.domain
        values = self.nodal[self.space.cell_nodes[:, sites.cells], None]
        # The derivatives by the barycentric coordinates.
        partial = values[: domain.dim + 1]
        if self.space.degree == 2:
            partial = partial * (4 * sites.barycentric - 1)
            for (i, j), middle in zip(EDGES[domain.dim], values[domain.dim + 1 :], strict=True):
                partial[[i, j]] += 4 * middle * sites.barycentric[[j, i]]
        corners = domain.points[:, domain.cells[:, sites.cells]]
        sides = (corners[:, 1:] - corners[:, :1]).T
        return np.linalg.norm(np.linalg.solve(sides, (partial[1:] - partial[0]).swapaxes(0, 1)), axis=1)
