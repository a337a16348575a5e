"""Let the inner nodes of a tetrahedral mesh make room for boundary nodes that move."""

from __future__ import annotations

import numpy as np

from ...base.arrays import Array, norm, sum_by
from ..labels import Labels
from ..skeleton import Skeleton
from .tetrahedra import FACES

WANTED_SHARE = 0.9  # of its volume that a cell should keep. Above a half, gaps shrink faster than cells flatten
SWEEPS = 100


def _fixed_nodes(skeleton: Skeleton, labels: Labels) -> Array:
    """Those of the boundary, and those between regions."""
    is_fixed = skeleton.is_boundary.copy()
    for cells in labels.regions.values():
        is_fixed |= np.isin(skeleton.face_cells, cells).sum(axis=1) == 1
    return skeleton.faces.take(np.flatnonzero(is_fixed)).values


def _volumes(points: Array) -> tuple[Array, Array]:
    """Six times the signed volumes of tetrahedra (n, 4, 3), and their gradients with respect to each corner."""
    faces = points[:, FACES]
    gradients = -np.cross(faces[:, :, 1] - faces[:, :, 0], faces[:, :, 2] - faces[:, :, 0])
    return np.einsum("ni,ni->n", gradients[:, 0], points[:, 0] - points[:, 1]), gradients


def with_followers(skeleton: Skeleton, labels: Labels, shift: Array) -> Array:
    """The shift, with steps of inner nodes along the gradients of the volumes that fall short."""
    corners, is_free = skeleton.cell_nodes.values.reshape(-1, 4), np.ones(len(shift), dtype=bool)
    is_free[_fixed_nodes(skeleton, labels)] = False
    corners = corners[is_free[corners].any(axis=1)]
    before, shift, moved = _volumes(skeleton.node[corners])[0], shift.copy(), norm(shift) > 0
    for _ in range(SWEEPS):
        near = np.flatnonzero(moved[corners].any(axis=1))
        volumes, gradients = _volumes((skeleton.node + shift)[corners[near]])
        is_short = volumes / before[near] < 0.9 * WANTED_SHARE
        if not is_short.any():
            break
        nodes, missing = corners[near[is_short]], (WANTED_SHARE * before[near] - volumes)[is_short]
        gradients = gradients[is_short] * is_free[nodes, None]
        steps = gradients * (missing / (gradients**2).sum(axis=(1, 2)))[:, None, None]
        count = np.bincount(nodes.ravel(), minlength=len(shift))
        shift += sum_by(nodes.ravel(), steps.reshape(-1, 3), len(shift)) / np.maximum(count, 1)[:, None]
        moved[nodes] = True
    return shift
