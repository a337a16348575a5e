"""Choose the slice of a 3D flow that shows most of it."""

from __future__ import annotations

import numpy as np

from ..core.arrays import TINY, Array, norm
from ..estimator.residual import estimate_of
from ..scheme.flow import Flow
from .section import AXES

LEVELS = 20  # that are tried along each axis
GOOD_ENOUGH = 0.5  # of the best level's score, for the level through the centre of the flow to be preferred
NEAR_MIDDLE = 0.03  # of the extent. A centre this near the middle is the middle, as on a part with a symmetry
SPEED_FLOOR = 1e-3  # of the largest speed, so that the slice of a fluid at rest is the largest one


def _scores(flow: Flow, axis: int, levels: Array, speeds: Array) -> Array:
    """For each level, roughly the integral over the slice of the speeds (cells,)."""
    geometry = flow.geometry
    nodes = geometry.cell_nodes
    low = nodes.reduce(np.minimum, geometry.node[nodes.values, axis])
    high = nodes.reduce(np.maximum, geometry.node[nodes.values, axis])
    is_cut = (low <= levels[:, None]) & (levels[:, None] < high)
    return is_cut @ (speeds * geometry.cell_measure / (high - low))


def best_plane(flow: Flow) -> tuple[str, float]:
    """The plane along which most flows. If it can, it passes through the centre of the dissipation, such as a body."""
    geometry = flow.geometry
    velocity = flow.velocity(np.arange(geometry.cell_count), np.zeros((geometry.cell_count, 1, 3)))[:, 0]
    floor = SPEED_FLOOR * norm(velocity).max() or 1.0
    dissipation = estimate_of(flow).energy ** 2 + TINY
    centre = np.average(geometry.cell_center, axis=0, weights=dissipation)
    candidates = []
    for axis in (1, 2, 0):  # among equals, the first wins
        heights = geometry.node[geometry.cell_nodes.values, axis]
        extent = np.ptp(heights)
        middle = heights.min() + extent / 2
        central = middle if abs(centre[axis] - middle) < NEAR_MIDDLE * extent else centre[axis]
        levels = np.append(central, heights.min() + extent * (np.arange(LEVELS) + 0.5) / LEVELS)
        scores = _scores(flow, axis, levels, norm(np.delete(velocity, axis, axis=1)) + floor)
        chosen = 0 if scores[0] >= GOOD_ENOUGH * scores.max() else scores.argmax()
        candidates.append((scores[chosen], AXES[axis], float(levels[chosen])))
    _, name, level = max(candidates, key=lambda candidate: candidate[0])
    return name, level
