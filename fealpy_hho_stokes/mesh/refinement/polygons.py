"""Polygon refinement by FEALPy's `refine_poly`: one quadrilateral per corner.

`refine_poly` tracks hanging nodes by levels, which a mesh from a file does not have. Here they
are found from the geometry, and the half-edge mesh is told where each spoke from a centroid ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from fealpy.old.mesh import HalfEdgeMesh2d

from ...base.arrays import Array, lookup, norm, pair_keys
from ...base.backend import using_backend
from ...base.ragged import Ragged, follow_loops
from ..cells.polygons import argmax_by_row, convex_pieces, rounding, turns
from ..geometry import Geometry
from ..meshes import skeleton_of_polygons

BLUNT = np.radians(12)  # a smaller turn is no corner: its quadrilateral would flatten level by level
STRAIGHT = 1e-6  # in radians: a node at which a side turns less hangs on that side
NEAR_MIDDLE = 0.2  # of a side's length. A node this near its middle serves as that middle
MIN_CLEARANCE = 0.5  # below this the centroid sees a side at too shallow an angle, or not at all


class RefinedPolygons(NamedTuple):
    node: Array
    polygons: Ragged
    named_edges: Array  # (n, 2) those that may have a name or a shape
    edge_parent: Array  # (n,) the old face that each is part of
    cell_parent: Array


class _SpokedMesh(HalfEdgeMesh2d):
    """Half-edge i runs from position i of `polygons` to the next. Cell 0 is the outside."""

    def __init__(
        self, node: Array, polygons: Ragged, twin: Array, centers: Array, halved: Array, hanging: Array
    ) -> None:
        """`halved` flags the edges whose middles get a spoke, and `hanging` the nodes that get one instead."""
        inner = len(twin)
        lonely = np.flatnonzero(twin < 0)
        outer = inner + np.arange(len(lonely))
        opposite = twin.copy()
        opposite[lonely] = outer
        # FEALPy's columns: a half-edge's end, its cell, the next one, the previous one, and the opposite one.
        inside = [polygons.values[polygons.next], polygons.row + 1, polygons.next, polygons.previous, opposite]
        outside = [polygons.values[lonely], np.zeros_like(outer), outer, outer, lonely]
        halfedge = np.concatenate([np.stack(inside, axis=1), np.stack(outside, axis=1)])
        super().__init__(node, halfedge, np.minimum(np.arange(len(polygons) + 1), 1), initlevel=False)
        self.centers = centers
        self.halved = np.pad(halved, (0, len(outer)))
        self.split = np.flatnonzero(self.halved | self.halved[halfedge[:, 4]])
        dynamic = type(self.node)
        # With all cells at level 0, level -1 makes refine_poly send a spoke to a half-edge's end.
        self.halfedgedata["level"] = dynamic(-np.pad(hanging[polygons.next], (0, len(outer))).astype(np.int64))
        self.celldata["level"] = dynamic(np.zeros(len(polygons) + 1, dtype=np.int64))

    def cell_barycenter(self, return_all: bool = False) -> Array:
        """Centroids from local coordinates; FEALPy's own cancel on small cells far from the origin."""
        return np.pad(self.centers, ((1, 0), (0, 0))) if return_all else self.centers

    def mark_halfedge(self, isMarkedCell: Array, method: str = "poly") -> Array:
        return self.halved.copy()


def _twins(polygons: Ragged) -> Array:
    """For each edge of a polygon, the same edge of its neighbour, or -1."""
    keys = polygons.edge_keys()
    order = np.argsort(keys)
    pair = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
    twin = np.full(len(keys), -1)
    twin[order[pair]] = order[pair + 1]
    twin[order[pair + 1]] = order[pair]
    return twin


def _corners(geometry: Geometry, polygons: Ragged) -> tuple[Array, Array]:
    """Whether each polygon has a corner at each of its nodes, and whether it runs straight through it."""
    offset = geometry.node[polygons.values] - geometry.cell_center[polygons.row]
    points = np.einsum("ni,nij->nj", offset, geometry.cell_frame[polygons.row])  # stretching hides no corner
    turn = np.abs(turns(points, polygons))
    length = norm(points[polygons.next] - points)
    round_off = rounding(geometry.node, polygons) * np.abs(geometry.cell_frame).max(axis=(1, 2))
    straight = turn < STRAIGHT + round_off[polygons.row] / np.minimum(length, length[polygons.previous])
    sharp = (turn > BLUNT) & ~straight
    enough = (polygons.sum(sharp) >= 3) & (polygons.sum(turn * ~sharp) < np.pi / 2)
    corner = np.where(enough[polygons.row], sharp, ~straight)
    too_small = polygons.sum(corner) < 3
    return corner | too_small[polygons.row], straight


