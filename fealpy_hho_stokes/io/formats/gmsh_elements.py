"""Gmsh's element types, and where their nodes lie."""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

from ...core.arrays import Array
from ...mesh.cells.elements import KINDS, node_weights
from ...mesh.cells.node_orders import NODE_ORDERS

# For each kind, the types' numbers by order: the complete ones, and those with nodes on edges only.
_NUMBERS = {
    "vertex": ((15,), ()),
    "line": ((1, 8, 26, 27, 28, 62, 63, 64, 65, 66), ()),
    "triangle": ((2, 9, 21, 23, 25, 42, 43, 44, 45, 46), (2, 9, 20, 22, 24, 52, 53, 54, 55, 56)),
    "quad": ((3, 10, 36, 37, 38, 47, 48, 49, 50, 51), (3, 16, 39, 40, 41, 57, 58, 59, 60, 61)),
    "tetra": ((4, 11, 29, 30, 31, 71, 72, 73, 74, 75), (4, 11, 137, 32, 33, 79, 80, 81, 82, 83)),
    "hexahedron": ((5, 12, 92, 93, 94, 95, 96, 97, 98), (5, 17, 99, 100, 101, 102, 103, 104, 105)),
    "wedge": ((6, 13, 90, 91, 106, 107, 108, 109, 110), (6, 18, 111, 112, 113, 114, 115, 116, 117)),
    "pyramid": ((7, 14, 118, 119, 120, 121, 122, 123, 124), (7, 19, 125, 126, 127, 128, 129, 130, 131)),
}


class ElementType(NamedTuple):
    kind: str
    order: int
    nodes: int


def _edges(kind: str) -> list[str]:
    return [place for place in NODE_ORDERS["gmsh"][kind].split() if len(place) == 2]


def _complete_count(kind: str, n: int) -> int:
    """The nodes of a complete element with n of them along an edge."""
    triangle = n * (n + 1) // 2
    counts = {
        "vertex": 1,
        "line": n,
        "triangle": triangle,
        "quad": n * n,
        "tetra": triangle * (n + 2) // 3,
        "hexahedron": n**3,
        "wedge": triangle * n,
        "pyramid": triangle * (2 * n + 1) // 3,
    }
    return counts[kind]


@cache
def element_type(number: int) -> ElementType:
    for kind, (complete, incomplete) in _NUMBERS.items():
        if number in complete:
            order = complete.index(number) + 1
            return ElementType(kind, order, _complete_count(kind, order + 1))
        if number in incomplete:
            order = incomplete.index(number) + 1
            return ElementType(kind, order, KINDS[kind][1] + (order - 1) * len(_edges(kind)))
    raise ValueError(f"its elements of type {number} are not supported; mesh it with Gmsh's standard elements")


def weights_of(element: ElementType) -> Array:
    faces = [place for place in NODE_ORDERS["gmsh"][element.kind].split() if len(place) > 2]
    return node_weights(element.kind, element.nodes, element.order, _edges(element.kind), faces)
