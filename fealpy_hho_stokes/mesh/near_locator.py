"""Find the cell whose polynomial holds at a point, which may lie a little beyond the mesh."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Array, dot
from ..core.locator import Locator

REACH = 0.25  # of a face's diameter. A quarter circle strays 0.21 of its chord from that chord
CANDIDATES = 8  # of the faces with the nearest centroids, since the very nearest may be a small one aside


class NearLocator:
    """A locator that lets some boundary faces reach outward, to the curves that they stand for."""

    def __init__(self, flat: Locator, faces: Array) -> None:
        self.flat = flat
        self.faces = faces
        self._centers = flat.geometry.face_center[faces]
        self._tree = cKDTree(self._centers)

    def __call__(self, points: Array) -> Array:
        """The cell of each point (n, d), or -1 beyond that reach."""
        geometry = self.flat.geometry
        cells = self.flat(points)
        lost = np.flatnonzero((cells < 0) & np.isfinite(points).all(axis=1))
        if len(lost) == 0 or len(self.faces) == 0:
            return cells
        distance, nearest = self._tree.query(points[lost], k=np.arange(min(CANDIDATES, len(self.faces))) + 1)
        faces = self.faces[nearest]
        diameter = geometry.face_diameter[faces]
        height = np.abs(dot(points[lost, None] - self._centers[nearest], geometry.face_normal[faces]))
        remoteness = np.where(height <= REACH * diameter, distance / diameter, np.inf)
        best = faces[np.arange(len(lost)), remoteness.argmin(axis=1)]
        cells[lost] = np.where(remoteness.min(axis=1) <= 1, geometry.face_cells[best, 0], -1)
        return cells
