"""How far a goal may be from that of the smooth shape which the mesh stands for.

By Hadamard's formula, moving a wall by d changes a goal by ∫ d ν ∂ₙu · ∂ₙz, with z the dual flow. We bound that by

    ∫ d (ν |∇u| |∇z| + |f| |z|)              where the velocity is given,
    ∫ d (|σ(u)| |∇z| + |σ(z)| |∇u| + |f| |z|)  on slip, tractions and interfaces, where the pressure works too.

The distance d comes from `mesh.curved.kinks`. Refinement does not lessen it.
"""

from __future__ import annotations

from typing import Protocol, runtime_checkable

import numpy as np

from ...core.arrays import Array, chunks, dot, norm
from ...core.quadrature import face_rule
from ...mesh.curved.kinks import facet_deviations
from ...mesh.curved.true_boundary import CARRIED, shape_numbers
from ...mesh.geometry import Geometry
from ...mesh.ridges import boundary_ridges
from ...scheme.flow import Flow
from ..force import Force
from ..torque import Torque
from .protocol import Evidence

NUMBERS_PER_FACE = 3000  # in the arrays of its rule, to size chunks by


def _sizes(tensors: Array) -> Array:
    """The Frobenius norms (s, q) of tensors (s, q, d, d)."""
    return norm(tensors.reshape(*tensors.shape[:2], -1))


def _stress_sizes(flow: Flow, cells: Array, points: Array) -> Array:
    """|σ| (s, q), without the pressure that all open boundaries share."""
    common = flow.boundary.common_pressure[cells, None, None, None] * np.eye(flow.geometry.dim)
    return _sizes(flow.stress_at(cells, points) + common)


def _sensitivities(flow: Flow, dual: Flow, faces: Array) -> Array:
    """The integrals above (n,) over some boundary faces, for d = 1."""
    rule = face_rule(flow.geometry, faces, 2 * flow.space.p)
    cells = flow.geometry.face_cells[rule.entity, 0]
    points = rule.points
    slope = _sizes(flow.gradient_at(cells, points))
    dual_slope = _sizes(dual.gradient_at(cells, points))
    integrand = flow.viscosity_at(cells, points) * slope * dual_slope
    free = ~flow.boundary.where(lambda kind: kind.gives_velocity, rule.entity)
    if free.any():
        integrand[free] = _stress_sizes(flow, cells[free], points[free]) * dual_slope[free]
        integrand[free] += _stress_sizes(dual, cells[free], points[free]) * slope[free]
    if flow.data.source:
        integrand += norm(flow.data.source(cells, points)) * norm(dual.velocity_at(cells, points))
    if friction := flow.friction:
        speeds = norm(flow.velocity_at(cells, points)) * norm(dual.velocity_at(cells, points))
        integrand += friction.at(cells, points) * speeds
    return rule.integral((integrand * flow.geometry.girth(points))[..., None])[:, 0]


def _error(flow: Flow, dual: Flow, faces: Array, deviation: Array) -> float:
    parts = chunks(np.arange(len(faces)), NUMBERS_PER_FACE)
    return float(sum(deviation[part] @ _sensitivities(flow, dual, faces[part]) for part in parts))


def patch_error(flow: Flow, dual: Flow) -> float:
    """That of the faces of order 2 or more. It is part of the goal's bar. A declared shape has none."""
    patches = flow.geometry.labels.patches
    if patches is None:
        return 0.0
    faces = np.flatnonzero(shape_numbers(flow.geometry) == CARRIED)
    return _error(flow, dual, faces, patches.deviation[patches.of_face[faces]])


def forces_at_rim(flow: Flow, faces: Array) -> tuple[Array, Array]:
    """Points (n, 1, d) on the rim of some faces, and the forces d L σN that the shape leaves in doubt there.

    A face that lies off by d moves the rim, of the length L, along its neighbour, whose normal is N. The whole pressure
    acts on that strip, with the atmosphere's.
    """
    geometry = flow.geometry
    patches = geometry.labels.patches
    if patches is None or geometry.dim == 2:  # there a rim is a node, which lies on the true shape
        return np.empty((0, 1, geometry.dim)), np.empty((0, 1, geometry.dim))
    deviation = np.where(shape_numbers(geometry) == CARRIED, patches.deviation[patches.of_face], 0)
    ridges = boundary_ridges(geometry)
    rim = ridges.take(np.flatnonzero(np.isin(ridges.face, faces) & ~np.isin(ridges.neighbour, faces)))
    moved = np.append(rim.face, rim.neighbour)
    beside = np.append(rim.neighbour, rim.face)
    corners = np.tile(geometry.node[rim.nodes], (2, 1, 1))
    points = corners.mean(axis=1, keepdims=True)
    lengths = norm(corners[:, 1] - corners[:, 0])
    tractions = dot(flow.stress_at(geometry.face_cells[beside, 0], points), geometry.face_normal[beside, None, None])
    return points, (deviation[moved] * lengths)[:, None, None] * tractions


def facet_error(flow: Flow, dual: Flow) -> float:
    """That of flat faces which look like a curve. It is no part of the bar, since a polygon may be meant."""
    deviation = facet_deviations(flow.geometry)
    faces = np.flatnonzero(deviation)
    return _error(flow, dual, faces, deviation[faces])


@runtime_checkable
class MovesWithWall(Protocol):
    """A goal that also changes with its wall's own place, by about the share of the volume that the wall sweeps.

    A pipe's mean wall shear grows with its radius, though its dual is a rigid motion, with no gradient.
    """

    moves_with_wall: bool

    def faces(self, geometry: Geometry) -> Array: ...

    def areas(self, geometry: Geometry, faces: Array) -> Array: ...


class Shape:
    """Only a truer mesh lessens it."""

    name = "shape"

    def size(self, evidence: Evidence) -> float:
        flow = evidence.flow
        error = patch_error(flow, evidence.dual.flow)
        if isinstance(evidence.goal, (Force, Torque)):
            points, forces = forces_at_rim(flow, evidence.goal.faces(flow.geometry))
            motion = evidence.goal.motion(flow.geometry)(points, np.zeros(points.shape))  # it takes no normals
            error += float(np.abs((forces * motion).sum(axis=2)).sum())
        if isinstance(evidence.goal, MovesWithWall) and (patches := flow.geometry.labels.patches):
            faces = np.intersect1d(evidence.goal.faces(flow.geometry), patches.faces)
            swept = patches.deviation[patches.of_face[faces]] @ evidence.goal.areas(flow.geometry, faces)
            volume = flow.geometry.cell_measure @ flow.geometry.girth(flow.geometry.cell_center)
            error += abs(evidence.value) * float(swept / volume)
        return error
