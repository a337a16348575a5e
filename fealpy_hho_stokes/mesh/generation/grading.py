"""Where to cut a straight passage. What its ends disturb dies away within a few widths."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Array

GROWTH = 4  # of the distance from the end, from one cut to the next
REACH = 0.4  # of the passage, from each end, so that the middle cell is no sliver


def graded_cuts(length: float, first: float, last: float, largest: float = np.inf) -> Array:
    """The ascending distances of the cuts from the start, where the cells at the ends are `first` and `last` long.

    No cell is longer than `largest`.
    """

    def from_end(size: float) -> Array:
        count = np.floor(np.log(REACH * length / size) / np.log(GROWTH)) + 1
        return size * float(GROWTH) ** np.arange(count)

    cuts = np.concatenate([[0], from_end(first), length - from_end(last)[::-1], [length]])
    counts = np.maximum(np.ceil(np.diff(cuts) / largest - 1e-6), 1)
    return np.interp(np.arange(1, counts.sum()), np.append(0, np.cumsum(counts)), cuts)
