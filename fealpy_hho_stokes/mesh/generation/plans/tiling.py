"""Polygons on an outline's nodes, which can be cut and joined one at a time."""

from __future__ import annotations

from collections.abc import Iterator

from .outline import Edge, Outline, Point


def cross(a: Point, b: Point) -> float:
    return a.real * b.imag - a.imag * b.real


def edges_of(loop: list[int]) -> Iterator[Edge]:
    return zip(loop, loop[1:] + loop[:1], strict=True)


def starting_at(loop: list[int], node: int) -> list[int]:
    position = loop.index(node)
    return loop[position:] + loop[:position]


class Tiling:
    """
    loops   the nodes of each cell, counterclockwise, by the cell's number
    area    the number of the area that each cell lies in
    left    the cell on the left of each edge
    """

    def __init__(self, outline: Outline) -> None:
        self.outline = outline
        self.points = outline.points
        self.loops: dict[int, list[int]] = {}
        self.area: dict[int, int] = {}
        self.left: dict[Edge, int] = {}
        self._count = 0

    def add(self, loop: list[int], area: int) -> int:
        self._count += 1
        self.loops[self._count] = loop
        self.area[self._count] = area
        self.left.update(dict.fromkeys(edges_of(loop), self._count))
        return self._count

    def remove(self, cell: int) -> int:
        """Returns its area."""
        for edge in edges_of(self.loops.pop(cell)):
            del self.left[edge]
        return self.area.pop(cell)

    def is_fixed(self, a: int, b: int) -> bool:
        """Whether an edge must stay, as a segment or between two areas."""
        one = self.left.get((a, b))
        other = self.left.get((b, a))
        return one is None or other is None or self.area[one] != self.area[other] or bool(self.outline.span(a, b))

    def union(self, a: int, b: int) -> list[int]:
        """The loop around the two cells at an edge."""
        return starting_at(self.loops[self.left[a, b]], b)[:-1] + starting_at(self.loops[self.left[b, a]], a)[:-1]

    def join(self, a: int, b: int) -> int:
        """Take an edge out."""
        loop = self.union(a, b)
        self.remove(self.left[a, b])
        return self.add(loop, self.remove(self.left[b, a]))

    def cut(self, cell: int, a: int, b: int) -> tuple[int, int]:
        """Put an edge in. Returns the cells on its right and on its left."""
        loop = starting_at(self.loops[cell], a)
        position = loop.index(b)
        area = self.remove(cell)
        return self.add(loop[: position + 1], area), self.add([*loop[position:], a], area)

    def split(self, a: int, b: int, fraction: float) -> int:
        """Put a new node on an edge."""
        new = self.outline.split(a, b, fraction)
        for start, end in ((a, b), (b, a)):
            if (cell := self.left.pop((start, end), None)) is not None:
                loop = self.loops[cell]
                loop.insert(loop.index(start) + 1, new)
                self.left[start, new] = self.left[new, end] = cell
        return new
