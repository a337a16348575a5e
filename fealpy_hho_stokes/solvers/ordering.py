"""Geometric nested dissection of the faces."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array

DEEPEST = 50


def _halves(center: Array, part: Array, count: int, one: Array, other: Array) -> Array:
    """Cut each part through its mean, across the axis that separates fewest of the pairs (one, other)."""
    size = np.bincount(part, minlength=count)
    pair_part = part[one]
    best = np.full(count, np.inf)
    upper = np.zeros(len(part), dtype=bool)
    for coordinate in center:
        offset = coordinate - (np.bincount(part, coordinate, count) / size)[part]
        above = offset > (1e-6 * np.bincount(part, np.abs(offset), count) / size)[part]  # a row of cells stays whole
        share = np.bincount(part, above, count)
        cost = (np.bincount(pair_part, above[one] != above[other], count) + 1e-3) / (share * (size - share) + 1e-9)
        upper = np.where((cost < best)[part], above, upper)
        best = np.minimum(best, cost)
    return upper


def dissection_order(cell_center: Array, face_cells: Array) -> Array:
    """The faces in an order of elimination: those between two parts come after both parts."""
    center = np.ascontiguousarray((cell_center - cell_center[0]).T)
    part = np.zeros(len(cell_center), dtype=np.int64)
    count = 1
    path = part.copy()
    depth = np.full(len(face_cells), DEEPEST)
    uncut = np.flatnonzero(face_cells[:, 1] >= 0)
    one, other = face_cells[uncut].T
    for level in range(DEEPEST):
        if len(uncut) < 0.3 * len(part) or count == len(part):
            break
        upper = _halves(center, part, count, one, other)
        path |= upper.astype(np.int64) << (DEEPEST - 1 - level)
        kept = upper[one] == upper[other]
        depth[uncut[~kept]] = level
        uncut = uncut[kept]
        one = one[kept]
        other = other[kept]
        number = np.cumsum(np.bincount(2 * part + upper) > 0) - 1
        part = number[2 * part + upper]
        count = int(number[-1]) + 1
    last_below = path[face_cells[:, 0]] | (np.int64(1) << (DEEPEST - depth)) - 1
    return np.argsort(last_below * 64 + (DEEPEST - depth), kind="stable")
