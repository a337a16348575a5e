"""Jumps in the given velocity, as at the ends of a lid. The flow has infinite energy there."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import EPS, Array, dot, norm, place
from ..mesh.curved.true_boundary import displacement, rim_displacement
from ..mesh.geometry import Geometry
from ..mesh.ridges import boundary_ridges
from ..problems.conditions import Condition, given_directions
from ..problems.data import Data
from ..space.quadrature import face_rule

SMALLEST = 1e-4  # of the largest given speed
SMALLEST_ON_PATCHES = 2e-2  # data that fit a part miss its mesh of higher order a little
SAMPLES = 16  # along each edge, to search for a jump within a face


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
        more = f" and {len(places) - 4} more points" if len(places) > 4 else ""
        return f"the given velocity jumps at {', '.join(places[:4])}{more}"

    def border(self, faces: Array) -> bool:
        """Whether some faces end at a jump, which makes their force infinite. Across a jump the infinities cancel."""
        return bool((np.isin(self.faces, faces).sum(axis=1) == 1).any())

    def touch(self, faces: Array) -> bool:
        return bool(np.isin(self.faces, faces).any())

    def weights(self, geometry: Geometry) -> Array:
        """Each cell's distance from the nearest jump, over the domain's width, and at most 1."""
        if not self:
            return np.ones(geometry.cell_count)
        width = geometry.dim * geometry.cell_measure.sum() / geometry.face_measure[geometry.boundary_faces].sum()
        return np.minimum(cKDTree(self.points).query(geometry.cell_center)[0] / width, 1)


def _velocity(geometry: Geometry, conditions: list[Condition], faces: Array, points: Array) -> Array:
    """The given velocity at points (s, q, d) of faces (s,), or zero."""
    values = np.zeros(points.shape)
    for condition in conditions:
        if condition.velocity and (own := np.isin(faces, condition.faces)).any():
            values[own] = condition.velocity(points[own], geometry.face_normal[faces[own], None])
    return values


def _at_ridges(data: Data, threshold: float) -> Jumps:
    geometry = data.geometry
    conditions = data.conditions
    kind = np.zeros(geometry.face_count, dtype="U8")
    for condition in conditions:
        kind[condition.faces] = condition.kind
    ridges = boundary_ridges(geometry)
    ridges = ridges.take(np.flatnonzero(kind[ridges.face] == "velocity"))
    middle = geometry.node[ridges.nodes].mean(axis=1, keepdims=True)
    rim = middle + rim_displacement(geometry, ridges.face, ridges.neighbour, middle)
    # A jump keeps its size on the way to the ridge, and a steep profile does not.
    nearest = 1e-9 + 100 * EPS * norm(middle[:, 0]) / geometry.face_diameter[ridges.face]
    shares = np.minimum(nearest[:, None] * [1, 1e3], 0.1)[..., None]
    one, other = (
        _velocity(geometry, conditions, own, rim + shares * (geometry.face_center[own, None] - middle))
        for own in (ridges.face, ridges.neighbour)
    )
    difference = one - other
    for name in set(kind[ridges.neighbour]) - {"velocity"}:
        own = kind[ridges.neighbour] == name
        is_known = ~np.isin(ridges.neighbour[own], geometry.labels.curved_faces)  # else the flat normal misleads
        given = given_directions(name, geometry.face_normal[ridges.neighbour[own]]) * is_known[:, None, None]
        difference[own] = difference[own] @ given
    near, far = norm(difference).T
    found = (near > threshold) & (near > 0.9 * far)
    return Jumps(rim[found, 0], np.stack([ridges.face, ridges.neighbour], axis=1)[found])


def _within_faces(data: Data, condition: Condition, threshold: float) -> Jumps:
    """Bisect the steepest stretch of each edge, for as long as it stays steep."""
    geometry = data.geometry
    simplices = geometry.face_simplices.take(condition.faces)
    corners = geometry.node[geometry.simplex_nodes[simplices.values]]
    corners = corners + 1e-4 * (corners.mean(axis=1, keepdims=True) - corners)
    first, second = np.triu_indices(geometry.dim, 1)
    faces = np.repeat(condition.faces[simplices.row], len(first))
    start, end = (corners[:, own].reshape(-1, 1, geometry.dim) for own in (first, second))
    for _ in range(9):
        points = start + np.linspace(0, 1, SAMPLES + 1)[:, None] * (end - start)
        values = np.diff(
            _velocity(geometry, [condition], faces, points + displacement(geometry, faces, points)), axis=1
        )
        steps = dot(values, values)
        rows = np.flatnonzero(steps.max(axis=1) > threshold**2)
        faces = faces[rows]
        steepest = steps[rows].argmax(axis=1)
        start = points[rows, steepest, None]
        end = points[rows, steepest + 1, None]
        if len(faces) == 0:
            break
    return Jumps(start[:, 0], np.stack([faces, faces], axis=1))


def find_jumps(data: Data) -> Jumps:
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
