"""Steps of refinement in a 3D mesh of any cells. Tetrahedra stay tetrahedra, and other cells gain hanging faces."""

from __future__ import annotations

import numpy as np
from shapely.errors import GEOSException

from ...core.arrays import Array, components, first_of_each, inherited, lookup, split_keys
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton, join_sides
from ..cells.cutting import cut_cells
from ..cells.polygons import with_nodes_inserted, with_triangles
from ..geometry import Geometry
from ..meshes import flattened
from ..repair.periodic import with_matching_faces
from .bent_edges import BentEdges, bent_edges
from .projection import moved_onto_shapes
from .tetrahedra import are_tetrahedra, bisected_at, edges_to_halve, keys_of_tetrahedra, periodic_twins

FAILED_CUT = (ValueError, FloatingPointError, GEOSException)  # a cell or a face came out empty or folded
SLACK = 100  # times the usual distance within which a node is on a plane, since prisms are recognised with some slack


def settled(
    coarse: Geometry, skeleton: Skeleton, face_parent: Array, cell_parent: Array, leader: Array | None = None
) -> Geometry:
    """The geometry of a refined skeleton: with its labels, matching periodic sides, and its nodes on their shapes."""
    if coarse.labels.periodic_sides:
        skeleton, face_parent = with_matching_faces(coarse, skeleton, face_parent)
    skeleton, whole = flattened(skeleton)
    labels = coarse.labels.inherited(inherited(face_parent, whole), cell_parent)
    skeleton, labels = moved_onto_shapes(skeleton, labels, leader)
    geometry = Geometry(skeleton)
    geometry.labels = labels
    return geometry


def cut(geometry: Geometry, cells: Array, point: Array, normal: Array) -> tuple[Geometry, Array]:
    """Cut each of some cells by a plane. Also returns all cells' parents."""
    size = SLACK * geometry.cell_diameter[cells]
    skeleton, face_parent, cell_parent = cut_cells(geometry.skeleton, cells, point, normal, size, spares_faces=True)
    return settled(geometry, skeleton, face_parent, cell_parent), cell_parent


def _with_cells_replaced(
    skeleton: Skeleton, cells: Array, fine: Skeleton, face_parent: Array, position: Array
) -> tuple[Skeleton, Array, Array]:
    """Put the cells of `fine` in the place of `cells`. Also returns the parents of all faces and cells.

    `face_parent` is the face of `skeleton` that each face of `fine` is part of, or -1. `position` is that in `cells`
    of each fine cell's parent.
    """
    stays = ~np.isin(np.arange(skeleton.cell_count), cells)
    number = np.where(stays, np.cumsum(stays) - 1, -1)
    old_cells = inherited(number, skeleton.face_cells)
    kept = np.flatnonzero(~np.isin(skeleton.face_cells, cells).any(axis=1))
    beyond = old_cells[face_parent].max(axis=1)
    fine_cells = fine.face_cells + stays.sum()
    fine_cells[:, 1] = np.where(fine.is_boundary, beyond, fine_cells[:, 1])
    faces = Ragged.stack([skeleton.faces.take(kept), fine.faces])
    joined = Skeleton(fine.node, faces, np.concatenate([old_cells[kept], fine_cells]))
    return joined, np.append(kept, face_parent), np.append(np.flatnonzero(stays), cells[position])


def coned(geometry: Geometry, cells: Array) -> tuple[Geometry, Array]:
    """Split some star-shaped cells into tetrahedra from their centroids. Also returns all cells' parents."""
    faces = np.unique(geometry.cell_faces.take(cells).values)
    skeleton, whole = with_triangles(geometry.skeleton, faces[geometry.skeleton.faces.sizes[faces] > 3])
    bases, position = skeleton.outward_loops(cells)
    a, b, c = bases.values.reshape(-1, 3).T
    apex = len(geometry.node) + position
    sides = Ragged.from_rows(np.column_stack([a, b, c, b, a, apex, c, b, apex, a, c, apex]).reshape(-1, 3))
    node = np.concatenate([geometry.node, geometry.cell_center[cells]])
    fine, _ = join_sides(node, sides, np.repeat(np.arange(len(apex)), 4))
    skeleton, parent, cell_parent = _with_cells_replaced(
        skeleton, cells, fine, skeleton.find_faces(fine.faces), position
    )
    return settled(geometry, skeleton, inherited(whole, parent), cell_parent), cell_parent


