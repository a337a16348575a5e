"""The corners in 2D, and the edges in 3D, at which the flow is singular. The angle and the conditions tell them.

Between two faces with the same kind of condition, the flow is singular if the fluid's angle ω is above π. Slip and
a given pressure act as mirrors, so where the kind changes the angle counts twice.
"""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, dot, norm
from ..mesh.cells.polygons import spanned
from ..mesh.geometry import Geometry
from ..mesh.ridges import SMALL_ANGLES, Ridges, boundary_ridges
from ..problems.data import Data
from ..space.gaps import bending_at

LEAST_ANGLE = np.pi + SMALL_ANGLES[1]  # below this the singularity is weak, and the faces may be facets of a curve
MIRROR_FACTOR = 2
FREE_SURFACE_FACTOR = 3  # beside a wall, at a right angle, it is about as singular as a wall's corner of 270°
SLIT = 1e-9  # two faces at a smaller angle are the two sides of a plate


def _true_normals(geometry: Geometry, faces: Array, points: Array) -> Array:
    """The outward normals (n, d) of some faces' true shapes, over one point (n, d) of each."""
    normals = spanned(geometry.face_axes[faces] + bending_at(geometry, faces, points[:, None])[:, 0])
    return normals * (np.sign(dot(normals, geometry.face_normal[faces])) / norm(normals))[:, None]


def _angles(geometry: Geometry, ridges: Ridges, normal: Array, other_normal: Array) -> Array:
    """ω (n,) from above 0 up to 2π, between faces with these normals (n, d)."""
    if geometry.dim == 2:
        sine = ridges.sign * (normal[:, 0] * other_normal[:, 1] - normal[:, 1] * other_normal[:, 0])
    else:
        along = geometry.node[ridges.nodes[:, 1]] - geometry.node[ridges.nodes[:, 0]]
        sine = dot(np.cross(normal, other_normal), along) / norm(along)
    angle = np.arctan2(sine, -dot(normal, other_normal)) % (2 * np.pi)
    return np.where(angle < SLIT, 2 * np.pi, angle)


def fluid_angles(geometry: Geometry, ridges: Ridges) -> Array:
    """ω (n,) between the true shapes. The flat faces tell a cusp, of angle 0, from a plate's edge, of 2π."""
    flat = _angles(geometry, ridges, geometry.face_normal[ridges.face], geometry.face_normal[ridges.neighbour])
    if len(geometry.labels.curved_faces) == 0:
        return flat
    middle = geometry.node[ridges.nodes].mean(axis=1)
    normals = [_true_normals(geometry, faces, middle) for faces in (ridges.face, ridges.neighbour)]
    change = (_angles(geometry, ridges, *normals) - flat + np.pi) % (2 * np.pi) - np.pi
    return flat + change


def singular_ridges(data: Data) -> Ridges:
    """Each of them once, on the whole mesh, in which no interface is cut open."""
    geometry = data.geometry.whole
    gives_normal, gives_tangential, is_shared = np.zeros((3, data.geometry.face_count), dtype=bool)
    for condition in data.conditions:
        gives_normal[condition.faces] = condition.kind.gives_normal
        gives_tangential[condition.faces] = condition.kind.gives_tangential
        is_shared[condition.faces] = condition.kind.is_shared

    ridges = boundary_ridges(geometry)
    is_own = (ridges.face < ridges.neighbour) & ~is_shared[ridges.face] & ~is_shared[ridges.neighbour]
    ridges = ridges.take(np.flatnonzero(is_own))
    changes_normal = gives_normal[ridges.face] != gives_normal[ridges.neighbour]
    changes_tangential = gives_tangential[ridges.face] != gives_tangential[ridges.neighbour]
    factor = np.where(changes_normal | changes_tangential, MIRROR_FACTOR, 1)
    if data.is_symmetric:
        has_wall = (gives_normal & gives_tangential)[np.stack([ridges.face, ridges.neighbour])].any(axis=0)
        factor[changes_normal & changes_tangential & has_wall] = FREE_SURFACE_FACTOR
    return ridges.take(np.flatnonzero(factor * fluid_angles(geometry, ridges) > LEAST_ANGLE))


def singular_corners(data: Data) -> Array:
    """The nodes of those ridges in 2D. In 3D there are none, since edges get layers."""
    return np.unique(singular_ridges(data).nodes) if data.geometry.dim == 2 else np.empty(0, dtype=int)


def cells_at_ridges(geometry: Geometry, ridges: Ridges) -> Array:
    """Flags for the cells that touch these ridges."""
    return geometry.cell_nodes.sum(np.isin(geometry.cell_nodes.values, ridges.nodes)) > 0
