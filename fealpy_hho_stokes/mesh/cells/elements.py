"""The standard elements: their faces, and where the nodes of higher orders lie.

A node's place is given by its weights on the corners, as in the element of order 1.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Array
from ...core.ragged import Ragged
from ...core.skeleton import SOLIDS

FACES = {"triangle": [[0, 1], [1, 2], [2, 0]], "quad": [[0, 1], [1, 2], [2, 3], [3, 0]], **SOLIDS}
# Each kind's dimension and corners.
KINDS = {"vertex": (0, 1), "line": (1, 2), "triangle": (2, 3), "quad": (2, 4)} | {
    kind: (3, max(map(max, faces)) + 1) for kind, faces in SOLIDS.items()
}


class HighOrderCells(NamedTuple):
    kind: str
    nodes: Array  # (n, nodes)
    weights: Array  # (nodes, corners); zero for nodes inside a solid, which do not shape the boundary


def without_collapsed_sides(sides: Ragged, counts: Array) -> tuple[Ragged, Array]:
    """A brick that repeats nodes stands for a wedge, a pyramid or a tetrahedron. It loses the faces that vanish."""
    sides = sides.without_repeats()
    cell = np.repeat(np.arange(len(counts)), counts)
    has_area = sides.sizes >= 3
    is_solid = np.bincount(cell[has_area], minlength=len(counts)) >= len(SOLIDS["tetra"])
    is_kept = has_area | ~is_solid[cell]  # a flat cell stays as it is, to be refused by its number
    return sides.take(np.flatnonzero(is_kept)), np.bincount(cell[is_kept], minlength=len(counts))


def bilinear(s: Array, t: Array) -> Array:
    """The weights of a quadrilateral's corners."""
    return np.stack([(1 - s) * (1 - t), s * (1 - t), s * t, (1 - s) * t], axis=-1)


def _along(start: Array, end: Array, order: int) -> list[Array]:
    """The nodes inside an edge."""
    return [start + (end - start) * i / order for i in range(1, order)]


def _inside(corners: Array, order: int) -> list[Array]:
    """The nodes inside a triangle or a quadrilateral, in rings from the outside in."""
    if len(corners) == 3:
        inner = ((order - 3) * corners + corners.sum(axis=0)) / order
        order = order - 3
    else:
        near = 1 / order
        far = 1 - 1 / order
        inner = bilinear(np.array([near, far, far, near]), np.array([near, near, far, far])) @ corners
        order = order - 2
    if order <= 0:
        return [inner[0]] if order == 0 else []
    edges = [node for a, b in zip(inner, np.roll(inner, -1, axis=0), strict=True) for node in _along(a, b, order)]
    return [*inner, *edges, *_inside(inner, order)]


def node_weights(kind: str, count: int, order: int, edges: Sequence[str], faces: Sequence[str] = ()) -> Array:
    """For an element that lists corners, then edges' nodes, then faces'. An edge is written "01", a face "021"."""
    corners = np.eye(KINDS[kind][1])
    rows = list(corners)
    for edge in edges:
        rows += _along(corners[int(edge[0])], corners[int(edge[1])], order)
    for face in faces:
        rows += _inside(corners[list(map(int, face))], order)
    return np.array(rows + [0 * corners[0]] * count)[:count]