def _spokes(node: Array, polygons: Ragged, corner: Array) -> tuple[Array, Array]:
    """Where the spoke to each side ends: flags for the edges to halve, and for the nodes that serve instead."""
    start = polygons.reduce(np.minimum, np.where(corner, np.arange(len(corner)), len(corner)))
    row = polygons.row
    walk = polygons.start[row] + (polygons.column + (start - polygons.start[:-1])[row]) % polygons.sizes[row]
    sides = Ragged(walk, np.diff(np.append(np.flatnonzero(corner[walk]), len(walk))))
    length = norm(node[polygons.values[polygons.next[walk]]] - node[polygons.values[walk]])
    share = length / sides.sum(length)[sides.row]
    before = np.cumsum(share) - share - sides.row
    node_miss = np.abs(before - 0.5)
    edge_miss = np.abs(before + share / 2 - 0.5)
    best_node = argmax_by_row(sides, -node_miss)
    best_edge = argmax_by_row(sides, -edge_miss)
    use_node = node_miss[best_node] < np.maximum(NEAR_MIDDLE, edge_miss[best_edge])
    halved, hanging = np.zeros((2, len(walk)), dtype=bool)
    halved[walk[best_edge[~use_node]]] = hanging[walk[best_node[use_node]]] = True
    return halved, hanging


def _with_convex_cells(geometry: Geometry, polygons: Ragged, marked: Array) -> tuple[Geometry, Array]:
    """Split the marked cells that their centroid sees badly into convex ones. Also returns all cells' parents."""
    awkward = marked & (geometry.cell_faces.reduce(np.minimum, geometry.side_clearance) < MIN_CLEARANCE)
    if not awkward.any():
        return geometry, np.arange(len(marked))
    pieces = []
    parent = np.flatnonzero(~awkward).tolist()
    for cell in np.flatnonzero(awkward):
        points = (geometry.node[polygons[cell]] - geometry.cell_center[cell]) @ geometry.cell_frame[cell]
        loops = convex_pieces(points)
        pieces += [polygons[cell][loop] for loop in loops]
        parent += [int(cell)] * len(loops)
    polygons = Ragged.stack([polygons.take(np.flatnonzero(~awkward)), Ragged.from_rows(pieces)])
    return Geometry(skeleton_of_polygons(geometry.node, polygons)[0], polygons), np.array(parent)


@using_backend("numpy")
def refine_polygons(geometry: Geometry, marked: Array) -> RefinedPolygons:
    """Refine the marked cells, and those neighbours that would get a second hanging node on a side."""
    old = geometry.skeleton
    origin = np.arange(geometry.cell_count)
    with_inner_edges = bool(geometry.labels.sections or geometry.labels.patches)
    while True:
        polygons = geometry.polygons
        assert polygons is not None
        twin = _twins(polygons)
        corner, straight = _corners(geometry, polygons)
        halved, hanging = _spokes(geometry.node, polygons, corner)
        # Halving one of these edges would put a second hanging node on the neighbour's side.
        crowded = np.flatnonzero(halved & (twin >= 0) & (straight | straight[polygons.next])[twin])
        cell = polygons.row[crowded]
        neighbour = polygons.row[twin[crowded]]
        marked = marked.copy()
        while (spread := marked[cell] & ~marked[neighbour]).any():
            marked[neighbour[spread]] = True
        convex, whole = _with_convex_cells(geometry, polygons, marked)
        if convex is geometry:
            break
        geometry = convex
        marked = marked[whole]
        origin = origin[whole]

    in_marked = marked[polygons.row]
    mesh = _SpokedMesh(geometry.node, polygons, twin, geometry.cell_center, halved & in_marked, hanging & in_marked)
    count = len(mesh.halved)
    mesh.refine_poly(mesh.mark_helper(np.flatnonzero(marked)))
    end, cell, following, _, opposite = np.asarray(mesh.ds.halfedge[:]).T
    first = np.empty(cell.max() + 1, dtype=np.int64)
    first[cell] = np.arange(len(cell))

    named = np.flatnonzero(cell[opposite] == 0)
    whole = np.concatenate([np.arange(count), mesh.split])  # first halves are appended in this order
    inner = np.flatnonzero(whole < len(twin))
    cell_parent = np.empty_like(first)
    cell_parent[cell[inner]] = origin[polygons.row[whole[inner]]]
    if with_inner_edges:
        named = inner
    whole = whole[named]
    keys = pair_keys(polygons.values[whole], polygons.values[polygons.next[whole]])
    parent = lookup(old.faces.edge_keys()[::2], keys)
    edges = np.stack([end[opposite[named]], end[named]], axis=1)
    loops = follow_loops(first[1:], following).renamed(end)
    return RefinedPolygons(np.array(mesh.node[:]), loops, edges, parent, cell_parent[1:])
