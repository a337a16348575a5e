"""The core's measures of a mesh, with its names and shapes, its periodic faces, and cells of any shape."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from functools import cached_property

import numpy as np

from ..base.threads import map_chunks
from ..core import geometry as core
from ..core.arrays import Array, Item, Result, components
from ..core.polygons import argmax_by_row
from ..core.ragged import Ragged
from ..core.simplices import Simplices, cell_simplices
from ..core.skeleton import Skeleton
from .cells.cutting import cut_cells
from .cells.polygons import signed_volumes, triangulate
from .labels import Labels

ON_AXIS = 1e-6  # of a face's length: mesh files round their nodes


class Geometry(core.Geometry):
    """A snapshot of a mesh with its labels. Its cells may wind, and its chunks of work run on threads."""

    def __init__(self, skeleton: Skeleton, polygons: Ragged | None = None) -> None:
        """Measures all faces and cells, or raises a ValueError that names a faulty cell."""
        super().__init__(skeleton, polygons)
        self.labels = Labels()
        self.face_twin = np.arange(len(skeleton.faces))  # of two periodic faces, both name the first
        self.outer_faces = self.boundary_faces  # those without the two sides of interfaces, once those are cut open
        self.uncut: Geometry | None = None  # the geometry before that
        self.radial_axis: int | None = None  # the coordinate ρ, if a 2D mesh is half a section of a body of revolution
        self.measure_type: type | None = None  # how the scheme integrates there, in place of `core.measure`

    def map_chunks(
        self, function: Callable[[Item], Result], items: Iterable[Item], threaded: bool = True
    ) -> list[Result]:
        return map_chunks(function, items, threaded)

    def tile_winding_faces(self, faces: Array) -> tuple[Array, Array]:
        return triangulate(self.node, self.skeleton.faces.take(faces))

    def tile_winding_cells(self, cells: Array) -> Simplices:
        """A polygon is triangulated. A polyhedron is cut along the face that hides most from its centroid."""
        if self.polygons is not None:
            triangles, owner = triangulate(self.node, self.polygons.take(cells))
            corners = self.node[triangles] - self.cell_center[cells[owner], None]
            return Simplices(owner, corners, signed_volumes(corners[:, 1:] - corners[:, :1]))
        sides = self.cell_faces.positions(cells)
        face = self.cell_faces.values[sides.values]
        face = face[argmax_by_row(sides, -self.side_height[sides.values] * self.face_measure[face])]
        skeleton, _, parent = cut_cells(
            self.skeleton.detached(cells),
            np.arange(len(cells)),
            self.face_anchor[face],
            self.face_normal[face],
            self.cell_diameter[cells],
        )
        pieces = Geometry(skeleton)
        piece, corners, volume = cell_simplices(pieces, np.arange(pieces.cell_count))
        shift = pieces.cell_center - self.cell_center[cells[parent]]
        return Simplices(parent[piece], corners + shift[piece, None], volume)

    @cached_property
    def side_clearance(self) -> Array:
        """The centroid's distance inside each side's plane, in the cell's frame: √3 in a box, above 1 if convex."""
        return np.sqrt(3) * self.side_height / self.side_half_width

    @cached_property
    def cell_piece(self) -> Array:
        """The connected piece of the domain that each cell lies in. Periodic faces connect too."""
        inner = self.joined_face_cells[self.joined_face_cells[:, 1] >= 0]
        return components(inner[:, 0], inner[:, 1], self.cell_count)

    @property
    def whole(self) -> Geometry:
        """The mesh as its user has it, with no interface cut open. Cells and faces have the same numbers there."""
        return self.uncut or self

    @property
    def interface_faces(self) -> Array:
        """Both sides of the interfaces that are cut open."""
        return np.setdiff1d(self.boundary_faces, self.outer_faces)

    @property
    def has_twins(self) -> bool:
        """Whether some faces share their unknowns."""
        return bool((self.face_twin != np.arange(self.face_count)).any())

    @property
    def joined_face_cells(self) -> Array:
        """`face_cells`, in which the first of two periodic faces has its twin's cell behind it."""
        second = np.flatnonzero(self.face_twin != np.arange(self.face_count))
        cells = self.face_cells.copy()
        cells[self.face_twin[second], 1] = cells[second, 0]
        return cells

    def girth(self, points: Array) -> Array:
        """The weights (...) of points (..., d) in an integral: 2πρ for a body of revolution, or else 1."""
        if self.radial_axis is None:
            return np.ones(points.shape[:-1])
        return 2 * np.pi * np.abs(points[..., self.radial_axis])

    @property
    def is_on_axis(self) -> Array:
        """Flags for the faces that lie on the axis of a body of revolution."""
        if self.radial_axis is None:
            return np.zeros(self.face_count, dtype=bool)
        ends = np.abs(self.node[self.skeleton.faces.values, self.radial_axis]).reshape(-1, 2)
        return ends.max(axis=1) <= ON_AXIS * self.face_measure
