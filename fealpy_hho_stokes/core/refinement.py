"""Polygon refinement by FEALPy's `refine_poly`: one quadrilateral per corner.

`refine_poly` tracks hanging nodes by levels, which a mesh from a file does not have. Here they
are found from the geometry, and the half-edge mesh is told where each spoke from a centroid ends.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from fealpy.mesh import PolygonMesh
from fealpy.mesh.mesh_base import Mesh as FealpyMesh
from fealpy.old.mesh import HalfEdgeMesh2d
from numpy.typing import ArrayLike

from .arrays import Array, lookup, norm, pair_keys, place
from .backend import as_tensor, using_backend
from .fealpy_meshes import dimension_of, measured
from .geometry import Geometry
from .marking import flags_of
from .polygons import argmax_by_row, rounding, turns
from .ragged import Ragged, follow_loops

BLUNT = np.radians(12)  # a smaller turn is no corner: its quadrilateral would flatten level by level
STRAIGHT = 1e-6  # in radians: a node at which a side turns less hangs on that side
NEAR_MIDDLE = 0.2  # of a side's length. A node this near its middle serves as that middle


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


class Spokes:
    """The lines from each polygon's centroid to its sides, along which it would be split."""

    def __init__(self, geometry: Geometry) -> None:
        assert geometry.polygons is not None
        self.geometry = geometry
        self.polygons = geometry.polygons
        self._twin = _twins(self.polygons)
        corner, self._is_straight = _corners(geometry, self.polygons)
        self._is_halved, self._is_hanging = _spokes(geometry.node, self.polygons, corner)

    def closure(self, marked: Array) -> Array:
        """The marked cells, and those neighbours that would get a second hanging node on a side."""
        polygons = self.polygons
        twin = self._twin
        has_hanging_end = self._is_straight | self._is_straight[polygons.next]
        crowded = np.flatnonzero(self._is_halved & (twin >= 0) & has_hanging_end[twin])
        cell = polygons.row[crowded]
        neighbour = polygons.row[twin[crowded]]
        marked = marked.copy()
        while (spread := marked[cell] & ~marked[neighbour]).any():
            marked[neighbour[spread]] = True
        return marked

    @using_backend("numpy")
    def split(self, marked: Array, old_edges: Ragged, with_inner_edges: bool = False) -> RefinedPolygons:
        """Split the marked cells. The parents of the boundary's edges, or of all, are looked up in `old_edges`."""
        geometry = self.geometry
        polygons = self.polygons
        halved = self._is_halved & marked[polygons.row]
        hanging = self._is_hanging & marked[polygons.row]
        mesh = _SpokedMesh(geometry.node, polygons, self._twin, geometry.cell_center, halved, hanging)
        count = len(mesh.halved)
        mesh.refine_poly(mesh.mark_helper(np.flatnonzero(marked)))
        end, cell, following, _, opposite = np.asarray(mesh.ds.halfedge[:]).T
        first = np.empty(cell.max() + 1, dtype=np.int64)
        first[cell] = np.arange(len(cell))
        loops = follow_loops(first[1:], following).renamed(end)

        whole = np.concatenate([np.arange(count), mesh.split])  # first halves are appended in this order
        inner = np.flatnonzero(whole < len(self._twin))
        cell_parent = np.empty_like(first)
        cell_parent[cell[inner]] = polygons.row[whole[inner]]
        named = inner if with_inner_edges else np.flatnonzero(cell[opposite] == 0)
        keys = pair_keys(polygons.values[whole[named]], polygons.values[polygons.next[whole[named]]])
        edge_parent = lookup(old_edges.edge_keys()[::2], keys)
        edges = np.stack([end[opposite[named]], end[named]], axis=1)
        return RefinedPolygons(np.array(mesh.node[:]), loops, edges, edge_parent, cell_parent[1:])


def refine(mesh: FealpyMesh, is_marked: ArrayLike | None = None) -> PolygonMesh:
    """A new mesh, in which the cells that `is_marked` flags or lists, or all, are split into quadrilaterals."""
    if dimension_of(mesh) != 2:
        raise ValueError("refine takes a 2D mesh; a 3D one has its own `uniform_refine` or `bisect`")
    geometry = measured(mesh)
    spokes = Spokes(geometry)
    marked = spokes.closure(flags_of(is_marked, geometry.cell_count))
    if (hidden := marked & ~geometry.is_star_shaped).any():
        near = place(geometry.cell_center[hidden][0])
        raise ValueError(f"the cell near {near} cannot be seen whole from its centroid; split it into convex cells")
    fine = spokes.split(marked, geometry.skeleton.faces)
    return PolygonMesh(as_tensor(fine.node), (as_tensor(fine.polygons.values), as_tensor(fine.polygons.start)))
