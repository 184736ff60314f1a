"""Nastran bulk data.

meshio fails without BEGIN BULK, as Gmsh writes it, and hangs if the file ends there. It fails on a material
angle, ignores coordinate systems, and drops cells that it does not know, such as CPLSTN3.
"""

import re
from collections.abc import Iterator

import numpy as np

from ..._basics.errors import InputError
from .numbers import decode
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, Shape
from .source import Source
from .stored import Labels, StoredMesh, damaged, truncated

# The shape of each card, and the most nodes that it has; other fields follow them.
_CARDS = {
    "CROD": (LINE, 2), "CBAR": (LINE, 2), "CBEAM": (LINE, 2), "CTRIA3": (TRIANGLE, 3),
    "CTRIAR": (TRIANGLE, 3), "CTRIA6": (TRIANGLE, 6), "CQUAD4": (QUAD, 4), "CQUADR": (QUAD, 4),
    "CSHEAR": (QUAD, 4), "CQUAD8": (QUAD, 8), "CQUAD": (QUAD, 9), "CQUAD9": (QUAD, 9), "CTETRA": (TETRA, 10),
    "CPYRAM": (PYRAMID, 13), "CPYRA": (PYRAMID, 13), "CPENTA": (WEDGE, 15), "CHEXA": (HEXAHEDRON, 20),
}  # fmt: skip
_OTHER_CELLS = ("CTRI", "CQUAD", "CTRAX", "CPLST", "CTETR", "CPENT", "CHEX", "CPYR")
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")


def read_nastran(source: Source) -> StoredMesh:
    text = decode(source.raw).upper()
    *control, bulk = re.split(r"^ *BEGIN +BULK.*", text, maxsplit=1, flags=re.MULTILINE)
    bulk, *end = re.split(r"^ *ENDDATA", bulk, maxsplit=1, flags=re.MULTILINE)
    if control and not end:
        raise truncated("it has BEGIN BULK and no ENDDATA")

    labels, points, elements = [], [], dict[tuple[Shape, int], list[list[int]]]()
    for card, *fields in _cards(bulk):
        if card in ("GRID", "GRDSET") and int(fields[1] or 0):
            raise InputError("Nodes are given in a local coordinate system. Export them in the basic system.")
        if card == "GRID":
            labels.append(int(fields[0]))
            points.append([_real(field) for field in [*fields, ""][2:5]])
        elif card in _CARDS:
            shape, most = _CARDS[card]
            nodes = [int(field or 0) for field in fields[2 : 2 + most]]
            if len(nodes) < shape.corners or not all(nodes[: shape.corners]):
                raise damaged(f"{card} {fields[0]} lacks a corner")
            # Any node on an edge may be left out; the cell is then taken as straight.
            full = nodes[: shape.corners + len(shape.edges)]
            nodes = (
                full
                if all(full) and len(full) == shape.corners + len(shape.edges)
                else nodes[: shape.corners]
            )
            elements.setdefault((shape, len(nodes)), []).append([int(fields[1] or 0), *nodes])
        elif card.startswith(_OTHER_CELLS):
            raise InputError(f"{card} cards cannot be read. Export CTRIA3, CQUAD4, CTETRA, CPENTA or CHEXA.")
        elif card.startswith("INCLUDE"):
            raise InputError("INCLUDE is not followed. Export the bulk data as one file.")

    mesh, numbers, numbered = StoredMesh(np.reshape(points, (-1, 3))), Labels(labels, "node"), []
    for (shape, _), rows in elements.items():
        cells = np.array(rows)
        numbered.append((mesh.add(shape, numbers[cells[:, 1:]]), cells[:, 0]))
    mesh.add_references("nastran:ref", numbered)
    if not end:
        mesh.warnings.append("The file lacks ENDDATA. Check that it was not truncated.")
    return mesh


def _cards(bulk: str) -> Iterator[list[str]]:
    """The name and the fields of each card, from lines in small, large or free format."""
    card: list[str] = []
    for line in bulk.splitlines():
        line = line.partition("$")[0].rstrip().expandtabs(8)
        if not line:
            continue
        head, *fields = line.split(",") if "," in line else [line[:8]]
        count = 4 if "*" in head else 8
        if not fields:
            fields = [line[start : start + 64 // count] for start in range(8, 72, 64 // count)]
        elif len(fields) <= count + 1 and (len(fields) <= count or not fields[-1].strip().isdecimal()):
            fields = (fields + [""] * count)[:count]  # the last field only announces a further line
        if head.strip()[:1] not in ("", "+", "*"):
            if card:
                yield card
            card = [head.strip(" *_")]  # meshio calls a CTETRA of second order CTETRA_
        card += [field.strip() for field in fields]
    if card:
        yield card


def _real(field: str) -> float:
    """Nastran writes 1.5e-3 also as 1.5-3 and 1.5D-3, and 0 as nothing."""
    return float(_BARE_EXPONENT.sub("E", field.replace("D", "E")) or 0)
