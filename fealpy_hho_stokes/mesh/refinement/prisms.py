"""Which cells are prisms, and the planes that cut them into prisms.

A prism is known by its faces alone: each lies along its axis or across it, however many hang on a side.
Distances are in a cell's own frame, where a box reaches from −√3 to √3.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, dot, lookup, norm, ordered_keys, split_keys
from ...core.polygons import argmax_by_row
from ...core.ragged import Ragged
from ..geometry import Geometry
from .bent_edges import BentEdges

ASKEW = 1e-9  # the mean angle by which the faces of a prism may miss their directions
SAME_LEVEL = 1e-6  # in the frame
# A cut goes this much out of its way to meet a node, since a new one splits the neighbours' faces.
DETOUR = 0.5
DETOUR_AT_CURVES = 1.0  # there it splits a whole wall
GLANCING = 2.0  # and this much to avoid a curved wall's tangent
LARGEST_TURN = np.radians(20)  # of a cut through a given point, to meet a node
LARGEST_BULGE = 0.3  # of an edge's distance from a cut. With more, later nodes on the true wall would squeeze the piece
FARTHEST_CUT = 1.0  # from the centroid. A plane within this distance passes through any convex cell


class Planes(NamedTuple):
    point: Array  # (n, 3)
    normal: Array  # (n, 3)
    halved: Array  # the keys of the bent edges that they pass through the middles of


def unit(vectors: Array) -> Array:
    return vectors / norm(vectors)[..., None]


def edges_of(geometry: Geometry, cells: Array) -> tuple[Ragged, Array]:
    """The loops of some cells' faces, and the face of each."""
    faces = geometry.cell_faces.take(cells).values
    return geometry.skeleton.faces.take(faces), faces


def _by_cell(geometry: Geometry, cells: Array, loops: Ragged) -> Ragged:
    """For each cell, the positions in the loops of its faces."""
    sizes = geometry.cell_faces.take(cells).sum(loops.sizes)
    return Ragged(np.arange(len(loops.values)), sizes)


def prism_axes(geometry: Geometry, cells: Array, bent_keys: Array) -> Array:
    """The unit axes (n, 3) of those of some cells that are right prisms, and zero for the others.

    A prism's ends are flat, and its bent edges lie across its axis. Of a box's axes, that of its largest face is taken.
    """
    sides = geometry.cell_faces.take(cells)
    normal = geometry.face_normal[sides.values]
    area = geometry.face_measure[sides.values]
    pairs = sides.positions(sides.row)  # each side, as an end, with all sides of its cell
    cosine = np.abs(dot(normal[pairs.row], normal[pairs.values]))
    sine = norm(np.cross(normal[pairs.row], normal[pairs.values]))
    is_end = sine < cosine
    may_be_end = pairs.sum(area[pairs.values] * np.minimum(sine, cosine)) < ASKEW * sides.sum(area)[sides.row]

    # With ends on just two levels, the volume is their distance times half their area.
    center = geometry.face_center[sides.values]
    level = dot(center[pairs.values] - center[pairs.row], normal[pairs.row])
    length = pairs.reduce(np.maximum, level * is_end) - pairs.reduce(np.minimum, level * is_end)
    filled = length * pairs.sum(area[pairs.values] * is_end) / (2 * geometry.cell_measure[cells[sides.row]])
    may_be_end &= np.abs(filled - 1) < SAME_LEVEL

    loops, faces = edges_of(geometry, cells)
    is_curved = np.isin(faces, geometry.labels.curved_faces)
    along = unit(geometry.node[loops.values[loops.next]] - geometry.node[loops.values])
    along *= np.isin(loops.edge_keys(), bent_keys)[:, None]
    bent_directions = sides.sum(loops.sum(along[:, :, None] * along[:, None]))
    may_be_end &= np.einsum("si,sij,sj->s", normal, bent_directions[sides.row], normal) < ASKEW
    may_be_end &= pairs.sum(is_end & is_curved[pairs.values]) == 0
    best = argmax_by_row(sides, area * may_be_end)
    return normal[best] * may_be_end[best, None]


def _heights(geometry: Geometry, cells: Array, normal: Array, points: Array) -> Array:
    """How far each point (n, 3) is above the plane with that normal through its cell's centroid, in the frame."""
    spread = norm(np.einsum("ni,nij->nj", normal, geometry.cell_axes[cells]))
    return dot(points - geometry.cell_center[cells], normal) / spread


def _across(geometry: Geometry, cells: Array, axis: Array) -> Array:
    """A point (n, 3) of the cut across each prism: a node near half its height, or else its centroid."""
    nodes = geometry.cell_nodes.take(cells)
    detour = np.abs(_heights(geometry, cells[nodes.row], axis[nodes.row], geometry.node[nodes.values]))
    best = argmax_by_row(nodes, -detour)
    return np.where(detour[best, None] < DETOUR, geometry.node[nodes.values[best]], geometry.cell_center[cells])


