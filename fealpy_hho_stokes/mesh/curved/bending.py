"""Simplices bent onto the true boundary, for pictures and files."""

from __future__ import annotations

import itertools
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree

from ...core.arrays import Array, lookup
from ...core.ragged import Ragged
from ...core.simplices import cell_simplices
from ..cells.lattice import lattice
from ..cells.polygons import signed_volumes
from ..geometry import Geometry
from .true_boundary import displacement

SAME_NODE = 1e-6  # of a simplex's size
# Bent simplices are cut so finely that there are about this many cuts in all, within these bounds for each edge.
CUTS = 4000
FEWEST_CUTS, MOST_CUTS = 2, {2: 12, 3: 5}


def centred_tiling(geometry: Geometry, cells: Array) -> tuple[Array, Array, Array]:
    """Points (p, d); positively oriented simplices (n, d + 1) of them that tile some cells; and the cell of each.

    They are cones from the centroid, which have the faces' own simplices as their sides. So neighbours match, and every
    curved face can be bent. A simplex stays whole, and a cell that its centroid cannot see is tiled in any way.
    """
    is_simplex = geometry.cell_nodes.sizes[cells] == geometry.dim + 1
    whole = cells[is_simplex]
    coned = cells[~is_simplex & geometry.is_star_shaped[cells]]
    winding = cells[~is_simplex & ~geometry.is_star_shaped[cells]]

    points = [geometry.node, geometry.cell_center[coned]]
    position, _, base = geometry.cones(coned)
    cones = np.column_stack([len(geometry.node) + position, geometry.simplex_nodes[base]])
    simplices = [geometry.cell_nodes.take(whole).values.reshape(-1, geometry.dim + 1), cones]
    owners = [whole, coned[position]]
    if len(winding):
        position, offsets, _ = cell_simplices(geometry, winding)
        corners = geometry.cell_center[winding[position], None] + offsets
        numbers = _node_numbers(geometry, np.unique(geometry.cell_nodes.take(winding).values), corners)
        added, number = np.unique(corners[numbers < 0], axis=0, return_inverse=True)
        numbers[numbers < 0] = len(geometry.node) + len(coned) + number.ravel()
        points.append(added)
        simplices.append(numbers)
        owners.append(winding[position])

    point, simplex, owner = map(np.concatenate, (points, simplices, owners))
    is_inverted = signed_volumes(point[simplex[:, 1:]] - point[simplex[:, :1]]) < 0
    simplex[is_inverted, :2] = simplex[is_inverted, 1::-1]
    order = np.argsort(owner, kind="stable")
    return point, simplex[order], owner[order]


def _node_numbers(geometry: Geometry, nodes: Array, corners: Array) -> Array:
    """Which of some nodes each corner (n, m, d) of simplices is, or -1."""
    distance, nearest = cKDTree(geometry.node[nodes]).query(corners)
    return np.where(distance <= SAME_NODE * np.ptp(corners, axis=1).max(axis=1, keepdims=True), nodes[nearest], -1)


