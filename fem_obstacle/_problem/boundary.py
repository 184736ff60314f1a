"""The conditions on the boundary: which facets are fixed, loaded, or held by an obstacle."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np

from .._basics.arrays import Indices
from .._fields import Field
from .._fields.rules import Faults, about
from .._mesh import Domain, Pairing, boundary_facets, find_groups
from .._mesh.groups import union
from .._mesh.topology import find_columns
from .forms import key_of

KEYS = ("value", "flux", "robin", "lower", "upper")


class Condition(NamedTuple):
    """One field on some facets."""

    kind: str  # one of KEYS
    field: Field
    facets: Indices  # (dim, count), in vertex numbers


@dataclass(frozen=True, eq=False)
class Boundary:
    domain: Domain
    conditions: tuple[Condition, ...]  # those of the [boundary.NAME] tables
    tables: Mapping[str, Indices]  # the facets of each table, by its key
    listed: Indices | None  # the facets that `dirichlet` names; None without it
    default_value: Field  # on the fixed facets that have no value of their own
    pairings: tuple[Pairing, ...]

    @property
    def paired(self) -> list[Indices]:
        """The facets that are periodic."""
        return [side for pair in self.pairings for side in (pair.first, pair.second)]

    def changed(self, change: Callable[[Field], Field]) -> "Boundary":
        conditions = tuple(condition._replace(field=change(condition.field)) for condition in self.conditions)
        return replace(self, conditions=conditions, default_value=change(self.default_value))

    def of_kind(self, *kinds: str) -> list[Condition]:
        return [condition for condition in self.conditions if condition.kind in kinds]

    @cached_property
    def values(self) -> list[Condition]:
        """All fixed facets, each with its value."""
        own = self.of_kind("value")
        if self.listed is None:
            rest = _without(boundary_facets(self.domain), [*self.tables.values(), *self.paired])
        else:
            rest = _without(self.listed, [condition.facets for condition in own])
        return [*own, Condition("value", self.default_value, rest)] if rest.size else own

    @property
    def fixed_facets(self) -> Indices:
        return union([condition.facets for condition in self.values] or [_no_facets(self.domain)])


def bind_boundary(
    domain: Domain,
    dirichlet: tuple[str | int, ...] | str | int | None,
    default_value: Field,
    tables: Mapping[str | int, Mapping[str, Field]],
    pairings: tuple[Pairing, ...],
    given_obstacles: bool,
) -> Boundary:
    faults, listed, facets = Faults(), [_no_facets(domain)], {}
    conditions: list[Condition] = []
    for group in dirichlet if isinstance(dirichlet, tuple) else [] if dirichlet is None else [dirichlet]:
        with faults.collect(), about("equation.dirichlet"):
            listed.append(find_groups(domain.boundaries, group, "boundary"))
    for group, table in tables.items():
        with faults.collect(), about(key := key_of("boundary", group)):
            facets[key] = find_groups(domain.boundaries, group, "boundary")
            conditions += [Condition(kind, field, facets[key]) for kind, field in table.items()]
    boundary = Boundary(
        domain,
        tuple(conditions),
        facets,
        None if dirichlet is None else union(listed),
        default_value,
        pairings,
    )
    _check_overlaps(boundary, faults)
    for condition in [] if given_obstacles else boundary.of_kind("lower", "upper"):
        faults.add(
            f"{condition.field.name}: gives an obstacle, but [control] finds the obstacles itself."
            " Leave it out, or use [obstacles]."
        )
    faults.raise_any()
    return boundary


def _check_overlaps(boundary: Boundary, faults: Faults) -> None:
    """Obstacles may share facets, since the tighter one holds. Anything else would have to be guessed."""
    for condition in boundary.conditions:
        if condition.kind != "value" and _share(condition.facets, boundary.listed):
            faults.add(
                f"{condition.field.name}: equation.dirichlet fixes this group, or a part of it, and a fixed"
                f" boundary takes no {condition.kind}. Remove one of the two."
            )
    held = {c.field.name: c.facets for c in boundary.of_kind("value", "flux", "robin")}
    for key, facets in {**held, "equation.dirichlet": boundary.listed}.items():
        if any(_share(side, facets) for side in boundary.paired):
            faults.add(
                f"{key}: equation.periodic joins this group, or a part of it, to another, so it is no"
                " boundary. Remove one of the two."
            )
    for pair in combinations(boundary.conditions, 2):
        first, second = sorted(pair, key=lambda condition: condition.kind == "value")
        if second.kind == "value" and first.kind != "value":
            fault = f"{second.field.name} fixes this group, or a part of it, and a fixed boundary takes no"
            fault += f" {first.kind}. Remove one of the two."
        elif first.kind == second.kind and first.kind not in ("lower", "upper"):
            fault = f"{second.field.name} covers some of the same facets. Give each facet one {first.kind}."
        else:
            continue
        if _share(first.facets, second.facets):
            faults.add(f"{first.field.name}: {fault}")


def _share(facets: Indices, others: Indices | None) -> bool:
    return others is not None and bool((find_columns(facets, others) >= 0).any())


def _without(facets: Indices, others: list[Indices]) -> Indices:
    return facets[:, find_columns(facets, np.hstack(others)) < 0] if others else facets


def _no_facets(domain: Domain) -> Indices:
    return np.empty((domain.dim, 0), dtype=domain.cells.dtype)
