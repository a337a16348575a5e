"""Nodes at which the flow is singular: finding them, and refining toward them many times at once.

Halving the cells around a node lessens their share of the squared error by 2^rate. Where the flow is smooth, the
rate is 2(k + 1) or more. Near a singularity r^λ it is only about 2λ, whatever the degree.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Array
from ..mesh.convert import geometry_of
from ..mesh.geometry import Geometry
from ..mesh.protocol import Mesh
from ..mesh.refinement.refine import refined, too_small_to_refine
from ..mesh.refinement.tetrahedra import are_tetrahedra

MOST_LEVELS = {2: 40, 3: 3}  # in one step. Along an edge in 3D, each level doubles the cells
# A candidate has at least this part of the largest share beside it. In 3D, the nodes along an edge are all alike.
PEAK_PART = {2: 1.0, 3: 4 / 9}
NODES_PART = 1 / 4  # of the wanted sum of shares, which all singular nodes may keep together
SMOOTH_RATE_OVER_DEGREE = 1.5  # a rate below k + 1.5 is singular: that is far from the smooth 2k + 2
USUAL_CORNER_RATE = 1.1  # 2λ between two walls at 270°
LEAST_CORNER_RATE = 0.25  # between slip walls λ can be near 0, but a lower rate would ask for levels without end
LEAST_RATE = 1.0  # no corner of a wall is stronger than λ = 1/2, so a lower rate is chance
LEAST_HALVINGS = 0.5  # cells that shrank less than this show no rate
CELLS_PER_LEVEL = 10  # that a level adds at one node, about
LARGEST_GROWTH = 3  # the levels of one step add at most so many times the mesh's cells
FEW_CELLS = 2000  # but they may always add so many, which are cheap to solve
SAME_NODE = 1e-6  # of the cells' size


class NodeShares(NamedTuple):
    """What one step found around each node."""

    node: Array  # (nodes, d)
    share: Array  # (nodes,) the sum of its cells' shares
    size: Array  # (nodes,) the largest of its cells' diameters
    degree: int

    @classmethod
    def of(cls, geometry: Geometry, degree: int, cell_shares: Array) -> NodeShares:
        nodes = geometry.cell_nodes
        count = len(geometry.node)
        size = np.zeros(count)
        np.maximum.at(size, nodes.values, geometry.cell_diameter[nodes.row])
        return cls(geometry.node, np.bincount(nodes.values, cell_shares[nodes.row], count), size, degree)


def cells_at(geometry: Geometry, levels: Array) -> Array:
    """Flags for the cells at a node whose level (nodes,) is above 0."""
    return geometry.cell_nodes.reduce(np.maximum, levels[geometry.cell_nodes.values]) > 0


def _peaks(geometry: Geometry, share: Array) -> Array:
    """Flags for the nodes whose share (nodes,) stands out among those of their cells' other nodes."""
    nodes = geometry.cell_nodes
    largest_in_cell = nodes.reduce(np.maximum, share[nodes.values])
    largest_beside = np.zeros(len(share))
    np.maximum.at(largest_beside, nodes.values, largest_in_cell[nodes.row])
    return share >= PEAK_PART[geometry.dim] * largest_beside


def _nearest(node: Array, among: Array, points: Array) -> tuple[Array, Array]:
    """For each point, the distance to the nearest of the nodes `among`, and that node's number.

    Not all nodes are searched, since a file may have a node that no cell uses at the same place as a used one.
    """
    distance, position = cKDTree(node[among]).query(points)
    return distance, among[position]


def _observed_rates(before: NodeShares, now: NodeShares, nodes: Array) -> tuple[Array, Array]:
    """Those of `nodes` whose cells and share have shrunk since the last step, and log₂(share's gain) per halving."""
    distance, old = _nearest(before.node, np.flatnonzero(before.size), now.node[nodes])
    has_shrunk = before.size[old] > 2**LEAST_HALVINGS * now.size[nodes]
    is_observed = (distance < SAME_NODE * now.size[nodes]) & has_shrunk & (before.share[old] > now.share[nodes])
    nodes = nodes[is_observed]
    old = old[is_observed]
    halvings = np.log2(before.size[old] / now.size[nodes])
    return nodes, np.log2(before.share[old] / now.share[nodes]) / halvings


