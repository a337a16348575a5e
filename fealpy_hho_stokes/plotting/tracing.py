"""Streamlines in 3D, for the picture of a part."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, norm
from ..core.locator import Locator
from ..core.simplices import cell_simplices
from ..scheme.flow import Flow

LINES = 36
TRIALS = 2000  # random points in the fluid, among which the seeds are drawn
MOST_STEPS = 130  # each way from a seed
STEP_OF_CELL = 0.5  # of the cell's size
STEP_RANGE = (1 / 250, 1 / 70)  # of the domain's diagonal
STILL = 1e-4  # of the largest speed: a line ends where the fluid is slower


def _trial_points(flow: Flow, random: np.random.Generator) -> tuple[Array, Array]:
    """The cells (n,) and the places (n, 3) of points that are spread evenly, also within one large cell."""
    geometry = flow.geometry
    owner, corners, volume = cell_simplices(geometry, np.arange(geometry.cell_count))
    chosen = random.choice(len(owner), TRIALS, p=np.abs(volume) / np.abs(volume).sum())
    weights = random.dirichlet(np.ones(4), TRIALS)
    return owner[chosen], geometry.cell_center[owner[chosen]] + (weights[:, None] @ corners[chosen])[:, 0]


def streamline_segments(flow: Flow) -> Array:
    """(n, 2, 3): the steps of the midpoint rule along the velocity, both ways from some seeds."""
    geometry = flow.geometry
    random = np.random.default_rng(0)  # each run draws the same
    cells, points = _trial_points(flow, random)
    speeds = norm(flow.velocity_at(cells, points[:, None])[:, 0])
    if not speeds.any():
        return np.empty((0, 2, 3))
    locate = Locator(geometry)
    shortest, longest = np.array(STEP_RANGE) * np.linalg.norm(np.ptp(geometry.node, axis=0))

    def direction(cells: Array, points: Array) -> Array:
        velocity = flow.velocity(cells, (points - geometry.cell_center[cells])[:, None])[:, 0]
        speed = norm(velocity)[:, None]
        return np.where(speed > STILL * speeds.max(), velocity / np.maximum(speed, STILL * speeds.max()), 0)

    count = min(LINES, int(np.count_nonzero(speeds)))
    seeds = np.tile(random.choice(TRIALS, count, replace=False, p=speeds / speeds.sum()), 2)
    cells = cells[seeds]
    points = points[seeds]
    sense = np.repeat([1.0, -1.0], len(cells) // 2)
    segments = [np.empty((0, 2, 3))]
    for _ in range(MOST_STEPS):
        step = (sense * np.clip(STEP_OF_CELL * np.cbrt(geometry.cell_measure[cells]), shortest, longest))[:, None]
        middle = points + step / 2 * direction(cells, points)
        following = points + step * direction(cells, middle)  # a cell's polynomial holds a little beyond it too
        cells = locate(following)
        goes_on = (cells >= 0) & (following != points).any(axis=1)
        segments.append(np.stack([points, following], axis=1)[goes_on])
        if not goes_on.any():
            break
        cells = cells[goes_on]
        points = following[goes_on]
        sense = sense[goes_on]
    return np.concatenate(segments)
