"""Cells cut into quadrilaterals or hexahedra, in rows that run through the whole mesh.

Each corner of a cell gets a block, which reaches to the middles of its edges and faces, and to the centroid. A block
is cut evenly along each of its axes. VTK seeks a point's cell from the nearest point of the grid. Among long cells,
that only succeeds if the points stand in such rows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, components, lookup, ordered_keys, pair_keys, split_keys
from ..mesh.curved.true_boundary import displacement
from ..mesh.geometry import Geometry

VTK_ORDER = {2: [0, 2, 3, 1], 3: [0, 4, 6, 2, 1, 5, 7, 3]}  # of the corners of `unit_grid([1, ...])`
STRAIGHT = 1e-9  # of a cell's volume: a corner that turns inward by less is a hanging node


class Blocks(NamedTuple):
    """A block's coordinates ξ run from 0, at its node, to 1."""

    points: Array  # the nodes, and the middles of edges, faces and cells
    corners: Array  # (n, 2ᵈ) of the points, in the order of `unit_grid([1, ...])`
    cell: Array  # (n,)
    curved: dict[tuple[int, ...], Array]  # for the edge or face along some axes at the node: its curved face, or -1


def unit_grid(counts: Array | list[int]) -> Array:
    """The indices (q, d) of the points of a block with so many cuts along each axis. The last runs fastest."""
    return np.indices([count + 1 for count in counts]).reshape(len(counts), -1).T


def _polygon_corners(geometry: Geometry) -> tuple[Array, Array, Array, Array]:
    """The cell and the node of each corner; its neighbours (n, 2), counterclockwise; and no faces (n, 0)."""
    loops = geometry.cell_nodes
    neighbours = loops.values[np.stack([loops.next, loops.previous], axis=1)]
    return loops.row, loops.values, neighbours, neighbours[:, :0]


def _polyhedron_corners(geometry: Geometry) -> tuple[Array, Array, Array, Array] | None:
    """The cell and the node of each corner; its neighbours (n, 3), right-handed; and the face opposite each.

    None unless three faces meet at every corner.
    """
    loops, cell = geometry.skeleton.outward_loops(np.arange(geometry.cell_count))
    keys = ordered_keys(cell[loops.row], loops.values)
    _, first, corner, count = np.unique(keys, return_index=True, return_inverse=True, return_counts=True)
    if (count != 3).any():
        return None
    following = loops.values[loops.next]
    preceding = loops.values[loops.previous]
    next_around = lookup(ordered_keys(corner, following), ordered_keys(corner, preceding))
    around = np.stack([first, next_around[next_around[first]], next_around[first]], axis=1)
    faces = geometry.cell_faces.values[loops.row[np.roll(around, -1, axis=1)]]
    return cell[loops.row[first]], loops.values[first], preceding[around], faces


def blocks_of(geometry: Geometry) -> Blocks | None:
    """None if a cell is concave, or has a corner with more or fewer than d edges."""
    dim = geometry.dim
    found = _polygon_corners(geometry) if dim == 2 else _polyhedron_corners(geometry)
    if found is None:
        return None
    cell, node, neighbours, faces = found
    turn = np.linalg.det(geometry.node[neighbours] - geometry.node[node, None])
    if (turn < -STRAIGHT * geometry.cell_measure[cell]).any():
        return None

    edge_keys, edges = np.unique(pair_keys(node[:, None], neighbours), return_inverse=True)
    edges = edges.reshape(neighbours.shape)
    edge_middles = geometry.node[np.stack(split_keys(edge_keys))].mean(axis=0)
    points = [geometry.node, edge_middles, geometry.face_center, geometry.cell_center]
    first_edge, first_face, first_cell, _ = np.cumsum([len(some) for some in points])

    curved_faces = geometry.labels.curved_faces
    rims = geometry.skeleton.faces.take(curved_faces)
    on_rim = lookup(pair_keys(rims.values, rims.values[rims.next]), edge_keys)
    curved_face_of_edge = np.append(curved_faces[rims.row], -1)[on_rim]

    corner_along: dict[tuple[int, ...], Array] = {(): node, tuple(range(dim)): first_cell + cell}
    curved: dict[tuple[int, ...], Array] = {}
    for axis in range(dim):
        corner_along[axis,] = first_edge + edges[:, axis]
        curved[axis,] = curved_face_of_edge[edges[:, axis]]
    for axis, face in enumerate(faces.T):
        others = tuple(other for other in range(dim) if other != axis)
        corner_along[others] = first_face + face
        curved[others] = np.where(np.isin(face, curved_faces), face, -1)
    corners = [corner_along[tuple(np.flatnonzero(index).tolist())] for index in unit_grid([1] * dim)]
    return Blocks(np.concatenate(points), np.stack(corners, axis=1), cell, curved)


