"""How far a mesh may lie from the smooth shape that it stands for, judged by the kinks between its faces.

A face of order q and of length L, which meets its neighbours at the small angle φ, lies within about Lφ/(3q²) of
that shape. On circles and ellipses this is 2 to 5 times the distance that matters. A true corner is no kink.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import TINY, Array, dot, lookup, norm, ordered_keys, pair_keys
from ..geometry import Geometry
from ..ridges import boundary_ridges, facets_of_curves
from ..shapes.patches import Patches

UNKNOWN = -1  # the surface of a face whose file does not tell it
LARGEST_KINK = np.radians(35)  # between faces whose surfaces are unknown, a larger angle is a true corner
STEP = 1e-5  # in barycentric coordinates, for the differences that give a patch's tangents
ALONG_RIDGE = (0.15, 0.5, 0.85)  # where an edge is sampled. The kink may change its sign along it

LARGEST_FACET_ANGLE = np.radians(55)  # between the flat facets of a curve. A hexagon is taken as meant
# Over Lφ, by dimension. The mean gap under a side is 1/12, and under a triangle on a sphere 0.22.
FACET_DEVIATION = {2: 1 / 6, 3: 1 / 3}


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(norm(vectors), TINY)[..., None]


def _inward_tangents(patches: Patches, opposite: int) -> Array:
    """(n, q, d): at the ridge opposite a corner, each patch's unit tangent that points away from that ridge."""
    dim = patches.corners.shape[1]
    apex = np.eye(dim)[opposite]
    ends = np.delete(np.eye(dim), opposite, axis=0)
    on_ridge = ends if dim == 2 else ends[0] + np.outer(ALONG_RIDGE, ends[1] - ends[0])

    def tangent(direction: Array) -> Array:
        return patches.points_at(on_ridge + STEP * direction) - patches.points_at(on_ridge - STEP * direction)

    inward = tangent(apex - ends[0])
    if dim == 3:
        along = _unit(tangent(ends[1] - ends[0]))
        inward -= dot(inward, along)[..., None] * along
    return _unit(inward)


def _partners(keys: Array) -> Array:
    """For each key, the position of an equal one, or -1."""
    first = lookup(keys, keys)
    last = len(keys) - 1 - lookup(keys[::-1], keys)
    position = np.arange(len(keys))
    return np.where(first == last, -1, np.where(position == first, last, first))


def _kinks(patches: Patches, surface: Array) -> tuple[Array, Array]:
    """For the ridge opposite each corner of each patch: its kink (n, d), and the patch beyond it or -1."""
    count, dim = patches.corners.shape
    tangents = np.stack([_inward_tangents(patches, corner) for corner in range(dim)], axis=1)
    ends = np.stack([np.delete(patches.corners, corner, axis=1) for corner in range(dim)], axis=1)
    runs_back = ends[..., 0] > ends[..., -1]
    tangents[runs_back] = tangents[runs_back, ::-1]  # so that both patches list a ridge's points alike
    tangents = tangents.reshape(count * dim, -1, dim)

    ridge = np.unique(pair_keys(ends[..., 0], ends[..., -1]).ravel(), return_inverse=True)[1]
    surface = np.repeat(surface, dim)
    partner = _partners(ordered_keys(ridge, surface - UNKNOWN))
    angles = 2 * np.arcsin(np.minimum(norm(tangents + tangents[partner]) / 2, 1))
    kink = np.sqrt((angles**2).mean(axis=1))
    partner[(surface == UNKNOWN) & (kink > LARGEST_KINK)] = -1
    return kink.reshape(count, dim), np.where(partner >= 0, partner // dim, -1).reshape(count, dim)


def patch_deviations(patches: Patches, face: Array, order: Array, surface: Array, is_straight: Array) -> Array:
    """Lφ/(3q²) for each patch (n,), with L its width across each ridge.

    `face` (n,) tells which patches are halves of one quadrilateral, `order` is q, and `surface` numbers the drawing's
    smooth surfaces, or is UNKNOWN. A patch that `is_straight` is curved only from its first corner to its second.
    """
    corners = patches.node[patches.corners]
    dim = corners.shape[2]
    weight_gradients = np.linalg.pinv(corners[:, 1:] - corners[:, :1]).swapaxes(1, 2)
    weight_gradients = np.concatenate([weight_gradients.sum(axis=1, keepdims=True), weight_gradients], axis=1)
    width = 1 / norm(weight_gradients)

    kink, beyond = _kinks(patches, surface)
    counts = (beyond >= 0) & (face[beyond] != face[:, None])
    ridges = np.bincount(face, counts.sum(axis=1))[face]
    mean = np.bincount(face, np.where(counts, width * kink, 0).sum(axis=1))[face] / np.maximum(ridges, 1)
    # On a cylinder only half the ridges have a kink, so in 3D the mean counts twice.
    from_kinks = (dim - 1) * mean / (3 * order**2)

    # A patch alone on its surface shows no kink. Take it for an arc, whose angle is 8 times its bulge over its length.
    length = np.where(is_straight, width[:, 1], width.max(axis=1))
    arc_angle = 8 * norm(patches.displacement).max(axis=1) / length
    from_arc = length * (arc_angle / 4) ** (order + 1) / 4
    return np.where(ridges > 0, from_kinks, from_arc)


def facet_deviations(geometry: Geometry) -> Array:
    """(faces,): how far each flat boundary face may lie from a curve, where the boundary looks like one; else zero."""
    faces = geometry.outer_faces
    if len(facets_of_curves(geometry, faces)) == 0:
        return np.zeros(geometry.face_count)
    is_flat = np.isin(np.arange(geometry.face_count), np.setdiff1d(faces, geometry.labels.curved_faces))
    face, neighbour, _, _ = boundary_ridges(geometry)
    angle = np.arccos(np.clip(dot(geometry.face_normal[face], geometry.face_normal[neighbour]), -1, 1))
    counts = is_flat[face] & is_flat[neighbour] & (angle < LARGEST_FACET_ANGLE)
    # A long plane beside a short facet is no long arc, so the shorter of the two counts.
    length = np.minimum(geometry.face_diameter[face], geometry.face_diameter[neighbour])
    turned = np.bincount(face[counts], (length * angle)[counts], geometry.face_count)
    return FACET_DEVIATION[geometry.dim] * turned / np.maximum(np.bincount(face[counts], minlength=len(turned)), 1)
