"""Meshes of tetrahedra alone stay so: edges are halved, longest first.

Triangles cannot warp, so such meshes follow curved boundaries at no cost in faces. FEALPy's
`bisect` works in place and forgets the parents of faces, which boundary names need.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, components, first_of_each, lookup, norm, pair_keys, split_keys
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton, join_sides
from ..cells.polygons import signed_volumes
from ..geometry import Geometry
from ..repair.periodic import edge_twins

EDGES = np.array([[0, 1], [0, 2], [0, 3], [1, 2], [1, 3], [2, 3]])
FACES = np.array([[1, 2, 3], [0, 3, 2], [0, 1, 3], [0, 2, 1]])  # outward, each opposite its own vertex
FACE_EDGES = np.array([[3, 4, 5], [1, 2, 5], [0, 2, 4], [0, 1, 3]])


def is_tetrahedral(skeleton: Skeleton) -> bool:
    return bool((skeleton.cell_faces.sizes == 4).all() and (skeleton.faces.sizes == 3).all())


def are_tetrahedra(skeleton: Skeleton) -> Array:
    """Flags for the cells that have four faces, and no hanging node."""
    return (skeleton.cell_faces.sizes == 4) & (skeleton.cell_nodes.sizes == 4)


def edge_keys_of(cell: Array) -> Array:
    return pair_keys(cell[:, EDGES[:, 0]], cell[:, EDGES[:, 1]])


def keys_of_tetrahedra(skeleton: Skeleton) -> Array:
    """Those of the edges of all cells that are tetrahedra, ascending."""
    corners = skeleton.cell_nodes.take(np.flatnonzero(are_tetrahedra(skeleton)))
    return np.unique(edge_keys_of(corners.values.reshape(-1, 4)))


def periodic_twins(geometry: Geometry) -> tuple[Array, Array]:
    none = np.empty(0, np.int64)
    return edge_twins(geometry) if geometry.labels.periodic_sides else (none, none)


def refine_tetrahedra(geometry: Geometry, marked: Array) -> tuple[Skeleton, Array, Array]:
    """The refined skeleton, and the parents of its faces and cells. Marked cells become eight."""
    cell = geometry.cell_nodes.values.reshape(-1, 4)
    return bisected(geometry.skeleton, cell, edge_keys_of(cell[marked]).ravel(), periodic_twins(geometry))


def with_edges_halved(geometry: Geometry, edge_keys: Array) -> tuple[Skeleton, Array, Array]:
    """The same, where just the edges with these keys are halved. Done often, that would make flat cells."""
    cell = geometry.cell_nodes.values.reshape(-1, 4)
    keys = edges_to_halve(geometry.node, cell, edge_keys, periodic_twins(geometry), keeps_shapes=False)
    return bisected_at(geometry.skeleton, cell, keys)


def bisected(
    coarse: Skeleton, cell: Array, edge_keys: Array, twins: tuple[Array, Array]
) -> tuple[Skeleton, Array, Array]:
    """Halve those edges of the tetrahedra `cell` (n, 4) that have the given keys, and more, which keeps their shapes.

    Edges that are `twins` are halved together, and rank alike, so that periodic sides go on matching.
    Returns the skeleton, the face of `coarse` that each face is part of or -1, and the parent of each cell.
    """
    return bisected_at(coarse, cell, edges_to_halve(coarse.node, cell, edge_keys, twins, keeps_shapes=True))


def edges_to_halve(node: Array, cell: Array, edge_keys: Array, twins: tuple[Array, Array], keeps_shapes: bool) -> Array:
    """The keys of all edges that `bisected` halves, from the shortest to the longest. Or no more than needed."""
    # Rank the edges by length. Twins form a family, and take the length of its first.
    keys = np.unique(edge_keys_of(cell))
    family = components(lookup(keys, twins[0]), lookup(keys, twins[1]), len(keys))
    eldest = keys[first_of_each(family)]
    start, end = split_keys(eldest)
    order = np.lexsort((eldest, norm(node[start] - node[end])))
    keys = keys[order]
    family = family[order]
    edge = lookup(keys, edge_keys_of(cell))  # a higher number is a longer edge
    halved = np.zeros(len(keys), dtype=bool)  # by family
    halved[family[lookup(keys, edge_keys)]] = True
    # A triangle that has any edge halved has its longest halved too, so that its angles stay wide.
    triangles = edge[:, FACE_EDGES].reshape(-1, 3)
    longest = family[triangles.max(axis=1)]
    triangles = family[triangles]
    while keeps_shapes and (spread := halved[triangles].any(axis=1) & ~halved[longest]).any():
        halved[longest[spread]] = True
    return keys[halved[family]]


def bisected_at(coarse: Skeleton, cell: Array, keys: Array) -> tuple[Skeleton, Array, Array]:
    """As `bisected`, at just the edges with these keys, the last first. Their middles follow the old nodes in order."""
    origin = np.arange(len(cell))
    cell = cell.copy()
    node = coarse.node
    inverted = signed_volumes(node[cell[:, 1:]] - node[cell[:, :1]]) < 0
    cell[inverted] = cell[inverted][:, [0, 1, 3, 2]]
    parent = coarse.find_faces(Ragged.from_rows(cell[:, FACES].reshape(-1, 3))).reshape(-1, 4)
    count = len(node)
    start, end = split_keys(keys)
    node = np.concatenate([node, (node[start] + node[end]) / 2])

    # In each round, every cell that still has such an edge is cut through the longest.
    while True:
        edge = lookup(keys, edge_keys_of(cell))
        rows = np.flatnonzero(edge.max(axis=1) >= 0)
        if len(rows) == 0:
            break
        middle = count + edge[rows].max(axis=1)
        a, b = EDGES[edge[rows].argmax(axis=1)].T
        copies = len(cell) + np.arange(len(rows))
        cell, parent, origin = (np.concatenate([array, array[rows]]) for array in (cell, parent, origin))
        cell[rows, a] = middle
        parent[rows, b] = -1
        cell[copies, b] = middle
        parent[copies, a] = -1

    skeleton, face = join_sides(
        node, Ragged.from_rows(cell[:, FACES].reshape(-1, 3)), np.repeat(np.arange(len(cell)), 4)
    )
    face_parent = np.empty(len(skeleton.faces), dtype=np.int64)
    face_parent[face] = parent.ravel()
    return skeleton, face_parent, origin
