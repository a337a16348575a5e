"""The wall shear from the scheme's conserved traction. Its integrals converge twice as fast as those of ∇r."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, dot, norm, transposed
from ..mesh.cells.polygons import spanned
from ..mesh.curved.true_boundary import displacement
from ..mesh.geometry import Geometry
from ..problems.conditions.protocol import BoundaryField
from ..scheme.flow import Flow
from ..space.gaps import bending_at, slopes_along


class OnWall(NamedTuple):
    """Points (s, q, d) on flat faces (s,), carried to the true shape."""

    faces: Array
    cells: Array  # (s,)
    flat_points: Array
    points: Array
    tangents: Array  # (s, q, d − 1, d) the images of the faces' axes
    normal: Array  # (s, q, d) N
    stretch: Array  # (s, q) the true area over the flat one

    def take(self, rows: Array) -> OnWall:
        return OnWall(*(part[rows] for part in self))


def on_wall(geometry: Geometry, faces: Array, flat_points: Array) -> OnWall:
    """The true wall over points (s, q, d) of some flat faces (s,)."""
    axes = geometry.face_axes[faces]
    tangents = axes[:, None] + bending_at(geometry, faces, flat_points)
    area = spanned(tangents) / dot(spanned(axes), geometry.face_normal[faces])[:, None, None]
    stretch = norm(area)
    points = flat_points + displacement(geometry, faces, flat_points)
    cells = geometry.face_cells[faces, 0]
    return OnWall(
        faces, cells, flat_points, points, tangents=tangents, normal=area / stretch[..., None], stretch=stretch
    )


def along_wall(vectors: Array, normal: Array) -> Array:
    """Vectors (s, q, d) less their normal parts."""
    return vectors - dot(vectors, normal)[..., None] * normal


def true_traction(flow: Flow, wall: OnWall) -> Array:
    """σN (s, q, d) in the problem's stress: that of r and p_h, plus what they miss of the conserved traction."""
    geometry = flow.geometry
    offset = wall.flat_points - geometry.face_center[wall.faces, None]
    rows = flow.boundary.rows(wall.faces)
    conserved = transposed(flow.boundary.basis(rows, offset)[:, : flow.traction.shape[1]]) @ flow.traction[rows]
    if len(geometry.labels.curved_faces) == 0:
        return conserved
    on_flat = dot(flow.stress_at(wall.cells, wall.flat_points), geometry.face_normal[wall.faces, None, None])
    on_shape = dot(flow.stress_at(wall.cells, wall.points), wall.normal[:, :, None])
    return on_shape + (conserved - on_flat) / wall.stretch[..., None]


def _transposed_gradient(geometry: Geometry, velocity: BoundaryField, wall: OnWall) -> Array:
    """∇uᵀN along the wall (s, q, d). Its part along a tangent t is N·∂ₜg, with g the wall's given velocity."""

    def given(points: Array) -> Array:
        return velocity(points + displacement(geometry, wall.faces, points), wall.normal)

    slopes = dot(slopes_along(given, wall.flat_points, geometry.face_axes[wall.faces]), wall.normal[:, :, None])
    metric = wall.tangents @ transposed(wall.tangents)
    return (transposed(wall.tangents) @ np.linalg.solve(metric, slopes[..., None]))[..., 0]


def conserved_shear(flow: Flow, wall: OnWall) -> Array:
    """−σN less its normal part (s, q, d), with the symmetric stress. Under the gradient stress no face may slip."""
    traction = true_traction(flow, wall)
    for condition in () if flow.viscosity.is_symmetric else flow.data.conditions:
        if condition.velocity and (rows := np.isin(wall.faces, condition.faces)).any():
            moving = wall.take(rows)
            viscosity = flow.viscosity_at(moving.cells, moving.points)[..., None]
            traction[rows] += viscosity * _transposed_gradient(flow.geometry, condition.velocity, moving)
    return -along_wall(traction, wall.normal)
