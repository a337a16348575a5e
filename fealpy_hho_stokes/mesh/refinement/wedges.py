"""The cells around some edges of a 3D mesh, and the cuts after which each is a narrow wedge at one straight line."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, dot, lookup, norm, ordered_keys, pair_keys, split_keys, sum_by
from ...core.ragged import Ragged
from ..geometry import Geometry
from .bent_edges import bent_edges
from .layers import Leaving
from .mixed import cut, halved
from .prisms import SAME_LEVEL, crowded_edges, lengthwise, prism_axes, unit
from .tetrahedra import are_tetrahedra

WIDEST_TETRAHEDRON = np.radians(65)  # around an edge. One polynomial follows the singular flow badly over more
WIDEST_WEDGE = np.radians(125)  # for any other cell, whose halves cost more faces
STRAIGHT = 1e-3  # in radians: two edges that bend by less are one line
LEAST_SINE = 0.3  # an edge at a flatter angle to a line runs on from its end
LARGEST_FRACTION = 0.75  # of an edge that a layer may take


class Wedges(NamedTuple):
    """Each pair of an edge and a cell that has it."""

    cell: Array  # (n,)
    ends: Array  # (n, 2) nodes
    faces: Array  # (n, 2) the cell's two at that edge. Seen from outside, the first runs from one end to the other
    normals: Array  # (n, 2, 3) of those, outward

    @classmethod
    def of(cls, geometry: Geometry, edges: Array) -> Wedges:
        """At these `edges` (m, 2)."""
        nodes = geometry.cell_nodes
        cells = np.flatnonzero(nodes.sum(np.isin(nodes.values, edges)) > 1)
        sides = geometry.cell_faces.positions(cells).values
        loops, position = geometry.skeleton.outward_loops(cells)
        edge = lookup(pair_keys(*edges.T), loops.edge_keys())
        is_forward = loops.values < loops.values[loops.next]
        one, other = (np.flatnonzero((edge >= 0) & (is_forward == way)) for way in (True, False))
        keys = ordered_keys(position[loops.row], np.maximum(edge, 0))
        side = sides[loops.row[np.stack([one, other[lookup(keys[other], keys[one])]], axis=1)]]
        faces = geometry.cell_faces.values[side]
        normals = geometry.face_normal[faces] * geometry.skeleton.side_sign[side][..., None]
        return cls(cells[position[loops.row[one]]], np.sort(edges[edge[one]], axis=1), faces, normals)

    def along(self, node: Array) -> Array:
        return unit(node[self.ends[:, 1]] - node[self.ends[:, 0]])

    def angles(self, node: Array) -> Array:
        """Of the cells at their edges, from above 0 up to 2π."""
        one, other = self.normals.swapaxes(0, 1)
        return np.pi - np.arctan2(dot(np.cross(one, other), self.along(node)) - SAME_LEVEL, dot(one, other))

    def widths(self, geometry: Geometry) -> Array:
        """How far each cell reaches from its edge, in the plane of either of its faces there: the lesser."""
        nodes = geometry.cell_nodes.take(self.cell)
        offset = geometry.node[nodes.values] - geometry.node[self.ends[nodes.row, 0]]
        distance = norm(np.cross(offset, self.along(geometry.node)[nodes.row]))
        is_in_plane = np.abs(dot(offset[:, None], self.normals[nodes.row])) <= STRAIGHT * distance[:, None]
        return nodes.reduce(np.maximum, distance[:, None] * is_in_plane).min(axis=1)


def chords(geometry: Geometry, edges: Array) -> Array:
    """The keys of the other edges between the nodes of `edges`. A layer around both ends would fill such an edge."""
    keys = np.setdiff1d(geometry.skeleton.faces.edge_keys(), pair_keys(*edges.T))
    return keys[np.isin(split_keys(keys), edges).all(axis=0)]


def across_wide_tetrahedra(geometry: Geometry, edges: Array) -> Array:
    """The keys of the edges that face one of `edges`, in the tetrahedra that span a wide angle around that."""
    wedges = Wedges.of(geometry, edges)
    is_wide = are_tetrahedra(geometry.skeleton)[wedges.cell] & (wedges.angles(geometry.node) > WIDEST_TETRAHEDRON)
    corners = geometry.cell_nodes.take(wedges.cell[is_wide]).values.reshape(-1, 4)
    opposite = corners[(corners[:, :, None] != wedges.ends[is_wide, None]).all(axis=2)].reshape(-1, 2)
    return pair_keys(*opposite.T)


def _parting_planes(geometry: Geometry, edges: Array) -> tuple[Array, Array, Array]:
    """Cells, each with a point and a normal: of the mitre between two of its edges, or that halves a wide wedge."""
    wedges = Wedges.of(geometry, edges)
    is_other = ~are_tetrahedra(geometry.skeleton)[wedges.cell]
    along = wedges.along(geometry.node)
    wide = np.flatnonzero(is_other & (wedges.angles(geometry.node) > WIDEST_WEDGE))
    one, other = wedges.normals[wide].swapaxes(0, 1)
    halving = np.where(dot(one, other)[:, None] > 0, np.cross(along[wide], one + other), one - other)

    leaving = np.stack([along, -along], axis=1).reshape(-1, 3)
    cell = np.repeat(wedges.cell, 2)
    corner = ordered_keys(cell, wedges.ends.ravel())
    first = lookup(corner, corner)
    bends = np.flatnonzero(np.repeat(is_other, 2) & (norm(np.cross(leaving, leaving[first])) > STRAIGHT))

    # The mitre that passes nearest to the middle of a cell's edges leaves each piece half of them.
    node = geometry.node[wedges.ends.ravel()]
    middle = sum_by(cell, node, geometry.cell_count)[cell[bends]] / np.bincount(cell)[cell[bends], None]
    mitre = unit(leaving[bends] - leaving[first[bends]])
    order = np.argsort(np.abs(dot(mitre, middle - node[bends])))
    bends = bends[order]

    cells, chosen = np.unique(np.append(wedges.cell[wide], cell[bends]), return_index=True)
    nodes = np.append(wedges.ends[wide, 0], wedges.ends.ravel()[bends])
    normals = np.concatenate([halving, mitre[order]])
    return cells, geometry.node[nodes[chosen]], unit(normals[chosen])


def parted(geometry: Geometry, edges: Array) -> Geometry | None:
    """With one cut through each cell that is too wide at one of `edges`, or in which they bend; or None if none is.

    A cut along a prism's axis ends at a node if it can, and so spares a curved wall.
    """
    cells, point, normal = _parting_planes(geometry, edges)
    if len(cells) == 0:
        return None
    bent = bent_edges(geometry)
    axis = prism_axes(geometry, cells, bent.keys)
    along = np.flatnonzero(axis.any(axis=1) & (np.abs(dot(axis, normal)) < SAME_LEVEL))
    planes = lengthwise(geometry, cells[along], axis[along], normal[along], bent.keys, point[along])
    point[along] = planes.point
    normal[along] = planes.normal
    keys = np.append(planes.halved, crowded_edges(geometry, cells, point, normal, bent))
    return halved(geometry, keys)[0] if len(keys) else cut(geometry, cells, point, normal)[0]


def even_widths(geometry: Geometry, edges: Array, line: Array) -> Array:
    """(nodes,): the width of the cells at the nodes of `edges`, rounded down to their `line`'s least times some 2ⁿ."""
    wedges = Wedges.of(geometry, edges)
    width = np.full(len(geometry.node), np.inf)
    np.minimum.at(width, wedges.ends, wedges.widths(geometry)[:, None])
    least = np.full(line.max() + 1, np.inf)
    np.minimum.at(least, line, width[edges].min(axis=1))
    width[edges] = least[line, None] * 2 ** np.floor(np.log2(width[edges] / least[line, None]))
    return width


