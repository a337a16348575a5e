"""Where boundary faces meet: at nodes in 2D, and along edges in 3D."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, dot, lookup, ordered_keys
from .geometry import Geometry

SMALL_ANGLES = np.radians([0.05, 35])  # between facets of a curve. Less is a rounded plane, and more a true corner
MANY = 6  # directions of such facets. Fewer are likely chamfers


class Ridges(NamedTuple):
    """Each ridge stands twice, once for each of its faces."""

    face: Array  # (n,)
    neighbour: Array  # (n,) the other face
    nodes: Array  # (n, d − 1); in 3D in the order of `face`
    sign: Array  # (n,) in 2D, 1 at the face's end and −1 at its start; in 3D, 1

    def take(self, index: Array) -> Ridges:
        return Ridges(*(part[index] for part in self))


def boundary_ridges(geometry: Geometry) -> Ridges:
    """Each face of the boundary with each of its neighbours there."""
    loops = geometry.skeleton.faces.take(geometry.boundary_faces)
    face = geometry.boundary_faces[loops.row]
    start = loops.values
    if geometry.dim == 2:
        is_end = loops.column
        other = lookup(2 * start + is_end, 2 * start + 1 - is_end)
        ridges = Ridges(face, face[other], start[:, None], 2.0 * is_end - 1)
    else:
        end = start[loops.next]
        other = lookup(ordered_keys(start, end), ordered_keys(end, start))
        ridges = Ridges(face, face[other], np.stack([start, end], axis=1), np.ones(len(face)))
    return ridges.take(np.flatnonzero(other >= 0))


def facets_of_curves(geometry: Geometry, faces: Array) -> Array:
    """Those of `faces` that have no known shape and meet at small angles, if there are many such angles."""
    is_bare = np.zeros(geometry.face_count, dtype=bool)
    is_bare[np.setdiff1d(faces, geometry.labels.curved_faces)] = True
    face, neighbour, _, _ = boundary_ridges(geometry)
    angle = np.arccos(np.clip(dot(geometry.face_normal[face], geometry.face_normal[neighbour]), -1, 1))
    bends = is_bare[face] & is_bare[neighbour] & (SMALL_ANGLES[0] < angle) & (angle < SMALL_ANGLES[1])
    directions = np.unique(np.round(geometry.face_normal[face[bends]], 4) + 0.0, axis=0)
    return np.unique(face[bends]) if len(directions) >= MANY else face[:0]
