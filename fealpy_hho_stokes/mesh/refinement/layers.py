"""Cut a thin layer off the cells around some nodes of a 3D mesh.

Each edge from such a node to another gets a new node near the first, and the new nodes of a cell span a new face.
A cell along a line of such nodes thus becomes thinner across that line, and stays as long. No neighbour must follow.
In a tetrahedron, and in the pieces of one, the new faces are flat. In any other cell they are if the new nodes have
one distance from the line.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, components, dot, lookup, norm, ordered_keys, split_keys
from ...core.polygons import area_vectors
from ...core.ragged import Ragged, follow_loops
from ...core.skeleton import Skeleton, warped_faces
from ..cells.polygons import with_nodes_inserted
from ..geometry import Geometry
from .mixed import settled
from .warped import least_tilted_triangles

NEAR, NEW, FAR = 1, 0, -1  # a node's side of the cut
FLAT_PIECE = 1e-4  # of a piece's volume over its area times its shortest edge, which is about 0.1 for a wedge


class Leaving(NamedTuple):
    """The edges from near nodes to others."""

    near: Array
    far: Array

    @classmethod
    def of(cls, skeleton: Skeleton, near_nodes: Array) -> Leaving:
        ends = np.stack(split_keys(np.unique(skeleton.faces.edge_keys())))
        is_near = np.isin(ends, near_nodes)
        return cls(*np.where(is_near[0], ends, ends[::-1])[:, is_near[0] != is_near[1]])


def _with_new_nodes(skeleton: Skeleton, edges: Leaving, fraction: Array) -> Skeleton:
    near, far = edges
    points = skeleton.node[near] + fraction[:, None] * (skeleton.node[far] - skeleton.node[near])
    new = len(skeleton.node) + np.arange(len(near))
    faces = with_nodes_inserted(skeleton.faces, np.minimum(near, far), np.maximum(near, far), fraction, new)
    return Skeleton(np.concatenate([skeleton.node, points]), faces, skeleton.face_cells)


def _with_split_faces(skeleton: Skeleton, side: Array) -> tuple[Skeleton, Array]:
    """Cut each run of near nodes off its face, between the new nodes at its ends. Also returns all faces' parents."""
    faces = np.flatnonzero(skeleton.faces.sum(side[skeleton.faces.values] == NEW))
    loops = skeleton.faces.take(faces)
    sides = side[loops.values]
    starts = np.flatnonzero((sides == NEW) & (sides[loops.next] == NEAR))
    ends = np.flatnonzero((sides == NEW) & (sides[loops.next] == FAR))

    # The node at a run's end leads back to its start, so that each run is a loop.
    within = np.flatnonzero((sides == NEAR) | (sides[loops.next] == NEAR))
    run = components(within, loops.next[within], len(sides))
    following = loops.next.copy()
    following[ends] = starts[lookup(run[starts], run[ends])]
    near_pieces = follow_loops(starts, following).renamed(loops.values)
    far_pieces = loops.where(sides != NEAR)
    return skeleton.with_pieces(Ragged.stack([far_pieces, near_pieces]), np.append(faces, faces[loops.row[starts]]))


def _new_faces(skeleton: Skeleton, side: Array, near_cells: Array) -> tuple[Ragged, Array]:
    """The faces that close the near cells, turned into them; and the position in `near_cells` of each one's cell."""
    loops, position = skeleton.outward_loops(near_cells)
    is_open = (side[loops.values] == NEW) & (side[loops.values[loops.next]] == NEW)
    start = loops.values[is_open]
    end = loops.values[loops.next][is_open]
    position = position[loops.row[is_open]]
    following = lookup(ordered_keys(position, start), ordered_keys(position, end))
    if (np.bincount(following + 1, minlength=len(start) + 1)[1:] != 1).any():
        raise ValueError("a cell touches itself, so no layer can be cut off it")
    first = np.unique(components(np.arange(len(start)), following, len(start)), return_index=True)[1]
    return follow_loops(first, following).renamed(start), position[first]