def _twins_among(geometry: Geometry, bent: BentEdges, keys: Array) -> tuple[Array, Array]:
    """Pairs of these `keys` whose edges are halved together, for a curved wall or for periodic sides."""
    one, other = np.concatenate([bent.strip_edges.T, periodic_twins(geometry)], axis=1)
    every = np.concatenate([keys, np.setdiff1d([one, other], keys)])
    family = components(lookup(every, one), lookup(every, other), len(every))
    return keys, every[first_of_each(family)[: len(keys)]]


def _with_strips_split(skeleton: Skeleton, faces: Array, ends: Array) -> tuple[Skeleton, Array]:
    """Split each of some faces between two of its nodes, `ends` (n, 2). Also returns all faces' parents."""
    loops = skeleton.faces.take(faces)
    is_end = (loops.values[:, None] == ends[loops.row]).any(axis=1)
    is_between = np.cumsum(is_end) % 2 == 1
    halves = [loops.where(is_end | is_between), loops.where(is_end | ~is_between)]
    return skeleton.with_pieces(Ragged.stack(halves), np.tile(faces, 2))


def halved(geometry: Geometry, edge_keys: Array, keeps_shapes: bool = True) -> tuple[Geometry, Array]:
    """Halve the edges with these keys, and those that must follow. Also returns all cells' parents.

    Tetrahedra are bisected, at more edges if that `keeps_shapes`. The curved walls of prisms are split lengthwise.
    """
    skeleton = geometry.skeleton
    count = len(skeleton.node)
    bent = bent_edges(geometry)
    keys = bent.with_families(edge_keys)
    face_parent = np.arange(geometry.face_count)
    cell_parent = np.arange(geometry.cell_count)

    tetrahedra = np.flatnonzero(are_tetrahedra(skeleton))
    corners = geometry.cell_nodes.take(tetrahedra).values.reshape(-1, 4)
    their_keys = keys_of_tetrahedra(skeleton)
    bisecting = np.intersect1d(keys, their_keys)
    if len(bisecting):
        twins = _twins_among(geometry, bent, their_keys)
        bisecting = edges_to_halve(skeleton.node, corners, bisecting, twins, keeps_shapes)
        fine = bisected_at(skeleton, corners, bisecting)
        skeleton, face_parent, cell_parent = _with_cells_replaced(skeleton, tetrahedra, *fine)

    # Edge i of `keys` gets the node count + i.
    keys = np.append(bisecting, np.setdiff1d(bent.with_families(np.append(keys, bisecting)), bisecting))
    low, high = split_keys(keys)
    node = np.concatenate([geometry.node, (geometry.node[low] + geometry.node[high]) / 2])
    faces = with_nodes_inserted(skeleton.faces, low, high, np.full(len(keys), 0.5), count + np.arange(len(keys)))
    is_split = np.isin(bent.strip_edges[:, 0], keys)
    strips, first = np.unique(lookup(face_parent, bent.strips[is_split]), return_index=True)
    ends = count + lookup(keys, bent.strip_edges[is_split][first])
    skeleton, whole = _with_strips_split(Skeleton(node, faces, skeleton.face_cells), strips, ends)

    leader = np.arange(len(node))
    is_halved = np.isin(bent.keys, keys)
    leader[count + lookup(keys, bent.keys[is_halved])] = count + lookup(keys, bent.keys[bent.leader[is_halved]])
    return settled(geometry, skeleton, face_parent[whole], cell_parent, leader), cell_parent
