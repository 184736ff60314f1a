"""The keywords of an Abaqus input file, and the types of its elements."""

import re
from collections.abc import Iterator
from dataclasses import dataclass

from ..._basics.errors import InputError
from .numbers import decode
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, VERTEX, WEDGE, Shape
from .source import Source, load
from .stored import damaged

_DEEPEST_INCLUDE, _MOST_INCLUDES = 8, 1000
_KEYWORD_LINE = re.compile(rb"\n[ \t]*\*([^\n]*(?:,[ \t\r]*\n[^\n*=]*=[^\n]*)?)")
# Patterns of types, in which the group is the number of nodes, and the shapes by that number.
_FAMILIES = {
    r"(?:[A-Z]*C3D|COH3D|GK3D|Q3D|SC|CSS)(\d+)": {
        4: TETRA, 10: TETRA, 5: PYRAMID, 6: WEDGE, 15: WEDGE, 8: HEXAHEDRON, 20: HEXAHEDRON, 27: HEXAHEDRON,
    },
    r"(?:T[23]D|[A-Z]*C1D|R2D|RAX|RB[23]D)(\d)": {2: LINE, 3: LINE},
    r"(?:CPS|CPEG?|CG?AX|[A-Z]+C(?:2D|AX)|COH(?:2D|AX)|(?:SF)?M3D|R3D|STRI|D?S)(\d)": {
        3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD, 9: QUAD,
    },
}  # fmt: skip
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])")
_NOT_CELLS = ("MASS", "ROTARYI", "SPRING", "DASHPOT", "CONN", "DCOUP", "GAP", "JOINT", "HEATCAP")


@dataclass
class Card:
    keyword: str  # in lower case, without spaces
    options: dict[str, str]
    data: bytes

    def lines(self) -> list[list[str]]:
        rows = (
            [word.strip().strip('"') for word in line.split(",")] for line in decode(self.data).splitlines()
        )
        return [words for row in rows if (words := [word for word in row if word])]


def read_cards(source: Source) -> list[Card]:
    text = _with_includes(source, 0, iter(range(_MOST_INCLUDES)))
    _, *parts = _KEYWORD_LINE.split(text)
    return [_card(line, data) for line, data in zip(parts[::2], parts[1::2], strict=True)]


def _card(line: bytes, data: bytes) -> Card:
    keyword, *options = (
        part.partition("=") for part in re.findall(r'(?:"[^"]*"|[^,])+', decode(line)) or [""]
    )
    return Card(
        _plain(keyword[0]), {_plain(key): value.strip().strip('"') for key, _, value in options}, data
    )


def _plain(word: str) -> str:
    return "".join(word.lower().split())


def _with_includes(source: Source, depth: int, allowance: Iterator[int]) -> bytes:
    """The text without comments, with the files that it names put in."""
    if depth > _DEEPEST_INCLUDE or next(allowance, None) is None:
        raise damaged("its included files include each other")

    def expanded(match: re.Match[bytes]) -> bytes:
        card = _card(match[1], b"")
        if "input" not in card.options or card.keyword not in ("include", "node", "element"):
            return match[0]
        path = source.path.parent / card.options["input"].replace("\\", "/")
        return (b"" if card.keyword == "include" else match[0]) + _with_includes(
            load(path), depth + 1, allowance
        )

    return _KEYWORD_LINE.sub(expanded, re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + source.raw))


def element_type(name: str) -> tuple[Shape, int | None]:
    """The shape and the number of nodes. Springs, masses and the like count as points."""
    name = name.upper()
    if name.startswith(_NOT_CELLS):
        return VERTEX, None
    if beam := _BEAM.match(name):
        return LINE, 3 if beam[1] == "2" else 2
    for pattern, shapes in _FAMILIES.items():
        if (match := re.match(pattern, name)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise InputError(f"Abaqus elements of the type {name!r} cannot be read. Use a type such as CPS3 or C3D4.")
