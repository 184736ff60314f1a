"""The keywords of an Abaqus input file, and the types of its elements."""

import re
from collections.abc import Collection
from dataclasses import dataclass

from ..._basics.errors import InputError
from .numbers import decode
from .shapes import HEXAHEDRON, LINE, PYRAMID, QUAD, TETRA, TRIANGLE, WEDGE, Shape
from .source import Source

# The keywords that make up a mesh, and their parameters that are understood or change nothing.
PARAMETERS = {
    "node": "nset input system", "element": "type elset input", "include": "input", "system": "",
    "nset": "nset elset generate instance internal unsorted input",
    "elset": "elset generate instance internal unsorted input", "surface": "name type internal trim combine",
    "part": "name", "assembly": "name", "instance": "name part", "endpart": "", "endassembly": "",
    "endinstance": "",
}  # fmt: skip
GENERATING = ("ngen", "nfill", "ncopy", "nmap", "elgen", "elcopy", "import", "symmetricmodelgeneration")
ALTERING = ("imperfection", "modelchange", "adjust")
_KEYWORD_LINE = re.compile(rb"\n[ \t]*\*([^\n]*(?:,[ \t\r]*\n[^\n*=]*=[^\n]*)?)")
# Patterns of types, in which the group is the number of nodes, and the shapes by that number.
_FAMILIES = {
    r"(?:[A-Z]*C3D|F3D|COH3D|GK3D|Q3D|SC|CSS)(\d+)": {
        4: TETRA, 10: TETRA, 5: PYRAMID, 6: WEDGE, 15: WEDGE, 8: HEXAHEDRON, 20: HEXAHEDRON, 27: HEXAHEDRON,
    },
    r"(?:T[23]D|[A-Z]*C1D|R2D|RAX|RB[23]D)(\d)": {2: LINE, 3: LINE},
    r"(?:CPS|CPEG?|CG?AX|[A-Z]+C(?:2D|AX)|COH(?:2D|AX)|(?:SF)?M3D|R3D|STRI|D?S)(\d)": {
        3: TRIANGLE, 6: TRIANGLE, 4: QUAD, 8: QUAD, 9: QUAD,
    },
}  # fmt: skip
SHELL = re.compile(r"(?:(?:SF)?M3D|R3D|STRI|D?S)\d", re.IGNORECASE)
_BEAM = re.compile(r"(?:B|PIPE)[23]([123])")
# Masses, springs and couplings; gaps and other contact; networks and pipe flow.
NOT_CELLS = re.compile(
    r"MASS|ROTARYI|HEATCAP|SPRING|DASHPOT|CONN|JOINT|DCOUP|LS\d|DRAG|PSI|[CD]?GAP|IT[ST]|ISL|IRS|ASI|D$|FPC?\d"
    r"|FLINK",
    re.IGNORECASE,
)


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
    _, *parts = _KEYWORD_LINE.split(_with_includes(source))
    return [_card(line, data) for line, data in zip(parts[::2], parts[1::2], strict=True)]


def _card(line: bytes, data: bytes) -> Card:
    word, *options = (part.partition("=") for part in re.findall(r'(?:"[^"]*"|[^,])+', decode(line)) or [""])
    keyword = _in_full(word[0], (*PARAMETERS, *GENERATING, *ALTERING))
    known = PARAMETERS.get(keyword, "").split()
    return Card(keyword, {_in_full(key, known): value.strip().strip('"') for key, _, value in options}, data)


def _in_full(word: str, known: Collection[str]) -> str:
    """Keywords and parameters may be shortened as long as they stay unique."""
    word = "".join(word.lower().split())
    longer = [name for name in known if word and name.startswith(word)]
    return longer[0] if len(longer) == 1 else word


def _with_includes(source: Source) -> bytes:
    """The text without comments, with the files that it names put in."""

    def expanded(match: re.Match[bytes]) -> bytes:
        card = _card(match[1], b"")
        if "input" not in card.options or card.keyword not in PARAMETERS:
            return match[0]
        text = _with_includes(source.included(card.options["input"]))
        return text if card.keyword == "include" else match[0] + text

    return _KEYWORD_LINE.sub(expanded, re.sub(rb"\n[ \t]*\*\*[^\n]*", b"", b"\n" + source.raw))


def element_type(name: str) -> tuple[Shape, int]:
    """The shape and the number of nodes."""
    name = name.upper()
    if beam := _BEAM.match(name):
        return LINE, 3 if beam[1] == "2" else 2
    for pattern, shapes in _FAMILIES.items():
        if (match := re.match(pattern, name)) and int(match[1]) in shapes:
            return shapes[int(match[1])], int(match[1])
    raise InputError(f"Abaqus elements of the type {name!r} cannot be read. Use a type such as CPS3 or C3D4.")
