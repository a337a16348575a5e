"""Streamlines in 3D, for the picture of a part."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array, norm
from ..core.simplices import cell_simplices
from ..quantities.paths.tracer import Tracer
from ..scheme.flow import Flow

LINES = 36
TRIALS = 2000  # random points in the fluid, among which the seeds are drawn
MOST_STEPS = 300  # each way from a seed


def _trial_points(flow: Flow, random: np.random.Generator) -> tuple[Array, Array]:
    """The cells (n,) and the places (n, 3) of points that are spread evenly, also within one large cell."""
    geometry = flow.geometry
    owner, corners, volume = cell_simplices(geometry, np.arange(geometry.cell_count))
    chosen = random.choice(len(owner), TRIALS, p=np.abs(volume) / np.abs(volume).sum())
    weights = random.dirichlet(np.ones(4), TRIALS)
    return owner[chosen], geometry.cell_center[owner[chosen]] + (weights[:, None] @ corners[chosen])[:, 0]


def streamline_segments(flow: Flow) -> Array:
    """(n, 2, 3): the steps of particles, both ways from some seeds."""
    random = np.random.default_rng(0)  # each run draws the same
    cells, points = _trial_points(flow, random)
    speeds = norm(flow.velocity_at(cells, points[:, None])[:, 0])
    if not speeds.any():
        return np.empty((0, 2, 3))
    count = min(LINES, int(np.count_nonzero(speeds)))
    seeds = random.choice(TRIALS, count, replace=False, p=speeds / speeds.sum())
    tracer = Tracer(flow)
    segments = []
    for sense in (1, -1):
        marks = tracer(cells[seeds], points[seeds], np.ones(count, dtype=bool), sense=sense, steps=MOST_STEPS).marks
        ends = np.flatnonzero(marks.follows)
        segments.append(marks.points[np.column_stack([ends - 1, ends])])
    return np.concatenate(segments)
