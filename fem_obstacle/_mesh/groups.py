"""Groups of facets and of cells, by the name or number that a user gives."""

from collections.abc import Sequence
from itertools import count

import numpy as np

from .._basics.arrays import Indices
from .._basics.errors import InputError, suggestion
from .domain import Domain, Group
from .topology import distinct

_MOST_LISTED = 30


def find_groups(groups: Sequence[Group], key: str | int, kind: str) -> Indices:
    """The members of the group called or numbered `key`. `kind`, such as "region", words the message."""
    text = str(key)
    named = [group for group in groups if group.name == text]
    numbered = [group for group in groups if group.number is not None and str(group.number) == text.strip()]
    found = (named or numbered) if isinstance(key, str) else (numbered or named)
    if not found:
        found = [group for group in groups if group.label.casefold() == text.strip().casefold()]
        if len({group.label for group in found}) > 1:
            raise InputError(
                f"The {kind} {key!r} could be any of {_listing(found)}. Write it as one of them."
            )
    if found:
        return union([group.members for group in found])
    if not groups:
        raise InputError(
            f"The mesh has no {kind} {key!r}, nor any other. Define it where the mesh is made "
            "(in Gmsh, as a physical group)."
        )
    hint = suggestion(text, (group.name for group in groups if group.name is not None))
    raise InputError(f"The mesh has no {kind} {key!r}. It has {_listing(groups)}.{hint}")


def union(members: Sequence[Indices]) -> Indices:
    """The cells or facets that are in any of `members`, each once."""
    if len(members) == 1:
        return members[0]
    joined = np.concatenate(members, axis=-1)
    return joined[..., distinct(np.atleast_2d(joined))[0]]


def region_numbers(domain: Domain) -> Indices:
    """For each cell the number of the smallest region that holds it, or 0 if none does.

    Regions with a name only take the lowest free numbers, in their order.
    """
    taken = {region.number for region in domain.regions}
    free = (number for number in count(1) if number not in taken)
    numbered = [(next(free) if r.number is None else r.number, r.members) for r in domain.regions]
    numbers = np.zeros(domain.cells.shape[1], dtype=np.int64)
    for number, members in sorted(numbered, key=lambda region: -region[1].size):
        numbers[members] = number
    return numbers


def _listing(groups: Sequence[Group]) -> str:
    def described(group: Group) -> str:
        if group.name is None:
            return group.label
        return repr(group.name) if group.number is None else f"{group.name!r} ({group.number})"

    more = f" and {len(groups) - _MOST_LISTED} more" if len(groups) > _MOST_LISTED else ""
    return ", ".join(map(described, groups[:_MOST_LISTED])) + more