def _found_by_rate(
    geometry: Geometry, before: NodeShares, now: NodeShares, wanted: float, corners: Array
) -> tuple[Array, Array]:
    """The peaks away from the known `corners` whose share falls slowly, and their rates."""
    is_candidate = _peaks(geometry, now.share) & (now.share > NODES_PART * wanted)
    is_corner = np.isin(np.arange(len(now.node)), corners)
    at_corners = cells_at(geometry, is_corner)
    is_candidate[geometry.cell_nodes.take(np.flatnonzero(at_corners)).values] = False
    if geometry.dim == 3:  # a prism is cut in one direction at a time, so its diameter tells no rate
        is_candidate[geometry.cell_nodes.take(np.flatnonzero(~are_tetrahedra(geometry.skeleton))).values] = False
    nodes, rate = _observed_rates(before, now, np.flatnonzero(is_candidate))
    is_singular = rate < now.degree + SMOOTH_RATE_OVER_DEGREE
    return nodes[is_singular], np.maximum(rate[is_singular], LEAST_RATE)


def _most_levels(geometry: Geometry, count: int) -> int:
    """For each of so many nodes. An image has thousands of corners, and its next mesh must still fit."""
    new_cells = max(LARGEST_GROWTH * geometry.cell_count, FEW_CELLS)
    return int(np.clip(new_cells // (CELLS_PER_LEVEL * count), 1, MOST_LEVELS[geometry.dim]))


def levels_needed(
    geometry: Geometry, before: NodeShares | None, now: NodeShares, wanted: float, corners: Array
) -> Array:
    """(nodes,): how often to halve the cells at each singular node, so that the shares may sum to `wanted`.

    The `corners` are known to be singular. Other nodes show it from the second step at one degree on.
    """
    rate = np.zeros(len(now.node))
    rate[corners] = USUAL_CORNER_RATE
    if before is not None and before.degree == now.degree:
        observed, corner_rate = _observed_rates(before, now, corners)
        rate[observed] = np.maximum(corner_rate, LEAST_CORNER_RATE)
        found, found_rate = _found_by_rate(geometry, before, now, wanted, corners)
        rate[found] = found_rate

    allowance = NODES_PART * wanted / max(int(np.count_nonzero(rate)), 1)
    nodes = np.flatnonzero((rate > 0) & (now.share > allowance))
    halvings = np.log2(now.share[nodes] / allowance) / rate[nodes]
    levels = np.zeros(len(now.node), dtype=int)
    levels[nodes] = np.clip(np.ceil(halvings), 1, _most_levels(geometry, max(len(nodes), 1)))
    return levels


def _singular_points(geometry: Geometry, levels: Array) -> tuple[Array, Array]:
    """The nodes with a level above 0, and in 3D the middles of the edges between such nodes; and their levels."""
    points = geometry.node[levels > 0]
    if geometry.dim == 2:
        return points, levels[levels > 0]
    loops = geometry.skeleton.faces
    start = loops.values
    end = loops.values[loops.next]
    edge_levels = np.minimum(levels[start], levels[end])
    is_singular = edge_levels > 0
    middles = (geometry.node[start[is_singular]] + geometry.node[end[is_singular]]) / 2
    return np.concatenate([points, middles]), np.append(levels[levels > 0], edge_levels[is_singular])


def refined_toward_nodes(geometry: Geometry, marked: Array, levels: Array, directions: Array | None = None) -> Mesh:
    """Refine the marked cells, and go on at each node until it has had its `levels` (nodes,)."""
    mesh = refined(geometry, marked, directions)
    while levels.max() > 1:
        points, levels_left = _singular_points(geometry, levels - 1)
        geometry = geometry_of(mesh)
        levels = np.zeros(len(geometry.node), dtype=int)
        _, nodes = _nearest(geometry.node, np.unique(geometry.cell_nodes.values), points)
        levels[nodes] = levels_left
        mesh = refined(geometry, cells_at(geometry, levels) & ~too_small_to_refine(geometry))
    return mesh
