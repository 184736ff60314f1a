"""Abaqus input files.

meshio drops surfaces, does not move instances into place, fails on CPE3, CPS6 and CPS8 elements, and takes a
file that is cut off inside a part for a whole one.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from difflib import get_close_matches

import numpy as np
from scipy.spatial.transform import Rotation

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..domain import Group
from .abaqus_cards import ALTERING, GENERATING, NOT_CELLS, PARAMETERS, SHELL, Card, element_type, read_cards
from .numbers import parse, whole
from .shapes import HEXAHEDRON, LINE, PYRAMID, TETRA, WEDGE, Shape
from .source import Source
from .stored import NO_INDICES, Labels, StoredMesh, truncated

# Which of `Shape.facets` the sides S1, S2, … are.
_SIDES = {
    TETRA: (3, 0, 1, 2),
    PYRAMID: (4, 0, 1, 2, 3),
    WEDGE: (3, 4, 0, 1, 2),
    HEXAHEDRON: (4, 5, 0, 1, 2, 3),
}
_SIDE = re.compile(r"(S|E|END)[1-6]|SPOS|SNEG|SP|SN")
_LISTS = ("node", "element", "nset", "elset")
_LEFT_OUT = -1  # in place of the number of an element that is no cell
_MISTYPED = 0.8  # the likeness of a keyword with a slip; a true one, such as *User Element, has less


@dataclass
class _Scope:
    """An instance of a part, or the model itself. Each has its own labels and names of sets."""

    name: str
    cards: list[Card]
    placement: Card | None = None
    # For "node" and "element": the labels, and the numbers in the mesh that they stand for.
    labels: dict[str, tuple[Labels, Indices]] = field(default_factory=dict)
    # By kind ("node", "element" or "surface") and name in lower case.
    sets: dict[tuple[str, str], Group] = field(default_factory=dict)
    unknown: list[int] = field(default_factory=list)  # labels in sets that stand for nothing

    def numbers(self, kind: str, labels: Indices) -> Indices:
        known, numbers = self.labels[kind]
        return numbers[known[labels]]

    def extend(self, kind: str, name: str | None, members: Indices) -> None:
        if name:
            old = self.sets.get((kind, name.lower()), Group(name, None, NO_INDICES))
            self.sets[kind, name.lower()] = Group(
                old.name, None, np.append(old.members, members[members != _LEFT_OUT])
            )


def read_abaqus(source: Source) -> StoredMesh:
    cards = read_cards(source)
    if not any(card.keyword == "node" for card in cards):
        raise InputError(
            "The file has no *Node: it is truncated, or is not an Abaqus input file with a mesh."
        )
    _check_last(cards[-1], source)
    scopes, points = _scopes(cards), list[Floats]()
    for scope in scopes.values():
        points.append(_read_nodes(scope, first=sum(map(len, points))))
    mesh = StoredMesh(np.concatenate(points))
    shells = np.concatenate([_read_elements(scope, mesh) for scope in scopes.values()])
    for scope in scopes.values():
        for card in scope.cards:
            if card.keyword in ("nset", "elset"):
                _read_set(card, scope, scopes, mesh)
            elif card.keyword == "surface":
                _read_surface(card, scope, scopes, mesh, shells)
    _add_groups(scopes, mesh)
    mesh.left_out.update(_unread(cards))
    if unknown := [label for scope in scopes.values() for label in scope.unknown]:
        mesh.left_out.add(f"members of sets that it does not define, such as {unknown[0]}")

    if cards[-1].keyword in _LISTS:
        mesh.warnings += source.open_end()
    mesh.open_ended = cards[-1].keyword == "element" and not NOT_CELLS.match(cards[-1].options["type"])
    return mesh


def _unread(cards: list[Card]) -> Iterator[str]:
    for card in cards:
        if card.keyword in ALTERING:
            yield f"*{card.keyword.upper()}"
        elif card.keyword in PARAMETERS:
            others = card.options.keys() - {"", *PARAMETERS[card.keyword].split()}
            yield from (f"{key.upper()} in *{card.keyword.upper()}" for key in sorted(others))
        elif meant := get_close_matches(card.keyword, (*_LISTS, "surface", "include"), 1, _MISTYPED):
            yield f"*{card.keyword.upper()}, which may mean *{meant[0].upper()}"


def _check_last(card: Card, source: Source) -> None:
    """Refuse a file that ends in the keyword line of a list, or before the first of its elements."""
    if card.data.strip():
        return
    in_the_line = not source.raw.endswith(b"\n") and any(name.startswith(card.keyword) for name in _LISTS)
    if in_the_line or card.keyword == "element":
        raise truncated(f"nothing follows its last keyword, *{card.keyword.upper()}")


def _scopes(cards: list[Card]) -> dict[str, _Scope]:
    """The instances by name in lower case, and last, under "", what stands outside them."""
    model, parts, instances, unclosed = _Scope("", []), dict[str, _Scope](), dict[str, _Scope](), list[str]()
    current = model
    for card in cards:
        name = card.options.get("name", "")
        local = card.data.strip() if card.keyword == "system" else card.options.get("system", "R") not in "Rr"
        if card.keyword in GENERATING or (local and card.keyword in ("node", "system")):
            raise InputError(
                f"The file makes or moves nodes or elements by *{card.keyword.upper()}, which cannot be "
                "read. Export it with every node, in global coordinates, and every element written out."
            )
        if card.keyword in ("part", "instance", "assembly"):
            unclosed.append(card.keyword)
        if card.keyword == "part":
            current = parts[name.lower()] = _Scope(name, [])
        elif card.keyword == "instance":
            if card.options.get("part", "").lower() not in parts:
                raise InputError(
                    f"The instance {name!r} is of no part in the file. Export it with its parts."
                )
            own = parts[card.options["part"].lower()].cards.copy()
            current = instances[name.lower()] = _Scope(name, own, card)
        elif unclosed and card.keyword == f"end{unclosed[-1]}":
            unclosed.pop()
            current = model
        else:
            current.cards.append(card)
    if unclosed:
        raise truncated(f"*{unclosed[-1].title()} has no *End {unclosed[-1].title()}")
    if len(parts) > 1 and not instances:
        raise truncated("it has several parts and no *Assembly that places them")
    return (instances or parts) | {"": model}


def _read_nodes(scope: _Scope, first: int) -> Floats:
    tables: list[Floats] = [np.empty((0, 4))]
    for card in (card for card in scope.cards if card.keyword == "node"):
        start = first + sum(map(len, tables))
        tables.append(_numbers(card, 4))  # a normal may follow the coordinates
        scope.extend("node", card.options.get("nset"), start + np.arange(len(tables[-1])))
    table = np.concatenate(tables)
    labels = Labels(whole(table[:, 0], "*Node"), "node", redefined=True)
    scope.labels["node"] = labels, first + np.arange(len(table))

    points = table[:, 1:]
    for numbers in _numbers(scope.placement, 7) if scope.placement else ():
        if not numbers[3:].any():
            points = points + numbers[:3]
        elif numbers[6]:
            centre, axis = numbers[:3], numbers[3:6] - numbers[:3]
            turn = Rotation.from_rotvec(numbers[6] * axis / np.linalg.norm(axis), degrees=True)
            points = centre + turn.apply(points - centre)
    return points


def _numbers(card: Card, width: int) -> Floats:
    """The first `width` numbers of each line. A field that is blank or left out is zero."""
    lines = card.data.splitlines()
    fields = (line.split(b",", width) + [b""] * width for line in lines if line.strip())
    text = b" ".join(word.strip() or b"0" for words in fields for word in words[:width])
    return parse(text, float, f"*{card.keyword.title()}").reshape(-1, width)


def _read_elements(scope: _Scope, mesh: StoredMesh) -> Indices:
    """Add the elements, and return those that are shells."""
    labels, numbers, shells = [NO_INDICES], [NO_INDICES], [NO_INDICES]
    for card in (card for card in scope.cards if card.keyword == "element" and card.data.strip()):
        if NOT_CELLS.match(kind := card.options.get("type", "")):
            labels.append(np.array([line[0] for line in card.lines()], dtype=np.int64))
            numbers.append(np.full(labels[-1].size, _LEFT_OUT))
            mesh.left_out.add(f"the elements of the type {kind.upper()}, which are no cells")
        else:
            shape, rows = _element_rows(card)
            nodes = scope.numbers("node", rows[:, 1:])
            labels.append(rows[:, 0])
            numbers.append(mesh.add(shape, _ends_first(nodes, mesh.points) if shape is LINE else nodes))
        scope.extend("element", card.options.get("elset"), numbers[-1])
        if SHELL.match(card.options["type"]):
            shells.append(numbers[-1])
    scope.labels["element"] = Labels(np.concatenate(labels), "element"), np.concatenate(numbers)
    return np.concatenate(shells)


def _element_rows(card: Card) -> tuple[Shape, Indices]:
    """The shape, and for each element its label and those of its nodes."""
    shape, width = element_type(kind := card.options.get("type", ""))
    values = parse(card.data.replace(b",", b" "), np.int64, "*Element")
    given = len(card.data.lstrip().partition(b"\n")[0].replace(b",", b" ").split()) - 1
    if shape is not LINE and given > width:
        raise InputError(
            f"An element of the type {kind} has {given} nodes in place of {width}. "
            "Gmsh writes cubic cells so: save the mesh as .msh, or at first or second order."
        )
    if shape is LINE:  # a beam may name a further node, for its orientation
        values = np.array([line[: 1 + width] for line in card.lines()], dtype=np.int64).ravel()
    if values.size % (1 + width):
        raise truncated(f"an element of the type {kind} is incomplete")
    return shape, values.reshape(-1, 1 + width)


def _ends_first(nodes: Indices, points: Floats) -> Indices:
    """Abaqus has the middle node of a line second, and meshio writes it last."""
    if nodes.shape[1] == 2:
        return nodes
    second, third = np.linalg.norm(points[nodes[:, 1:]] - points[nodes[:, :1]], axis=2).T
    return np.where((second < third)[:, None], nodes[:, [0, 2, 1]], nodes)


def _members(kind: str, words: list[str], scope: _Scope, scopes: dict[str, _Scope]) -> Indices:
    """The nodes or elements that labels and names of sets stand for. Either may begin with an instance."""
    labels = np.array([word for word in words if word.isdecimal()], dtype=np.int64)
    places = scope.labels[kind][0].find(labels)
    scope.unknown += labels[places < 0].tolist()
    found = [scope.labels[kind][1][places[places >= 0]]]
    for word in (word.lower() for word in words if not word.isdecimal()):
        instance, _, rest = word.partition(".")
        if (kind, word) in scope.sets:
            found.append(scope.sets[kind, word].members)
        elif instance in scopes and rest:
            found.append(_members(kind, [rest], scopes[instance], scopes))
        else:
            raise InputError(
                f"The {kind} set {word!r} is used before it is defined. Define it, or include its file."
            )
    members = np.concatenate(found)
    return members[members != _LEFT_OUT]


def _read_set(card: Card, scope: _Scope, scopes: dict[str, _Scope], mesh: StoredMesh) -> None:
    kind, name = "node" if card.keyword == "nset" else "element", card.options[card.keyword]
    owner = scopes[card.options["instance"].lower()] if "instance" in card.options else scope
    words = [word for line in card.lines() for word in line]
    if kind == "node" and "elset" in card.options:
        elements = _members("element", list(filter(None, [card.options["elset"], *words])), owner, scopes)
        for block in mesh.blocks:
            scope.extend(kind, name, block.nodes[:, np.isin(block.numbers, elements)].ravel())
    elif "generate" in card.options:
        known, numbers = owner.labels[kind]
        for first, last, step in whole(_numbers(card, 3), name).tolist():
            scope.extend(kind, name, numbers[known.in_range(first, last or first, step)])
    else:
        scope.extend(kind, name, _members(kind, words, owner, scopes))


def _read_surface(
    card: Card, scope: _Scope, scopes: dict[str, _Scope], mesh: StoredMesh, shells: Indices
) -> None:
    name, kind = card.options["name"], card.options.get("type", "element").lower()
    if "node".startswith(kind) and "combine" not in card.options:
        scope.extend("node", name, _members("node", [line[0] for line in card.lines()], scope, scopes))
        return
    by_side = dict[str, list[str]]()
    for line in card.lines():
        by_side.setdefault(line[1].upper() if len(line) > 1 else "", []).append(line[0])
    if not "element".startswith(kind) or "combine" in card.options or not all(map(_SIDE.fullmatch, by_side)):
        mesh.left_out.add(f"the surface {name!r}, which does not list sides, such as S1, of elements")
        return
    for side, words in by_side.items():
        elements = _members("element", words, scope, scopes)
        if side[-1].isdecimal():
            # In CalculiX, S1 and S2 of a shell are its two faces. Abaqus calls its edges E1, E2, …
            sides = int(side[-1]) - 1 - 2 * (np.isin(elements, shells) & (side[0] == "S"))
            elements = np.append(
                elements[sides < 0], mesh.add_facets(elements[sides >= 0], sides[sides >= 0], _SIDES)
            )
        scope.extend("surface", name, elements)


def _add_groups(scopes: dict[str, _Scope], mesh: StoredMesh) -> None:
    """A name that several instances have is written instance.name. Abaqus's own helper sets begin with _."""
    uses = Counter(key for scope in scopes.values() for key in scope.sets)
    for scope in scopes.values():
        for (kind, key), group in scope.sets.items():
            if group.members.size and (not key.startswith("_") or kind == "surface"):
                name = f"{scope.name}.{group.name}" if scope.name and uses[kind, key] > 1 else group.name
                (mesh.node_sets if kind == "node" else mesh.element_sets).append(
                    Group(name, None, group.members)
                )
