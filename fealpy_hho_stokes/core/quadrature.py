"""FEALPy's rules on simplices, spread over cells and faces."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from fealpy.quadrature import GaussLegendreQuadrature, TetrahedronQuadrature, TriangleQuadrature
from fealpy.quadrature.stroud_quadrature import StroudQuadrature

from .arrays import Array, Field, norm, sum_by
from .backend import using_backend
from .geometry import Geometry
from .simplices import Simplices, cell_simplices

# The degree to which each of FEALPy's symmetric rules is exact.
SYMMETRIC_RULES = {
    2: (TriangleQuadrature, (1, 2, 4, 5, 7, 8, 10, 12, 14, 15, 17)),
    3: (TetrahedronQuadrature, (1, 2, 3, 5, 6, 8, 9)),
}


# Grading toward a singularity, by dimension. Along an edge in 3D the simplices multiply, so it stops much sooner.
GRADING_LEVELS = {2: 24, 3: 6}
GRADING_REACH = {2: 0.75, 3: 0.25}  # a simplex is halved while it lies within this many diameters


@cache
@using_backend("numpy")
def simplex_rule(dim: int, degree: int) -> tuple[Array, Array]:
    """Barycentric points (q, d + 1) and weights (q,) that sum to 1, exact to `degree`."""
    if dim == 1:
        rule = GaussLegendreQuadrature(degree // 2 + 1)
    else:
        family, exactness = SYMMETRIC_RULES[dim]
        index = int(np.searchsorted(exactness, degree))
        rule = family(index + 1) if index < len(exactness) else StroudQuadrature(dim, degree // 2 + 1)
    points, weights = (np.asarray(part, dtype=float) for part in rule.get_quadrature_points_and_weights())
    return points / points.sum(axis=1, keepdims=True), weights / weights.sum()


@dataclass(frozen=True)
class Rule:
    """Quadrature on some cells or faces, q points on each of s simplices."""

    entities: Array  # (n,) the cells or faces
    owner: Array  # (s,) each simplex's position in `entities`, ascending
    center: Array  # (n, d)
    offset: Array  # (s, q, d) from the centre
    weights: Array  # (s, q)

    @property
    def entity(self) -> Array:
        return self.entities[self.owner]

    @property
    def points(self) -> Array:
        return self.center[self.owner, None] + self.offset

    def sum(self, values: Array) -> Array:
        """(n, ...) from values (s, ...) per simplex."""
        return values if len(self.owner) == len(self.entities) else sum_by(self.owner, values, len(self.entities))

    def integral(self, values: Array) -> Array:
        """(n, c) from values (s, q, c)."""
        return self.sum((self.weights[:, None] @ values)[:, 0])

    def squares(self, values: Array) -> Array:
        """Squared L² norms (n,) of values (s, q, c)."""
        return self.integral(values * values).sum(axis=1)


def face_rule(geometry: Geometry, faces: Array, degree: int) -> Rule:
    """A rule on some faces that is exact to `degree`."""
    simplices = geometry.face_simplices.take(faces)
    face = faces[simplices.row]
    corners = geometry.node[geometry.simplex_nodes[simplices.values]] - geometry.face_anchor[face, None]
    points, weights = simplex_rule(geometry.dim - 1, degree)
    return Rule(
        faces,
        simplices.row,
        geometry.face_anchor[faces] + geometry.face_offset[faces],
        points @ (corners - geometry.face_offset[face, None]),
        geometry.simplex_measure[simplices.values, None] * weights,
    )


def cell_rule(geometry: Geometry, cells: Array, degree: int, singular_distance: Field | None = None) -> Rule:
    """A rule whose points lie inside the cells, graded toward the points where `singular_distance` is zero."""
    simplices = cell_simplices(geometry, cells)
    center = geometry.cell_center[cells]
    if singular_distance is not None:
        simplices = _graded(simplices, center, singular_distance)
    points, weights = simplex_rule(geometry.dim, degree)
    return Rule(cells, simplices.owner, center, points @ simplices.corners, simplices.volume[:, None] * weights)


def _graded(simplices: Simplices, center: Array, distance: Field) -> Simplices:
    """The same tiling, with the longest edges of simplices near the singularity halved again and again."""
    dim = center.shape[1]
    first, second = np.triu_indices(dim + 1, 1)  # the two ends of each edge
    finished = []
    for _ in range(GRADING_LEVELS[dim]):
        length = norm(simplices.corners[:, first] - simplices.corners[:, second])
        nearest = distance(center[simplices.owner, None] + simplices.corners).min(axis=1)
        is_near = nearest < GRADING_REACH[dim] * length.max(axis=1)
        if not is_near.any():
            break
        finished.append(simplices.take(~is_near))
        owner, corners, volume = simplices.take(is_near)
        longest = length[is_near].argmax(axis=1)
        rows = np.arange(len(owner))
        middle = (corners[rows, first[longest]] + corners[rows, second[longest]]) / 2
        one_half = corners.copy()
        one_half[rows, first[longest]] = middle
        other_half = corners.copy()
        other_half[rows, second[longest]] = middle
        simplices = Simplices(np.tile(owner, 2), np.concatenate([one_half, other_half]), np.tile(volume / 2, 2))
    return Simplices.joined([*finished, simplices])


def points_per_cell(geometry: Geometry, degree: int) -> float:
    """About how many points `cell_rule` takes, to size chunks by."""
    return len(simplex_rule(geometry.dim, degree)[1]) * len(geometry.simplex_measure) / geometry.cell_count