class Bending:
    """How the points of simplices with the corners (n, m, d) move to follow the true boundary. Neighbours move alike.

    Each curved edge, and then each curved triangle, adds what is still missing on it, fading away from it.
    """

    def __init__(self, geometry: Geometry, corners: Array) -> None:
        self.geometry = geometry
        self.corners = corners
        # For some corners that span an edge or a triangle: the curved face (n,) that it lies in, or -1.
        self.faces: dict[tuple[int, ...], Array] = {}
        self.is_bent = np.zeros(len(corners), dtype=bool)
        faces = geometry.labels.curved_faces
        if len(faces) == 0 or len(corners) == 0:
            return
        simplices = geometry.face_simplices.take(faces)
        curved = geometry.simplex_nodes[simplices.values]
        number = _node_numbers(geometry, np.unique(curved), corners)
        for size in range(2, geometry.dim + 1):
            subsets = list(itertools.combinations(range(geometry.dim), size))
            known = Ragged.from_rows(curved[:, subsets].reshape(-1, size)).set_keys()
            for subset in itertools.combinations(range(corners.shape[1]), size):
                found = lookup(known, Ragged.from_rows(number[:, subset]).set_keys())
                self.faces[subset] = np.where(found >= 0, faces[simplices.row[found // len(subsets)]], -1)
                self.is_bent |= found >= 0

    def __call__(self, simplex: Array, weights: Array) -> Array:
        """The shifts (s, q, d) of the points with the barycentric `weights` (s, q, m) in some simplices (s,)."""
        shift = np.zeros((*weights.shape[:2], self.geometry.dim))
        for subset, faces in self.faces.items():
            is_reached = weights[..., subset].min(axis=2).max(axis=1) > 0
            rows = np.flatnonzero((faces[simplex] >= 0) & is_reached)
            if len(rows):
                shift[rows] += self._added_by(subset, simplex[rows], weights[rows])
        return shift

    def _added_by(self, subset: tuple[int, ...], simplex: Array, weights: Array) -> Array:
        """The part (s, q, d) of the shifts that is due to a curved edge or triangle, and not to that one's edges."""
        on_subset = weights * np.isin(np.arange(weights.shape[2]), subset)
        share = on_subset.sum(axis=2, keepdims=True)
        within = np.where(share > 0, on_subset / np.where(share > 0, share, 1), np.eye(weights.shape[2])[subset[0]])
        missing = displacement(self.geometry, self.faces[subset][simplex], within @ self.corners[simplex])
        if len(subset) == 3:
            for edge in itertools.combinations(subset, 2):
                missing -= self._added_by(edge, simplex, within)
        return share ** len(subset) * missing

    @cached_property
    def _to_weights(self) -> Array:
        """(n, d, m − 1): from the offset from the first corner to the other corners' weights, in the bent simplices."""
        edges = self.corners[:, 1:] - self.corners[:, :1]
        inverses = np.zeros(edges.swapaxes(1, 2).shape)
        inverses[self.is_bent] = np.linalg.pinv(edges[self.is_bent])
        return inverses

    def at_points(self, simplex: Array, points: Array) -> Array:
        """The shifts (s, d) of one point (s, d) in each of some simplices (s,)."""
        shift = np.zeros(points.shape)
        rows = np.flatnonzero(self.is_bent[simplex])
        bent = simplex[rows]
        others = (points[rows] - self.corners[bent, 0])[:, None] @ self._to_weights[bent]
        weights = np.concatenate([1 - others.sum(axis=2, keepdims=True), others], axis=2)
        shift[rows] = self(bent, np.maximum(weights, 0))[:, 0]
        return shift


def bending(geometry: Geometry, corners: Array, weights: Array) -> Array:
    """The shifts (n, q, d) of the points with the same barycentric `weights` (q, m) in all simplices (n, m, d)."""
    return Bending(geometry, corners)(np.arange(len(corners)), np.broadcast_to(weights, (len(corners), *weights.shape)))


def bent_pieces(geometry: Geometry, corners: Array) -> tuple[Array, Array]:
    """Simplices (n, m, d), with those at a curved boundary cut into small ones that follow it; and their parents."""
    count = corners.shape[1]
    is_bent = bending(geometry, corners, np.full((1, count), 1 / count)).any(axis=(1, 2))
    cuts = int(np.clip(CUTS / (is_bent.sum() + 1), FEWEST_CUTS, MOST_CUTS[geometry.dim]))
    weights, small = lattice(count - 1, cuts)
    points = weights @ corners[is_bent] + bending(geometry, corners[is_bent], weights)
    pieces = np.concatenate([corners[~is_bent], points[:, small].reshape(-1, *corners.shape[1:])])
    return pieces, np.append(np.flatnonzero(~is_bent), np.repeat(np.flatnonzero(is_bent), len(small)))
