"""The shear stress that the fluid puts on a wall: the tangential part of the true traction."""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import Array, dot, norm
from ..mesh.cells.polygons import spanned
from ..mesh.curved.true_boundary import displacement
from ..mesh.geometry import Geometry
from ..scheme.flow import Flow
from ..space.gaps import bending_at

CANDIDATES = 48  # simplices, by the distance of their centroids, among which the nearest is sought
FINALISTS = 8  # of those, by their flat distance. As many may meet at one node
SHAPE_ITERATIONS = 6
STEP_LENGTHS = np.array([0, 0.1, 0.3, 0.6, 1, 1.6, 3])  # far from a curved wall, the step's own length is off
INTO_FLUID = 1e-9  # of a face's size. Walls count as lying this far inside, so that a plate's two sides differ


def wall_faces(flow: Flow) -> Array:
    """The boundary faces whose normal velocity is given, but for the axis of a body of revolution."""
    geometry = flow.geometry
    faces = flow.boundary.faces[flow.boundary.where(lambda kind: kind.gives_normal)]
    return faces[~geometry.is_on_axis[faces]]


def _nearest_on_segments(start: Array, end: Array, points: Array) -> Array:
    along = end - start
    return start + np.clip(dot(points - start, along) / dot(along, along), 0, 1)[..., None] * along


def _nearest_on_simplices(corners: Array, points: Array) -> Array:
    """The nearest points (..., d) of segments or triangles (..., d, d) to points (..., d)."""
    on_edges = _nearest_on_segments(corners, np.roll(corners, 1, axis=-2), points[..., None, :])
    nearest = np.take_along_axis(on_edges, norm(on_edges - points[..., None, :]).argmin(-1)[..., None, None], -2)
    edges = corners[..., 1:, :] - corners[..., :1, :]
    weights = (points - corners[..., 0, :])[..., None, :] @ np.linalg.pinv(edges)
    is_above = ((weights >= 0).all(axis=-1) & (weights.sum(axis=-1) <= 1))[..., None]
    return np.where(is_above, corners[..., :1, :] + weights @ edges, nearest)[..., 0, :]


def _feet_on_shape(geometry: Geometry, faces: Array, corners: Array, targets: Array) -> Array:
    """The points (n, d) of simplices whose images are nearest to the targets, by Gauss and Newton's method."""
    feet = _nearest_on_simplices(corners, targets)
    axes = geometry.face_axes[faces]
    for _ in range(SHAPE_ITERATIONS if len(geometry.labels.curved_faces) else 0):
        miss = targets[:, None] - feet[:, None] - displacement(geometry, faces, feet[:, None])
        step = miss @ np.linalg.pinv(axes + bending_at(geometry, faces, feet[:, None])[:, 0]) @ axes
        trials = _nearest_on_simplices(corners[:, None], feet[:, None] + STEP_LENGTHS[:, None] * step)
        distance = norm(trials + displacement(geometry, faces, trials) - targets[:, None])
        feet = trials[np.arange(len(feet)), distance.argmin(axis=1)]
    return feet


def nearest_on_walls(geometry: Geometry, walls: Array, points: Array) -> tuple[Array, Array]:
    """For points (n, d): the faces (n,), and the points (n, d) on them, whose images on the true shape are nearest."""
    simplices = geometry.face_simplices.take(walls)
    face = walls[simplices.row]
    corners = geometry.node[geometry.simplex_nodes[simplices.values]]
    near = cKDTree(corners.mean(axis=1)).query(points, np.arange(min(CANDIDATES, len(face))) + 1)[1]
    flat_distance = norm(_nearest_on_simplices(corners[near], points[:, None]) - points[:, None])
    near = np.take_along_axis(near, np.argsort(flat_distance, axis=1)[:, :FINALISTS], axis=1)

    faces = face[near].ravel()
    targets = np.repeat(points, near.shape[1], axis=0)
    feet = _feet_on_shape(geometry, faces, corners[near.ravel()], targets)
    on_shape = feet + displacement(geometry, faces, feet[:, None])[:, 0]
    inward = -INTO_FLUID * geometry.face_diameter[faces, None] * geometry.face_normal[faces]
    best = norm(on_shape + inward - targets).reshape(near.shape).argmin(axis=1)
    rows = np.arange(len(points)) * near.shape[1] + best
    return faces[rows], feet[rows]


def shear_on_faces(flow: Flow, faces: Array, points: Array) -> Array:
    """−σN less its normal part (s, q, d), with the symmetric stress of r, over points (s, q, d) of faces (s,)."""
    geometry = flow.geometry
    cells = geometry.face_cells[faces, 0]
    normal = spanned(geometry.face_axes[faces, None] + bending_at(geometry, faces, points))
    normal *= (np.sign(dot(normal, geometry.face_normal[faces, None])) / norm(normal))[..., None]
    on_shape = points + displacement(geometry, faces, points)
    gradient = flow.gradient_at(cells, on_shape)
    stress = flow.viscosity_at(cells, on_shape)[..., None, None] * (gradient + gradient.swapaxes(2, 3))
    traction = dot(stress, normal[:, :, None])
    return dot(traction, normal)[..., None] * normal - traction


def wall_shear(flow: Flow, points: Array) -> Array:
    """(n, d), at the walls' nearest points to points (n, d)."""
    walls = wall_faces(flow)
    if len(walls) == 0:
        raise ValueError("this flow has no wall: no boundary has a given velocity or slip")
    if not np.isfinite(points).all():
        raise ValueError("the points must be finite")
    if len(points) == 0:
        return points
    faces, feet = nearest_on_walls(flow.geometry, walls, points)
    return shear_on_faces(flow, faces, feet[:, None])[:, 0]
