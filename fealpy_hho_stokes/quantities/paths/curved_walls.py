"""Keep particles within the true shape, where the boundary is curved."""

from __future__ import annotations

import itertools

import numpy as np

from ...core.arrays import TINY, Array, dot, norm
from ...core.ragged import Ragged
from ...mesh.cells.lattice import lattice
from ...mesh.curved.true_boundary import GAP_SAMPLES, displacement
from .tiling import Arrival, Tiling, weight_gradients

BESIDE = 0.1  # how negative a foot's weights may be. A tile's shape holds a little beyond it
GAP_MARGIN = 1.5  # for what sampling may miss of a gap
ITERATIONS = 3  # for the foot. Each gains the slope of the shift along the face


class CurvedWalls:
    """The tiles of the curved boundary faces. Each simplex watches those with which it has a ridge in common."""

    def __init__(self, tiling: Tiling) -> None:
        self.tiling = tiling
        geometry = self.geometry = tiling.geometry
        curved = np.intersect1d(geometry.labels.curved_faces, geometry.boundary_faces)
        curved = curved[tiling.partner[curved] < 0]
        tiles = geometry.face_simplices.take(curved)
        self.face = curved[tiles.row]
        if len(self.face) == 0:
            return
        nodes = geometry.simplex_nodes[tiles.values]
        corners = geometry.node[nodes]
        self.origin = corners[:, 0]
        self.normal = geometry.face_normal[self.face]
        self.gradients = weight_gradients(corners)
        shifts = displacement(geometry, self.face, lattice(geometry.dim - 1, GAP_SAMPLES)[0] @ corners)
        self.lowest = GAP_MARGIN * dot(shifts, self.normal[:, None]).min(axis=1)  # the height of the true shape

        of_tiles, of_simplices = (self._ridge_keys(some) for some in (nodes, tiling.nodes))
        ridge = np.unique(np.append(of_tiles, of_simplices), return_inverse=True)[1]
        tile = np.repeat(np.arange(len(nodes)), of_tiles.shape[1])
        tiles_at = Ragged.grouped(ridge[: len(tile)], tile, ridge.max() + 1).take(ridge[len(tile) :])
        simplex, tile = np.unique([tiles_at.row // of_simplices.shape[1], tiles_at.values], axis=1)
        self.watched = Ragged.grouped(simplex, tile, len(tiling.nodes))

    def _ridge_keys(self, simplices: Array) -> Array:
        """(n, ridges): a key for each set of d − 1 corners."""
        size = self.geometry.dim - 1
        subsets = list(itertools.combinations(range(simplices.shape[1]), size))
        return Ragged.from_rows(simplices[:, subsets].reshape(-1, size)).set_keys().reshape(len(simplices), -1)

    def _is_over(self, tile: Array, points: Array) -> Array:
        weights = dot(self.gradients[tile], (points - self.origin[tile])[:, None])
        weights[:, 0] += 1
        return weights.min(axis=1) > -BESIDE

    def _excess(self, tile: Array, points: Array) -> Array:
        """How far (n,) points are beyond the true shape, along their tiles' normals."""
        normal = self.normal[tile]
        foot = points - dot(points - self.origin[tile], normal)[:, None] * normal
        for _ in range(ITERATIONS):
            miss = points - foot - displacement(self.geometry, self.face[tile], foot[:, None])[:, 0]
            excess = dot(miss, normal)
            foot += miss - excess[:, None] * normal
        return excess

    def hold(self, arrival: Arrival, steps: Array) -> None:
        """Reflect the `steps` (n, d) that ended beyond a curved wall, and end those that crossed a curved outlet."""
        if len(self.face) == 0:
            return
        pairs = self.watched.take(arrival.simplex)
        row, tile = pairs.row, pairs.values
        may_be_beyond = dot(arrival.points[row] - self.origin[tile], self.normal[tile]) > self.lowest[tile]
        row, tile = row[may_be_beyond], tile[may_be_beyond]
        is_over = self._is_over(tile, arrival.points[row]) & (arrival.exit[row] < 0)
        row, tile = row[is_over], tile[is_over]
        if len(row) == 0:
            return
        excess = self._excess(tile, arrival.points[row])
        # No step gets further beyond a wall than it is long. The rest is a tile that sees another part of the fluid.
        is_beyond = (excess > 0) & (excess <= 2 * norm(steps[row]))
        row, tile, excess = row[is_beyond], tile[is_beyond], excess[is_beyond]

        outward = dot(steps[row], self.normal[tile])
        leaves = self.tiling.is_exit[self.face[tile]]
        too_far = np.minimum(excess / np.maximum(outward, TINY), 1)
        back = np.where(leaves[:, None], too_far[:, None] * steps[row], 2 * excess[:, None] * self.normal[tile])
        arrival.points[row] = arrival.points[row] - back
        arrival.exit[row[leaves]] = self.face[tile[leaves]]
        arrival.share[row[leaves]] = 1 - too_far[leaves]
