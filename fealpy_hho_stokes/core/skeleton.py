"""A mesh as its faces, each with the cells on its two sides. The same in 2D and 3D."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from .arrays import Array, dot, lookup, norm, ordered_keys, place, split_keys, sum_by
from .polygons import area_vectors, local_points, rounding
from .ragged import Ragged

WARP_TOLERANCE = 1e-10  # of a face's size. More warp would show in the errors of exact polynomial flows
LARGEST_COORDINATE = 1e50  # the moments of a cell take its sixth power


def _prism(n: int) -> list[list[int]]:
    return [list(range(n))[::-1], list(range(n, 2 * n))] + [[i, (i + 1) % n, n + (i + 1) % n, n + i] for i in range(n)]


SOLIDS = {
    "tetra": [[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]],
    "pyramid": [[3, 2, 1, 0], [0, 1, 4], [1, 2, 4], [2, 3, 4], [3, 0, 4]],
    "wedge": _prism(3),
    "hexahedron": _prism(4),
    "penta_prism": _prism(5),
    "hexa_prism": _prism(6),
}


@dataclass(frozen=True, eq=False)
class Skeleton:
    """`faces` lists nodes so that the normal leaves `face_cells[:, 0]`; the other cell is -1 on the boundary."""

    node: Array
    faces: Ragged
    face_cells: Array

    @property
    def dim(self) -> int:
        return int(self.node.shape[1])

    @cached_property
    def cell_count(self) -> int:
        return int(self.face_cells.max()) + 1

    @cached_property
    def is_boundary(self) -> Array:
        return self.face_cells[:, 1] < 0

    @cached_property
    def _slots(self) -> Ragged:
        """For each cell, its positions in the flattened `face_cells`."""
        slots = np.flatnonzero(self.face_cells.ravel() >= 0)
        return Ragged.grouped(self.face_cells.ravel()[slots], slots, self.cell_count)

    @cached_property
    def cell_faces(self) -> Ragged:
        """The faces of each cell. An entry, one face as one cell sees it, is called a side."""
        return Ragged(self._slots.values // 2, self._slots.sizes)

    @cached_property
    def side_sign(self) -> Array:
        """1 where the face's normal leaves the cell, and -1 where it enters."""
        return 1.0 - 2 * (self._slots.values % 2)

    @cached_property
    def cell_nodes(self) -> Ragged:
        """The nodes of each cell, ascending."""
        loops = self.faces.take(self.cell_faces.values)
        keys = np.sort(ordered_keys(self.cell_faces.row[loops.row], loops.values))
        is_first = np.concatenate([[True], keys[1:] != keys[:-1]])
        cell, node = split_keys(keys[is_first])
        return Ragged(node, np.bincount(cell))

    def outward_loops(self, cells: Array) -> tuple[Ragged, Array]:
        """The faces of some cells, each turned outwards, and the position in `cells` of their cell."""
        sides = self.cell_faces.positions(cells)
        loops = self.faces.take(self.cell_faces.values[sides.values])
        return loops.flipped(self.side_sign[sides.values] < 0), sides.row

    def detached(self, cells: Array) -> Skeleton:
        """Some cells alone, sharing neither faces nor nodes."""
        loops, cell = self.outward_loops(cells)
        keys, renumbered = np.unique(ordered_keys(cell[loops.row], loops.values), return_inverse=True)
        face_cells = np.stack([cell, np.full_like(cell, -1)], axis=1)
        return Skeleton(self.node[split_keys(keys)[1]], Ragged(renumbered, loops.sizes), face_cells)

    def with_faces(self, faces: Array) -> Skeleton:
        return Skeleton(self.node, self.faces.take(faces), self.face_cells[faces])

    def with_pieces(self, pieces: Ragged, parent: Array) -> tuple[Skeleton, Array]:
        """Replace faces by pieces, of which each face's first keeps its number. Also returns all faces' parents."""
        count = len(self.faces)
        if len(pieces) == 0:
            return self, np.arange(count)
        replaced, first = np.unique(parent, return_index=True)
        others = np.delete(np.arange(len(pieces)), first)
        rows = np.concatenate([np.arange(count), count + others])
        rows[replaced] = count + first
        parents = np.concatenate([np.arange(count), parent[others]])
        return Skeleton(self.node, Ragged.stack([self.faces, pieces]).take(rows), self.face_cells[parents]), parents

    def find_faces(self, faces: Ragged) -> Array:
        """The number of each face, given by its nodes in any order, or -1."""
        return lookup(self.faces.set_keys(), faces.set_keys())


