"""Sides of the boundary that are one: from a file's pairs of nodes or from groups, and the nodes they tie."""

from collections.abc import Callable, Sequence
from typing import Literal, TypeAlias

import numpy as np

from .._basics.arrays import Floats, Indices
from .._basics.errors import InputError
from .domain import Domain, Pairing
from .groups import find_groups
from .scikit.space import Space
from .topology import cell_facets, components, distinct, edge_ends, find_columns, pair_up

Motion: TypeAlias = Callable[[Floats], Floats]

_SAME_PLACE = 1e-5  # against the size of the mesh: text files may have six digits
_REMEDY = "Mesh the two sides alike (in Gmsh, with Periodic Curve or Periodic Surface)."


def pairings(domain: Domain, asked: Literal[True] | Sequence[Sequence[str | int]]) -> tuple[Pairing, ...]:
    """The pairs of the mesh file, or those of these boundary groups."""
    if asked is True and not domain.periodic:
        raise InputError(
            "The mesh has no periodic pairs of its own. Name the pairs of boundary groups, as in "
            '[["left", "right"]].'
        )
    found = domain.periodic if asked is True else tuple(_of_groups(domain, *pair) for pair in asked)
    for pairing in found:
        if pairing.fault:
            raise InputError(pairing.fault)
    return found


def twins(space: Space, pairings: Sequence[Pairing]) -> Indices:
    """For each node the lowest node that shares its unknown."""
    if not pairings:
        return np.arange(space.size)
    sides = np.concatenate([pairing.sides for pairing in pairings], axis=2)
    links = sides.reshape(2, -1)
    if space.degree == 2 and space.domain.dim > 1:
        ends = np.hstack([edge_ends(side).reshape(2, -1) for side in sides])
        edges = find_columns(ends, space.edge_ends).reshape(2, -1)
        links = np.hstack([links, space.domain.points.shape[1] + edges])
    lowest = np.arange(space.size)
    nodes, lowest[nodes] = leaders(links)
    return lowest


def leaders(links: Indices) -> tuple[Indices, Indices]:
    """The numbers in the pairs `links`, ascending, and for each the lowest that chains of pairs lead to."""
    numbers, places = np.unique(links, return_inverse=True)
    chains = components(places.reshape(2, -1), numbers.size)
    return numbers, numbers[np.unique(chains, return_index=True)[1][chains]]


def ranks(vertices: int, links: Sequence[tuple[int, Indices]]) -> Indices:
    """An order of the vertices in which partners stand together, so that paired faces are split alike."""
    lowest = np.arange(vertices)
    if not links:
        return lowest
    tied, lowest[tied] = leaders(np.hstack([pairs for _, pairs in links]))
    return lowest * vertices + np.arange(vertices)


def from_links(domain: Domain, links: Sequence[tuple[int, Indices]]) -> tuple[Pairing, ...]:
    """From the pairs of vertices, (2, count), that a file lists for its parts of each dimension."""
    sides = [pairs for dim, pairs in links if dim == domain.dim - 1 and pairs.size]
    if not sides:
        return ()
    vertices, lowest = leaders(np.hstack([pairs for _, pairs in links]))
    facets, found = _outer_facets(domain, vertices), []
    # Some files list the rim of a side only under its curves and points, each with one of its partners.
    rims = np.flatnonzero(
        np.isin(vertices, np.hstack([[[], []], *(p for d, p in links if d < domain.dim - 1)]))
    )
    for pairs in sides:
        image = np.full(domain.points.shape[1], -1)
        partners = rims[nearest := _partners(domain, vertices[rims], vertices[rims], _motion(domain, pairs))]
        tied = (nearest >= 0) & (lowest[partners] == lowest[rims])
        image[vertices[rims[tied]]] = vertices[partners[tied]]
        image[pairs[0]] = pairs[1]
        first = facets[:, (image[facets] >= 0).all(axis=0) & np.isin(facets, pairs[0]).any(axis=0)]
        first = first[:, (image[first] != first).any(axis=0)]
        fits = find_columns(image[first], facets) >= 0
        # A facet of another side may have all its corners on a curved rim. Then nothing lies opposite.
        spare = facets[:, find_columns(facets, image[first]) < 0]
        spare = spare[:, np.isin(spare, image[first[:, ~fits]]).all(axis=0)]
        fault = _unlike(domain, spare[:, 0], "the periodic sides of the mesh file") if spare.size else ""
        if fits.any() or fault:
            found.append(Pairing(first[:, fits], image[first[:, fits]], fault))
    return tuple(found)


def carried(fine: Domain, coarse: Domain, within: Callable[[Indices], Indices]) -> tuple[Pairing, ...]:
    """The pairs of a mesh that others have refined. `within` gives the fine facets in some coarse ones."""

    def again(pairing: Pairing) -> Pairing:
        motion, names = _motion(coarse, pairing.sides.reshape(2, -1)), ("one periodic side", "the other")
        return _matched(fine, within(pairing.first), within(pairing.second), motion, names)

    return tuple(pairing if pairing.fault else again(pairing) for pairing in coarse.periodic)


