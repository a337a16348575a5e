"""What a picture shows of a mesh: all of it in 2D, and a slice in 3D."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array
from ..core.checks import one_of
from ..mesh.curved.bending import bent_pieces, centred_tiling
from ..mesh.geometry import Geometry

AXES = ("x", "y", "z")


class Oblique(NamedTuple):
    """A plane at any angle."""

    frame: Array  # (3, 3) orthonormal rows: to the picture's right, to its top, and the plane's normal
    level: float  # along the normal


class LaidFlat:
    """For a tall 2D mesh: its y runs to the right."""


Plane = tuple[str, float] | Oblique | LaidFlat | None


def _crossings(corners: Array, height: Array, pairs: list[tuple[int, int]]) -> Array:
    """Where the given edges of simplices pass through height 0."""
    a, b = np.transpose(pairs)
    share = (height[:, a] / (height[:, a] - height[:, b]))[..., None]
    return corners[:, a] + share * (corners[:, b] - corners[:, a])


def _sliced(corners: Array, height: Array, patterns: dict[int, list[list[tuple[int, int]]]]) -> tuple[Array, Array]:
    """The pieces of simplices at height 0, and the simplex of each. `patterns` go by the corners below."""
    order = np.argsort(height, axis=1)
    corners = np.take_along_axis(corners, order[..., None], axis=1)
    height = np.take_along_axis(height, order, axis=1)
    below = (height < 0).sum(axis=1)
    pieces = []
    owners = []
    for count, cuts in patterns.items():
        rows = np.flatnonzero(below == count)
        pieces += [_crossings(corners[rows], height[rows], pairs) for pairs in cuts]
        owners += [rows] * len(cuts)
    return np.concatenate(pieces), np.concatenate(owners)


TRIANGLE_CUTS = {1: [[(0, 1), (0, 2)]], 2: [[(0, 2), (1, 2)]]}
TETRAHEDRON_CUTS = {
    1: [[(0, 1), (0, 2), (0, 3)]],
    2: [[(0, 2), (0, 3), (1, 3)], [(0, 2), (1, 3), (1, 2)]],
    3: [[(0, 3), (1, 3), (2, 3)]],
}


class Section:
    """`directions` (2, d) point to the picture's right and top, and `names` are their labels."""

    def __init__(self, geometry: Geometry, plane: Plane) -> None:
        """In 3D the plane is an axis and a position, or oblique; by default the middle one across y."""
        self.geometry = geometry = geometry.whole
        if geometry.dim == 2:
            if plane is not None and not isinstance(plane, LaidFlat):
                raise ValueError("only a 3D mesh has planes to show")
            order = [0, 1] if plane is None else [1, 0]
            self.directions = np.eye(2)[order]
            self.names = [f"${AXES[axis]}$" for axis in order]
            return
        assert not isinstance(plane, LaidFlat)
        if isinstance(plane, Oblique):
            frame = plane.frame
            self.names = ["along the part", "across"]
            height_name = "({:.2f}, {:.2f}, {:.2f})·x".format(*frame[2])
        else:
            height_name = one_of("axis", "y" if plane is None else plane[0], AXES)
            shown = [name for name in AXES if name != height_name]
            frame = np.eye(3)[[AXES.index(name) for name in (*shown, height_name)]]
            self.names = [f"${name}$" for name in shown]
        self.directions = frame[:2]
        self.normal = frame[2]
        heights = geometry.node[geometry.cell_nodes.values] @ self.normal
        low = heights.min()
        high = heights.max()
        level = (low + high) / 2 if plane is None else float(plane[1])
        if not low <= level <= high:
            raise ValueError(f"the plane {height_name} = {level:g} misses the mesh, which spans {low:g} to {high:g}")
        self.equation = f"{height_name} = {level if abs(level) > 1e-6 * (high - low) else 0:.4g}"
        nudge = 1e-8 * (high - low)  # off the faces that lie in the plane, and toward the mesh
        self.level = level + nudge if level < (low + 3 * high) / 4 else level - nudge

    def shown(self, vectors: Array) -> Array:
        """The components (..., 2) in the picture of points or vectors (..., d)."""
        return vectors @ self.directions.T

    def _simplices(self, cells: Array) -> tuple[Array, Array]:
        """Their cells, and their corners from the centroids. They follow the true boundary."""
        points, simplices, owner = centred_tiling(self.geometry, cells)
        pieces, parent = bent_pieces(self.geometry, points[simplices])
        return owner[parent], pieces - self.geometry.cell_center[owner[parent], None]

    @cached_property
    def triangles(self) -> tuple[Array, Array]:
        """The cell of each triangle, and its corners (n, 3, d) from that cell's centroid."""
        geometry = self.geometry
        cells = np.arange(self.geometry.cell_count)
        if geometry.dim == 2:
            return self._simplices(cells)
        nodes = geometry.cell_nodes
        below = nodes.sum(geometry.node[nodes.values] @ self.normal < self.level)
        cells = cells[(below > 0) & (below < nodes.sizes)]
        if len(cells) == 0:
            raise ValueError("the plane passes between the pieces of the mesh")
        owner, corners = self._simplices(cells)
        height = (corners + geometry.cell_center[owner, None]) @ self.normal - self.level
        pieces, simplex = _sliced(corners, height, TETRAHEDRON_CUTS)
        return owner[simplex], pieces

    @cached_property
    def lines(self) -> tuple[Array, Array]:
        """The faces as segments (n, 2, 2), and whether each is on the boundary."""
        geometry = self.geometry
        corners, parent = bent_pieces(geometry, geometry.node[geometry.simplex_nodes])
        face = geometry.face_simplices.row[parent]
        if geometry.dim == 3:
            corners, simplex = _sliced(corners, corners @ self.normal - self.level, TRIANGLE_CUTS)
            face = face[simplex]
        return self.shown(corners), (geometry.skeleton.is_boundary & ~geometry.is_on_axis)[face]

    @cached_property
    def bounds(self) -> Array:
        """The lower and the upper corner of the picture."""
        points = self.both_halves(self.lines[0]).reshape(-1, 2)
        return np.array([points.min(axis=0), points.max(axis=0)])

    @property
    def mirrors(self) -> Array:
        """The signs (halves, 2) of the coordinates in each half of the picture. A body of revolution has two."""
        axis = self.geometry.radial_axis
        return np.ones((1, 2)) if axis is None else self.shown(np.array([[1, 1], 1 - 2 * np.eye(2)[axis]]))

    def both_halves(self, points: Array) -> Array:
        """Points (n, ..., 2) of the picture, and then their mirror images, if there are any."""
        return np.concatenate([points * signs for signs in self.mirrors])

    def lifted(self, points: Array) -> Array:
        """Points of the picture as points of the mesh."""
        return points @ self.directions + (0 if self.geometry.dim == 2 else self.level * self.normal)
