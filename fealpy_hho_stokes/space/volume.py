"""Quadrature over the true domain: its cells, and the gaps at their curved faces."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..core.arrays import Array, chunks
from ..core.quadrature import cell_rule, points_per_cell
from ..mesh.geometry import Geometry
from .gaps import true_rule

GAP_EXTRA_DEGREE = 6  # of the rule under a curved face: the gap's shape is no polynomial
NUMBERS_PER_POINT, NUMBERS_PER_FACE = 30, 20_000  # in a caller's arrays, to size chunks by


class Points(NamedTuple):
    cells: Array  # (s,) whose polynomials hold there
    points: Array  # (s, q, d)
    weights: Array  # (s, q), for a body of revolution with its girth


def in_gaps(geometry: Geometry, cells: Array, degree: int) -> Iterator[Points]:
    """Chunks of the gaps at some cells. A gap is negative where the true boundary runs through its cell."""
    curved = geometry.labels.curved_faces
    for faces in chunks(curved[np.isin(geometry.face_cells[curved, 0], cells)], NUMBERS_PER_FACE):
        rule = true_rule(geometry, faces, degree + GAP_EXTRA_DEGREE)
        points, weights = rule.in_gap(degree)
        yield Points(geometry.face_cells[rule.flat.entity, 0], points, weights * geometry.girth(points))


def in_volume(geometry: Geometry, cells: Array, degree: int) -> Iterator[Points]:
    """Chunks of some cells, and then of their gaps."""
    degree += geometry.radial_axis is not None
    for part in chunks(cells, NUMBERS_PER_POINT * points_per_cell(geometry, degree)):
        rule = cell_rule(geometry, part, degree)
        yield Points(rule.entity, rule.points, rule.weights * geometry.girth(rule.points))
    yield from in_gaps(geometry, cells, degree)
