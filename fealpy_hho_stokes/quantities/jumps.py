"""Jumps in the given velocity, as at the ends of a lid. The flow has infinite energy there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..core.arrays import EPS, Array, joined_indices, norm, place
from ..core.quadrature import face_rule
from ..mesh.curved.true_boundary import displacement, rim_displacement
from ..mesh.geometry import Geometry
from ..mesh.ridges import boundary_ridges
from ..problems.conditions.protocol import Condition
from ..problems.data import Data

SMALLEST = 1e-4  # of the largest given speed
SMALLEST_ON_PATCHES = 2e-2  # data that fit a part miss its mesh of higher order a little
SAMPLES = 16  # along each edge, to search for a jump within a face
ZOOMS = 9  # each by SAMPLES, so a jump is what stays steep over 1e-11 of an edge
# Both sides of a ridge are sampled at two distances, as shares of the way to their centroids.
NEAREST, FARTHER, FARTHEST = 1e-9, 1e3, 0.1
OFF_RIDGES = 1e-4  # of the way to a face's centroid. The ridges have a search of their own
KEPT_SIZE = 0.9  # a jump keeps its size on the way to the ridge, and a steep profile does not
MOST_NAMED = 4  # points in a message


@dataclass(frozen=True, eq=False)
class Jumps:
    points: Array  # (n, d)
    faces: Array  # (n, 2) on either side, the same twice for a jump within a face

    def __bool__(self) -> bool:
        return len(self.points) > 0

    def __str__(self) -> str:
        points = np.unique(np.round(self.points / (np.abs(self.points).max() or 1), 9), axis=0)
        places = [place(point * np.abs(self.points).max()) for point in points]
        if self.points.shape[1] == 3:
            return f"the given velocity jumps along edges, first near {places[0]}"
        more = f" and {len(places) - MOST_NAMED} more points" if len(places) > MOST_NAMED else ""
        return f"the given velocity jumps at {', '.join(places[:MOST_NAMED])}{more}"

    def border(self, faces: Array) -> bool:
        """Whether some faces end at a jump, which makes their force infinite. Across a jump the infinities cancel."""
        return bool((np.isin(self.faces, faces).sum(axis=1) == 1).any())

    def touch(self, faces: Array) -> bool:
        return bool(np.isin(self.faces, faces).any())

    def weights(self, geometry: Geometry) -> Array:
        """Each cell's distance from the nearest jump, over the domain's width, and at most 1."""
        if not self:
            return np.ones(geometry.cell_count)
        width = geometry.dim * geometry.cell_measure.sum() / geometry.face_measure[geometry.outer_faces].sum()
        return np.minimum(cKDTree(self.points).query(geometry.cell_center)[0] / width, 1)


def _velocity(geometry: Geometry, conditions: list[Condition], faces: Array, points: Array) -> Array:
    """The given velocity at points (s, q, d) of faces (s,), or zero."""
    values = np.zeros(points.shape)
    for condition in conditions:
        if condition.velocity and (rows := np.isin(faces, condition.faces)).any():
            values[rows] = condition.velocity(points[rows], geometry.face_normal[faces[rows], None])
    return values


def _at_ridges(data: Data, threshold: float) -> Jumps:
    """The jumps from a face with a given velocity to its neighbour, in the directions that the neighbour fixes too."""
    geometry = data.geometry
    conditions = data.conditions
    walls = joined_indices(condition.faces for condition in conditions if condition.kind.gives_velocity)
    ridges = boundary_ridges(geometry)
    ridges = ridges.take(np.flatnonzero(np.isin(ridges.face, walls)))
    middle = geometry.node[ridges.nodes].mean(axis=1, keepdims=True)
    rim = middle + rim_displacement(geometry, ridges.face, ridges.neighbour, middle)
    rounding = 100 * EPS * norm(middle[:, 0]) / geometry.face_diameter[ridges.face]
    shares = np.minimum((NEAREST + rounding)[:, None] * [1, FARTHER], FARTHEST)[..., None]

    def velocity_on(faces: Array) -> Array:
        return _velocity(geometry, conditions, faces, rim + shares * (geometry.face_center[faces, None] - middle))

    difference = velocity_on(ridges.face) - velocity_on(ridges.neighbour)  # (ridges, 2, d)
    for condition in conditions:
        if not condition.kind.gives_velocity:
            rows = np.isin(ridges.neighbour, condition.faces)
            given = condition.kind.given_directions(geometry.face_normal[ridges.neighbour[rows]])
            is_flat = ~np.isin(ridges.neighbour[rows], geometry.labels.curved_faces)  # else the flat normal misleads
            difference[rows] = difference[rows] @ np.where(is_flat[:, None, None], given, 0)
    near, far = norm(difference).T
    is_jump = (near > threshold) & (near > KEPT_SIZE * far)
    return Jumps(rim[is_jump, 0], np.stack([ridges.face, ridges.neighbour], axis=1)[is_jump])


def _within_faces(data: Data, condition: Condition, threshold: float) -> Jumps:
    """Zoom in on the steepest stretch of each edge, for as long as it stays steep."""
    geometry = data.geometry
    simplices = geometry.face_simplices.take(condition.faces)
    corners = geometry.node[geometry.simplex_nodes[simplices.values]]
    corners = corners + OFF_RIDGES * (corners.mean(axis=1, keepdims=True) - corners)
    first, second = np.triu_indices(geometry.dim, 1)
    faces = np.repeat(condition.faces[simplices.row], len(first))
    start = corners[:, first].reshape(-1, 1, geometry.dim)
    end = corners[:, second].reshape(-1, 1, geometry.dim)
    for _ in range(ZOOMS):
        points = start + np.linspace(0, 1, SAMPLES + 1)[:, None] * (end - start)
        velocity = _velocity(geometry, [condition], faces, points + displacement(geometry, faces, points))
        changes = norm(np.diff(velocity, axis=1))
        rows = np.flatnonzero(changes.max(axis=1) > threshold)
        steepest = changes[rows].argmax(axis=1)
        faces = faces[rows]
        start = points[rows, steepest, None]
        end = points[rows, steepest + 1, None]
        if len(faces) == 0:
            break
    return Jumps(start[:, 0], np.stack([faces, faces], axis=1))


def find_jumps(data: Data) -> Jumps:
    """The jumps in a problem's given velocity, between faces and within them."""
    geometry = data.geometry
    given = [condition for condition in data.conditions if condition.velocity]
    rules = [face_rule(geometry, condition.faces, 4) for condition in given]
    speed = max((norm(_velocity(geometry, given, rule.entity, rule.points)).max() for rule in rules), default=0)
    if speed == 0:
        return Jumps(np.empty((0, geometry.dim)), np.empty((0, 2), dtype=int))
    threshold = speed * (SMALLEST_ON_PATCHES if geometry.labels.patches else SMALLEST)
    parts = [_at_ridges(data, threshold)]
    parts += [_within_faces(data, condition, threshold) for condition in given if not condition.is_polynomial]
    return Jumps(np.concatenate([part.points for part in parts]), np.concatenate([part.faces for part in parts]))
