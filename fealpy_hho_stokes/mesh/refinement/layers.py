"""Cut a thin layer off the cells around some nodes of a 3D mesh.

Each edge from such a node to another gets a new node near the first, and the new nodes of a cell span a new face.
A cell along a line of such nodes thus becomes thinner across that line, and stays as long. No neighbour must follow.
In a tetrahedron, and in the pieces of one, the new faces are flat.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, components, inherited, lookup, ordered_keys, split_keys
from ...core.ragged import Ragged, follow_loops
from ...core.skeleton import Skeleton
from ..cells.cutting import separated
from ..cells.polygons import with_nodes_inserted
from ..labels import Labels
from ..meshes import flattened
from .projection import moved_onto_shapes

NEAR, NEW, FAR = 1, 0, -1  # a node's side of the cut


def _with_new_nodes(skeleton: Skeleton, fraction: Array) -> tuple[Skeleton, Array]:
    """A node on each edge that leaves a near node, at that one's fraction of the way. Also returns all nodes' sides."""
    is_near = fraction > 0
    low, high = split_keys(np.unique(skeleton.faces.edge_keys()))
    is_cut = is_near[low] != is_near[high]
    low = low[is_cut]
    high = high[is_cut]
    from_low = np.where(is_near[low], fraction[low], 1 - fraction[high])
    points = skeleton.node[low] + from_low[:, None] * (skeleton.node[high] - skeleton.node[low])
    faces = with_nodes_inserted(skeleton.faces, low, high, from_low, len(skeleton.node) + np.arange(len(low)))
    side = np.append(np.where(is_near, NEAR, FAR), np.full(len(low), NEW))
    return Skeleton(np.concatenate([skeleton.node, points]), faces, skeleton.face_cells), side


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


def with_layer(skeleton: Skeleton, labels: Labels, fraction: Array) -> tuple[Skeleton, Labels, Array]:
    """One layer around the nodes whose `fraction` (nodes,) is above 0. Also returns each cell's parent.

    The old nodes keep their numbers, and the new ones move onto the true shapes.
    """
    count = skeleton.cell_count
    skeleton, side = _with_new_nodes(skeleton, fraction)
    cut = np.flatnonzero(skeleton.cell_nodes.sum(side[skeleton.cell_nodes.values] == NEW))
    if len(cut) == 0:
        return skeleton, labels, np.arange(count)
    skeleton, face_parent = _with_split_faces(skeleton, side)

    near_cell = np.append(np.arange(count), -1)  # the last entry serves the outside, cell -1
    near_cell[cut] = count + np.arange(len(cut))
    is_near_face = skeleton.faces.reduce(np.maximum, side[skeleton.faces.values]) == NEAR
    face_cells = np.where(is_near_face[:, None], near_cell[skeleton.face_cells], skeleton.face_cells)
    new_faces, position = _new_faces(Skeleton(skeleton.node, skeleton.faces, face_cells), side, near_cell[cut])
    face_cells = np.concatenate([face_cells, np.stack([cut[position], count + position], axis=1)])
    skeleton = Skeleton(skeleton.node, Ragged.stack([skeleton.faces, new_faces]), face_cells)
    face_parent = np.append(face_parent, np.full(len(new_faces), -1))
    cell_parent = np.append(np.arange(count), cut)

    several = np.flatnonzero(np.bincount(position) > 1)  # only then can a part have fallen apart
    if len(several):
        skeleton, parent = separated(skeleton, np.append(cut[several], count + several))
        cell_parent = cell_parent[parent]
    skeleton, whole_face = flattened(skeleton)
    skeleton, labels = moved_onto_shapes(skeleton, labels.inherited(inherited(face_parent, whole_face), cell_parent))
    return skeleton, labels, cell_parent