def _with_near_pieces(skeleton: Skeleton, side: Array) -> tuple[Skeleton, Array]:
    """Give each group of a cell's near faces to a new cell, if it has new nodes. Also returns those cells' parents."""
    count = skeleton.cell_count
    is_near = skeleton.faces.reduce(np.maximum, side[skeleton.faces.values]) == NEAR
    is_cut = np.append(skeleton.cell_nodes.sum(side[skeleton.cell_nodes.values] == NEW) > 0, False)
    face, slot = np.nonzero(is_near[:, None] & is_cut[skeleton.face_cells])
    cell = skeleton.face_cells[face, slot]
    loops = skeleton.faces.take(face)
    loops = loops.where(side[loops.values] == NEAR)
    corner = np.unique(ordered_keys(cell[loops.row], loops.values), return_inverse=True)[1]
    group = components(loops.row, len(face) + corner, len(face) + corner.max() + 1)[: len(face)]
    _, first, piece = np.unique(group, return_index=True, return_inverse=True)
    face_cells = skeleton.face_cells.copy()
    face_cells[face, slot] = count + piece
    return Skeleton(skeleton.node, skeleton.faces, face_cells), cell[first]


def _flat_faces(node: Array, loops: Ragged, piece: Array) -> tuple[Ragged, Array, Array]:
    """The loops, with triangles for the warped ones; the `piece` of each; and the pieces whose triangles fold."""
    warped = warped_faces(node, loops)
    flat = np.delete(np.arange(len(loops)), warped)
    triangles, parent, is_folded = least_tilted_triangles(node, loops.take(warped))
    return Ragged.stack([loops.take(flat), triangles]), piece[np.append(flat, warped[parent])], piece[warped[is_folded]]


def _are_solid(skeleton: Skeleton, pieces: Array) -> Array:
    """Flags for the cells that have a volume. A node within a cell's flat side cuts off none."""
    loops, position = skeleton.outward_loops(pieces)
    sides = skeleton.cell_faces.take(pieces)
    points = skeleton.node[loops.values]
    area = area_vectors(skeleton.node, loops)
    middle = loops.sum(points) / loops.sizes[:, None]
    volume = sides.sum(dot(middle - middle[sides.start[position]], area)) / 3
    shortest = sides.reduce(np.minimum, loops.reduce(np.minimum, norm(points[loops.next] - points)))
    return volume > FLAT_PIECE * shortest * sides.sum(norm(area))


def with_layer(geometry: Geometry, near_nodes: Array, edges: Leaving, fraction: Array) -> tuple[Geometry, Array]:
    """One layer around some nodes, at a `fraction` of each of the `edges` that leave them, and all cells' parents.

    The old nodes keep their numbers, and the new ones move onto the true shapes.
    """
    count = geometry.cell_count
    if len(fraction) == 0:
        return geometry, np.arange(count)
    side = np.append(np.full(len(geometry.node), FAR), np.full(len(fraction), NEW))
    side[near_nodes] = NEAR
    skeleton, face_parent = _with_split_faces(_with_new_nodes(geometry.skeleton, edges, fraction), side)
    skeleton, whole = _with_near_pieces(skeleton, side)
    pieces = count + np.arange(len(whole))
    new_faces, position = _new_faces(skeleton, side, pieces)
    new_faces, position, folded = _flat_faces(skeleton.node, new_faces, position)
    face_cells = np.concatenate([skeleton.face_cells, np.stack([whole[position], pieces[position]], axis=1)])
    skeleton = Skeleton(skeleton.node, Ragged.stack([skeleton.faces, new_faces]), face_cells)
    face_parent = np.append(face_parent, np.full(len(new_faces), -1))

    is_solid = _are_solid(skeleton, pieces)
    is_solid[folded] = False
    number = np.concatenate([np.arange(count), np.where(is_solid, count + np.cumsum(is_solid) - 1, whole), [-1]])
    face_cells = number[face_cells]
    kept = np.flatnonzero(face_cells[:, 0] != face_cells[:, 1])
    skeleton = Skeleton(skeleton.node, skeleton.faces.take(kept), face_cells[kept])
    cell_parent = np.append(np.arange(count), whole[is_solid])
    return settled(geometry, skeleton, face_parent[kept], cell_parent), cell_parent
