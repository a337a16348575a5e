"""The edges whose middles lie off a curved wall, and those that must be halved with them.

The wall of a prism stays flat only if both its bent edges are halved, and their middles move alike. That passes from
face to face along the wall's straight lines, and on through inner faces, as below the rim of a round port.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, components, dot, lookup, norm
from ...core.ragged import Ragged
from ..curved.true_boundary import displacement
from ..geometry import Geometry

STRAIGHT = 1e-7  # of an edge's length: less bulge is round-off, and so is less misfit between two edges


class BentEdges(NamedTuple):
    keys: Array  # (n,) the first are those of curved faces
    family: Array  # (n,) the same number for edges that are halved together
    leader: Array  # (n,) the edge whose middle's shift each one takes. That of a curved face leads itself
    bulge: Array  # (n, 3) that shift
    strips: Array  # (m,) faces that are split between the middles of two bent edges
    strip_edges: Array  # (m, 2) the keys of those

    def with_families(self, keys: Array) -> Array:
        """These keys, and those of all edges that are halved with them."""
        return np.union1d(keys, self.keys[np.isin(self.family, self.family[np.isin(self.keys, keys)])])


def _bulging_edges(geometry: Geometry) -> tuple[Array, Array]:
    """The keys of the curved faces' edges that are not straight, and the bulges (n, 3) of their middles."""
    faces = geometry.labels.curved_faces
    if len(faces) == 0:
        return faces, np.empty((0, 3))
    loops = geometry.skeleton.faces.take(faces)
    keys, first = np.unique(loops.edge_keys(), return_index=True)
    start = geometry.node[loops.values[first]]
    end = geometry.node[loops.values[loops.next[first]]]
    shift = displacement(geometry, faces[loops.row[first]], np.stack([start, (start + end) / 2, end], axis=1))
    bulge = shift[:, 1] - (shift[:, 0] + shift[:, 2]) / 2
    is_bent = norm(bulge) > STRAIGHT * norm(end - start)
    return keys[is_bent], bulge[is_bent]


def _opposite_edges(node: Array, loops: Ragged, edges: Array, bulge: Array) -> tuple[Array, Array]:
    """Of some positions in `loops`, those whose edge has a copy straight across its face; and that copy's position."""
    others = loops.positions(loops.row[edges])
    start = loops.values
    end = loops.values[loops.next]
    one = edges[others.row]
    along = node[end[one]] - node[start[one]]
    across = node[end[others.values]] - node[start[one]]
    is_copy = norm(node[start[others.values]] - node[end[one]] - across) < STRAIGHT * norm(along)
    skew = np.abs(dot(along, across)) + np.abs(dot(bulge[others.row], across))
    is_copy &= skew < STRAIGHT * norm(along) * norm(across)
    return one[is_copy], others.values[is_copy]


def bent_edges(geometry: Geometry) -> BentEdges:
    """Of a 3D mesh."""
    keys, bulges = _bulging_edges(geometry)
    leader = np.arange(len(keys))
    may_bend = ~geometry.skeleton.is_boundary
    may_bend[geometry.labels.curved_faces] = True
    faces = np.flatnonzero(may_bend & (geometry.skeleton.faces.sizes > 3))
    loops = geometry.skeleton.faces.take(faces)
    edge_keys = loops.edge_keys()
    pairs = [np.empty((2, 0), dtype=int)]
    done = 0
    while done < len(keys):  # each round reaches one more level of prisms
        edges = np.flatnonzero(np.isin(edge_keys, keys[done:]))
        done = len(keys)
        bulge = bulges[leader[lookup(keys, edge_keys[edges])]]
        would_warp = np.abs(dot(bulge, geometry.face_normal[faces[loops.row[edges]]])) > STRAIGHT * norm(bulge)
        one, other = _opposite_edges(geometry.node, loops, edges[would_warp], bulge[would_warp])
        pairs.append(np.stack([one, other]))
        reached, first = np.unique(edge_keys[other], return_index=True)
        is_new = ~np.isin(reached, keys)
        leader = np.append(leader, leader[lookup(keys, edge_keys[one[first[is_new]]])])
        keys = np.append(keys, reached[is_new])
    one, other = np.concatenate(pairs, axis=1)
    family = components(lookup(keys, edge_keys[one]), lookup(keys, edge_keys[other]), len(keys))
    strip_edges = np.stack([edge_keys[one], edge_keys[other]], axis=1)
    return BentEdges(keys, family, leader, bulges[leader], faces[loops.row[one]], strip_edges)
