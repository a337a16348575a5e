"""Triangles over loops that are far from flat, where a triangulation of their shadow may fold."""

from __future__ import annotations

import numpy as np

from ...core.arrays import TINY, Array, dot, norm
from ...core.polygons import area_vectors
from ...core.ragged import Ragged

DEGENERATE = 1e-7  # of a triangle's area over its loop's
FOLDED = 1e3  # the cost of a triangle that has no area, or faces backwards. Any other costs 1 − cos of its tilt


def _apexes(points: Array, area: Array) -> tuple[Array, Array]:
    """For loops (n, m, 3): the best third corner (n, m, m) over each chord i < j, and the least total cost (n,)."""
    count, size, _ = points.shape
    cost = np.zeros((count, size, size))
    apex = np.zeros((count, size, size), dtype=int)
    for span in range(2, size):
        for i in range(size - span):
            j = i + span
            normal = np.cross(points[:, i + 1 : j] - points[:, i, None], (points[:, j] - points[:, i])[:, None])
            projected = dot(normal, area[:, None]) / norm(area)[:, None]
            own = np.where(projected > DEGENERATE * norm(area)[:, None], 1 - projected / (norm(normal) + TINY), FOLDED)
            total = own + cost[:, i, i + 1 : j] + cost[:, i + 1 : j, j]
            apex[:, i, j] = i + 1 + total.argmin(axis=1)
            cost[:, i, j] = total.min(axis=1)
    return apex, cost[:, 0, -1]


def least_tilted_triangles(node: Array, loops: Ragged) -> tuple[Ragged, Array, Array]:
    """The triangles that tilt least from their loops' mean planes, each one's loop, and flags for loops that fold."""
    area = area_vectors(node, loops)
    triangles = [np.empty((0, 3), dtype=int)]
    parents = [np.empty(0, dtype=int)]
    is_folded = np.zeros(len(loops), dtype=bool)
    for rows, positions in loops.by_size():
        nodes = loops.values[positions]
        apex, cost = _apexes(node[nodes], area[rows])
        is_folded[rows] = cost >= FOLDED
        loop = np.arange(len(rows))
        start = np.zeros_like(loop)
        end = start + nodes.shape[1] - 1
        while len(loop):
            middle = apex[loop, start, end]
            triangles.append(nodes[loop, [start, middle, end]].T)
            parents.append(rows[loop])
            chords = np.concatenate([[loop, start, middle], [loop, middle, end]], axis=1)
            loop, start, end = chords[:, chords[2] - chords[1] > 1]
    return Ragged.from_rows(np.concatenate(triangles)), np.concatenate(parents), is_folded
