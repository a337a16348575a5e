"""The order in which a factor eliminates the faces, and the factor's size, from the mesh alone.

A face couples only the unknowns of its two cells. So elimination joins groups of cells, two at a time: the faces
between the two are the pivots, and the faces around the union are the border, on which a dense matrix is left.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Array, joined_indices, pair_keys, split_keys
from .ordering import dissection_order

MOST_FACES_FOR_BOTH = 50_000  # on larger meshes, dissection alone is tried


@dataclass(frozen=True)
class Tree:
    """Its nodes are the cells, and then the unions, each after its two parts. Sizes count faces."""

    parent: Array  # (nodes,) −1 at a root
    pivots: Array  # (nodes,) a cell's own are its faces on the boundary
    border: Array  # (nodes,)
    heir: Array  # (nodes,) one of the node's cells, which is also that of one of its parts
    node_of_face: Array  # (faces,) where each is a pivot

    @property
    def entries(self) -> float:
        """The pairs of faces in a Cholesky factor."""
        return float(self.pivots @ (self.pivots / 2 + self.border))

    @property
    def operations(self) -> float:
        """Those of a Cholesky factor, for one unknown on each face."""
        return float(self.pivots @ (self.pivots**2 / 3 + self.pivots * self.border + self.border**2.0))

    @property
    def front_entries(self) -> float:
        """The pairs of faces in all the dense matrices on the way."""
        return float(np.sum((self.pivots + self.border) ** 2.0))


def _first_choices(one: Array, other: Array, cost: Array, count: int) -> Array:
    """Flags for the pairs that are the cheapest for both their groups. Ties fall at random, so that many pairs are."""
    shuffled = np.random.default_rng(0).permutation(len(cost))
    rank = cost.astype(np.int64) * len(cost) + shuffled
    best = np.full(count, rank.max())
    np.minimum.at(best, one, rank)
    np.minimum.at(best, other, rank)
    return np.asarray((best[one] == rank) & (best[other] == rank))


def _joined(cell_count: int, face_cells: Array, kept_cells: Array, order: Array | None) -> Tree:
    """The tree that eliminates the faces in some order, or else always leaves the least border."""
    most = 2 * cell_count
    is_inner = (face_cells[:, 1] >= 0) & (face_cells[:, 0] != face_cells[:, 1])
    parent = np.full(most, -1)
    pivots = np.bincount(face_cells[~is_inner, 0], minlength=most)
    border = np.bincount(np.append(face_cells[is_inner], kept_cells), minlength=most)
    heir = np.arange(most)
    group = np.arange(most)
    node_of_face = face_cells[:, 0].copy()

    faces = np.flatnonzero(is_inner) if order is None else order[is_inner[order]]
    ends = face_cells[faces]
    count = cell_count
    while len(faces):
        keys, first, shared = np.unique(pair_keys(*ends.T), return_index=True, return_counts=True)
        one, other = split_keys(keys)
        around = border[one] + border[other] - 2 * shared
        chosen = np.flatnonzero(_first_choices(one, other, around if order is None else first, count))
        unions = count + np.arange(len(chosen))
        count += len(chosen)
        for part in (one[chosen], other[chosen]):
            parent[part] = group[part] = unions
        pivots[unions] = shared[chosen]
        border[unions] = around[chosen]
        heir[unions] = heir[one[chosen]]
        ends = group[ends]
        is_left = ends[:, 0] != ends[:, 1]
        node_of_face[faces[~is_left]] = ends[~is_left, 0]
        faces = faces[is_left]
        ends = ends[is_left]
    return Tree(parent[:count], pivots[:count], border[:count], heir[:count], node_of_face)


def elimination_tree(cell_center: Array, face_cells: Array, kept_cells: Array | None = None) -> Tree:
    """For faces with the cells (faces, 2). Further faces, one on each of `kept_cells`, stay on the border to the end.

    It is the cheaper of two. Dissection suits a bulky mesh, and the least border one that is thin or branched.
    """
    kept_cells = joined_indices([] if kept_cells is None else [kept_cells])
    orders: list[Array | None] = [dissection_order(cell_center, face_cells)]
    if len(face_cells) <= MOST_FACES_FOR_BOTH:
        orders.append(None)
    trees = [_joined(len(cell_center), face_cells, kept_cells, order) for order in orders]
    return min(trees, key=lambda tree: tree.operations)


def face_order(cell_center: Array, face_cells: Array) -> Array:
    """The order of that tree. In the plane, dissection is always good enough."""
    if cell_center.shape[1] == 2:
        return dissection_order(cell_center, face_cells)
    return np.argsort(elimination_tree(cell_center, face_cells).node_of_face, kind="stable")
