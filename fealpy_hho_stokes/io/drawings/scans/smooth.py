"""The smooth shape that facets stand for. It passes through their corners, and keeps their sharp edges.

Each edge from a to b bulges by (n_b − n_a)·(b − a)/8 along the normal, as an arc with those normals at its ends does.
A facet is the quadratic patch between its three edges.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial import cKDTree

from ....core.arrays import Array, components, dot, joined_indices, norm, sum_by
from ....core.ragged import Ragged
from .facets import Facets

SHARP_ANGLE = np.radians(40)  # between two facets. An octagon is taken as meant
# A program keeps all its facets about equally near the shape. An edge that would bulge far more is a shallow corner.
SHALLOW_ANGLE = np.radians(10)
BULGE_OVER_USUAL = 10
FLAT_ANGLE = 1e-3  # a smaller one is round-off
FEWEST_KINKS = 9  # that can stand for a curved face
STRAIGHT_ON = 0.7  # the least cosine between two edges of one crease
FEWEST_EDGES_OF_CREASE = 4  # a shorter one is a scan's noise
# Of the mean bulge, for the distance that remains to the true shape. A ball, a pipe and a torus need less than half.
UNKNOWN_SHARE = 0.3
SLIDES = 3  # steps along the smooth shape's normal
AVERAGINGS = 4  # of the curvature over neighbours, against a scan's noise
MOST_SEEDS = 32  # on a long facet, for the search


def _unit(vectors: Array) -> Array:
    return vectors / np.maximum(norm(vectors), 1e-300)[..., None]


def _with_creases_closed(facets: Facets, is_sharp: Array, angle: Array) -> Array:
    """A crease may fade out, as between two equal pipes. It is followed on, if it then meets another."""
    start, end = facets.start, facets.end
    count = len(facets.point)
    sharp_sides = np.bincount(start[is_sharp], minlength=count)
    crease = components(start[is_sharp], end[is_sharp], count)
    length = np.bincount(crease)[crease]
    leaving = Ragged.grouped(start, np.arange(len(start)), count)
    direction = _unit(facets.point[end] - facets.point[start])
    paths = []
    for side in np.flatnonzero(is_sharp & (sharp_sides[end] == 1) & (length[end] > FEWEST_EDGES_OF_CREASE)):
        path = [side]
        for _ in range(length[end[side]]):
            onward = leaving.values[leaving.start[end[path[-1]]] : leaving.start[end[path[-1]] + 1]]
            onward = onward[direction[onward] @ direction[path[-1]] > STRAIGHT_ON]
            if len(onward):
                path.append(onward[angle[onward].argmax()])
        paths.append(np.array(path[1:], dtype=int))
    visits = np.bincount(end[joined_indices(paths)], minlength=count)
    is_sharp = is_sharp.copy()
    for sides in paths:
        if (meets := (visits[end[sides]] > 1) | (sharp_sides[end[sides]] > 0)).any():
            kept = sides[: meets.argmax() + 1]
            is_sharp[kept] = is_sharp[facets.twin[kept]] = True
    return is_sharp


def sharp_sides(facets: Facets) -> Array:
    """Flags (3 n,) for the sides along true edges, and between parts."""
    facet = np.arange(len(facets.twin)) // 3
    beyond = facets.twin // 3
    length = norm(facets.point[facets.end] - facets.point[facets.start])
    height = 2 * norm(facets.area_vector)[facet] / length
    width = np.minimum(height, height[facets.twin])
    angle = 2 * np.arcsin(np.minimum(norm(facets.normal[facet] - facets.normal[beyond]) / 2, 1))
    angle[width < 1e-6 * length] = 0  # a needle has no normal to speak of
    is_sharp = (angle > SHARP_ANGLE) | (facets.part[facet] != facets.part[beyond])
    is_kink = (angle > FLAT_ANGLE) & ~is_sharp
    if is_kink.sum() < 2 * FEWEST_KINKS:
        return is_sharp | is_kink
    bulge = angle * width
    kinks = np.flatnonzero(is_kink)[np.argsort(bulge[is_kink])]
    usual = bulge[kinks[np.searchsorted(np.cumsum(length[kinks]), length[kinks].sum() / 2)]]  # the median, by length
    is_sharp |= (angle > SHALLOW_ANGLE) & (bulge > BULGE_OVER_USUAL * usual)
    return _with_creases_closed(facets, is_sharp, angle)


def _nearest_weights(points: Array, corners: Array) -> Array:
    """(..., 3): the barycentric weights of the nearest points in triangles (..., 3, 3)."""
    edges = np.roll(corners, -1, axis=-2) - corners
    offsets = points[..., None, :] - corners
    along = np.clip(dot(offsets, edges) / dot(edges, edges), 0, 1)
    side = norm(offsets - along[..., None] * edges).argmin(axis=-1)
    share = np.take_along_axis(along, side[..., None], axis=-1)
    on_rim = (1 - share) * np.eye(3)[side] + share * np.eye(3)[(side + 1) % 3]
    normal = np.cross(edges[..., 0, :], edges[..., 1, :])[..., None, :]
    areas = np.roll(dot(np.cross(edges, offsets), normal), -1, axis=-1)
    is_inside = (areas > 0).all(axis=-1, keepdims=True)
    return np.where(is_inside, areas / np.where(is_inside, areas.sum(axis=-1, keepdims=True), 1), on_rim)


class SmoothShape:
    """The facets with what makes them smooth.

    is_sharp  (3 n,) for each side
    face      (n,) the smooth face that each facet is part of
    normal    (n, 3, 3) at each corner of each facet
    bulge     (n, 3, 3) of the middle of each side
    """

    def __init__(self, facets: Facets) -> None:
        """A corner's normal is the mean over the fan of facets around it that no sharp edge parts."""
        self.facets = facets
        self.is_sharp = sharp_sides(facets)
        self.face = facets.connected(~self.is_sharp)
        sides = np.arange(len(facets.twin))
        self.neighbours = (np.where(self.is_sharp, sides, facets.twin) // 3).reshape(-1, 3)
        following = sides - sides % 3 + (sides + 1) % 3  # a corner has the number of the side that starts there
        smooth = sides[~self.is_sharp]
        fan = components(smooth, following[facets.twin[smooth]], len(sides))
        chord = facets.point[facets.end] - facets.point[facets.start]
        angle = np.arccos(np.clip(-dot(_unit(chord), _unit(chord[following[following]])), -1, 1))
        # By the angles, it does not matter how quadrilaterals are halved. By the areas, a plane keeps its normal.
        normal = _unit(sum_by(fan, angle[:, None] * facets.area_vector[sides // 3], fan.max() + 1))[fan]
        height = dot(normal[following] - normal, chord) / 8
        middle = _unit(normal + normal[following])
        # A sharp edge bulges as both of its faces ask. Where those are nearly parallel, it takes their mean.
        both = np.linalg.pinv(np.stack([middle, middle[facets.twin]], axis=1), rcond=0.1)
        self.bulge = (both @ np.stack([height, height[facets.twin]], axis=1)[..., None]).reshape(-1, 3, 3)
        self.normal = normal.reshape(-1, 3, 3)
        self.deviation = UNKNOWN_SHARE * np.abs(height).reshape(-1, 3).mean(axis=1)
        self._seeds: dict[int, tuple[cKDTree, Array]] = {}

    def is_flat(self, face: int) -> bool:
        members = self.face == face
        normal = _unit(self.facets.area_vector[members].sum(axis=0))
        points = self.facets.point[self.facets.corners[members]].reshape(-1, 3)
        return bool(normal.any() and np.ptp(points @ normal) < 1e-5 * np.ptp(points, axis=0).max())

    def _seeds_of(self, face: int) -> tuple[cKDTree, Array]:
        """Points along the facets of a face, as many on each as it is long for its width; and their facets."""
        if face not in self._seeds:
            members = np.flatnonzero(self.face == face)
            corners = self.facets.point[self.facets.corners[members]]
            lengths = norm(np.roll(corners, -1, axis=1) - corners)
            tip = corners[np.arange(len(members)), (lengths.argmin(axis=1) + 2) % 3]
            base = (corners.sum(axis=1) - tip) / 2
            counts = np.minimum(lengths.max(axis=1) // lengths.min(axis=1), MOST_SEEDS).astype(int)
            row = np.repeat(np.arange(len(members)), counts)
            share = (np.arange(len(row)) - (np.cumsum(counts) - counts)[row] + 0.4) / counts[row]
            self._seeds[face] = cKDTree(base[row] + share[:, None] * (tip - base)[row]), members[row]
        return self._seeds[face]

    def _nearest(self, points: Array, candidates: Array) -> tuple[Array, Array]:
        """The facet (n,) nearest to each point, and the weights (n, 3) there. It walks from the `candidates` (n, m)."""
        facets = self.facets
        neighbours = self.neighbours
        facet = np.empty(len(points), dtype=int)
        weights = np.empty((len(points), 3))
        distance = np.full(len(points), np.inf)
        moving = np.arange(len(points))
        while len(moving):
            corners = facets.point[facets.corners[candidates]]
            tried = _nearest_weights(points[moving, None], corners)
            distances = norm(np.einsum("nmc,nmci->nmi", tried, corners) - points[moving, None])
            best = np.arange(len(moving)), distances.argmin(axis=1)
            is_nearer = distances[best] < distance[moving]
            moving = moving[is_nearer]
            facet[moving], weights[moving], distance[moving] = (
                a[best][is_nearer] for a in (candidates, tried, distances)
            )
            candidates = neighbours[neighbours[facet[moving]]].reshape(len(moving), 9)
            candidates = np.hstack([neighbours[facet[moving]], candidates])
        return facet, weights

    def _points_at(self, facet: Array, weights: Array) -> Array:
        flat = np.einsum("nc,nci->ni", weights, self.facets.point[self.facets.corners[facet]])
        return flat + np.einsum("nc,nci->ni", 4 * weights * np.roll(weights, -1, axis=1), self.bulge[facet])

    def on_face(self, face: int, targets: Array) -> Array:
        """The points (n, 3) of a smooth face whose normals pass through `targets`."""
        tree, seeds = self._seeds_of(face)
        candidates = seeds[tree.query(targets, list(range(1, min(6, tree.n) + 1)))[1]]
        points = targets
        for _ in range(SLIDES):  # the facets' own normals jump, and so would the nearest points
            facet, weights = self._nearest(points, candidates)
            found = self._points_at(facet, weights)
            normal = _unit(np.einsum("nc,nci->ni", weights, self.normal[facet]))
            points = targets + dot(found - targets, normal)[:, None] * normal
            candidates = facet[:, None]
        return found

    def on_edge(self, sides: Array, targets: Array) -> Array:
        """The points (n, 3) nearest to `targets` of the sharp edge that consists of these `sides`."""
        start = self.facets.point[self.facets.start[sides]]
        chord = self.facets.point[self.facets.end[sides]] - start
        points = targets
        for _ in range(SLIDES):
            along = np.clip(dot(points[:, None] - start, chord) / dot(chord, chord), 0, 1)
            side = norm(start + along[..., None] * chord - points[:, None]).argmin(axis=1)
            share = along[np.arange(len(points)), side, None]
            bulge = self.bulge.reshape(-1, 3)[sides[side]]
            found = start[side] + share * chord[side] + 4 * share * (1 - share) * bulge
            tangent = _unit(chord[side] + 4 * (1 - 2 * share) * bulge)
            points = found + dot(targets - found, tangent)[:, None] * tangent
        return found

    def radii(self) -> tuple[Array, Array]:
        """Points (n, 3) on the curved faces, and the least radius of curvature (n,) at each: L²/8b for a bulge b."""
        facets = self.facets
        chord = facets.point[facets.end] - facets.point[facets.start]
        curvature = (8 * norm(self.bulge) / dot(chord, chord).reshape(-1, 3)).max(axis=1)
        for _ in range(AVERAGINGS):
            curvature = (curvature + curvature[self.neighbours].sum(axis=1)) / 4
        seeds = [self._seeds_of(face) for face in range(self.face.max() + 1) if not self.is_flat(face)]
        points = np.concatenate([np.zeros((0, 3)), *(tree.data for tree, _ in seeds)])
        return points, 1 / np.maximum(curvature[joined_indices(facet for _, facet in seeds)], 1e-300)

    def deviation_at(self, face: int, points: Array) -> Array:
        """How far a face may lie from the true shape around each of some groups of points (n, q, 3)."""
        tree, seeds = self._seeds_of(face)
        return self.deviation[seeds[tree.query(points)[1]]].mean(axis=1)
