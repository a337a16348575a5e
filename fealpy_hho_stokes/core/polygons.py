"""Loops of nodes, in the plane or in space: their areas, tangents and turns."""

from __future__ import annotations

import numpy as np

from .arrays import EPS, Array, dot, norm
from .ragged import Ragged


def cross2(a: Array, b: Array) -> Array:
    """The cross products (...) of plane vectors (..., 2)."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def local_points(node: Array, loops: Ragged) -> Array:
    """Each loop's points less its first, so that areas do not cancel far from the origin."""
    return node[loops.values] - np.repeat(node[loops.first], loops.sizes, axis=0)


def rounding(node: Array, loops: Ragged) -> Array:
    """How far rounding may have moved the nodes of each loop."""
    return 32 * EPS * loops.reduce(np.maximum, np.abs(node).max(axis=1)[loops.values])


def area_vectors(node: Array, faces: Ragged) -> Array:
    """Measure times unit normal, of edges in 2D or of loops in 3D."""
    if node.shape[1] == 2:
        return (node[faces.values[1::2]] - node[faces.values[::2]])[:, ::-1] * [1, -1]
    points = local_points(node, faces)
    return faces.sum(np.cross(points, points[faces.next])) / 2


def tangents(node: Array, faces: Ragged, normal: Array) -> Array:
    """Orthonormal tangents (n, d - 1, d). The first runs along the face, which keeps slivers well conditioned."""
    if node.shape[1] == 2:
        return (normal[:, ::-1] * [-1, 1])[:, None]
    points = local_points(node, faces)
    along = points[argmax_by_row(faces, dot(points, points))]
    along -= dot(along, normal)[:, None] * normal
    along /= norm(along)[:, None]
    return np.stack([along, np.cross(normal, along)], axis=1)


def argmax_by_row(rows: Ragged, score: Array) -> Array:
    """The position of each row's first highest score."""
    best = score == rows.reduce(np.maximum, score)[rows.row]
    return rows.reduce(np.minimum, np.where(best, np.arange(len(score)), len(score)))


def turns(points: Array, loops: Ragged) -> Array:
    """The angle by which each loop turns left at each of its plane points."""
    after = points[loops.next] - points
    before = after[loops.previous]
    return np.arctan2(cross2(before, after), dot(before, after))


def fan_areas(node: Array, polygons: Ragged) -> Array:
    """Twice the signed area between each plane polygon's first node and each of its edges."""
    points = local_points(node, polygons)
    return cross2(points, points[polygons.next])
