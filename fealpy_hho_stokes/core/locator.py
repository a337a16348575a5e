"""Find the cell that holds a point."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from .arrays import EPS, Array, chunks, dot, norm
from .geometry import Geometry
from .ragged import Ragged
from .simplices import cell_simplices

SLACK = 1e-9  # of a cell's radius: a point this far outside still counts as in it
CONCAVE = 1e-10  # of a cell's diameter: a node this far beyond a face's plane makes it concave
LARGEST_WEIGHT_SLACK = 1e-3  # in a barycentric coordinate, so that a very thin simplex claims no distant points


class Locator:
    """Searches some cells, or all. Each size class has its own tree, so grading costs nothing."""

    def __init__(self, geometry: Geometry, cells: Array | None = None) -> None:
        """Each cell gets a box and a ball around it."""
        self.geometry = geometry
        self.cells = np.arange(geometry.cell_count) if cells is None else cells
        nodes = geometry.cell_nodes.take(self.cells)
        points = geometry.node[nodes.values]
        self.center = geometry.cell_center[self.cells]
        self.low = nodes.reduce(np.minimum, points)
        self.high = nodes.reduce(np.maximum, points)
        radius = nodes.reduce(np.maximum, norm(points - self.center[nodes.row]))
        self.slack = SLACK * radius + 16 * EPS * np.abs(self.center).max(axis=1)
        size_class = np.floor(np.log2(radius))
        groups = [np.flatnonzero(size_class == size) for size in np.unique(size_class)]
        self.trees = [(group, cKDTree(self.center[group]), (radius + self.slack)[group].max()) for group in groups]

    def __call__(self, points: Array) -> Array:
        """The cell of each point (n, d), or -1 outside. On a face, either neighbour."""
        found = np.full(len(points), -1)
        np.maximum.at(found, *self.holders(points))
        return found

    def holders(self, points: Array) -> tuple[Array, Array]:
        """All pairs of a point's position and a cell that holds it."""
        pairs = [np.empty((2, 0), dtype=np.int64)]
        for part in chunks(np.flatnonzero(np.isfinite(points).all(axis=1)), 20):
            point, candidate = self._candidates(points[part])
            if len(point):
                inside = self._holds(candidate, points[part[point]])
                pairs.append(np.stack([part[point[inside]], self.cells[candidate[inside]]]))
        point, cell = np.concatenate(pairs, axis=1)
        return point, cell

    def _candidates(self, points: Array) -> tuple[Array, Array]:
        """The pairs of a point's position and that of a cell whose ball and box hold it."""
        wanted = cKDTree(points)
        pairs = [
            (wanted.sparse_distance_matrix(tree, r, output_type="ndarray"), group) for group, tree, r in self.trees
        ]
        point = np.concatenate([near["i"] for near, _ in pairs])
        candidate = np.concatenate([group[near["j"]] for near, group in pairs])
        outside = np.maximum(self.low[candidate] - points[point], points[point] - self.high[candidate]).max(axis=1)
        boxed = outside <= self.slack[candidate]
        return point[boxed], candidate[boxed]

    def _holds(self, candidate: Array, points: Array) -> Array:
        """Convex cells answer from their faces, and others from their simplices."""
        geometry = self.geometry
        cells = self.cells[candidate]
        offset = points - self.center[candidate]
        slack = self.slack[candidate]
        sides = geometry.cell_faces.positions(cells)
        normal = geometry.face_normal[geometry.cell_faces.values[sides.values]]
        beyond = dot(offset[sides.row], normal) * geometry.skeleton.side_sign[sides.values]
        inside = sides.reduce(np.maximum, beyond - geometry.side_height[sides.values]) <= slack
        doubtful = np.flatnonzero(~inside)
        distinct, position = np.unique(cells[doubtful], return_inverse=True)
        doubtful = doubtful[self._is_concave(distinct)[position]]
        if len(doubtful):
            inside[doubtful] = self._in_simplices(cells[doubtful], offset[doubtful], slack[doubtful])
        return inside

    def _is_concave(self, cells: Array) -> Array:
        """Flags for the cells that have a node beyond the plane of one of their faces."""
        geometry = self.geometry
        sides = geometry.cell_faces.positions(cells)
        nodes = geometry.cell_nodes.take(cells[sides.row])
        face = geometry.cell_faces.values[sides.values][nodes.row]
        beyond = dot(geometry.node[nodes.values] - geometry.face_anchor[face], geometry.face_normal[face])
        beyond *= geometry.skeleton.side_sign[sides.values][nodes.row]
        return sides.reduce(np.maximum, nodes.reduce(np.maximum, beyond)) > CONCAVE * geometry.cell_diameter[cells]

    def _in_simplices(self, cells: Array, offset: Array, slack: Array) -> Array:
        """Whether each point, at an offset (n, d) from its cell's centroid, has no negative weight in some simplex."""
        distinct, position = np.unique(cells, return_inverse=True)
        owner, corners, _ = cell_simplices(self.geometry, distinct)
        gradient = np.linalg.pinv(corners[:, 1:] - corners[:, :1], rcond=1e-18).swapaxes(1, 2)
        gradient = np.concatenate([-gradient.sum(axis=1, keepdims=True), gradient], axis=1)
        pairs = Ragged.grouped(owner, np.arange(len(owner)), len(distinct)).take(position)
        weight_gradients = gradient[pairs.values]
        point = offset[pairs.row, None]
        weights = dot(weight_gradients, point - corners[pairs.values, :1])
        weights[:, 0] += 1
        weight_slack = np.minimum(slack[pairs.row, None] * norm(weight_gradients), LARGEST_WEIGHT_SLACK)
        holds = (weights >= -weight_slack).all(axis=1)
        return pairs.reduce(np.logical_or, holds)
