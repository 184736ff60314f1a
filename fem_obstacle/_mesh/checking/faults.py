"""Faults of a mesh, from a file or from Python, that would make a solution wrong."""

import inspect
import warnings
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError, InputWarning
from ..curved import folded, is_curved
from ..domain import Domain
from ..locating.locate import find_cells
from ..measures import edge_lengths, signed_measures
from ..topology import ascending, boundary_facets, cell_facets, components, number_columns, pair_up, pieces
from .arguments import LARGEST, SMALLEST

_MEASURES = {1: "length", 2: "area", 3: "volume"}
_COINCIDENT = 1e-5  # relative to the shortest edge nearby


def check_coordinates(points: Floats) -> None:
    faulty = int(np.count_nonzero(~np.isfinite(points).all(axis=0)))
    if faulty:
        raise InputError(
            f"The mesh has {counted(faulty, 'node')} with a coordinate that is not finite (NaN or infinity). "
            "Repair the geometry and make the mesh again."
        )
    if np.abs(points).max() > LARGEST or 0 < np.ptp(points, axis=1).max() < SMALLEST:
        raise InputError(
            f"The coordinates of the mesh are not between {SMALLEST:g} and {LARGEST:g} in size. If they are "
            "meant, use other units; else the file is damaged."
        )


def checked(domain: Domain) -> tuple[Domain, list[str]]:
    """Refuse a mesh that cannot be solved on. Return it, with midpoints only if curved, and warnings."""
    corners = ascending(domain.cells)
    measures = signed_measures(domain.points, corners)
    lengths = edge_lengths(domain.points, corners)
    _refuse_flat_cells(domain, np.abs(measures), lengths)

    facets = cell_facets(corners)
    single, pairs = pair_up(facets)
    crowded = pairs[0, 1:][pairs[0, 1:] == pairs[1, :-1]]
    if crowded.size:
        raise InputError(
            f"Cells overlap or branch: more than two meet at one facet, near "
            f"{_place(domain, facets[:, crowded[0]])}. Remove the doubled part and make the mesh again."
        )
    # On which side of each facet its cell lies. Neighbours lie on opposite sides.
    sides = np.concatenate([(measures > 0) ^ bool(k % 2) for k in range(domain.dim + 1)])
    tangled = pairs[0, sides[pairs[0]] == sides[pairs[1]]]
    if tangled.size:
        raise InputError(
            f"The mesh is tangled: cells overlap their neighbours at {counted(tangled.size, 'facet')}, the "
            f"first near {_place(domain, facets[:, tangled[0]])}. Make the mesh again, finer in that place."
        )

    owners = single % measures.size
    notes = _gaps(domain, facets[:, single], owners, lengths[:, owners].min(axis=0))
    if not is_curved(domain):
        return replace(domain, midpoints=None), notes
    if (bad := np.flatnonzero(folded(domain))).size:
        notes.append(
            f"Curved edges turn {counted(bad.size, 'cell')} inside out, the first near "
            f"{_place(domain, domain.cells[:, bad[0]])}, so the second-order geometry is dropped and all "
            "cells are taken as straight. To keep it, make the mesh finer there or optimise its curved cells."
        )
        return replace(domain, midpoints=None), notes
    return domain, notes


def seems_to_lack_cells(domain: Domain) -> bool:
    """Whether the boundary touches itself, or encloses a cavity of one or two cells."""
    if domain.dim == 1:
        return False
    boundary = boundary_facets(domain)
    if np.bincount(number_columns(cell_facets(boundary))[1]).max() > 2:
        return True
    labels = components(boundary, domain.points.shape[1])[np.unique(boundary)]
    sizes = np.unique(labels, return_counts=True)[1]
    return bool(sizes.size > 1 and sizes.min() <= domain.dim + 2)


def warn(notes: Iterable[str]) -> None:
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=_first_caller_outside())


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}" if count == 1 else f"{count} {noun}s"


def _first_caller_outside() -> int:
    """The stack level, seen from the caller, of the user's own line."""
    package, level = Path(__file__).parents[2], 0
    frame = inspect.currentframe()
    while frame is not None and Path(frame.f_code.co_filename).is_relative_to(package):
        frame, level = frame.f_back, level + 1
    return level


def _refuse_flat_cells(domain: Domain, measures: Floats, lengths: Floats) -> None:
    longest = lengths.max(axis=0)
    round_off = 1e-12 * longest + 2e-16 * np.abs(domain.points).max(axis=0)[domain.cells[0]]
    flat = np.flatnonzero(measures <= round_off * longest ** (domain.dim - 1))
    if flat.size:
        raise InputError(
            f"The mesh has {counted(flat.size, 'cell')} of zero {_MEASURES[domain.dim]}, the first near "
            f"{_place(domain, domain.cells[:, flat[0]])}. Remove degenerate cells, or make the mesh again."
        )


def _gaps(domain: Domain, boundary: Indices, owners: Indices, shortest: Floats) -> list[str]:
    """Warnings of places where the mesh is not joined. They count as boundary, which is rarely meant."""
    notes = []
    vertices = np.unique(boundary)
    reach = np.full(domain.points.shape[1], np.inf)
    np.minimum.at(reach, boundary.ravel(), np.tile(_COINCIDENT * shortest, domain.dim))
    places = domain.points[:, vertices].T
    twins = KDTree(places).query_ball_point(places, reach[vertices], return_length=True) - 1
    if twins.any():
        notes.append(
            f"The mesh has coincident nodes that are not merged ({counted((twins.sum() + 1) // 2, 'pair')}, "
            f"the first at {_place(domain, vertices[twins > 0][:1])}), so the cut between them counts as "
            "boundary. Unless it is meant, merge them (in Gmsh: Coherence, or BooleanFragments)."
        )
    elif (covered := _covered_facets(domain, boundary, owners)).size:
        notes.append(
            f"The mesh is not conforming: cells touch or overlap without sharing a facet (hanging nodes) at "
            f"{counted(covered.size, 'facet')}, the first near {_place(domain, boundary[:, covered[0]])}. "
            "These count as boundary. Unless that is meant, mesh the parts together."
        )
    count = int(pieces(domain).max()) + 1
    if count > 1:
        notes.append(
            f"The mesh has {count} separate pieces. They are disconnected, so each is solved on its own and "
            "needs a boundary condition of its own."
        )
    return notes


def _covered_facets(domain: Domain, boundary: Indices, owners: Indices) -> Indices:
    """The boundary facets that have a cell on their outer side too."""
    corners = domain.points[:, domain.cells[:, owners]]
    centres = domain.points[:, boundary].mean(axis=1)
    just_outside = centres + 1e-4 * (centres - corners.mean(axis=1))
    cells, _, inside = find_cells(corners, just_outside, 0.0)
    return np.flatnonzero(inside & (owners[cells] != owners))


def _place(domain: Domain, vertices: Indices) -> str:
    return domain.place(domain.points[:, vertices].mean(axis=1))
