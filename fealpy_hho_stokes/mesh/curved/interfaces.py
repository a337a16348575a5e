"""Cut a mesh open along its curved interfaces and its sections.

Each side then has a curved boundary face of its own, and the two are twins that share their unknowns. So all that
serves a curved boundary serves an interface too, and all that measures a boundary measures a section.
"""

from __future__ import annotations

import copy
from dataclasses import replace

import numpy as np

from ...core.arrays import Array, components, joined_indices, lookup, ordered_keys
from ...core.ragged import Ragged
from ...core.skeleton import Skeleton
from ..geometry import Geometry


def curved_inner_faces(geometry: Geometry) -> Array:
    faces = geometry.labels.curved_faces
    return faces[~geometry.skeleton.is_boundary[faces]]


def with_flat_interfaces(geometry: Geometry) -> Geometry:
    """The same mesh without the shapes of its inner faces, for schemes that do not cut it open."""
    if len(curved_inner_faces(geometry)) == 0:
        return geometry
    labels = geometry.labels
    outer_only = np.where(geometry.skeleton.is_boundary, np.arange(geometry.face_count), -1)
    flat = copy.copy(geometry)
    flat.labels = replace(labels.inherited(outer_only), periodic_sides=labels.periodic_sides)
    return flat


class _NodeCopies:
    """A node has one copy for each fan of cells around it that no cut face parts."""

    def __init__(self, geometry: Geometry, cut: Array) -> None:
        """A corner is a node as one cell sees it. The corners at both sides of an uncut face are one."""
        corners = geometry.cell_nodes
        self._keys = ordered_keys(corners.row, corners.values)
        joining = np.setdiff1d(np.flatnonzero(~geometry.skeleton.is_boundary), cut)
        loops = geometry.skeleton.faces.take(joining)
        one, other = (self._corners(geometry.face_cells[joining, side], loops) for side in (0, 1))
        self.of_corner = components(one, other, len(self._keys))
        self.node = np.empty((self.of_corner.max() + 1, geometry.dim))
        self.node[self.of_corner] = geometry.node[corners.values]

    def _corners(self, cells: Array, loops: Ragged) -> Array:
        return lookup(self._keys, ordered_keys(cells[loops.row], loops.values))

    def as_seen_from(self, cells: Array, loops: Ragged) -> Ragged:
        """Loops of nodes, each with the copies that one cell has."""
        return Ragged(self.of_corner[self._corners(cells, loops)], loops.sizes)


def opened_along(geometry: Geometry, cut: Array) -> tuple[Skeleton, Ragged | None, Array]:
    """Each of some inner faces keeps its first cell, and gets a copy, at the end, for its second.

    Returns the skeleton, the polygons in 2D, and the old face that each face is.
    """
    origin = np.append(np.arange(geometry.face_count), cut)
    is_twin = np.arange(len(origin)) >= geometry.face_count
    face_cells = geometry.face_cells[origin]
    face_cells[is_twin, 0] = geometry.face_cells[cut, 1]
    face_cells[np.isin(origin, cut), 1] = -1
    copies = _NodeCopies(geometry, cut)
    faces = copies.as_seen_from(face_cells[:, 0], geometry.skeleton.faces.take(origin).flipped(is_twin))
    polygons = None if geometry.polygons is None else Ragged(copies.of_corner, geometry.polygons.sizes)
    return Skeleton(copies.node, faces, face_cells), polygons, origin


def cut_open(geometry: Geometry) -> Geometry:
    """The geometry in which each curved inner face, and each face of a section, is a pair of twins."""
    cut = np.union1d(curved_inner_faces(geometry), joined_indices(geometry.labels.sections.values()))
    if len(cut) == 0:
        return geometry
    skeleton, polygons, origin = opened_along(geometry, cut)
    opened = Geometry(skeleton, polygons)
    opened.uncut = geometry
    opened.outer_faces = geometry.boundary_faces
    opened.radial_axis = geometry.radial_axis
    opened.labels = geometry.labels.inherited(origin)
    opened.face_twin = geometry.face_twin[origin]
    opened.face_axes = geometry.face_axes[origin]  # twins share their axes, and so their polynomials
    opened.face_frame = geometry.face_frame[origin]
    return opened
