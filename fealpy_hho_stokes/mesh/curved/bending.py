"""Simplices bent onto the true boundary, for pictures and files."""

from __future__ import annotations

import itertools

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, lookup
from ...core.ragged import Ragged
from ..cells.lattice import lattice
from ..geometry import Geometry
from .true_boundary import displacement

SAME_NODE = 1e-6  # of a simplex's size
# Bent simplices are cut so finely that there are about this many cuts in all, within these bounds for each edge.
CUTS = 4000
FEWEST_CUTS, MOST_CUTS = 2, {2: 12, 3: 5}


def bending(geometry: Geometry, corners: Array, weights: Array) -> Array:
    """How far the points with barycentric `weights` (q, m) of simplices (n, m, d) move. Neighbours move alike.

    Each curved edge, and then each curved triangle, adds what is still missing on it, fading away from it.
    """
    shift = np.zeros((len(corners), len(weights), geometry.dim))
    faces = geometry.labels.curved_faces
    if len(faces) == 0 or len(corners) == 0:
        return shift
    simplices = geometry.face_simplices.take(faces)
    curved = geometry.simplex_nodes[simplices.values]
    face = faces[simplices.row]
    nodes = np.unique(curved)
    distance, nearest = cKDTree(geometry.node[nodes]).query(corners)
    number = np.where(distance <= SAME_NODE * np.ptp(corners, axis=1).max(axis=1, keepdims=True), nodes[nearest], -1)
    for size in range(2, geometry.dim + 1):
        subsets = list(itertools.combinations(range(geometry.dim), size))
        known = Ragged.from_rows(curved[:, subsets].reshape(-1, size)).set_keys()
        for subset in map(list, itertools.combinations(range(corners.shape[1]), size)):
            found = lookup(known, Ragged.from_rows(number[:, subset]).set_keys())
            rows = np.flatnonzero(found >= 0)
            share = weights[:, subset].sum(axis=1, keepdims=True)
            if len(rows) == 0:
                continue
            within = np.where(share > 0, weights[:, subset], 1 / size) / np.where(share > 0, share, 1)
            sub_corners = corners[rows][:, subset]
            missing = displacement(geometry, face[found[rows] // len(subsets)], within @ sub_corners)
            if size == 3:
                missing -= _edges_only(geometry, sub_corners, within)
            shift[rows] += share**size * missing
    return shift


def _edges_only(geometry: Geometry, triangles: Array, weights: Array) -> Array:
    """The part (n, q, 3) of the triangles' bending that their edges have already added."""
    total = np.zeros((len(triangles), len(weights), 3))
    for edge in map(list, itertools.combinations(range(3), 2)):
        share = weights[:, edge].sum(axis=1, keepdims=True)
        total += share**2 * bending(geometry, triangles[:, edge], weights[:, edge] / np.where(share > 0, share, 1))
    return total


def bent_pieces(geometry: Geometry, corners: Array) -> tuple[Array, Array]:
    """Simplices (n, m, d), with those at a curved boundary cut into small ones that follow it; and their parents."""
    count = corners.shape[1]
    is_bent = bending(geometry, corners, np.full((1, count), 1 / count)).any(axis=(1, 2))
    cuts = int(np.clip(CUTS / (is_bent.sum() + 1), FEWEST_CUTS, MOST_CUTS[geometry.dim]))
    weights, small = lattice(count - 1, cuts)
    points = weights @ corners[is_bent] + bending(geometry, corners[is_bent], weights)
    pieces = np.concatenate([corners[~is_bent], points[:, small].reshape(-1, *corners.shape[1:])])
    return pieces, np.append(np.flatnonzero(~is_bent), np.repeat(np.flatnonzero(is_bent), len(small)))