def warped_faces(node: Array, faces: Ragged) -> Array:
    """The faces in space that are not flat."""
    points = local_points(node, faces)
    area = area_vectors(node, faces)
    warp = faces.reduce(np.maximum, np.abs(dot(points, area[faces.row])))
    allowed = WARP_TOLERANCE * faces.reduce(np.maximum, norm(points)) + 4 * rounding(node, faces)
    return np.flatnonzero((warp > allowed * norm(area)) & (faces.sizes > 3))


def join_sides(node: Array, sides: Ragged, cell: Array) -> tuple[Skeleton, Array]:
    """Match the outward faces of all cells in pairs. Also returns the face of each side."""
    keys = sides.edge_keys()[::2] if node.shape[1] == 2 else sides.set_keys()
    order = np.argsort(keys, kind="stable")
    is_new = np.concatenate([[True], keys[order[1:]] != keys[order[:-1]]])
    first = order[is_new]
    last = order[np.roll(is_new, -1)]
    face = np.empty(len(keys), dtype=np.int64)
    face[order] = np.cumsum(is_new) - 1
    if node.shape[1] == 3:  # hashes come in no useful order
        by_cell = np.argsort(first)
        first = first[by_cell]
        last = last[by_cell]
        face = np.argsort(by_cell)[face]

    shared = first != last
    area = area_vectors(node, sides)
    is_folded = (dot(area[first], area[last]) > 0) | (cell[first] == cell[last])
    faulty = (np.bincount(face) > 2) | (shared & is_folded)
    if faulty.any():
        bad = np.argmax(faulty)
        names = ", ".join(map(str, cell[face == bad]))
        raise ValueError(f"cells {names} overlap at the face near {place(node[sides[first[bad]]].mean(axis=0))}")
    return Skeleton(node, sides.take(first), np.stack([cell[first], np.where(shared, cell[last], -1)], axis=1)), face


def skeleton_of_polygons(node: Array, polygons: Ragged) -> tuple[Skeleton, Array]:
    """Match the edges of counterclockwise polygons. Also returns the face that follows each of their nodes."""
    edges = np.stack([polygons.values, polygons.values[polygons.next]], axis=1)
    return join_sides(node, Ragged.from_rows(edges), polygons.row)


def solid_sides(kind: str, corners: Array) -> tuple[Ragged, Array]:
    """The faces of all solids (n, corners), and the number of each one's."""
    faces = Ragged.from_rows(SOLIDS[kind])
    sides = Ragged(corners[:, faces.values].ravel(), np.tile(faces.sizes, len(corners)))
    return sides, np.full(len(corners), len(faces))


def shell_volumes(node: Array, sides: Ragged, cell: Array, area: Array) -> Array:
    """Three times each polyhedron's volume, from its faces' area vectors. It is negative if they point inwards."""
    apex = node[sides.first[np.searchsorted(cell, cell)]]
    cones = dot(sides.sum(node[sides.values] - apex[sides.row]) / sides.sizes[:, None], area)
    return sum_by(cell, cones, cell[-1] + 1)


def checked_nodes(node: ArrayLike, indices: Array, dim: int) -> Array:
    """The nodes as a new array of floats, or a ValueError if they or the indices into them are unusable."""
    node = np.array(node, dtype=float)
    if node.ndim != 2 or node.shape[1] != dim:
        raise ValueError(f"the nodes must have shape (n, {dim}), not {node.shape}")
    if len(indices) == 0:
        raise ValueError("the mesh has no cells")
    outside = (indices < 0) | (indices >= len(node))
    if outside.any():
        raise ValueError(f"node index {indices[outside][0]} is out of range: there are {len(node)} nodes, from 0")
    unusable = ~(np.abs(node) < LARGEST_COORDINATE).all(axis=1)
    if unusable[indices].any():
        bad = indices[unusable[indices]][0]
        raise ValueError(f"node {bad} has a coordinate that is not finite, or is beyond 1e50: {place(node[bad])}")
    node[unusable] = node[indices[0]]  # unused, but they would spoil array-wide arithmetic
    return node
