"""Choose the slice of a 3D flow that shows most of it."""

from __future__ import annotations

import numpy as np

from ..core.arrays import TINY, Array, norm
from ..estimator.residual import estimate_of
from ..mesh.geometry import Geometry
from ..scheme.flow import Flow
from .section import AXES, Oblique, Plane

LEVELS = 20  # that are tried along each axis
GOOD_ENOUGH = 0.5  # of the best level's score, for the level through the centre of the flow to be preferred
NEAR_MIDDLE = 0.03  # of the extent. A centre this near the middle is the middle, as on a part with a symmetry
SPEED_FLOOR = 1e-3  # of the largest speed, so that the slice of a fluid at rest is the largest one
OBLIQUE_GAIN = 1.2  # an oblique plane is harder to read, so it must show this much more


def _scores(flow: Flow, normal: Array, levels: Array, speeds: Array) -> Array:
    """For each level, roughly the integral over the slice of the speeds (cells,)."""
    geometry = flow.geometry
    nodes = geometry.cell_nodes
    low = nodes.reduce(np.minimum, geometry.node[nodes.values] @ normal)
    high = nodes.reduce(np.maximum, geometry.node[nodes.values] @ normal)
    is_cut = (low <= levels[:, None]) & (levels[:, None] < high)
    return is_cut @ (speeds * geometry.cell_measure / (high - low))


def _own_axes(geometry: Geometry) -> Array:
    """The part's axes (3, 3), the longest first: the eigenvectors of ∫ n nᵀ over its boundary.

    One of them is the normal of a shallow chip, or the direction of a pipe, however that is turned.
    """
    normals = geometry.face_normal[geometry.outer_faces]
    axes = np.linalg.eigh(normals.T * geometry.face_measure[geometry.outer_faces] @ normals)[1].T
    axes *= np.sign(axes[np.arange(3), np.abs(axes).argmax(axis=1)])[:, None]
    return axes[np.argsort(-np.ptp(geometry.node @ axes.T, axis=0))]


def best_plane(flow: Flow) -> Plane:
    """The plane along which most flows. If it can, it passes through the centre of the dissipation, such as a body."""
    geometry = flow.geometry
    velocity = flow.velocity(np.arange(geometry.cell_count), np.zeros((geometry.cell_count, 1, 3)))[:, 0]
    floor = SPEED_FLOOR * norm(velocity).max() or 1.0
    dissipation = estimate_of(flow).energy ** 2 + TINY
    centre = np.average(geometry.cell_center, axis=0, weights=dissipation)

    def best_level(normal: Array) -> tuple[float, float]:
        """Its score, and the level."""
        heights = geometry.node[geometry.cell_nodes.values] @ normal
        extent = np.ptp(heights)
        middle = heights.min() + extent / 2
        central = middle if abs(centre @ normal - middle) < NEAR_MIDDLE * extent else centre @ normal
        levels = np.append(central, heights.min() + extent * (np.arange(LEVELS) + 0.5) / LEVELS)
        within_plane = velocity - np.outer(velocity @ normal, normal)
        scores = _scores(flow, normal, levels, norm(within_plane) + floor)
        chosen = 0 if scores[0] >= GOOD_ENOUGH * scores.max() else scores.argmax()
        return scores[chosen], float(levels[chosen])

    candidates: list[tuple[float, Plane]] = []
    for axis in (1, 2, 0):  # among equals, the first wins
        score, level = best_level(np.eye(3)[axis])
        candidates.append((score, (AXES[axis], level)))
    axes = _own_axes(geometry)
    for frame in (axes, axes[[0, 2, 1]], axes[[1, 2, 0]]):
        score, level = best_level(frame[2])
        candidates.append((score / OBLIQUE_GAIN, Oblique(frame, level)))
    return max(candidates, key=lambda candidate: candidate[0])[1]