def lengthwise(
    geometry: Geometry, cells: Array, axis: Array, normal: Array, bent_keys: Array, start: Array | None = None
) -> Planes:
    """Planes along the prisms' axes, near those with this `normal` through their centroids, or through a `start`.

    Each passes through two points of its prism's outline, which are nodes or the middles of edges.
    """
    loops, faces = edges_of(geometry, cells)
    rows = _by_cell(geometry, cells, loops)
    keys = loops.edge_keys()
    is_bent = np.isin(keys, bent_keys)
    nodes = geometry.node[loops.values]
    edge = nodes[loops.next] - nodes
    is_on_outline = np.abs(dot(geometry.face_normal[faces[loops.row]], axis[rows.row])) < 0.5
    is_level = np.abs(dot(unit(edge), axis[rows.row])) < SAME_LEVEL

    # A cut that leaves a curved wall at a flat angle would have the true wall cross it.
    glancing = GLANCING * is_bent * (1 - dot(unit(edge), normal[rows.row]) ** 2) ** 2
    corner = np.unique(ordered_keys(rows.row, loops.values), return_inverse=True)[1]
    at_corner = np.zeros(len(corner))
    np.maximum.at(at_corner, corner, glancing)

    # Each position stands for two candidates: its node, and its edge's middle.
    points = np.stack([nodes, nodes + edge / 2], axis=1).reshape(-1, 3)
    cost = np.stack([at_corner[corner], np.where(is_bent, DETOUR_AT_CURVES + glancing, DETOUR)], axis=1)
    cost = np.where(np.stack([is_on_outline, is_on_outline & is_level], axis=1), cost, np.inf).ravel()
    candidates = Ragged(np.arange(len(points)), 2 * rows.sizes)
    row = candidates.row
    height = _heights(geometry, cells[row], normal[row], points)
    if start is not None:
        height -= _heights(geometry, cells, normal, start)[row]
    cost += np.abs(height)

    frame = geometry.cell_frame[cells]
    forward = np.einsum("nij,nkj,nk->ni", frame, frame, np.cross(axis, normal))
    ahead = dot(points - geometry.cell_center[cells[row]], forward[row])
    one, other = (argmax_by_row(candidates, -np.where(side * ahead > 0, cost, np.inf)) for side in (1, -1))
    chosen = np.stack([one, other])
    found = np.cross(points[one] - points[other], axis)
    found = np.where(found.any(axis=1, keepdims=True), found, normal)
    found = unit(found)
    if start is None:
        is_sound = np.abs(_heights(geometry, cells, found, points[one])) < FARTHEST_CUT
        start = geometry.cell_center[cells]
    else:
        is_sound = np.abs(dot(found, points[one] - start)) < ASKEW * geometry.cell_diameter[cells]
        is_sound &= np.abs(dot(found, normal)) > np.cos(LARGEST_TURN)
    middles = chosen[(chosen % 2 == 1) & is_sound] // 2
    point = np.where(is_sound[:, None], points[one], start)
    return Planes(point, np.where(is_sound[:, None], found, normal), keys[middles[is_bent[middles]]])


def cutting_planes(geometry: Geometry, cells: Array, normal: Array, bent_keys: Array) -> Planes:
    """Planes near those with this `normal` (n, 3) through the cells' centroids, which keep prisms prisms."""
    axis = prism_axes(geometry, cells, bent_keys)
    point = geometry.cell_center[cells]
    normal = normal.copy()
    is_across = np.abs(dot(axis, normal)) > 0.5
    across = np.flatnonzero(is_across)
    along = np.flatnonzero(axis.any(axis=1) & ~is_across)
    point[across] = _across(geometry, cells[across], axis[across])
    normal[across] = axis[across]
    level_normal = unit(normal[along] - dot(normal[along], axis[along])[:, None] * axis[along])
    point[along], normal[along], halved = lengthwise(geometry, cells[along], axis[along], level_normal, bent_keys)
    return Planes(point, normal, halved)


def crowded_edges(geometry: Geometry, cells: Array, point: Array, normal: Array, bent: BentEdges) -> Array:
    """The keys of the cells' bent edges that bulge too much for their distance from these planes."""
    loops, _ = edges_of(geometry, cells)
    edge = lookup(bent.keys, loops.edge_keys())
    cell = _by_cell(geometry, cells, loops).row[edge >= 0]
    edge = edge[edge >= 0]
    start, end = (
        np.abs(dot(geometry.node[nodes] - point[cell], normal[cell])) for nodes in split_keys(bent.keys[edge])
    )
    bulge = bent.bulge[edge]
    rise = np.abs(dot(bulge, normal[cell])) - SAME_LEVEL * norm(bulge)
    return bent.keys[edge[rise > LARGEST_BULGE * (start + end) / 2]]
