"""The side of an open section that its flux is counted from."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, components, dot, norm, sum_by
from .geometry import Geometry
from .ridges import boundary_ridges

FOLDED = -0.99  # faces whose normals have a smaller product are the two sides of a rim, and no neighbours
CLOSED = 1e-6  # of its area: a piece of a section with a smaller net area vector encloses something


def upstream_side(geometry: Geometry, name: str) -> Array:
    """Of a section's twin faces, those whose normals point toward the axis that its mean normal is nearest to.

    A piece that encloses something is counted outwards.
    """
    faces = geometry.labels.sections[name]
    if geometry.uncut is None:
        raise ValueError(f"the section {name!r} can be measured only on a solution of the model's own")
    ridges = boundary_ridges(geometry)
    is_within = np.isin(ridges.face, faces) & np.isin(ridges.neighbour, faces)
    is_within &= dot(geometry.face_normal[ridges.face], geometry.face_normal[ridges.neighbour]) > FOLDED
    piece = components(ridges.face[is_within], ridges.neighbour[is_within], geometry.face_count)[faces]

    area = geometry.face_normal[faces] * geometry.face_measure[faces, None]
    net_area = sum_by(piece, area, geometry.face_count)
    is_closed = norm(net_area) < CLOSED * sum_by(piece, norm(area), geometry.face_count)
    enclosed = sum_by(piece, dot(area, geometry.face_center[faces] - geometry.face_center[faces[0]]), len(net_area))
    axis = np.argmax(np.abs(net_area).sum(axis=0).astype(np.float32))
    forward = np.where(is_closed, enclosed, net_area[:, axis])[piece]
    is_first = faces == geometry.face_twin[faces]
    return faces[np.where(forward == 0, is_first, forward > 0)]
