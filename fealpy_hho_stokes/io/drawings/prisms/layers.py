"""Prisms between the levels of a plane mesh, as the cells and faces of a file's contents."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Array
from ....core.ragged import Ragged
from ....mesh.cells.elements import HighOrderCells, bilinear
from ...contents import Contents

Names = dict[int, list[str]]  # of solids or faces, by their tags


def add_nodes(contents: Contents, points: Array) -> Array:
    """Returns the numbers (...) of the points (..., 3)."""
    first = len(contents.node)
    contents.node = np.concatenate([contents.node, points.reshape(-1, 3)])
    return np.arange(first, len(contents.node)).reshape(points.shape[:-1])


def walls_between(lower: Ragged, upper: Ragged) -> Ragged:
    """The quadrilaterals between two sets of like loops, one for each of their nodes."""
    return Ragged.from_rows(
        np.stack([lower.values, lower.values[lower.next], upper.values[upper.next], upper.values], axis=1)
    )


def add_cells(contents: Contents, sides: list[Ragged], cell: list[Array]) -> Array:
    """Polyhedra from some sets of faces, and the cell that each face is of. Returns the cells' numbers."""
    owner = np.concatenate(cell)
    return contents.add_polyhedra(Ragged.stack(sides).take(np.argsort(owner, kind="stable")), np.bincount(owner))


def add_flat_faces(contents: Contents, surface: int, names: list[str], faces: Ragged) -> None:
    contents.surfaces.append((surface, faces))
    for name in names:
        contents.add_faces(name, faces)


def add_walls(contents: Contents, surface: int, names: list[str], lower: Array, upper: Array) -> None:
    """Quadrilaterals between equally spaced nodes (n, order + 1) along two like curves."""
    order = lower.shape[1] - 1
    corners = np.stack([lower[:, 0], lower[:, -1], upper[:, -1], upper[:, 0]], axis=1)
    add_flat_faces(contents, surface, names, Ragged.from_rows(corners))
    inner = np.arange(1, order) / order
    along = np.concatenate([[0, 1, 1, 0], inner, inner])
    up = np.concatenate([[0, 0, 1, 1], np.zeros(order - 1), np.ones(order - 1)])
    nodes = np.hstack([corners, lower[:, 1:-1], upper[:, 1:-1]])
    contents.high_order.append(HighOrderCells("quad", nodes, bilinear(along, up)))
