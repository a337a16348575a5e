"""Meshes that list faces with the cells on either side, as finite volume codes keep them."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, ordered_keys, split_keys
from ...core.ragged import Ragged
from ..contents import Contents

MOST_EDGES = 1000  # of a polygon. More mean a damaged file, on which the walk below would take long


def _polygons(edges: Array, cell: Array, counts: Array) -> Ragged:
    """Chain each cell's edges (n, 2), whatever their directions. All cells walk around at once."""
    ends = np.concatenate([edges, edges[:, ::-1]])
    keys = ordered_keys(np.tile(cell, 2), ends[:, 0])
    order = np.argsort(keys, kind="stable")
    if (np.unique(keys, return_counts=True)[1] != 2).any() or counts.max() > MOST_EDGES:
        raise ValueError("the faces of a cell in it do not form one loop")
    corners = keys[order][::2]  # each a cell and a node
    neighbours = ends[order, 1].reshape(-1, 2)

    start = np.cumsum(counts) - counts
    previous = neighbours[start, 0]
    _, current = split_keys(corners[start])
    values = np.empty(counts.sum(), dtype=np.int64)
    for step in range(counts.max()):
        rows = np.flatnonzero(counts > step)
        values[start[rows] + step] = current[rows]
        pair = neighbours[np.searchsorted(corners, ordered_keys(rows, current[rows]))]
        following = pair.sum(axis=1) - previous[rows]  # the neighbour that we did not come from
        previous[rows] = current[rows]
        current[rows] = following
    return Ragged(values, counts)


def from_faces(node: Array, faces: Ragged, face_cells: Array) -> Contents:
    """`face_cells` (faces, 2) is negative outside. The cells keep their numbers."""
    face, side = np.nonzero(face_cells >= 0)
    cell = face_cells[face, side]
    if len(cell) == 0 or cell.max() >= len(cell) or not np.bincount(cell).all():
        raise ValueError("it is damaged: some of its cells have no faces")
    if len(faces.values) == 0 or faces.values.min() < 0 or faces.values.max() >= len(node):
        raise ValueError("a node index in it is out of range")
    if not (faces.sizes == 2 if node.shape[1] == 2 else faces.sizes > 2).all():
        raise ValueError("a face in it has the wrong number of nodes")
    contents = Contents(node)
    order = np.argsort(cell, kind="stable")
    if node.shape[1] == 2:
        contents.add_polygons(_polygons(faces.values.reshape(-1, 2)[face], cell, np.bincount(cell)))
    else:
        contents.add_polyhedra(faces.take(face[order]), np.bincount(cell))
    return contents


def add_walls(contents: Contents, faces: Ragged, face_cells: Array, walls: dict[str, Array]) -> None:
    """Note those faces of the named `walls` that lie inside: between two cells, or listed twice with one cell each."""
    outer = np.flatnonzero((face_cells < 0).any(axis=1))
    keys = faces.take(outer).set_keys()
    order = np.argsort(keys, kind="stable")
    repeated = np.flatnonzero(keys[order][1:] == keys[order][:-1])
    one = outer[order[repeated]]
    other = outer[order[repeated + 1]]
    own_cell = face_cells.max(axis=1)
    beyond = np.full(len(faces), -1)
    beyond[one] = own_cell[other]
    beyond[other] = own_cell[one]
    for name, members in walls.items():
        doubled = members[beyond[members] >= 0]
        two_sided = face_cells[members[(face_cells[members] >= 0).all(axis=1)]]
        pairs = np.concatenate([np.stack([own_cell[doubled], beyond[doubled]], axis=1), two_sided, two_sided[:, ::-1]])
        if len(pairs):
            contents.walls[name] = pairs
