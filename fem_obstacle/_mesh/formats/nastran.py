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
# Cards that make nodes, elements or sets, but for those that shape no domain: masses, springs, links, frames.
_LEFT_OUT = re.compile(
    r"GRID.|[EM]GRID|SET[13]|C(?!ORD|ON[MV]|ELAS|DAMP|MASS|BUSH|GAP|VISC|WELD|FAST|SET|LOAD|BARAO|REEP)"
)
_INCLUDE = re.compile(r"""^ *INCLUDE *(?:'([^']*)'|"([^"]*)"|(\S+)).*""", re.MULTILINE | re.IGNORECASE)
_BEGIN_BULK = re.compile(r"^ *BEGIN +BULK.*", re.MULTILINE | re.IGNORECASE)
_BARE_EXPONENT = re.compile(r"(?<=[\d.])(?=[+-])")
_PLAIN = "Export the bulk data with every card written out, in one part."


def read_nastran(source: Source) -> StoredMesh:
    # Files that are included before the bulk data hold loads and settings, and need not be at hand.
    *control, bulk = _BEGIN_BULK.split(decode(source.raw), maxsplit=1)
    if not control:
        *control, bulk = _BEGIN_BULK.split(_with_includes(bulk, source), maxsplit=1)
    bulk = _with_includes(bulk, source).upper()
    bulk, *end = re.split(r"^ *ENDDATA", bulk, maxsplit=1, flags=re.MULTILINE)
    if control and not end:
        raise truncated("it has BEGIN BULK and no ENDDATA")

    points, elements, left_out = dict[int, list[float]](), dict[tuple[Shape, int], list[list[int]]](), set()
    for card, *fields in _cards(bulk):
        if card.startswith("BEGIN"):
            raise InputError(f"A further BEGIN section, such as a superelement, cannot be read. {_PLAIN}")
        if card.startswith("=") or (card in (*_CARDS, "GRID") and re.search("[=*]", "".join(fields))):
            raise InputError(f"Nastran's replication of cards (= and *) cannot be read. {_PLAIN}")
        if card in ("GRID", "GRDSET") and int(fields[1] or 0):
            raise InputError("Nodes are given in a local coordinate system. Export them in the basic system.")
        if card == "GRID":
            point = [_real(field) for field in [*fields, ""][2:5]]
            if points.setdefault(int(fields[0]), point) != point:
                raise damaged(f"node {fields[0]} is defined twice")
        elif card in _CARDS:
            shape, most = _CARDS[card]
            nodes = [int(field or 0) for field in fields[2 : 2 + most]][: shape.corners + len(shape.edges)]
            if len(nodes) < shape.corners or not all(nodes[: shape.corners]):
                raise damaged(f"{card} {fields[0]} lacks a corner")
            if np.count_nonzero(nodes) < shape.corners + len(shape.edges):
                if any(nodes[shape.corners :]):
                    left_out.add(f"the nodes on the edges of a {card} that has only some")
                nodes = nodes[: shape.corners]
            # A blank property number is the element's own.
            elements.setdefault((shape, len(nodes)), []).append([int(fields[1] or fields[0]), *nodes])
        elif card.startswith(_OTHER_CELLS):
            raise InputError(f"{card} cards cannot be read. Export CTRIA3, CQUAD4, CTETRA, CPENTA or CHEXA.")
        elif (_LEFT_OUT.match(card) and card != "CEND") or f"C{card}" in _CARDS:
            left_out.add(f"{card} cards")

    mesh, numbers = StoredMesh(np.reshape(list(points.values()), (-1, 3))), Labels(list(points), "node")
    tables = [(shape, np.array(rows)) for (shape, _), rows in elements.items()]
    numbered = [(mesh.add(shape, numbers[cells[:, 1:]]), cells[:, 0]) for shape, cells in tables]
    mesh.add_references("nastran:ref", numbered)
    mesh.left_out = left_out
    if not end:
        mesh.warnings.append("The file lacks ENDDATA. Check that it was not truncated.")
    return mesh


def _with_includes(text: str, source: Source) -> str:
    def expanded(match: re.Match[str]) -> str:
        name = "".join(map(str.strip, (match[1] or match[2] or match[3]).splitlines()))  # it may span lines
        other = source.included(name)
        return _with_includes(decode(other.raw), other) + "\n"

    return _INCLUDE.sub(expanded, text)


def _cards(bulk: str) -> Iterator[list[str]]:
    """The name and the fields of each card, from lines in small, large or free format."""
    card, mark, marks = list[str](), "", set[str]()  # the last field of a line may name its continuation
    for line in bulk.splitlines():
        line = line.partition("$")[0].rstrip().expandtabs(8)
        if not line:
            continue
        head, *fields = line.split(",") if "," in line[:72] else [line[:8]]
        count, last = 4 if "*" in head else 8, ""
        if not fields:
            fields, last = (
                [line[start : start + 64 // count] for start in range(8, 72, 64 // count)],
                line[72:80],
            )
        elif len(fields) <= count + 1 and (len(fields) <= count or not fields[-1].strip().isdecimal()):
            *fields, last = (fields + [""] * count)[: count + 1]
        if head.strip()[:1] not in ("", "+", "*"):
            if card:
                yield card
            card = [head.strip(" *_")]  # meshio calls a CTETRA of second order CTETRA_
        elif (label := head.strip(" +*")) not in (mark, "") and label in marks:
            raise InputError(f"The continuation {head.strip()} does not follow its card. {_PLAIN}")
        card += [field.strip() for field in fields]
        marks.add(mark := last.strip(" +*"))
    if card:
        yield card


def _real(field: str) -> float:
    """Nastran writes 1.5e-3 also as 1.5-3 and 1.5D-3, and 0 as nothing."""
    return float(_BARE_EXPONENT.sub("E", field.replace("D", "E")) or 0)