def fractions_at_distance(geometry: Geometry, edges: Array, leaving: Leaving, distance: Array) -> Array:
    """Where each `leaving` edge is at a `distance` from the line of one of `edges`.

    That is the one which points most like it, of those that follow it in a face. Without any, all at its node count.
    """
    loops = geometry.skeleton.faces
    step = geometry.node[leaving.far] - geometry.node[leaving.near]
    cosine = np.full(len(step), -np.inf)
    for one, other in ((loops.next, loops.previous), (loops.previous, loops.next)):
        corners = np.flatnonzero(np.isin(pair_keys(loops.values, loops.values[one]), pair_keys(*edges.T)))
        node = loops.values[corners]
        edge = lookup(ordered_keys(*leaving), ordered_keys(node, loops.values[other[corners]]))
        along = unit(geometry.node[loops.values[one[corners]]] - geometry.node[node])
        np.maximum.at(cosine, edge[edge >= 0], dot(along, unit(step)[edge])[edge >= 0])
    onward = Ragged.grouped(edges.ravel(), edges[:, ::-1].ravel(), len(geometry.node)).take(leaving.near)
    along = unit(geometry.node[onward.values] - geometry.node[leaving.near[onward.row]])
    cosine = np.where(np.isinf(cosine), onward.reduce(np.maximum, dot(along, unit(step)[onward.row])), cosine)
    sine = np.sqrt(np.maximum(1 - cosine**2, 0))
    sine[(sine < LEAST_SINE) & (cosine < 0)] = 1
    return distance / np.maximum(sine * norm(step), distance / LARGEST_FRACTION)
