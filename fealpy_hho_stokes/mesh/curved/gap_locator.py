"""Find the cell of a point within the true shape, which may lie between a flat face and the true boundary."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, dot, norm
from ...core.locator import Locator
from ...core.ragged import Ragged
from ..geometry import Geometry
from .true_boundary import displacement, face_gaps

REACH = 0.8  # of a face's diameter: its gap lies within this distance of its centre
GAP_MARGIN = 1.5  # for what sampling may miss of a face's gap
ITERATIONS = 12  # each gains about the ratio of the gap to the face's size
ON_THE_BOUNDARY = 1e-3  # of the gap: a point that near counts as in the fluid


class TrueLocator:
    """The locator of the flat mesh, corrected in the gaps at curved faces."""

    def __init__(self, geometry: Geometry) -> None:
        self.geometry = geometry
        self.flat = Locator(geometry)
        simplices = geometry.face_simplices.take(geometry.labels.curved_faces)
        self.face = geometry.labels.curved_faces[simplices.row]
        self.corners = geometry.node[geometry.simplex_nodes[simplices.values]]

    def __call__(self, points: Array) -> Array:
        """The cell of each point (n, d), or -1 outside the true shape."""
        cells = self.flat(points)
        finite = np.flatnonzero(np.isfinite(points).all(axis=1))
        if len(self.face) == 0 or len(finite) == 0:
            return cells
        reach = REACH * self.geometry.face_diameter[self.face]
        near = Ragged.from_rows(cKDTree(points[finite]).query_ball_point(self.corners.mean(axis=1), reach))
        if len(near.values):
            near = near.where(self._may_be_in_gap(near.row, points[finite[near.values]]))
        if len(near.values):
            point = finite[near.values]
            cell = self.geometry.face_cells[self.face[near.row], 0]
            is_added, is_removed = self._sides(near.row, points[point])
            cells[point[is_removed]] = -1
            is_added &= cells[point] < 0
            cells[point[is_added]] = cell[is_added]
        return cells

    @cached_property
    def _gaps(self) -> Array:
        return GAP_MARGIN * face_gaps(self.geometry)[self.face] + 1e-6 * self.geometry.face_diameter[self.face]

    def _may_be_in_gap(self, simplex: Array, points: Array) -> Array:
        """Whether each point is no further from its simplex than the gap is wide. That spares most the iteration."""
        gradients = np.linalg.pinv(self.corners[:, 1:] - self.corners[:, :1]).swapaxes(1, 2)
        gradients = np.concatenate([-gradients.sum(axis=1, keepdims=True), gradients], axis=1)[simplex]
        offset = points - self.corners[simplex, 0]
        weights = dot(gradients, offset[:, None])
        weights[:, 0] += 1
        beside = (-weights / norm(gradients)).max(axis=1)
        above = np.abs(dot(offset, self.geometry.face_normal[self.face[simplex]]))
        return np.maximum(beside, above) <= self._gaps[simplex]

    def _sides(self, simplex: Array, points: Array) -> tuple[Array, Array]:
        """Whether each point is in fluid beyond its face, or in a body before it. Solves x + t (P x − x) = point."""
        face = self.face[simplex]
        corners = self.corners[simplex]
        normal = self.geometry.face_normal[face]
        to_weights = np.linalg.pinv(self.corners[:, 1:] - self.corners[:, :1])
        height = dot(points - corners[:, 0], normal)
        foot = points
        for _ in range(ITERATIONS):
            weights = ((foot - corners[:, 0])[:, None] @ to_weights[simplex])[:, 0]
            weights = np.column_stack([1 - weights.sum(axis=1), weights])
            inside = np.maximum(weights, 0) / np.maximum(weights, 0).sum(axis=1, keepdims=True)
            shift = displacement(self.geometry, face, inside[:, None] @ corners)[:, 0]
            gap = dot(shift, normal)
            foot = points - np.clip(height / np.where(gap == 0, np.inf, gap), 0, 1)[:, None] * shift
        is_over = weights.min(axis=1) > -1e-6
        slack = 1e-9 * self.geometry.face_diameter[face]
        depth = gap - height + ON_THE_BOUNDARY * np.abs(gap) + slack
        return is_over & (height > -slack) & (depth >= 0), is_over & (height <= slack) & (depth < 0)
