"""Geometric nested dissection of the faces."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array

DEEPEST = 50  # levels of cuts. Each takes a bit of a 64-bit key
FEW_UNCUT = 0.3  # faces per cell. With fewer left inside the parts, further cuts save no fill


def _halves(center: Array, part: Array, count: int, one: Array, other: Array) -> Array:
    """Flags for the upper half of each of `count` parts, from the cells' centres (d, cells) and their parts (cells,).

    Each part is cut through its mean, across the axis that parts fewest neighbours (one, other) per pair of cells.
    """
    size = np.bincount(part, minlength=count)
    least_cost = np.full(count, np.inf)
    is_upper = np.zeros(len(part), dtype=bool)
    for coordinate in center:
        offset = coordinate - (np.bincount(part, coordinate, count) / size)[part]
        spread = np.bincount(part, np.abs(offset), count) / size
        is_above = offset > 1e-6 * spread[part]  # a row of cells at the mean stays whole
        above = np.bincount(part, is_above, count)
        parted = np.bincount(part[one], is_above[one] != is_above[other], count)
        cost = (parted + 1e-3) / (above * (size - above) + 1e-9)  # a cut with an empty half then costs most
        is_upper = np.where((cost < least_cost)[part], is_above, is_upper)
        least_cost = np.minimum(least_cost, cost)
    return is_upper


def dissection_order(cell_center: Array, face_cells: Array) -> Array:
    """The faces in an order of elimination: those between two parts come after both parts."""
    center = np.ascontiguousarray((cell_center - cell_center[0]).T)
    part = np.zeros(len(cell_center), dtype=np.int64)
    count = 1
    path = part.copy()  # a bit for each level: the half that the cell fell in
    depth = np.full(len(face_cells), DEEPEST)
    uncut = np.flatnonzero(face_cells[:, 1] >= 0)
    one, other = face_cells[uncut].T
    for level in range(DEEPEST):
        if len(uncut) < FEW_UNCUT * len(part) or count == len(part):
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
    # A face comes right after the last path below its cut, and deeper cuts come first.
    last_below = path[face_cells[:, 0]] | (np.int64(1) << (DEEPEST - depth)) - 1
    return np.argsort(last_below * 64 + (DEEPEST - depth), kind="stable")
