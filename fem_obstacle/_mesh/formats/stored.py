"""A mesh as a file holds it: what the reader of each format fills in."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from ..._basics.arrays import Floats, Indices
from ..._basics.errors import InputError
from ..domain import Group
from .shapes import FACET_SHAPES, Shape

NO_INDICES: Indices = np.empty(0, dtype=np.int64)


@dataclass(frozen=True, eq=False)
class Block:
    """Elements of one kind. Elements of all blocks and dimensions are numbered in one sequence."""

    shape: Shape
    nodes: Indices  # (nodes of an element, elements), corners first
    first: int  # the number of the first element
    quadratic: bool

    @property
    def corners(self) -> Indices:
        return self.nodes[: self.shape.corners]

    @property
    def higher_order(self) -> bool:
        """Whether it has nodes that shape it and cannot be used."""
        return len(self.nodes) > self.shape.corners and not self.quadratic

    @property
    def numbers(self) -> Indices:
        return self.first + np.arange(self.nodes.shape[1])


@dataclass(eq=False)
class StoredMesh:
    points: Floats  # (nodes, 1 to 3)
    blocks: list[Block] = field(default_factory=list)
    element_sets: list[Group] = field(default_factory=list)
    node_sets: list[Group] = field(default_factory=list)
    point_data: dict[str, Floats] = field(default_factory=dict)
    # For each name, pieces of (elements, values).
    cell_data: dict[str, list[tuple[Indices, Floats]]] = field(default_factory=dict)
    # For each periodic part of the model: its dimension, and its nodes with their partners, (2, count).
    links: list[tuple[int, Indices]] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    left_out: set[str] = field(default_factory=set)  # what is not read, and might matter
    open_ended: bool = False  # the file ends in a list of cells, and does not say how many there are
    size: int = 0  # the number of elements

    def add(self, shape: Shape, nodes: ArrayLike, *, higher_order: bool = False) -> Indices:
        """Add elements, one a row, and return their numbers.

        The corners come first, and for second order the nodes on the edges next, in any order. With
        `higher_order` the further nodes are known not to be those.
        """
        rows = np.asarray(nodes)
        if not rows.size:
            return NO_INDICES
        if rows.ndim != 2 or rows.shape[1] < shape.corners or rows.dtype.kind not in "iu":
            raise damaged(f"a {shape.name} element has too few nodes")
        if rows.min() < 0 or rows.max() >= len(self.points):
            raise damaged("an element refers to a node that is not in the file")
        width = rows.shape[1]
        complete = shape.corners + len(shape.edges) <= width <= shape.quadratic_nodes
        quadratic = width > shape.corners and complete and not higher_order
        self.blocks.append(Block(shape, rows.T.astype(np.int32, order="C"), self.size, quadratic))
        self.size += len(rows)
        return self.blocks[-1].numbers

    def add_facets(
        self, elements: Indices, sides: Indices, orders: Mapping[Shape, Sequence[int]] | None = None
    ) -> Indices:
        """Add a side of each element, counted from 0, as an element, and return their numbers.

        `orders` is for formats that number the sides otherwise than `Shape.facets` does.
        """
        if ((elements < 0) | (elements >= self.size)).any():
            raise damaged("a group refers to an element that is not in the file")
        added = [NO_INDICES]
        for block in self.blocks.copy():
            rows = elements - block.first
            within = (rows >= 0) & (rows < block.nodes.shape[1])
            for side in np.unique(sides[within]):
                if not 0 <= side < len(block.shape.facets):
                    raise damaged(f"a group refers to a side that a {block.shape.name} does not have")
                facet = block.shape.facets[
                    orders[block.shape][side] if orders and block.shape in orders else side
                ]
                corners = block.nodes[np.ix_(facet, rows[within & (sides == side)])]
                added.append(self.add(FACET_SHAPES[len(corners)], corners.T))
        return np.concatenate(added)

    def add_point_data(self, name: str, values: ArrayLike, nodes: Indices | None = None) -> None:
        """Values at all nodes, or at some. The others keep what they have, at first NaN."""
        for label, column in _scalars(name, values, len(self.points if nodes is None else nodes)):
            known = self.point_data.setdefault(label, np.full(len(self.points), np.nan))
            known[slice(None) if nodes is None else nodes] = column

    def add_cell_data(self, name: str, elements: Indices, values: ArrayLike) -> None:
        for label, column in _scalars(name, values, len(elements)):
            self.cell_data.setdefault(label, []).append((elements, column))

    def add_numbered_sets(
        self, elements: Indices, numbers: Indices, names: Mapping[tuple[int, int], str] | None = None
    ) -> None:
        """Make a set of the elements with each number. `names` are theirs, by dimension and number.

        On elements below the highest dimension, 0 means that they are in no set.
        """
        dims = np.array([block.shape.dim for block in self.blocks], dtype=np.int8)
        owners = np.searchsorted([block.first for block in self.blocks], elements, side="right") - 1
        for dim, alike in by_value(dims[owners]):
            for number, chosen in by_value(numbers[alike]):
                if number or dim == dims.max():
                    name = (names or {}).get((dim, number)) or None
                    self.element_sets.append(Group(name, number, elements[alike[chosen]]))

    def add_references(self, name: str, parts: list[tuple[Indices, Indices]]) -> None:
        """Take the one number that a format gives each element, both as its set and as cell data."""
        for elements, numbers in parts:
            self.add_numbered_sets(elements, numbers)
            self.add_cell_data(name, elements, numbers)


def by_value(values: Indices) -> Iterator[tuple[int, Indices]]:
    """Each of the different values, with the places where it stands."""
    order = np.argsort(values, kind="stable")
    for places in np.split(order, np.flatnonzero(np.diff(values[order])) + 1):
        if places.size:
            yield int(values[places[0]]), places


def _scalars(name: str, values: ArrayLike, count: int) -> Iterator[tuple[str, Floats]]:
    """The components of an array of numbers. Those of a vector are called name_0, name_1, …"""
    array = np.asarray(values)
    if array.dtype.kind not in "biuf" or not count:
        return
    if array.shape[:1] != (count,):
        raise damaged(f"the array {name!r} has not one value for each node or cell")
    with np.errstate(invalid="ignore"):
        columns = array.reshape(count, -1).T.astype(float, order="C")
    for index, column in enumerate(columns):
        yield (name if len(columns) == 1 else f"{name}_{index}"), column


class Labels:
    """The numbers that a file gives its nodes or elements, which may have gaps and come in any order."""

    def __init__(self, labels: ArrayLike, noun: str, redefined: bool = False) -> None:
        """With `redefined` a label may come again, and means its last place."""
        self._noun = noun
        self._order = np.argsort(labels, kind="stable")
        self._sorted = np.asarray(labels, dtype=np.int64)[self._order]
        steps = np.diff(self._sorted)
        if not steps.all():
            if not redefined:
                raise damaged(f"{noun} {self._sorted[np.argmin(steps)]} is defined twice")
            last = np.append(steps > 0, True)
            self._order, self._sorted = self._order[last], self._sorted[last]
        self._consecutive = bool((steps == 1).all())

    def find(self, labels: ArrayLike) -> Indices:
        """The places of the labels in the file, or -1."""
        wanted = np.asarray(labels, dtype=np.int64)
        if not self._sorted.size:
            return np.full(wanted.shape, -1)
        ranks = wanted - self._sorted[0] if self._consecutive else np.searchsorted(self._sorted, wanted)
        return np.where(
            self._sorted.take(ranks, mode="clip") == wanted, self._order.take(ranks, mode="clip"), -1
        )

    def in_range(self, first: int, last: int, step: int) -> Indices:
        """The places of those of first, first + step, … up to last that are labels."""
        start, stop = np.searchsorted(self._sorted, [first, last + 1])
        return self._order[start:stop][(self._sorted[start:stop] - first) % max(step, 1) == 0]

    def __getitem__(self, labels: ArrayLike) -> Indices:
        places = self.find(labels)
        if (places < 0).any():
            raise damaged(
                f"it refers to {self._noun} {np.asarray(labels)[places < 0][0]}, which it does not define"
            )
        return places


class Unreadable(Exception):
    """A library has failed on a file, for the reason given."""


def damaged(detail: str) -> InputError:
    return InputError(f"The file is truncated or damaged: {detail}. Copy or export it again.")


def truncated(detail: str) -> InputError:
    return InputError(f"The file is truncated (cut off): {detail}. Copy or export it again.")