def side_names(domain: Domain) -> tuple[tuple[str, str], ...]:
    """For each of the mesh's own pairs, the smallest groups that hold its sides, or else their places."""

    def name(facets: Indices) -> str:
        for group in sorted(domain.boundaries, key=lambda group: group.members.size):
            if (find_columns(facets, group.members) >= 0).all():
                return group.label
        return f"the side around {domain.place(_centre(domain, facets))}"

    return tuple(dict.fromkeys((name(p.first), name(p.second)) for p in domain.periodic if p.first.size))


def _of_groups(domain: Domain, one: str | int, other: str | int) -> Pairing:
    first, second = (find_groups(domain.boundaries, key, "boundary group") for key in (one, other))
    for key, facets in ((one, first), (other, second)):
        if (find_columns(facets, _outer_facets(domain, facets)) < 0).any():
            raise InputError(f"The group {key!r} lies inside the mesh. Pair two groups on its boundary.")
    if (find_columns(first, second) >= 0).any():
        raise InputError(f"The groups {one!r} and {other!r} overlap. Pair two different sides of the mesh.")
    if domain.periodic:
        known = np.concatenate([way for p in domain.periodic for way in (p.sides, p.sides[::-1])], axis=2)
        known = known[..., (find_columns(known[0], first) >= 0) & (find_columns(known[1], second) >= 0)]
        known = known[..., distinct(known[0])[0]]
        if known.shape[2] == first.shape[1] == second.shape[1]:
            return Pairing(*known)
    shift = (_centre(domain, second) - _centre(domain, first))[:, None]
    return _matched(domain, first, second, lambda points: points + shift, (repr(one), repr(other)))


def _matched(
    domain: Domain, first: Indices, second: Indices, motion: Motion, names: Sequence[str]
) -> Pairing:
    """Pair two sets of facets, of which `motion` should take the first to the second."""
    ours, theirs = np.unique(first), np.unique(second)
    nearest = _partners(domain, ours, theirs, motion)
    for side, lonely in enumerate((ours[nearest < 0], np.delete(theirs, nearest[nearest >= 0]))):
        if lonely.size:
            fault = (
                f"The nodes do not match: the node at {domain.place(domain.points[:, lonely[0]])} of "
                f"{names[side]} has no partner on {names[1 - side]}. {_REMEDY}"
            )
            return Pairing(first[:, :0], second[:, :0], fault)
    images = theirs[nearest][np.searchsorted(ours, first)]
    for ones, others in ((images, second), (second, images)):
        if (lacking := find_columns(ones, others) < 0).any():
            fault = _unlike(domain, ones[:, lacking.argmax()], " and ".join(names))
            return Pairing(first[:, :0], second[:, :0], fault)
    return Pairing(first, images)


def _unlike(domain: Domain, facet: Indices, sides: str) -> str:
    return (
        f"The nodes of {sides} match, but the cells between them do not, as at "
        f"{domain.place(domain.points[:, facet].mean(axis=1))}. {_REMEDY}"
    )


def _partners(domain: Domain, vertices: Indices, among: Indices, motion: Motion) -> Indices:
    """For each vertex, the place in `among` of the vertex that `motion` takes it to, or -1."""
    from scipy.spatial import KDTree

    distances, nearest = KDTree(domain.points[:, among].T).query(motion(domain.points[:, vertices]).T)
    return np.where(distances <= _SAME_PLACE * np.ptp(domain.points, axis=1).max(), nearest, -1)


def _motion(domain: Domain, pairs: Indices) -> Motion:
    """The affine map that takes the first vertices to the second, and is nearest to a translation."""
    origins, moves = domain.points[:, pairs[0]], domain.points[:, pairs[1]] - domain.points[:, pairs[0]]
    centre, shift = origins.mean(axis=1, keepdims=True), moves.mean(axis=1, keepdims=True)
    turn = np.linalg.lstsq((origins - centre).T, (moves - shift).T, rcond=_SAME_PLACE)[0].T
    return lambda points: points + shift + turn @ (points - centre)


def _centre(domain: Domain, facets: Indices) -> Floats:
    """Of the bounding box, which does not depend on how the side is meshed."""
    points = domain.points[:, facets.ravel()]
    return (points.min(axis=1) + points.max(axis=1)) / 2


def _outer_facets(domain: Domain, vertices: Indices) -> Indices:
    """The facets of the boundary that have all their corners among `vertices`."""
    chosen = np.zeros(domain.points.shape[1], dtype=bool)
    chosen[vertices] = True
    facets = cell_facets(domain.cells[:, chosen[domain.cells].sum(axis=0, dtype=np.int8) >= domain.dim])
    facets = facets[:, chosen[facets].all(axis=0)]
    return facets[:, pair_up(facets)[0]] if facets.size else facets