def _corner_weights(near: Array, far: Array) -> Array:
    """(q, 2ᵈ): the products over the axes of the weights (q, d) of their near or far ends."""
    return np.where(unit_grid([1] * near.shape[1]), far[:, None], near[:, None]).prod(axis=2)


def _bulge(geometry: Geometry, blocks: Blocks, rows: Array, axes: tuple[int, ...], xi: Array) -> Array:
    """The shifts (s, q, d) due to the curved edge or face along some axes, less its edges'. They fade away from it."""
    is_along = np.isin(np.arange(geometry.dim), axes)
    feet, foot = np.unique(xi * is_along, axis=0, return_inverse=True)
    flat = _corner_weights(1 - feet, feet) @ blocks.points[blocks.corners[rows]]
    shift = displacement(geometry, blocks.curved[axes][rows], flat)
    if len(axes) == 2:
        shift -= sum(_bulge(geometry, blocks, rows, (axis,), feet) for axis in axes)
    return (1 - xi[:, ~is_along]).prod(axis=1, keepdims=True) * shift[:, foot.ravel()]


def placed(geometry: Geometry, blocks: Blocks, rows: Array, xi: Array) -> Array:
    """The points (s, q, d) in the true shape that have the coordinates ξ (q, d) in some blocks (s,)."""
    points = _corner_weights(1 - xi, xi) @ blocks.points[blocks.corners[rows]]
    for axes, faces in blocks.curved.items():
        if (is_curved := faces[rows] >= 0).any():
            points[is_curved] += _bulge(geometry, blocks, rows[is_curved], axes, xi)
    return points


def matched(blocks: Blocks, counts: Array) -> Array:
    """The cuts (n, d) along each block's axes, raised until neighbours agree on their common edges."""
    dim = counts.shape[1]
    corners = blocks.corners.reshape(-1, *[2] * dim)
    keys = [pair_keys(corners.take(0, axis + 1), corners.take(1, axis + 1)) for axis in range(dim)]
    edge = np.unique(np.stack(keys, axis=1).ravel(), return_inverse=True)[1]
    block_axis = np.repeat(np.arange(counts.size), 2 ** (dim - 1))
    row = components(block_axis, counts.size + edge, counts.size + edge.max() + 1)[: counts.size]
    most = np.zeros(row.max() + 1)
    np.maximum.at(most, row, counts.ravel())
    return most[row].reshape(counts.shape)


def cut(geometry: Geometry, blocks: Blocks, counts: Array) -> tuple[Array, Array, Array]:
    """The points; the small blocks (n, 2ᵈ) of them, in VTK's order; and the cell of each."""
    dim = geometry.dim
    # A point is known by a sum of random tags of the corners. Its weights are whole numbers, alike in all its blocks.
    tags = np.random.default_rng(0).integers(2**63, size=len(blocks.points))
    shapes, shape = np.unique(counts, axis=0, return_inverse=True)
    points, names, small, cells = [], [], [], []
    point_count = 0
    for number, cuts in enumerate(shapes):
        rows = np.flatnonzero(shape.ravel() == number)
        index = unit_grid(cuts)
        is_end = (index == 0) | (index == cuts)
        unit = np.where(is_end, cuts, 1)
        weights = _corner_weights((cuts - index) // unit, index // unit)
        names.append((tags[blocks.corners[rows]] @ weights.T).ravel())
        points.append(placed(geometry, blocks, rows, index / cuts).reshape(-1, dim))

        corner_index = unit_grid(cuts - 1)[:, None] + unit_grid([1] * dim)[VTK_ORDER[dim]]
        local = np.ravel_multi_index(tuple(np.moveaxis(corner_index, 2, 0)), cuts + 1)
        small.append((point_count + len(index) * np.arange(len(rows))[:, None, None] + local).reshape(-1, 2**dim))
        cells.append(np.repeat(blocks.cell[rows], len(local)))
        point_count += len(rows) * len(index)
    _, first, shared = np.unique(np.concatenate(names), return_index=True, return_inverse=True)
    return np.concatenate(points)[first], shared[np.concatenate(small)], np.concatenate(cells)
