"""Follow straight steps through the simplices that tile a mesh. Only neighbours are searched, so no wall is jumped."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, dot, lookup, norm
from ...core.polygons import argmax_by_row
from ...core.ragged import Ragged
from ...mesh.curved.bending import centred_tiling
from ...mesh.geometry import Geometry

BEYOND = 1e-10  # a barycentric weight that is less negative is round-off
AHEAD = 0.02  # of the rest of a step. Beyond a side without a neighbour, the next simplex is sought so far on
MOST_CROSSINGS = 100  # in one step. One that needs more has met a fault of the tiling, and ends there


class Arrival(NamedTuple):
    """Where n steps end."""

    points: Array  # (n, d)
    simplex: Array  # (n,)
    exit: Array  # (n,) the face through which each has left, or -1
    share: Array  # (n,) of the step, that was made before it left
    has_jumped: Array  # (n,) flags for those that crossed a periodic side


def weight_gradients(corners: Array) -> Array:
    """(n, m, d): those of the barycentric weights in simplices with the corners (n, m, d)."""
    others = np.linalg.pinv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    return np.concatenate([-others.sum(axis=1, keepdims=True), others], axis=1)


class Tiling:
    """Side i of a simplex lies opposite its corner i. Curved faces stop no step, since the true wall is elsewhere."""

    def __init__(self, geometry: Geometry, is_exit: Array) -> None:
        """`is_exit` (faces,) flags the boundary faces that let a particle out. The others reflect it."""
        self.geometry = geometry
        self.is_exit = is_exit
        points, self.nodes, self.cell = centred_tiling(geometry, np.arange(geometry.cell_count))
        self.origin = points[self.nodes[:, 0]]
        self.gradients = weight_gradients(points[self.nodes])
        self._of_cell = Ragged.grouped(self.cell, np.arange(len(self.cell)), geometry.cell_count)

        count = geometry.dim + 1
        others = (np.arange(count)[:, None] + np.arange(1, count)) % count
        side_nodes = self.nodes[:, others].reshape(-1, geometry.dim)
        keys = Ragged.from_rows(side_nodes).set_keys()
        order = np.argsort(keys)
        pair = np.flatnonzero(keys[order[1:]] == keys[order[:-1]])
        neighbour = np.full(len(keys), -1)
        neighbour[order[pair]] = order[pair + 1] // count
        neighbour[order[pair + 1]] = order[pair] // count
        self.neighbour = neighbour.reshape(-1, count)

        # The face (simplices, d + 1) in which each side without a neighbour lies, or -1 within a cell.
        unmatched = np.flatnonzero(neighbour < 0)
        tile = lookup(Ragged.from_rows(geometry.simplex_nodes).set_keys(), keys[unmatched])
        face = np.full(len(keys), -1)
        face[unmatched] = geometry.face_simplices.row[tile]
        if len(odd := unmatched[tile < 0]):
            face[odd] = self._faces_at(self.cell[odd // count], points[side_nodes[odd]].mean(axis=1))
        self.face = face.reshape(-1, count)
        curved = geometry.labels.curved_faces
        self.partner = self._partners()
        self._is_passed = np.isin(self.face, curved[self.partner[curved] < 0]) & (geometry.face_cells[self.face, 1] < 0)

    def _partners(self) -> Array:
        """(faces,): the other one of two periodic faces, or -1."""
        twin = self.geometry.face_twin
        second = np.flatnonzero(twin != np.arange(len(twin)))
        partner = np.full(len(twin), -1)
        partner[second] = twin[second]
        partner[twin[second]] = second
        return partner

    def _faces_at(self, cells: Array, points: Array) -> Array:
        """The face of each cell on which a point lies, or -1. A cell that winds does not have its faces' own tiles."""
        geometry = self.geometry
        position, side, tile = geometry.cones(cells)
        face = geometry.cell_faces.values[side]
        corners = geometry.node[geometry.simplex_nodes[tile]]
        offset = points[position] - corners[:, 0]
        weights = dot(weight_gradients(corners), offset[:, None])
        weights[:, 0] += 1
        height = np.abs(dot(offset, geometry.face_normal[face])) / geometry.face_diameter[face]
        holds = np.maximum(height, -weights.min(axis=1)) < np.sqrt(BEYOND)
        found = np.full(len(cells), -1)
        found[position[holds]] = face[holds]
        return found

    def _weights(self, simplex: Array, points: Array) -> Array:
        weights = np.einsum("nmd,nd->nm", self.gradients[simplex], points - self.origin[simplex])
        weights[:, 0] += 1
        return weights

    def simplex_in(self, cells: Array, points: Array) -> Array:
        """The simplex of each cell that holds a point (n, d), or comes nearest to that."""
        choices = self._of_cell.take(cells)
        depth = self._weights(choices.values, points[choices.row]).min(axis=1)
        return choices.values[argmax_by_row(choices, depth)]

    def _first_crossings(self, simplex: Array, start: Array, end: Array) -> tuple[Array, Array]:
        """The side through which each step leaves its simplex, and the share of the step until then; or infinity."""
        at_end = self._weights(simplex, end)
        fall = np.einsum("nmd,nd->nm", self.gradients[simplex], start - end)
        is_crossed = (at_end < -BEYOND) & (fall > 0) & ~self._is_passed[simplex]
        share = np.where(is_crossed, 1 + at_end / np.where(is_crossed, fall, 1), np.inf)
        side = share.argmin(axis=1)
        return side, np.maximum(share[np.arange(len(side)), side], 0)

    def walk(self, simplex: Array, start: Array, end: Array) -> Arrival:
        """Make the steps from `start` to `end` (n, d), which begin in the simplices (n,)."""
        count = len(simplex)
        length = norm(end - start)
        start = start.copy()
        arrival = Arrival(end.copy(), simplex.copy(), np.full(count, -1), np.ones(count), np.zeros(count, dtype=bool))
        rows = np.arange(count)
        for _ in range(MOST_CROSSINGS):
            side, share = self._first_crossings(arrival.simplex[rows], start[rows], arrival.points[rows])
            crosses = share < np.inf
            rows, side, share = rows[crosses], side[crosses], share[crosses]
            if len(rows) == 0:
                break
            start[rows] += share[:, None] * (arrival.points[rows] - start[rows])
            neighbour = self.neighbour[arrival.simplex[rows], side]
            is_alone = neighbour < 0
            arrival.simplex[rows[~is_alone]] = neighbour[~is_alone]
            if is_alone.any():
                self._meet_faces(arrival, start, rows[is_alone], side[is_alone])
                rows = rows[arrival.exit[rows] < 0]
        left = np.flatnonzero(arrival.exit >= 0)
        arrival.share[left] = 1 - norm(arrival.points[left] - start[left]) / length[left]
        arrival.points[left] = start[left]
        arrival.points[rows] = start[rows]
        return arrival

    def _meet_faces(self, arrival: Arrival, start: Array, rows: Array, side: Array) -> None:
        """Some steps are at a side without a neighbour. They leave, go on in another cell, or are reflected."""
        geometry = self.geometry
        cell = self.cell[arrival.simplex[rows]]
        face = self.face[arrival.simplex[rows], side]
        partner = np.where(face >= 0, self.partner[face], -1)
        is_periodic = partner >= 0
        shift = is_periodic[:, None] * (geometry.face_center[partner] - geometry.face_center[face])
        start[rows] += shift
        arrival.points[rows] += shift
        arrival.has_jumped[rows] |= is_periodic

        beyond = np.where(face >= 0, geometry.face_cells[face].sum(axis=1) - cell, cell)  # -1 outside
        beyond = np.where(is_periodic, geometry.face_cells[partner, 0], beyond)
        if len(going := rows[beyond >= 0]):
            start[going] += AHEAD * (arrival.points[going] - start[going])
            arrival.simplex[going] = self.simplex_in(beyond[beyond >= 0], start[going])

        leaves = (beyond < 0) & self.is_exit[face]
        arrival.exit[rows[leaves]] = face[leaves]
        is_wall = (beyond < 0) & ~leaves
        back = rows[is_wall]
        normal = geometry.face_normal[face[is_wall]]
        arrival.points[back] -= 2 * dot(arrival.points[back] - start[back], normal)[:, None] * normal
