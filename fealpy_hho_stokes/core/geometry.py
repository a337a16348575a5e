"""Measures, centroids, normals and inertia frames of faces and cells, in local coordinates."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from .arrays import Array, Item, Result, cholesky_pair, dot, norm, place, transposed
from .polygons import area_vectors, rounding, tangents
from .ragged import Ragged
from .skeleton import Skeleton


def diameters(node: Array, point_sets: Ragged) -> Array:
    """The largest distance within each row of nodes."""
    result = np.zeros(len(point_sets))
    coordinates = np.ascontiguousarray(node.T)
    for rows, positions in point_sets.by_size():
        points = coordinates[:, point_sets.values[positions].T]
        longest = np.zeros(len(rows))
        for i in range(1, positions.shape[1]):
            np.maximum(longest, ((points[:, :i] - points[:, i, None]) ** 2).sum(axis=0).max(axis=0), out=longest)
        result[rows] = np.sqrt(longest)
    return result


class Geometry:
    """A snapshot of a mesh with flat faces, which later changes to the mesh leave alone.

    A frame maps an offset from the centroid to coordinates ξ = offset @ frame, in which the
    face or cell has the identity as its covariance. Its axes map back. A face's centroid is kept as a node,
    its anchor, plus a small offset, since their sum would lose the digits that tiny cells need.

    A side is one face as one cell sees it. `side_height` is that cell's centroid's distance from its plane.
    """

    def __init__(self, skeleton: Skeleton, polygons: Ragged | None = None) -> None:
        """Measures all faces and cells, or raises a ValueError that names a faulty cell."""
        self.skeleton = skeleton
        self.polygons = polygons  # 2D only: the nodes of each cell, counterclockwise
        self.dim = skeleton.dim
        self.node = skeleton.node
        self.cell_faces = skeleton.cell_faces
        self.face_cells = skeleton.face_cells
        self.cell_count = skeleton.cell_count
        self.face_count = len(skeleton.faces)
        self.boundary_faces = np.flatnonzero(skeleton.is_boundary)
        self._measure_faces()
        self._measure_cells()

    def _measure_faces(self) -> None:
        """From the simplices that tile each face.

        Over a simplex with the corners v, x xᵀ has the mean (Σ v vᵀ + Σv Σvᵀ)/(d (d + 1)).
        """
        faces = self.skeleton.faces
        dim = self.dim
        area = area_vectors(self.node, faces)
        self.face_measure = norm(area)
        self.face_normal = area / self.face_measure[:, None]
        self.face_anchor = self.node[faces.first]
        self.face_diameter = diameters(self.node, faces)
        self.face_simplices, self.simplex_nodes, self.simplex_measure = self._tile_faces()

        # In coordinates along each face's tangents.
        along = tangents(self.node, faces, self.face_normal)
        face = self.face_simplices.row
        share = self.simplex_measure / self.face_simplices.sum(self.simplex_measure)[face]
        corners = (self.node[self.simplex_nodes] - self.face_anchor[face, None]) @ transposed(along)[face]
        corner_sum = np.einsum("svi->si", corners)
        centroid = self.face_simplices.sum(share[:, None] * corner_sum) / dim
        corners = corners - centroid[face, None]
        corner_sum = corner_sum - dim * centroid[face]
        second_moment = transposed(corners) @ corners + corner_sum[:, :, None] * corner_sum[:, None]
        covariance = self.face_simplices.sum(second_moment * share[:, None, None]) / (dim * (dim + 1))
        lower, inverse = cholesky_pair(covariance)
        self.face_offset = np.einsum("ft,fti->fi", centroid, along)
        self.face_axes = transposed(lower) @ along
        self.face_frame = transposed(inverse @ along)

    def _tile_faces(self) -> tuple[Ragged, Array, Array]:
        """The simplices of each face; their nodes (n, d); and their measures."""
        faces = self.skeleton.faces
        if self.dim == 2:
            numbers = np.arange(len(faces))
            return Ragged(numbers, np.ones_like(numbers)), faces.values.reshape(-1, 2), self.face_measure

        def measure(nodes: Array, face: Array) -> Array:
            a, b, c = self.node[nodes.T]
            return dot(np.cross(b - a, c - a), self.face_normal[face]) / 2

        # A fan from each face's first node serves, unless it folds over.
        inner = np.flatnonzero((faces.column > 0) & (faces.column < faces.sizes[faces.row] - 1))
        face = faces.row[inner]
        nodes = np.stack([faces.first[face], faces.values[inner], faces.values[inner + 1]], axis=1)
        area = measure(nodes, face)
        no_area = rounding(self.node, faces) * self.face_diameter  # as beside a hanging node
        folded = np.unique(face[area < -no_area[face]])
        if len(folded):
            triangles, parent = self.tile_winding_faces(folded)
            kept = ~np.isin(face, folded)
            nodes = np.concatenate([nodes[kept], triangles])
            face = np.concatenate([face[kept], folded[parent]])
            area = measure(nodes, face)
        solid = np.flatnonzero(np.abs(area) > no_area[face])
        order = solid[np.argsort(face[solid], kind="stable")]
        return Ragged(np.arange(len(order)), np.bincount(face[order], minlength=len(faces))), nodes[order], area[order]

    def _measure_cells(self) -> None:
        """Moments of a cell from those of its faces: ∫_T m = Σ_F height ∫_F m / (d + degree of m)."""
        sides = self.cell_faces
        dim = self.dim
        face = sides.values
        cell = sides.row
        anchor = self.face_anchor[face]
        offset = self.face_offset[face]
        measure = self.face_measure[face]
        normal = self.face_normal[face] * self.skeleton.side_sign[:, None]
        apex = self.face_anchor[sides.first]
        arm = anchor - apex[cell] + offset
        cone = dot(arm, normal) * measure
        self.cell_measure = sides.sum(cone) / dim
        with np.errstate(invalid="ignore", divide="ignore"):
            self.cell_center = apex + sides.sum(cone[:, None] * arm) / ((dim + 1) * self.cell_measure[:, None])
            arm = anchor - self.cell_center[cell] + offset
            self.side_height = dot(arm, normal)
            second_moment = (transposed(self.face_axes) @ self.face_axes)[face] + arm[:, :, None] * arm[:, None]
            second_moment *= (self.side_height * measure / ((dim + 2) * self.cell_measure[cell]))[:, None, None]
        self.cell_axes, inverse = cholesky_pair(sides.sum(second_moment))
        self.cell_frame = transposed(inverse)
        faulty = ~(np.isfinite(inverse).all(axis=(1, 2)) & (self.cell_measure > 0))
        if faulty.any():
            bad = np.argmax(faulty)
            raise ValueError(f"cell {bad} near {place(apex[bad])} is empty, too thin or crosses itself")

    @cached_property
    def cell_nodes(self) -> Ragged:
        return self.skeleton.cell_nodes if self.polygons is None else self.polygons

    @cached_property
    def cell_diameter(self) -> Array:
        return diameters(self.node, self.cell_nodes)

    @property
    def face_center(self) -> Array:
        return self.face_anchor + self.face_offset

    @cached_property
    def side_half_width(self) -> Array:
        """Each cell's half-width across each of its faces: √3 times the standard deviation of x·n."""
        normal = self.face_normal[self.cell_faces.values]
        return np.sqrt(3) * norm(np.einsum("si,sij->sj", normal, self.cell_axes[self.cell_faces.row]))

    @cached_property
    def is_star_shaped(self) -> Array:
        """Whether all of each cell can be seen from its centroid."""
        return self.cell_faces.reduce(np.minimum, self.side_height) > 0

    def cones(self, cells: Array) -> tuple[Array, Array, Array]:
        """The face simplices of some cells: the position of their cell in `cells`, their side, and their number."""
        sides = self.cell_faces.positions(cells)
        simplices = self.face_simplices.take(self.cell_faces.values[sides.values])
        return sides.row[simplices.row], sides.values[simplices.row], simplices.values

    def tile_winding_faces(self, faces: Array) -> tuple[Array, Array]:
        """Triangles (n, 3) for the faces that no fan tiles, and the position in `faces` of each one's face."""
        raise ValueError(f"the face near {place(self.face_anchor[faces[0]])} is not convex; split it into triangles")

    def tile_winding_cells(self, cells: Array) -> tuple[Array, Array, Array]:
        """The arrays of `Simplices`, for the cells that no cones tile."""
        near = place(self.cell_center[cells[0]])
        raise ValueError(f"cell {cells[0]} near {near} cannot be seen whole from its centroid; split it")

    def map_chunks(
        self, function: Callable[[Item], Result], items: Iterable[Item], threaded: bool = True
    ) -> list[Result]:
        """`function` of each chunk of cells or faces. A subclass may use threads, where `threaded` says they pay."""
        return [function(item) for item in items]
