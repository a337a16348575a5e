"""The way from a point x of a flat boundary face to its point P x on the true boundary."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array, dot, norm
from ...core.fields import sample
from ..cells.lattice import lattice
from ..geometry import Geometry

FLAT, CARRIED = -2, -1
# Projecting on two shapes in turn converges linearly, the slower the flatter they meet.
RIM_ITERATIONS = 60
RIM_TOLERANCE = 1e-13  # of a face's diameter


GAP_SAMPLES = 6  # per edge of a face. The lattice then holds the middles of the edges, and the centroid


def shape_numbers(geometry: Geometry) -> Array:
    """For each face: FLAT, CARRIED for a patch, or the position of its projection. A projection overrides a patch."""
    labels = geometry.labels
    numbers = np.full(geometry.face_count, FLAT)
    if labels.patches:
        numbers[labels.patches.faces] = CARRIED
    for i, name in enumerate(labels.projections):
        numbers[labels.shaped_faces(name)] = i
    return numbers


def displacement(geometry: Geometry, faces: Array, points: Array) -> Array:
    """P x − x at points (s, q, d) of faces (s,)."""
    labels = geometry.labels
    shape = shape_numbers(geometry)[faces]
    result = np.zeros(points.shape)
    if labels.patches and (rows := shape == CARRIED).any():
        result[rows] = labels.patches(faces[rows], points[rows])
    for i, (name, projection) in enumerate(labels.projections.items()):
        if (rows := shape == i).any():
            moved = sample(f"the projection of boundary {name!r}", projection, points[rows], (geometry.dim,))
            result[rows] = moved - points[rows]
    return result


def rim_displacement(geometry: Geometry, face: Array, neighbour: Array, points: Array) -> Array:
    """From points (s, q, d) on the ridge between two faces to the curve in which their true shapes meet."""
    shape = shape_numbers(geometry)
    takes_lead = (shape[face] == CARRIED) | ((shape[face] > shape[neighbour]) & (shape[neighbour] != CARRIED))
    lead = np.where(takes_lead, face, neighbour)
    other = np.where(takes_lead, neighbour, face)
    rim = points + displacement(geometry, lead, points)
    # Projecting on both shapes in turn. A patch already ends at the rim.
    rows = np.flatnonzero((shape[lead] != shape[other]) & (shape[lead] != CARRIED))
    lead = lead[rows]
    other = other[rows]
    plane = (geometry.face_normal[other] * (shape[other] == FLAT)[:, None])[:, None]
    for _ in range(RIM_ITERATIONS):
        step = displacement(geometry, other, rim[rows]) - plane * dot(rim[rows] - points[rows], plane)[..., None]
        if (np.abs(step) <= RIM_TOLERANCE * geometry.face_diameter[other, None, None]).all():
            break
        rim[rows] += step
        rim[rows] += displacement(geometry, lead, rim[rows])
    return rim - points


def face_gaps(geometry: Geometry) -> Array:
    """δ (faces,): the largest distance of each face from its true shape."""
    gaps = np.zeros(geometry.face_count)
    faces = geometry.labels.curved_faces
    simplices = geometry.face_simplices.take(faces)
    face = faces[simplices.row]
    points = lattice(geometry.dim - 1, GAP_SAMPLES)[0] @ geometry.node[geometry.simplex_nodes[simplices.values]]
    np.maximum.at(gaps, face, norm(displacement(geometry, face, points)).max(axis=1, initial=0))
    return gaps
